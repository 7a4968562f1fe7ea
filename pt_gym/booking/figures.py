"""What a planner asks about a centre that books its patients."""

from __future__ import annotations

import math

import numpy as np

from pt_gym.core.figures import ON_TIME, Ratio
from pt_gym.jit.compiling import Floats

from . import dynamics
from .dynamics import BY_ROOM, PER_CATEGORY, PER_ROOM
from .problem import BookingProblem


def _quantile(waits: Floats, share: float) -> tuple[Floats, Floats]:
    """The wait that this share of all episodes' patients keep within, as a ratio with that mean.

    Its spread over the episodes is scaled so that its interval holds Woodruff's.
    """
    within, patients = waits.cumsum(axis=1), waits.sum(axis=1)
    if not patients.any():
        return patients, patients
    shares = within.sum(axis=0) / patients.sum()
    day = int(np.searchsorted(shares, share - 1e-12))
    deviations = (shares[day] * patients - within[:, day]) / patients.mean()
    margin = 1.96 * max(
        deviations.std(), (within[:, day - 1] - shares[day - 1] * patients).std() / patients.mean()
    )
    margin /= math.sqrt(len(waits))
    low, high = np.searchsorted(shares, np.clip([share - margin, share + margin], 1e-12, 1 - 1e-12))
    spread = max(day - low, high - day) * math.sqrt(len(waits)) / 1.96
    if deviations.std() < 1e-12:
        deviations = (shares[day - 1] * patients - within[:, day - 1]) / patients.mean()
    return day + deviations * spread / max(deviations.std(), 1e-12), np.ones(len(waits))


def planners_figures(problem: BookingProblem, outcomes: Floats, bins: int, referrals: int) -> list[Ratio]:
    """From each episode's mean outcome per referral, which ends in its histogram of waits.

    A wait is that of the patients who were booked. Nobody unplaced or refused counts as on time.
    """
    rooms, categories = len(problem.room), len(problem.categories)
    first_category = BY_ROOM + PER_ROOM * rooms
    by_room = outcomes[:, BY_ROOM:first_category].reshape(-1, rooms, PER_ROOM)
    by_category = outcomes[:, first_category : first_category + PER_CATEGORY * categories]
    by_category = by_category.reshape(-1, categories, PER_CATEGORY)
    waits = outcomes[:, -bins:].reshape(len(outcomes), -1, categories)
    days, once = np.arange(waits.shape[1]), np.ones(len(outcomes))
    rates = np.array([category.arrival_rate for category in problem.categories])
    refuses = any(category.refusal_cost is not None for category in problem.categories)
    year = rates.sum() * problem.calendar.days_per_year

    def of_patients(name: str, own: Floats, waits: Floats, rate: float, target: float | None) -> list[Ratio]:
        on_time, overdue, unplaced, refused = own.T
        booked, rare = waits.sum(axis=1), 1 / math.sqrt(referrals * rate / rates.sum() + 1)
        everyone, reach = booked + unplaced + refused, float(days[-1]) * rare
        figures = [
            Ratio(ON_TIME, "% started by due day", name, 100 * on_time, everyone, 100 * rare, 100),
            Ratio("wait", "mean wait", name, waits @ days, booked, reach),
            Ratio("median_wait", "median wait", name, *_quantile(waits, 0.5), 1, digits=0, whole=True),
            Ratio("p95_wait", "95% wait at most", name, *_quantile(waits, 0.95), 1, digits=0, whole=True),
            Ratio("overdue", "mean days overdue", name, overdue, booked, reach, digits=2),
            Ratio("unplaced", "unplaced per year", name, year * unplaced, once, year / referrals),
            Ratio(
                "refused", "refused per year", name, year * refused, once, year / referrals, routine=refuses
            ),
        ]
        figures[0] = figures[0]._replace(target=None if target is None else 100 * target)
        return [figure._replace(per_category=bool(name)) for figure in figures]

    everyone = waits.sum(axis=2)
    figures = of_patients("", by_category.sum(axis=1), everyone, rates.sum(), None)
    longest = ((everyone > 0) * days).max(axis=1).astype(float)
    figures.append(Ratio("longest_wait", "a year's longest wait", "", longest, once, 1))
    passed, rare = outcomes[:, dynamics.DAYS_PASSED], 1 / math.sqrt(referrals)
    for place, room in enumerate(problem.room):
        opened, used, overtime = by_room[:, place].T
        figures += [
            Ratio("used", "% used", room.name, 100 * used, opened, 100 * rare, 100, group="room"),
            Ratio(
                "overtime",
                "overtime, minutes a day",
                room.name,
                overtime,
                passed,
                room.overtime * rare or 1e-3,
                room.overtime,
                group="room",
            ),
        ]
    for place, category in enumerate(problem.categories):
        figures += of_patients(
            category.name, by_category[:, place], waits[:, :, place], rates[place], category.target
        )
    return figures
