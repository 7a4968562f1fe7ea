"""The figures of a centre with disruptions: prolonged courses, missed sessions, cancellations and uptime."""

from __future__ import annotations

import math

import numpy as np

from pt_gym.booking.disruptions.layout import (
    BROUGHT_FORWARD,
    CANCELLED,
    CATEGORY_COLUMNS,
    DAYS_PROLONGED,
    DROPPED_OUT,
    FACILITY_COLUMNS,
    FINISHED,
    MINUTES_LOST,
    MINUTES_MADE_UP,
    MINUTES_OPEN,
    MINUTES_PAST_LIMIT,
    MISSED,
    OVER_PROLONGED,
    Layout,
)
from pt_gym.booking.dynamics import DAYS_PASSED
from pt_gym.booking.problem import BookingCategory, BookingProblem
from pt_gym.core.figures import CANCELLED_COURSES, OVER_PROLONGED_COURSES, OVER_PROLONGED_SHARE, Ratio
from pt_gym.jit.compiling import Floats

# The assumed sizes of events too rare to have been sampled, by which a figure's interval is widened.
_RARE_PROLONGATION = 7  # days
_RARE_SESSION = 30  # minutes
_RARE_DOWNTIME = 0.1  # percentage points


def _per_year(
    problem: BookingProblem, key: str, words: str, of: str, counts: Floats, referrals: int
) -> Ratio:
    """A count per year, from each episode's mean count per referral."""
    yearly = sum(each.arrival_rate for each in problem.categories) * problem.calendar.days_per_year
    return Ratio(
        key, f"{words} per year", of, yearly * counts, np.ones(len(counts)), reach=yearly / referrals
    )


def _course_figures(
    problem: BookingProblem, category: BookingCategory | None, tallies: Floats, referrals: int
) -> list[Ratio]:
    """The figures of one category's courses, or of all if it is None. `tallies` is episodes × its block."""
    name = category.name if category else ""
    total_rate = sum(each.arrival_rate for each in problem.categories)
    rate = category.arrival_rate if category else total_rate
    rare_share = 1 / math.sqrt(referrals * rate / total_rate + 1)
    within_limit = category.prolongation_target if category else None
    finished = tallies[:, FINISHED]
    figures = [
        Ratio(
            "prolongation",
            "mean days prolonged",
            name,
            tallies[:, DAYS_PROLONGED],
            finished,
            reach=_RARE_PROLONGATION * rare_share,
            digits=2,
        ),
        Ratio(
            OVER_PROLONGED_SHARE,
            "% prolonged past the limit",
            name,
            100 * tallies[:, OVER_PROLONGED],
            finished,
            reach=100 * rare_share,
            most=100,
            target=round(100 * (1 - within_limit), 9) if within_limit else None,
        ),
        _per_year(problem, "missed", "sessions missed", name, tallies[:, MISSED], referrals),
        _per_year(problem, CANCELLED_COURSES, "cancelled", name, tallies[:, CANCELLED], referrals),
    ]
    return [figure._replace(per_category=category is not None) for figure in figures]


def _centre_figures(problem: BookingProblem, tallies: Floats, referrals: int) -> list[Ratio]:
    """The counts that are given for the whole centre alone. `tallies` sums all categories' blocks."""
    over_prolonged = _per_year(
        problem, OVER_PROLONGED_COURSES, "courses past their limit", "", tallies[:, OVER_PROLONGED], referrals
    )
    dropouts = _per_year(problem, "dropouts", "dropouts", "", tallies[:, DROPPED_OUT], referrals)
    moves = _per_year(
        problem, "brought_forward", "starts brought forward", "", tallies[:, BROUGHT_FORWARD], referrals
    )
    return [
        over_prolonged,
        dropouts._replace(routine=any(category.dropout for category in problem.categories)),
        moves._replace(routine=problem.bring_forward),
    ]


def _facility_figures(
    problem: BookingProblem, tallies: Floats, days_passed: Floats, referrals: int
) -> list[Ratio]:
    """Each room's uptime and make-ups, and each facility's minutes past its limit.

    `tallies` is episodes × facilities × their blocks.
    """
    has_make_ups = any(room.make_up for room in problem.room)
    rare_minutes = _RARE_SESSION / problem.calendar.days_per_year
    figures = []
    for index, facility in enumerate(problem._facilities):
        minutes = tallies[:, index]
        name = facility.name
        words = "past the day's limit, minutes a day"
        past_limit = Ratio(
            "past_limit", words, name, minutes[:, MINUTES_PAST_LIMIT], days_passed, reach=rare_minutes
        )
        if index >= len(problem.room):
            figures.append(past_limit)
            continue
        worked = minutes[:, MINUTES_OPEN] - minutes[:, MINUTES_LOST]
        uptime = Ratio(
            "uptime", "% uptime", name, 100 * worked, minutes[:, MINUTES_OPEN], reach=_RARE_DOWNTIME, most=100
        )
        made_up = _per_year(
            problem, "made_up", "make-up hours", name, minutes[:, MINUTES_MADE_UP] / 60, referrals
        )
        of_room = uptime, past_limit, made_up._replace(routine=has_make_ups)
        figures += [figure._replace(group="room") for figure in of_room]
    return figures


def disruption_figures(
    problem: BookingProblem, layout: Layout, outcomes: Floats, referrals: int
) -> list[Ratio]:
    """The figures for all patients, each facility and each category, from each episode's mean outcome."""
    episodes = len(outcomes)
    by_facility = outcomes[:, layout.by_facility : layout.by_category].reshape(episodes, -1, FACILITY_COLUMNS)
    by_category = outcomes[:, layout.by_category : layout.waits].reshape(episodes, -1, CATEGORY_COLUMNS)
    pooled = by_category.sum(axis=1)
    figures = _course_figures(problem, None, pooled, referrals)
    figures += _centre_figures(problem, pooled, referrals)
    figures += _facility_figures(problem, by_facility, outcomes[:, DAYS_PASSED], referrals)
    for index, category in enumerate(problem.categories):
        figures += _course_figures(problem, category, by_category[:, index], referrals)
    return figures
