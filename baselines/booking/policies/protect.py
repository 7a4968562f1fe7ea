"""The planner's rule for booking: its numbers, and their tuning."""

from __future__ import annotations

import copy
from collections.abc import Sequence
from functools import cached_property, partial
from typing import Any

import numpy as np

from baselines.booking.tuning.targets import Targets, shares_on_time, target_notes
from baselines.booking.tuning.trials import Result, Trials
from baselines.core.category_service import on_time
from baselines.core.policies import Policy
from baselines.core.results import Figure, Progress, silent
from baselines.tuning.evolution import Evolution, key_of, remembered
from pt_gym.booking.model import BookingModel
from pt_gym.booking.rules import CATEGORY, DAYS, MINUTES, NEVER, REFUSAL
from pt_gym.common.argument_checks import whole_number
from pt_gym.common.errors import InputError
from pt_gym.core.random_streams import TUNING
from pt_gym.jit.compiling import Floats, Ints

from . import protect_kernel as reserves
from .pools import pools_of, protected, room_kinds
from .protect_kernel import BASE_DAYS, EXTRA_DAYS, PER_DAY_EARLY, PER_DAY_LATE, PER_HOUR, REACH, TERMS, Tables
from .protect_tables import printed

GENERATIONS = 50
MOST_DAYS = 500
_POPULATION = 20
_CLEAR_MISS = 0.03  # of a share on time
_PULL = 1e-4  # towards 0, which keeps a number that hardly matters from drifting to an odd value
_REFERRALS = 10_000  # per candidate and generation, in a centre of three rooms


def _rounded(values: Floats) -> Floats:
    """To two digits, which a person can work with."""
    grain = 10 ** np.floor(np.log10(np.maximum(np.abs(values), 1e-1)) - 1)
    return np.round(values / grain) * grain


class Layout:
    """From candidates, which are numbers near 0 in the problem's own scales, to the rule's tables."""

    def __init__(self, model: BookingModel, days: int = 0) -> None:
        # Instances end, and after that a reserve is of no use. A centre goes on.
        self._reach = 0.7 * (days or model.instances.days) if model.instances else 1e6
        self.pools, self.kinds, self.kept = pools_of(model), room_kinds(model), protected(model)
        rules, courses = model.rules, model.demand.courses
        self._refusals = rules.costs[:, REFUSAL]
        self.users = np.array([pool.users for pool in self.pools]).T
        self._leaves = self.users & ~np.array([pool.own for pool in self.pools]).T
        if sum(bool(each.target) for each in model.problem.categories) and self.kept.sum() > 1:
            self._leaves = self.users  # one that shares its pool may have to give way to another's target
        self._hours = (
            float(model.chances @ (courses[:, DAYS - CATEGORY] * courses[:, MINUTES - CATEGORY])) / 60
        )
        self._points = float(model.chances @ rules.costs[courses[:, 0], :2].sum(axis=1)) / self._hours
        self._sizes = {
            "base": int(self._leaves.sum()),
            "level": len(self.pools),
            "sessions": len(self.pools),
            "extra": int((~self.kept).sum()),
            "terms": TERMS,
            "rooms": int(self.kinds.max()) + 1,
            "overtime": 2 * int(rules.overtime_cost.any()),
            "refusal": int((self._refusals != NEVER).sum()),
        }
        self.size = sum(self._sizes.values())

    def split(self, candidates: Floats) -> dict[str, Floats]:
        """Views of the candidates' parts."""
        ends = np.cumsum(list(self._sizes.values()))[:-1]
        return dict(zip(self._sizes, np.split(candidates, ends, axis=1), strict=True))

    def tables(self, candidates: Floats) -> Tables:
        parts, count = self.split(candidates.clip(-12, 12)), len(candidates)
        patients = np.array([pool.patients for pool in self.pools])
        spreads = np.sqrt(patients + 0.25)
        base = np.zeros((count, *self.users.shape))
        base[:, self._leaves] = parts["base"] / 2
        level = np.minimum(patients, 4 * spreads) / 2 + patients / 4 + spreads * parts["level"][:, None]
        base = np.maximum(spreads * base + np.where(self.kept[:, None], -spreads / 2, level), 0)
        scale = spreads.max()
        extra, terms = np.zeros((count, len(self.kept))), np.empty((count, TERMS))
        extra[:, ~self.kept] = scale * parts["extra"]
        days = [BASE_DAYS, EXTRA_DAYS]
        terms[:, days] = np.ceil(np.array([6, 15]) * np.exp(parts["terms"][:, days] / 2))
        terms[:, PER_HOUR] = scale / self._hours * np.exp(parts["terms"][:, PER_HOUR] * 0.7 + 0.5)
        terms[:, PER_DAY_EARLY] = scale / 10 * np.exp(parts["terms"][:, PER_DAY_EARLY] * 0.7)
        terms[:, PER_DAY_LATE] = scale / 10 * np.exp(parts["terms"][:, PER_DAY_LATE] * 0.7)
        terms[:, REACH] = np.ceil(self._reach * np.exp(parts["terms"][:, REACH] / 4))
        sessions = np.array([pool.session for pool in self.pools]) * np.exp(parts["sessions"] / 6)
        rooms = parts["rooms"] - parts["rooms"].min(axis=1, keepdims=True)
        if self._sizes["refusal"]:
            rooms = np.abs(parts["rooms"])  # their level then decides whom to refuse
        overtime = np.exp(parts["overtime"]) if self._sizes["overtime"] else np.ones((count, 2))
        refusals = np.full((count, len(self.kept)), np.inf)
        may = self._refusals != NEVER
        refusals[:, may] = _rounded(self._refusals[may] * np.exp(parts["refusal"] / 2))
        return Tables(
            pools=np.array([pool.lines for pool in self.pools]),
            yields=self.users & ~self.kept[:, None],
            per_minute=1 / np.maximum(np.round(sessions), 1),
            base=np.round(base * self._leaves),
            extra=np.round(extra),
            terms=_rounded(terms),
            room_points=np.ascontiguousarray(_rounded(self._points * rooms)[:, self.kinds]),
            overtime_factor=np.ascontiguousarray(_rounded(overtime)[:, 1 * self.kept]),
            refusal_points=refusals,
        )


def tune(
    model: BookingModel, progress: Progress = silent, generations: int = GENERATIONS, days: int = 0
) -> Floats:
    """The least cost that meets the targets. The last numbers are the attainable shares on time.

    Where the targets cannot all be met, those of urgent categories go first.
    """
    targets = Targets(model)  # a search changes its prices and goals, so the first gets a copy
    numbers, shortfall = _search(model, copy.deepcopy(targets), progress, generations, days)
    if shortfall > _CLEAR_MISS and targets.has_others:
        targets.give_up(~model.urgent)
        again, still = _search(model, targets, progress, generations, days)
        numbers = again if still < shortfall else numbers
    return np.append(numbers, targets.attainable)


def _search(
    model: BookingModel, targets: Targets, progress: Progress, generations: int, days: int
) -> tuple[Floats, float]:
    """The best candidate, and how far it falls short of an urgent category's target."""
    layout, trials = Layout(model, days), Trials(model, TUNING, days=days)
    referrals = _REFERRALS * (2 if model.instances else 1) * 3 // max(model.rooms, 3)

    def run(candidates: Floats, effort: float) -> Result:
        decide = partial(reserves.decide, model.rules, layout.tables(candidates))
        return trials.run(decide, len(candidates), int(effort * referrals))

    def costs(effort: float, candidates: Floats) -> Floats:
        return targets.priced(run(candidates, effort)) + _PULL * (candidates**2).sum(axis=1)

    def stricter(candidate: Floats, steps: Sequence[float]) -> Floats:
        variants = np.tile(candidate, (len(steps), 1))
        layout.split(variants)["level"][:] += np.array(steps)[:, None]
        return variants

    progress("Tuning protect", 0, generations)
    starts = stricter(np.zeros(layout.size), [-4, -2, -1, 0, 1, 2, 4])
    evolution = Evolution(starts[targets.best(run(starts, 2))], 0.8, _POPULATION)
    for generation in range(generations):
        progress("Tuning protect", generation, generations)
        evolution.generation(partial(costs, 0.5 + generation / generations))
    steps = [0, 0.25, 0.5, 1, 2] if targets.goals.any() else [0]
    finalists = np.vstack([evolution.means[-1], stricter(evolution.settled, steps)])
    best = targets.best(result := run(finalists, generations / 4))
    return finalists[best], targets.urgent_shortfall(result.on_time[best])


def fingerprint(model: BookingModel, days: int = 0) -> str:
    targets = [category.target or 0 for category in model.problem.categories]
    instances = model.instances.digest if model.instances else ""
    demand = [np.round(each, 9) for each in model.demand]
    return key_of("protect", (*model.rules, *demand, model.urgent, targets, instances, days))


class Protect(Policy):
    is_compiled = True
    model: BookingModel

    def __init__(self, model: BookingModel, progress: Progress = silent, days: int = 0) -> None:
        """With instances, `days` is the length of the runs to tune for, in place of their own."""
        super().__init__(model, f"protect-{days}" if days else "protect")
        self._made_for = model
        self._layout = layout = Layout(model, days)
        size = layout.size + len(layout.kept)
        numbers = remembered(fingerprint(model, days), size, partial(tune, model, progress, days=days))
        self.numbers, self._attainable = layout.tables(numbers[None, : layout.size]), numbers[layout.size :]

    def decide(self, states: Ints) -> Ints:
        return reserves.decide(self.model.rules, self.numbers, states)

    def _tables(self) -> dict[str, list[dict[str, Any]]]:
        return printed(self._made_for, self._layout.pools, self.numbers)

    @cached_property
    def _shares(self) -> Floats:
        return shares_on_time(self.model, self.decide)

    def notes(self) -> list[str]:
        return self.notes_on(())

    def notes_on(self, figures: Sequence[Figure]) -> list[str]:
        """What was attainable in one centre says nothing of a changed one."""
        categories, shown = self.model.problem.categories, on_time(figures)
        if self.model.problem != self._made_for.problem or not any(each.target for each in categories):
            return []
        shares = [shown[each.name].mean / 100 if each.name in shown else 1 for each in categories]
        return target_notes(self.model, shares if shown else self._shares, self._attainable)


def protect_for(model: BookingModel, days: int, progress: Progress) -> Protect:
    if not model.instances:
        raise InputError(
            f"protect-{days} is for instances; use protect, which is tuned for the long run of "
            f"{model.problem.name!r}",
            "policy",
        )
    return Protect(model, progress, whole_number("the days of protect-N", days, 1, MOST_DAYS))
