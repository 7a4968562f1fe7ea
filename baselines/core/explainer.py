"""What a model supplies so that a policy's losses and map can be shown in its own terms."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from pt_gym.jit.compiling import Flags, Floats, Ints

Quantity = Callable[[Ints], Any]  # from states to a number for each
Measure = Callable[[Ints, Ints], Floats]  # from states and their decisions to a number for each


class Mistake(NamedTuple):
    """One kind of mistake, with the part of each decision's regret that it accounts for."""

    category: str  # empty if the mistake concerns no one category
    kind: str
    regrets: Floats


class Explainer(ABC):
    """A model's states and decisions in a person's terms.

    Attributes:
        step_name: What one decision covers, such as "day".
        missing_label: What a map shows for decisions that have no number.
        categories: The categories' names.
        labels: Those names for a sentence, in which one that is a number is called a category.
    """

    step_name = "day"
    missing_label = ""

    def __init__(self, model: Any) -> None:
        self.model = model
        self.categories: list[str] = [category.name for category in model.problem.categories]
        self.labels = [f"category {name}" if name.isdigit() else name for name in self.categories]

    @property
    def load_axis(self) -> str:
        """The name of the axis that best says how full the centre is: by default, the first of `axes`."""
        return next(iter(self.axes()))

    @abstractmethod
    def mistakes(self, solution: Any, states: Ints, decisions: Ints, regrets: Floats) -> Iterator[Mistake]:
        """Split the `regrets` of suboptimal decisions into parts by kind of mistake, which sum to them."""

    @abstractmethod
    def state_in_words(self, state: Ints) -> str:
        """One state as a phrase, with the problem's own names."""

    @abstractmethod
    def decision_in_words(self, state: Ints, decision: Ints) -> str:
        """What one decision does in its state, as a phrase."""

    @abstractmethod
    def show_decision(self, state: Ints, decision: Ints) -> tuple[int, ...] | None:
        """What one decision does in its state, as numbers; None where a map shows `missing_label`."""

    @abstractmethod
    def axes(self) -> dict[str, Quantity]:
        """The quantities that can be a map's axes, by name."""

    @abstractmethod
    def measures(self, category: int) -> dict[str, Measure]:
        """What a category's map can show of decisions, by name. NaN stands for `missing_label`."""

    def belongs_to_category(self, states: Ints, category: int) -> Flags:
        """Whether each state belongs in a category's map. By default all do."""
        return np.ones(len(states), bool)

    def occupancies(self, states: Ints) -> Ints | None:
        """The patients in treatment in each state, or None if a state does not count them."""
        return None


class CountsExplainer(Explainer):
    """The explainer of a model whose decision starts a number of patients per category."""

    verb = "starts"
    participle = "started"

    def mistakes(self, solution: Any, states: Ints, decisions: Ints, regrets: Floats) -> Iterator[Mistake]:
        """Share each regret equally among the patients by whom the decision differs from the optimal one."""
        optimal = solution.policy.decide(states)
        surplus = self.model.admitted(states, decisions) - self.model.admitted(states, optimal)
        regret_per_patient = regrets / np.maximum(np.abs(surplus).sum(axis=1), 1)
        for name, extra in zip(self.categories, surplus.T, strict=True):
            yield Mistake(name, f"{self.verb} too many", np.maximum(extra, 0) * regret_per_patient)
            yield Mistake(name, f"{self.verb} too few", np.maximum(-extra, 0) * regret_per_patient)

    def counts_in_words(self, counts: Iterable[int]) -> str:
        """A count per category as a phrase, such as "2 × routine, 1 × urgent"; "nobody" if all are 0."""
        parts = [f"{count} × {label}" for label, count in zip(self.labels, counts, strict=True) if count]
        return ", ".join(parts) or "nobody"

    def state_in_words(self, state: Ints) -> str:
        """The patients in treatment, by category."""
        return f"in treatment: {self.counts_in_words(self.model.census(state[None])[0])}"

    def decision_in_words(self, state: Ints, decision: Ints) -> str:
        """The patients whom a decision starts, by category."""
        return f"{self.verb} {self.counts_in_words(self.model.admitted(state[None], decision[None])[0])}"

    def show_decision(self, state: Ints, decision: Ints) -> tuple[int, ...] | None:
        """The patients per category whom a decision starts, or None for a fill."""
        return self.model.show_decision(state, decision)

    def axes(self) -> dict[str, Quantity]:
        """The patients in treatment: of all categories, and of each."""
        return {"in treatment": self.occupancies} | self.axes_by_category("in treatment", self.model.census)

    def axes_by_category(self, label: str, counts: Callable[[Ints], Ints]) -> dict[str, Quantity]:
        """An axis for each column of `counts(states)`, named by its category and this label."""

        def column(states: Ints, category: int) -> Ints:
            """One category's count in each state."""
            return counts(states)[:, category]

        return {f"{name} {label}": partial(column, category=index) for index, name in enumerate(self.labels)}

    def measures(self, category: int) -> dict[str, Measure]:
        """The one thing that a category's map shows: how many of its patients start."""
        return {
            f"{self.labels[category]} patients {self.participle}": partial(self._started, category=category)
        }

    def _started(self, states: Ints, decisions: Ints, category: int) -> Floats:
        """The patients of a category whom each decision starts."""
        return self.model.admitted(states, decisions)[:, category].astype(float)

    def occupancies(self, states: Ints) -> Ints:
        """The patients in treatment in each state."""
        return self.model.census(states).sum(axis=1)
