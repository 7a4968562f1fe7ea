"""What a reader of a booking fit should know of the log behind it."""

import math

import numpy as np

from ...compiling import Ints
from ...errors import option, setting
from ...remarks import Caveat
from ...tables.courses import CourseLog
from ..problem import BookingProblem, OpenDays
from .history import History

_FEW_ON_HOLIDAYS = 2  # first treatments, which may be emergencies


def demand_notes(history: History, daily: Ints, has_holidays: bool) -> list[str]:
    notes, third = list[str](), len(daily) // 3
    if third >= 20:
        early, late = daily[:third].mean(), daily[-third:].mean()
        if abs(late - early) > max(0.1 * daily.mean(), 3 * daily.std() * math.sqrt(2 / third)):
            notes.append(
                Caveat(
                    f"Demand moved from {early:.2f} referrals a day in the log's first third to {late:.2f} "
                    f"in its last, and the fit has their overall {daily.mean():.2f}. For the latest demand, "
                    f"try a what-if with {setting('arrival_rate', f'{late / daily.mean():.2f}x')}."
                )
            )
    if not has_holidays and daily.mean() >= 7:
        idle = np.setdiff1d(np.flatnonzero(daily == 0), history.start)
        if len(idle):
            notes.append(
                f"Weekdays with no referral and no start: {len(idle):,}, such as "
                f"{history.dates(idle[len(idle) // 2])}. If those are holidays, give "
                f"{option('holidays', 'COUNTRY')}."
            )
    return notes


def calendar_notes(log: CourseLog, calendar: OpenDays) -> list[str]:
    """A day that is wrongly taken as closed makes the courses around it overlap."""
    weekdays = OpenDays(weekdays=calendar.weekdays).days
    firsts = log.first[~np.isnat(log.first)]
    shut = firsts[weekdays.is_working(firsts) & ~calendar.days.is_working(firsts)]
    if len(shut) <= max(_FEW_ON_HOLIDAYS, 0.005 * len(firsts)):
        return []
    return [
        Caveat(
            f"Courses that began on a day that is taken as a holiday: {len(shut):,}, such as {shut[0]}. If "
            "the centre was open on those, the rooms look fuller than they were, and their minutes or "
            "overtime come out too high. Give only the days on which it was closed."
        )
    ]


def _record(problem: BookingProblem, log: CourseLog) -> list[str]:
    known = ~np.isnat(log.first) & ~np.isnat(log.due)
    shares = [
        f"{each.name} {(log.first <= log.due)[own].mean():.0%}"
        for each in problem.categories
        if (own := known & (log.category == each.name)).any()
    ]
    text = (
        f"In the log itself, these started on time: {', '.join(shares)}. A simulation of the same centre "
        "that is far from that misses something in how it books, or has had other luck near its limit."
    )
    return [Caveat(text)] if shares else []


def wait_notes(problem: BookingProblem, unclear: list[str], log: CourseLog) -> list[str]:
    """`unclear` are the categories whose preparation the log does not tell from their waiting for room."""
    notes = _record(problem, log)
    if 0 < (blank := int(np.isnan(log.minutes).sum())) < len(log.minutes):
        notes.append(f"Referrals without minutes: {blank:,}. They take their category's mean.")
    if 0 < (unstarted := int(np.isnat(log.first).sum())) < len(log.first):
        notes.append(
            Caveat(
                f"Referrals with no first treatment: {unstarted:,}. They count in the rates, and not in the "
                "waits or the load. If they were treated, any assumed minutes are too low, and waiting for "
                "room may pass for preparation."
            )
        )
    if unclear:
        notes.append(
            Caveat(
                f"The log can hardly tell preparation from waiting for room in {', '.join(unclear)}: too few "
                "were referred while there was clearly room. The fitted preparation is a guess, so set ready "
                "from what you know."
            )
        )
    shares = {
        each.name: sum(c.share for c in each.courses if c.ready > c.due)
        for each in problem.categories
        if each.name not in unclear
    }
    if late := [f"{share:.0%} of {name}" for name, share in shares.items() if share > 0.1]:
        notes.append(
            Caveat(
                f"Late even though there seems to have been room: {', '.join(late)}. The model takes that "
                "for preparation or habit, which more minutes do not change. If they could use fewer minutes "
                "than the rooms have here, it was a queue: set their preparation from what you know."
            )
        )
    omits = "A log of bookings omits those who were turned away. If this is one, true demand is higher."
    return [*notes, Caveat(omits)]
