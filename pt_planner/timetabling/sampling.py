"""Booked days from a simulation of the centre."""

from typing import Any

import numpy as np

from baselines.core.policies import Policy
from pt_gym.booking import dynamics
from pt_gym.booking.courses.course import Course
from pt_gym.booking.model import BookingModel
from pt_gym.booking.problem import BookingProblem
from pt_gym.booking.rules import CATEGORY, DAYS, PHASE, READY, USES
from pt_gym.core.batch import Batch
from pt_gym.core.random_streams import SIMULATION, episode_keys

from .day import Day, Visit, visit_of


def _courses_by_state_fields(problem: BookingProblem) -> dict[tuple[float, ...], Course]:
    """Each course, by what a state holds of it: its category, days, minutes and uses of resources."""
    courses = {}
    for index, category in enumerate(problem.categories):
        for course in category.courses:
            uses = [course.uses.get(resource.name, 0) for resource in problem.resource]
            courses[index, course.days, course.daily_minutes, course.first_day_minutes, *uses] = course
    return courses


def sampled_days(policy: Policy, centre: BookingModel, count: int, seed: int) -> list[Day]:
    """Simulate `count` episodes booked by a policy, and take one day from each, evenly through the year.

    The days' rooms have the hours of `centre`, which may be longer than those that the policy books.
    """
    model: Any = policy.interface.model
    rules = model.rules
    problem = centre.problem
    courses = _courses_by_state_fields(problem)
    batch = Batch(model, count)
    act = policy.actor(True)
    batch.keys[:] = episode_keys(seed, SIMULATION, 0, count)
    batch.start(batch.all)

    # After the warm-up, everyone on the calendar was booked by this policy.
    warm_up_days = max(rules.window, round(model.criterion.warm_up / model.rate))
    days_to_sample = warm_up_days + batch.all * problem.calendar.days_per_year // count
    calendar_phases = (batch.states[:, PHASE] + days_to_sample) % rules.period
    visits: list[list[Visit]] = [[] for _ in range(count)]
    while (days_to_sample >= 0).any():
        episodes = np.flatnonzero(days_to_sample >= 0)
        batch.decisions[episodes] = act(batch, episodes)
        states = batch.states[episodes]
        batch.step(episodes)
        starts = batch.outcomes[episodes, dynamics.START].astype(np.int64)
        rooms = batch.outcomes[episodes, dynamics.BOOKED_ROOM].astype(np.int64)
        days = days_to_sample[episodes]
        covers_sampled_day = (starts >= 0) & (starts <= days) & (days < starts + states[:, DAYS])
        for index in np.flatnonzero(covers_sampled_day):
            state = states[index]
            fields = (*state[CATEGORY:READY].tolist(), *state[USES : rules.cells].tolist())
            room = dynamics.treating_room(rules, state, rooms[index], days[index])
            day_visits = visits[episodes[index]]
            label = str(len(day_visits) + 1)
            is_first_day = starts[index] == days[index]
            day_visits.append(visit_of(problem, label, fields[0], courses[fields], room, is_first_day))
        days_to_sample[episodes] -= batch.outcomes[episodes, dynamics.DAYS_PASSED].astype(np.int64)

    minutes = centre.rules.regular[: centre.rooms, calendar_phases % centre.rules.period].T.tolist()
    return [Day(problem, None, tuple(minutes[episode]), tuple(visits[episode])) for episode in range(count)]
