"""Timetables as iCalendar files (RFC 5545), which update and withdraw the events of earlier files."""

import hashlib
import itertools
import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import UTC, date, datetime, time, timedelta
from functools import partial
from typing import Any, NamedTuple
from zoneinfo import ZoneInfo

from pt_gym.booking.courses.keys import MAX_DAILY_FRACTIONS
from pt_gym.booking.fields import format_clock
from pt_gym.common.argument_checks import brief
from pt_gym.common.errors import InputError
from pt_planner.booking_tables.reading import label_key

from .day import MIDNIGHT
from .day_plan import DayPlan

_PRODUCT = "-//pt-gym//timetable//EN"
# Put before the summary, for programs that show cancelled events like any other.
_WITHDRAWN_PREFIX = "Withdrawn: "
_LABEL_PROPERTY = "X-PT-GYM-LABEL"
_FRACTION_PROPERTY = "X-PT-GYM-FRACTION"
_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069]")
_RETENTION = timedelta(30)  # how long a past event stays in a file


@dataclass(frozen=True)
class TreatmentDays:
    """What the bookings say of the days that a timetable does not cover. Patients go by `patient_key`.

    Attributes:
        since: The timetable's first day, or the first of the closed days just before it.
        starts: Each booked patient's earliest start.
        ahead: Each patient's days of treatment from `since` on.
    """

    since: date
    starts: Mapping[str, date]
    ahead: Mapping[str, frozenset[date]]


@dataclass(frozen=True)
class Event:
    """A session in a calendar. Two are equal if an import of one would not change the other."""

    label: str
    fraction: int  # which of the patient's sessions on that day
    start: datetime  # on the centre's clock
    end: datetime
    time_zone: str | None
    summary: str
    location: str
    description: str
    is_withdrawn: bool = False
    is_all_day: bool = False  # since its time is not yet known
    sequence: int = field(default=0, compare=False)
    revised: datetime | None = field(default=None, compare=False)


@dataclass(frozen=True)
class RoomCalendar:
    """The content of one room's calendar file."""

    name: str
    events: Mapping[str, Event]  # by UID


def _escape_controls(text: str) -> str:
    """Text with its control characters spelt out, since a calendar may hold none."""
    return _CONTROL.sub(lambda match: repr(match.group())[1:-1], text)


def patient_key(label: str) -> str:
    """The key that matches a label in a calendar with its spelling in a table that a spreadsheet saved."""
    return label_key(_escape_controls(label))


def _uid_prefix(day: date | None, fraction: int, label: str) -> str:
    """The start of a session's UID: a hash of its day, fraction and patient."""
    return hashlib.sha256(f"{day} {fraction} {label}".encode()).hexdigest()[:32]


def _label_and_fraction_in_version_0_2(component: Any) -> tuple[str, int]:
    """An event's label and fraction, in a file of version 0.2, which has no properties for them.

    The summary is `label (category)`. Either may hold brackets of its own, so the label and fraction are
    those that give the event's UID.
    """
    summary = str(component["SUMMARY"])
    day = component["DTSTART"].dt.date()
    labels = [summary[: match.start()] for match in re.finditer(r" \(", summary)]
    for label, fraction in itertools.product(labels, range(1, MAX_DAILY_FRACTIONS + 1)):
        if component["UID"].startswith(_uid_prefix(day, fraction, label)):
            return label, fraction
    return summary.rpartition(" (")[0], 1


def _read_event(component: Any) -> Event:
    """The `Event` that a parsed VEVENT component holds."""
    if _LABEL_PROPERTY in component:
        label = str(component[_LABEL_PROPERTY])
        fraction = int(component[_FRACTION_PROPERTY])
    else:
        label, fraction = _label_and_fraction_in_version_0_2(component)
    is_withdrawn = component.get("STATUS") == "CANCELLED"
    summary = _escape_controls(component["SUMMARY"])
    start = component["DTSTART"].dt
    end = component["DTEND"].dt
    is_all_day = not isinstance(start, datetime)
    if is_all_day:
        start = datetime.combine(start, time())
        end = datetime.combine(end, time())
    return Event(
        label=_escape_controls(label),
        fraction=fraction,
        start=start.replace(tzinfo=None),
        end=end.replace(tzinfo=None),
        time_zone=getattr(start.tzinfo, "key", None),
        is_all_day=is_all_day,
        summary=summary.removeprefix(_WITHDRAWN_PREFIX) if is_withdrawn else summary,
        location=_escape_controls(component["LOCATION"]),
        description=_escape_controls(component["DESCRIPTION"]),
        is_withdrawn=is_withdrawn,
        sequence=int(component.get("SEQUENCE", 0)),
        revised=component["DTSTAMP"].dt,
    )


def read_calendar(content: bytes, source: object) -> RoomCalendar | None:
    """Parse a calendar file that `room_calendars` wrote. Returns None if it is another program's."""
    import icalendar

    if f"PRODID:{_PRODUCT}".encode() not in content:
        return None
    try:
        calendar = icalendar.Calendar.from_ical(content)
        events = {str(component["UID"]): _read_event(component) for component in calendar.walk("VEVENT")}
        return RoomCalendar(_escape_controls(str(calendar["X-WR-CALNAME"])), events)
    except (ValueError, KeyError, TypeError, AttributeError) as error:
        raise InputError(
            f"the earlier calendar {source} is damaged ({brief(str(error))}), so its sessions cannot be "
            "updated or withdrawn; restore it, or delete it and the events that were imported from it",
            "earlier",
        ) from None


def read_calendars(earlier: Mapping[str, bytes] | None) -> dict[str, RoomCalendar]:
    """Parse a user's argument `earlier`, which has calendar files by room. Other programs' are left out."""
    if not isinstance(earlier, Mapping | None) or not all(
        isinstance(content, bytes) for content in (earlier or {}).values()
    ):
        raise InputError(f"earlier is {brief(earlier)}; give a dict of rooms' files, as bytes", "earlier")
    calendars = {key: read_calendar(content, brief(key)) for key, content in (earlier or {}).items()}
    return {key: calendar for key, calendar in calendars.items() if calendar}


class Appointment(NamedTuple):
    """A session that is to be an event."""

    day: date
    label: str
    category: str
    room: str
    fraction: int  # which of the patient's sessions on that day
    times: tuple[int, int] | None  # when it begins and ends, in minutes after midnight; None if not yet known
    description: str


def _event_of(appointment: Appointment, time_zone: str | None) -> Event:
    """An appointment as a calendar event, which takes the whole day if it has no times."""
    midnight = datetime.combine(appointment.day, time())
    begins, ends = appointment.times or (0, MIDNIGHT)
    return Event(
        label=_escape_controls(appointment.label),
        fraction=appointment.fraction,
        start=midnight + timedelta(minutes=begins),
        end=midnight + timedelta(minutes=ends),
        time_zone=time_zone if appointment.times else None,
        summary=_escape_controls(f"{appointment.label} ({appointment.category})"),
        location=_escape_controls(appointment.room),
        description=appointment.description,
        is_all_day=not appointment.times,
    )


def _candidate_uids(appointment: Appointment) -> Iterator[str]:
    """Endless UIDs for an appointment, of which the caller takes the first unused one.

    A move to another room gets a new UID. Withdrawing the session from one room thus leaves it in the
    other, even if both files go into one calendar.
    """
    digest = _uid_prefix(appointment.day, appointment.fraction, appointment.label)
    yield f"{digest}@pt-gym"
    for move in itertools.count(1):
        yield f"{digest}-{move}@pt-gym"


def _session_identity(event: Event) -> tuple[date, int, str]:
    """An event's day, fraction and patient, which stay when its time or its label's spelling changes."""
    return event.start.date(), event.fraction, patient_key(event.label)


def _still_stands(event: Event, booked: TreatmentDays | None, days: Sequence[DayPlan]) -> bool:
    """Whether to keep an earlier export's event that has no session in this timetable.

    It is kept if it is still booked after the last day, or may already have been treated. Without
    `booked`, it is kept if its day is not in the timetable.
    """
    day = event.start.date()
    if booked is None:
        return all(day != plan.date for plan in days)
    patient = patient_key(event.label)
    if day > (days[-1].date or day):
        return day in booked.ahead.get(patient, ())
    if day >= booked.since:
        return False
    # A patient who has finished or stopped since may have been treated then. One who starts later was not.
    return patient not in booked.starts or booked.starts[patient] <= day


def _with_revision(event: Event, earlier: Event | None, now: datetime) -> Event:
    """An event with its sequence number and time stamp, which advance only if it differs from `earlier`."""
    if earlier is None:
        return replace(event, revised=now)
    if event == earlier:
        return earlier
    return replace(event, sequence=earlier.sequence + 1, revised=now)


def _event_component(uid: str, event: Event) -> Any:
    """An event as an iCalendar VEVENT component."""
    import icalendar

    zone = ZoneInfo(event.time_zone) if event.time_zone else None
    component = icalendar.Event()
    component.add("uid", uid)
    component.add("dtstamp", event.revised)
    component.add("sequence", event.sequence)
    for name, moment in (("dtstart", event.start), ("dtend", event.end)):
        component.add(name, moment.date() if event.is_all_day else moment.replace(tzinfo=zone))
    component.add("summary", _WITHDRAWN_PREFIX + event.summary if event.is_withdrawn else event.summary)
    component.add("location", event.location)
    component.add("description", event.description)
    component.add("status", "CANCELLED" if event.is_withdrawn else "CONFIRMED")
    component.add(_LABEL_PROPERTY, icalendar.vText(event.label), parameters={"VALUE": "TEXT"})
    component.add(_FRACTION_PROPERTY, str(event.fraction))
    return component


def _placeholder_component(name: str, now: datetime) -> Any:
    """An empty list of busy times, for a room with no sessions, since a file must hold some component."""
    import icalendar

    component = icalendar.FreeBusy()
    component.add("uid", f"{hashlib.sha256(name.encode()).hexdigest()[:32]}-free@pt-gym")
    component.add("dtstamp", now)
    component.add("comment", f"{name} has no sessions.")
    return component


def _calendar_bytes(calendar: RoomCalendar, time_zone: str | None, now: datetime) -> bytes:
    """A room's calendar as the bytes of an iCalendar file."""
    import icalendar

    file = icalendar.Calendar()
    file.add("prodid", _PRODUCT)
    file.add("version", "2.0")
    file.add("x-wr-calname", icalendar.vText(calendar.name))
    events = sorted(calendar.events.items(), key=lambda item: item[1].start)
    if not events:
        file.add_component(_placeholder_component(calendar.name, now))
    elif time_zone not in (None, "UTC"):
        first = date(events[0][1].start.year - 1, 1, 1)
        after = date(events[-1][1].start.year + 2, 1, 1)
        file.add_component(icalendar.Timezone.from_tzinfo(ZoneInfo(time_zone), time_zone, first, after))
    for uid, event in events:
        file.add_component(_event_component(uid, event))
    return file.to_ical()


def room_calendars(
    days: Sequence[DayPlan],
    time_zone: str | None,
    booked: TreatmentDays | None,
    earlier: Mapping[str, RoomCalendar],
) -> dict[str, bytes]:
    """Each room's iCalendar file for the days of a timetable, as `calendar_files` gives them."""
    appointments = []
    for session in (session for day in days for session in day.sessions):
        assert session.date is not None
        names = session.label, session.category, session.room
        beam = f"Beam from {format_clock(session.beam_on)} to {format_clock(session.beam_off)}"
        times = session.enters, session.leaves
        appointments.append(Appointment(session.date, *names, session.fraction, times, beam))
    rooms = [room.name for room in days[0].rooms]
    still_stands = partial(_still_stands, booked=booked, days=days)
    return calendar_files(rooms, appointments, days[0].date, time_zone, earlier, still_stands)


def calendar_files(
    rooms: Sequence[str],
    appointments: Iterable[Appointment],
    first_day: date | None,
    time_zone: str | None,
    earlier: Mapping[str, RoomCalendar],
    still_stands: Callable[[Event], bool],
) -> dict[str, bytes]:
    """Each room's iCalendar file, which updates or withdraws the events of its `earlier` calendar.

    An earlier event without an appointment is withdrawn, unless it `still_stands`. An earlier calendar that
    is no room's any more gets a file too, after the rooms'.
    """
    now = datetime.now(UTC).replace(microsecond=0)
    oldest = min(first_day or now.date(), now.date()) - _RETENTION
    earlier_events: dict[str, Mapping[str, Event]] = {room: {} for room in rooms}
    earlier_events |= {key: calendar.events for key, calendar in earlier.items()}
    used_uids = {uid for events in earlier_events.values() for uid in events}

    new_events: dict[str, dict[str, Event]] = {key: {} for key in earlier_events}
    for key, events in earlier_events.items():
        for uid, event in events.items():
            if event.start.date() >= oldest:
                is_withdrawn = event.is_withdrawn or not still_stands(event)
                zone = None if event.is_all_day else time_zone
                new_events[key][uid] = replace(event, time_zone=zone, is_withdrawn=is_withdrawn)
    earlier_uids = {
        (key, _session_identity(event)): uid
        for key, events in earlier_events.items()
        for uid, event in events.items()
    }
    for appointment in appointments:
        event = _event_of(appointment, time_zone)
        new_uid = next(uid for uid in _candidate_uids(appointment) if uid not in used_uids)
        uid = earlier_uids.pop((appointment.room, _session_identity(event)), new_uid)
        new_events[appointment.room][uid] = event

    files = {}
    for key, events in new_events.items():
        name = _escape_controls(key) if key in rooms else earlier[key].name
        revised = {
            uid: _with_revision(event, earlier_events[key].get(uid), now) for uid, event in events.items()
        }
        files[key] = _calendar_bytes(RoomCalendar(name, revised), time_zone, now)
    return files
