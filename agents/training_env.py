"""The environment as our SB3 agents are trained on it."""

from typing import Any

import gymnasium as gym
import numpy as np
from stable_baselines3.common.vec_env.base_vec_env import VecEnvStepReturn

from pt_gym.compiling import Flags, Floats, Observations
from pt_gym.criteria import NO_LIMIT
from pt_gym.model import Model
from pt_gym.outcomes import ENDED, REWARD
from pt_gym.streams import TRAINING, episode_keys

from .inference import ONE_PATIENT
from .vec_env import ProtonVecEnv


class TrainingEnv(ProtonVecEnv):
    """Shows the model's features, scales the rewards, and can take a day one patient at a time.

    A discounted day must be discounted once, however many steps it takes. So the learner's gamma is 1,
    and the episode ends after each day with chance 1 − discount, which gives the same expected return.

    Under reward per day there is no true discount, and gamma only sets how far the learner looks. Each
    day's reward has the running mean taken off, so that a further step costs next to nothing.
    """

    _model: Any

    def __init__(self, model: Model, num_envs: int, actions: str, reward_scale: float, seed: int) -> None:
        self._stepwise = actions == ONE_PATIENT
        self._chosen = model.no_decisions(num_envs)
        super().__init__(model.problem, num_envs, None if self._stepwise else actions)
        self._step_limit = NO_LIMIT
        self._scale = reward_scale / model.reward_unit
        self._paid = np.zeros(num_envs)
        self._mean, self._days = 0.0, 0
        self._generator = np.random.default_rng([seed, TRAINING])
        self._batch.keys[:] = episode_keys(seed, TRAINING, 0, num_envs)
        self._begun = True

    def _spaces(self) -> tuple[gym.spaces.Box, gym.spaces.Space[Any]]:
        actions = gym.spaces.Discrete(self._model.choices) if self._stepwise else self._encoding.space()
        return gym.spaces.Box(-np.inf, np.inf, self._observe().shape[1:]), actions

    def seed(self, seed: int | None = None) -> list[int | None]:
        """SB3 would give row i the seed + i, so that runs with nearby seeds would share their episodes."""
        return list(self._seeds)

    def _observe(self) -> Observations:
        return self._model.features(self._batch.states, self._chosen)

    def action_masks(self) -> Flags:
        if self._stepwise:
            return self._model.choice_masks(self._batch.states, self._chosen)
        return super().action_masks()

    def step_async(self, actions: Any) -> None:
        self._pending = actions.ravel()

    def step_wait(self) -> VecEnvStepReturn:
        batch, discount = self._batch, self._model.criterion.discount
        if self._stepwise:
            over, rewards = self._choose()
        else:
            batch.act(batch.all, self._encoding, self._pending)
            over, rewards = np.ones(self.num_envs, bool), batch.outcomes[:, REWARD].copy()
        ended = batch.outcomes[:, ENDED] > 0
        if discount < 1:
            ended |= self._generator.random(self.num_envs) >= discount
        elif len(days := batch.outcomes[over, REWARD]):
            self._days += len(days)
            self._mean += (days.mean() - self._mean) * len(days) / min(self._days, 10_000 + len(days))
            rewards -= self._mean * over
        return self._finish(rewards * self._scale, ended & over, [{} for _ in range(self.num_envs)])

    def _choose(self) -> tuple[Flags, Floats]:
        """Make one choice in each row. Returns where the day is over, and what each choice earned."""
        batch, model = self._batch, self._model
        over = model.choose(batch.states, self._chosen, self._pending)
        earned, rows = model.preview(batch.states, self._chosen), over.nonzero()[0]
        batch.decisions[:] = self._chosen
        batch.step(rows)
        earned[rows] = batch.outcomes[rows, REWARD]
        rewards = earned - self._paid
        earned[rows] = self._chosen[rows] = 0
        self._paid = earned
        return over, rewards
