"""A user's wrappers, applied to whole batches of states."""

from __future__ import annotations

import copy
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector.utils import batch_space, concatenate, create_empty_array, iterate

from pt_gym.common.errors import InputError
from pt_gym.core.interface import Interface
from pt_gym.jit.compiling import Flags, Ints

ACTION_WRAPPERS = gym.ActionWrapper | gym.vector.VectorActionWrapper


def wrapper_error(
    name: str, why: str = "may change what a policy sees or does in a way that scoring cannot follow"
) -> InputError:
    """The error for a wrapper that scoring cannot apply, which says what to do in its place."""
    return InputError(
        f"the wrapper {name} {why}; give simulate a function that makes the environment, which "
        "takes any wrapper. Otherwise scoring applies VecNormalize, OnePatientPerStep and "
        "stateless ObservationWrapper and ActionWrapper classes, and ignores reward and monitoring wrappers",
        "on",
    )


@dataclass
class WrapperStack:
    """An interface, and the wrappers between it and a policy, outermost first."""

    interface: Interface
    is_environment: bool = False  # whether the user gave an environment, and not just a problem
    vector_wrappers: list[Any] = field(default_factory=list)
    single_wrappers: list[gym.Wrapper] = field(default_factory=list)
    env: gym.Env | None = None  # the outermost single environment, if there are `single_wrappers`
    has_normaliser: bool = False  # whether a VecNormalize was met, even one for rewards alone
    reward_scale: float = 1.0  # by which the environment divides its rewards
    reward_wrappers: list[str] = field(default_factory=list)  # the names of those that change rewards

    def _outermost_space(self, name: str, default: Any) -> Any:
        """The outermost wrapper's space of this attribute `name`, for one row; `default` without wrappers."""
        if self.vector_wrappers:
            outermost = self.vector_wrappers[0]
            return getattr(outermost, f"single_{name}", None) or getattr(outermost, name)
        return getattr(self.single_wrappers[0], name) if self.single_wrappers else default

    @property
    def observation_space(self) -> Any:
        """The observation space as it is outside all the wrappers."""
        return self._outermost_space("observation_space", self.interface.observation_space)

    @property
    def action_space(self) -> Any:
        """The action space as it is outside all the wrappers."""
        return self._outermost_space("action_space", self.interface.action_space)

    @property
    def wrappers(self) -> list[Any]:
        """All the wrappers that scoring applies, outermost first."""
        return self.vector_wrappers + self.single_wrappers

    @property
    def changes_observations(self) -> bool:
        """Whether any wrapper transforms the observations."""
        return any(
            hasattr(type(wrapper), method)
            for wrapper in self.wrappers
            for method in ("observation", "observations", "normalize_obs")
        )

    def _visit_states(self, states: Ints, chosen: Ints) -> Iterator[int]:
        """Put the user's environment into each state in turn, for wrappers that read it; yield the row."""
        for row in range(len(states)):
            self._base_env()._batch.states[0] = states[row]
            if self.interface.stepwise:
                self._choices_so_far()[0] = chosen[row]
            yield row

    def _base_env(self) -> Any:
        """The pt-gym environment, under the user's single wrappers."""
        assert self.env is not None
        return self.env.unwrapped

    def _choices_so_far(self) -> Ints:
        """The live array in which `OnePatientPerStep` holds the day's choices so far."""
        assert self.env is not None
        return self.env.get_wrapper_attr("_chosen")

    @contextmanager
    def _restoring_state(self) -> Iterator[None]:
        """Put the state of the user's environment back as it was, after the block."""
        live = [self._base_env()._batch.states]
        if self.interface.stepwise:
            live.append(self._choices_so_far())
        saved = [array.copy() for array in live]
        try:
            yield
        finally:
            for array, content in zip(live, saved, strict=True):
                array[:] = content

    def observe(self, states: Ints, chosen: Ints) -> Any:
        """The observations that a policy sees in these states, after every wrapper, innermost first."""
        observations: Any = self.interface.observe(states, chosen)
        wrappers = [
            wrapper for wrapper in self.single_wrappers[::-1] if isinstance(wrapper, gym.ObservationWrapper)
        ]
        if wrappers:
            rows = []
            with self._restoring_state():
                for row in self._visit_states(states, chosen):
                    observation = observations[row]
                    for wrapper in wrappers:
                        observation = wrapper.observation(observation)
                    rows.append(copy.deepcopy(observation))
            observations = stack_rows(wrappers[-1].observation_space, rows)
        for wrapper in self.vector_wrappers[::-1]:
            if is_normaliser(wrapper):
                observations = wrapper.normalize_obs(observations)
            elif isinstance(wrapper, gym.vector.VectorObservationWrapper):
                spaces = wrapper.env.single_observation_space, wrapper.single_observation_space
                observations = _in_batches(
                    wrapper.observations, observations, len(states), wrapper.num_envs, *spaces
                )
        return observations

    def unwrap_actions(self, actions: Any, states: Ints, chosen: Ints) -> Any:
        """The plain environment's actions for a policy's actions, after every wrapper, outermost first."""
        for wrapper in self.vector_wrappers:
            if isinstance(wrapper, gym.vector.VectorActionWrapper):
                spaces = wrapper.single_action_space, wrapper.env.single_action_space
                actions = _in_batches(wrapper.actions, actions, len(states), wrapper.num_envs, *spaces)
        wrappers = [wrapper for wrapper in self.single_wrappers if isinstance(wrapper, gym.ActionWrapper)]
        if wrappers:
            rows = []
            with self._restoring_state():
                for row in self._visit_states(states, chosen):
                    action = actions[row]
                    for wrapper in wrappers:
                        action = wrapper.action(action)
                    rows.append(np.array(action))
            return rows
        return actions

    def masks(self, states: Ints, chosen: Ints) -> Flags:
        """The action masks in these states, from the outermost wrapper with any, or else the interface."""
        for wrapper in self.wrappers:
            if defines(wrapper, "action_masks") and wrapper in self.single_wrappers:
                with self._restoring_state():
                    return np.array(
                        [np.ravel(wrapper.action_masks()) for _ in self._visit_states(states, chosen)], bool
                    )
            if isinstance(wrapper, ACTION_WRAPPERS):
                raise wrapper_error(
                    type(wrapper).__name__, "changes the actions but defines no action_masks for them"
                )
        return self.interface.masks(states, chosen)


def is_normaliser(wrapper: object) -> bool:
    """Whether a wrapper is SB3's `VecNormalize`, or acts as one."""
    return hasattr(type(wrapper), "normalize_obs")


def defines(wrapper: object, name: str) -> bool:
    """Whether a wrapper has an attribute of its own, and does not just forward it to what it wraps."""
    return name in vars(wrapper) or hasattr(type(wrapper), name)


def stack_rows(space: gym.Space[Any], rows: list[Any]) -> Any:
    """One batch from a list of single observations or actions of `space`."""
    empty: Any = create_empty_array(space, len(rows))
    return concatenate(space, rows, empty)


def _in_batches(function: Any, batch: Any, count: int, size: int, input_space: Any, output_space: Any) -> Any:
    """Apply a vector wrapper's function to `count` rows, exactly `size` at a time, as it may insist.

    The last call is padded with the first rows.
    """
    rows = list(iterate(batch_space(input_space, 1), batch))
    results: list[Any] = []
    for first in range(0, count, size):
        part = stack_rows(input_space, [rows[(first + row) % count] for row in range(size)])
        results += iterate(batch_space(output_space, size), copy.deepcopy(function(part)))
    return stack_rows(output_space, results[:count])
