"""A log's courses on a calendar of open days, and the load that they made."""

from __future__ import annotations

from dataclasses import dataclass
from datetime import date
from functools import cached_property

import numpy as np

from pt_gym.booking.courses.keys import MAX_COURSE_DAYS
from pt_gym.booking.problem import MAX_HORIZON
from pt_gym.booking.real_dates import weekdays_of
from pt_gym.common.working_days import Calendar
from pt_gym.fitting.estimates import SIGNIFICANCE, mean_session_minutes
from pt_gym.jit.compiling import Flags, Floats, Ints
from pt_gym.logs.courses import CourseLog, Dates

from .spacings import SPACINGS, Spacings, find_spacings, placed_days

UNKNOWN = -(10**6)  # a day that the log does not give
ASSUMED_MINUTES = 20  # of a session, in a log that gives none
MINUTES_TOLERANCE = 1e-6  # for rounding errors in a sum of minutes
_MINUTES_DECIMALS = 9
# A course of enough fractions that took about half as many days had two sessions a day.
_TWICE_DAILY_MIN_FRACTIONS = 6
_TWICE_DAILY_DAYS_PER_FRACTION = (0.4, 0.6)
_EARLY_DAYS_PER_FRACTION = 0.8  # fewer than six fractions a week would take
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
    fractions: Ints
    daily: Ints  # the sessions on a treatment day
    minutes: Floats  # of a session after the first
    first_minutes: Floats
    spacings: Spacings

    @cached_property
    def days(self) -> Ints:
        """The treatment days of each course."""
        return _treatment_day_counts(self.fractions, self.daily)

    @property
    def started(self) -> Flags:
        """Whether each referral has a first treatment."""
        return self.start != UNKNOWN

    @property
    def has_known_wait(self) -> Flags:
        """Whether each referral's wait is known: it has a start, and none before its referral."""
        return self.start >= self.referred

    @cached_property
    def daily_minutes(self) -> Floats:
        """The minutes that each course takes on a usual day of treatment."""
        return self.minutes * self.daily

    @property
    def total_minutes(self) -> Floats:
        """The minutes of each whole course."""
        return self.first_minutes + (self.fractions - 1) * self.minutes

    @property
    def earliest(self) -> Ints:
        """Each referral's first possible start, by its referral and ready dates."""
        return np.maximum(self.referred, self.ready)

    def dates(self, days: Ints) -> Dates:
        """The dates of numbered open days."""
        return self.calendar.dates(self.origin, days)

    def weekdays(self, days: Ints) -> Ints:
        """The weekdays of numbered open days, from 0 for Monday."""
        return weekdays_of(self.dates(days))

    @cached_property
    def _starts(self) -> Ints:
        """Every day on which a course began, or might begin when the log is replayed."""
        latest = max(self.period, self.start.max(), self.earliest.max()) + MAX_HORIZON
        return np.arange(self.start[self.started].min(initial=0), latest + 1)

    @cached_property
    def _placements(self) -> dict[int, Ints]:
        """For each spacing in use, `_starts` × treatment days: where the spacing rule puts each day."""
        placements = {}
        for index in np.unique(self.spacings.of_courses).tolist():
            most_days = int(self.days[self.spacings.of_courses == index].max())
            placements[index] = placed_days(
                self.calendar, self.origin, SPACINGS[index], self._starts, most_days
            )
        return placements

    def treatment_days(self, row: int, starts: Ints | int) -> Ints:
        """The days on which one course is treated from a start; or a row of them for each of `starts`."""
        return self._placements[self.spacings.of_courses[row]][starts - self._starts[0], : self.days[row]]

    def day_of_treatment(self, rows: Ints, starts: Ints, numbers: Ints) -> Ints:
        """For each of `rows`, the treatment day with its number, from 0, counted from its start."""
        days = np.empty(len(rows), np.int64)
        for index, placements in self._placements.items():
            chosen = self.spacings.of_courses[rows] == index
            days[chosen] = placements[starts[chosen] - self._starts[0], numbers[chosen]]
        return days

    def last_days(self, rows: Ints, starts: Ints) -> Ints:
        """The last treatment day of each of `rows`, from its start and with no session missed."""
        return self.day_of_treatment(rows, starts, self.days[rows] - 1)

    def day_minutes(self, rows: Ints | int, numbers: Ints) -> Floats:
        """For each of `rows`, or for one, the minutes of the treatment days with these numbers, from 0."""
        sessions = np.minimum(self.daily[rows], self.fractions[rows] - numbers * self.daily[rows])
        longer_first = np.where(numbers == 0, self.first_minutes[rows] - self.minutes[rows], 0)
        return sessions * self.minutes[rows] + longer_first


def _treatment_day_counts(fractions: Ints, daily: Ints) -> Ints:
    """The treatment days that so many fractions take, at so many a day."""
    return -(-fractions // daily)  # rounded up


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


def _first_minutes(log: CourseLog) -> Floats:
    """The minutes of each course's first session, or NaN where it is like the others.

    In a log with a row per fraction they count only if a category's first sessions differ beyond chance.
    """
    from scipy.special import stdtr as t_cdf

    first_minutes = log.first_minutes.copy()
    is_measured = (log._known_days > 0) & ~np.isnan(log.minutes)
    excess = np.nan_to_num(log.first_minutes - log.minutes)
    for name in np.unique(log.category[is_measured]):
        rows = np.flatnonzero(is_measured & (log.category == name))
        if len(rows) > 1:
            standard_error = max(excess[rows].std(ddof=1) / np.sqrt(len(rows)), MINUTES_TOLERANCE)
            if 2 * t_cdf(len(rows) - 1, -abs(excess[rows].mean()) / standard_error) < SIGNIFICANCE:
                continue
        first_minutes[rows] = np.nan
    return first_minutes


def history_of(log: CourseLog, calendar: Calendar, minutes: Floats) -> History:
    """A log's courses with their dates as open days of `calendar`. `minutes` are their sessions' means."""

    def day_numbers(dates: Dates) -> Ints:
        """Dates as open days from the log's first, and UNKNOWN for those that are missing."""
        days = np.full(len(dates), UNKNOWN)
        is_known = ~np.isnat(dates)
        days[is_known] = calendar.day_numbers(log.first_day, dates[is_known])
        return days

    start = day_numbers(log.first)
    last = day_numbers(log.last)
    daily = _sessions_per_day(log, start, last)
    fractions = np.minimum(log.fractions, MAX_COURSE_DAYS * daily)
    first_minutes = _first_minutes(log)
    excess_of_first = np.nan_to_num(first_minutes - log.minutes)
    return History(
        calendar=calendar,
        origin=log.first_day,
        period=int(calendar.day_numbers(log.first_day, log.last_day)) + 1,
        referred=day_numbers(log.referred),
        ready=day_numbers(log.ready),
        due=np.where(np.isnat(log.due), UNKNOWN, day_numbers(log.due + 1) - 1),  # the last open day up to it
        start=start,
        last=last,
        fractions=fractions,
        daily=daily,
        minutes=np.round(minutes - excess_of_first / np.maximum(log.fractions - 1, 1), _MINUTES_DECIMALS),
        first_minutes=np.where(np.isnan(first_minutes), np.round(minutes, _MINUTES_DECIMALS), first_minutes),
        spacings=find_spacings(log, calendar, _treatment_day_counts(fractions, daily)),
    )


def _sessions_per_day(log: CourseLog, start: Ints, last: Ints) -> Ints:
    """Each course's sessions a day: as the log gives them, or two where its first and last days show so.

    A course that stopped halfway looks the same. So those that took half as long count as twice daily only
    if they outnumber their category's other courses that ended early.
    """
    daily = np.maximum(np.round(log.fractions / log.course_days), 1).astype(np.int64)
    days_taken = np.where((start != UNKNOWN) & (last >= start), last - start + 1, 0)
    low, high = _TWICE_DAILY_DAYS_PER_FRACTION
    took_half_as_long = (days_taken > low * log.fractions) & (days_taken < high * log.fractions)
    is_unstated = (daily == 1) & (log._known_days == 0)
    can_tell = is_unstated & (log.fractions >= _TWICE_DAILY_MIN_FRACTIONS) & (days_taken > 0)
    ended_early = ~took_half_as_long & (days_taken < _EARLY_DAYS_PER_FRACTION * log.fractions)
    for name in np.unique(log.category):
        in_category = can_tell & (log.category == name)
        if took_half_as_long[in_category].sum() > ended_early[in_category].sum():
            daily[in_category & took_half_as_long] = 2
    return daily


def daily_load(history: History, rows: Ints, starts: Ints) -> Floats:
    """The minutes of treatment on each open day of the log, if the courses in `rows` begin on `starts`."""
    counts = history.days[rows]
    numbers = np.arange(counts.sum()) - (counts.cumsum() - counts).repeat(counts)
    days = history.day_of_treatment(rows.repeat(counts), starts.repeat(counts), numbers)
    minutes = history.day_minutes(rows.repeat(counts), numbers)
    in_log = (days >= 0) & (days < history.period)
    return np.bincount(days[in_log], minutes[in_log], history.period).astype(float)


def logged_load(history: History, is_counted: Flags) -> Floats:
    """The minutes of treatment on each open day of the log, from the referrals that are counted."""
    rows = np.flatnonzero(is_counted & history.started)
    return daily_load(history, rows, history.start[rows])


def warm_up_days_of_log(history: History) -> int:
    """How many of the log's first days are warm-up: their load lacks the patients referred before the log.

    The warm-up is at most a third of the log.
    """
    if not history.has_known_wait.any():
        return 0
    rows = np.flatnonzero(history.has_known_wait)
    days_to_finish = history.last_days(rows, history.start[rows]) + 1 - history.referred[rows]
    return min(int(np.quantile(days_to_finish, _WARM_UP_QUANTILE)), history.period // 3)
