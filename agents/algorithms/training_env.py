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
from pt_gym.jit.compiling import Floats
from pt_gym.problem_files.problem import Problem

_MEAN_WINDOW = 10_000  # about how many of the latest rewards the running mean remembers


class TrainingEnv(ProtonVecEnv):
    """A `ProtonVecEnv` for training, which shows the model's features, scales rewards and has no time limit.

    A discounted day must be discounted once, however many steps it takes. So the learner's gamma is 1,
    and the episode ends after each day with chance 1 − discount, which gives the same expected return.

    Under a long-run mean, per day or per referral, there is no true discount, and gamma only sets how far
    the learner looks. Each transition's reward has the running mean taken off, so that a further step costs
    next to nothing.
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
        observation: str = FEATURES,
    ) -> None:
        super().__init__(model.problem, num_envs, actions, observation=observation, like=like)
        self._step_limit = self._call_limit = NO_LIMIT
        self._scale = reward_scale / model.reward_unit
        self._mean_reward = 0.0
        self._transitions = 0
        entropy = [seed, TRAINING, first_row] if first_row else [seed, TRAINING]
        self._generator = np.random.default_rng(entropy)
        self._batch.keys[:] = episode_keys(seed, TRAINING, first_row, num_envs)
        self._begun = True

    def seed(self, seed: int | None = None) -> list[int | None]:
        """Ignore the seed: SB3 would give row i the seed + i, so nearby seeds would share episodes."""
        return list(self._seeds)

    def step_async(self, actions: Any) -> None:
        """Keep the learner's actions for `step_wait`, without checking them."""
        self._pending = actions.ravel()

    def step_wait(self) -> VecEnvStepReturn:
        """Take the pending actions; discount by ending episodes at random, or else centre the rewards."""
        discount = self._model.criterion.discount
        stepped, rewards = self._take_pending_actions()
        outcomes = self._batch.outcomes
        ended = outcomes[:, ENDED] > 0
        if discount < 1:
            ended |= self._generator.random(self.num_envs) >= discount
        elif stepped.any():
            self._update_mean_reward(outcomes[stepped, REWARD])
            rewards -= np.where(stepped, self._mean_reward, 0.0)
        return self._finish_step(rewards * self._scale, ended & stepped, [{} for _ in range(self.num_envs)])

    def _update_mean_reward(self, rewards: Floats) -> None:
        """Take these transitions' rewards into the running mean."""
        count = len(rewards)
        self._transitions += count
        window = min(self._transitions, _MEAN_WINDOW + count)
        self._mean_reward += (rewards.mean() - self._mean_reward) * count / window
