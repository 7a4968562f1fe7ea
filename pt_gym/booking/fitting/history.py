"""A log's courses on a calendar of open days, and the load that they made."""

from __future__ import annotations

from dataclasses import dataclass
from datetime import date

import numpy as np

from pt_gym.booking.courses.keys import MAX_COURSE_DAYS
from pt_gym.common.working_days import Calendar
from pt_gym.fitting.estimates import mean_session_minutes
from pt_gym.jit.compiling import Flags, Floats, Ints
from pt_gym.logs.courses import CourseLog, Dates

UNKNOWN = -(10**6)  # a day that the log does not give
ASSUMED_MINUTES = 20  # of a session, in a log that gives none
# A course of enough fractions that took about half as many days had two sessions a day.
_TWICE_DAILY_MIN_FRACTIONS = 6
_TWICE_DAILY_DAYS_PER_FRACTION = (0.4, 0.6)
_WARM_UP_QUANTILE = 0.9  # of the days from referral to the end of treatment


@dataclass(frozen=True, eq=False)
class History:
    """A log's courses as arrays with an entry per referral. Days are open days from `origin`."""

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
        """Whether each referral has a first treatment."""
        return self.start != UNKNOWN

    @property
    def has_known_wait(self) -> Flags:
        """Whether each referral's wait is known: it has a start, and none before its referral."""
        return self.start >= self.referred

    @property
    def daily_minutes(self) -> Floats:
        """The minutes that each course takes on a day of treatment."""
        return self.minutes * self.daily

    @property
    def earliest(self) -> Ints:
        """Each referral's first possible start, by its referral and ready dates."""
        return np.maximum(self.referred, self.ready)

    def dates(self, days: Ints) -> Dates:
        """The dates of numbered open days."""
        return self.calendar.dates(self.origin, days)


def session_minutes(log: CourseLog, rows: Flags | slice = slice(None)) -> Floats:
    """Each referral's minutes per session, with blanks filled in from the known minutes among `rows`."""
    is_blank = np.isnan(log.minutes)
    is_known = np.zeros(len(log.minutes), bool)
    is_known[rows] = ~is_blank[rows]
    minutes = log.minutes.copy()
    if not is_known.any():
        minutes[is_blank] = ASSUMED_MINUTES
        return minutes
    for name in np.unique(log.category[is_blank]):
        in_category = log.category == name
        mean = mean_session_minutes(log.minutes, log.fractions, is_known, in_category)
        minutes[in_category & is_blank] = mean
    return minutes


def history_of(log: CourseLog, calendar: Calendar, minutes: Floats) -> History:
    """A log's courses with their dates as open days of `calendar`. `minutes` are those of each session."""

    def day_numbers(dates: Dates) -> Ints:
        """Dates as open days from the log's first, and UNKNOWN for those that are missing."""
        days = np.full(len(dates), UNKNOWN)
        is_known = ~np.isnat(dates)
        days[is_known] = calendar.day_numbers(log.first_day, dates[is_known])
        return days

    start = day_numbers(log.first)
    last = day_numbers(log.last)
    daily = _sessions_per_day(log, start, last)
    course_days = -(-log.fractions // daily)  # rounded up
    return History(
        calendar=calendar,
        origin=log.first_day,
        period=int(calendar.day_numbers(log.first_day, log.last_day)) + 1,
        referred=day_numbers(log.referred),
        ready=day_numbers(log.ready),
        due=np.where(np.isnat(log.due), UNKNOWN, day_numbers(log.due + 1) - 1),  # the last open day up to it
        start=start,
        last=last,
        days=np.minimum(course_days, MAX_COURSE_DAYS),
        daily=daily,
        minutes=minutes,
    )


def _sessions_per_day(log: CourseLog, start: Ints, last: Ints) -> Ints:
    """Each course's sessions a day: as the log gives them, or two where its first and last days show so."""
    daily = np.maximum(np.round(log.fractions / log.course_days), 1).astype(np.int64)
    days_taken = np.where((start != UNKNOWN) & (last >= start), last - start + 1, 0)
    low, high = _TWICE_DAILY_DAYS_PER_FRACTION
    took_half_as_long = (days_taken > low * log.fractions) & (days_taken < high * log.fractions)
    daily[(daily == 1) & (log.fractions >= _TWICE_DAILY_MIN_FRACTIONS) & took_half_as_long] = 2
    return daily


def daily_load(starts: Ints, days: Ints, minutes: Floats, length: int) -> Floats:
    """The total minutes of treatment on each of the first `length` days, from courses without gaps."""
    changes = np.zeros(length + 1)
    np.add.at(changes, starts.clip(0, length), minutes)
    np.add.at(changes, (starts + days).clip(0, length), -minutes)
    return np.maximum(changes.cumsum()[:length], 0)


def logged_load(history: History, rows: Flags) -> Floats:
    """The minutes of treatment on each open day of the log, from the referrals marked in `rows`."""
    rows = rows & history.started
    return daily_load(history.start[rows], history.days[rows], history.daily_minutes[rows], history.period)


def warm_up_days_of_log(history: History) -> int:
    """How many of the log's first days are warm-up: their load lacks the patients referred before the log.

    The warm-up is at most a third of the log.
    """
    if not history.has_known_wait.any():
        return 0
    days_to_finish = (history.start - history.referred + history.days)[history.has_known_wait]
    return min(int(np.quantile(days_to_finish, _WARM_UP_QUANTILE)), history.period // 3)
