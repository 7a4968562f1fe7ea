"""The minutes that a proposal may fill, and the days on which some planned session has no place."""

from collections.abc import Sequence
from datetime import date
from functools import cache

from pt_gym.booking.fields import minute_of_day
from pt_planner.schedule.outages import minutes_outside
from pt_planner.schedule.snapshot import Snapshot

_BEAM_WAIT_SHARE = 0.045  # of a room's day, which a timetable loses to a shared beam


class Capacity:
    """The minutes of each facility and date that a proposal may fill.

    With `keeps_margin`, a room's are lowered by what a timetable needs between sessions. A day that is booked
    beyond them may stay so, unless an outage cuts it.

    Attributes:
        limit: From a facility and a date, the minutes that a proposal may fill.
    """

    def __init__(self, snapshot: Snapshot, keeps_margin: bool = False) -> None:
        self.snapshot = snapshot
        self._centre = snapshot.centre
        self._keeps_margin = keeps_margin
        self.limit = cache(self._find_limit)

    def is_cut(self, facility: int, day: date) -> bool:
        """Whether a facility is closed on a date, or has lost minutes to an outage."""
        limit = self._centre.limit(facility, day)
        return limit == 0 or limit < self._centre.limit_without_outages(facility, day)

    def _find_limit(self, facility: int, day: date) -> int:
        """The minutes of a facility and a date that a proposal may fill."""
        minutes = self._centre.limit(facility, day)
        if not self._keeps_margin:
            return max(minutes, self.snapshot.load[facility, day])
        if self._centre.is_room(facility):
            minutes = max(minutes - self._margin(facility, day), 0)
        else:
            minutes = min(minutes, self._team_minutes(facility, day))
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

    def _team_minutes(self, facility: int, day: date) -> int:
        """A resource's minutes, or fewer if outages leave its users' rooms less time in its hours."""
        centre = self._centre
        problem = centre.problem
        resource = problem.resource[facility - len(problem.room)]
        rooms = {
            centre.room_indices[name]
            for category in problem.categories
            if any(course.uses.get(resource.name) for course in category.courses)
            for name in category.rooms or problem.room_names
        }
        spans: Sequence[Sequence[tuple[int, int]]] = [centre.outage_spans(room, day) for room in rooms]
        if not (resource.hours and any(spans)):
            return centre.limit(facility, day)
        return sum(minutes_outside(room_spans, *centre.resource_hours(facility, day)) for room_spans in spans)

    def is_short(self, facility: int, day: date) -> bool:
        """Whether more is booked of a facility on a date than a proposal may leave there."""
        return self.snapshot.load[facility, day] > self.limit(facility, day)
