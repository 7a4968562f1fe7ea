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
    states: int  # all that keep to the resources' limits and the waiting rooms
    is_complete: bool  # False if there were too many to count, and `states` is only some of them
    wards: int  # those that the solver holds: no day's starts are more than a waiting room
    lists: int
    evening_lists: int
    actions: int  # the starts that an empty centre could take in a day

    def __str__(self) -> str:
        count = f"{self.states:,}" if self.states < _COUNTLESS else f"1e{int(math.log10(self.states))}"
        return f"{'' if self.is_complete and self.states < _COUNTLESS else 'at least '}{count} states"


def most_starts(model: ClinicModel) -> Ints:
    return np.minimum(model.most_chosen, model.rules.room)


def _count_wards(model: ClinicModel, fullest: list[int], ways: Callable[[int, int], int]) -> tuple[int, bool]:
    """The wards that fit, if `ways(k, n)` hold n patients of category k; and whether all were counted."""
    rules, is_complete = model.rules, True
    found = Counter({(0.0,) * len(rules.limits): 1})
    for category, most in enumerate(fullest):
        counts = np.arange(min(most, max(_MOST_TRIED // 10 // len(found), 1_000)) + 1)
        grown: Counter[tuple[float, ...]] = Counter()
        each = lru_cache(None)(lambda count, category=category: ways(category, count))
        tried = 0
        for used, before in found.items():
            options = used + np.outer(counts, rules.uses[category])
            fitting = options[~over_limits(rules, options).any(axis=1)].tolist()
            for count, option in enumerate(fitting):
                grown[tuple(option)] += before * each(count)
                if grown[tuple(option)] > _COUNTLESS:
                    return grown.total(), False
            is_complete &= len(fitting) < len(counts) or counts[-1] == most
            if (tried := tried + len(fitting) + 20) > _MOST_TRIED:
                return max(grown.total(), found.total()), False
        found = grown
    return found.total(), bool(is_complete)


@lru_cache(maxsize=64)
def size_of(model: ClinicModel) -> Size:
    if (model.rules.room == UNLIMITED).any():
        raise TooLargeError(
            f"{model.problem.name} has endless states, since a category has no waiting_room, so it has no "
            f"exact solution. {STILL_WORKS}"
        )
    cells, tops = np.diff(model.rules.treating).tolist(), most_starts(model).tolist()
    rooms_and_waits = [(c.waiting_room or 0, c.max_wait) for c in model.problem.categories]

    def any_way(category: int, count: int) -> int:
        return math.comb(count + cells[category] - 1, count) if count else 1

    def startable_way(category: int, count: int) -> int:
        """By inclusion and exclusion of the cells that hold more than a day can start."""
        step = tops[category] + 1
        terms = range(min(count // step, cells[category]) + 1)
        return sum(
            (-1) ** n * math.comb(cells[category], n) * any_way(category, count - n * step) for n in terms
        )

    wards, are_all = _count_wards(
        model, [top * days for top, days in zip(tops, cells, strict=True)], startable_way
    )
    within, is_complete = _count_wards(model, [UNLIMITED * (days > 0) for days in cells], any_way)
    lists = math.prod(math.comb(room + wait + 1, room) for room, wait in rooms_and_waits)
    evening_lists = math.prod(math.comb(room + wait, room) for room, wait in rooms_and_waits)
    return Size(
        max(within, wards) * lists,
        is_complete,
        wards if are_all else max(wards, 2**40),
        lists,
        evening_lists,
        _count_wards(model, tops, lambda category, count: 1)[0],
    )


def check_size(model: ClinicModel, more: float = 0, work: str = "Solving") -> Size:
    """Refuse a solution, with `more` bytes beside it, that would not fit in memory."""
    size, ward_cells = size_of(model), int(model.rules.waiting[0])
    actions = size.actions
    values = 16 * size.wards * size.evening_lists
    wards = size.wards * (8 * ward_cells + 4 * min(actions, 64) + 40)
    lists = size.lists * (12 * actions + 24 * (model.state_size - ward_cells) + 40)
    scratch = usable_cores() * 8 * LANES * (actions + 1) * size.evening_lists
    what = f"{work} {model.problem.name} ({size})"
    require_memory(values + wards + lists + scratch + int(more), what, STILL_WORKS)
    if size.wards * size.evening_lists >= 2**32:
        raise TooLargeError(f"{model.problem.name} ({size}) has too many states to number. {STILL_WORKS}")
    return size
