"""What a reader of a booking fit should know of the log behind it."""

from __future__ import annotations

import math

import numpy as np

from pt_gym.booking.courses.keys import MAX_COURSE_DAYS
from pt_gym.booking.problem import BookingProblem, OpenDays
from pt_gym.jit.compiling import Ints
from pt_gym.logs.courses import CourseLog
from pt_gym.remarks import fit_remarks, pattern_remarks

from .cancellations import Cancellations
from .history import History
from .missed_sessions import MissedSessions
from .start_days import StartRule

# So few first treatments on holidays may be emergencies.
_FEW_ON_HOLIDAYS = 2
_FEW_ON_HOLIDAYS_SHARE = 0.005
_SHORTEST_THIRD = 20  # open days, for a trend in demand to be looked for
_NOTABLE_TREND = 0.1  # of the mean rate
_BUSY_RATE = 7  # referrals a day, at which a day without any is hardly chance
_NOTABLE_LATE_SHARE = 0.1
_MOST_DATES_NAMED = 5
_UNUSUAL_NO_SHOW = 0.1


def _spacing_notes(history: History) -> list[str]:
    """A note on each spacing that was found, or on why courses of several days are taken to be daily."""
    spacings = history.spacings
    if spacings.found:
        return [
            pattern_remarks.spaced_courses(
                found.category,
                found.days,
                found.spacing.given_keys,
                found.courses,
                found.nearest,
                found.matches,
            )
            for found in spacings.found
        ]
    if spacings.judged:
        return [pattern_remarks.no_spacing_found(spacings.judged)]
    return [pattern_remarks.no_last_dates()] if history.days.max() > 1 else []


def _start_notes(history: History, names: list[str], rules: tuple[StartRule, ...]) -> list[str]:
    """A note on each start rule, or one that the log's starts show none. `names` are the categories'."""
    if not rules and history.has_known_wait.any():
        return [pattern_remarks.no_start_rule_found(int(history.has_known_wait.sum()))]
    return [
        pattern_remarks.avoided_start_days(
            names[rule.category],
            rule.shortest,
            rule.longest if rule.longest < MAX_COURSE_DAYS else None,
            list(rule.avoided),
            rule.courses,
            rule.starts,
            rule.expected,
        )
        for rule in rules
    ]


def pattern_notes(problem: BookingProblem, history: History, start_rules: tuple[StartRule, ...]) -> list[str]:
    """Notes on what the log shows of spacings, start days, the weekdays of referrals and first sessions."""
    names = [category.name for category in problem.categories]
    notes = [*_spacing_notes(history), *_start_notes(history, names, start_rules)]
    if problem.calendar.demand:
        notes.append(pattern_remarks.uneven_referrals(dict(problem.calendar.demand)))
    else:
        notes.append(pattern_remarks.even_referrals())
    differs = np.round(history.first_minutes - history.minutes) != 0
    if differs.any():
        first = history.first_minutes[differs].mean()
        later = history.minutes[differs].mean()
        notes.append(pattern_remarks.different_first_sessions(int(differs.sum()), first, later))
    return notes


def missed_session_notes(missed_sessions: MissedSessions) -> list[str]:
    """Notes on the chances of missing a session, and on open days that seem to have been closed."""
    delays = missed_sessions.delays
    courses = int(delays.is_usable.sum())
    late = int(np.count_nonzero(delays.missed[delays.is_usable]))
    notes: list[str] = []
    if missed_sessions.chances:
        left_out = len(delays.rows) - courses
        notes.append(pattern_remarks.missed_sessions(missed_sessions.chances, courses, late, left_out))
        notes.append(fit_remarks.no_show_or_outage())
        high = {name: chance for name, chance in missed_sessions.chances.items() if chance > _UNUSUAL_NO_SHOW}
        if high:
            notes.append(fit_remarks.many_missed_sessions(high))
    elif late:
        notes.append(pattern_remarks.too_few_missed_sessions(courses, late))
    if closures := missed_sessions.closures:
        examples = list(closures[:_MOST_DATES_NAMED])
        notes.append(
            pattern_remarks.closed_days(len(closures), examples, missed_sessions.closures_are_holidays)
        )
    return notes


def cancellation_notes(cancellations: Cancellations, log: CourseLog) -> list[str]:
    """A remark on how the log's cancelled referrals are counted, if it has any."""
    cancelled = len(cancellations.referred)
    if cancellations.chances:
        return [fit_remarks.cancelled_referrals_counted(cancelled, cancelled + len(log.category))]
    return [pattern_remarks.too_few_cancellations(cancelled)] if cancelled else []


def demand_notes(history: History, daily: Ints, has_holidays: bool) -> list[str]:
    """Notes on a trend in the `daily` referrals, and on idle weekdays that may be holidays."""
    notes: list[str] = []
    third = len(daily) // 3
    if third >= _SHORTEST_THIRD:
        early = daily[:third].mean()
        late = daily[-third:].mean()
        three_standard_errors = 3 * daily.std() * math.sqrt(2 / third)
        if abs(late - early) > max(_NOTABLE_TREND * daily.mean(), three_standard_errors):
            notes.append(fit_remarks.demand_moved(early, late, daily.mean(), late / daily.mean()))
    if not has_holidays and daily.mean() >= _BUSY_RATE:
        idle_days = np.setdiff1d(np.flatnonzero(daily == 0), history.start)
        if len(idle_days):
            example = history.dates(idle_days)[len(idle_days) // 2]
            notes.append(fit_remarks.idle_weekdays(len(idle_days), example))
    return notes


def calendar_notes(log: CourseLog, calendar: OpenDays) -> list[str]:
    """A caveat if more than a few courses began on days that the calendar takes as holidays.

    A day that is wrongly taken as closed makes the courses around it overlap.
    """
    weekdays = OpenDays(weekdays=calendar.weekdays).days
    starts = log.first[~np.isnat(log.first)]
    on_holidays = starts[weekdays.is_working(starts) & ~calendar.days.is_working(starts)]
    if len(on_holidays) <= max(_FEW_ON_HOLIDAYS, _FEW_ON_HOLIDAYS_SHARE * len(starts)):
        return []
    return [fit_remarks.starts_on_holidays(len(on_holidays), on_holidays[0])]


def _on_time_notes(problem: BookingProblem, log: CourseLog) -> list[str]:
    """A caveat with each category's share of timely starts in the log, if that has starts and due dates."""
    has_dates = ~np.isnat(log.first) & ~np.isnat(log.due)
    is_on_time = log.first <= log.due
    shares = {}
    for category in problem.categories:
        rows = has_dates & (log.category == category.name)
        if rows.any():
            shares[category.name] = is_on_time[rows].mean()
    return [fit_remarks.on_time_in_log(shares)] if shares else []


def wait_notes(problem: BookingProblem, unclear: list[str], log: CourseLog) -> list[str]:
    """Notes on how far the fitted waits can be trusted: the log's own record, and what the log lacks.

    `unclear` are the categories whose preparation the log does not tell from their waiting for room.
    """
    notes = _on_time_notes(problem, log)
    without_minutes = int(np.isnan(log.minutes).sum())
    if 0 < without_minutes < len(log.minutes):
        notes.append(fit_remarks.blank_minutes(without_minutes))
    unstarted = int(np.isnat(log.first).sum())
    if 0 < unstarted < len(log.first):
        notes.append(fit_remarks.never_started(unstarted))
    if unclear:
        notes.append(fit_remarks.unclear_preparation(unclear))
    late_shares = {}
    for category in problem.categories:
        share = sum(course.share for course in category.courses if course.ready > course.due)
        if category.name not in unclear and share > _NOTABLE_LATE_SHARE:
            late_shares[category.name] = share
    if late_shares:
        notes.append(fit_remarks.late_despite_room(late_shares))
    return [*notes, fit_remarks.turned_away()]
