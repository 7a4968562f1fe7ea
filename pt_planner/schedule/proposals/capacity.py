"""The minutes that a proposal may fill, and the days on which some planned session has no place."""

from datetime import date
from functools import cache

from pt_gym.booking.fields import minute_of_day
from pt_planner.schedule.outages import gaps, merged
from pt_planner.schedule.snapshot import Snapshot

_BEAM_WAIT_SHARE = 0.045  # of a room's day, which a timetable loses to a shared beam


class Capacity:
    """The minutes of each facility and date that a proposal may fill.

    With `keeps_margin`, a room's are lowered by what a timetable needs between sessions. A day that is booked
    beyond them may stay so, unless an outage cuts it.

    Attributes:
        limit: From a facility and a date, the minutes that a proposal may fill.
        is_cut: Likewise, whether it is closed then or has lost minutes to an outage.
    """

    def __init__(self, snapshot: Snapshot, keeps_margin: bool = False) -> None:
        self.snapshot = snapshot
        self._centre = snapshot.centre
        self._keeps_margin = keeps_margin
        self.limit = cache(self._find_limit)
        self.is_cut = cache(self._find_is_cut)

    def _find_is_cut(self, facility: int, day: date) -> bool:
        """Whether a facility is closed on a date, or has lost minutes to an outage."""
        is_room = self._centre.is_room(facility)
        limit = self._centre.limit(facility, day) if is_room else self._resource_minutes(facility, day)
        return limit == 0 or limit < self._centre.limit_without_outages(facility, day)

    def _find_limit(self, facility: int, day: date) -> int:
        """The minutes of a facility and a date that a proposal may fill."""
        minutes = self._centre.limit(facility, day)
        if not self._keeps_margin:
            return max(minutes, self.snapshot.load[facility, day])
        if self._centre.is_room(facility):
            minutes = max(minutes - self._margin(facility, day), 0)
        else:
            minutes = self._resource_minutes(facility, day)
        return minutes if self.is_cut(facility, day) else max(minutes, self.snapshot.load[facility, day])

    def _margin(self, room: int, day: date) -> int:
        """The minutes that a room loses to snout changes, to a shared beam, and just before each outage."""
        problem = self.snapshot.problem
        settings = problem.room[room]
        treated = [each for each in problem.categories if settings.name in (each.rooms or problem.room_names)]
        snouts = {category.snout for category in treated}
        margin = max(len(snouts) - 1, 0) * settings.snout_change_minutes
        if problem.beam and len(problem.room) > 1:
            margin += round(_BEAM_WAIT_SHARE * self._centre.limit(room, day))
        opens = minute_of_day(settings.opens)
        closes = opens + self._centre.limit_without_outages(room, day)
        breaks = sum(
            opens < begins and ends < closes for begins, ends in self._centre.outage_spans(room, day)
        )
        shortest = min((course.minutes for category in treated for course in category.courses), default=0)
        return margin + breaks * shortest

    def _resource_minutes(self, facility: int, day: date) -> int:
        """A resource's minutes, or those of the sessions that fit in its hours between the outages."""
        centre = self._centre
        problem = centre.problem
        resource = problem.resource[facility - len(problem.room)]
        longest_use: dict[int, int] = {}  # by room
        for category in problem.categories:
            use = max(int(course.uses.get(resource.name, 0)) for course in category.courses)
            for name in category.rooms or problem.room_names:
                room = centre.room_indices[name]
                longest_use[room] = max(longest_use.get(room, 0), use)
        own_spans = centre.outage_spans(facility, day)
        spans = {
            room: merged([*own_spans, *centre.outage_spans(room, day)])
            for room, use in longest_use.items()
            if use
        }
        if not (resource.hours and any(spans.values())):
            return centre.limit(facility, day)
        minutes = 0
        for room, room_spans in spans.items():
            for gap in gaps(room_spans, *centre.resource_hours(facility, day)):
                minutes += gap - gap % longest_use[room]
        return min(minutes, centre.limit(facility, day))

    def is_short(self, facility: int, day: date) -> bool:
        """Whether more is booked of a facility on a date than a proposal may leave there."""
        return self.snapshot.load[facility, day] > self.limit(facility, day)
