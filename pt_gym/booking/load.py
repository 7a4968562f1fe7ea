"""A centre's demand against its capacity, and the warm-up that a simulation of it needs."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from pt_gym.jit.compiling import Floats

from .courses.course import Course
from .problem import BookingCategory, BookingProblem
from .rules import Rules

_MOST_GROUPS = 2_000


class Load(NamedTuple):
    """The demand on a group of rooms or a resource, beside its capacity."""

    part: str  # a group of rooms, or a resource
    needed: float  # minutes per open day
    available: float  # with overtime
    patients: float  # in treatment at once, if all are booked

    @property
    def share(self) -> float:
        """The minutes needed over those available; infinite if none are."""
        return self.needed / self.available if self.available else math.inf


def daily_demand_minutes(problem: BookingProblem) -> Floats:
    """Per category, the mean room minutes that the whole courses of one day's referrals need."""
    return np.array(
        [
            category.arrival_rate * sum(course.share * course.total_minutes for course in category.courses)
            for category in problem.categories
        ]
    )


def rooms_in_words(problem: BookingProblem, rooms: list[int]) -> str:
    """The names of the rooms with these indices, or "all rooms"."""
    if len(rooms) == len(problem.room) > 1:
        return "all rooms"
    return ", ".join(problem.room[room].name for room in rooms)


def _room_groups(room_sets: list[frozenset[int]]) -> list[list[int]]:
    """The unions of the categories' sets of rooms, in order. Past `_MOST_GROUPS`, some are left out."""
    groups = {frozenset().union(*room_sets), *room_sets}
    for rooms in dict.fromkeys(room_sets):
        if len(groups) < _MOST_GROUPS:
            groups |= {group | rooms for group in groups}
    return sorted(map(sorted, groups))


def _booked_share(category: BookingCategory, course: Course) -> float:
    """The minutes that a referral for a course takes on average under disruptions, over those prescribed.

    Cancellations and dropouts take fewer. A no-show's minutes are lost, and its session is booked again.
    """
    dropout = category.dropout or 0
    share_of_days = (1 - (1 - dropout) ** course.days) / (dropout * course.days) if dropout else 1
    return category._start_probability * share_of_days / (1 - (category.no_show or 0))


def _less_outages(problem: BookingProblem, available: Floats) -> Floats:
    """What outages leave of each facility's minutes per open day. Make-ups can win back what they take."""
    beam_uptime = (problem.beam and problem.beam.uptime) or 1
    left = available.copy()
    for index, room in enumerate(problem.room):
        make_up = sum((room.make_up or {}).values()) / len(problem.calendar.weekdays)
        left[index] = min((available[index] + make_up) * beam_uptime * (room.uptime or 1), available[index])
    return left


def heaviest_load(problem: BookingProblem, rules: Rules, with_disruptions: bool = False) -> Load:
    """The load of the bottleneck: the resource or group of rooms with the most demand for its capacity.

    A group's demand is that of the categories that have nowhere else to go.
    """
    available = rules.limits[:, : rules.period].mean(axis=1)
    needed = daily_demand_minutes(problem)
    in_treatment = [
        np.array([category.arrival_rate * course.share * course.days for course in category.courses])
        for category in problem.categories
    ]
    if with_disruptions:
        available = _less_outages(problem, available)
        for index, category in enumerate(problem.categories):
            shares = np.array([_booked_share(category, course) for course in category.courses])
            minutes = [course.share * course.total_minutes for course in category.courses]
            needed[index] = category.arrival_rate * shares @ minutes
            in_treatment[index] *= shares
    patients_by_category = np.array(list(map(sum, in_treatment)))
    patients_by_course = np.concatenate(in_treatment)
    room_sets = [frozenset(np.flatnonzero(row).tolist()) for row in rules.eligible]
    loads = []
    for group in _room_groups(room_sets):
        confined = np.array([rooms.issubset(group) for rooms in room_sets])
        name = rooms_in_words(problem, group)
        patients = patients_by_category[confined].sum()
        loads.append(Load(name, needed[confined].sum(), available[group].sum(), patients))
    courses = [course for category in problem.categories for course in category.courses]
    for facility, resource in enumerate(problem.resource, len(problem.room)):
        uses = np.array([course.uses.get(resource.name, 0) for course in courses])
        patients = patients_by_course[uses > 0].sum()
        loads.append(Load(resource.name, patients_by_course @ uses, available[facility], patients))
    needed_loads = [load for load in loads if load.needed]  # none if every patient cancels
    return max(needed_loads, key=lambda load: load.share, default=loads[0])


def room_needs(problem: BookingProblem, rules: Rules) -> Floats:
    """Each room's load, if every category were spread over its rooms in proportion to their minutes."""
    minutes = rules.regular[: len(problem.room), : rules.period].mean(axis=1)
    category_loads = daily_demand_minutes(problem) / np.maximum(rules.eligible @ minutes, 1)
    return (rules.eligible * category_loads[:, None]).sum(axis=0)


def warm_up_days(load: Load, longest_course: int) -> float:
    """The open days that a centre with this load needs to reach its steady state; infinite if it has none.

    They are three relaxation times of a queue with a server for each patient in treatment.
    """
    if load.share >= 1:
        return math.inf
    if not load.patients:
        return 0
    return 3 * longest_course * load.share / (load.patients * (1 - math.sqrt(load.share)) ** 2)
