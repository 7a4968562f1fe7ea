"""A booking problem's states and decisions in a person's terms."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from baselines.core.explainer import Explainer, Measure, Mistake, Quantity
from pt_gym.booking.dynamics import NOWHERE
from pt_gym.booking.rules import CATEGORY, DAYS, PHASE, READY, REFERRALS_TODAY
from pt_gym.common.argument_checks import counted
from pt_gym.jit.compiling import Flags, Floats, Ints


class BookingExplainer(Explainer):
    """The explainer of the booking model, whose decision is one referral's start and room."""

    step_name = "referral"
    missing_label = "no\nstart"

    def mistakes(self, solution: Any, states: Ints, decisions: Ints, regrets: Floats) -> Iterator[Mistake]:
        """Split each regret into what the best room on the same day would save, and what the day costs."""
        starts = self._starts(states, decisions)
        optimal_starts = self._starts(states, solution.policy.decide(states))
        day_regrets = np.minimum(regrets, self._least_regrets_on(solution, states, starts))
        is_booked = starts != NOWHERE
        should_book = optimal_starts != NOWHERE
        regrets_by_kind = {
            "books too early": np.where(is_booked & (starts < optimal_starts), day_regrets, 0.0),
            "books too late": np.where(should_book & (starts > optimal_starts), day_regrets, 0.0),
            "books the wrong room": np.where(starts == optimal_starts, regrets, regrets - day_regrets),
            "refuses too many": np.where(should_book & ~is_booked, day_regrets, 0.0),
            "refuses too few": np.where(is_booked & ~should_book, day_regrets, 0.0),
        }
        for index, name in enumerate(self.categories):
            for kind, kind_regrets in regrets_by_kind.items():
                yield Mistake(
                    name, kind, np.where(self.belongs_to_category(states, index), kind_regrets, 0.0)
                )

    def _starts(self, states: Ints, decisions: Ints) -> Ints:
        """The start that each decision books, or NOWHERE."""
        return self.model.outcomes_of(states, decisions)[:, 0]

    def _least_regrets_on(self, solution: Any, states: Ints, starts: Ints) -> Floats:
        """The least regret of any room in which each referral can begin on its start; infinite if none."""
        least = np.full(len(states), np.inf)
        for room in range(self.model.rooms):
            decisions = np.column_stack([np.maximum(starts, 0), np.full(len(states), room + 1)])
            keeps_start = (self._starts(states, decisions) == starts) & (starts != NOWHERE)
            least = np.where(keeps_start, np.minimum(least, solution.regrets(states, decisions)), least)
        return least

    def state_in_words(self, state: Ints) -> str:
        """The referral in hand, and each room's free minutes on the days that it could take."""
        referral = self.model.show_state(state)
        days_shown = self.model.rules.horizon + referral.days
        free = self._free_minutes(state[None])[0, :, :days_shown]
        rooms = [
            f"{name} {' '.join(map(str, minutes))}"
            for name, minutes in zip(self.model.problem.room_names, free.tolist(), strict=True)
        ]
        return (
            f"{self.labels[referral.category]}, {counted(referral.days, 'day')}, ready on day "
            f"{referral.ready} and due on day {referral.due}; today's referral {referral.came_today + 1}; "
            f"minutes free from today: {', '.join(rooms)}"
        )

    def decision_in_words(self, state: Ints, decision: Ints) -> str:
        """The day and the room that a decision books."""
        booking = self.show_decision(state, decision)
        if booking is None:
            return "gives no start"
        start, room = booking
        return f"books day {start} in {self.model.problem.room_names[room]}"

    def show_decision(self, state: Ints, decision: Ints) -> tuple[int, ...] | None:
        """The start and the room, from 0, that a decision books; None if it books nothing."""
        start, room = self.model.outcomes_of(state[None], decision[None])[0].tolist()
        return None if start == NOWHERE else (start, room)

    def axes(self) -> dict[str, Quantity]:
        """Free minutes on several days and in each room, the earliest start, and the referral's place."""
        model = self.model
        axes: dict[str, Quantity] = {
            "free minutes ahead": partial(self._free_minutes_ahead, rooms=slice(None)),
            "earliest start that fits": self._earliest_starts,
            "free minutes today": lambda states: self._free_minutes_on(states, 0),
            "free minutes on the ready day": lambda states: self._free_minutes_on(states, states[:, READY]),
            "free minutes on the earliest start": self._free_minutes_on_earliest_start,
        }
        if model.rooms > 1:
            for room, name in enumerate(model.problem.room_names):
                axes[f"free minutes ahead in {name}"] = partial(self._free_minutes_ahead, rooms=[room])
        axes["earlier referrals today"] = lambda states: states[:, REFERRALS_TODAY]
        axes["days of the course"] = lambda states: states[:, DAYS]
        axes["day of the cycle"] = lambda states: states[:, PHASE]
        return axes

    def _free_minutes(self, states: Ints) -> Ints:
        """States × rooms × days from today: the minutes that are not booked, overtime included."""
        rules = self.model.rules
        rooms = self.model.rooms
        booked = states[:, rules.cells :].reshape(len(states), -1, rules.window)[:, :rooms]
        limits = rules.limits[:rooms, states[:, PHASE, None] + np.arange(rules.window)]
        return limits.transpose(1, 0, 2) - booked

    def _free_minutes_ahead(self, states: Ints, rooms: Any) -> Ints:
        """The free minutes of some rooms in each state, from today to the horizon."""
        return self._free_minutes(states)[:, rooms, : self.model.rules.horizon + 1].sum(axis=(1, 2))

    def _free_minutes_on(self, states: Ints, days: Any) -> Ints:
        """The free minutes of all rooms on each state's day."""
        return self._free_minutes(states).sum(axis=1)[np.arange(len(states)), days]

    def _earliest_starts(self, states: Ints) -> Ints:
        """Each referral's first start that fits; one past the horizon if none does."""
        starts = self._starts(states, self.model.no_decisions(len(states)))
        return np.where(starts == NOWHERE, self.model.rules.horizon + 1, starts)

    def _free_minutes_on_earliest_start(self, states: Ints) -> Ints:
        """The free minutes of all rooms on each referral's first start that fits, or else on the horizon."""
        return self._free_minutes_on(
            states, np.minimum(self._earliest_starts(states), self.model.rules.horizon)
        )

    def measures(self, category: int) -> dict[str, Measure]:
        """The start day, in open days from today; and if the category has a choice, each room's share."""
        label = self.labels[category]
        measures: dict[str, Measure] = {f"start day of {label} patients": self._start_days}
        rooms = np.flatnonzero(self.model.rules.eligible[category]).tolist()
        if len(rooms) > 1:
            for room in rooms:
                name = self.model.problem.room_names[room]
                measures[f"share of {label} patients in {name}"] = partial(self._is_in_room, room=room)
        return measures

    def _start_days(self, states: Ints, decisions: Ints) -> Floats:
        """The start that each decision books; NaN if it books nothing."""
        starts = self._starts(states, decisions)
        return np.where(starts == NOWHERE, np.nan, starts)

    def _is_in_room(self, states: Ints, decisions: Ints, room: int) -> Floats:
        """Whether each decision books this room, as 1 or 0; NaN if it books none."""
        rooms = self.model.outcomes_of(states, decisions)[:, 1]
        return np.where(rooms == NOWHERE, np.nan, rooms == room)

    def belongs_to_category(self, states: Ints, category: int) -> Flags:
        """Whether each state's referral is of this category."""
        return states[:, CATEGORY] == category
