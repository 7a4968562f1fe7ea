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
        """Which of "algorithm", "policy" and "reference" the run is of."""
        return "reference" if self.recipe.kind == "references" else self.recipe.kind

    @property
    def agent_file(self) -> str | None:
        """The saved agent's path within the study's folder; None unless the algorithm is built in."""
        is_built_in = self.kind == "algorithm" and self.recipe.source is None
        return agent_path(self.outcome.run) if is_built_in else None

    @cached_property
    def returns(self) -> Floats:
        """The return of each of the run's simulated episodes."""
        return np.array(self.measured.returns)

    @cached_property
    def simulated(self) -> Estimate:
        """The mean return of the simulated episodes, with its interval."""
        return estimate(self.returns, reach=self.reach)

    def gap_from(self, shortfalls: Sequence[Sequence[float]]) -> Estimate | None:
        """Return the gap in percent that some seeds' shortfalls imply, on the episodes that all have.

        It is None if the optimum of this run's problem is unknown, or is 0.
        """
        optimum = self.outcome.optimum
        if optimum is None or gap(0, optimum) is None:
            return None
        episodes = min(map(len, shortfalls))
        shared = np.array([seed_shortfalls[:episodes] for seed_shortfalls in shortfalls])
        to_percent = 100 / abs(optimum)
        return shortfall_iqm(to_percent * shared, to_percent * self.reach)

    @cached_property
    def estimated_gap(self) -> Estimate | None:
        """The gap that the shortfalls imply; None if the value is exact or the optimum is unknown."""
        return estimated_gap([self])

    def minus(self, other: Run) -> Estimate:
        """Return this run's simulated mean less the other's, paired by episode."""
        return difference(self.returns, other.returns, self.reach)

    def exactly_minus(self, other: Run) -> float | None:
        """Return this run's exact value less the other's, or None if either has none."""
        if self.measured.value is None or other.measured.value is None:
            return None
        return self.measured.value - other.measured.value


def _shortfalls_if_inexact(runs: Sequence[Run]) -> list[tuple[float, ...]] | None:
    """Return each run's shortfalls; or None if any run lacks them, or if all runs have exact values."""
    shortfalls = [run.measured.shortfalls for run in runs if run.measured.shortfalls is not None]
    if len(shortfalls) < len(runs) or all(run.measured.value is not None for run in runs):
        return None
    return shortfalls


def estimated_gap(runs: Sequence[Run]) -> Estimate | None:
    """Return the interquartile mean of the runs' estimated gaps; None if all are exact or have no optimum."""
    shortfalls = _shortfalls_if_inexact(runs)
    return None if shortfalls is None else runs[0].gap_from(shortfalls)


def estimated_difference(runs: Sequence[Run], reference: Run) -> Estimate | None:
    """Estimate the runs' mean value less the reference's from paired shortfalls; None if all are exact."""
    shortfalls = _shortfalls_if_inexact([reference, *runs])
    if shortfalls is None:
        return None
    gains = -np.array(shortfalls)
    return paired_difference(gains[1:], gains[0], 0 if gains.any() else reference.reach)


def _exact_or_estimated_value(run: Run) -> float | None:
    """Return a run's exact value, or else the optimum less its mean shortfall, or else None."""
    measured = run.measured
    if measured.value is not None:
        return measured.value
    if measured.shortfalls is None or run.outcome.optimum is None:
        return None
    return run.outcome.optimum - float(np.mean(measured.shortfalls))


def ranking_scores(runs: Sequence[Run]) -> tuple[list[float], str]:
    """Return a score to rank each run by, and its basis: "exact", "estimated" or "simulated"."""
    values = [value for value in map(_exact_or_estimated_value, runs) if value is not None]
    if len(values) < len(runs):
        return [run.simulated.mean for run in runs], "simulated"
    if any(run.measured.value is None for run in runs):
        return values, "estimated"
    return values, "exact"


def best_run(runs: Sequence[Run]) -> Run | None:
    """Return the first of the runs that score highest, but for rounding; or None if there is no run."""
    if not runs:
        return None
    scores, _ = ranking_scores(runs)
    is_highest = np.isclose(scores, max(scores), rtol=1e-10, atol=0)
    return runs[int(is_highest.argmax())]
