"""Demand against capacity, and how long a centre so loaded takes to settle."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from pt_gym.jit.compiling import Floats

from .problem import BookingProblem
from .rules import Rules

_MOST_GROUPS = 2_000


class Load(NamedTuple):
    part: str  # a group of rooms, or a resource
    needed: float  # minutes per open day
    available: float  # with overtime
    patients: float  # in treatment at once, if all are booked

    @property
    def share(self) -> float:
        return self.needed / self.available if self.available else math.inf


def daily_minutes(problem: BookingProblem) -> Floats:
    """The room minutes that each category's referrals of one day need in all."""
    return np.array(
        [
            category.arrival_rate * sum(course.share * course.total_minutes for course in category.courses)
            for category in problem.categories
        ]
    )


def rooms_in_words(problem: BookingProblem, rooms: list[int]) -> str:
    if len(rooms) == len(problem.room) > 1:
        return "all rooms"
    return ", ".join(problem.room[room].name for room in rooms)


def heaviest_load(problem: BookingProblem, rules: Rules) -> Load:
    """Of each resource, and of each group of rooms with the categories that have nowhere else to go."""
    categories, available = problem.categories, rules.limits[:, : rules.period].mean(axis=1)
    stays = [[each.arrival_rate * c.share * c.days for c in each.courses] for each in categories]
    needed, patients = daily_minutes(problem), np.array(list(map(sum, stays)))
    choices = [frozenset(np.flatnonzero(row).tolist()) for row in rules.eligible]
    groups = {frozenset().union(*choices), *choices}
    for choice in dict.fromkeys(choices):
        if len(groups) < _MOST_GROUPS:
            groups |= {group | choice for group in groups}
    loads = []
    for group in sorted(map(sorted, groups)):
        bound = np.array([choice.issubset(group) for choice in choices])
        name = rooms_in_words(problem, group)
        loads.append(Load(name, needed[bound].sum(), available[group].sum(), patients[bound].sum()))
    for line, resource in enumerate(problem.resource, len(problem.room)):
        uses = np.array([course.uses.get(resource.name, 0) for each in categories for course in each.courses])
        flat = np.concatenate(stays)
        loads.append(Load(resource.name, flat @ uses, available[line], flat[uses > 0].sum()))
    return max((load for load in loads if load.needed), key=lambda load: load.share)


def days_to_settle(load: Load, longest_course: int) -> float:
    """Three relaxation times of a queue with so many servers; without a steady state, any number."""
    if load.share >= 1:
        return math.inf
    return 3 * longest_course * load.share / (load.patients * (1 - math.sqrt(load.share)) ** 2)
