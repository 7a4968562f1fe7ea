"""The native Gymnasium vector environment, for any model."""

from __future__ import annotations

import secrets
from collections.abc import Sequence
from functools import cached_property
from typing import Any, Self

import gymnasium as gym
import numpy as np
from gymnasium.utils import seeding
from gymnasium.vector import AutoresetMode
from gymnasium.vector.utils import batch_space
from numpy.typing import NDArray

from pt_gym.common.argument_checks import brief, one_of
from pt_gym.common.errors import InputError
from pt_gym.core.batch import Batch, check_batch_size, checked_options, requested_state, step_limit
from pt_gym.core.criteria import NO_LIMIT
from pt_gym.core.encoding import PlainEncoding
from pt_gym.core.interface import Interface, Options, checked_keywords
from pt_gym.core.outcomes import ENDED, REWARD
from pt_gym.core.random_streams import FUTURES, draw_key, episode_keys
from pt_gym.core.rendering import render
from pt_gym.jit.compiling import Flags, Floats, Ints, Observations
from pt_gym.problem_files.loading import ProblemLike
from pt_gym.problem_files.problem import Problem

from .single import PlainSpec, ProtonEnv, ResetNeeded, checked_render_mode, checked_seed, environment_model


def _autoreset_mode(mode: AutoresetMode | str) -> AutoresetMode:
    if isinstance(mode, AutoresetMode):
        return mode
    return AutoresetMode(one_of("autoreset_mode", mode, [each.value for each in AutoresetMode]))


def row_seeds(seed: int | Sequence[int | None] | None, count: int) -> Sequence[int | None]:
    if isinstance(seed, int | np.integer):
        return range(first := checked_seed(seed), first + count)
    if seed is not None and (not hasattr(seed, "__len__") or len(seed) != count):
        raise InputError(f"seed is {brief(seed)}; give one number, or {count}", "seed")
    return [None if each is None else checked_seed(each) for each in (() if seed is None else seed)]


def limits_of(interface: Interface, max_episode_steps: int | None) -> tuple[int, int]:
    """The most days of an episode, and the most choices. As `TimeLimit` does, the caller's counts calls."""
    limit = step_limit(interface.model, max_episode_steps)
    if not interface.stepwise:
        return limit, NO_LIMIT
    return interface.model.criterion.step_limit, NO_LIMIT if max_episode_steps in (
        None,
        -1,
    ) else max_episode_steps or 0


class ProtonVectorEnv(PlainSpec, gym.vector.VectorEnv):
    """Gives the same episodes as a `SyncVectorEnv` of the single environment, in one compiled loop."""

    def __init__(
        self,
        num_envs: int,
        problem: ProblemLike,
        actions: str | None = None,
        render_mode: str | None = None,
        max_episode_steps: int | None = None,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        *,
        model: str,
        **keywords: Any,
    ) -> None:
        options = checked_keywords(environment_model(problem, model), actions, **keywords)
        self._set_up(
            options,
            num_envs,
            checked_render_mode(render_mode),
            max_episode_steps,
            _autoreset_mode(autoreset_mode),
        )

    def _set_up(
        self,
        options: Options,
        num_envs: int,
        render_mode: str | None,
        max_episode_steps: int | None,
        mode: AutoresetMode,
    ) -> None:
        self._options, self._interface = options, options.interface
        self._model, self._encoding = model, encoding = options.interface.model, options.interface.encoding
        self.problem: Problem = model.problem
        self.actions, self.reward_scale = options.interface.actions_name, options.reward_scale
        self.render_mode, self.autoreset_mode = render_mode, mode
        self.metadata = {**ProtonEnv.metadata, "autoreset_mode": mode}
        self.num_envs = check_batch_size(model, encoding, num_envs)
        self._batch = Batch(model, self.num_envs)
        self._step_limit, self._call_limit = limits_of(options.interface, max_episode_steps)
        self._calls = np.zeros(self.num_envs, np.int64)
        self._begun = False
        self._ended = np.zeros(self.num_envs, bool)

    @classmethod
    def futures_of(cls, options: Options, present: Batch, count: int, seed: int | None) -> Self:
        forked = cls.__new__(cls)
        forked._set_up(options, count, None, None, AutoresetMode.NEXT_STEP)
        batch, forked._begun = forked._batch, True
        batch.states[:], batch.chosen[:], batch.paid[:] = present.states, present.chosen, present.paid
        batch.steps[:] = present.steps
        batch.keys[:] = episode_keys(
            secrets.randbits(63) if seed is None else checked_seed(seed), FUTURES, 0, count
        )
        return forked

    # A search forks far more often than it looks at a space, and each costs more than a step.

    @cached_property
    def single_observation_space(self) -> gym.spaces.Box:  # type: ignore[override]
        return self._interface.observation_space

    @cached_property
    def single_action_space(self) -> gym.Space[Any]:  # type: ignore[override]
        return self._interface.action_space

    @cached_property
    def observation_space(self) -> gym.Space[Any]:  # type: ignore[override]
        return batch_space(self.single_observation_space, self.num_envs)

    @cached_property
    def action_space(self) -> gym.Space[Any]:  # type: ignore[override]
        return batch_space(self.single_action_space, self.num_envs)

    @property
    def np_random(self) -> np.random.Generator:
        """Setting it draws a new future for every row, from the next step on."""
        return super().np_random

    @np_random.setter
    def np_random(self, generator: np.random.Generator) -> None:
        self._np_random, self._np_random_seed = generator, -1
        if self._begun:
            self._batch.keys[:] = generator.integers(2**63, size=self.num_envs)

    def reset(
        self, *, seed: int | Sequence[int | None] | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observations, dict[str, Any]]:
        """Row i takes `seed + i`. `options["reset_mask"]` picks the rows; other options apply to each."""
        options = dict(checked_options(options))
        chosen = self.checked_reset_mask(options.pop("reset_mask", None), self.num_envs)
        if not (self._begun or chosen.all()):
            raise ResetNeeded("reset_mask leaves out environments that have not begun; reset them all first")
        state = requested_state(self._model, options)
        self._seed(seed, chosen)
        rows = np.flatnonzero(chosen)
        self._start(rows)
        if state is not None:
            self._batch.states[rows] = state
        self._begun = True
        self._ended[rows] = False
        nobody = np.zeros(self.num_envs, bool)
        return self._observe(), self._info(chosen, nobody, nobody) | self._final_info(nobody, nobody)

    @staticmethod
    def checked_reset_mask(mask: Any, count: int) -> Flags:
        chosen = np.ones(count, bool) if mask is None else np.array(mask)
        if chosen.shape != (count,) or chosen.dtype != bool:
            raise InputError(f"reset_mask is {brief(chosen)}; give {count} booleans", "reset_mask")
        return chosen

    def checked_actions(self, actions: Any, count: int) -> Ints:
        """`count` actions as an array, if all are in the space."""
        encoding = (
            PlainEncoding(self._interface.chooser.choices) if self._interface.stepwise else self._encoding
        )
        array = encoding.read(actions, (count, *encoding.shape)).reshape(count, -1)
        if (outside := ((array < 0) | (array >= encoding.sizes)).any(axis=1)).any():
            encoding.refuse(np.asarray(actions)[outside.argmax()])
        return array.reshape(count, *encoding.shape)

    def _seed(self, seed: int | Sequence[int | None] | None, chosen: Flags) -> None:
        seeds = row_seeds(seed, self.num_envs)
        if isinstance(seed, int | np.integer):
            super().reset(seed=seeds[0])
        if not self._begun:
            self._batch.keys[:] = self.np_random.integers(2**63, size=self.num_envs)
        for row, row_seed in enumerate(seeds):
            if row_seed is not None and chosen[row]:
                self._batch.keys[row] = draw_key(seeding.np_random(row_seed)[0])

    def _start(self, rows: Ints) -> None:
        self._batch.start(rows)
        if self._interface.stepwise:
            self._batch.forget_choices(rows)
            self._calls[rows] = 0

    def _act(self, actions: Any, stepped: Flags) -> tuple[Floats, Flags]:
        """The rewards, and the rows whose day has ended."""
        batch, rows = self._batch, np.flatnonzero(stepped)
        if not self._interface.stepwise:
            batch.act(
                rows, self._encoding, self._encoding.read(actions, (self.num_envs, *self._encoding.shape))
            )
            return batch.outcomes[:, REWARD] * stepped, stepped
        rewards, closed = np.zeros(self.num_envs), np.zeros(self.num_envs, bool)
        ended, rewards[rows] = batch.choose(rows, self.checked_actions(actions, self.num_envs)[rows])
        closed[ended] = True
        self._calls += stepped
        return rewards, closed

    def step(self, actions: Any) -> tuple[Observations, Floats, Flags, Flags, dict[str, Any]]:
        batch, mode, waiting = self._batch, self.autoreset_mode, self._ended
        if not self._begun:
            raise ResetNeeded("step was called before reset; call reset first")
        if mode is AutoresetMode.DISABLED and waiting.any():
            raise ResetNeeded(
                f"step was called after environments {brief(np.flatnonzero(waiting))} ended; "
                'call reset(options={"reset_mask": ended}) first'
            )
        stepped = ~waiting
        rewards, closed = self._act(actions, stepped)
        if (restarted := np.flatnonzero(waiting)).size:
            self._start(restarted)
        terminated = (batch.outcomes[:, ENDED] > 0) & closed
        truncated = batch.steps >= self._step_limit
        if self._step_limit == self._model.criterion.step_limit:
            truncated &= ~terminated  # Gymnasium's TimeLimit raises both flags; our own limit does not
        if self._interface.stepwise:
            truncated |= self._calls >= self._call_limit
        ended = terminated | truncated
        everyone = np.ones(self.num_envs, bool)
        if mode is AutoresetMode.SAME_STEP:
            final = self._final_info(ended, closed)
            self._start(np.flatnonzero(ended))
            info = self._info(everyone, stepped & ~ended, closed & ~ended) | final
        else:
            self._ended = ended
            info = self._info(everyone, stepped, closed)
        if self.reward_scale != 1:
            rewards /= self.reward_scale
        return self._observe(), rewards, terminated, truncated, info

    def _observe(self) -> Observations:
        return self._interface.observe_batch(self._batch)

    def _info(self, shown: Flags, stepped: Flags, closed: Flags) -> dict[str, Any]:
        """For the rows `shown`, of which some have `stepped`, and some of those have `closed` a day."""
        batch, is_plain, stepwise = self._batch, self._options.plain_info, self._interface.stepwise
        if is_plain or stepwise:
            masks = self.action_masks() if is_plain else self.action_masks().view(np.int8)
        else:
            masks = self._encoding._sample_masks(batch.states)
        info: dict[str, Any] = {"action_mask": masks, "_action_mask": shown}
        if stepwise and (is_plain or stepped.any()):
            info["discount"] = np.where(closed, self._model.criterion.discount, 1.0) * (
                shown if is_plain else stepped
            )
            info["_discount"] = (shown if is_plain else stepped).copy()
        for name, columns in self._model.metrics.items() if is_plain or closed.any() else ():
            info[name] = (batch.outcomes[:, columns].T * closed).T
            info[f"_{name}"] = (shown if is_plain else closed).copy()
        return info

    def _final_info(self, ended: Flags, closed: Flags) -> dict[str, Any]:
        """What a row that restarts within its step was before that. A plain info always has these keys."""
        if self.autoreset_mode is not AutoresetMode.SAME_STEP or not (
            self._options.plain_info or ended.any()
        ):
            return {}
        batch = self._batch
        seen = self._interface.observe(batch.states[ended], batch.chosen[ended])
        last: NDArray[Any]
        if self._options.plain_info:
            last = np.zeros((self.num_envs, seen.shape[1]), np.float32)
            last[ended] = seen
        else:
            last = np.full(self.num_envs, None, object)
            last[ended] = np.fromiter(seen, object)
        return {
            "final_obs": last,
            "_final_obs": ended.copy(),
            "final_info": self._info(ended.copy(), ended, closed & ended),
            "_final_info": ended.copy(),
        }

    def action_masks(self) -> Flags:
        """Each row's flat mask."""
        return self._interface.batch_masks(self._batch)

    def render(self) -> Any:
        if self.render_mode is None:
            return None
        return tuple(render(self._model.picture(state), self.render_mode) for state in self._batch.states)
