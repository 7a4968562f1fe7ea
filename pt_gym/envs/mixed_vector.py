"""A vector environment whose rows run several problems, all in the spaces of one."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector.utils import batch_space

from pt_gym.common.argument_checks import whole_number
from pt_gym.common.errors import InputError
from pt_gym.core.batch import checked_options
from pt_gym.jit.compiling import Flags, Floats, Observations
from pt_gym.problem_files.loading import ProblemLike

from .single import PlainSpec
from .vector import ProtonVectorEnv, row_seeds


class MixedVectorEnv(PlainSpec, gym.vector.VectorEnv):
    """Row i runs `problems[i % len(problems)]`, seen as `like` is, or else as the first of them is."""

    def __init__(
        self, num_envs: int, problems: Sequence[ProblemLike], like: ProblemLike | None = None, **keywords: Any
    ) -> None:
        self.num_envs, count = whole_number("num_envs", num_envs, 1), len(problems)
        if self.num_envs < count:
            raise InputError(
                f"num_envs is {num_envs}, for {count} problems; give at least one row each", "num_envs"
            )
        self._rows = [np.arange(first, self.num_envs, count) for first in range(count)]
        self._parts = [
            ProtonVectorEnv(len(rows), problem, like=problems[0] if like is None else like, **keywords)
            for rows, problem in zip(self._rows, problems, strict=True)
        ]
        self._order = np.argsort(np.concatenate(self._rows))
        first = self._parts[0]
        self.problems = tuple(self._parts[row % count].problem for row in range(self.num_envs))
        self.metadata, self.render_mode, self.reward_scale = (
            first.metadata,
            first.render_mode,
            first.reward_scale,
        )
        self.autoreset_mode = first.autoreset_mode  # TorchRL reads it here, and not in the metadata
        self.single_observation_space, self.single_action_space = (
            first.single_observation_space,
            first.single_action_space,
        )
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)
        self.action_space = batch_space(self.single_action_space, self.num_envs)

    @property
    def np_random(self) -> np.random.Generator:
        """Setting it draws a new future for every row, from the next step on."""
        return super().np_random

    @np_random.setter
    def np_random(self, generator: np.random.Generator) -> None:
        self._np_random, self._np_random_seed = generator, -1
        for part in self._parts:
            part.np_random = generator

    def _joined(self, parts: Sequence[Any]) -> Any:
        """The parts' arrays or infos, in the order of the rows. A part that lacks a key has zeros there."""
        found = next(part for part in parts if part is not None)
        if isinstance(found, dict):
            keys = dict.fromkeys(key for part in parts for key in part or ())
            return {key: self._joined([part and part.get(key) for part in parts]) for key in keys}
        nothing = None if found.dtype == object else 0
        filled = [
            np.full((len(rows), *found.shape[1:]), nothing, found.dtype) if part is None else part
            for rows, part in zip(self._rows, parts, strict=True)
        ]
        return np.concatenate(filled)[self._order]

    def reset(
        self, *, seed: int | Sequence[int | None] | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observations, dict[str, Any]]:
        """Row i takes `seed + i`. `options["reset_mask"]` picks the rows; other options apply to each."""
        seeds, given = row_seeds(seed, self.num_envs), checked_options(options)
        chosen = self._parts[0].checked_reset_mask(given.get("reset_mask"), self.num_envs)
        results = [
            part.reset(
                seed=[seeds[row] for row in rows.tolist()] if seeds else None,
                options={**given, "reset_mask": chosen[rows]},
            )
            for rows, part in zip(self._rows, self._parts, strict=True)
        ]
        return tuple(map(self._joined, zip(*results, strict=True)))

    def step(self, actions: Any) -> tuple[Observations, Floats, Flags, Flags, dict[str, Any]]:
        # All are checked first, so that a bad action moves no row.
        checked = self._parts[0].checked_actions(actions, self.num_envs)
        results = [part.step(checked[rows]) for rows, part in zip(self._rows, self._parts, strict=True)]
        return tuple(map(self._joined, zip(*results, strict=True)))

    def action_masks(self) -> Flags:
        """Each row's flat mask."""
        return self._joined([part.action_masks() for part in self._parts])

    def render(self) -> Any:
        if self.render_mode is None:
            return None
        frames = [frame for part in self._parts for frame in part.render()]
        return tuple(frames[place] for place in self._order)
