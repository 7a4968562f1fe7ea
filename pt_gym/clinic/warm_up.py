"""How a simulated clinic reaches its long-run state before anything is measured."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pt_gym.jit.compiling import Floats

from .problem import ClinicProblem

_BUSY = 0.95  # demand over capacity
_IN_STEP = 0.2  # the share of a wave of starts that may outlast the warm-up
_LONGEST_OPENING = 40_000  # days
_MOST_WORK = 4_000_000  # days × cells of a state
_CLEAR = 4.5  # standard errors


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


def _busy_resources(problem: ClinicProblem) -> list[Floats]:
    """For each resource whose demand nears its limit, what each category's daily referrals would take."""
    rates, stays = np.array([c.arrival_rate for c in problem.categories]), mean_stays(problem)
    asked = {name: rates * [c.uses.get(name, 0.0) for c in problem.categories] for name in problem.resources}
    return [
        asked[name] for name, limit in problem.resources.items() if 0 < _BUSY * limit < asked[name] @ stays
    ]


def turns_over_in_step(problem: ClinicProblem, warm_up: int) -> bool:
    """Whether the wave of starts that first fills the centre outlasts a warm-up.

    If the courses are of about one length, each place is taken again as soon as it is free, and the wave
    comes back for thousands of days.
    """
    days, dropout = np.array([(c.days, c.dropout) for c in problem.categories]).T
    for work in _busy_resources(problem):
        whole_courses = work * (1 - dropout) ** days / work.sum()
        echoes = np.abs(np.exp(2j * np.pi * days / days[(work > 0) & (days > 1), None]) @ whole_courses)
        if (echoes ** (warm_up / np.average(days, weights=work)) > _IN_STEP).any():
            return True
    return False


class Opening(NamedTuple):
    days: int  # an episode opens for half to all of these; 0 where the usual start will do
    settles: bool  # False if the clinic may still be drifting by then


# From a number of centres, and the days on which to look at them, to their patients: days × centres × counts.
Pilot = Callable[[int, list[int]], Floats]


def long_opening(problem: ClinicProblem, first: int, state_size: int, pilot: Pilot) -> Opening:
    """How long a busy clinic must run to forget that it was empty, if the `first` days are too few.

    Who holds the places can drift for thousands of days, as when short sessions creep into the gaps that
    long ones leave. So a pilot run sets each stage of its life against the last.
    """
    if not _busy_resources(problem):
        return Opening(0, True)
    course = max(c.days for c in problem.categories)
    longest = max(min(_LONGEST_OPENING, 1_000 * course, _MOST_WORK // state_size), 16 * first)
    stages = [max(longest // 16, 2 * first), longest // 4, longest]
    looks = [np.linspace(stage // 2, stage, 97).astype(int) for stage in stages]
    days = sorted({int(day) for each in looks for day in each})
    seen = pilot(24, days)
    *earlier, last = (seen[np.searchsorted(days, each)].mean(axis=0) for each in looks)
    young = pilot(128, np.linspace(first, 2 * first, 23).astype(int).tolist()).mean(axis=0)
    if not turns_over_in_step(problem, first) and _agree(young, last):
        return Opening(0, True)
    # The pilot misses a small drift, so a stage that looks settled stands for the one after it.
    for stage, counts in zip(stages[1:], earlier, strict=True):
        if _agree(counts, last):
            return Opening(stage, True)
    return Opening(longest, False)


def _agree(first: Floats, second: Floats) -> bool:
    error = np.sqrt(first.var(axis=0) / len(first) + second.var(axis=0) / len(second))
    return bool((np.abs(first.mean(axis=0) - second.mean(axis=0)) <= _CLEAR * error + 0.01).all())
