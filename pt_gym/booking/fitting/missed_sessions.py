"""Each category's chance of missing a session, from how late a log's courses ended.

If each appointment is missed independently and added at the end, a course's misses are negative binomial.
The estimate is that of maximum likelihood, with each course's distribution truncated at `max_missed`, so
that leaving out long breaks and courses that outlast the log does not lower it.
"""

from __future__ import annotations

from datetime import date
from typing import NamedTuple

import numpy as np

from pt_gym.logs.courses import CourseLog

from .delays import Delays, apparent_closures, course_delays
from .history import History

CHANCE_DECIMALS = 4
_MAX_NO_SHOW = 0.25
_FEWEST_COURSES = 20  # in the whole log
_FEWEST_LATE = 5
_ENOUGH_FOR_OWN_CHANCE = 500  # sessions of a category, after its courses' first


class MissedSessions(NamedTuple):
    """The fitted chances that a session is missed, and what they rest on."""

    chances: dict[str, float]  # by category; empty if the log shows too few late courses
    pooled: tuple[str, ...]  # the categories with too few sessions, which take the whole log's chance
    delays: Delays
    closures: tuple[date, ...]  # open days on which the centre seems to have been closed
    closures_are_holidays: bool  # or else they count as missed sessions


def _likeliest_chance(delays: Delays) -> float:
    """The chance of missing a session under which these usable delays are likeliest."""
    from scipy.optimize import minimize_scalar
    from scipy.special import nbdtr as negative_binomial_cdf

    missed = delays.missed.sum()
    attended = delays.later_sessions.sum()
    if not missed:
        return 0.0
    kinds, counts = np.unique([delays.max_missed, delays.later_sessions], axis=1, return_counts=True)

    def negative_log_likelihood(chance: float) -> float:
        """The negative log-likelihood of a chance, apart from a constant."""
        within_limits = counts @ np.log(negative_binomial_cdf(*kinds, 1 - chance))
        return float(within_limits - missed * np.log(chance) - attended * np.log1p(-chance))

    best = minimize_scalar(negative_log_likelihood, bounds=(0, _MAX_NO_SHOW), method="bounded")
    return round(float(best.x), CHANCE_DECIMALS)


def chances_of_missing(
    log: CourseLog, delays: Delays, names: list[str]
) -> tuple[dict[str, float], tuple[str, ...]]:
    """Each category's chance of missing a session, and the categories that take the whole log's."""
    usable = delays.of_courses(delays.is_usable)
    overall = _likeliest_chance(usable)
    chances = {}
    pooled = []
    for name in names:
        own = usable.of_courses(log.category[usable.rows] == name)
        if own.later_sessions.sum() >= _ENOUGH_FOR_OWN_CHANCE:
            chances[name] = _likeliest_chance(own)
        else:
            chances[name] = overall
            pooled.append(name)
    return chances, tuple(pooled)


def estimate_missed_sessions(
    log: CourseLog, history: History, names: list[str], has_holidays: bool
) -> MissedSessions:
    """The chances of missing a session that a log's first and last dates show.

    Days on which the centre seems to have been closed are taken as holidays, unless the holidays are given.
    """
    delays = course_delays(log, history)
    closures = apparent_closures(log, history, delays)
    if closures and not has_holidays:
        delays = course_delays(log, history, closures)
    missed = delays.missed[delays.is_usable]
    if len(missed) < _FEWEST_COURSES or np.count_nonzero(missed) < _FEWEST_LATE:
        return MissedSessions({}, (), delays, closures, not has_holidays)
    chances, pooled = chances_of_missing(log, delays, names)
    return MissedSessions(chances, pooled, delays, closures, not has_holidays)
