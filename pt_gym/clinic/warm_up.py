"""How a simulated clinic reaches its long-run state before anything is measured."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pt_gym.jit.compiling import Floats

from .problem import ClinicProblem

_BUSY = 0.95  # demand over capacity
_LASTING_WAVE = 0.2  # the share of a wave of starts that may outlast the warm-up
_LONGEST_WARM_UP = 40_000  # days
_MOST_WORK = 4_000_000  # days × cells of a state
_STANDARD_ERRORS = 4.5  # by which two means must differ to count as different
_LONG_PILOT_CENTRES = 24
_LONG_PILOT_SAMPLES = 97  # the samples are per stage
_SHORT_PILOT_CENTRES = 128
_SHORT_PILOT_SAMPLES = 23


def mean_stays(problem: ClinicProblem) -> Floats:
    """Per category, the mean days in treatment, dropouts counted."""
    return np.array([((1 - c.dropout) ** np.arange(c.days)).sum() for c in problem.categories])


def days_to_steady_lists(problem: ClinicProblem) -> int:
    """About how many days the waiting lists take to reach their usual length.

    They drift there at the rate by which demand and limit differ. Where the two are equal they only
    wander, which takes far longer.
    """
    longest = 0.0
    for name, limit in problem.resources.items():
        users = [c for c in problem.categories if c.uses.get(name)]
        if users and limit:
            drift = abs(sum(c.arrival_rate * c.days * c.uses[name] for c in users) / limit - 1)
            wait = max(c.max_wait for c in users)
            wandering = sum(c.arrival_rate for c in users) * wait**2
            longest = max(longest, min(wandering, 2 * wait / max(drift, 1e-9)))
    return math.ceil(longest)


def _demand_on_busy_resources(problem: ClinicProblem) -> list[Floats]:
    """For each resource whose demand nears its limit, what each category's daily referrals would take."""
    rates = np.array([c.arrival_rate for c in problem.categories])
    stays = mean_stays(problem)
    demand = {name: rates * [c.uses.get(name, 0.0) for c in problem.categories] for name in problem.resources}
    return [
        demand[name] for name, limit in problem.resources.items() if 0 < _BUSY * limit < demand[name] @ stays
    ]


def has_lasting_start_waves(problem: ClinicProblem, warm_up: int) -> bool:
    """Whether the wave of starts that first fills the centre outlasts a warm-up.

    If the courses are of about one length, each place is taken again as soon as it is free, and the wave
    comes back for thousands of days.
    """
    days, dropout = np.array([(c.days, c.dropout) for c in problem.categories]).T
    for demand in _demand_on_busy_resources(problem):
        whole_courses = demand * (1 - dropout) ** days / demand.sum()
        wave_kept_per_course = np.abs(
            np.exp(2j * np.pi * days / days[(demand > 0) & (days > 1), None]) @ whole_courses
        )
        if (wave_kept_per_course ** (warm_up / np.average(days, weights=demand)) > _LASTING_WAVE).any():
            return True
    return False


class LongWarmUp(NamedTuple):
    """The extra warm-up of a clinic that is slow to reach its steady state."""

    days: int  # an episode warms up for half to all of these; 0 where the usual start will do
    is_steady: bool  # False if the clinic may still be drifting by then


# From a number of centres, and the days on which to look at them, to their patients: days × centres × counts.
Pilot = Callable[[int, list[int]], Floats]


def choose_long_warm_up(problem: ClinicProblem, usual_days: int, state_size: int, pilot: Pilot) -> LongWarmUp:
    """Choose the extra warm-up that a busy clinic needs to reach its steady state from empty, if any.

    Who holds the places can drift for thousands of days, as when short sessions creep into the gaps that
    long ones leave. So a pilot run compares each of its stages with the last.
    """
    if not _demand_on_busy_resources(problem):
        return LongWarmUp(0, True)
    course = max(c.days for c in problem.categories)
    longest = max(min(_LONGEST_WARM_UP, 1_000 * course, _MOST_WORK // state_size), 16 * usual_days)
    stages = [max(longest // 16, 2 * usual_days), longest // 4, longest]
    days_by_stage = [np.linspace(stage // 2, stage, _LONG_PILOT_SAMPLES).astype(int) for stage in stages]
    all_days = np.unique(np.concatenate(days_by_stage)).tolist()
    samples = pilot(_LONG_PILOT_CENTRES, all_days)
    *earlier, last = (samples[np.searchsorted(all_days, days)].mean(axis=0) for days in days_by_stage)
    early_days = np.linspace(usual_days, 2 * usual_days, _SHORT_PILOT_SAMPLES).astype(int).tolist()
    after_usual_warm_up = pilot(_SHORT_PILOT_CENTRES, early_days).mean(axis=0)
    if not has_lasting_start_waves(problem, usual_days) and _means_agree(after_usual_warm_up, last):
        return LongWarmUp(0, True)
    # The pilot misses a small drift, so a stage that looks steady stands for the one after it.
    for stage, counts in zip(stages[1:], earlier, strict=True):
        if _means_agree(counts, last):
            return LongWarmUp(stage, True)
    return LongWarmUp(longest, False)


def _means_agree(first: Floats, second: Floats) -> bool:
    """Whether two samples, each centres × counts, have the same mean of every count, within their noise."""
    error = np.sqrt(first.var(axis=0) / len(first) + second.var(axis=0) / len(second))
    return bool((np.abs(first.mean(axis=0) - second.mean(axis=0)) <= _STANDARD_ERRORS * error + 0.01).all())
