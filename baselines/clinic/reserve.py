"""The planner's rule: categories in order of priority, each leaving some of every resource free."""

from functools import partial
from typing import Any

import numpy as np

from pt_gym.clinic.dynamics import Rules, how_many_fit, take_stock, take_up, total
from pt_gym.clinic.model import ClinicModel
from pt_gym.compiling import Floats, Ints, kernel

from ..policies import Policy
from ..results import Progress, silent
from .bounds import fluid_plan
from .tuning import race, remembered, search

GENERATIONS = 30


@kernel
def _decide(rules: Rules, orders: Ints, reserves: Floats, states: Ints) -> Ints:
    starts = np.zeros((len(states), len(rules.room)), np.int64)
    census, free, spare = (
        np.empty(len(rules.room), np.int64),
        np.empty_like(rules.limits),
        np.empty_like(rules.limits),
    )
    for row in range(len(states)):
        state, own = states[row], row * len(orders) // len(states)
        take_stock(rules, state, census, free)
        for place in range(len(census)):
            k = orders[own, place]
            for resource in range(len(free)):
                spare[resource] = free[resource] - reserves[own, k, resource]
            starts[row, k] = how_many_fit(
                rules, spare, k, total(state, rules.waiting[k], rules.waiting[k + 1])
            )
            take_up(rules, census, free, k, starts[row, k])
    return starts


def _size(model: ClinicModel) -> int:
    return model.categories + int((model.rules.uses > 0).sum())


def unpack(model: ClinicModel, candidates: Floats) -> tuple[Ints, Floats]:
    """A candidate is a priority per category, then a reserve for each resource that a category uses.

    A reserve counts in typical patients, and is rounded to an amount that a person can work with.
    """
    reserves = np.zeros((len(candidates), *model.rules.uses.shape))
    reserves[:, model.rules.uses > 0] = np.maximum(candidates[:, model.categories :], 0)
    whole = (model.rules.uses == np.round(model.rules.uses)).all(axis=0)
    grain = np.where(whole, 1.0, 10 ** np.floor(np.log10(model.units) - 1))
    amounts = np.round(reserves * model.units / grain) * grain
    return np.argsort(-candidates[:, : model.categories], axis=1, kind="stable"), amounts


class _Racer:
    """Decides for a generation, whose candidates it unpacks once and not on every day."""

    def __init__(self, model: ClinicModel) -> None:
        self._model = model
        self._candidates: Floats | None = None

    def __call__(self, candidates: Floats, states: Ints) -> Ints:
        if candidates is not self._candidates:
            self._candidates, self._unpacked = candidates, unpack(self._model, candidates)
        return _decide(self._model.rules, *self._unpacked, states)


def tune(model: ClinicModel, progress: Progress = silent, generations: int = GENERATIONS) -> Floats:
    """Start from the fluid plan's ranking, with the best of a few sizes of reserve for the lower ranks."""
    ranks = np.argsort(np.argsort(fluid_plan(model).merit, kind="stable")) / max(model.categories - 1, 1)
    shortfall = np.broadcast_to((1 - ranks)[:, None], model.rules.uses.shape)[model.rules.uses > 0]
    starts = np.array(
        [np.append(4 * ranks, size * shortfall**power) for size in (0, 1, 2, 4, 8) for power in (1, 3)]
    )
    start = starts[race(model, _Racer(model), starts, 8, 10**6).argmax()]
    return search(model, _Racer(model), start, 1.0, generations, "Tuning reserve", progress)


def tuned_numbers(model: ClinicModel, progress: Progress = silent) -> Floats:
    return remembered(model, "reserve", _size(model), partial(tune, model, progress))


class Reserve(Policy):
    model: ClinicModel

    def __init__(self, model: ClinicModel, progress: Progress = silent) -> None:
        super().__init__(model, "reserve")
        self._orders, self._reserves = unpack(model, tuned_numbers(model, progress)[None])

    def decide(self, states: Ints) -> Ints:
        return _decide(self.model.rules, self._orders, self._reserves, states)

    def instructions(self) -> list[dict[str, Any]]:
        problem = self.model.problem
        return [
            {"priority": place, "category": problem.categories[k].name}
            | {
                f"keep free: {name}": float(f"{amount:.10g}")
                if problem.categories[k].uses.get(name)
                else None
                for name, amount in zip(problem.resources, self._reserves[0, k], strict=True)
            }
            for place, k in enumerate(self._orders[0].tolist(), 1)
        ]

    def __str__(self) -> str:
        rows = self.instructions()
        lines = [
            list(rows[0]),
            *(["-" if cell is None else str(cell) for cell in row.values()] for row in rows),
        ]
        widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
        return "\n".join("  ".join(map(str.ljust, line, widths)).rstrip() for line in lines)
