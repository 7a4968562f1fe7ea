"""A clinic's states and decisions in a person's terms."""

from __future__ import annotations

from functools import partial

import numpy as np

from baselines.core.explainer import CountsExplainer, Quantity
from pt_gym.jit.compiling import Floats, Ints


def _each_patient(counts: Ints, first_value: int) -> str:
    """A number for each patient, as in "1, 3, 3", from their counts at `first_value` and each one after."""
    return ", ".join(map(str, np.repeat(first_value + np.arange(len(counts)), counts)))


class ClinicExplainer(CountsExplainer):
    """The explainer of the clinic model, whose state also has days left and waiting lists."""

    def state_in_words(self, state: Ints) -> str:
        """The patients in treatment with their days left, and those waiting with their days waited."""
        in_treatment, waiting = self.model.show_state(state)
        return (
            f"in treatment: {self._patients_in_words(in_treatment, 'days left', 1)}; "
            f"waiting: {self._patients_in_words(waiting, 'waited', 0)}"
        )

    def _patients_in_words(self, counts_by_category: list[Ints], label: str, first_value: int) -> str:
        """Each category's patients, as in "2 × routine (days left 1, 3)"; "nobody" if there are none."""
        parts = [
            f"{counts.sum()} × {name} ({label} {_each_patient(counts, first_value)})"
            for name, counts in zip(self.labels, counts_by_category, strict=True)
            if counts.any()
        ]
        return ", ".join(parts) or "nobody"

    def axes(self) -> dict[str, Quantity]:
        """Free resources, waiting lists, patients in treatment, and those who finish today."""
        model = self.model
        axes: dict[str, Quantity] = {
            f"free {name}": partial(self._free, resource=index)
            for index, name in enumerate(model.problem.resources)
        }
        axes["waiting"] = lambda states: model.list_lengths(states).sum(axis=1)
        axes |= self.axes_by_category("waiting", model.list_lengths)
        axes |= super().axes()
        axes["finishing today"] = self._finishing_today
        return axes

    def _free(self, states: Ints, resource: int) -> Floats:
        """The amount of a resource that the patients in treatment leave unused, in each state."""
        rules = self.model.rules
        return rules.limits[resource] - self.model.census(states) @ rules.uses[:, resource]

    def _finishing_today(self, states: Ints) -> Ints:
        """The patients in treatment who have one day left, in each state."""
        edges = self.model.rules.treating
        last_day_cells = edges[:-1][np.diff(edges) > 0]
        return states[:, last_day_cells].sum(axis=1)
