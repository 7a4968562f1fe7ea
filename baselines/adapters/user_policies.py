"""A user's own code as a policy, with a memory of its own in each episode if it keeps one."""

from __future__ import annotations

import copy
from collections.abc import Callable
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from baselines.core.policies import Actor, MemoryFound, Policy, probe_states
from baselines.core.results import NotExactError
from pt_gym.common.argument_checks import brief, counted, whole_counts
from pt_gym.common.errors import InputError, within
from pt_gym.core.model import Model
from pt_gym.jit.compiling import Ints

from .snapshots import Snapshot

_CROSS_CHECKED = 50_000  # decisions
_LEAST_CHECK_COST = 50  # decisions that a check counts for, since each one also copies the user's code


class UserCodePolicy(Policy):
    """A policy that runs a user's `code`, which may draw at random or keep a memory of its own."""

    def __init__(self, model: Model, name: str, code: Any) -> None:
        super().__init__(model, name)
        self.code = code
        self._snapshot = Snapshot(code)
        self._checks_left = 0 if self._snapshot.is_library_code else _CROSS_CHECKED

    def _with_code(self, code: Any) -> Self:
        """A copy of this policy that runs `code` in place of its own."""
        twin = copy.copy(self)
        twin.code = code
        return twin

    def fresh(self) -> Self:
        """This policy with a new copy of the user's code, as that was before any call."""
        return self._with_code(self._snapshot.fresh_copy())

    def _probe_decisions(self, code: Any, part: slice = slice(None)) -> Ints:
        """The decisions that `code` makes in a `part` of the probe states."""
        return self._with_code(code).decide(self._probes[part].copy())

    @cached_property
    def _probes(self) -> Ints:
        """The states on which the user's code is tried for memory and randomness."""
        return probe_states(self.interface.model)

    @cached_property
    def hides_memory(self) -> bool:  # type: ignore[override]
        """Whether the code's decisions depend on its earlier calls, as a short trial shows."""
        return self._snapshot.remembers(self._probe_decisions)

    def check_exact(self) -> None:
        """Raise `NotExactError` if the user's code has a memory, or depends on the states' order."""
        code = self._snapshot.fresh_copy()
        if self.hides_memory:
            raise self._not_repeatable_error()
        forwards = self._probe_decisions(code)
        backwards = self._probe_decisions(code, slice(None, None, -1))
        if not np.array_equal(forwards, backwards[::-1]):
            raise self._not_repeatable_error()

    def _not_repeatable_error(self) -> NotExactError:
        """The error for a policy that gave different actions in the same state."""
        return NotExactError(
            f"policy {self.name!r} gave different actions in the same state, so it has no exact score; "
            "make it deterministic, or use simulate"
        )

    def exact_decisions(self, states: Ints) -> Ints:
        """The decisions for an exact score, of which the first are checked for a memory.

        A memory that is rarely used shows when a fresh copy takes the same states in another order.
        """
        decisions = self.decide(states)
        if self._checks_left > 0:
            self._checks_left -= len(states)
            order = np.random.default_rng(0).permutation(len(states))[:_CROSS_CHECKED]
            if not np.array_equal(self.fresh().decide(states[order]), decisions[order]):
                self.hides_memory = True
                raise self._not_repeatable_error()
        return decisions

    def shows_memory(self) -> bool:
        """Whether the user's code now decides unlike a fresh copy; False if its memory was already known."""
        if self.hides_memory:
            return False
        answers = []
        for code in (self._snapshot.fresh_copy(), Snapshot(self.code).fresh_copy()):
            with self._snapshot.restoring_generators():
                answers.append(self._probe_decisions(code))
        self.hides_memory = not np.array_equal(answers[0], answers[1])
        return self.hides_memory

    def actor(self, deterministic: bool) -> Actor:
        """An actor with its own copy of code that remembers; otherwise one that watches for a memory."""
        if self.hides_memory:
            episode_policy = self.fresh()
            return lambda batch, rows: episode_policy._decisions(batch.states[rows], deterministic)
        return lambda batch, rows: self._decide_watching_for_memory(batch.states[rows], deterministic)

    def _decide_watching_for_memory(self, states: Ints, deterministic: bool) -> Ints:
        """A decision for each state. Early calls raise `MemoryFound` if a fresh copy decides otherwise."""
        if self._checks_left <= 0:
            return self._decisions(states, deterministic)
        self._checks_left -= max(len(states), _LEAST_CHECK_COST)
        with self._snapshot.restoring_generators():
            expected = self.fresh()._decisions(states, deterministic)
        decisions = self._decisions(states, deterministic)
        if not np.array_equal(decisions, expected):
            self.hides_memory = True
            raise MemoryFound
        return decisions


class FunctionPolicy(UserCodePolicy):
    """A policy that calls a user's function on one state at a time."""

    def __init__(self, model: Model, function: Callable[[Any], Any]) -> None:
        super().__init__(model, getattr(function, "__name__", type(function).__name__), function)

    def move_to(self, model: Model) -> None:
        """Act in another problem's model from now on."""
        self.model = model

    def decide(self, states: Ints) -> Ints:
        """The function's answer for each state, checked and read as a decision."""
        answers = [self._answer(state) for state in states]
        decisions = whole_counts("policy", answers, f"the answer of policy {self.name!r}")
        return self.model.read_decisions(states, decisions.reshape(-1, self.model.decision_size))

    def _answer(self, state: Ints) -> NDArray[Any]:
        """The function's answer for one state, as an array. Raises `InputError` if it has the wrong shape."""
        model = self.model
        answer = self.code(model.show_state(state))
        with within(f"policy {self.name!r}"):
            answer = model.read_answer(answer)
        try:
            array = np.array(answer, ndmin=0 if answer is None else 1)
        except ValueError:  # a ragged answer, which has no shape
            array = np.array(None)
        if array.shape != (model.decision_size,):
            raise InputError(
                f"policy {self.name!r} returned {brief(answer)}, of shape {array.shape}, for "
                f"{brief(model.show_state(state))}; return {counted(model.decision_size, 'count')}, one per "
                "category or entry. A function from observations to actions goes through from_actions",
                "policy",
            )
        return array
