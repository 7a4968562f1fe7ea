"""Referrals that come with their own start or room: they are booked there, or refused with the reason."""

from datetime import date
from typing import NoReturn

import numpy as np

from pt_gym.common.argument_checks import brief, counted
from pt_gym.common.errors import InputError, option
from pt_planner.booking_tables.reading import Entry

from .booking_calendar import Diary


def given_start_and_room(diary: Diary, entry: Entry) -> tuple[int, int]:
    """The day and the room for the referral in hand, whose row `entry` gives its start.

    Without a room of its own, it takes the one with least overtime.
    """
    assert entry.start is not None
    _check_date(diary, entry, entry.start)
    start = diary.day_of(entry.start)
    if entry.room is None:
        rooms = np.flatnonzero(diary.rules.eligible[entry.category]).tolist()
    else:
        _check_room(diary, entry, entry.room)
        rooms = [entry.room]
    obstacles = {room: _obstacle(diary, start, room) for room in rooms}
    free_rooms = [room for room in rooms if not obstacles[room]]
    if not free_rooms:
        _refuse(diary, entry, ", and ".join(dict.fromkeys(obstacles.values())))
    return start, min(free_rooms, key=lambda room: diary.overtime_of(diary.minutes_of(start, room)).sum())


def start_in_given_room(diary: Diary, entry: Entry, advised_start: int) -> int:
    """The start nearest to the rule's advice at which the referral in hand fits its row's own room.

    That is the first from `advised_start` on, or else the last before it.
    """
    assert entry.room is not None
    _check_room(diary, entry, entry.room)
    starts = np.flatnonzero(diary.fits()[:, entry.room]).tolist()
    if not starts:
        _refuse(diary, entry, f"nothing fits there up to the horizon, {diary.date_of(diary.rules.horizon)}")
    return next((start for start in starts if start >= advised_start), starts[-1])


def _check_room(diary: Diary, entry: Entry, room: int) -> None:
    if not diary.rules.eligible[entry.category, room]:
        _refuse(diary, entry, f"that room does not treat {diary.problem.categories[entry.category].name}")


def _check_date(diary: Diary, entry: Entry, start: date) -> None:
    if not diary.calendar.is_working(start):
        _refuse(diary, entry, f"the centre is closed on that {start:%A}")
    if start < diary.today:
        _refuse(diary, entry, "that day has passed, and a course that has begun belongs in the bookings")
    if entry.ready and start < entry.ready:
        _refuse(diary, entry, f"the patient is not ready until {entry.ready}")


def _obstacle(diary: Diary, start: int, room: int) -> str:
    """The first room or resource that lacks minutes for the referral in hand, in words; or empty."""
    taken = diary.minutes_of(start, room)
    limits = diary.rules.limits[:, : diary.rules.window]
    lacking = np.where(taken > 0, diary.booked + taken - limits, 0)
    short_days = np.flatnonzero((lacking > 0).any(axis=0))
    if not len(short_days):
        return ""
    day = int(short_days[0])
    place = int(lacking[:, day].argmax())
    name = diary.problem._lines[place].name
    if not limits[place, day]:
        return f"{name} is down on {diary.date_of(day)}"
    return f"{name} lacks {counted(int(lacking[place, day]), 'minute')} on {diary.date_of(day)}"


def _refuse(diary: Diary, entry: Entry, obstacle: str) -> NoReturn:
    asked = []
    if entry.start:
        asked.append(f"on {entry.start}")
    if entry.room is not None:
        asked.append(f"in {diary.problem.room_names[entry.room]}")
    raise InputError(
        f"the referral {brief(entry.label)} cannot start {' '.join(asked)}, as it asks: {obstacle}; give it "
        f"another start or room. To leave the referrals' own unread, give {option('ignore_starts', True)}",
        "start" if entry.start else "room",
    )
