"""What a case does to patients: the change itself, apart from the retuning of the rule."""

import math
from dataclasses import dataclass, replace

from baselines.core.intervals import Estimate, difference, exactly, in_whole_numbers
from baselines.core.results import Figure, Simulation
from pt_gym.core.figures import ON_TIME
from pt_gym.core.overrides import referrals_per_year
from pt_gym.problem_files.problem import Problem

LATE = "late"
_HEADLINE = ("treated", "lost", LATE, "wait", "unplaced", "refused")


@dataclass(frozen=True)
class Effect:
    """One simulated figure of a case, against the problem as given, on the same referrals.

    Attributes:
        figure: The figure in the case.
        before: The same in the problem as given.
        total: The first less the second.
        change: The part of that which the baseline's rule gets too; None if that rule cannot act here.
        retuning: The rest, which comes from tuning the rule anew; or None.
    """

    figure: Figure
    before: Figure
    total: Estimate
    change: Estimate | None
    retuning: Estimate | None


def paired(figure: Figure, base: Figure | None) -> Estimate:
    """A figure that only one side has, such as a new room's, has no difference."""
    if base is None or figure is base:
        return exactly(0.0 if base else math.nan)
    found = difference(figure.samples, base.samples, figure.reach)
    return in_whole_numbers(found) if figure.whole else found


def _late(share: Figure, referrals: float) -> Figure:
    scale = referrals / 100
    return replace(
        share,
        key=LATE,
        figure="patients not started on time, per year",
        mean=(100 - share.mean) * scale,
        interval=((100 - share.interval[1]) * scale, (100 - share.interval[0]) * scale),
        samples=(100 - share.samples) * scale,
        reach=share.reach * scale,
        digits=0,
        target=None,
    )


def headline(problem: Problem, simulation: Simulation) -> dict[tuple[str, str], Figure]:
    """By key and category: the centre's figures in patients and days, then each category's.

    A model that has none of those gives all its own. Nothing is listed that cannot happen.
    """
    referrals, figures = referrals_per_year(problem), list(simulation.figures)
    figures += [_late(each, referrals[each.of]) for each in figures if each.key == ON_TIME and referrals]
    figures = [replace(f, figure="mean wait, days") if f.figure == "mean wait" else f for f in figures]
    central = [
        each for key in _HEADLINE for each in figures if (each.key, each.of) == (key, "") and each.routine
    ]
    by_category = [each for each in figures if each.per_category and each.key in (ON_TIME, LATE, "wait")]
    chosen = (central or [each for each in figures if not each.of]) + by_category
    return {(each.key, each.of): each for each in chosen}


def effects_of(
    problem: Problem, result: Simulation, kept: Simulation | None, base: dict[tuple[str, str], Figure]
) -> tuple[Effect, ...]:
    """`kept` is the case under the baseline's rule, and `base` the baseline's headline."""
    own = headline(problem, result)
    same = own if kept is result else kept and headline(problem, kept)
    return tuple(
        Effect(
            figure,
            base[key],
            paired(figure, base[key]),
            paired(same[key], base[key]) if same else None,
            paired(figure, same[key]) if same else None,
        )
        for key, figure in own.items()
        if key in base
    )
