"""What a planner asks about a clinic."""

import numpy as np

from ..compiling import Floats
from ..model import BLOCKING, Ratio
from ..problems import ClinicProblem
from . import dynamics
from .dynamics import FLOW_NAMES

WORKING_DAYS_A_YEAR = 250


def planners_figures(
    problem: ClinicProblem, metrics: dict[str, int | slice], outcomes: Floats
) -> list[Ratio]:
    """From each episode's mean outcome per day."""
    once = np.ones(len(outcomes))
    treated, started, waited, _, lost = (outcomes[:, metrics[name]] for name in FLOW_NAMES)
    everyone = treated.sum(axis=1)
    figures = [
        Ratio("patients treated per year", "", WORKING_DAYS_A_YEAR * started.sum(axis=1), once),
        Ratio("referrals lost per year", "", WORKING_DAYS_A_YEAR * lost.sum(axis=1), once),
        Ratio("fractions per working day", "", outcomes[:, dynamics.FRACTIONS], once),
        Ratio("% off the target mix", "", 100 * outcomes[:, dynamics.OFF_MIX], everyone),
    ]
    used, blocked = (outcomes[:, metrics[name]] for name in ("used", "blocked"))
    for resource, (name, limit) in enumerate(problem.resources.items()):
        figures.append(Ratio("% used", name, 100 * used[:, resource], limit * once))
        figures.append(Ratio(BLOCKING, name, 100 * blocked[:, resource], once))
    for k, category in enumerate(problem.categories):
        name, referred = category.name, started[:, k] + lost[:, k]
        figures += [
            Ratio("% of the mix", name, 100 * treated[:, k], everyone, True, 100 * category.mix),
            Ratio("% started by deadline", name, 100 * started[:, k], referred, True),
            Ratio("wait of those started, working days", name, waited[:, k], started[:, k], True),
        ]
    return figures
