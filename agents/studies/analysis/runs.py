"""Each scored policy, with the figures that follow from its episodes."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from agents.studies.records import Measured, Outcome, Recipe
from agents.studies.store import agent_path
from baselines.core.intervals import Estimate, difference, estimate
from baselines.core.results import gap
from pt_gym.jit.compiling import Floats

from .statistics import paired_difference, shortfall_iqm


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

    def gap_from(self, shortfalls: Sequence[Sequence[float]]) -> Estimate | None:
        """The gap in percent that some seeds' shortfalls on this run's problem imply, on shared episodes."""
        optimum = self.outcome.optimum
        if optimum is None or gap(0, optimum) is None:
            return None
        shared, scale = min(map(len, shortfalls)), 100 / abs(optimum)
        return shortfall_iqm(scale * np.array([each[:shared] for each in shortfalls]), scale * self.reach)

    @cached_property
    def estimated_gap(self) -> Estimate | None:
        return estimated_gap([self])

    def minus(self, other: Run) -> Estimate:
        return difference(self.returns, other.returns, self.reach)

    def exactly_minus(self, other: Run) -> float | None:
        value, other_value = self.measured.value, other.measured.value
        return None if value is None or other_value is None else value - other_value


def _shortfalls(runs: Sequence[Run]) -> list[tuple[float, ...]] | None:
    """Those of each run, if all have them and an exact value is missing."""
    found = [run.measured.shortfalls for run in runs if run.measured.shortfalls is not None]
    return found if len(found) == len(runs) and any(run.measured.value is None for run in runs) else None


def estimated_gap(runs: Sequence[Run]) -> Estimate | None:
    """The IQM of the runs' gaps, where that is not exact and the optimum is known."""
    shortfalls = _shortfalls(runs)
    return None if shortfalls is None else runs[0].gap_from(shortfalls)


def estimated_difference(runs: Sequence[Run], reference: Run) -> Estimate | None:
    """The runs' mean value less the reference's, from paired shortfalls, where that is not exact."""
    if (shortfalls := _shortfalls([reference, *runs])) is None:
        return None
    gains = -np.array(shortfalls)
    return paired_difference(gains[1:], gains[0], 0 if gains.any() else reference.reach)


def _sharpest_value(run: Run) -> float | None:
    value, shortfalls, optimum = run.measured.value, run.measured.shortfalls, run.outcome.optimum
    if value is not None or shortfalls is None or optimum is None:
        return value
    return optimum - float(np.mean(shortfalls))


def scores(runs: Sequence[Run]) -> tuple[list[float], str]:
    """What ranks these runs, and whether that is "exact", "estimated" from shortfalls, or "simulated"."""
    values = [value for run in runs if (value := _sharpest_value(run)) is not None]
    if len(values) < len(runs):
        return [run.simulated.mean for run in runs], "simulated"
    return values, "estimated" if any(run.measured.value is None for run in runs) else "exact"


def best(runs: Sequence[Run]) -> Run | None:
    """The first of those that score highest, but for rounding."""
    if not runs:
        return None
    values = scores(runs)[0]
    return runs[int(np.isclose(values, max(values), rtol=1e-10, atol=0).argmax())]
