"""The outages that a schedule records: of a room, a resource or the beam, for hours or for days."""

from __future__ import annotations

from collections.abc import Sequence
from datetime import date, timedelta
from typing import Any, NamedTuple

from pt_gym.booking.fields import clock_argument, date_argument, format_clock
from pt_gym.booking.problem import BookingProblem
from pt_gym.common.argument_checks import brief, one_of
from pt_gym.common.errors import InputError, option
from pt_planner.booking.book import check_near_today
from pt_planner.booking_tables.reading import room_index

ROOM = "room"
RESOURCE = "resource"
BEAM = "beam"

_MOST_DAYS = 92
_DAYS_KEPT = 60  # after its end, in which sessions that an outage has ruled out are still named

Span = tuple[int, int]  # a beginning and an end, in minutes after midnight


class Outage(NamedTuple):
    """A time in which a room, a resource or the beam cannot be used.

    Attributes:
        kind: `"room"`, `"resource"` or `"beam"`, which stops every room.
        name: The room's or the resource's name; empty for the beam.
        first: Its first day.
        last: Its last day.
        hours: Its beginning and end on each of those days, in minutes after midnight; None for whole days.
    """

    kind: str
    name: str
    first: date
    last: date
    hours: Span | None = None

    @property
    def in_words(self) -> str:
        """The outage as a clause, such as "gantry-1 is down on Wed 2027-03-03"."""
        first = f"{self.first:%a} {self.first}"
        days = f"on {first}" if self.first == self.last else f"from {first} to {self.last:%a} {self.last}"
        if self.hours is None:
            return f"{subject_in_words(self.name)} is down {days}"
        begins, ends = map(format_clock, self.hours)
        return f"{subject_in_words(self.name)} is down {days}, between {begins} and {ends}"

    def stops(self, kind: str, name: str) -> bool:
        """Whether it is an outage of this room or resource."""
        return (self.kind, self.name) == (kind, name) or (self.kind, kind) == (BEAM, ROOM)


def subject_in_words(name: str) -> str:
    """What an outage of this name is of."""
    return name or "the beam"


def checked_subject(problem: BookingProblem, room: Any, resource: Any, beam: bool) -> tuple[str, str]:
    """The kind and the name of the one room, resource or beam that a user has given."""
    if (room is not None) + (resource is not None) + bool(beam) != 1:
        raise InputError(
            f"an outage is of one thing; give one of {option('room')}, {option('resource')} and "
            f"{option('beam', True)}",
            "room",
        )
    if room is not None:
        return ROOM, problem.room_names[room_index(problem, str(room))]
    if resource is None:
        return BEAM, ""
    if not problem.resource:
        raise InputError(f"resource is {brief(resource)}, and the centre has none; give a room", "resource")
    return RESOURCE, one_of("resource", resource, [each.name for each in problem.resource])


def _checked_hours(hours: Any) -> Span:
    """The beginning and the end that a user has given as two times of day."""
    if isinstance(hours, str) or not isinstance(hours, Sequence) or len(hours) != 2:
        raise InputError(f"hours is {brief(hours)}; give two times of day, such as 09:00 and 13:00", "hours")
    begins, ends = (clock_argument("hours", time) for time in hours)
    if begins >= ends:
        raise InputError(
            f"hours is from {format_clock(begins)} to {format_clock(ends)}; give the earlier time first",
            "hours",
        )
    return begins, ends


def checked_outage(subject: tuple[str, str], first: Any, last: Any, hours: Any, today: date) -> Outage:
    """The outage of a kind and a name, with the days and hours that a user has given."""
    first_day = date_argument("first", first)
    last_day = date_argument("last", last)
    if last_day < first_day:
        raise InputError(f"last is {last_day}, before the first day {first_day}; give a later one", "last")
    if last_day < today:
        raise InputError(
            f"last is {last_day}, and today is {today}; for an outage that is over, mark the sessions that "
            "were missed",
            "last",
        )
    check_near_today("last", last_day, today)
    if (last_day - first_day).days >= _MOST_DAYS:
        raise InputError(
            f"last is {last_day}, and an outage lasts at most {_MOST_DAYS} days; give an earlier day", "last"
        )
    return Outage(*subject, first_day, last_day, None if hours is None else _checked_hours(hours))


def _recent(outages: Sequence[Outage], today: date) -> list[Outage]:
    """The outages that are not long over."""
    return [outage for outage in outages if (today - outage.last).days <= _DAYS_KEPT]


def first_recent_day(outages: Sequence[Outage], today: date) -> date:
    """The day on which the first outage that is not long over began; or today, if none has begun."""
    return min([today, *(outage.first for outage in _recent(outages, today))])


def with_outage(outages: Sequence[Outage], new: Outage, today: date) -> tuple[Outage, ...]:
    """The outages that are not long over, with a new one unless it is among them."""
    return tuple(dict.fromkeys([*_recent(outages, today), new]))


def ended(outages: Sequence[Outage], subject: tuple[str, str], day: date) -> tuple[Outage, ...]:
    """The outages, without the days from `day` on of any of this kind and name that has begun by then."""
    kept = []
    for outage in outages:
        if (outage.kind, outage.name) != subject or not outage.first <= day <= outage.last:
            kept.append(outage)
        elif outage.first < day:
            kept.append(outage._replace(last=day - timedelta(1)))
    return tuple(kept)


def merged(spans: Sequence[Span]) -> tuple[Span, ...]:
    """The times that these spans cover, as rising spans that do not touch."""
    union: list[Span] = []
    for begins, ends in sorted(spans):
        if union and begins <= union[-1][1]:
            union[-1] = union[-1][0], max(union[-1][1], ends)
        else:
            union.append((begins, ends))
    return tuple(union)


def gaps(spans: Sequence[Span], begins: int, ends: int) -> list[int]:
    """The minutes of each stretch from `begins` to `ends` that lies between these rising spans."""
    firsts = [begins, *(max(last, begins) for _, last in spans)]
    lasts = [*(min(first, ends) for first, _ in spans), ends]
    return [last - first for first, last in zip(firsts, lasts, strict=True) if last > first]


def minutes_outside(spans: Sequence[Span], begins: int, ends: int) -> int:
    """The minutes from `begins` to `ends` that lie in none of these rising spans."""
    return sum(gaps(spans, begins, ends))
