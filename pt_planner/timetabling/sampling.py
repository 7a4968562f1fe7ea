"""Booked days from a simulation of the centre."""

from typing import Any

import numpy as np

from baselines.core.policies import Policy
from pt_gym.booking import dynamics
from pt_gym.booking.model import BookingModel
from pt_gym.booking.rules import CATEGORY, DAYS, PHASE, READY, USES
from pt_gym.core.batch import Batch
from pt_gym.core.random_streams import SIMULATION, episode_keys

from .day import Day, Visit, visit_of


def sampled_days(policy: Policy, hours: BookingModel, count: int, seed: int) -> list[Day]:
    """One from each of so many episodes, evenly through the year.

    The rooms keep the `hours` of that model.
    """
    model: Any = policy.interface.model
    problem = hours.problem
    rules, year = model.rules, problem.calendar.days_per_year
    courses = {
        (
            place,
            course.days,
            course.daily_minutes,
            course.first_day_minutes,
            *(course.uses.get(each.name, 0) for each in problem.resource),
        ): course
        for place, category in enumerate(problem.categories)
        for course in category.courses
    }
    batch, act = Batch(model, count), policy.actor(True)
    batch.keys[:] = episode_keys(seed, SIMULATION, 0, count)
    batch.start(batch.all)
    # By then everyone on the calendar was booked by this policy.
    ahead = max(rules.window, round(model.criterion.warm_up / model.rate)) + batch.all * year // count
    phases = (batch.states[:, PHASE] + ahead) % rules.period
    visits: list[list[Visit]] = [[] for _ in range(count)]
    while len(rows := np.flatnonzero(ahead >= 0)):
        batch.decisions[rows] = act(batch, rows)
        before = batch.states[rows]
        batch.step(rows)
        starts, rooms = batch.outcomes[rows][:, [dynamics.START, dynamics.WHERE]].astype(np.int64).T
        for place in np.flatnonzero(
            (starts >= 0) & (starts <= ahead[rows]) & (ahead[rows] < starts + before[:, DAYS])
        ):
            state, row = before[place], rows[place]
            key = (*state[CATEGORY:READY].tolist(), *state[USES : rules.cells].tolist())
            room = dynamics.host(rules, state, rooms[place], ahead[row])
            label = str(len(visits[row]) + 1)
            visits[row].append(
                visit_of(problem, label, key[0], courses[key], room, starts[place] == ahead[row])
            )
        ahead[rows] -= batch.outcomes[rows, dynamics.DAYS_PASSED].astype(np.int64)
    minutes = hours.rules.regular[: hours.rooms, phases % hours.rules.period].T.tolist()
    return [Day(problem, None, tuple(own), tuple(each)) for own, each in zip(minutes, visits, strict=True)]
