"""The simple rule for lost sessions, which a simulation applies and from which a proposal's search starts.

1. A disrupted day's sessions keep what minutes are left, in the order of `priority`.
2. Those that are left over go to another room that can treat them: the `own_or_emptiest_room`.
3. The rest are missed. Each takes the first later date that has minutes for it, on which the course has
   fewer than its `most_sessions`, and which `keeps_spacing`. That is a closed day with minutes for make-ups,
   or else the end of the course.
4. Only a course that would then end past its limit takes second sessions, as `needs_second_sessions` says.
5. A course that loses its first session starts later.

These functions run both compiled and in plain Python. A date is a whole number of calendar days.
"""

from __future__ import annotations

from collections.abc import Sequence

from pt_gym.booking.courses.spacing import WEEK
from pt_gym.jit.compiling import Ints, inlined

NO_ROOM = -1
CANNOT_TAKE = -(2**62)  # in place of the free minutes of a room that a session may not go to
_MAKE_UP_DAY_SESSIONS = 2


def priority(max_prolongation: int | None, late_cost: float) -> tuple[int, float]:
    """A sort key for courses: those that can pause least come first, and then the dearest to prolong."""
    return max_prolongation or 0, -late_cost


@inlined
def own_or_emptiest_room(own_room: int, free_minutes: Sequence[int] | Ints) -> int:
    """A session's own room if that can take it, or else the one with most minutes free; or `NO_ROOM`.

    `free_minutes` has an entry for each room, which is `CANNOT_TAKE` for a room that cannot.
    """
    if free_minutes[own_room] != CANNOT_TAKE:
        return own_room
    emptiest = NO_ROOM
    most_free = CANNOT_TAKE
    for room in range(len(free_minutes)):
        if free_minutes[room] > most_free:
            emptiest = room
            most_free = free_minutes[room]
    return emptiest


@inlined
def most_sessions(planned: int, per_day: int, may_be_treated: bool, may_have_second: bool) -> int:
    """The most sessions that a course of `per_day` a day may have on a date that has `planned` already."""
    if not planned and not may_be_treated:
        return 0
    return max(planned, per_day, _MAKE_UP_DAY_SESSIONS if may_have_second else 0)


@inlined
def keeps_spacing(days_between: int, days_per_week: int, dates: Sequence[int] | Ints, new_date: int) -> bool:
    """Whether a treatment day may be added beside a course's other `dates`, which may repeat."""
    nearby = 1 << WEEK  # a bit for each treatment day within a week of the new one
    for date in dates:
        distance = date - new_date
        if 0 < abs(distance) < days_between:
            return False
        if abs(distance) < WEEK:
            nearby |= 1 << (WEEK + distance)
    if days_per_week >= WEEK:
        return True
    for first in range(1, WEEK + 1):  # of each seven days that include the new one
        treatment_days = 0
        for bit in range(first, first + WEEK):
            treatment_days += (nearby >> bit) & 1
        if treatment_days > days_per_week:
            return False
    return True


@inlined
def needs_second_sessions(days_over_limit: int) -> bool:
    """Whether a course turns to second sessions, given how far it would otherwise pass its limit."""
    return days_over_limit > 0
