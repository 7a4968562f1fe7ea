"""What our agents see of a clinic: a summary whose size does not grow with the courses' lengths.

Saved agents depend on every column. Changing one takes a new version of their format.
"""

from __future__ import annotations

import numpy as np

from pt_gym.jit.compiling import Floats, Ints, Observations, inlined, kernel

from .dynamics import Rules, how_many_fit, mix_penalty, take_stock, take_up

_DAYS_LEFT = np.array([1, 2, 3, 4, 7, 12, 20])  # patients are counted by whether they finish within these
_DAYS_TO_DEADLINE = np.array(
    [0, 1, 2, 4, 9, 10**6]
)  # and those who wait, by whether they are lost within these
_PER_CATEGORY = 6 + len(_DAYS_LEFT) + len(_DAYS_TO_DEADLINE)
_PER_RESOURCE = 3 + len(_DAYS_LEFT)


def feature_count(rules: Rules) -> int:
    return _PER_CATEGORY * len(rules.room) + _PER_RESOURCE * len(rules.limits) + 1


def typical_use(rules: Rules) -> Floats:
    """Per resource, the mean amount that a patient takes among the categories that take any."""
    users = (rules.uses > 0).sum(axis=0)
    return np.where(users > 0, rules.uses.sum(axis=0) / np.maximum(users, 1), 1.0)


@inlined
def _soft(amount: float) -> float:
    """About the amount itself when that is small, and 2·√amount when it is large."""
    return 2 * amount / (1 + np.sqrt(1 + 2 * abs(amount)))


@kernel
def describe(
    rules: Rules, units: Floats, usual: Floats, states: Ints, chosen: Ints, out: Observations
) -> None:
    """Describe each state once those `chosen` have started. `usual` is a typical census."""
    categories, resources = rules.uses.shape
    census, free = np.empty(categories, np.int64), np.empty(resources)
    freed = np.empty((resources, len(_DAYS_LEFT)))
    heaviest = max(rules.daily_penalty.sum(), 1e-300)
    for row in range(len(states)):
        state, features = states[row], out[row]
        take_stock(rules, state, census, free)
        for k in range(categories):
            take_up(rules, census, free, k, chosen[row, k])
        occupancy, penalty = census.sum(), mix_penalty(rules, census, -1)
        freed[:] = 0.0
        for k in range(categories):
            at, spread = _PER_CATEGORY * k, 1 / np.sqrt(1 + usual[k])
            first, days = rules.treating[k], rules.treating[k + 1] - rules.treating[k] + 1
            count, cell, ahead = 0, 0, days * chosen[row, k]
            for band, within in enumerate(_DAYS_LEFT):
                while cell < min(within, days - 1):
                    count += state[first + cell]
                    ahead += (cell + 1) * state[first + cell]
                    cell += 1
                done = count + chosen[row, k] * (within >= days)
                features[at + 6 + band] = (done - usual[k] * min(within / days, 1)) * spread
                for resource in range(resources):
                    freed[resource, band] += (done - usual[k] * min(within / days, 1)) * rules.uses[
                        k, resource
                    ]
            for later in range(cell, days - 1):
                ahead += (later + 1) * state[first + later]

            last, count, cell = rules.waiting[k + 1] - 1, -chosen[row, k], 0
            for band, within in enumerate(_DAYS_TO_DEADLINE):
                while cell <= min(within, last - rules.waiting[k]):
                    count += state[last - cell]
                    cell += 1
                features[at + 6 + len(_DAYS_LEFT) + band] = _soft(max(count, 0)) / 2
            features[at] = (census[k] - usual[k]) * spread
            features[at + 1] = _soft(census[k] - rules.mix[k] * occupancy) / 2
            features[at + 2] = (ahead / days - usual[k] / 2) * spread
            features[at + 3] = (mix_penalty(rules, census, k) - penalty) / heaviest * 2
            features[at + 4] = how_many_fit(rules, free, k, 2) / 2
            features[at + 5] = min(max(count, 0), 1) * how_many_fit(rules, free, k, 1)
        for resource in range(resources):
            at, spare = (
                _PER_CATEGORY * categories + _PER_RESOURCE * resource,
                free[resource] / units[resource],
            )
            features[at] = _soft(spare) / 2
            features[at + 1] = min(spare, 1.0)
            features[at + 2] = min(spare, 3.0) / 2
            for band in range(len(_DAYS_LEFT)):
                features[at + 3 + band] = _soft(spare + freed[resource, band] / units[resource]) / 2
        features[-1] = _soft(penalty / heaviest)
