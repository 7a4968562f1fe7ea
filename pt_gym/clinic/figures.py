"""What a planner asks about a clinic."""

import math

import numpy as np

from ..compiling import Floats
from ..model import BLOCKING, Ratio
from ..problems import ClinicProblem
from . import dynamics
from .dynamics import FLOW_NAMES


def planners_figures(
    problem: ClinicProblem, metrics: dict[str, int | slice], outcomes: Floats, days: int
) -> list[Ratio]:
    """From each episode's mean outcome over its `days`.

    A rare episode is one with a rush of referrals, so each reach is what a standard deviation of them does.
    """
    once, year = np.ones(len(outcomes)), problem.working_days_per_year
    treated, started, waited, _, lost = (outcomes[:, metrics[name]] for name in FLOW_NAMES)
    everyone = treated.sum(axis=1)
    referrals = [days * category.arrival_rate + 1 for category in problem.categories]
    rush = math.sqrt(sum(referrals))
    course = max(category.fractions for category in problem.categories)
    figures = [
        Ratio("patients treated per year", "", year * started.sum(axis=1), once, year * rush / days),
        Ratio("referrals lost per year", "", year * lost.sum(axis=1), once, year * rush / days),
        Ratio("fractions per working day", "", outcomes[:, dynamics.FRACTIONS], once, course * rush / days),
        Ratio("% off the target mix", "", 100 * outcomes[:, dynamics.OFF_MIX], everyone, 100 / rush, 100),
    ]
    used, blocked = (outcomes[:, metrics[name]] for name in ("used", "blocked"))
    for resource, (name, limit) in enumerate(problem.resources.items()):
        figures.append(Ratio("% used", name, 100 * used[:, resource], limit * once, 100 / rush, 100))
        figures.append(Ratio(BLOCKING, name, 100 * blocked[:, resource], once, 100 / math.sqrt(days), 100))
    for k, category in enumerate(problem.categories):
        name, share, longest = category.name, 1 / math.sqrt(referrals[k]), category.max_wait
        mix = 100 * treated[:, k], everyone
        on_time = 100 * started[:, k], started[:, k] + lost[:, k]
        wait = waited[:, k], started[:, k]
        figures += [
            Ratio("% of the mix", name, *mix, 100 / rush, 100, True, 100 * category.mix),
            Ratio("% started by deadline", name, *on_time, 100 * share, 100, True),
            Ratio("wait of those started, working days", name, *wait, longest * share, longest, True),
        ]
    return figures
