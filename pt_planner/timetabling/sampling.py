"""Booked days from a simulation of the centre."""

from typing import Any

import numpy as np

from baselines.adapters.environments import read_environment
from baselines.core.policies import Policy
from baselines.core.policy_transfer import transfer_policy
from baselines.evaluation.scoring import resolve_policy
from pt_gym.booking import dynamics
from pt_gym.booking.courses.course import Course
from pt_gym.booking.model import BookingModel
from pt_gym.booking.rules import CATEGORY, PHASE
from pt_gym.booking.sessions import NO_SESSION, number_on
from pt_gym.core.batch import Batch
from pt_gym.core.model import model_for
from pt_gym.core.random_streams import SIMULATION, episode_keys

from .day import Day, Visit, visit_of


def _courses_by_referral(model: BookingModel) -> dict[tuple[int, ...], Course]:
    """Each of a model's courses, by its referral as a state holds it."""
    return {
        tuple(model.referral_row(index, course)): course
        for index, category in enumerate(model.problem.categories)
        for course in category.courses
    }


def _without_disruptions(policy: Policy) -> Policy:
    """A policy in its centre as that is when every booking goes as planned, less the patients who cancel."""
    problem = policy.interface.model.problem
    if not problem._roster_keys:
        return policy
    categories = [
        category.model_copy(update={"arrival_rate": category.arrival_rate * category._start_probability})
        for category in problem.categories
    ]
    as_planned = problem.model_copy(update={"category": categories})._without_disruptions()
    return transfer_policy(policy, model_for(as_planned)) or resolve_policy(
        policy, read_environment(as_planned)
    )


def sampled_days(policy: Policy, centre: BookingModel, count: int, seed: int) -> list[Day]:
    """Simulate `count` episodes booked by a policy, and take one day from each, evenly through the year.

    The days' rooms have the hours of `centre`, which may be longer than those that the policy books. Nothing
    goes wrong on them or before them.
    """
    policy = _without_disruptions(policy)
    model: Any = policy.interface.model
    rules = model.rules
    problem = centre.problem
    courses = _courses_by_referral(model)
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
        may_cover_day = (starts >= 0) & (starts <= days) & (days < rules.window)
        for index in np.flatnonzero(may_cover_day):
            state = states[index]
            number = number_on(rules, state, starts[index], days[index])
            if number == NO_SESSION:
                continue
            course = courses[tuple(state[CATEGORY : rules.cells].tolist())]
            room = dynamics.treating_room(rules, state, rooms[index], days[index])
            day_visits = visits[episodes[index]]
            label = str(len(day_visits) + 1)
            lengths = course.sessions_by_day[number]
            day_visits.append(visit_of(problem, label, int(state[CATEGORY]), course, room, lengths))
        days_to_sample[episodes] -= batch.outcomes[episodes, dynamics.DAYS_PASSED].astype(np.int64)

    minutes = centre.rules.regular[: centre.rooms, calendar_phases % centre.rules.period].T.tolist()
    return [Day(problem, None, tuple(minutes[episode]), tuple(visits[episode])) for episode in range(count)]
