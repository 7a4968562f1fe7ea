"""Each scored policy, with the figures that follow from its returns."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from baselines.intervals import Estimate, difference, estimate
from pt_gym.compiling import Floats

from .records import Measured, Outcome, Recipe
from .store import agent_path


@dataclass(frozen=True, eq=False)
class Run:
    """One seed of an algorithm, a user's policy, or one reference policy."""

    recipe: Recipe
    outcome: Outcome
    measured: Measured
    reach: float  # how far from the rest a rare episode of its problem may lie

    @property
    def kind(self) -> str:
        return "reference" if self.recipe.kind == "references" else self.recipe.kind

    @property
    def agent_file(self) -> str | None:
        is_built_in = self.kind == "algorithm" and self.recipe.source is None
        return agent_path(self.outcome.run) if is_built_in else None

    @cached_property
    def returns(self) -> Floats:
        return np.array(self.measured.returns)

    @cached_property
    def simulated(self) -> Estimate:
        return estimate(self.returns, reach=self.reach)

    def minus(self, other: "Run") -> Estimate:
        return difference(self.returns, other.returns, self.reach)

    def exactly_minus(self, other: "Run") -> float | None:
        value, other_value = self.measured.value, other.measured.value
        return None if value is None or other_value is None else value - other_value


def scores(runs: Sequence[Run]) -> tuple[list[float], bool]:
    """What ranks these runs, and whether it is exact: their values if all have one, else their means."""
    values = [run.measured.value for run in runs if run.measured.value is not None]
    return (values, True) if len(values) == len(runs) else ([run.simulated.mean for run in runs], False)


def best(runs: Sequence[Run]) -> Run | None:
    """The first of those that score highest, but for rounding."""
    if not runs:
        return None
    values = scores(runs)[0]
    return runs[int(np.isclose(values, max(values), rtol=1e-10, atol=0).argmax())]
