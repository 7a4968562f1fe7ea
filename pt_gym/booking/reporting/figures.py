"""The figures that a planner asks of a booking centre: waits, shares on time, and the use of rooms."""

from __future__ import annotations

import math

import numpy as np

from pt_gym.booking.dynamics import BY_ROOM, DAYS_PASSED, PER_CATEGORY, PER_ROOM
from pt_gym.booking.problem import BookingProblem, Room
from pt_gym.core.figures import ON_TIME, Ratio
from pt_gym.jit.compiling import Floats

_Z_95 = 1.96  # standard errors on each side of a 95% interval
_TINY = 1e-12


def _wait_quantile(histograms: Floats, share: float) -> tuple[Floats, Floats]:
    """The wait that `share` of all episodes' patients keep within, as a ratio's numerators and denominators.

    `histograms` is episodes × days waited. The ratio's mean is the quantile, and its spread over the episodes
    is scaled so that its interval holds Woodruff's.
    """
    episodes = len(histograms)
    within = histograms.cumsum(axis=1)
    patients = histograms.sum(axis=1)
    if not patients.any():
        return patients, patients
    shares = within.sum(axis=0) / patients.sum()
    day = int(np.searchsorted(shares, share - _TINY))
    deviations = (shares[day] * patients - within[:, day]) / patients.mean()
    shortfalls_day_before = shares[day - 1] * patients - within[:, day - 1]
    margin = _Z_95 * max(deviations.std(), shortfalls_day_before.std() / patients.mean())
    margin /= math.sqrt(episodes)
    low, high = np.searchsorted(shares, np.clip([share - margin, share + margin], _TINY, 1 - _TINY))
    spread = max(day - low, high - day) * math.sqrt(episodes) / _Z_95
    if deviations.std() < _TINY:
        deviations = shortfalls_day_before / patients.mean()
    return day + deviations * spread / max(deviations.std(), _TINY), np.ones(episodes)


def _patient_figures(
    problem: BookingProblem, category: int | None, tallies: Floats, histograms: Floats, referrals: int
) -> list[Ratio]:
    """The figures of waiting, lateness and refusal for one category, or for all patients if it is None.

    `tallies` holds each episode's block of category columns, and `histograms` is episodes × days waited.
    """
    rates = np.array([each.arrival_rate for each in problem.categories])
    if category is None:
        name = ""
        rate = rates.sum()
        target = None
    else:
        name = problem.categories[category].name
        rate = rates[category]
        target = problem.categories[category].target
    may_refuse = any(each.refusal_cost is not None for each in problem.categories)
    yearly = rates.sum() * problem.calendar.days_per_year  # referrals
    days = np.arange(histograms.shape[1])
    ones = np.ones(len(histograms))

    on_time, overdue, unplaced, refused = tallies.T
    booked = histograms.sum(axis=1)
    referred = booked + unplaced + refused
    rare_share = 1 / math.sqrt(referrals * rate / rates.sum() + 1)
    rare_wait = float(days[-1]) * rare_share
    on_time_figure = Ratio(
        ON_TIME, "% started by due day", name, 100 * on_time, referred, 100 * rare_share, 100
    )
    figures = [
        on_time_figure._replace(target=None if target is None else 100 * target),
        Ratio("wait", "mean wait", name, histograms @ days, booked, rare_wait),
        Ratio("median_wait", "median wait", name, *_wait_quantile(histograms, 0.5), 1, digits=0, whole=True),
        Ratio(
            "p95_wait", "95% wait at most", name, *_wait_quantile(histograms, 0.95), 1, digits=0, whole=True
        ),
        Ratio("overdue", "mean days overdue", name, overdue, booked, rare_wait, digits=2),
        Ratio("unplaced", "unplaced per year", name, yearly * unplaced, ones, yearly / referrals),
        Ratio(
            "refused",
            "refused per year",
            name,
            yearly * refused,
            ones,
            yearly / referrals,
            routine=may_refuse,
        ),
    ]
    return [figure._replace(per_category=category is not None) for figure in figures]


def _room_figures(room: Room, tallies: Floats, days_passed: Floats, referrals: int) -> list[Ratio]:
    """A room's share of regular minutes used and its daily overtime, from each episode's block of columns."""
    open_minutes, used, overtime = tallies.T
    rare_share = 1 / math.sqrt(referrals)
    rare_overtime = room.overtime * rare_share if room.overtime else 1e-3
    return [
        Ratio("used", "% used", room.name, 100 * used, open_minutes, 100 * rare_share, 100, group="room"),
        Ratio(
            "overtime",
            "overtime, minutes a day",
            room.name,
            overtime,
            days_passed,
            rare_overtime,
            room.overtime,
            group="room",
        ),
    ]


def booking_figures(problem: BookingProblem, outcomes: Floats, bins: int, referrals: int) -> list[Ratio]:
    """The figures for all patients, each room and each category, from each episode's mean outcome.

    An outcome ends in the `bins` of its histogram of waits. A wait is that of the patients who were booked.
    Nobody unplaced or refused counts as on time.
    """
    rooms = len(problem.room)
    categories = len(problem.categories)
    first_category = BY_ROOM + PER_ROOM * rooms
    by_room = outcomes[:, BY_ROOM:first_category].reshape(-1, rooms, PER_ROOM)
    by_category = outcomes[:, first_category : first_category + PER_CATEGORY * categories]
    by_category = by_category.reshape(-1, categories, PER_CATEGORY)
    histograms = outcomes[:, -bins:].reshape(len(outcomes), -1, categories)

    pooled = histograms.sum(axis=2)
    figures = _patient_figures(problem, None, by_category.sum(axis=1), pooled, referrals)
    longest = np.where(pooled > 0, np.arange(pooled.shape[1]), 0).max(axis=1).astype(float)
    figures.append(Ratio("longest_wait", "a year's longest wait", "", longest, np.ones(len(outcomes)), 1))
    for index, room in enumerate(problem.room):
        figures += _room_figures(room, by_room[:, index], outcomes[:, DAYS_PASSED], referrals)
    for index in range(categories):
        figures += _patient_figures(problem, index, by_category[:, index], histograms[:, :, index], referrals)
    return figures
