"""A log's courses on a calendar of open days, and the load that they made."""

from __future__ import annotations

from dataclasses import dataclass
from datetime import date

import numpy as np

from pt_gym.booking.problem import MAX_COURSE_DAYS
from pt_gym.common.working_days import Calendar
from pt_gym.jit.compiling import Flags, Floats, Ints
from pt_gym.logs.courses import CourseLog, Dates

UNKNOWN = -(10**6)  # a day that the log does not give
ASSUMED_MINUTES = 20


@dataclass(frozen=True, eq=False)
class History:
    """An entry per referral. Days are open days from the log's first."""

    calendar: Calendar
    origin: date
    period: int  # the open days that the log covers
    referred: Ints
    ready: Ints
    due: Ints
    start: Ints
    last: Ints
    days: Ints  # of the course
    daily: Ints  # its sessions on each
    minutes: Floats  # of a session

    @property
    def started(self) -> Flags:
        return self.start != UNKNOWN

    @property
    def waited(self) -> Flags:
        """Those whose wait is known."""
        return self.start >= self.referred

    @property
    def daily_minutes(self) -> Floats:
        return self.minutes * self.daily

    @property
    def earliest(self) -> Ints:
        """The first start that the log's own dates allow."""
        return np.maximum(self.referred, self.ready)

    def dates(self, days: Ints) -> Dates:
        return self.calendar.dates(self.origin, days)


def session_minutes(log: CourseLog, rows: Flags | slice = slice(None)) -> Floats:
    """A blank takes the mean of its category among `rows`, or else of all those."""
    minutes, known = log.minutes.copy(), np.zeros(len(log.minutes), bool)
    known[rows] = ~np.isnan(log.minutes[rows])
    for name in np.unique(log.category[np.isnan(minutes)]):
        own = log.category == name
        sample = known & own if (known & own).any() else known
        usual = (
            np.average(log.minutes[sample], weights=log.fractions[sample])
            if sample.any()
            else ASSUMED_MINUTES
        )
        minutes[own & np.isnan(minutes)] = usual
    return minutes


def history_of(log: CourseLog, calendar: Calendar, minutes: Floats) -> History:
    def numbered(dates: Dates) -> Ints:
        days, known = np.full(len(dates), UNKNOWN), ~np.isnat(dates)
        days[known] = calendar.day_numbers(log.first_day, dates[known])
        return days

    referred, ready, start, last = map(numbered, (log.referred, log.ready, log.first, log.last))
    due = np.where(np.isnat(log.due), UNKNOWN, numbered(log.due + 1) - 1)  # the last open day up to it
    daily = np.maximum(np.round(log.fractions / log.course_days), 1).astype(np.int64)
    span = np.where((start != UNKNOWN) & (last >= start), last - start + 1, 0)
    daily[
        (daily == 1) & (log.fractions >= 6) & (span > 0.4 * log.fractions) & (span < 0.6 * log.fractions)
    ] = 2
    days = np.minimum(-(-log.fractions // daily), MAX_COURSE_DAYS)
    period = int(calendar.day_numbers(log.first_day, log.last_day)) + 1
    return History(calendar, log.first_day, period, referred, ready, due, start, last, days, daily, minutes)


def daily_load(starts: Ints, days: Ints, minutes: Floats, length: int) -> Floats:
    """The minutes on each of the first `length` days, from courses on consecutive days."""
    changes = np.zeros(length + 1)
    np.add.at(changes, starts.clip(0, length), minutes)
    np.add.at(changes, (starts + days).clip(0, length), -minutes)
    return np.maximum(changes.cumsum()[:length], 0)


def logged_load(history: History, rows: Flags) -> Floats:
    rows = rows & history.started
    return daily_load(history.start[rows], history.days[rows], history.daily_minutes[rows], history.period)


def run_in(history: History) -> int:
    """The log's first days, whose load lacks the patients who were referred before it. At most a third."""
    known = history.waited
    spans = (history.start - history.referred + history.days)[known]
    return min(int(np.quantile(spans, 0.9)) if known.any() else 0, history.period // 3)
