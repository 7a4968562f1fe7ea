"""What a planner asks about a clinic."""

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


def planners_figures(
    problem: ClinicProblem, metrics: Mapping[str, int | slice], outcomes: Floats, days: int, in_step: bool
) -> list[Ratio]:
    """From each episode's mean outcome over its `days`.

    A rare episode is one with a rush of referrals, so each reach is what a standard deviation of them does.
    Where places turn over `in_step`, a year's starts swing with where it begins, and its patient-days do not.
    """
    once, year = np.ones(len(outcomes)), problem.working_days_per_year
    treated, started, waited, _, lost = (outcomes[:, metrics[name]] for name in FLOW_NAMES)
    everyone = treated.sum(axis=1)
    referrals = [days * category.arrival_rate + 1 for category in problem.categories]
    rush = math.sqrt(sum(referrals))
    course = max(category.fractions for category in problem.categories)
    starts = (treated / mean_stays(problem) if in_step else started).sum(axis=1)
    fractions, off_mix, yearly = (
        outcomes[:, dynamics.FRACTIONS],
        outcomes[:, dynamics.OFF_MIX],
        year * rush / days,
    )
    figures = [
        Ratio("treated", "patients treated per year", "", year * starts, once, yearly, digits=0),
        Ratio("lost", "referrals lost per year", "", year * lost.sum(axis=1), once, yearly, digits=0),
        Ratio(FRACTIONS, "fractions per working day", "", fractions, once, course * rush / days),
        Ratio(OFF_MIX, "% off the target mix", "", 100 * off_mix, everyone, 100 / rush, 100),
    ]
    used, blocked = (100 * outcomes[:, metrics[name]] for name in ("used", "blocked"))
    for resource, (name, limit) in enumerate(problem.resources.items()):
        figures += [
            Ratio("used", "% used", name, used[:, resource], limit * once, 100 / rush, 100),
            Ratio(BLOCKED, "% of days blocking", name, blocked[:, resource], once, 100 / days**0.5, 100),
        ]
    for k, category in enumerate(problem.categories):
        name, share, longest = category.name, 1 / math.sqrt(referrals[k]), category.max_wait
        mix = 100 * treated[:, k], everyone
        on_time = 100 * started[:, k], started[:, k] + lost[:, k]
        target = None if category.target is None else 100 * category.target
        wait = waited[:, k], started[:, k]
        figures += [
            Ratio("mix", "% of the mix", name, *mix, 100 / rush, 100, True, 100 * category.mix),
            Ratio(ON_TIME, "% started by deadline", name, *on_time, 100 * share, 100, True, target),
            Ratio("wait", "wait of those started, working days", name, *wait, longest * share, longest, True),
        ]
    return figures
