"""An invented log of a centre that always has room, whose courses have known patterns. No patient's data.

Its sessions are placed by a plain loop over dates, which shares nothing with the product's rule.
"""

from datetime import date, timedelta
from typing import NamedTuple

import numpy as np

FIRST_DAY = date(2025, 1, 6)
WEEKDAYS = (0, 1, 2, 3, 4)
ROOMS = {"A": 20_000}


class Kind(NamedTuple):
    fractions: int
    rate: float = 0.5
    days_between: int = 1
    days_per_week: int = 7
    start_on: tuple[int, ...] = tuple(range(7))
    preparations: tuple[int, ...] = (3, 4, 5, 6)  # open days
    category: str = "x"
    first_minutes: int = 20
    fractions_per_day: int = 1


def patterned_courses(kinds, weeks=50, seed=0, missed=0.0, closed=(), weekdays=WEEKDAYS, demand=(1,) * 7):
    """Each course as its referral date, its kind and its dates. A share `missed` of later sessions slips."""
    random = np.random.default_rng(seed)
    days = [FIRST_DAY + timedelta(number) for number in range(7 * weeks + 500)]
    days = [day for day in days if day.weekday() in weekdays and day not in closed]
    courses = []
    for today, referred in enumerate(days):
        if (referred - FIRST_DAY).days >= 7 * weeks:
            break
        for kind in kinds:
            for _ in range(random.poisson(kind.rate * demand[referred.weekday()])):
                treated = []
                for day in days[today + random.choice(kind.preparations) :]:
                    if not treated:
                        is_treated = day.weekday() in kind.start_on
                    else:
                        this_week = sum((day - other).days < 7 for other in treated[-7:])
                        is_rested = (day - treated[-1]).days >= kind.days_between
                        is_treated = (
                            is_rested and this_week < kind.days_per_week and random.random() >= missed
                        )
                    if is_treated:
                        treated.append(day)
                    if len(treated) * kind.fractions_per_day >= kind.fractions:
                        break
                courses.append((referred, kind, treated))
    return courses


def row_per_course(courses):
    return [
        {
            "date": referred,
            "category": kind.category,
            "fractions": kind.fractions,
            "minutes": 20,
            "first minutes": kind.first_minutes,
            "first": treated[0],
            "last": treated[-1],
        }
        for referred, kind, treated in courses
    ]


def row_per_fraction(courses):
    return [
        {
            "patient": f"P{number}",
            "date": referred,
            "category": kind.category,
            "treatment date": day,
            "minutes": kind.first_minutes if day == treated[0] else 20,
        }
        for number, (referred, kind, treated) in enumerate(courses)
        for day in treated
    ]
