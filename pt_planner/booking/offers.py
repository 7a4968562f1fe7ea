"""The starts that one referral could have, what each costs, and why a rule passed over the earliest."""

from __future__ import annotations

from dataclasses import dataclass
from datetime import date

import numpy as np

from baselines.booking.policies import protect_kernel as reserves
from baselines.booking.policies.protect import Protect
from baselines.core.policies import Policy
from pt_gym.booking import dynamics
from pt_gym.booking.rules import CATEGORY, READY, USES
from pt_gym.common.argument_checks import counted
from pt_gym.jit.compiling import Flags

from .booking_calendar import Diary

ALTERNATIVES = 2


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
    """For the referral that the diary has in hand, on the calendar as it stands."""

    def __init__(self, diary: Diary, policy: Policy, today: date, due: date) -> None:
        self._diary, self._policy, self._today, self._due = diary, policy, today, due
        self._category = diary.problem.categories[diary.state[CATEGORY]]

    def _keeps_reserves(self, start: int, room: int) -> bool:
        """Ask the rule itself, with nothing but the reserves to stop it from taking this booking."""
        if not isinstance(self._policy, Protect) or start > self._diary.rules.horizon:
            return True
        tables, state = self._policy.numbers, self._diary.state[None].copy()
        state[0, READY] = start
        points = np.where(np.arange(self._diary.model.rooms) == room, 0, 1e18)[None]
        tables = tables._replace(
            room_points=points,
            overtime_factor=0 * tables.overtime_factor,
            refusal_points=np.full_like(tables.refusal_points, np.inf),
        )
        return reserves.decide(self._diary.rules, tables, state)[0].tolist() == [start, room + 1]

    def offer(self, start: int, room: int) -> Offer:
        diary, category = self._diary, self._category
        taken = diary.minutes_of(start, room)
        begins, overtime = diary.date_of(start), diary.overtime_of(taken)
        wait, late = (begins - self._today).days, max((begins - self._due).days, 0)
        cost = wait * category.waiting_cost + late * category.late_cost + overtime @ diary.rules.overtime_cost
        names, keeps = diary.problem.room_names, self._keeps_reserves(start, room)
        hosts = np.flatnonzero(taken[: len(names)].any(axis=1)).tolist()
        room = hosts[0] if len(hosts) == 1 else room
        away, stand_in = np.flatnonzero(taken[: len(names)].any(axis=0) & (taken[room] == 0)).tolist(), ""
        if away:
            others = " or ".join(names[host] for host in hosts if host != room)
            since = diary.date_of(away[0])
            stand_in = (
                f"{names[room]} is down on {len(away)} of its days, from {since}, which are in {others}"
            )
        return Offer(begins, names[room], wait, late, int(overtime.sum()), float(cost), not keeps, stand_in)

    def _best_on(self, fits: Flags, start: int, usual: int) -> Offer:
        """On a tie, in the `usual` room."""
        rooms = sorted(np.flatnonzero(fits[start]).tolist(), key=lambda room: room != usual)
        return min(
            (self.offer(start, room) for room in rooms),
            key=lambda each: (each.takes_reserve, each.cost, each.overtime, bool(each.stand_in)),
        )

    def alternatives(self, start: int, room: int) -> tuple[Offer, ...]:
        """A room with less overtime on that day, the earliest date if it is another, and the next dates.

        Failing those, other rooms.
        """
        fits = self._diary.fits()
        days = np.flatnonzero(fits.any(axis=1)).tolist()
        earlier, later = [day for day in days if day < start], [day for day in days if day > start]
        others = [*earlier[:1], *later[:ALTERNATIVES], *earlier[:0:-1]][:ALTERNATIVES]
        rooms = np.flatnonzero(fits[start]).tolist() if start >= 0 else []
        same_day = sorted(
            (self.offer(start, other) for other in rooms if other != room), key=lambda each: each.overtime
        )
        lighter = int(bool(same_day) and same_day[0].overtime < self.offer(start, room).overtime)
        found = [
            *same_day[:lighter],
            *(self._best_on(fits, day, room) for day in others),
            *same_day[lighter:],
        ]
        return tuple(found[:ALTERNATIVES])

    def _what_is_full(self, before: int) -> str:
        """The resources without which it would fit before that day; or else its rooms."""
        diary, state = self._diary, self._diary.state[None].copy()
        names = [each.name for each, use in zip(diary.problem.resource, state[0, USES:], strict=False) if use]
        state[0, USES : diary.rules.cells] = 0
        if names and dynamics.fitting(diary.rules, state)[0, :before].any():
            return f"{' or '.join(names)} has too few minutes free"
        rooms = self._category.rooms
        return (
            "the whole course has no "
            f"room{' in ' + ' or '.join(rooms) if rooms else ''}{self._nearest_miss()}"
        )

    def _nearest_miss(self) -> str:
        """What a start on the ready day would lack, in the room that lacks least."""
        diary, misses = self._diary, []
        rules, rooms = diary.rules, diary.model.rooms
        for room in np.flatnonzero(rules.eligible[diary.state[CATEGORY]]).tolist():
            taken = diary.minutes_of(diary.state[READY], room)[:rooms]
            over = (diary.booked[:rooms] + taken - rules.limits[:rooms, : rules.window]) * (taken > 0)
            misses.append((int(over.max()), *divmod(int(over.argmax()), rules.window)))
        minutes, line, day = min(misses)
        lacks = f"lacks {counted(minutes, 'minute')}" if rules.limits[line, day] else "is down"
        return f". To start when ready, {diary.problem.room[line].name} {lacks} on {diary.date_of(day)}" * (
            minutes > 0
        )

    def reason(self, start: int, room: int, refused: bool) -> str:
        """Why it starts after its ready day, or not at all. Empty if it starts then."""
        diary, fits = self._diary, self._diary.fits()
        horizon, ready = diary.rules.horizon, diary.state[READY]
        days, last = np.flatnonzero(fits.any(axis=1)).tolist(), diary.date_of(horizon)
        if ready > horizon:
            return f"It is not ready until after the horizon, {last}."
        if not days:
            return f"Nothing fits up to the horizon, {last}: {self._what_is_full(horizon + 1)}."
        first, reasons = diary.date_of(days[0]), []
        if days[0] > ready:
            reasons.append(f"Nothing fits before {first}: {self._what_is_full(days[0])}.")
        if refused:
            reasons.append(f"It would fit on {first}, but the rule prefers a referral elsewhere.")
        elif start > days[0]:
            reasons.append(f"It would fit on {first}, but {self._objection(fits, days[0], room)}.")
        return " ".join(reasons)

    def _objection(self, fits: Flags, day: int, room: int) -> str:
        if not isinstance(self._policy, Protect):
            return f"the rule {self._policy.name} holds it back"
        best = self._best_on(fits, day, room)
        if best.takes_reserve:
            return "that takes sessions which are kept for more urgent or shorter courses"
        if best.overtime:
            return f"that adds {counted(best.overtime, 'minute')} of overtime in {best.room} over the course"
        return f"in {best.room}, which other patients need more than {self._diary.problem.room[room].name}"
