"""A booking problem's rooms as two groups that no single booking spans, and the size of each."""

from __future__ import annotations

import math

import numpy as np

from pt_gym.booking.model import BookingModel
from pt_gym.booking.rules import CATEGORY, FIRST_MINUTES, MINUTES, READY, USES
from pt_gym.common.errors import TooLargeError
from pt_gym.jit.compiling import Flags, Floats

MOST_GROUP_CALENDARS = 2_000_000
MOST_CALENDARS = 1_000_000_000


def _linked_facilities(model: BookingModel) -> Flags:
    """Facilities × facilities: whether a booking in one can take minutes of the other.

    A course links its rooms to the resources that it uses, and to each other if one can be down or shut.
    """
    rules = model.rules
    least_minutes = rules.regular[: model.rooms].min(axis=1)
    is_linked = np.eye(len(rules.regular), dtype=bool)
    for course in model.demand.courses:
        rooms = rules.eligible[course[0]]
        resources = course[USES - CATEGORY :][: rules.resources] > 0
        if resources.any() or not least_minutes[rooms].all():
            facilities = np.append(rooms, resources)
            is_linked |= np.outer(facilities, facilities)
    return is_linked


def _log_counts_by_facility(model: BookingModel) -> tuple[Floats, Floats]:
    """Two base-10 logarithms of the calendars of each facility alone: a rough count, and an upper bound.

    The rough count is from the rooms' possible starts alone.
    """
    rules = model.rules
    courses = model.demand.courses
    amounts = [courses[:, MINUTES - CATEGORY : FIRST_MINUTES - CATEGORY + 1]] * model.rooms
    amounts += list(courses[:, USES - CATEGORY :][:, : rules.resources].T)
    starts = rules.horizon + 1 - int(courses[:, READY - CATEGORY].min())
    rough = np.zeros(len(amounts))
    most = np.zeros(len(amounts))
    for facility, (limit, taken) in enumerate(zip(rules.limits.max(axis=1), amounts, strict=True)):
        if taken.any() and (facility >= model.rooms or rules.eligible[courses[:, 0], facility].any()):
            most[facility] = rules.window * math.log10(limit // np.gcd.reduce(taken.ravel()) + 1)
            if facility < model.rooms:
                rough[facility] = starts * math.log10(limit // taken.max() + 1)
    return rough, most


def log_most_calendars(model: BookingModel) -> float:
    """The base-10 logarithm of an upper bound on the number of calendars."""
    _, most = _log_counts_by_facility(model)
    return math.log10(model.rules.period) + float(most.sum())


def split_facilities(model: BookingModel) -> tuple[Flags, Flags]:
    """The facilities as two groups, such that a booking changes only one. The larger group comes first.

    They are about as equal in size as they can be. The second is empty if all facilities are linked.
    """
    from scipy.sparse.csgraph import connected_components

    count, components = connected_components(_linked_facilities(model))
    rough, _ = _log_counts_by_facility(model)
    sizes = np.bincount(components, rough, count)
    larger = np.zeros(len(components), bool)
    smaller = np.zeros(len(components), bool)
    for component in np.argsort(-sizes, kind="stable"):
        smaller |= components == component
        if rough[smaller].sum() > rough[larger].sum() or not larger.any():
            larger, smaller = smaller, larger
    return larger, smaller


def too_large_error(model: BookingModel, what: str) -> TooLargeError:
    """The error for a problem with too many calendars. `what` says how many."""
    return TooLargeError(
        f"{model.problem.name} has too many calendars to solve exactly ({what}); simulate it, and set the "
        "result beside a bound"
    )


def check_size(model: BookingModel, most_in_group: int = MOST_GROUP_CALENDARS) -> None:
    """Refuse a problem that has, by a rough count, too many calendars in all or in one group of rooms."""
    rough, _ = _log_counts_by_facility(model)
    log_period = math.log10(model.rules.period)
    log_total = log_period + rough.sum()
    if log_total > math.log10(MOST_CALENDARS):
        raise too_large_error(model, f"some 10^{log_total:.0f}, and the limit is {MOST_CALENDARS:,}")
    larger, _ = split_facilities(model)
    log_group = log_period + rough[larger].sum()
    if log_group > math.log10(most_in_group):
        raise too_large_error(
            model, f"some 10^{log_group:.0f} in one group of rooms, and the limit is {most_in_group:,}"
        )


def check_solvable(model: BookingModel) -> None:
    """Refuse a problem that has `demand`, or is too large to solve exactly."""
    if len(model.demand.more_by_day):
        raise TooLargeError(
            f"{model.problem.name} has calendar.demand, which the exact solver cannot take; leave that key "
            "out, or simulate the problem and set the result beside a bound"
        )
    check_size(model)
