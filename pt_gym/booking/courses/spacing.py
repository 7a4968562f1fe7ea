"""The one rule that places a course's sessions. A date here is a whole number of calendar days."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from pt_gym.jit.compiling import Ints

from .course import WEEK, Course

NO_DATE = 10**9  # for a treatment day that lies past all the usable dates


def spaced_dates(
    course: Course, usable_dates: Ints, firsts: Ints, count: int, earlier: Sequence[int] = ()
) -> Ints:
    """Starts × treatment days: the dates of `count` treatment days, from each of the dates in `firsts`.

    Each treatment day is the first of the rising `usable_dates` that keeps the course's `days_between` and
    `days_per_week`. `earlier` holds the dates on which the patient was treated before.
    """
    usable_dates = np.append(usable_dates, NO_DATE)
    dates = np.empty((len(firsts), len(earlier) + count), np.int64)
    dates[:, : len(earlier)] = earlier
    for day in range(len(earlier), dates.shape[1]):
        earliest = firsts
        if day > 0:
            earliest = np.maximum(earliest, dates[:, day - 1] + course.days_between)
        if day >= course.days_per_week:
            earliest = np.maximum(earliest, dates[:, day - course.days_per_week] + WEEK)
        dates[:, day] = usable_dates[np.searchsorted(usable_dates, np.minimum(earliest, NO_DATE))]
    return dates[:, len(earlier) :]
