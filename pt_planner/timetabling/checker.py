"""A plain check of a timetable against every rule. It shares no code with the search."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date
from itertools import pairwise

from pt_gym.booking.fields import format_clock, minute_of_day

from .day import Day

# The two rules that a day can be too full to keep.
CLOSING = "closing time"
RESOURCE_HOURS = "resource hours"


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
    """A breach of a rule, whose message ends with the labels of the sessions' patients."""
    labels = tuple(dict.fromkeys(session.label for session in sessions))
    return Breach(rule, labels, f"{message}: {', '.join(labels)}.")


def _patient_breaches(day: Day, sessions: Sequence[Session]) -> Iterator[Breach]:
    """Breaches where a patient's sessions are not those booked, or two fractions are too close."""
    by_label: dict[str, list[Session]] = defaultdict(list)
    for session in sorted(sessions, key=lambda session: session.enters):
        by_label[session.label].append(session)
    categories = day.problem.categories
    for label, visits in day.visits_by_label.items():
        patient_sessions = by_label.pop(label, [])
        given = defaultdict(list)
        for session in patient_sessions:
            setup = session.beam_on - session.enters
            beam = session.beam_off - session.beam_on
            after = session.leaves - session.beam_off
            given[label, session.category, session.room].append((setup, beam, after))
        if given != {day.names_of(visit): list(visit.phases) for visit in visits}:
            yield Breach("sessions", (label,), f"{label} does not get the sessions that are booked.")
        least_gap = 60 * max(categories[visit.category].hours_between for visit in visits) - 1e-9
        for first, second in pairwise(patient_sessions):
            if second.beam_on - first.beam_off < least_gap or second.enters < first.leaves:
                yield _breach("gap", "Two fractions are too close", first)
    for unbooked in by_label.values():
        yield _breach("sessions", "Not booked", *unbooked)


def _room_breaches(day: Day, sessions: Sequence[Session]) -> Iterator[Breach]:
    """Breaches of a room's hours, of one patient at a time, and of the time to change a snout."""
    snouts = {category.name: category.snout for category in day.problem.categories}
    for index, room in enumerate(day.problem.room):
        in_room = [session for session in sessions if session.room == room.name]
        in_room.sort(key=lambda session: session.enters)
        opens, _, closes = day.hours(index)
        if in_room and in_room[0].enters < opens:
            yield _breach("opening time", f"{room.name} is not open yet", in_room[0])
        late = [session for session in in_room if session.leaves > closes]
        if late and closes > opens:
            booked = sum(session.leaves - session.enters for session in in_room)
            message = (
                f"{room.name} closes at {format_clock(closes)}, "
                f"and runs until {format_clock(in_room[-1].leaves)} "
                f"with {booked:,} minutes of sessions"
            )
            yield _breach(CLOSING, message, *late)
        elif late:
            yield _breach(CLOSING, f"{room.name} is down, and no other room can take its patients", *late)
        for first, second in pairwise(in_room):
            changes_snout = snouts[first.category] != snouts[second.category]
            if second.enters < first.leaves:
                yield _breach("room", f"Two patients are in {room.name} at once", first, second)
            elif changes_snout and second.enters < first.leaves + room.snout_change_minutes:
                yield _breach("snout", f"{room.name} has no time to change its snout", first, second)


def _beam_breaches(day: Day, sessions: Sequence[Session]) -> Iterator[Breach]:
    """Breaches where a shared beam is in two rooms at once, or has no time to switch between them."""
    beam = day.problem.beam
    if beam is None:
        return
    for first, second in pairwise(sorted(sessions, key=lambda session: session.beam_on)):
        switch_minutes = beam.switch_minutes if first.room != second.room else 0
        if second.beam_on < first.beam_off + switch_minutes:
            yield _breach("beam", "The beam cannot be there in time", first, second)


def _resource_breaches(day: Day, sessions: Sequence[Session]) -> Iterator[Breach]:
    """Breaches where a resource is needed outside its hours, or by more sessions than it has teams."""
    for index, resource in enumerate(day.problem.resource):
        names = {day.names_of(visit) for visit in day.visits if index in visit.resources}
        users = [session for session in sessions if (session.label, session.category, session.room) in names]
        if resource.hours:
            first, last = map(minute_of_day, resource.hours)
            outside = [session for session in users if session.enters < first or session.leaves > last]
            if outside:
                ends = format_clock(max(session.leaves for session in outside))
                hours = f"from {format_clock(first)} to {format_clock(last)}"
                message = f"{resource.name} works {hours}, and is needed until {ends}"
                yield _breach(RESOURCE_HOURS, message, *outside)
        if resource.teams:
            for session in users:
                at_once = [other for other in users if other.enters <= session.enters < other.leaves]
                if len(at_once) > resource.teams:
                    message = f"{resource.name} has too few teams at {format_clock(session.enters)}"
                    yield _breach("teams", message, *at_once)


def _outage_breaches(day: Day, sessions: Sequence[Session]) -> Iterator[Breach]:
    """Breaches where a session lies partly in an outage of its room or of a resource that it needs."""
    outages = {day.names_of(visit): visit.outages for visit in day.visits}
    for session in sessions:
        for begins, ends in outages.get((session.label, session.category, session.room), ()):
            if session.enters < ends and session.leaves > begins:
                yield _breach("outage", f"There is an outage from {format_clock(begins)}", session)


def find_breaches(day: Day, sessions: Sequence[Session]) -> list[Breach]:
    """Every breach of a rule by a day's sessions: of patients, rooms, the beam, resources or outages."""
    return [
        *_patient_breaches(day, sessions),
        *_room_breaches(day, sessions),
        *_beam_breaches(day, sessions),
        *_resource_breaches(day, sessions),
        *_outage_breaches(day, sessions),
    ]
