"""The starts that one referral could have, what each costs, and why a rule passed over the earliest."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import date

import numpy as np

from baselines.booking.policies import protect_kernel
from baselines.booking.policies.protect import Protect
from baselines.core.policies import Policy
from pt_gym.booking import dynamics
from pt_gym.booking.courses.course import Course
from pt_gym.booking.fields import WEEKDAYS
from pt_gym.booking.rules import READY, USES
from pt_gym.common.argument_checks import counted
from pt_gym.common.errors import term
from pt_gym.jit.compiling import Flags

from .booking_calendar import BookingCalendar

MAX_ALTERNATIVES = 2
_PROHIBITIVE_POINTS = 1e18  # for a room that `protect` is not to choose


@dataclass(frozen=True)
class Offer:
    """A start and a room for one referral. Days are calendar days.

    Attributes:
        start: The first treatment.
        room: The room's name.
        wait: From today.
        days_late: From the due date; 0 if on time.
        overtime: The minutes of overtime that the whole course adds.
        cost: Of the wait, the lateness, the overtime and `days_over_limit`, at the problem's costs.
        takes_reserve: Whether it uses sessions that `protect` keeps for others. `cost` leaves that out.
        stand_in: Where the room is down on some of its days, which days those are and where they are given.
        prolongation: By how much it ends later, less holidays, because it pauses while its rooms are down.
        days_over_limit: How much of that is past its `max_prolongation`.
        dates: Each treatment day's date.
        rooms: Each treatment day's room.
    """

    start: date
    room: str
    wait: int
    days_late: int
    overtime: int
    cost: float
    takes_reserve: bool
    stand_in: str = ""
    prolongation: int = 0
    days_over_limit: int = 0
    dates: tuple[date, ...] = field(default=(), repr=False)
    rooms: tuple[str, ...] = field(default=(), repr=False)

    @property
    def stand_ins(self) -> dict[date, str]:
        """The name of the room, on each date on which it is not `room`."""
        return {day: room for day, room in zip(self.dates, self.rooms, strict=True) if room != self.room}


def start_days_in_words(course: Course) -> str:
    """A clause that names the weekdays on which a course may begin."""
    *others, last = (WEEKDAYS[weekday].title() for weekday in course.start_weekdays)
    return f"its course starts only on {', '.join(others)}{' or ' if others else ''}{last}"


def too_close_in_words(calendar: BookingCalendar) -> str:
    """A clause on the gap that the current referral's patient could not have between two fractions."""
    hours = calendar.problem.categories[calendar.category].hours_between
    return f"the patient's fractions of one day would not fit {hours:g} hours apart"


def down_in_words(calendar: BookingCalendar, room: int, day: int) -> str:
    """A clause that a room is down on a day, with the key that would let the current referral pause then."""
    clause = f"{calendar.problem.room[room].name} is down on {calendar.date_of(day)}"
    if calendar.course.max_prolongation is None and calendar.course.days > 1:
        return f"{clause}, and the course cannot pause, since it has no {term('max_prolongation')}"
    return clause


class Offers:
    """Prices and explains the possible bookings of a calendar's current referral, as the calendar stands."""

    def __init__(
        self,
        calendar: BookingCalendar,
        policy: Policy | None,
        today: date,
        due: date,
        referred: date | None = None,
    ) -> None:
        self._calendar = calendar
        self._policy = policy
        self._today = today
        self._due = due
        self._days_waited = max((today - (referred or today)).days, 0)
        self._category = calendar.problem.categories[calendar.category]

    def offer(self, start: int, room: int) -> Offer:
        """The offer of this start day and room, with its dates, wait, lateness, overtime and cost."""
        calendar = self._calendar
        course = calendar.course
        placed, rooms = calendar.sessions(start, room)
        overtime = calendar.added_overtime(calendar.minutes_needed(start, room))
        start_date = placed.dates[0]
        wait = (start_date - self._today).days
        days_late = max((start_date - self._due).days, 0)
        days_over_limit = max(placed.prolongation - (course.max_prolongation or 0), 0)
        cost = course.cost_of_waiting(self._days_waited + wait) - course.cost_of_waiting(self._days_waited)
        cost += (days_late + days_over_limit) * self._category.late_cost
        names = calendar.problem.room_names
        own_room = rooms[0] if len(set(rooms)) == 1 else room
        return Offer(
            start=start_date,
            room=names[own_room],
            wait=wait,
            days_late=days_late,
            overtime=int(overtime.sum()),
            cost=float(cost + overtime @ calendar.rules.overtime_cost),
            takes_reserve=self._takes_reserve(start, room),
            stand_in=self._stand_in_phrase(own_room, placed.dates, rooms),
            prolongation=placed.prolongation,
            days_over_limit=days_over_limit,
            dates=tuple(placed.dates),
            rooms=tuple(names[each] for each in rooms),
        )

    def _stand_in_phrase(self, own_room: int, dates: Sequence[date], rooms: Sequence[int]) -> str:
        """A phrase on the days of a course that are not in its own room; or empty."""
        names = self._calendar.problem.room_names
        away = [day for day, room in zip(dates, rooms, strict=True) if room != own_room]
        if not away:
            return ""
        others = " or ".join(names[room] for room in sorted(set(rooms) - {own_room}))
        return f"{names[own_room]} is down on {len(away)} of its days, from {away[0]}, which are in {others}"

    def _takes_reserve(self, start: int, room: int) -> bool:
        """Whether this booking uses sessions that the policy `protect` reserves for other patients.

        The policy itself is asked, with nothing but the reserves to stop it from making the booking.
        """
        calendar = self._calendar
        if not isinstance(self._policy, Protect) or start > calendar.rules.horizon:
            return False
        states = calendar.referral_states()
        states[0, READY] = start
        is_this_room = np.arange(calendar.model.rooms) == room
        tables = self._policy.numbers
        tables = tables._replace(
            room_points=np.where(is_this_room, 0, _PROHIBITIVE_POINTS)[None],
            overtime_factor=0 * tables.overtime_factor,
            refusal_points=np.full_like(tables.refusal_points, np.inf),
        )
        decision = protect_kernel.decide(calendar.rules, tables, states)[0].tolist()
        return bool(decision != [start, room + 1])

    def best_offer_on(self, fits: Flags, start: int, preferred_room: int) -> Offer:
        """The cheapest offer on one start day, sparing the reserves if it can. `preferred_room` wins ties."""
        rooms = sorted(np.flatnonzero(fits[start]).tolist(), key=lambda room: room != preferred_room)
        return min(
            (self.offer(start, room) for room in rooms),
            key=lambda offer: (offer.takes_reserve, offer.cost, offer.overtime, bool(offer.stand_in)),
        )

    def alternatives(self, start: int, room: int) -> tuple[Offer, ...]:
        """The best bookings other than this start and room, up to `MAX_ALTERNATIVES`.

        In order: a room with less overtime on that day, the earliest date, the next later dates, the
        nearest earlier dates, and other rooms on that day.
        """
        fits = self._calendar.fits()
        days = np.flatnonzero(fits.any(axis=1)).tolist()
        earlier = [day for day in days if day < start]
        later = [day for day in days if day > start]
        other_days = [*earlier[:1], *later, *reversed(earlier[1:])][:MAX_ALTERNATIVES]

        rooms = np.flatnonzero(fits[start]).tolist() if start >= 0 else []
        same_day = [self.offer(start, other) for other in rooms if other != room]
        same_day.sort(key=lambda offer: offer.overtime)

        offers = []
        if same_day and same_day[0].overtime < self.offer(start, room).overtime:
            offers.append(same_day.pop(0))
        offers += [self.best_offer_on(fits, day, room) for day in other_days]
        offers += same_day
        return tuple(offers[:MAX_ALTERNATIVES])

    def reason(self, start: int, room: int, is_refused: bool) -> str:
        """Why the referral starts after its ready day, or not at all. Empty if it starts on that day."""
        calendar = self._calendar
        fits = calendar.fits()
        horizon = calendar.rules.horizon
        ready = calendar.course.ready
        last_date = calendar.date_of(horizon)
        if ready > horizon:
            return f"It is not ready until after the horizon, {last_date}."
        days = np.flatnonzero(fits.any(axis=1)).tolist()
        first_fit = days[0] if days else horizon + 1
        allowed = [day for day in range(ready, first_fit) if calendar.may_start_on(day)]
        obstacle = self._what_is_full(allowed) if allowed else start_days_in_words(calendar.course)
        if not days:
            return f"Nothing fits up to the horizon, {last_date}: {obstacle}."
        first_date = calendar.date_of(first_fit)
        reasons = []
        if first_fit > ready:
            reasons.append(f"Nothing fits before {first_date}: {obstacle}.")
        if 0 < len(allowed) < first_fit - ready:
            reasons.append(f"Also, {start_days_in_words(calendar.course)}.")
        if is_refused:
            reasons.append(f"It would fit on {first_date}, but the rule prefers a referral elsewhere.")
        elif start > days[0]:
            reasons.append(f"It would fit on {first_date}, but {self._why_passed_over(fits, days[0], room)}.")
        return " ".join(reasons)

    def _what_is_full(self, starts: Sequence[int]) -> str:
        """Words on what rules out these starts: the patient's other sessions, shared resources, or rooms."""
        calendar = self._calendar
        if calendar.fits(keeping_gaps=False)[starts].any():
            return too_close_in_words(calendar)
        resources = [each.name for each in calendar.problem.resource if calendar.course.uses.get(each.name)]
        states = calendar.referral_states()
        states[0, USES : USES + calendar.rules.resources] = 0
        if resources and dynamics.feasible_bookings(calendar.rules, states)[0, starts].any():
            return f"{' or '.join(resources)} has too few minutes free"
        rooms = self._category.rooms
        where = f" in {' or '.join(rooms)}" if rooms else ""
        return f"the whole course has no room{where}{self._smallest_shortfall(starts[0])}"

    def _smallest_shortfall(self, start: int) -> str:
        """A sentence on the minutes that the first allowed `start` lacks in the best room; or empty."""
        calendar = self._calendar
        rules = calendar.rules
        room_count = calendar.model.rooms
        free = rules.limits[:room_count, : rules.window] - calendar.booked[:room_count]
        rooms = np.flatnonzero(rules.eligible[calendar.category]).tolist()
        if not rules.limits[rooms, start].any():
            return f". To start when ready, {down_in_words(calendar, rooms[0], start)}"
        shortfalls = []
        for room in rooms:
            needed = calendar.minutes_needed(start, room)[:room_count]
            lacking = np.where(needed > 0, needed - free, 0)
            worst_room, worst_day = divmod(int(lacking.argmax()), rules.window)
            shortfalls.append((int(lacking.max()), worst_room, worst_day))
        minutes, room, day = min(shortfalls)
        if minutes <= 0:
            return ""
        if not rules.limits[room, day]:
            return f". To start when ready, {down_in_words(calendar, room, day)}"
        lacks = f"lacks {counted(minutes, 'minute')} on {calendar.date_of(day)}"
        return f". To start when ready, {calendar.problem.room[room].name} {lacks}"

    def _why_passed_over(self, fits: Flags, day: int, chosen_room: int) -> str:
        """A clause on why the policy did not take an earlier `day` on which the referral fits."""
        assert self._policy is not None
        if not isinstance(self._policy, Protect):
            return f"the rule {self._policy.name} holds it back"
        best = self.best_offer_on(fits, day, chosen_room)
        if best.takes_reserve:
            return "that takes sessions which are kept for more urgent or shorter courses"
        if best.days_over_limit:
            return f"downtime would prolong it by {counted(best.prolongation, 'day')}, past its limit"
        if best.overtime:
            return f"that adds {counted(best.overtime, 'minute')} of overtime in {best.room} over the course"
        chosen_name = self._calendar.problem.room[chosen_room].name
        return f"in {best.room}, which other patients need more than {chosen_name}"
