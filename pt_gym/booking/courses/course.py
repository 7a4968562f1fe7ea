"""One course of treatment, with every key filled in."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from pt_gym.common.validation import FrozenAmounts

from .spacing import WEEK, Spacing

EVERY_WEEKDAY = tuple(range(WEEK))

# The cost of each calendar day waited: one number, or pairs of a first day and the cost from that day on.
WaitingCost = float | tuple[tuple[int, float], ...]


class Course(NamedTuple):
    """One course, with every key filled in from its variant, its category or the defaults.

    `days` counts treatment days. Weekdays are numbered from 0 for Monday.
    """

    days: int
    minutes: int  # of a usual session
    first_minutes: int
    due: int
    fractions_per_day: int = 1
    ready: int = 0
    uses: Mapping[str, float] = FrozenAmounts()
    share: float = 1.0
    fewer_on_last_day: int = 0  # fractions, where they do not fill every day
    minutes_by_fraction: tuple[int, ...] = ()  # empty if all sessions but the first take `minutes`
    days_between: int = 1
    days_per_week: int = WEEK
    start_on: tuple[int, ...] = EVERY_WEEKDAY
    treat_on: tuple[int, ...] = EVERY_WEEKDAY
    max_prolongation: int | None = None  # None if it cannot pause
    twice_daily_make_up: bool = False
    waiting_cost: WaitingCost = 1.0

    @property
    def fractions(self) -> int:
        """The sessions that are prescribed."""
        return self.days * self.fractions_per_day - self.fewer_on_last_day

    @property
    def session_minutes(self) -> tuple[int, ...]:
        """The room minutes of each session."""
        return self.minutes_by_fraction or (self.first_minutes, *[self.minutes] * (self.fractions - 1))

    @property
    def sessions_by_day(self) -> list[tuple[int, ...]]:
        """For each treatment day, the room minutes of each of its sessions."""
        minutes = self.session_minutes
        per_day = self.fractions_per_day
        return [minutes[first : first + per_day] for first in range(0, len(minutes), per_day)]

    @property
    def daily_minutes(self) -> int:
        """The room minutes on a usual day after the first."""
        return self.minutes * self.fractions_per_day

    @property
    def first_day_minutes(self) -> int:
        """The room minutes on the first day."""
        return sum(self.session_minutes[: self.fractions_per_day])

    @property
    def total_minutes(self) -> int:
        """The room minutes of the whole course."""
        return sum(self.session_minutes)

    @property
    def extra_minutes(self) -> tuple[int, ...]:
        """Each day's room minutes less `daily_minutes`, with 0 for the first day; empty if all are 0."""
        if not (self.minutes_by_fraction or self.fewer_on_last_day):
            return ()
        extras = [sum(sessions) - self.daily_minutes for sessions in self.sessions_by_day[1:]]
        return (0, *extras) if any(extras) else ()

    @property
    def spacing(self) -> Spacing:
        """The keys that spread the course's treatment days."""
        return Spacing(self.days_between, self.days_per_week)

    def usable_weekdays(self, with_room: Sequence[int]) -> tuple[int, ...]:
        """The weekdays that the course's sessions may fall on, if it has a room on those `with_room`."""
        if self.takes_every_open_day:
            return EVERY_WEEKDAY
        return tuple(weekday for weekday in self.treat_on if weekday in with_room)

    @property
    def takes_every_open_day(self) -> bool:
        """Whether the course has no key that lets it leave out an open day."""
        is_daily = self.spacing == Spacing() and self.treat_on == EVERY_WEEKDAY
        return is_daily and self.max_prolongation is None

    @property
    def start_weekdays(self) -> tuple[int, ...]:
        """The weekdays on which the course may start: those of `start_on` on which it is also treated."""
        return tuple(weekday for weekday in self.start_on if weekday in self.treat_on)

    def cost_of_waiting(self, days: int) -> float:
        """The cost of so many calendar days from the referral to the start."""
        if not isinstance(self.waiting_cost, tuple):
            return days * self.waiting_cost
        total = 0.0
        cost_before = 0.0
        for first_day, cost in self.waiting_cost:
            total += max(days - first_day + 1, 0) * (cost - cost_before)
            cost_before = cost
        return total

    def with_fractions(self, fractions: int, fractions_per_day: int | None = None) -> Course:
        """The course with so many sessions, so many a day. Minutes listed for another number are dropped."""
        per_day = fractions_per_day or self.fractions_per_day
        days = math.ceil(fractions / per_day)
        listed = self.minutes_by_fraction if len(self.minutes_by_fraction) == fractions else ()
        return self._replace(
            days=days,
            fractions_per_day=per_day,
            fewer_on_last_day=days * per_day - fractions,
            minutes_by_fraction=listed,
        )

    def with_session_minutes(self, minutes: Sequence[int]) -> Course:
        """The course with a session for each of these minutes. The commonest after the first is the usual."""
        usual = commonest_minutes(minutes)
        listed = tuple(minutes) if set(minutes[1:]) - {usual} else ()
        course = self.with_fractions(len(minutes))
        return course._replace(minutes=usual, first_minutes=minutes[0], minutes_by_fraction=listed)


def commonest_minutes(minutes: Sequence[int]) -> int:
    """The usual one of a course's session minutes: the commonest after the first."""
    ((usual, _),) = Counter(minutes[1:] or minutes).most_common(1)
    return usual


def highest_daily_cost(waiting_cost: WaitingCost) -> float:
    """The most that one day of waiting costs, by which rules and learners scale their numbers."""
    return max(cost for _, cost in waiting_cost) if isinstance(waiting_cost, tuple) else waiting_cost
