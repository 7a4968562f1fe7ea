"""The built-in agents' features of a clinic: a summary whose size does not grow with the courses' lengths.

Saved agents depend on every column. Changing one takes a new version of their format.
"""

from __future__ import annotations

import math

import numpy as np

from pt_gym.common.argument_checks import counted
from pt_gym.core.observation_entries import Entry
from pt_gym.jit.compiling import Floats, Ints, Observations, inlined, kernel

from .dynamics import Rules, add_patients, how_many_fit, measure_census, mix_penalty
from .problem import ClinicProblem

# Patients in treatment are counted by whether they finish within each of these numbers of days.
_DAYS_LEFT = np.array([1, 2, 3, 4, 7, 12, 20])
# Waiting patients are counted by whether their deadline is within each of these numbers of days.
_DAYS_TO_DEADLINE = np.array([0, 1, 2, 4, 9, 10**6])

# A category's columns. From _FINISHING on there is one per _DAYS_LEFT, and then one per _DAYS_TO_DEADLINE.
_CENSUS, _SURPLUS, _WORK_LEFT, _ADDED_PENALTY, _FITTING, _CAN_START, _FINISHING = range(7)
_DUE = _FINISHING + len(_DAYS_LEFT)
_PER_CATEGORY = _DUE + len(_DAYS_TO_DEADLINE)
# A resource's columns. From _SPARE_LATER on there is one per _DAYS_LEFT.
_SPARE, _SPARE_UP_TO_ONE, _SPARE_UP_TO_THREE, _SPARE_LATER = range(4)
_PER_RESOURCE = _SPARE_LATER + len(_DAYS_LEFT)


def feature_count(rules: Rules) -> int:
    """The length of a row of features: each category's, each resource's, and last the mix penalty."""
    return _PER_CATEGORY * len(rules.room) + _PER_RESOURCE * len(rules.limits) + 1


def feature_entries(problem: ClinicProblem, usual_census: Floats) -> list[Entry]:
    """The name and the scale of each column that `write_features` writes."""
    entries = []
    for category, usual in zip(problem.categories, usual_census.tolist(), strict=True):
        entries += [entry.of(category.name) for entry in _category_entries(usual)]
    for resource in problem.resources:
        entries += [entry.of(resource) for entry in _resource_entries()]
    return [*entries, Entry("compress(relative mix penalty)")]


def _category_entries(usual: float) -> list[Entry]:
    """The columns of a category whose usual census is `usual`, in order."""
    scale = 1 / math.sqrt(1 + usual)
    columns = {
        _CENSUS: Entry("in treatment, above usual", scale),
        _SURPLUS: Entry("compress(patients above the target mix)", 1 / 2),
        _WORK_LEFT: Entry("courses of work left, above usual", scale),
        _ADDED_PENALTY: Entry("relative mix penalty that one more adds", 2),
        _FITTING: Entry("more that fit, up to 2", 1 / 2),
        _CAN_START: Entry("one waits and fits"),
    }
    for band, days in enumerate(_DAYS_LEFT.tolist()):
        columns[_FINISHING + band] = Entry(f"finishing within {counted(days, 'day')}, above usual", scale)
    for band, days in enumerate(_DAYS_TO_DEADLINE[:-1].tolist()):
        columns[_DUE + band] = Entry(f"compress(waiting, within {counted(days, 'day')} of max_wait)", 1 / 2)
    columns[_PER_CATEGORY - 1] = Entry("compress(waiting)", 1 / 2)
    return [columns[column] for column in range(_PER_CATEGORY)]


def _resource_entries() -> list[Entry]:
    """The columns of a resource, in order. A place is what a typical patient takes of it."""
    columns = {
        _SPARE: Entry("compress(free places)", 1 / 2),
        _SPARE_UP_TO_ONE: Entry("free places, up to 1"),
        _SPARE_UP_TO_THREE: Entry("free places, up to 3", 1 / 2),
    }
    for band, days in enumerate(_DAYS_LEFT.tolist()):
        name = f"compress(free places + those freed within {counted(days, 'day')} above usual)"
        columns[_SPARE_LATER + band] = Entry(name, 1 / 2)
    return [columns[column] for column in range(_PER_RESOURCE)]


def typical_use(rules: Rules) -> Floats:
    """Per resource, the mean amount that a patient takes among the categories that take any."""
    users = (rules.uses > 0).sum(axis=0)
    return np.where(users > 0, rules.uses.sum(axis=0) / np.maximum(users, 1), 1.0)


@inlined
def _compress(amount: float) -> float:
    """Shrink large amounts: a small one stays about the same, and a large one grows as its square root."""
    return 2 * amount / (1 + np.sqrt(1 + 2 * abs(amount)))


@inlined
def _write_treatment_features(
    rules: Rules, state: Ints, category: int, started: int, usual: float, freed: Floats, columns: Observations
) -> None:
    """Write a category's features of patients who finish soon and work left, against a `usual` census.

    The resources that they release beyond the usual are added to `freed`, which is resources × _DAYS_LEFT.
    """
    scale = 1 / np.sqrt(1 + usual)
    first = rules.treating[category]
    days = rules.treating[category + 1] - first + 1
    count = 0
    cell = 0
    patient_days_left = days * started
    for band, within in enumerate(_DAYS_LEFT):
        while cell < min(within, days - 1):
            count += state[first + cell]
            patient_days_left += (cell + 1) * state[first + cell]
            cell += 1
        finishing = count + started if within >= days else count
        above_usual = finishing - usual * min(within / days, 1)
        columns[_FINISHING + band] = above_usual * scale
        for resource in range(len(freed)):
            freed[resource, band] += above_usual * rules.uses[category, resource]
    for later in range(cell, days - 1):
        patient_days_left += (later + 1) * state[first + later]
    columns[_WORK_LEFT] = (patient_days_left / days - usual / 2) * scale


@inlined
def _write_deadline_features(
    rules: Rules, state: Ints, category: int, started: int, columns: Observations
) -> int:
    """Write a category's features of waiting patients who are due soon. Return how many still wait."""
    last = rules.waiting[category + 1] - 1
    count = -started
    cell = 0
    for band, within in enumerate(_DAYS_TO_DEADLINE):
        while cell <= min(within, last - rules.waiting[category]):
            count += state[last - cell]
            cell += 1
        columns[_DUE + band] = _compress(max(count, 0)) / 2
    return max(count, 0)


@inlined
def _write_resource_features(free: float, freed: Floats, unit: float, columns: Observations) -> None:
    """Write a resource's features: the typical patients it has room for, today and as others finish."""
    spare = free / unit
    columns[_SPARE] = _compress(spare) / 2
    columns[_SPARE_UP_TO_ONE] = min(spare, 1.0)
    columns[_SPARE_UP_TO_THREE] = min(spare, 3.0) / 2
    for band in range(len(_DAYS_LEFT)):
        columns[_SPARE_LATER + band] = _compress(spare + freed[band] / unit) / 2


@kernel
def write_features(
    rules: Rules, units: Floats, usual_census: Floats, states: Ints, chosen: Ints, out: Observations
) -> None:
    """Write to `out` the features of each state, once the patients `chosen` per category have started.

    `units` is a typical patient's use of each resource.
    """
    categories, resources = rules.uses.shape
    census = np.empty(categories, np.int64)
    free = np.empty(resources)
    freed = np.empty((resources, len(_DAYS_LEFT)))
    penalty_unit = max(rules.daily_penalty.sum(), 1e-300)
    for row in range(len(states)):
        state = states[row]
        features = out[row]
        measure_census(rules, state, census, free)
        for category in range(categories):
            add_patients(rules, census, free, category, chosen[row, category])
        occupancy = census.sum()
        penalty = mix_penalty(rules, census, -1)
        freed[:] = 0.0
        for category in range(categories):
            columns = features[_PER_CATEGORY * category :]
            started = chosen[row, category]
            usual = usual_census[category]
            _write_treatment_features(rules, state, category, started, usual, freed, columns)
            waiting = _write_deadline_features(rules, state, category, started, columns)
            columns[_CENSUS] = (census[category] - usual) * (1 / np.sqrt(1 + usual))
            columns[_SURPLUS] = _compress(census[category] - rules.mix[category] * occupancy) / 2
            columns[_ADDED_PENALTY] = (mix_penalty(rules, census, category) - penalty) / penalty_unit * 2
            columns[_FITTING] = how_many_fit(rules, free, category, 2) / 2
            columns[_CAN_START] = how_many_fit(rules, free, category, 1) if waiting else 0
        for resource in range(resources):
            columns = features[_PER_CATEGORY * categories + _PER_RESOURCE * resource :]
            _write_resource_features(free[resource], freed[resource], units[resource], columns)
        features[-1] = _compress(penalty / penalty_unit)
