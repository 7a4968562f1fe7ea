"""A user's own code as a policy, with a memory of its own in each episode if it keeps one."""

from __future__ import annotations

import copy
from collections.abc import Callable
from functools import cached_property
from typing import Any, Self

import numpy as np

from baselines.core.policies import Actor, MemoryFound, Policy, probe_states
from baselines.core.results import NotExactError
from pt_gym.common.argument_checks import brief, counted, whole_counts
from pt_gym.common.errors import InputError, within
from pt_gym.core.model import Model
from pt_gym.jit.compiling import Ints

from .memory import Original

_CROSS_CHECKED = 50_000  # decisions


class UsersPolicy(Policy):
    """A policy that runs a user's `code`, which may draw at random or keep a memory of its own."""

    def __init__(self, model: Model, name: str, code: Any) -> None:
        super().__init__(model, name)
        self.code = code
        self._original = Original(code)
        self._unchecked = 0 if self._original.is_library_code else _CROSS_CHECKED

    def _running(self, code: Any) -> Self:
        twin = copy.copy(self)
        twin.code = code
        return twin

    def fresh(self) -> Self:
        return self._running(self._original.fresh())

    def _trial(self, code: Any, part: slice = slice(None)) -> Ints:
        return self._running(code).decide(self._probes[part].copy())

    @cached_property
    def _probes(self) -> Ints:
        return probe_states(self.interface.model)

    @cached_property
    def hides_memory(self) -> bool:  # type: ignore[override]
        return self._original.remembers(self._trial)

    def check_exact(self) -> None:
        trial, backwards = self._original.fresh(), slice(None, None, -1)
        if self.hides_memory or not np.array_equal(self._trial(trial), self._trial(trial, backwards)[::-1]):
            raise self._not_repeatable()

    def _not_repeatable(self) -> NotExactError:
        return NotExactError(
            f"policy {self.name!r} gave different actions in the same state, so it has no exact score; "
            "make it deterministic, or use simulate"
        )

    def exact_decisions(self, states: Ints) -> Ints:
        """A memory that is rarely used shows when a fresh copy takes the same states in another order."""
        decisions = self.decide(states)
        if self._unchecked > 0:
            self._unchecked -= len(states)
            order = np.random.default_rng(0).permutation(len(states))[:_CROSS_CHECKED]
            if not np.array_equal(self.fresh().decide(states[order]), decisions[order]):
                self.hides_memory = True
                raise self._not_repeatable()
        return decisions

    def shows_memory(self) -> bool:
        if self.hides_memory:
            return False
        answers = []
        for code in (self._original.fresh(), Original(self.code).fresh()):
            with self._original.same_draws():
                answers.append(self._trial(code))
        self.hides_memory = not np.array_equal(answers[0], answers[1])
        return self.hides_memory

    def actor(self, deterministic: bool) -> Actor:
        if self.hides_memory:
            alone = self.fresh()
            return lambda batch, rows: alone._decisions(batch.states[rows], deterministic)
        return lambda batch, rows: self._watched(batch.states[rows], deterministic)

    def _watched(self, states: Ints, deterministic: bool) -> Ints:
        """Decide, and for a while check that a copy without a past, given the same draws, does the same."""
        if self._unchecked <= 0:
            return self._decisions(states, deterministic)
        self._unchecked -= max(len(states), 50)
        with self._original.same_draws():
            expected = self.fresh()._decisions(states, deterministic)
        if not np.array_equal(decisions := self._decisions(states, deterministic), expected):
            self.hides_memory = True
            raise MemoryFound
        return decisions


class FunctionPolicy(UsersPolicy):
    """A user's function from one state to admissions."""

    def __init__(self, model: Model, function: Callable[[Any], Any]) -> None:
        super().__init__(model, getattr(function, "__name__", type(function).__name__), function)

    def move_to(self, model: Model) -> None:
        self.model = model

    def decide(self, states: Ints) -> Ints:
        model, shape = self.model, (self.model.decision_size,)
        answers = []
        for state in states:
            answer = self.code(model.show_state(state))
            with within(f"policy {self.name!r}"):
                answer = model.read_answer(answer)
            try:
                answers.append(np.array(answer, ndmin=int(answer is not None)))
            except ValueError:
                answers.append(np.array(None))
            if answers[-1].shape != shape:
                raise InputError(
                    f"policy {self.name!r} returned {brief(answer)}, of shape {answers[-1].shape}, for "
                    f"{brief(model.show_state(state))}; return {counted(shape[0], 'count')}, one per "
                    "category or entry. A function from observations to actions goes through from_actions",
                    "policy",
                )
        decisions = whole_counts("policy", answers, f"the answer of policy {self.name!r}")
        return model.read_decisions(states, decisions.reshape(-1, *shape))
