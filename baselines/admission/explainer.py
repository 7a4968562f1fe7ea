"""The admission model's states and decisions in a person's terms."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from baselines.core.explainer import CountsExplainer, Mistake, Quantity
from pt_gym.jit.compiling import Flags, Floats, Ints


class AdmissionExplainer(CountsExplainer):
    """The explainer of the admission model, in which a fill admits no category in particular."""

    verb = "admits"
    participle = "admitted"
    missing_label = "fill"

    def _fills(self, censuses: Ints, admissions: Ints) -> Flags:
        """Whether each census's admissions reach capacity."""
        return self.model.free(censuses + admissions) == 0

    def mistakes(self, solution: Any, states: Ints, decisions: Ints, regrets: Floats) -> Iterator[Mistake]:
        """Split the regrets by category, except where either the policy or the optimum fills the centre."""
        fills = self._fills(states, decisions)
        should_fill = self._fills(states, solution.policy.decide(states))
        yield from super().mistakes(solution, states, decisions, np.where(fills | should_fill, 0.0, regrets))
        yield Mistake("", "fills the centre too soon", np.where(fills, regrets, 0.0))
        yield Mistake("", "fills the centre too late", np.where(should_fill & ~fills, regrets, 0.0))

    def decision_in_words(self, state: Ints, decision: Ints) -> str:
        """The patients whom a decision admits, by category, or that it is a fill."""
        if self._fills(state[None], decision[None])[0]:
            return "fills the centre"
        return super().decision_in_words(state, decision)

    def axes(self) -> dict[str, Quantity]:
        """The free slots, and each category's patients in treatment."""
        return {"free slots": self.model.free} | self.axes_by_category("in treatment", self.model.census)

    def _started(self, states: Ints, decisions: Ints, category: int) -> Floats:
        """The patients of a category whom each decision admits; NaN for a fill."""
        return np.where(self._fills(states, decisions), np.nan, decisions[:, category])
