"""A plain check of a timetable against every rule. It shares no code with the search."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date
from itertools import pairwise

from pt_gym.booking.fields import clock, minute_of_day

from .day import Day

CLOSING, RESOURCE_HOURS = "closing time", "resource hours"  # the rules that a day can be too full to keep


@dataclass(frozen=True)
class Session:
    """One fraction. Times are minutes after midnight.

    Attributes:
        date: The day.
        label: The patient's label.
        category: Their category's name.
        room: The room's name.
        fraction: Its number within the patient's day, from 1.
        enters: When the patient enters the room.
        beam_on: When the beam comes on.
        beam_off: When it goes off.
        leaves: When the room is free again.
        moved: The minutes later than on the day before, or None if there was none.
    """

    date: date | None
    label: str
    category: str
    room: str
    fraction: int
    enters: int
    beam_on: int
    beam_off: int
    leaves: int
    moved: int | None = None


@dataclass(frozen=True)
class Breach:
    """A rule that a timetable does not keep.

    Attributes:
        rule: Its name, such as `"closing time"` or `"resource hours"`.
        patients: The labels of those at fault.
        message: What is wrong, in words.
    """

    rule: str
    patients: tuple[str, ...]
    message: str


def _breach(rule: str, message: str, *sessions: Session) -> Breach:
    labels = tuple(dict.fromkeys(each.label for each in sessions))
    return Breach(rule, labels, f"{message}: {', '.join(labels)}.")


def _patients(day: Day, sessions: Sequence[Session]) -> Iterator[Breach]:
    theirs: dict[str, list[Session]] = defaultdict(list)
    for session in sorted(sessions, key=lambda each: each.enters):
        theirs[session.label].append(session)
    for visit in day.visits:
        own, room = theirs.pop(visit.label, []), day.problem.room[visit.room].name
        given = [
            (each.room, each.beam_on - each.enters, each.beam_off - each.beam_on, each.leaves - each.beam_off)
            for each in own
        ]
        if given != [(room, *parts) for parts in visit.parts]:
            yield Breach(
                "sessions", (visit.label,), f"{visit.label} does not get the sessions that are booked."
            )
        for first, second in pairwise(own):
            if (
                second.beam_on - first.beam_off
                < 60 * day.problem.categories[visit.category].hours_between - 1e-9
            ):
                yield _breach("gap", "Two fractions are too close", first)
    for own in theirs.values():
        yield _breach("sessions", "Not booked", *own)


def _rooms(day: Day, sessions: Sequence[Session]) -> Iterator[Breach]:
    snouts = {category.name: category.snout for category in day.problem.categories}
    for place, room in enumerate(day.problem.room):
        own = sorted((each for each in sessions if each.room == room.name), key=lambda each: each.enters)
        opens, _, closes = day.hours(place)
        if own and own[0].enters < opens:
            yield _breach("opening time", f"{room.name} is not open yet", own[0])
        if late := [each for each in own if each.leaves > closes]:
            booked = sum(each.leaves - each.enters for each in own)
            why = f"closes at {clock(closes)}, and runs until {clock(own[-1].leaves)}"
            why += f" with {booked:,} minutes of sessions"
            yield _breach(
                CLOSING,
                f"{room.name} "
                f"{why if closes > opens else 'is down, and no other room can take its patients'}",
                *late,
            )
        for first, second in pairwise(own):
            if second.enters < first.leaves:
                yield _breach("room", f"Two patients are in {room.name} at once", first, second)
            elif (
                snouts[first.category] != snouts[second.category]
                and second.enters < first.leaves + room.snout_change_minutes
            ):
                yield _breach("snout", f"{room.name} has no time to change its snout", first, second)


def _beam(day: Day, sessions: Sequence[Session]) -> Iterator[Breach]:
    if beam := day.problem.beam:
        for first, second in pairwise(sorted(sessions, key=lambda each: each.beam_on)):
            if second.beam_on < first.beam_off + (beam.switch_minutes if first.room != second.room else 0):
                yield _breach("beam", "The beam cannot be there in time", first, second)


def _resources(day: Day, sessions: Sequence[Session]) -> Iterator[Breach]:
    for place, resource in enumerate(day.problem.resource):
        users = {visit.label for visit in day.visits if place in visit.resources}
        own = [each for each in sessions if each.label in users]
        if resource.hours:
            first, last = map(minute_of_day, resource.hours)
            if outside := [each for each in own if each.enters < first or each.leaves > last]:
                ends = clock(max(each.leaves for each in outside))
                hours = (
                    f"{resource.name} works from {clock(first)} to {clock(last)}, and is needed until {ends}"
                )
                yield _breach(RESOURCE_HOURS, hours, *outside)
        for session in own if resource.teams else ():
            if len(at_once := [each for each in own if each.enters <= session.enters < each.leaves]) > (
                resource.teams or 0
            ):
                yield _breach(
                    "teams", f"{resource.name} has too few teams at {clock(session.enters)}", *at_once
                )


def breaches(day: Day, sessions: Sequence[Session]) -> list[Breach]:
    return [breach for part in (_patients, _rooms, _beam, _resources) for breach in part(day, sessions)]
