"""How a simulated clinic reaches its long-run state before anything is measured."""

import math

import numpy as np

from ..compiling import Floats
from ..problems import ClinicProblem

_IN_STEP = 0.2  # the share of a wave of starts that may outlast the warm-up
_RAMP = np.geomspace(0.95, 1.6, 8)  # demand over capacity, stage by stage


def mean_stays(problem: ClinicProblem) -> Floats:
    """Per category, the mean days in treatment, dropouts counted."""
    return np.array([((1 - c.dropout) ** np.arange(c.days)).sum() for c in problem.categories])


def days_to_settle(problem: ClinicProblem) -> int:
    """About how long the lists take to reach their usual length.

    They drift there at the rate by which demand and limit differ. Where the two are equal they only
    wander, which takes far longer.
    """
    longest = 0.0
    for name, limit in problem.resources.items():
        if users := [c for c in problem.categories if c.uses.get(name) and limit]:
            drift = abs(sum(c.arrival_rate * c.days * c.uses[name] for c in users) / limit - 1)
            wait = max(c.max_wait for c in users)
            wandering = sum(c.arrival_rate for c in users) * wait**2
            longest = max(longest, min(wandering, 2 * wait / max(drift, 1e-9)))
    return math.ceil(longest)


def opening_rates(problem: ClinicProblem, warm_up: int) -> list[Floats]:
    """Referral rates that rise by stages, for a clinic that would otherwise turn over in step.

    A busy centre that opens empty fills in one wave. If its courses are of about one length, each place
    is taken again as soon as it is free, and the wave comes back for thousands of days. Raising the
    demand slowly spreads the starts over the course, as the long run does. Other clinics need no stages.
    """
    categories = problem.categories
    rates, days, dropout = np.array([(c.arrival_rate, c.days, c.dropout) for c in categories]).T
    stays, loads, in_step = mean_stays(problem), np.ones(len(rates)), False
    for name, limit in problem.resources.items():
        work = rates * np.array([c.uses.get(name, 0.0) for c in categories])
        if limit and (load := work @ stays / limit) > _RAMP[0]:
            loads = np.where(work > 0, np.maximum(loads, load), loads)
            whole_courses = work * (1 - dropout) ** days / work.sum()
            periods = days[(work > 0) & (days > 1)]
            echoes = np.abs(np.exp(2j * np.pi * days / periods[:, None]) @ whole_courses)
            in_step |= bool((echoes ** (warm_up / np.average(days, weights=work)) > _IN_STEP).any())
    return [rates * np.minimum(stage / loads, 1) for stage in _RAMP] if in_step else []
