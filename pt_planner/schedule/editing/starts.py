"""Another start for a course that has not begun."""

import contextlib
from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import date, timedelta
from typing import Self

import numpy as np

from pt_gym.common.argument_checks import counted
from pt_gym.common.errors import InputError
from pt_planner.booking.book import check_near_today
from pt_planner.booking.booking_calendar import BookingCalendar
from pt_planner.booking.given_starts import given_start_and_room
from pt_planner.booking.offers import Offer, Offers
from pt_planner.booking_tables.reading import Entry, room_index
from pt_planner.schedule.records import (
    BOOKED,
    MISSED,
    READY_DATE,
    ScheduledCourse,
    ScheduledSession,
)
from pt_planner.schedule.snapshot import Snapshot

_ONE_DAY = timedelta(1)


def with_offer(course: ScheduledCourse, offer: Offer, today: date) -> ScheduledCourse:
    """A course that has not begun, booked as offered. Its past missed sessions stay on record."""
    sessions = [
        session for session in course.sessions if session.status == MISSED and session.date < offer.start
    ]
    times = {
        (session.date, session.room, session.fraction): session.time for session in course.to_come(today)
    }
    for index, minutes in enumerate(course.minutes):
        day = index // course.fractions_per_day
        time = times.get((offer.dates[day], offer.rooms[day], index + 1))
        sessions.append(ScheduledSession(offer.dates[day], offer.rooms[day], minutes, time=time))
    fixed_start = offer.start if course.fixed_start else None
    booked = replace(course, status=BOOKED, reason="", room=offer.room, fixed_start=fixed_start)
    return booked._with_sessions(sessions, today)


class StartFinder:
    """Finds the starts that a course which has not begun could have, beside all the other courses."""

    def __init__(self, snapshot: Snapshot, course: ScheduledCourse, calendar: BookingCalendar) -> None:
        """Look on a calendar that lacks the course, and was made to take it."""
        self._snapshot = snapshot
        self._course = course
        self._calendar = calendar
        predecessor = snapshot.predecessor(course)
        self._after = predecessor.last_day if predecessor else None
        self._due = course.due or date.max

    @classmethod
    def for_each(
        cls, snapshot: Snapshot, courses: Sequence[ScheduledCourse]
    ) -> Iterator[tuple[ScheduledCourse, Self]]:
        """Each of these courses with its finder, which holds only until the next is asked for."""
        if not courses:
            return
        calendar = snapshot.calendar(
            [replace(snapshot.centre.entry(course), start=None) for course in courses]
        )
        for course in courses:
            own = [
                booking
                for booking in calendar.bookings_of(course._patient)
                if booking.entry.line == course.number
            ]
            for booking in own:
                calendar.remove(booking)
            yield course, cls(snapshot, course, calendar)
            for booking in own:
                calendar.add(booking)

    def _offers_from(self, ready: date | None) -> Offers:
        """Make the course the calendar's referral, ready then or else today, and return its offers."""
        snapshot = self._snapshot
        earliest = max(snapshot.today, ready or date.min, self._after + _ONE_DAY if self._after else date.min)
        timed = self._calendar.with_timing(snapshot.centre.rules(self._course), earliest, earliest)
        self._calendar.set_referral(snapshot.centre.entry(self._course), timed)
        return Offers(self._calendar, None, snapshot.today, self._due, self._course.referred)

    def offers(self, first: date | None, most: int | None = None) -> list[Offer]:
        """The best offer on each day from `first` to the horizon that fits; or the first few."""
        offers = self._offers_from(first)
        fits = self._calendar.fits()
        own_room = self._snapshot.centre.room_indices.get(self._course.room or "", 0)
        starts = np.flatnonzero(fits.any(axis=1)).tolist()[:most]
        return [offers.best_offer_on(fits, start, own_room) for start in starts]

    def offer_on(self, entry: Entry) -> Offer:
        """The offer of the start that a row gives: in its room, or else the course's own if that fits."""
        assert entry.start is not None
        if self._after and entry.start <= self._after:
            raise InputError(
                f"{self._course.title} follows a course that ends on {self._after}; give a later start",
                "start",
            )
        offers = self._offers_from(None)
        own_room = self._snapshot.centre.room_indices.get(self._course.room or "")
        if entry.room is None and own_room is not None:
            with contextlib.suppress(InputError):
                return offers.offer(*given_start_and_room(self._calendar, replace(entry, room=own_room)))
        return offers.offer(*given_start_and_room(self._calendar, entry))


def _check_not_begun(course: ScheduledCourse, today: date) -> None:
    """Refuse to move the start of a course that has had a fraction."""
    if delivered := course.delivered(today):
        raise InputError(
            f"{course.title} has had {counted(delivered, 'fraction')}, so its start cannot move; change "
            "what is left of it",
            "course",
        )


def possible_starts(snapshot: Snapshot, course: ScheduledCourse) -> list[Offer]:
    """An offer for each day from a course's ready date to the horizon on which it could start."""
    _check_not_begun(course, snapshot.today)
    entry = replace(snapshot.centre.entry(course), start=None)
    return StartFinder(snapshot, course, snapshot.calendar([entry], without=[course])).offers(course.ready)


def moved(snapshot: Snapshot, course: ScheduledCourse, start: date, room: str | None) -> ScheduledCourse:
    """A course that has not begun, booked from another start. A ready date holds unless it is assumed."""
    _check_not_begun(course, snapshot.today)
    check_near_today("start", start, snapshot.today)
    entry = replace(
        snapshot.centre.entry(course),
        start=start,
        room=None if room is None else room_index(snapshot.problem, str(room)),
        ready=None if READY_DATE in course.assumed else course.ready,
    )
    finder = StartFinder(snapshot, course, snapshot.calendar([entry], without=[course]))
    return with_offer(course, finder.offer_on(entry), snapshot.today)
