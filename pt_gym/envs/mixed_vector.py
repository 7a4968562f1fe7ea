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
from pt_gym.jit.compiling import Flags, Floats, Ints, Observations
from pt_gym.problem_files.loading import ProblemLike

from .base import PlainSpec
from .start_states import listed_states, read_states
from .vector import ProtonVectorEnv, check_forkable, fork_seed, row_seeds


class MixedVectorEnv(PlainSpec, gym.vector.VectorEnv):
    """A vector environment in which row i runs `problems[i % len(problems)]`.

    `gym.make_vec` makes it when `problem` is a list.

    Args:
        num_envs: How many episodes run side by side; at least one for each problem.
        problems: Problems of one shape.
        like: The problem whose spaces and scales every row uses. By default, the first.
        **keywords: The other arguments of `ProtonVectorEnv`.

    Raises:
        InputError: There are too few rows, the problems differ in shape, or a keyword is wrong.
    """

    def __init__(
        self, num_envs: int, problems: Sequence[ProblemLike], like: ProblemLike | None = None, **keywords: Any
    ) -> None:
        self.num_envs = whole_number("num_envs", num_envs, 1)
        count = len(problems)
        if self.num_envs < count:
            raise InputError(
                f"num_envs is {num_envs}, for {count} problems; give at least one row each", "num_envs"
            )
        # Each problem runs in a part, which is a vector environment of its own, and has some of the rows.
        rows_by_part = [np.arange(first, self.num_envs, count) for first in range(count)]
        parts = [
            ProtonVectorEnv(len(rows), problem, like=problems[0] if like is None else like, **keywords)
            for rows, problem in zip(rows_by_part, problems, strict=True)
        ]
        self._set_up(parts, rows_by_part)

    def _set_up(self, parts: list[ProtonVectorEnv], rows_by_part: list[Ints]) -> None:
        """Set every attribute, from the parts and the rows that each runs. A fork is built this way too."""
        self._parts = parts
        self._rows = rows_by_part
        self._order = np.argsort(np.concatenate(self._rows))
        self.num_envs = len(self._order)
        self._models = self._merge_lists([[part._model] * part.num_envs for part in parts])
        first = self._parts[0]
        self.problems = tuple(model.problem for model in self._models)
        self.metadata = first.metadata
        self.render_mode = first.render_mode
        self.reward_scale = first.reward_scale
        self.autoreset_mode = first.autoreset_mode  # TorchRL reads it here, and not in the metadata
        self.single_observation_space = first.single_observation_space
        self.single_action_space = first.single_action_space
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)
        self.action_space = batch_space(self.single_action_space, self.num_envs)

    @property
    def np_random(self) -> np.random.Generator:
        """The random generator. Setting it draws a new future for every row, from the next step on."""
        return super().np_random

    @np_random.setter
    def np_random(self, generator: np.random.Generator) -> None:
        """Replace the random generator, and draw new futures from it."""
        self._np_random = generator
        self._np_random_seed = -1  # Gymnasium's mark for an unknown seed
        for part in self._parts:
            part.np_random = generator

    @property
    def observation_names(self) -> tuple[str, ...]:
        """The name of each entry of one row's observation, in the words of the first problem."""
        return self._parts[0].observation_names

    @property
    def observation_scales(self) -> Floats:
        """The scale of each entry of one row's observation, which all the problems share."""
        return self._parts[0].observation_scales

    def _merge_lists(self, lists: Sequence[Sequence[Any]]) -> list[Any]:
        """Merge a list from each part, with an item for each of its rows, into one in the rows' order."""
        items = [item for part_items in lists for item in part_items]
        return [items[index] for index in self._order.tolist()]

    def _merge(self, values: Sequence[Any]) -> Any:
        """Merge an array or an info from each part into one, in the order of the rows.

        A part whose value is None, or whose info lacks a key, has zeros there.
        """
        example = next(value for value in values if value is not None)
        if isinstance(example, dict):
            infos = [info or {} for info in values]
            keys = dict.fromkeys(key for info in infos for key in info)
            return {key: self._merge([info.get(key) for info in infos]) for key in keys}
        filler = None if example.dtype == object else 0
        arrays = [
            np.full((len(rows), *example.shape[1:]), filler, example.dtype) if array is None else array
            for rows, array in zip(self._rows, values, strict=True)
        ]
        return np.concatenate(arrays)[self._order]

    def reset(
        self, *, seed: int | Sequence[int | None] | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observations, dict[str, Any]]:
        """Begin a new episode in every row, or in some, and return the observations and the info.

        Row i takes `seed + i`. `options["reset_mask"]` picks the rows. `options["state"]` is one start state
        for all of them, or a list with one for each row.
        """
        seeds = row_seeds(seed, self.num_envs)
        given = dict(checked_options(options))
        reset_mask = self._parts[0].checked_reset_mask(given.pop("reset_mask", None), self.num_envs)
        options_by_part = self._options_by_part(given, reset_mask)
        results = [
            part.reset(
                seed=[seeds[row] for row in rows.tolist()] if seeds else None,
                options={**part_options, "reset_mask": reset_mask[rows]},
            )
            for rows, part, part_options in zip(self._rows, self._parts, options_by_part, strict=True)
        ]
        return tuple(map(self._merge, zip(*results, strict=True)))

    def _options_by_part(self, options: dict[str, Any], reset_mask: Flags) -> list[dict[str, Any]]:
        """Each part's share of a reset's `options`: all of them, or its own rows of a list of states."""
        states = listed_states(self._models[0], options, self.num_envs)
        if states is None:
            return [options] * len(self._parts)
        read_states(self._models, states, reset_mask)  # so that a bad state resets no row
        return [{"state": [states[row] if reset_mask[row] else None for row in rows]} for rows in self._rows]

    def step(self, actions: Any) -> tuple[Observations, Floats, Flags, Flags, dict[str, Any]]:
        """Take one action in every row. Returns observations, rewards, terminated, truncated and info."""
        # All are checked first, so that a bad action moves no row.
        checked = self._parts[0].checked_actions(actions, self.num_envs)
        results = [part.step(checked[rows]) for rows, part in zip(self._rows, self._parts, strict=True)]
        return tuple(map(self._merge, zip(*results, strict=True)))

    def action_masks(self) -> Flags:
        """Each row's flat action mask, as sb3-contrib asks for it."""
        return self._merge([part.action_masks() for part in self._parts])

    @property
    def state(self) -> list[Any]:
        """A copy of each row's current state, as `reset(options={"state": states})` takes them."""
        return self._merge_lists([part.state for part in self._parts])

    def fork(self, n: int, seed: int | None = None) -> MixedVectorEnv:
        """Copy each row's state `n` times, as `ProtonVectorEnv.fork` does. A copy runs its row's problem."""
        begun = all(part._begun for part in self._parts)
        check_forkable(begun, self._merge([part._ended for part in self._parts]))
        seed = fork_seed(seed)
        parts = [part.fork(n, seed) for part in self._parts]
        rows_by_part = [(n * rows[:, None] + np.arange(n)).ravel() for rows in self._rows]
        forked = MixedVectorEnv.__new__(MixedVectorEnv)
        forked._set_up(parts, rows_by_part)
        return forked

    def render(self) -> Any:
        """A tuple with each row's state drawn as text or as an RGB array; None without a render mode."""
        if self.render_mode is None:
            return None
        return tuple(self._merge_lists([part.render() for part in self._parts]))
