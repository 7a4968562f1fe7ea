"""The one rule that places a course's sessions. A date here is a whole number of calendar days."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pt_gym.jit.compiling import Ints

WEEK = 7
# The most calendar days that a course's keys may spread it over. Pauses may make it as many open days.
MAX_COURSE_SPAN = 1_000
NO_DATE = 10**9  # for a treatment day that lies past all the usable dates


class Spacing(NamedTuple):
    """The keys that spread a course's treatment days."""

    days_between: int = 1
    days_per_week: int = WEEK

    @property
    def given_keys(self) -> dict[str, int]:
        """The keys that differ from their defaults, as a problem file has them."""
        return {key: value for key, value in self._asdict().items() if value != self._field_defaults[key]}

    def calendar_span(self, days: int) -> float:
        """About the calendar days from the first of so many treatment days to the last, if all are open."""
        return (days - 1) * max(self.days_between, WEEK / self.days_per_week)

    def allows(self, days: int) -> bool:
        """Whether a course of so many treatment days stays within `MAX_COURSE_SPAN`."""
        return self.calendar_span(days) < MAX_COURSE_SPAN


def spaced_dates(
    spacing: Spacing, usable_dates: Ints, firsts: Ints, count: int, earlier: Sequence[int] = ()
) -> Ints:
    """Starts × treatment days: the dates of `count` treatment days, from each of the dates in `firsts`.

    Each treatment day is the first of the rising `usable_dates` that keeps the spacing's `days_between` and
    `days_per_week`. `earlier` holds the dates on which the patient was treated before.
    """
    usable_dates = np.append(usable_dates, NO_DATE)
    dates = np.empty((len(firsts), len(earlier) + count), np.int64)
    dates[:, : len(earlier)] = earlier
    for day in range(len(earlier), dates.shape[1]):
        earliest = firsts
        if day > 0:
            earliest = np.maximum(earliest, dates[:, day - 1] + spacing.days_between)
        if day >= spacing.days_per_week:
            earliest = np.maximum(earliest, dates[:, day - spacing.days_per_week] + WEEK)
        dates[:, day] = usable_dates[np.searchsorted(usable_dates, np.minimum(earliest, NO_DATE))]
    return dates[:, len(earlier) :]
