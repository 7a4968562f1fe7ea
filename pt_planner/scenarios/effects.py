"""What a case does to patients: the change itself, apart from the retuning of the rule."""

import math
from dataclasses import dataclass, replace

from baselines.core.intervals import Estimate, difference, exact_estimate, in_whole_numbers
from baselines.core.results import Figure, Simulation
from pt_gym.core.figures import CANCELLED_COURSES, ON_TIME, OVER_PROLONGED_COURSES, OVER_PROLONGED_SHARE
from pt_gym.core.model import model_for
from pt_gym.core.overrides import referrals_per_year
from pt_gym.problem_files.problem import Problem

LATE = "late"
_DISRUPTION_KEYS = (OVER_PROLONGED_COURSES, "prolongation", "missed", "brought_forward")
# In an overloaded centre few courses finish and sessions are missed again and again, so these counts mislead.
_STEADY_STATE_KEYS = (OVER_PROLONGED_COURSES, "missed")
_HEADLINE_KEYS = ("treated", "lost", LATE, "wait", "unplaced", "refused", *_DISRUPTION_KEYS)
_CATEGORY_KEYS = (ON_TIME, LATE, "wait", OVER_PROLONGED_SHARE)


@dataclass(frozen=True)
class Effect:
    """One simulated figure of a case, against the problem as given, on the same referrals.

    Attributes:
        figure: The figure in the case.
        before: The figure in the problem as given.
        total: `figure` less `before`.
        change: The part of that which the baseline's rule gets too; None if that rule cannot act here.
        retuning: The rest, which comes from tuning the rule anew; or None.
    """

    figure: Figure
    before: Figure
    total: Estimate
    change: Estimate | None
    retuning: Estimate | None


def paired_difference(figure: Figure, base: Figure | None) -> Estimate:
    """The paired difference of a figure from the baseline's, with its interval.

    A figure that the baseline lacks, such as a new room's, has a difference of NaN.
    """
    if base is None:
        return exact_estimate(math.nan)
    if figure is base:
        return exact_estimate(0.0)
    change = difference(figure.samples, base.samples, figure.reach)
    return in_whole_numbers(change) if figure.whole else change


def _late_patients_figure(share: Figure, referrals: float) -> Figure:
    """The yearly number of patients not started on time, from the share on time and the yearly referrals."""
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


def headline_figures(problem: Problem, simulation: Simulation) -> dict[tuple[str, str], Figure]:
    """A simulation's figures in patients and days, by key and category: the centre's, then each category's.

    A model that has no such figures for the centre gives all its own. Nothing is listed that cannot happen.
    """
    referrals = referrals_per_year(problem)
    figures = [
        replace(figure, figure="mean wait, days") if figure.figure == "mean wait" else figure
        for figure in simulation.figures
    ]
    if referrals:
        cancelled = {figure.of: figure.mean for figure in figures if figure.key == CANCELLED_COURSES}
        figures += [
            _late_patients_figure(figure, referrals[figure.of] - cancelled.get(figure.of, 0))
            for figure in figures
            if figure.key == ON_TIME
        ]
    if model_for(problem).is_overloaded:
        figures = [figure for figure in figures if figure.key not in _STEADY_STATE_KEYS]
    of_centre = [figure for figure in figures if not figure.of]
    headline = [
        figure
        for key in _HEADLINE_KEYS
        for figure in of_centre
        if figure.key == key and (figure.routine or key in _DISRUPTION_KEYS)
    ]
    by_category = [figure for figure in figures if figure.per_category and figure.key in _CATEGORY_KEYS]
    return {(figure.key, figure.of): figure for figure in (headline or of_centre) + by_category}


def effects_of(
    problem: Problem,
    simulation: Simulation,
    under_baseline_rule: Simulation | None,
    baseline: dict[tuple[str, str], Figure],
) -> tuple[Effect, ...]:
    """A case's headline figures against the baseline's, each split into the change and the retuning.

    `under_baseline_rule` is the case simulated with no retuning, or None if that rule cannot act in it.
    """
    figures = headline_figures(problem, simulation)
    if under_baseline_rule is simulation:
        same_rule = figures
    elif under_baseline_rule is None:
        same_rule = {}
    else:
        same_rule = headline_figures(problem, under_baseline_rule)
    return tuple(
        Effect(
            figure=figure,
            before=baseline[key],
            total=paired_difference(figure, baseline[key]),
            change=paired_difference(same_rule[key], baseline[key]) if same_rule else None,
            retuning=paired_difference(figure, same_rule[key]) if same_rule else None,
        )
        for key, figure in figures.items()
        if key in baseline
    )
