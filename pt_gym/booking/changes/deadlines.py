"""A course's `ready` and `due` days in a week that gains an open day, so that their calendar time stays.

They count open days from the referral, so the right count depends on the referral's weekday. A course is
therefore split into shares that round down and up, which keep the mean calendar time.
"""

import math
from collections import defaultdict
from collections.abc import Collection, Mapping
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple, Self

from pt_gym.booking.courses.spacing import WEEK
from pt_gym.booking.problem import OpenDays

USUAL_ROUNDINGS = 3  # into which a course is split, unless it has few days on which to start on time
_DIGITS = 9


class Week(NamedTuple):
    """A centre's week, as one course meets it. Weekdays are numbered from 0 for Monday."""

    weekdays: tuple[int, ...]  # the open ones, in order
    referrals: tuple[float, ...]  # on each of those, in any unit
    starts: tuple[int, ...]  # those on which the course may start

    def starting_on(self, weekdays: Collection[int]) -> Self:
        """This week, for a course that may start only on these weekdays."""
        return self._replace(starts=tuple(day for day in self.weekdays if day in weekdays) or self.weekdays)

    def may_start(self, open_day: int) -> bool:
        """Whether the course may start on an open day, counted from the first of a week."""
        return self.weekdays[open_day % len(self.weekdays)] in self.starts


def week_of(calendar: OpenDays) -> Week:
    """A calendar's open weekdays, with their referrals."""
    weekdays = calendar.days.weekdays
    return Week(weekdays, tuple(calendar.demand_factors[day] for day in weekdays), weekdays)


def _mean_calendar_days(week: Week, open_days: int, step: int) -> float:
    """The mean calendar days from a referral to the day that is `open_days` later.

    If no start is possible on that day, it is the nearest on which one is, in the direction of `step`.
    """
    total = 0.0
    for position, referrals in enumerate(week.referrals):
        later = position + open_days
        while not week.may_start(later):
            later += step
        weeks, index = divmod(later, len(week.weekdays))
        total += referrals * (WEEK * weeks + week.weekdays[index] - week.weekdays[position])
    return total / sum(week.referrals)


@lru_cache(maxsize=1_000)
def _equivalent_days(old: Week, new: Week, open_days: int, step: int) -> float:
    """The open days of the `new` week, with a fraction, that last as long as `open_days` of the `old`."""
    wanted = _mean_calendar_days(old, open_days, step)
    days = 0
    while round((above := _mean_calendar_days(new, days, step)) - wanted, _DIGITS) < 0:
        days += 1
    if days == 0:
        return 0
    below = _mean_calendar_days(new, days - 1, step)
    return round(days - (above - wanted) / (above - below), _DIGITS)


def _timely_share(week: Week, ready: int, due: int) -> float:
    """The share of a course's referrals that could start on time in an empty centre."""
    timely = sum(
        referrals
        for position, referrals in enumerate(week.referrals)
        if any(map(week.may_start, range(position + ready, position + due + 1)))
    )
    return round(timely / sum(week.referrals), _DIGITS)


def _due_days_for(week: Week, ready: int, due: int, timely: float) -> dict[int, float]:
    """The due days nearest to `due`, with their shares, at which a share `timely` could start on time."""
    while due > 0 and _timely_share(week, ready, due) > timely:
        due -= 1
    if _timely_share(week, ready, due) >= timely:
        return {due: 1.0}
    while (above := _timely_share(week, ready, due + 1)) < timely:
        due += 1
    below = _timely_share(week, ready, due)
    later = (timely - below) / (above - below)
    return {day: share for day, share in ((due, 1 - later), (due + 1, later)) if share}


def rescaled_ready_and_due(
    old: Week, new: Week, ready: int, due: int, *, may_split: bool
) -> Mapping[tuple[int, int], float]:
    """A course's new pairs of `ready` and `due`, each with its share. Unless `may_split`, there is one.

    As many could start on time in an empty centre as before, so that rounding makes nobody late or timely.
    """
    exact_ready = _equivalent_days(old, new, ready, step=1)
    exact_due = _equivalent_days(old, new, due, step=-1)
    timely = _timely_share(old, ready, due)
    # Both are rounded down after the same offset is added, so that they move together.
    bounds = {0.0, 1.0}
    if may_split:
        bounds |= {round(-exact % 1, _DIGITS) for exact in (exact_ready, exact_due)}
    shares: dict[tuple[int, int], float] = defaultdict(float)
    for low, high in pairwise(sorted(bounds)):
        offset = (low + high) / 2
        new_ready = math.floor(exact_ready + offset)
        for new_due, share in _due_days_for(new, new_ready, math.floor(exact_due + offset), timely).items():
            shares[new_ready, new_due] += (high - low) * share
    return shares if may_split else {max(shares, key=shares.__getitem__): 1.0}
