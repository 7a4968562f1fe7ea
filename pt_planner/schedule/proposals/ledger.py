"""A running count of booked minutes, for placing courses one after another."""

from collections.abc import Sequence
from datetime import date

from pt_gym.booking.disruptions.simple_rule import CANNOT_TAKE, NO_ROOM, own_or_emptiest_room

from .capacity import Capacity
from .course_rules import CourseRules
from .planned_days import PlannedDay


class Ledger:
    """The minutes that are booked of each facility and date, beginning with a schedule's own."""

    def __init__(self, capacity: Capacity) -> None:
        self._capacity = capacity
        self.load = capacity.snapshot.load.copy()

    def book(self, rules: CourseRules, days: Sequence[PlannedDay]) -> None:
        """Book a course's minutes on these days."""
        self.load.update(rules.load_of(days))

    def release(self, rules: CourseRules, days: Sequence[PlannedDay]) -> None:
        """Give back a course's minutes on these days."""
        self.load.subtract(rules.load_of(days))

    def fits(self, rules: CourseRules, day: PlannedDay) -> bool:
        """Whether a course can have a day's sessions in its room, beside all that is booked."""
        needed = rules.load_of([day]).items()
        has_minutes = all(
            self.load[cell] + minutes <= self._capacity.limit(*cell) for cell, minutes in needed
        )
        return has_minutes and rules.can_be_in(day)

    def in_some_room(self, rules: CourseRules, day: PlannedDay) -> PlannedDay | None:
        """A day in its own room if it fits there, or else in the course's emptiest that fits; or None."""
        if day.room in rules.rooms and self.fits(rules, day):
            return day
        free_minutes = [CANNOT_TAKE] * (max(day.room, *rules.rooms) + 1)
        for room in rules.rooms:
            if self.fits(rules, day._replace(room=room)):
                free_minutes[room] = self._capacity.limit(room, day.date) - self.load[room, day.date]
        room = own_or_emptiest_room(day.room, free_minutes)
        return None if room == NO_ROOM else day._replace(room=room)

    def in_one_room(self, rules: CourseRules, days: Sequence[PlannedDay]) -> list[PlannedDay] | None:
        """A course's days in the first room that fits, or None. Another stands in while that is down."""
        for room in sorted(rules.rooms, key=lambda room: room != rules.own_room):
            placed = []
            for day in days:
                wanted = day._replace(room=room)
                found = self.in_some_room(rules, wanted)
                if found is None or (found != wanted and rules.can_be_in(wanted)):
                    break
                placed.append(found)
            else:
                return placed
        return None

    def first_start(self, rules: CourseRules, first: date, taken: set[date]) -> list[PlannedDay]:
        """A course's days from the first start since `first` that fits, off the `taken` dates; or none."""
        for days in rules.starts_from(first):
            if taken.isdisjoint(day.date for day in days) and (placed := self.in_one_room(rules, days)):
                return placed
        return []
