"""A course's `ready` and `due` days in a week that gains an open day, so that their calendar time stays.

They count open days from the referral, so the right count depends on the referral's weekday. A course is
therefore split into shares that round down and up, which keep the mean calendar time.
"""

import math
from collections.abc import Mapping
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

from pt_gym.booking.courses.course import WEEK
from pt_gym.booking.problem import OpenDays

MOST_ROUNDINGS = 3  # into which one course is split
_DIGITS = 9


class Week(NamedTuple):
    """A centre's week, as one course meets it. Weekdays are numbered from 0 for Monday."""

    weekdays: tuple[int, ...]  # the open ones, in order
    referrals: tuple[float, ...]  # on each of those, in any unit
    no_start_on: int | None = None  # an open weekday on which the course cannot start


def week_of(calendar: OpenDays) -> Week:
    """A calendar's open weekdays, with their referrals."""
    weekdays = calendar.days.weekdays
    return Week(weekdays, tuple(calendar.demand_factors[day] for day in weekdays))


def _mean_calendar_days(week: Week, open_days: int, step: int) -> float:
    """The mean calendar days from a referral to the day that is `open_days` later.

    If no start is possible on that day, it is the next open day in the direction of `step`.
    """
    length = len(week.weekdays)
    total = 0.0
    for position, referrals in enumerate(week.referrals):
        later = position + open_days
        if week.weekdays[later % length] == week.no_start_on:
            later += step
        weeks, index = divmod(later, length)
        total += referrals * (WEEK * weeks + week.weekdays[index] - week.weekdays[position])
    return total / sum(week.referrals)


@lru_cache(maxsize=1_000)
def _equivalent_days(old: Week, new: Week, open_days: int, step: int) -> float:
    """The open days of the `new` week, with a fraction, that last as long as `open_days` of the `old`."""
    wanted = _mean_calendar_days(old, open_days, step)
    days = 0
    while (above := _mean_calendar_days(new, days + 1, step)) <= wanted:
        days += 1
    below = _mean_calendar_days(new, days, step)
    if below >= wanted:
        return days
    return round(days + (wanted - below) / (above - below), _DIGITS)


def _leaves_no_start(week: Week, ready: int, due: int) -> bool:
    """Whether some referrals' only timely day is the weekday on which the course cannot start."""
    return ready == due and any(
        referrals and week.weekdays[(position + ready) % len(week.weekdays)] == week.no_start_on
        for position, referrals in enumerate(week.referrals)
    )


def rescaled_ready_and_due(
    old: Week, new: Week, ready: int, due: int, *, may_split: bool
) -> Mapping[tuple[int, int], float]:
    """A course's new pairs of `ready` and `due`, each with its share. Unless `may_split`, there is one.

    A course that could start on time in an empty centre still can.
    """
    exact_ready = _equivalent_days(old, new, ready, step=1)
    exact_due = _equivalent_days(old, new, due, step=-1)
    # Both are rounded down after the same offset is added, so that they move together.
    bounds = {0.0, 1.0}
    if may_split:
        bounds |= {round(-exact % 1, _DIGITS) for exact in (exact_ready, exact_due)}
    shares: dict[tuple[int, int], float] = {}
    for low, high in pairwise(sorted(bounds)):
        offset = (low + high) / 2
        new_ready = math.floor(exact_ready + offset)
        new_due = math.floor(exact_due + offset)
        if ready <= due and _leaves_no_start(new, new_ready, new_due):
            new_due += 1
        shares[new_ready, new_due] = shares.get((new_ready, new_due), 0) + high - low
    return shares
