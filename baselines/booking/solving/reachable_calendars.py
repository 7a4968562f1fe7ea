"""All calendars that a small booking problem can reach, numbered without being listed.

A booking changes one of two groups of rooms. So the centre's calendars are all the pairs of a calendar of
each group, and on each day of the cycle they form a grid: a row for each of the larger group's, and a column
for each of the smaller's.
"""

from __future__ import annotations

import numpy as np

from baselines.core.results import Progress
from pt_gym.booking.model import BookingModel
from pt_gym.booking.rules import PHASE, REFERRALS_TODAY
from pt_gym.jit.compiling import Floats, Ints

from .group_calendars import GroupCalendars
from .moves import with_referrals
from .room_groups import MOST_CALENDARS, MOST_GROUP_CALENDARS, split_facilities, too_large_error


class Calendars:
    """Every calendar that a problem can reach. They are numbered by day of the cycle, row and column.

    Attributes:
        rows, columns: The calendars of the larger group of rooms, and of the smaller.
        day_edges: The number of each day's first calendar, which is empty, and last their count.
    """

    def __init__(
        self, model: BookingModel, progress: Progress, most_in_group: int = MOST_GROUP_CALENDARS
    ) -> None:
        self.model = model
        larger, smaller = split_facilities(model)
        self.rows = GroupCalendars(model, larger, most_in_group, progress)
        self.columns = GroupCalendars(model, smaller, most_in_group, progress)
        self._widths = np.diff(self.columns.day_edges)
        self.day_edges = np.append(0, np.cumsum(np.diff(self.rows.day_edges) * self._widths))
        self.count = int(self.day_edges[-1])
        if self.count > MOST_CALENDARS:
            raise too_large_error(model, f"{self.count:,}, and the limit is {MOST_CALENDARS:,}")

    @property
    def nbytes(self) -> int:
        """The memory that the lists of calendars take, in bytes."""
        return self.rows.states.nbytes + self.columns.states.nbytes

    def grid(self, values: Floats, day: int) -> Floats:
        """A view of one day's part of an array by calendar, as rows × columns."""
        return values[self.day_edges[day] : self.day_edges[day + 1]].reshape(-1, self._widths[day])

    def _number(self, days: Ints | int, rows: Ints, columns: Ints) -> Ints:
        """The numbers of the calendars at these places of their days' grids."""
        return self.day_edges[days] + rows * self._widths[days] + columns

    def _split(self, numbers: Ints) -> tuple[Ints, Ints, Ints]:
        """Each calendar's day of the cycle, and its indices among all `rows` and among all `columns`."""
        days = np.searchsorted(self.day_edges, numbers, "right") - 1
        rows, columns = np.divmod(numbers - self.day_edges[days], self._widths[days])
        return days, self.rows.day_edges[days] + rows, self.columns.day_edges[days] + columns

    def numbers_of(self, states: Ints) -> Ints:
        """The number of each state's calendar. One that cannot be reached is refused."""
        return self._number(
            states[:, PHASE], self.rows.positions_of(states), self.columns.positions_of(states)
        )

    def tomorrow_of(self, numbers: Ints) -> Ints:
        """The numbers of the calendars that follow these overnight."""
        days, rows, columns = self._split(numbers)
        next_days = (days + 1) % self.model.rules.period
        return self._number(next_days, self.rows.tomorrow[rows], self.columns.tomorrow[columns])

    def cycle_starts(self) -> Ints:
        """The numbers of the calendars with which the cycle's first day can begin. The first is empty."""
        rows, columns = (
            np.unique(group.tomorrow[group.day_edges[-2] :]) for group in (self.rows, self.columns)
        )
        return self._number(0, rows[:, None], columns).ravel()

    def referral_states(self, referrals_today: int, numbers: Ints) -> Ints:
        """A state for each of the calendars with these `numbers` and each course, after so many referrals."""
        cells = self.model.rules.cells
        _, rows, columns = self._split(numbers)
        calendars = self.rows.states[rows]
        calendars[:, cells:] += self.columns.states[columns, cells:]
        calendars[:, REFERRALS_TODAY] = referrals_today
        return with_referrals(self.model, calendars)
