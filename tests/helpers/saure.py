"""The myopic policy of Sauré and others (2012), in plain loops, and their measure of any policy's cost."""

import numba
import numpy as np

import pt_gym
from baselines.core.policies import Rule
from pt_gym.booking.rules import CATEGORY
from pt_gym.core.batch import Batch
from pt_gym.core.model import model_for
from pt_gym.core.outcomes import REWARD
from pt_gym.core.random_streams import SIMULATION, episode_keys

DISCOUNT = 0.99
PROBLEM = pt_gym.load_problem("saure-2012")
(ROOM,) = PROBLEM.room
HORIZON = PROBLEM.horizon
REGULAR = ROOM.minutes
LIMIT = ROOM.minutes + ROOM.overtime
OVERTIME_COST = ROOM.overtime_cost


def _tables(discount):
    """By type: each session's minutes, padded with zeros; and the discounted cost of waiting each day."""
    minutes = np.zeros((len(PROBLEM.categories), PROBLEM.longest_course), int)
    daily = np.zeros((len(PROBLEM.categories), 2 * HORIZON + 1))
    for kind, category in enumerate(PROBLEM.categories):
        (course,) = category.courses
        minutes[kind, : course.days] = course.session_minutes
        for first_day, cost in category.waiting_cost:
            daily[kind, first_day:] = cost
    return minutes, np.cumsum(daily * discount ** (np.arange(daily.shape[1]) - 1.0), axis=1)


@numba.njit
def _cost(booked, minutes, waiting, start, discount):
    """The cost of a start, in which tomorrow's counts in full; infinite if the course does not fit."""
    cost = waiting[start]
    for number in range(len(minutes)):
        day = start + number
        if minutes[number] == 0:
            break
        if booked[day] + minutes[number] > LIMIT:
            return np.inf
        overtime = min(booked[day] + minutes[number] - REGULAR, minutes[number])
        if overtime > 0:
            cost += overtime * OVERTIME_COST * discount ** (day - 1)
    return cost


@numba.njit
def _cheapest(calendars, kinds, minutes, waiting, discount):
    decisions = np.zeros((len(kinds), 2), np.int64)
    for row, kind in enumerate(kinds):
        least = np.inf
        for start in range(1, HORIZON + 1):
            if waiting[kind, start] >= least:
                break
            cost = _cost(calendars[row], minutes[kind], waiting[kind], start, discount)
            if cost < least:
                least = cost
                decisions[row, 0] = start
    return decisions


@numba.njit
def _costs(calendars, kinds, starts, minutes, waiting, discount):
    costs = np.empty(len(kinds))
    for row, kind in enumerate(kinds):
        if starts[row] < 0:
            costs[row] = waiting[kind, -1]
        else:
            costs[row] = _cost(calendars[row], minutes[kind], waiting[kind], starts[row], discount)
    return costs


def plain_myopic(discount=DISCOUNT):
    tables = _tables(discount)

    def decide(model, states):
        return _cheapest(states[:, model.rules.cells :], states[:, CATEGORY], *tables, discount)

    return Rule(model_for(PROBLEM), "myopic with their discount", decide)


def measures(policy, episodes, seed, warm_up=None):
    """Episodes × (% started within 1, 5 and 10 days; their discounted cost; our cost per referral).

    In a steady state, their cost is a day's mean over 1 − discount.
    """
    model = model_for(PROBLEM)
    tables = _tables(DISCOUNT)
    batch = Batch(model, episodes)
    batch.keys[:] = episode_keys(seed, SIMULATION, 0, episodes)
    model.start_settled(batch, batch.all)
    sums = np.zeros((episodes, 5))
    for step in range(-(warm_up or model.criterion.warm_up), model.criterion.steps):
        batch.decisions = policy.decide(batch.states)
        if step >= 0:
            starts = model.outcomes_of(batch.states, batch.decisions)[:, 0]
            calendars = batch.states[:, model.rules.cells :]
            theirs = _costs(calendars, batch.states[:, CATEGORY], starts, *tables, DISCOUNT)
            sums[:, :3] += 100 * ((starts[:, None] > 0) & (starts[:, None] <= [1, 5, 10]))
            sums[:, 3] += theirs * model.rate / (1 - DISCOUNT)
        batch.step(batch.all)
        if step >= 0:
            sums[:, 4] -= batch.outcomes[:, REWARD]
    return sums / model.criterion.steps
