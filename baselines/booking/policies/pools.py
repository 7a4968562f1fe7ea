"""Which categories a rule keeps room for, and the rooms and resources that it is kept in."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from pt_gym.booking.load import rooms_in_words
from pt_gym.booking.model import BookingModel
from pt_gym.booking.rules import CATEGORY, DAYS, LATE, MINUTES, USES
from pt_gym.jit.compiling import Flags, Floats, Ints

MOST_POOLS = 4


class Pool(NamedTuple):
    name: str
    lines: Flags  # the rooms that are in it, or its one resource
    session: float  # the mean minutes that those who are protected take of it per day
    patients: float  # how many of them are in treatment at once
    own: Flags  # the categories for which it is kept
    users: Flags  # those that can take from it


def protected(model: BookingModel) -> Flags:
    """Those that are urgent or have a target.

    If that is none or all: the urgent, or those costliest when late.
    """
    targeted = np.array([bool(category.target) for category in model.problem.categories])
    late = model.rules.costs[:, LATE]
    choices = model.urgent | targeted, model.urgent
    return next((each for each in choices if each.any() and not each.all()), late == late.max())


def pools_of(model: BookingModel) -> list[Pool]:
    """One for each choice of rooms that a protected category has, and each resource that it shares."""
    rules, problem, courses = model.rules, model.problem, model.demand.courses
    whose, kept, lines = courses[:, 0], protected(model), np.arange(len(rules.regular))
    stays = model.rate * model.chances * courses[:, DAYS - CATEGORY]

    def pool(name: str, inside: Flags, own: Flags, users: Flags, minutes: Ints) -> Pool:
        weights: Floats = stays * own[whose] * (minutes > 0)
        session = weights @ minutes / weights.sum() if weights.any() else model.session
        return Pool(name, inside, float(session), float(weights.sum()), own, users)

    pools = []
    for choice in np.unique(rules.eligible[kept], axis=0):
        rooms = np.flatnonzero(choice)
        name, own = rooms_in_words(problem, rooms.tolist()), kept & (rules.eligible == choice).all(axis=1)
        users = rules.eligible[:, rooms].sum(axis=1) > 0
        pools.append(pool(name, np.isin(lines, rooms), own, users, courses[:, MINUTES - CATEGORY]))
    for place, resource in enumerate(problem.resource):
        minutes = courses[:, USES - CATEGORY + place]
        users = np.isin(np.arange(len(kept)), whose[minutes > 0])
        if (users & kept).any() and users.sum() > 1:
            pools.append(pool(resource.name, lines == model.rooms + place, users & kept, users, minutes))
    return sorted(pools, key=lambda each: -each.patients * each.session)[:MOST_POOLS]


def room_kinds(model: BookingModel) -> Ints:
    """Per room, the number of its kind. Rooms of a kind take the same categories."""
    return np.unique(model.rules.eligible, axis=1, return_inverse=True)[1].ravel()
