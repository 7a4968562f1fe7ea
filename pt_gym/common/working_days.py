"""The calendar of working days, on NumPy's business days."""

from __future__ import annotations

import functools
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import date
from typing import cast

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .argument_checks import brief, whole_number
from .errors import InputError

Dates = date | Sequence[date] | NDArray[np.datetime64]

WEEKDAY_NAMES = ("Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday")

_DAYS_PER_YEAR = 365.25
_LISTED_DATES = np.datetime64("1880-01-01"), np.datetime64("2220-01-01")


@dataclass(frozen=True)
class Calendar:
    """The days on which a centre works. Any other day counts as the working day after it.

    Attributes:
        weekdays: The days of the week on which it works. Monday is 0.
        closed: The dates on which it is closed all the same.
        opened: The dates on which it works, whatever the other two say.
    """

    weekdays: tuple[int, ...] = (0, 1, 2, 3, 4)
    closed: tuple[date, ...] = ()
    opened: tuple[date, ...] = field(default=(), repr=False)

    def __post_init__(self) -> None:
        weekdays = {whole_number("weekdays", weekday, 0, 6) for weekday in self.weekdays}
        if not weekdays:
            raise InputError("weekdays is empty; give at least one, from 0 for Monday to 6", "weekdays")
        closed = set()
        for day in self.closed:
            if not isinstance(day, date):
                raise InputError(f"closed holds {brief(day)}; give dates", "closed")
            closed.add(date(day.year, day.month, day.day))
        object.__setattr__(self, "weekdays", tuple(sorted(weekdays)))
        object.__setattr__(self, "closed", tuple(sorted(closed)))

    @property
    def days_per_week(self) -> int:
        """The number of working days in a week."""
        return len(self.weekdays)

    @property
    def days_per_year(self) -> int:
        """The mean number of working weekdays in a year, counting the closed dates too."""
        return round(_DAYS_PER_YEAR * self.days_per_week / 7)

    def is_working(self, dates: Dates) -> NDArray[np.bool_]:
        """Whether each date is a working day."""
        return np.asarray(np.is_busday(_as_days(dates), busdaycal=self._business_days()))

    def day_numbers(self, start: date, dates: Dates) -> NDArray[np.int64]:
        """The working days from `start` to each date. They are negative for an earlier one."""
        days = self._business_days()
        first = np.busday_offset(_as_days(start), 0, roll="forward", busdaycal=days)
        last = np.busday_offset(_as_days(dates), 0, roll="forward", busdaycal=days)
        return np.asarray(np.busday_count(first, last, busdaycal=days), dtype=np.int64)

    def dates(self, start: date, day_numbers: ArrayLike) -> NDArray[np.datetime64]:
        """The dates so many working days after `start`: the inverse of `day_numbers`."""
        offsets = np.asarray(day_numbers, dtype=np.int64)
        return np.asarray(
            np.busday_offset(_as_days(start), offsets, roll="forward", busdaycal=self._business_days())
        )

    def date_of(self, start: date, day_number: int) -> date:
        """The date that is `day_number` working days after `start`."""
        return cast(date, self.dates(start, day_number).item())

    def _business_days(self) -> np.busdaycalendar:
        """This calendar as NumPy's `busdaycalendar`."""
        return _business_days(self)  # not kept on the instance, since it cannot be pickled


@functools.lru_cache(maxsize=64)
def _business_days(calendar: Calendar) -> np.busdaycalendar:
    """Build NumPy's `busdaycalendar` for a calendar, and cache it."""
    weekly = np.busdaycalendar([day in calendar.weekdays for day in range(7)], _as_days(calendar.closed))
    if not calendar.opened:
        return weekly
    # NumPy can only close dates, so all weekdays are opened, and then every other date is closed.
    all_dates = np.arange(*_LISTED_DATES)
    closed = all_dates[~np.is_busday(all_dates, busdaycal=weekly)]
    return np.busdaycalendar([True] * 7, np.setdiff1d(closed, _as_days(calendar.opened)))


def _as_days(dates: Dates) -> NDArray[np.datetime64]:
    """Dates as a NumPy array of days."""
    return np.asarray(dates, dtype="datetime64[D]")


MONDAY_TO_FRIDAY = Calendar()
