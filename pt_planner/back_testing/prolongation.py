"""How well a fit's chances of missing a session predict the share of long courses that end late."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from baselines.core.intervals import Estimate, estimate
from pt_gym.booking.fitting import BookingFit
from pt_gym.booking.fitting.delays import apparent_closures, course_delays, last_dates_by_misses
from pt_gym.booking.fitting.history import History
from pt_gym.booking.fitting.missed_sessions import chances_of_missing
from pt_gym.common.working_days import Calendar
from pt_gym.jit.compiling import Floats, Ints
from pt_gym.logs.courses import CourseLog, Dates

from .expected_courses import category_indices

LONG_COURSE = 10  # fractions
PROLONGED_DAYS = 3
_FEWEST_COURSES = 20


@dataclass(frozen=True)
class ProlongedCourses:
    """The percentage of later courses of ten or more fractions that ended three or more days late.

    Days are calendar days, less holidays, past the last day that the real first day and the fit's spacing
    give. The 95% intervals take each month's starts as one sample, since an outage delays many at once.

    Attributes:
        courses: How many have both dates, and were to end within the log.
        real: Their percentage.
        real_interval: Its interval.
        model: The percentage that the fit's `no_show` gives for the same courses, computed exactly.
        model_interval: Its interval, for the uncertainty in `no_show`.
        naive: The percentage in the first part; NaN if that has no such course.
    """

    courses: int
    real: float
    real_interval: tuple[float, float]
    model: float
    model_interval: tuple[float, float]
    naive: float

    @property
    def _is_worth_showing(self) -> bool:
        """Whether any course ended late, or is predicted to."""
        return bool(self.real or self.model)


def _days_prolonged(calendar: Calendar, planned: Dates, actual: Dates) -> Ints:
    """The calendar days from each planned last date to the actual one, less the holidays between them."""
    dates = np.array(calendar.closed, "datetime64[D]")
    holidays = dates[replace(calendar, closed=()).is_working(dates) & ~calendar.is_working(dates)]
    between = np.searchsorted(holidays, actual, "right") - np.searchsorted(holidays, planned, "right")
    return (actual - planned).astype(np.int64) - between


def _long_courses(log: CourseLog, expected: History, rows: Ints, end: np.datetime64) -> Ints:
    """Those of `rows` that are long, have all their dates, and were to finish by `end`."""
    is_cut_short = (log._known_days > 0) & (log._known_days < expected.days)
    rows = rows[((log.last >= log.first) & (log.fractions >= LONG_COURSE) & ~is_cut_short)[rows]]
    return rows[expected.dates(expected.last_days(rows, expected.start[rows])) <= end]


def _is_prolonged(log: CourseLog, expected: History, calendar: Calendar, rows: Ints) -> Floats:
    """For each of `rows`, 100 if the course really ended late, and otherwise 0."""
    spacings = expected.spacings.of_courses[rows]
    planned = last_dates_by_misses(calendar, log.first[rows], spacings, expected.days[rows], 0)[:, 0]
    return np.where(_days_prolonged(calendar, planned, log.last[rows]) >= PROLONGED_DAYS, 100.0, 0.0)


def _max_misses_without_prolongation(
    log: CourseLog, expected: History, calendar: Calendar, rows: Ints
) -> Ints:
    """The most sessions that each of `rows` can miss without ending late."""
    spacings = expected.spacings.of_courses[rows]
    ends = last_dates_by_misses(calendar, log.first[rows], spacings, expected.days[rows], PROLONGED_DAYS)
    spare_days = (_days_prolonged(calendar, ends[:, :1], ends) < PROLONGED_DAYS).sum(axis=1) - 1
    daily = expected.daily[rows]
    return (expected.days[rows] + spare_days) * daily - expected.fractions[rows]


def _predicted_share(fit: BookingFit, categories: Ints, sessions: Ints, most_missed: Ints) -> Estimate:
    """The percentage of courses that miss more than `most_missed`, with a jackknife interval over months.

    `sessions` are those after each course's first.
    """
    from scipy.special import nbdtrc as negative_binomial_tail

    names = [category.name for category in fit.problem.categories]
    missed_sessions = fit._estimates.missed_sessions
    if not missed_sessions.chances:
        return Estimate(0.0, (0.0, 0.0))

    def share_with(chances: dict[str, float]) -> float:
        """The percentage of late courses, with these chances of missing a session by category."""
        by_course = np.array([chances[name] for name in names])[categories]
        return 100 * float(negative_binomial_tail(most_missed, sessions, 1 - by_course).mean())

    share = share_with(missed_sessions.chances)
    delays = missed_sessions.delays
    months = fit.log.first[delays.rows].astype("datetime64[M]")
    refits = [
        chances_of_missing(fit.log, delays.of_courses(months != month), names)[0]
        for month in np.unique(months)
    ]
    shares = np.array([share_with(chances) for chances in refits])
    pseudo_values = share + (len(shares) - 1) * (shares.mean() - shares)
    return Estimate(share, estimate(pseudo_values, 0, 100).interval)


def _real_share(log: CourseLog, rows: Ints, is_prolonged: Floats) -> Estimate:
    """The mean of `is_prolonged`, with an interval over the months in which the courses began."""
    months = np.unique(log.first[rows].astype("datetime64[M]"), return_inverse=True)[1]
    share = float(is_prolonged.mean())
    courses_per_month = np.bincount(months).mean()
    by_month = share + np.bincount(months, is_prolonged - share) / courses_per_month  # the delta method
    return Estimate(share, estimate(by_month, 0, 100, reach=100 / courses_per_month).interval)


def compare_prolongation(
    fit: BookingFit, log: CourseLog, expected: History, earlier: Ints, later: Ints
) -> ProlongedCourses | None:
    """The real and predicted shares of late courses among the long later ones; None if those are too few."""
    rows = _long_courses(log, expected, later, np.datetime64(log.last_day))
    if len(rows) < _FEWEST_COURSES:
        return None
    calendar = expected.calendar
    if fit._estimates.missed_sessions.closures_are_holidays:
        closures = apparent_closures(log, expected, course_delays(log, expected))
        calendar = replace(calendar, closed=closures)
    real = _real_share(log, rows, _is_prolonged(log, expected, calendar, rows))
    most_missed = _max_misses_without_prolongation(log, expected, calendar, rows)
    model = _predicted_share(fit, category_indices(fit, log)[rows], expected.fractions[rows] - 1, most_missed)
    past_rows = _long_courses(log, expected, earlier, np.datetime64(fit.log.last_day))
    naive = float(_is_prolonged(log, expected, calendar, past_rows).mean()) if len(past_rows) else np.nan
    return ProlongedCourses(len(rows), real.mean, real.interval, model.mean, model.interval, naive)


def prolongation_sentences(prolonged: ProlongedCourses | None) -> list[str]:
    """The verdict's sentence on long courses that end late, unless none did and none is predicted to."""
    if prolonged is None or not prolonged._is_worth_showing:
        return []
    return [
        f"It predicts that {prolonged.model:.0f}% of courses of {LONG_COURSE} or more fractions end "
        f"{PROLONGED_DAYS} or more days late, and {prolonged.real:.0f}% did."
    ]
