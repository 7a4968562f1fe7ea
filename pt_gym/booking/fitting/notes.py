"""What a reader of a booking fit should know of the log behind it."""

from __future__ import annotations

import math

import numpy as np

from pt_gym.booking.problem import BookingProblem, OpenDays
from pt_gym.jit.compiling import Ints
from pt_gym.logs.courses import CourseLog
from pt_gym.remarks import fit_remarks

from .history import History

_FEW_ON_HOLIDAYS = 2  # first treatments, which may be emergencies


def demand_notes(history: History, daily: Ints, has_holidays: bool) -> list[str]:
    notes, third = list[str](), len(daily) // 3
    if third >= 20:
        early, late = daily[:third].mean(), daily[-third:].mean()
        if abs(late - early) > max(0.1 * daily.mean(), 3 * daily.std() * math.sqrt(2 / third)):
            notes.append(fit_remarks.demand_moved(early, late, daily.mean(), late / daily.mean()))
    if not has_holidays and daily.mean() >= 7:
        idle = np.setdiff1d(np.flatnonzero(daily == 0), history.start)
        if len(idle):
            notes.append(fit_remarks.idle_weekdays(len(idle), history.dates(idle)[len(idle) // 2]))
    return notes


def calendar_notes(log: CourseLog, calendar: OpenDays) -> list[str]:
    """A day that is wrongly taken as closed makes the courses around it overlap."""
    weekdays = OpenDays(weekdays=calendar.weekdays).days
    firsts = log.first[~np.isnat(log.first)]
    shut = firsts[weekdays.is_working(firsts) & ~calendar.days.is_working(firsts)]
    if len(shut) <= max(_FEW_ON_HOLIDAYS, 0.005 * len(firsts)):
        return []
    return [fit_remarks.starts_on_holidays(len(shut), shut[0])]


def _record(problem: BookingProblem, log: CourseLog) -> list[str]:
    known = ~np.isnat(log.first) & ~np.isnat(log.due)
    shares = {
        each.name: (log.first <= log.due)[own].mean()
        for each in problem.categories
        if (own := known & (log.category == each.name)).any()
    }
    return [fit_remarks.on_time_in_log(shares)] if shares else []


def wait_notes(problem: BookingProblem, unclear: list[str], log: CourseLog) -> list[str]:
    """`unclear` are the categories whose preparation the log does not tell from their waiting for room."""
    notes = _record(problem, log)
    if 0 < (blank := int(np.isnan(log.minutes).sum())) < len(log.minutes):
        notes.append(fit_remarks.blank_minutes(blank))
    if 0 < (unstarted := int(np.isnat(log.first).sum())) < len(log.first):
        notes.append(fit_remarks.never_started(unstarted))
    if unclear:
        notes.append(fit_remarks.unclear_preparation(unclear))
    shares = {
        each.name: sum(c.share for c in each.courses if c.ready > c.due)
        for each in problem.categories
        if each.name not in unclear
    }
    if late := {name: share for name, share in shares.items() if share > 0.1}:
        notes.append(fit_remarks.late_despite_room(late))
    return [*notes, fit_remarks.turned_away()]
