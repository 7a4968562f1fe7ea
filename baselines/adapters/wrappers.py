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


def refusal(
    name: str, why: str = "may change what a policy sees or does in a way that scoring cannot follow"
) -> InputError:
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
    is_environment: bool = False
    batched: list[Any] = field(default_factory=list)  # vector wrappers
    single: list[gym.Wrapper] = field(default_factory=list)
    env: gym.Env | None = None  # the outermost single environment, if `single` has any
    normalised: bool = False  # whether a VecNormalize was met, even one for rewards alone

    def _outermost(self, name: str, default: Any) -> Any:
        if self.batched:
            return getattr(self.batched[0], f"single_{name}", None) or getattr(self.batched[0], name)
        return getattr(self.single[0], name) if self.single else default

    @property
    def observation_space(self) -> Any:
        return self._outermost("observation_space", self.interface.observation_space)

    @property
    def action_space(self) -> Any:
        return self._outermost("action_space", self.interface.action_space)

    @property
    def transforms(self) -> list[Any]:
        return self.batched + self.single

    @property
    def changes_observations(self) -> bool:
        return any(
            hasattr(type(wrapper), method)
            for wrapper in self.transforms
            for method in ("observation", "observations", "normalize_obs")
        )

    def _each_state(self, states: Ints, chosen: Ints) -> Iterator[int]:
        """Put the user's environment into each state in turn, for wrappers that read it."""
        for row in range(len(states)):
            self._base()._batch.states[0] = states[row]
            if self.interface.stepwise:
                self._chosen()[0] = chosen[row]
            yield row

    def _base(self) -> Any:
        assert self.env is not None
        return self.env.unwrapped

    def _chosen(self) -> Ints:
        assert self.env is not None
        return self.env.get_wrapper_attr("_chosen")

    @contextmanager
    def _restoring_state(self) -> Iterator[None]:
        live = [self._base()._batch.states, *([self._chosen()] if self.interface.stepwise else [])]
        saved = [array.copy() for array in live]
        try:
            yield
        finally:
            for array, content in zip(live, saved, strict=True):
                array[:] = content

    def observe(self, states: Ints, chosen: Ints) -> Any:
        seen: Any = self.interface.observe(states, chosen)
        if wrappers := [each for each in self.single[::-1] if isinstance(each, gym.ObservationWrapper)]:
            rows = []
            with self._restoring_state():
                for row in self._each_state(states, chosen):
                    observation = seen[row]
                    for wrapper in wrappers:
                        observation = wrapper.observation(observation)
                    rows.append(copy.deepcopy(observation))
            seen = stacked(wrappers[-1].observation_space, rows)
        for each in self.batched[::-1]:
            if is_normaliser(each):
                seen = each.normalize_obs(seen)
            elif isinstance(each, gym.vector.VectorObservationWrapper):
                spaces = each.env.single_observation_space, each.single_observation_space
                seen = _in_batches(each.observations, seen, len(states), each.num_envs, *spaces)
        return seen

    def unwrap_actions(self, actions: Any, states: Ints, chosen: Ints) -> Any:
        for each in self.batched:
            if isinstance(each, gym.vector.VectorActionWrapper):
                spaces = each.single_action_space, each.env.single_action_space
                actions = _in_batches(each.actions, actions, len(states), each.num_envs, *spaces)
        if wrappers := [each for each in self.single if isinstance(each, gym.ActionWrapper)]:
            rows = []
            with self._restoring_state():
                for row in self._each_state(states, chosen):
                    action = actions[row]
                    for wrapper in wrappers:
                        action = wrapper.action(action)
                    rows.append(np.array(action))
            return rows
        return actions

    def masks(self, states: Ints, chosen: Ints) -> Flags:
        for wrapper in self.transforms:
            if defines(wrapper, "action_masks") and wrapper in self.single:
                with self._restoring_state():
                    return np.array(
                        [np.ravel(wrapper.action_masks()) for _ in self._each_state(states, chosen)], bool
                    )
            if isinstance(wrapper, gym.ActionWrapper | gym.vector.VectorActionWrapper):
                raise refusal(
                    type(wrapper).__name__, "changes the actions but defines no action_masks for them"
                )
        return self.interface.masks(states, chosen)


def is_normaliser(wrapper: object) -> bool:
    return hasattr(type(wrapper), "normalize_obs")


def defines(wrapper: object, name: str) -> bool:
    return name in vars(wrapper) or hasattr(type(wrapper), name)


def stacked(space: gym.Space[Any], rows: list[Any]) -> Any:
    empty: Any = create_empty_array(space, len(rows))
    return concatenate(space, rows, empty)


def _in_batches(function: Any, batch: Any, count: int, size: int, takes: Any, gives: Any) -> Any:
    """Apply a vector wrapper's function, which may insist on its own number of environments."""
    rows = list(iterate(batch_space(takes, 1), batch))
    results: list[Any] = []
    for first in range(0, count, size):
        part = stacked(takes, [rows[(first + row) % count] for row in range(size)])
        results += iterate(batch_space(gives, size), copy.deepcopy(function(part)))
    return stacked(gives, results[:count])
