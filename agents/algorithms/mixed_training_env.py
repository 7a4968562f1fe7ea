"""Several problems' training environments, side by side as one."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from stable_baselines3.common.vec_env.base_vec_env import VecEnv, VecEnvIndices, VecEnvStepReturn

from pt_gym.common.errors import InputError
from pt_gym.core.interface import FEATURES
from pt_gym.core.model import Model
from pt_gym.jit.compiling import Flags, Observations

from .training_env import TrainingEnv


class MixedTrainingEnv(VecEnv):
    """A `TrainingEnv` for each problem. They share the rows evenly, and all use the first one's spaces."""

    def __init__(
        self,
        mix: Sequence[Model],
        num_envs: int,
        actions: str,
        reward_scale: float,
        seed: int,
        observation: str = FEATURES,
    ) -> None:
        if num_envs < len(mix):
            raise InputError(f"envs is {num_envs}, for {len(mix)} problems; give at least one each", "envs")
        self._rows = np.array_split(np.arange(num_envs), len(mix))
        self._parts = [
            TrainingEnv(
                model, len(rows), actions, reward_scale, seed, mix[0].problem, int(rows[0]), observation
            )
            for model, rows in zip(mix, self._rows, strict=True)
        ]
        super().__init__(num_envs, self._parts[0].observation_space, self._parts[0].action_space)

    def reset(self) -> Observations:
        """Reset every problem's environments, and return their observations in one array."""
        return np.concatenate([part.reset() for part in self._parts])

    def step_async(self, actions: Any) -> None:
        """Hand each problem's environments their rows of `actions`."""
        for part, rows in zip(self._parts, self._rows, strict=True):
            part.step_async(actions[rows])

    def step_wait(self) -> VecEnvStepReturn:
        """Step every problem's environment, and join the results in the order of the rows."""
        *arrays, infos = zip(*(part.step_wait() for part in self._parts), strict=True)
        observations, rewards, done = map(np.concatenate, arrays)
        return observations, rewards, done, [info for part in infos for info in part]

    def action_masks(self) -> Flags:
        """The action masks of all environments, a row for each."""
        return np.concatenate([part.action_masks() for part in self._parts])

    def _select_rows(self, values_by_part: list[list[Any]], indices: VecEnvIndices) -> list[Any]:
        """Join each environment's values, one per row, and return those of the rows at `indices`."""
        values = [value for part in values_by_part for value in part]
        return [values[index] for index in self._get_indices(indices)]

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        """An attribute's value in each of the chosen environments."""
        return self._select_rows([part.get_attr(attr_name) for part in self._parts], indices)

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        """Always raise: `VecEnv` requires this method, but training sets nothing."""
        raise NotImplementedError("training sets nothing on its environment")

    def env_method(
        self, method_name: str, *args: Any, indices: VecEnvIndices = None, **kwargs: Any
    ) -> list[Any]:
        """Call a method of every problem's environment, and return the results of the rows at `indices`."""
        return self._select_rows(
            [part.env_method(method_name, *args, **kwargs) for part in self._parts], indices
        )

    def env_is_wrapped(self, wrapper_class: Any, indices: VecEnvIndices = None) -> list[bool]:
        """False for each chosen environment, since none has a wrapper."""
        return [False for _ in self._get_indices(indices)]

    def close(self) -> None:
        """There is nothing to release."""
