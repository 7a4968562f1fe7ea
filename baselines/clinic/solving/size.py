"""How many states a clinic has, and the memory that they need, without listing any."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from pt_gym.clinic.dynamics import UNLIMITED, over_limits
from pt_gym.clinic.model import ClinicModel
from pt_gym.common.argument_checks import require_memory, usable_cores
from pt_gym.common.errors import TooLargeError
from pt_gym.jit.compiling import Ints

from .simd import LANES

STILL_WORKS = "The environment, training, simulate, the bounds and every policy but optimal work at any size."
_COUNTLESS = 10**24
_MOST_TRIED = 300_000  # censuses of one category, over all that the categories before it can leave


class Size(NamedTuple):
    """The counts of a clinic's states and of their parts, which `state_space` defines."""

    states: int  # all that keep to the resources' limits and the waiting rooms
    is_complete: bool  # False if there were too many to count, and `states` is only some of them
    treatments: int  # those that the solver holds: no day's starts are more than a waiting room
    queues: int
    post_queues: int
    actions: int  # the starts that an empty centre could take in a day

    def __str__(self) -> str:
        if self.states >= _COUNTLESS:
            return f"at least 1e{int(math.log10(self.states))} states"
        if self.is_complete:
            return f"{self.states:,} states"
        return f"at least {self.states:,} states"


def most_starts(model: ClinicModel) -> Ints:
    """Per category, the most patients that a day can start: no more than its waiting room holds."""
    return np.minimum(model.most_chosen, model.rules.room)


def _count_within_limits(
    model: ClinicModel, most_patients: list[int], ways: Callable[[int, int], int]
) -> tuple[int, bool]:
    """Count the arrangements of patients that fit the resources, and say whether all were counted.

    Category k has up to `most_patients[k]` patients, and n of them can be arranged in `ways(k, n)` ways.
    """
    rules = model.rules
    is_complete = True
    ways_by_use = Counter({(0.0,) * len(rules.limits): 1})
    for category, most in enumerate(most_patients):
        counts = np.arange(min(most, max(_MOST_TRIED // 10 // len(ways_by_use), 1_000)) + 1)
        extended: Counter[tuple[float, ...]] = Counter()
        cached_ways = lru_cache(None)(lambda count, category=category: ways(category, count))
        tried = 0
        for used, ways_before in ways_by_use.items():
            uses = used + np.outer(counts, rules.uses[category])
            fitting = uses[~over_limits(rules, uses).any(axis=1)].tolist()
            for count, use in enumerate(fitting):
                extended[tuple(use)] += ways_before * cached_ways(count)
                if extended[tuple(use)] > _COUNTLESS:
                    return extended.total(), False
            is_complete &= len(fitting) < len(counts) or counts[-1] == most
            tried += len(fitting) + 20
            if tried > _MOST_TRIED:
                return max(extended.total(), ways_by_use.total()), False
        ways_by_use = extended
    return ways_by_use.total(), bool(is_complete)


@lru_cache(maxsize=64)
def size_of(model: ClinicModel) -> Size:
    """Count a clinic's states without listing them. Raises TooLargeError if they are endless."""
    if (model.rules.room == UNLIMITED).any():
        raise TooLargeError(
            f"{model.problem.name} has endless states, since a category has no waiting_room, so it has no "
            f"exact solution. {STILL_WORKS}"
        )
    cells = np.diff(model.rules.treating).tolist()
    most_per_day = most_starts(model).tolist()
    rooms_and_waits = [(c.waiting_room or 0, c.max_wait) for c in model.problem.categories]

    def arrangements(category: int, count: int) -> int:
        """The ways to spread `count` patients over a category's cells of days left."""
        return math.comb(count + cells[category] - 1, count) if count else 1

    def startable_arrangements(category: int, count: int) -> int:
        """The arrangements in which no cell holds more than a day can start, by inclusion and exclusion."""
        step = most_per_day[category] + 1
        terms = range(min(count // step, cells[category]) + 1)
        return sum(
            (-1) ** n * math.comb(cells[category], n) * arrangements(category, count - n * step)
            for n in terms
        )

    most_startable = [most * days for most, days in zip(most_per_day, cells, strict=True)]
    treatments, counted_all = _count_within_limits(model, most_startable, startable_arrangements)
    no_limits = [UNLIMITED if days > 0 else 0 for days in cells]
    within_limits, is_complete = _count_within_limits(model, no_limits, arrangements)
    queues = math.prod(math.comb(room + wait + 1, room) for room, wait in rooms_and_waits)
    post_queues = math.prod(math.comb(room + wait, room) for room, wait in rooms_and_waits)
    actions, _ = _count_within_limits(model, most_per_day, lambda category, count: 1)
    return Size(
        states=max(within_limits, treatments) * queues,
        is_complete=is_complete,
        treatments=treatments if counted_all else max(treatments, 2**40),
        queues=queues,
        post_queues=post_queues,
        actions=actions,
    )


def check_size(model: ClinicModel, extra_bytes: float = 0, work: str = "Solving") -> Size:
    """The clinic's size. Raises TooLargeError if its solution and `extra_bytes` would not fit in memory."""
    size = size_of(model)
    treatment_cells = int(model.rules.waiting[0])
    actions = size.actions
    value_bytes = 16 * size.treatments * size.post_queues
    treatment_bytes = size.treatments * (8 * treatment_cells + 4 * min(actions, 64) + 40)
    queue_bytes = size.queues * (12 * actions + 24 * (model.state_size - treatment_cells) + 40)
    scratch_bytes = usable_cores() * 8 * LANES * (actions + 1) * size.post_queues
    what = f"{work} {model.problem.name} ({size})"
    require_memory(
        value_bytes + treatment_bytes + queue_bytes + scratch_bytes + int(extra_bytes), what, STILL_WORKS
    )
    if size.treatments * size.post_queues >= 2**32:
        raise TooLargeError(f"{model.problem.name} ({size}) has too many states to number. {STILL_WORKS}")
    return size
