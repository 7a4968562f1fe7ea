"""Booking problems that are solved in a moment, and the plain chances of their next referrals."""

import math

import numpy as np

import pt_gym
from tests.helpers.plain_booking import WEEK
from tests.helpers.reference import poisson

_URGENT = {"name": "urgent", "days": 1, "minutes": 30, "ready": 0, "due": 0, "late_cost": 10}
_ROUTINE = {"name": "routine", "days": 2, "minutes": 30, "ready": 0, "due": 1, "late_cost": 2}
TWO_ROOMS = pt_gym.BookingProblem(
    name="two-rooms",
    horizon=2,
    calendar={"weekdays": WEEK},
    room=[{"name": "gantry", "minutes": 30}, {"name": "fixed", "minutes": 30}],
    category=[
        _URGENT | {"arrival_rate": 0.5, "rooms": ["gantry"]},
        _ROUTINE | {"arrival_rate": 0.4, "refusal_cost": 6},
    ],
)
WEEKDAYS = pt_gym.BookingProblem(
    name="weekdays",
    horizon=2,
    room=[{"name": "gantry", "minutes": [60, 30, 60, 60, 30], "overtime": 30, "overtime_cost": 0.2}],
    category=[_URGENT | {"arrival_rate": 0.4}, _ROUTINE | {"arrival_rate": 0.5}],
)


def next_referrals(centre, came_today, window):
    """The states that can follow a `PlainCentre` after so many referrals today, and their chances."""
    problem = centre.problem
    rate = sum(category.arrival_rate for category in problem.categories)
    at_least = [
        math.fsum(poisson(n, rate) for n in range(count, 60)) for count in (came_today, came_today + 1)
    ]
    another = at_least[1] / at_least[0]
    quiet = poisson(0, rate)
    period = 1 if len(problem.calendar.weekdays) == 7 else len(problem.calendar.weekdays)
    states, chances = [], []
    for days in range(40):
        chance = (1 - another) * quiet ** (days - 1) * (1 - quiet) if days else another
        today = centre.today + days
        booked = [[centre.booked[room.name, today + day] for day in range(window)] for room in problem.room]
        for index, category in enumerate(problem.categories):
            (course,) = category.courses
            referral = (index, course.days, 30, 30, course.ready, course.due)
            place = {"today": today % period, "came_today": 0 if days else came_today}
            states.append(pt_gym.BookingState(*referral, booked=booked, **place))
            chances.append(chance * category.arrival_rate / rate)
    return states, np.array(chances)
