"""What a fit of a log's first part expects of each later course: its category, spacing and start days."""

from __future__ import annotations

from collections import Counter, defaultdict
from dataclasses import replace

import numpy as np

from pt_gym.booking.courses.keys import MAX_COURSE_DAYS
from pt_gym.booking.fitting import BookingFit
from pt_gym.booking.fitting.history import History
from pt_gym.booking.fitting.spacings import within_length_limit
from pt_gym.booking.fitting.start_days import allowed_starts
from pt_gym.jit.compiling import Flags, Ints
from pt_gym.logs.courses import CourseLog


def category_indices(fit: BookingFit, log: CourseLog) -> Ints:
    """Each referral's index among the fitted categories. A new one gets the nearest in mean fractions."""
    indices = {category.name: index for index, category in enumerate(fit.problem.categories)}
    mean_fractions = np.array([fit.log.fractions[fit.log.category == name].mean() for name in indices])
    nearest = np.abs(log.fractions[:, None] - mean_fractions).argmin(axis=1)
    return np.array([indices.get(name, other) for name, other in zip(log.category, nearest, strict=True)])


def expected_history(fit: BookingFit, log: CourseLog, real: History) -> History:
    """The log's courses, with each later one spread as the fit expects, and not as its own dates show.

    It gets the commonest spacing of its category's earlier courses that are nearest in fractions; and their
    sessions a day too, unless the log states them.
    """
    earlier = fit._estimates.history
    earlier_count = len(earlier.fractions)
    categories = category_indices(fit, log).tolist()
    seen: dict[int, dict[int, Counter[tuple[int, int]]]] = defaultdict(lambda: defaultdict(Counter))
    for row, fractions in enumerate(earlier.fractions.tolist()):
        seen[categories[row]][fractions][earlier.spacings.of_courses[row], earlier.daily[row]] += 1

    spacings = earlier.spacings.of_courses.tolist()
    daily = earlier.daily.tolist()
    states_daily = "fractions per day" in log.log.columns
    for row in range(earlier_count, len(categories)):
        by_fractions = seen[categories[row]]
        lengths = np.array(sorted(by_fractions))
        nearest = lengths[np.abs(lengths - log.fractions[row]).argmin()]
        counts = by_fractions[nearest]
        spacing, sessions = max(counts, key=counts.__getitem__)
        if states_daily:
            sessions = max(round(log.fractions[row] / log.course_days[row]), 1)
        spacings.append(spacing)
        daily.append(sessions)
    expected = replace(
        real, daily=np.array(daily), fractions=np.minimum(log.fractions, MAX_COURSE_DAYS * np.array(daily))
    )
    of_courses = within_length_limit(np.array(spacings), expected.days)
    return replace(expected, spacings=earlier.spacings._replace(of_courses=of_courses))


def start_weekdays(fit: BookingFit, log: CourseLog, history: History) -> Flags:
    """Referrals × weekdays: whether the fit's start rules let each course start on each."""
    return allowed_starts(fit._estimates.start_rules, category_indices(fit, log), history.days)
