"""The starts that one referral could have, what each costs, and why a rule passed over the earliest."""

from __future__ import annotations

from dataclasses import dataclass
from datetime import date

import numpy as np

from baselines.booking.policies import protect_kernel
from baselines.booking.policies.protect import Protect
from baselines.core.policies import Policy
from pt_gym.booking import dynamics
from pt_gym.booking.rules import CATEGORY, READY, USES
from pt_gym.common.argument_checks import counted
from pt_gym.jit.compiling import Flags, Ints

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
        cost: Of the wait, the lateness and the overtime, at the problem's costs.
        takes_reserve: Whether it uses sessions that `protect` keeps for others. `cost` leaves that out.
        stand_in: Where the room is down on some of its days, which days those are and where they are given.
    """

    start: date
    room: str
    wait: int
    days_late: int
    overtime: int
    cost: float
    takes_reserve: bool
    stand_in: str = ""


class Offers:
    """Prices and explains the possible bookings of a calendar's current referral, as the calendar stands."""

    def __init__(self, calendar: BookingCalendar, policy: Policy, today: date, due: date) -> None:
        self._calendar = calendar
        self._policy = policy
        self._today = today
        self._due = due
        self._category = calendar.problem.categories[calendar.state[CATEGORY]]

    def offer(self, start: int, room: int) -> Offer:
        """The offer of this start day and room, with its wait, lateness, overtime and cost."""
        calendar = self._calendar
        minutes = calendar.minutes_needed(start, room)
        overtime = calendar.added_overtime(minutes)
        start_date = calendar.date_of(start)
        wait = (start_date - self._today).days
        days_late = max((start_date - self._due).days, 0)
        delay_cost = wait * self._category.waiting_cost + days_late * self._category.late_cost
        room_name, stand_in = self._room_and_stand_in(minutes, room)
        return Offer(
            start=start_date,
            room=room_name,
            wait=wait,
            days_late=days_late,
            overtime=int(overtime.sum()),
            cost=float(delay_cost + overtime @ calendar.rules.overtime_cost),
            takes_reserve=self._takes_reserve(start, room),
            stand_in=stand_in,
        )

    def _room_and_stand_in(self, minutes: Ints, room: int) -> tuple[str, str]:
        """The name of the room that treats a course, and a phrase on any days moved to other rooms."""
        names = self._calendar.problem.room_names
        room_minutes = minutes[: len(names)]
        rooms_used = np.flatnonzero(room_minutes.any(axis=1)).tolist()
        if len(rooms_used) == 1:
            room = rooms_used[0]
        days_away = np.flatnonzero(room_minutes.any(axis=0) & (minutes[room] == 0)).tolist()
        if not days_away:
            return names[room], ""
        others = " or ".join(names[other] for other in rooms_used if other != room)
        since = self._calendar.date_of(days_away[0])
        stand_in = (
            f"{names[room]} is down on {len(days_away)} of its days, from {since}, which are in {others}"
        )
        return names[room], stand_in

    def _takes_reserve(self, start: int, room: int) -> bool:
        """Whether this booking uses sessions that the policy `protect` reserves for other patients.

        The policy itself is asked, with nothing but the reserves to stop it from making the booking.
        """
        calendar = self._calendar
        if not isinstance(self._policy, Protect) or start > calendar.rules.horizon:
            return False
        states = calendar.state[None].copy()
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

    def _best_offer_on(self, fits: Flags, start: int, preferred_room: int) -> Offer:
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
        offers += [self._best_offer_on(fits, day, room) for day in other_days]
        offers += same_day
        return tuple(offers[:MAX_ALTERNATIVES])

    def reason(self, start: int, room: int, is_refused: bool) -> str:
        """Why the referral starts after its ready day, or not at all. Empty if it starts on that day."""
        calendar = self._calendar
        fits = calendar.fits()
        horizon = calendar.rules.horizon
        ready = calendar.state[READY]
        last_date = calendar.date_of(horizon)
        if ready > horizon:
            return f"It is not ready until after the horizon, {last_date}."
        days = np.flatnonzero(fits.any(axis=1)).tolist()
        if not days:
            return f"Nothing fits up to the horizon, {last_date}: {self._what_is_full(horizon + 1)}."
        first_date = calendar.date_of(days[0])
        reasons = []
        if days[0] > ready:
            reasons.append(f"Nothing fits before {first_date}: {self._what_is_full(days[0])}.")
        if is_refused:
            reasons.append(f"It would fit on {first_date}, but the rule prefers a referral elsewhere.")
        elif start > days[0]:
            reasons.append(f"It would fit on {first_date}, but {self._why_passed_over(fits, days[0], room)}.")
        return " ".join(reasons)

    def _what_is_full(self, before: int) -> str:
        """Words on what keeps the referral from starting before a day: shared resources, or else rooms."""
        calendar = self._calendar
        states = calendar.state[None].copy()
        uses = zip(calendar.problem.resource, states[0, USES:], strict=False)
        resources = [resource.name for resource, minutes in uses if minutes]
        states[0, USES : calendar.rules.cells] = 0
        if resources and dynamics.feasible_bookings(calendar.rules, states)[0, :before].any():
            return f"{' or '.join(resources)} has too few minutes free"
        rooms = self._category.rooms
        where = f" in {' or '.join(rooms)}" if rooms else ""
        return f"the whole course has no room{where}{self._smallest_shortfall()}"

    def _smallest_shortfall(self) -> str:
        """A sentence on the minutes that a start on the ready day lacks in the best room; or empty."""
        calendar = self._calendar
        rules = calendar.rules
        room_count = calendar.model.rooms
        free = rules.limits[:room_count, : rules.window] - calendar.booked[:room_count]
        shortfalls = []
        for room in np.flatnonzero(rules.eligible[calendar.state[CATEGORY]]).tolist():
            needed = calendar.minutes_needed(calendar.state[READY], room)[:room_count]
            lacking = np.where(needed > 0, needed - free, 0)
            worst_room, worst_day = divmod(int(lacking.argmax()), rules.window)
            shortfalls.append((int(lacking.max()), worst_room, worst_day))
        minutes, room, day = min(shortfalls)
        if minutes <= 0:
            return ""
        lacks = f"lacks {counted(minutes, 'minute')}" if rules.limits[room, day] else "is down"
        return f". To start when ready, {calendar.problem.room[room].name} {lacks} on {calendar.date_of(day)}"

    def _why_passed_over(self, fits: Flags, day: int, chosen_room: int) -> str:
        """A clause on why the policy did not take an earlier `day` on which the referral fits."""
        if not isinstance(self._policy, Protect):
            return f"the rule {self._policy.name} holds it back"
        best = self._best_offer_on(fits, day, chosen_room)
        if best.takes_reserve:
            return "that takes sessions which are kept for more urgent or shorter courses"
        if best.overtime:
            return f"that adds {counted(best.overtime, 'minute')} of overtime in {best.room} over the course"
        chosen_name = self._calendar.problem.room[chosen_room].name
        return f"in {best.room}, which other patients need more than {chosen_name}"
