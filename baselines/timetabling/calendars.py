"""Timetables as iCalendar files."""

import hashlib
from collections.abc import Sequence
from datetime import UTC, datetime, time, timedelta

from pt_gym.booking.fields import clock

from .solving import DayPlan


def room_calendars(days: Sequence[DayPlan]) -> dict[str, bytes]:
    """A session keeps its identifier from run to run, so a second import updates it."""
    import icalendar

    calendars, now = {room.name: icalendar.Calendar() for room in days[0].rooms}, datetime.now(UTC)
    for name, calendar in calendars.items():
        for key, value in {
            "prodid": "-//pt-gym//timetable//EN",
            "version": "2.0",
            "x-wr-calname": name,
        }.items():
            calendar.add(key, icalendar.vText(value))
    for session in (each for day in days for each in day.sessions):
        assert session.date is not None
        event, midnight = icalendar.Event(), datetime.combine(session.date, time())
        identity = f"{session.date} {session.fraction} {session.label}"
        fields = {
            "uid": f"{hashlib.sha256(identity.encode()).hexdigest()[:32]}@pt-gym",
            "dtstamp": now,
            "dtstart": midnight + timedelta(minutes=session.enters),
            "dtend": midnight + timedelta(minutes=session.leaves),
            "summary": f"{session.label} ({session.category})",
            "location": session.room,
            "description": f"Beam from {clock(session.beam_on)} to {clock(session.beam_off)}",
        }
        for key, entry in fields.items():
            event.add(key, entry)
        calendars[session.room].add_component(event)
    return {name: calendar.to_ical() for name, calendar in calendars.items()}
