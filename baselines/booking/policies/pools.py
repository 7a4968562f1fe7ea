"""Which categories a rule keeps time free for, and the pools of rooms or resources in which it does."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from pt_gym.booking.courses.spacing import WEEK
from pt_gym.booking.load import rooms_in_words
from pt_gym.booking.model import BookingModel
from pt_gym.booking.rules import CATEGORY, DAYS, LATE, MINUTES, USES
from pt_gym.jit.compiling import Flags, Floats, Ints

MOST_POOLS = 4


class Pool(NamedTuple):
    """Some rooms, or one resource, in which time is kept free for protected categories."""

    name: str
    facilities: Flags  # the rooms that are in it, or its one resource
    session: float  # the mean minutes that a protected patient takes of it per day
    patients: float  # how many protected patients are in treatment at once
    reserved_for: Flags  # per category
    users: Flags  # the categories that can take from it


def protected_categories(model: BookingModel) -> Flags:
    """The categories for which time is kept free: those that are urgent or have a target.

    If that is none or all, they are the urgent ones; and if that is too, those costliest when late.
    """
    has_target = np.array([bool(category.target) for category in model.problem.categories])
    for chosen in (model.urgent | has_target, model.urgent):
        if chosen.any() and not chosen.all():
            return chosen
    late_costs = model.rules.costs[:, LATE]
    return late_costs == late_costs.max()


def reserves_by_weekday(model: BookingModel) -> Floats:
    """Each weekday's share of the reserves, which is less where `treat_on` keeps protected patients away."""
    minutes = np.zeros(WEEK)
    for category, is_protected in zip(model.problem.categories, protected_categories(model), strict=True):
        for course in category.courses if is_protected else ():
            minutes[list(course.treat_on)] += category.arrival_rate * course.share * course.total_minutes
    most = minutes[list(model.problem.calendar.days.weekdays)].max()
    return np.minimum(minutes / most, 1).round(2) if most else np.ones(WEEK)


def pools_of(model: BookingModel) -> list[Pool]:
    """A pool for each protected category's set of rooms, and each resource that one shares with others.

    Only the `MOST_POOLS` in which protected patients take most minutes are given, the busiest first.
    """
    rules = model.rules
    courses = model.demand.courses
    course_categories = courses[:, 0]
    protected = protected_categories(model)
    facilities = np.arange(len(rules.regular))
    in_treatment = model.rate * model.chances * courses[:, DAYS - CATEGORY]

    def new_pool(name: str, members: Flags, reserved_for: Flags, users: Flags, minutes: Ints) -> Pool:
        """A pool of the facilities in `members`, of which each course takes `minutes` a day."""
        patients: Floats = np.where(reserved_for[course_categories] & (minutes > 0), in_treatment, 0)
        session = patients @ minutes / patients.sum() if patients.any() else model.session
        return Pool(name, members, float(session), float(patients.sum()), reserved_for, users)

    pools = []
    for room_flags in np.unique(rules.eligible[protected], axis=0):
        rooms = np.flatnonzero(room_flags)
        name = rooms_in_words(model.problem, rooms.tolist())
        reserved_for = protected & (rules.eligible == room_flags).all(axis=1)
        users = rules.eligible[:, rooms].sum(axis=1) > 0
        minutes = courses[:, MINUTES - CATEGORY]
        pools.append(new_pool(name, np.isin(facilities, rooms), reserved_for, users, minutes))
    for index, resource in enumerate(model.problem.resource):
        minutes = courses[:, USES - CATEGORY + index]
        users = np.isin(np.arange(len(protected)), course_categories[minutes > 0])
        if (users & protected).any() and users.sum() > 1:
            members = facilities == model.rooms + index
            pools.append(new_pool(resource.name, members, users & protected, users, minutes))
    return sorted(pools, key=lambda pool: -pool.patients * pool.session)[:MOST_POOLS]


def room_kinds(model: BookingModel) -> Ints:
    """Per room, the number of its kind. Rooms of a kind take the same categories."""
    return np.unique(model.rules.eligible, axis=1, return_inverse=True)[1].ravel()
