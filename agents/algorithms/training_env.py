"""The environment as our SB3 agents are trained on it."""

from typing import Any

import numpy as np
from stable_baselines3.common.vec_env.base_vec_env import VecEnvStepReturn

from agents.vec_env import ProtonVecEnv
from pt_gym.core.criteria import NO_LIMIT
from pt_gym.core.interface import FEATURES
from pt_gym.core.model import Model
from pt_gym.core.outcomes import ENDED, REWARD
from pt_gym.core.random_streams import TRAINING, episode_keys
from pt_gym.problem_files.problem import Problem


class TrainingEnv(ProtonVecEnv):
    """Shows the model's features, scales the rewards, and can take a day one patient at a time.

    A discounted day must be discounted once, however many steps it takes. So the learner's gamma is 1,
    and the episode ends after each day with chance 1 − discount, which gives the same expected return.

    Under reward per day there is no true discount, and gamma only sets how far the learner looks. Each
    day's reward has the running mean taken off, so that a further step costs next to nothing.
    """

    def __init__(
        self,
        model: Model,
        num_envs: int,
        actions: str,
        reward_scale: float,
        seed: int,
        like: Problem | None = None,
        first_row: int = 0,
    ) -> None:
        super().__init__(model.problem, num_envs, actions, observation=FEATURES, like=like)
        self._step_limit = self._call_limit = NO_LIMIT
        self._scale = reward_scale / model.reward_unit
        self._mean, self._days = 0.0, 0
        self._generator = np.random.default_rng(
            [seed, TRAINING, first_row] if first_row else [seed, TRAINING]
        )
        self._batch.keys[:] = episode_keys(seed, TRAINING, first_row, num_envs)
        self._begun = True

    def seed(self, seed: int | None = None) -> list[int | None]:
        """SB3 would give row i the seed + i, so that runs with nearby seeds would share their episodes."""
        return list(self._seeds)

    def step_async(self, actions: Any) -> None:
        self._pending = actions.ravel()

    def step_wait(self) -> VecEnvStepReturn:
        batch, discount = self._batch, self._model.criterion.discount
        over, rewards = self._act()
        ended = batch.outcomes[:, ENDED] > 0
        if discount < 1:
            ended |= self._generator.random(self.num_envs) >= discount
        elif len(days := batch.outcomes[over, REWARD]):
            self._days += len(days)
            self._mean += (days.mean() - self._mean) * len(days) / min(self._days, 10_000 + len(days))
            rewards -= self._mean * over
        return self._finish(rewards * self._scale, ended & over, [{} for _ in range(self.num_envs)])
