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

from pt_gym.common.argument_checks import brief, one_of, whole_number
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

from .base import (
    METADATA,
    NamedObservations,
    PlainSpec,
    ResetNeeded,
    checked_render_mode,
    checked_seed,
    environment_model,
)
from .start_states import listed_states, read_states


def _checked_autoreset_mode(mode: AutoresetMode | str) -> AutoresetMode:
    """An `AutoresetMode`, from itself or its value. Raises `InputError` for an unknown one."""
    if isinstance(mode, AutoresetMode):
        return mode
    return AutoresetMode(one_of("autoreset_mode", mode, [known.value for known in AutoresetMode]))


def row_seeds(seed: int | Sequence[int | None] | None, count: int) -> Sequence[int | None]:
    """A validated seed for each of `count` rows. One number gives row i `seed + i`, and None gives none."""
    if seed is None:
        return []
    if isinstance(seed, int | np.integer):
        first = checked_seed(seed)
        return range(first, first + count)
    if not hasattr(seed, "__len__") or len(seed) != count:
        raise InputError(f"seed is {brief(seed)}; give one number, or {count}", "seed")
    return [None if row_seed is None else checked_seed(row_seed) for row_seed in seed]


def truncation_limits(interface: Interface, max_episode_steps: int | None) -> tuple[int, int]:
    """The limits at which an episode is truncated: on the model's steps, and on one-patient choices.

    As in Gymnasium's `TimeLimit`, `max_episode_steps` counts calls of `step`.
    """
    limit = step_limit(interface.model, max_episode_steps)
    if not interface.stepwise:
        return limit, NO_LIMIT
    model_limit = interface.model.criterion.step_limit
    if max_episode_steps is None or max_episode_steps == -1:
        return model_limit, NO_LIMIT
    return model_limit, max_episode_steps


def fork_seed(seed: int | None) -> int:
    """The seed of a fork's futures: the one given, validated, or else a random one."""
    return secrets.randbits(63) if seed is None else checked_seed(seed)


def check_forkable(begun: bool, ended: Flags) -> None:
    """Raise `ResetNeeded` unless a vector environment has `begun`, and none of its rows has `ended`."""
    if not begun:
        raise ResetNeeded("fork was called before reset; call reset first")
    if ended.any():
        raise ResetNeeded(
            f"fork was called after environments {brief(np.flatnonzero(ended))} ended; "
            'call reset(options={"reset_mask": ended}) first, or use autoreset_mode="SameStep"'
        )


def _zero_unless(keep: Flags, values: Floats) -> Floats:
    """A copy of `values` with zeros in the rows where `keep` is false. A row may be a number or a vector."""
    return (values.T * keep).T  # `np.where` would change the sign of some zeros


class ProtonVectorEnv(NamedObservations, PlainSpec, gym.vector.VectorEnv):
    """A vector environment that steps many episodes of one problem in one compiled loop.

    It gives the same episodes as a `SyncVectorEnv` of the single environment. `gym.make_vec` makes it.

    Args:
        num_envs: How many episodes run side by side, one in each row.
        problem: Whatever `load_problem` reads.
        actions: The name of an action encoding, or "one-patient". None is the model's default.
        render_mode: "ansi", "rgb_array" or None.
        max_episode_steps: The calls of `step` after which an episode is truncated. None or -1 sets no limit.
        autoreset_mode: When a row whose episode has ended begins its next.
        model: The name of the model that the problem must belong to.
        **keywords: `scale_reward`, `observation`, `info` and `like`, as the single environment takes them.

    Raises:
        InputError: The problem cannot be read or is another model's, or a keyword is wrong.
    """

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
            _checked_autoreset_mode(autoreset_mode),
        )

    def _set_up(
        self,
        options: Options,
        num_envs: int,
        render_mode: str | None,
        max_episode_steps: int | None,
        mode: AutoresetMode,
    ) -> None:
        """Set every attribute, from keywords that are checked already. A fork is built this way too."""
        self._options = options
        self._interface = options.interface
        self._model = options.interface.model
        self._encoding = options.interface.encoding
        self.problem: Problem = self._model.problem
        self.actions = options.interface.actions_name
        self.reward_scale = options.reward_scale
        self.render_mode = render_mode
        self.autoreset_mode = mode
        self.metadata = {**METADATA, "autoreset_mode": mode}
        self.num_envs = check_batch_size(self._model, self._encoding, num_envs)
        self._batch = Batch(self._model, self.num_envs)
        self._step_limit, self._call_limit = truncation_limits(options.interface, max_episode_steps)
        self._calls = np.zeros(self.num_envs, np.int64)
        self._begun = False
        self._ended = np.zeros(self.num_envs, bool)

    @classmethod
    def futures_of(cls, options: Options, present: Batch, count: int, seed: int | None) -> Self:
        """An environment of `count` copies of each episode in `present`, in turn, with new random keys.

        The keys depend on the seed and the copy's number, and not on the episode.
        """
        count = whole_number("n", count, 1)
        episodes = len(present.all)
        forked = cls.__new__(cls)
        forked._set_up(options, episodes * count, None, None, AutoresetMode.NEXT_STEP)
        forked._begun = True
        batch = forked._batch
        batch.states.reshape(episodes, count, -1)[:] = present.states[:, None]
        batch.chosen[:] = present.chosen.repeat(count, axis=0)
        batch.paid[:] = present.paid.repeat(count)
        batch.steps[:] = present.steps.repeat(count)
        batch.keys[:] = np.tile(episode_keys(fork_seed(seed), FUTURES, 0, count), episodes)
        return forked

    # A search forks far more often than it looks at a space, and each costs more than a step.

    @cached_property
    def single_observation_space(self) -> gym.spaces.Box:  # type: ignore[override]
        """The observation space of one row."""
        return self._interface.observation_space

    @cached_property
    def single_action_space(self) -> gym.Space[Any]:  # type: ignore[override]
        """The action space of one row."""
        return self._interface.action_space

    @cached_property
    def observation_space(self) -> gym.Space[Any]:  # type: ignore[override]
        """The observation space of all the rows together."""
        return batch_space(self.single_observation_space, self.num_envs)

    @cached_property
    def action_space(self) -> gym.Space[Any]:  # type: ignore[override]
        """The action space of all the rows together."""
        return batch_space(self.single_action_space, self.num_envs)

    @property
    def np_random(self) -> np.random.Generator:
        """The random generator. Setting it draws a new future for every row, from the next step on."""
        return super().np_random

    @np_random.setter
    def np_random(self, generator: np.random.Generator) -> None:
        """Replace the random generator, and draw new futures from it."""
        self._np_random = generator
        self._np_random_seed = -1  # Gymnasium's mark for an unknown seed
        if self._begun:
            self._batch.keys[:] = generator.integers(2**63, size=self.num_envs)

    def reset(
        self, *, seed: int | Sequence[int | None] | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observations, dict[str, Any]]:
        """Begin a new episode in every row, or in some.

        Args:
            seed: One number, of which row i takes `seed + i`; or a seed for each row.
            options: `"reset_mask"`, a boolean for each row, picks the rows. `"state"` is one start state
                for all of them, or a list with one for each row, as the property `state` gives. Entries of
                rows that the mask leaves out are not read.

        Returns:
            Every row's observation, and an info with the `action_mask`.

        Raises:
            InputError: A seed or an option is wrong, or the first reset leaves rows out.
        """
        options = dict(checked_options(options))
        reset_mask = self.checked_reset_mask(options.pop("reset_mask", None), self.num_envs)
        if not (self._begun or reset_mask.all()):
            raise ResetNeeded("reset_mask leaves out environments that have not begun; reset them all first")
        states = self._start_states(options, reset_mask)
        self._seed_rows(seed, reset_mask)
        rows = np.flatnonzero(reset_mask)
        self._start_episodes(rows)
        if states is not None:
            self._batch.states[rows] = states
        self._begun = True
        self._ended[rows] = False
        no_rows = np.zeros(self.num_envs, bool)
        info = self._info(reset_mask, no_rows, no_rows) | self._final_info(no_rows, no_rows)
        return self._observe(), info

    def _start_states(self, options: dict[str, Any], reset_mask: Flags) -> Ints | None:
        """The start states that a reset's `options` ask for: one for all, one per row reset, or None."""
        listed = listed_states(self._model, options, self.num_envs)
        if listed is None:
            return requested_state(self._model, options)
        states = read_states([self._model] * self.num_envs, listed, reset_mask)
        return np.array(states, np.int64).reshape(-1, self._model.state_size)

    @staticmethod
    def checked_reset_mask(mask: Any, count: int) -> Flags:
        """A `reset_mask` as an array of `count` booleans, all true for None. Raises for anything else."""
        chosen = np.ones(count, bool) if mask is None else np.array(mask)
        if chosen.shape != (count,) or chosen.dtype != bool:
            raise InputError(f"reset_mask is {brief(chosen)}; give {count} booleans", "reset_mask")
        return chosen

    def checked_actions(self, actions: Any, count: int) -> Ints:
        """A user's `count` actions as an integer array. Raises `InputError` if one is outside the space."""
        encoding = self._encoding
        if self._interface.stepwise:
            encoding = PlainEncoding(self._interface.chooser.choices)
        array = encoding.read(actions, (count, *encoding.shape)).reshape(count, -1)
        is_outside = ((array < 0) | (array >= encoding.sizes)).any(axis=1)
        if is_outside.any():
            encoding.refuse(np.asarray(actions)[is_outside.argmax()])
        return array.reshape(count, *encoding.shape)

    def _seed_rows(self, seed: int | Sequence[int | None] | None, reset_mask: Flags) -> None:
        """Set the keys of the rows in `reset_mask` from their seeds. A first reset gives every row a key."""
        seeds = row_seeds(seed, self.num_envs)
        if isinstance(seed, int | np.integer):
            super().reset(seed=seeds[0])
        if not self._begun:
            self._batch.keys[:] = self.np_random.integers(2**63, size=self.num_envs)
        for row, row_seed in enumerate(seeds):
            if row_seed is not None and reset_mask[row]:
                generator, _ = seeding.np_random(row_seed)
                self._batch.keys[row] = draw_key(generator)

    def _start_episodes(self, rows: Ints) -> None:
        """Begin the next episode in each of `rows`."""
        self._batch.start(rows)
        if self._interface.stepwise:
            self._batch.forget_choices(rows)
            self._calls[rows] = 0

    def _apply_actions(self, actions: Any, acting: Flags) -> tuple[Floats, Flags]:
        """Apply the actions of the `acting` rows. Returns each row's reward, and whether its model stepped.

        With one-patient actions, the model steps only when a choice completes the day.
        """
        batch = self._batch
        rows = np.flatnonzero(acting)
        if not self._interface.stepwise:
            flat_actions = self._encoding.read(actions, (self.num_envs, *self._encoding.shape))
            batch.act(rows, self._encoding, flat_actions)
            return _zero_unless(acting, batch.outcomes[:, REWARD]), acting
        choices = self.checked_actions(actions, self.num_envs)
        rewards = np.zeros(self.num_envs)
        stepped_rows, rewards[rows] = batch.choose(rows, choices[rows])
        stepped = np.zeros(self.num_envs, bool)
        stepped[stepped_rows] = True
        self._calls += acting
        return rewards, stepped

    def step(self, actions: Any) -> tuple[Observations, Floats, Flags, Flags, dict[str, Any]]:
        """Take one action in every row. Rows whose episodes end restart as `autoreset_mode` says.

        Args:
            actions: A member of `action_space`.

        Returns:
            The observations, the rewards, which rows have terminated, which were truncated, and an info
            with the next `action_mask` and the step's metrics.

        Raises:
            InputError: An action is outside the space, or a row needs a reset.
        """
        mode = self.autoreset_mode
        awaiting_reset = self._ended
        if not self._begun:
            raise ResetNeeded("step was called before reset; call reset first")
        if mode is AutoresetMode.DISABLED and awaiting_reset.any():
            raise ResetNeeded(
                f"step was called after environments {brief(np.flatnonzero(awaiting_reset))} ended; "
                'call reset(options={"reset_mask": ended}) first'
            )
        acted = ~awaiting_reset
        rewards, stepped = self._apply_actions(actions, acted)
        restarting_rows = np.flatnonzero(awaiting_reset)
        if restarting_rows.size:
            self._start_episodes(restarting_rows)
        terminated = (self._batch.outcomes[:, ENDED] > 0) & stepped
        truncated = self._truncated(terminated)
        ended = terminated | truncated
        all_rows = np.ones(self.num_envs, bool)
        if mode is AutoresetMode.SAME_STEP:
            final_info = self._final_info(ended, stepped)
            self._start_episodes(np.flatnonzero(ended))
            info = self._info(all_rows, acted & ~ended, stepped & ~ended) | final_info
        else:
            self._ended = ended
            info = self._info(all_rows, acted, stepped)
        if self.reward_scale != 1:
            rewards /= self.reward_scale
        return self._observe(), rewards, terminated, truncated, info

    def _truncated(self, terminated: Flags) -> Flags:
        """Which rows have reached the limit on their steps, or on their one-patient choices."""
        truncated = self._batch.steps >= self._step_limit
        if self._step_limit == self._model.criterion.step_limit:
            truncated &= ~terminated  # Gymnasium's TimeLimit raises both flags; our own limit does not
        if self._interface.stepwise:
            truncated |= self._calls >= self._call_limit
        return truncated

    def _observe(self) -> Observations:
        """The observation of every row."""
        return self._interface.observe_batch(self._batch)

    def _info(self, shown: Flags, acted: Flags, stepped: Flags) -> dict[str, Any]:
        """The info dict in Gymnasium's vector form, where `_key` says which rows have `key`.

        The rows `shown` have a mask, those that `acted` a discount, and those whose model `stepped` have
        metrics. In a plain info, every row that is shown has every key.
        """
        batch = self._batch
        is_plain = self._options.plain_info
        stepwise = self._interface.stepwise
        masks: NDArray[Any]
        if is_plain:
            masks = self.action_masks()
        elif stepwise:
            masks = self.action_masks().view(np.int8)
        else:
            masks = self._encoding._sample_masks(batch.states)
        info: dict[str, Any] = {"action_mask": masks, "_action_mask": shown}
        if stepwise and (is_plain or acted.any()):
            has_discount = shown if is_plain else acted
            discounts = np.where(stepped, self._model.criterion.discount, 1.0)
            info["discount"] = _zero_unless(has_discount, discounts)
            info["_discount"] = has_discount.copy()
        if is_plain or stepped.any():
            has_metrics = shown if is_plain else stepped
            for name, columns in self._model.metrics.items():
                values = _zero_unless(stepped, batch.outcomes[:, columns])
                info[name] = values.astype(np.int64) if name in self._model.integer_metrics else values
                info[f"_{name}"] = has_metrics.copy()
        return info

    def _final_info(self, ended: Flags, stepped: Flags) -> dict[str, Any]:
        """The `final_obs` and `final_info` of the rows that have `ended` and restart in the same step.

        It is empty in other autoreset modes, and if no row has ended unless the info is plain.
        """
        if self.autoreset_mode is not AutoresetMode.SAME_STEP:
            return {}
        if not (self._options.plain_info or ended.any()):
            return {}
        batch = self._batch
        observations = self._interface.observe(batch.states[ended], batch.chosen[ended])
        final_obs: NDArray[Any]
        if self._options.plain_info:
            final_obs = np.zeros((self.num_envs, observations.shape[1]), np.float32)
            final_obs[ended] = observations
        else:
            final_obs = np.full(self.num_envs, None, object)
            final_obs[ended] = np.fromiter(observations, object)
        return {
            "final_obs": final_obs,
            "_final_obs": ended.copy(),
            "final_info": self._info(ended.copy(), ended, stepped & ended),
            "_final_info": ended.copy(),
        }

    def action_masks(self) -> Flags:
        """Each row's flat action mask, as sb3-contrib asks for it."""
        return self._interface.batch_masks(self._batch)

    @property
    def state(self) -> list[Any]:
        """A copy of each row's current state, as `reset(options={"state": states})` takes them."""
        return [self._model.show_state(state) for state in self._batch.states]

    def fork(self, n: int, seed: int | None = None) -> ProtonVectorEnv:
        """Copy each row's current state `n` times, as the single environment's `fork` would.

        Args:
            n: How many copies of each row.
            seed: Fixes the futures, none of which is the real one.

        Returns:
            A vector environment with no time limit, ready to step, whose row `i * n + j` is copy j of row i.

        Raises:
            InputError: An argument is wrong, or a row has no episode under way.
        """
        check_forkable(self._begun, self._ended)
        return ProtonVectorEnv.futures_of(self._options, self._batch, n, seed)

    def render(self) -> Any:
        """A tuple with each row's state drawn as text or as an RGB array; None without a render mode."""
        if self.render_mode is None:
            return None
        return tuple(render(self._model.picture(state), self.render_mode) for state in self._batch.states)
