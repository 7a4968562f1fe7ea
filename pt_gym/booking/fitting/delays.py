"""By how many sessions each of a log's courses ended later than its spacing gives."""

from __future__ import annotations

from dataclasses import replace
from datetime import date
from typing import NamedTuple

import numpy as np

from pt_gym.booking.courses.keys import MAX_COURSE_DAYS
from pt_gym.booking.real_dates import weekdays_of
from pt_gym.common.working_days import MONDAY_TO_FRIDAY, Calendar
from pt_gym.jit.compiling import Flags, Ints
from pt_gym.logs.courses import CourseLog, Dates

from .history import History
from .spacings import DAILY, SPACINGS, placed_days

_SESSIONS_PER_MISS = 3  # at least; a longer delay is a planned break, another spacing or a mistyped date
_FEWEST_ACROSS_CLOSURE = 10  # courses
_LATE_ACROSS_CLOSURE = 0.9  # of them; the others may have made the day up
_IDLE_SHARE = 0.25  # of a usual day's referrals, starts and ends


class Delays(NamedTuple):
    """The courses whose dates can show missed sessions. Each array has an entry for each."""

    rows: Ints  # of the log
    later_sessions: Ints  # those after the first
    missed: Ints  # the sessions by which it ended late, up to one past `max_missed`; -1 if it ended early
    max_missed: Ints  # the most that are plausible, and that would let it end within the log

    @property
    def is_usable(self) -> Flags:
        """Whether each course's delay can be put down to missed sessions."""
        return (self.missed >= 0) & (self.missed <= self.max_missed)

    def of_courses(self, chosen: Flags) -> Delays:
        """The delays of only the chosen courses."""
        return Delays(*(values[chosen] for values in self))


def last_dates_by_misses(
    calendar: Calendar, firsts: Dates, spacings: Ints, days: Ints, most_missed: int
) -> Dates:
    """Courses × missed sessions, from 0: each course's last date, if what it misses is added at its end.

    `spacings` are indices of `SPACINGS`, and `days` are treatment days.
    """
    origin = firsts.min().item()
    starts = calendar.day_numbers(origin, firsts)
    numbers = days[:, None] - 1 + np.arange(most_missed + 1)
    last_days = np.empty_like(numbers)
    for index in np.unique(spacings).tolist():
        chosen = spacings == index
        distinct_starts, start_of_row = np.unique(starts[chosen], return_inverse=True)
        placed = placed_days(calendar, origin, SPACINGS[index], distinct_starts, numbers[chosen].max() + 1)
        last_days[chosen] = placed[start_of_row[:, None], numbers[chosen]]
    return calendar.dates(origin, last_days)


def _delays_on(calendar: Calendar, log: CourseLog, rows: Ints, spacings: Ints, days: Ints) -> Delays:
    """The delays of the log's `rows`, if they were treated on the open days of `calendar`."""
    sessions = days[rows] - 1
    plausible = sessions // _SESSIONS_PER_MISS
    ends = last_dates_by_misses(calendar, log.first[rows], spacings[rows], days[rows], plausible.max() + 1)
    within_log = (ends <= np.datetime64(log.last_day)).sum(axis=1) - 1
    max_missed = np.minimum(plausible, within_log)
    missed = (ends <= log.last[rows, None]).sum(axis=1) - 1
    return Delays(rows, sessions, np.minimum(missed, max_missed + 1), max_missed)


def course_delays(log: CourseLog, history: History, closed: tuple[date, ...] = ()) -> Delays:
    """The delays of the courses of one session a day that are long enough to show one, and ended in the log.

    The dates in `closed` count as holidays. Where the centre opens at weekends, a category whose dates suit
    Monday to Friday better is judged on those days.
    """
    known_days = log._known_days
    days = np.where(known_days > 0, known_days, history.days)
    is_long_enough = (days > _SESSIONS_PER_MISS) & (days <= MAX_COURSE_DAYS)
    is_dated = (log.last >= log.first) & is_long_enough & (history.daily == 1)
    calendar = replace(history.calendar, closed=(*history.calendar.closed, *closed))
    calendars = [calendar]
    weekdays = tuple(day for day in calendar.weekdays if day in MONDAY_TO_FRIDAY.weekdays)
    if weekdays and weekdays != calendar.weekdays:
        calendars.append(replace(calendar, weekdays=weekdays))

    nothing = np.zeros(0, np.int64)
    parts = [Delays(nothing, nothing, nothing, nothing)]
    for name in np.unique(log.category[is_dated]):
        rows = np.flatnonzero(is_dated & (log.category == name))
        choices = [_delays_on(each, log, rows, history.spacings.of_courses, days) for each in calendars]
        parts.append(max(choices, key=lambda delays: (delays.is_usable & (delays.missed == 0)).sum()))
    delays = Delays(*map(np.concatenate, zip(*parts, strict=True)))
    return delays.of_courses(delays.max_missed > 0)


def _idle_days(log: CourseLog, history: History) -> Ints:
    """The open days with hardly any referral, start or end, for their weekday."""
    events = np.concatenate([log.referred, log.first, log.last])
    events = events[~np.isnat(events)]
    events = history.calendar.day_numbers(history.origin, events[history.calendar.is_working(events)])
    counts = np.bincount(events[(events >= 0) & (events < history.period)], minlength=history.period)
    weekdays = weekdays_of(history.dates(np.arange(history.period)))
    usual = np.bincount(weekdays, counts)[weekdays] / np.bincount(weekdays)[weekdays]
    return np.flatnonzero(counts <= _IDLE_SHARE * usual)


def apparent_closures(log: CourseLog, history: History, delays: Delays) -> tuple[date, ...]:
    """The open days on which the centre seems to have been closed, such as holidays that were not given.

    Hardly anyone was referred, started or finished on such a day, and nearly every daily course across it
    ended late, beyond what the other such days explain.
    """
    daily = delays.of_courses(delays.is_usable & (history.spacings.of_courses[delays.rows] == DAILY))
    idle_days = _idle_days(log, history)[:, None]
    is_across = (history.start[daily.rows] < idle_days) & (idle_days < history.last[daily.rows])
    courses = is_across.sum(axis=1)
    unexplained = daily.missed.copy()
    is_candidate = courses >= _FEWEST_ACROSS_CLOSURE
    closures = []
    while is_candidate.any():
        late_shares = (is_across & (unexplained > 0)).sum(axis=1) / np.maximum(courses, 1)
        is_candidate &= late_shares >= _LATE_ACROSS_CLOSURE
        if is_candidate.any():
            likeliest = int(np.argmax(is_candidate * late_shares))
            closures.append(idle_days[likeliest, 0])
            unexplained -= is_across[likeliest]
            is_candidate[likeliest] = False
    return tuple(history.dates(np.sort(closures)).tolist())
