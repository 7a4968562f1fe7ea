"""Referrals that come with their own start or room: they are booked there, or refused with the reason."""

from datetime import date
from typing import NoReturn

import numpy as np

from pt_gym.common.argument_checks import brief, counted
from pt_gym.common.errors import InputError, option
from pt_planner.booking_tables.reading import REFERRALS, Entry

from .booking_calendar import BookingCalendar
from .offers import down_in_words, start_days_in_words, too_close_in_words


def given_start_and_room(calendar: BookingCalendar, entry: Entry) -> tuple[int, int]:
    """The day and the room for the current referral, whose row `entry` gives its start.

    Without a room of its own, it takes the one with least overtime.
    """
    assert entry.start is not None
    _check_date(calendar, entry, entry.start)
    start = calendar.day_of(entry.start)
    if entry.room is None:
        rooms = np.flatnonzero(calendar.rules.eligible[entry.category]).tolist()
    else:
        _check_room(calendar, entry, entry.room)
        rooms = [entry.room]
    obstacles = {room: _obstacle(calendar, start, room) for room in rooms}
    free_rooms = [room for room in rooms if not obstacles[room]]
    if not free_rooms:
        _refuse(calendar, entry, ", and ".join(dict.fromkeys(obstacles.values())))
    overtime = {
        room: calendar.added_overtime(calendar.minutes_needed(start, room)).sum() for room in free_rooms
    }
    return start, min(free_rooms, key=overtime.__getitem__)


def start_in_given_room(calendar: BookingCalendar, entry: Entry, advised_start: int) -> int:
    """The start nearest to the rule's advice at which the current referral fits its row's own room.

    That is the first from `advised_start` on, or else the last before it.
    """
    assert entry.room is not None
    _check_room(calendar, entry, entry.room)
    starts = np.flatnonzero(calendar.fits()[:, entry.room]).tolist()
    if not starts:
        _refuse(
            calendar,
            entry,
            f"nothing fits there up to the horizon, {calendar.date_of(calendar.rules.horizon)}",
        )
    return next((start for start in starts if start >= advised_start), starts[-1])


def _check_room(calendar: BookingCalendar, entry: Entry, room: int) -> None:
    """Refuse a referral that asks for a room which does not treat its category."""
    if not calendar.rules.eligible[entry.category, room]:
        _refuse(
            calendar, entry, f"that room does not treat {calendar.problem.categories[entry.category].name}"
        )


def _check_date(calendar: BookingCalendar, entry: Entry, start: date) -> None:
    """Refuse a given start that is closed, past, before the patient is ready, or on the wrong weekday."""
    if not calendar.is_open(start):
        _refuse(calendar, entry, f"the centre is closed on that {start:%A}")
    if start < calendar.today:
        _refuse(calendar, entry, "that day has passed, and a course that has begun belongs in the bookings")
    if entry.ready and start < entry.ready:
        _refuse(calendar, entry, f"the patient is not ready until {entry.ready}")
    if start.weekday() not in calendar.course.start_weekdays:
        _refuse(calendar, entry, f"that is a {start:%A}, and {start_days_in_words(calendar.course)}")


def _obstacle(calendar: BookingCalendar, start: int, room: int) -> str:
    """What first keeps the current referral from a start in a room, in words; or empty."""
    needed = calendar.minutes_needed(start, room)
    if not needed[:, start].any():
        return down_in_words(calendar, room, start)
    too_close = np.flatnonzero((calendar.too_close & (needed[: calendar.model.rooms] > 0)).any(axis=0))
    if len(too_close):
        return f"{too_close_in_words(calendar)} on {calendar.date_of(too_close[0])}"
    limits = calendar.rules.limits[:, : calendar.rules.window]
    lacking = np.where(needed > 0, calendar.booked + needed - limits, 0)
    short_days = np.flatnonzero((lacking > 0).any(axis=0))
    if not len(short_days):
        return ""
    day = int(short_days[0])
    facility = int(lacking[:, day].argmax())
    name = calendar.problem._facilities[facility].name
    if facility < calendar.model.rooms and not limits[facility, day]:
        return down_in_words(calendar, facility, day)
    return f"{name} lacks {counted(int(lacking[facility, day]), 'minute')} on {calendar.date_of(day)}"


def _refuse(calendar: BookingCalendar, entry: Entry, obstacle: str) -> NoReturn:
    """Raise the error that a referral cannot have the start or room that it asks for, and why."""
    asked = []
    if entry.start:
        asked.append(f"on {entry.start}")
    if entry.room is not None:
        asked.append(f"in {calendar.problem.room_names[entry.room]}")
    remedy = "give it another start or room"
    if entry.table == REFERRALS:
        remedy += f". To leave the referrals' own unread, give {option('ignore_starts', True)}"
        refusal = f"the referral {brief(entry.label)} cannot start {' '.join(asked)}, as it asks"
    else:
        refusal = f"{brief(entry.label)} cannot start {' '.join(asked)}"
    raise InputError(f"{refusal}: {obstacle}; {remedy}", "start" if entry.start else "room")
