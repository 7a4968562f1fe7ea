"""The figures that a planner reads of a simulated clinic: patients treated and lost, use, mix and waits."""

from __future__ import annotations

import math
from collections.abc import Mapping

import numpy as np

from pt_gym.core.figures import BLOCKED, FRACTIONS, OFF_MIX, ON_TIME, Ratio
from pt_gym.jit.compiling import Floats

from . import dynamics
from .dynamics import FLOW_NAMES
from .problem import ClinicProblem
from .warm_up import mean_stays


def planner_figures(
    problem: ClinicProblem,
    metrics: Mapping[str, int | slice],
    outcomes: Floats,
    days: int,
    has_start_waves: bool,
) -> list[Ratio]:
    """The planner's figures, from `outcomes`: each episode's mean outcome over its `days`.

    A rare episode is one with a rush of referrals, so each figure's `reach` is what a standard deviation of
    them does. Where starts come in waves, a year's starts swing with where the year begins, and its
    patient-days do not; so the patients treated are then counted from the patient-days.
    """
    ones = np.ones(len(outcomes))
    year = problem.working_days_per_year
    treated, started, waited, _, lost = (outcomes[:, metrics[name]] for name in FLOW_NAMES)
    occupancy = treated.sum(axis=1)
    referrals = [days * category.arrival_rate + 1 for category in problem.categories]
    referrals_sd = math.sqrt(sum(referrals))
    most_fractions = max(category.fractions for category in problem.categories)
    starts = (treated / mean_stays(problem) if has_start_waves else started).sum(axis=1)
    fractions = outcomes[:, dynamics.FRACTIONS]
    off_mix = outcomes[:, dynamics.OFF_MIX]
    yearly_reach = year * referrals_sd / days
    figures = [
        Ratio("treated", "patients treated per year", "", year * starts, ones, yearly_reach, digits=0),
        Ratio("lost", "referrals lost per year", "", year * lost.sum(axis=1), ones, yearly_reach, digits=0),
        Ratio(
            FRACTIONS, "fractions per working day", "", fractions, ones, most_fractions * referrals_sd / days
        ),
        Ratio(OFF_MIX, "% off the target mix", "", 100 * off_mix, occupancy, 100 / referrals_sd, 100),
    ]
    used, blocked = (100 * outcomes[:, metrics[name]] for name in ("used", "blocked"))
    for resource, (name, limit) in enumerate(problem.resources.items()):
        figures += [
            Ratio("used", "% used", name, used[:, resource], limit * ones, 100 / referrals_sd, 100),
            Ratio(BLOCKED, "% of days blocking", name, blocked[:, resource], ones, 100 / days**0.5, 100),
        ]
    for index, category in enumerate(problem.categories):
        name = category.name
        relative_sd = 1 / math.sqrt(referrals[index])
        max_wait = category.max_wait
        mix = 100 * treated[:, index], occupancy
        on_time = 100 * started[:, index], started[:, index] + lost[:, index]
        target = None if category.target is None else 100 * category.target
        wait = waited[:, index], started[:, index]
        figures += [
            Ratio("mix", "% of the mix", name, *mix, 100 / referrals_sd, 100, True, 100 * category.mix),
            Ratio(ON_TIME, "% started by deadline", name, *on_time, 100 * relative_sd, 100, True, target),
            Ratio(
                "wait",
                "wait of those started, working days",
                name,
                *wait,
                max_wait * relative_sd,
                max_wait,
                True,
            ),
        ]
    return figures
