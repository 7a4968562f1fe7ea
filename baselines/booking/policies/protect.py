"""The policy `protect`, a booking rule that staff can follow, and the tuning of its parameters."""

from __future__ import annotations

import copy
from collections.abc import Callable, Sequence
from datetime import timedelta
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np

from baselines.booking.tuning.targets import Targets, shares_on_time, target_notes
from baselines.booking.tuning.trials import Trials
from baselines.core.category_service import on_time_shares
from baselines.core.policies import Policy
from baselines.core.results import Figure, Progress, silent
from baselines.tuning.evolution import Evolution, cache_key, cached_parameters
from baselines.tuning.goals import TrialResult
from pt_gym.booking.model import BookingModel
from pt_gym.core.model import model_for
from pt_gym.core.random_streams import TUNING
from pt_gym.jit.compiling import Floats, Ints

from . import protect_kernel
from .protect_layout import WITHOUT_END, Layout
from .protect_tables import printable_tables

GENERATIONS = 50
_POPULATION = 20
_BRIEF_DOWNTIME_DAYS = 4  # open days
_FIRST_STEP_SIZE = 0.8
_CLEAR_MISS = 0.03  # of a share on time
_RIDGE = 1e-4  # a pull towards 0, which keeps a parameter that hardly matters from drifting to an odd value
# The shifts of the reserves' level that are tried before the search, and after it if there are goals.
_STARTING_SHIFTS = (-4, -2, -1, 0, 1, 2, 4)
_FINAL_SHIFTS = (0, 0.25, 0.5, 1, 2)


class TuningPlan(NamedTuple):
    """The kind of run that `protect` is tuned for."""

    policy_name: str
    new_trials: Callable[[Any, int], Trials]  # from the model and a family of random streams
    referrals: int  # per candidate and generation, in a centre of three rooms
    reserve_days: float  # how far ahead the base reserve applies, before tuning
    key_parts: tuple[str, int]  # for the cache key: a digest of any recorded episodes, and a run's days or 0


LONG_RUN = TuningPlan("protect", Trials, referrals=10_000, reserve_days=WITHOUT_END, key_parts=("", 0))


def tune(
    model: BookingModel,
    progress: Progress = silent,
    generations: int = GENERATIONS,
    plan: TuningPlan = LONG_RUN,
) -> Floats:
    """Tune `protect`: its cheapest parameters that meet the targets, then the attainable shares on time.

    Where the targets cannot all be met, those of urgent categories go first.
    """
    targets = Targets(model)  # a search changes its prices and goals, so the first gets a copy
    parameters, shortfall = _search_parameters(model, copy.deepcopy(targets), progress, generations, plan)
    if shortfall > _CLEAR_MISS and targets.has_non_urgent_goals:
        targets.give_up(~model.urgent)
        for_urgent, new_shortfall = _search_parameters(model, targets, progress, generations, plan)
        if new_shortfall < shortfall:
            parameters = for_urgent
    return np.append(parameters, targets.attainable)


def _search_parameters(
    model: BookingModel, targets: Targets, progress: Progress, generations: int, plan: TuningPlan
) -> tuple[Floats, float]:
    """Run CMA-ES once. Return the best candidate, and its largest shortfall from an urgent target."""
    layout = Layout(model, plan.reserve_days)
    trials = plan.new_trials(model, TUNING)
    referrals = plan.referrals * 3 // max(model.rooms, 3)
    if model.problem._can_miss_sessions or model.problem._frees_minutes:
        referrals //= 2  # since each takes over twice as long

    def try_candidates(candidates: Floats, effort: float) -> TrialResult:
        """Simulate the candidates on `effort` times the usual number of referrals."""
        decide = partial(protect_kernel.decide, model.rules, layout.tables(candidates))
        return trials.run(decide, len(candidates), int(effort * referrals))

    def costs(effort: float, candidates: Floats) -> Floats:
        """What the search minimises: each candidate's simulated cost, with targets priced in."""
        return targets.priced_costs(try_candidates(candidates, effort)) + _RIDGE * (candidates**2).sum(axis=1)

    def with_shifted_levels(candidate: Floats, shifts: Sequence[float]) -> Floats:
        """A copy of the candidate for each shift, with the level of all reserves raised by it."""
        variants = np.tile(candidate, (len(shifts), 1))
        layout.split(variants)["level"][:] += np.array(shifts)[:, None]
        return variants

    progress("Tuning protect", 0, generations)
    starts = with_shifted_levels(np.zeros(layout.size), _STARTING_SHIFTS)
    start = starts[targets.best(try_candidates(starts, effort=2))]
    evolution = Evolution(start, _FIRST_STEP_SIZE, _POPULATION)
    for generation in range(generations):
        progress("Tuning protect", generation, generations)
        evolution.run_generation(partial(costs, 0.5 + generation / generations))
    shifts = _FINAL_SHIFTS if targets.goals.any() else (0,)
    finalists = np.vstack([evolution.means[-1], with_shifted_levels(evolution.recent_mean, shifts)])
    result = try_candidates(finalists, effort=generations / 4)
    best = targets.best(result)
    return finalists[best], targets.urgent_shortfall(result.on_time[best])


def parameters_key(model: BookingModel, plan: TuningPlan = LONG_RUN) -> str:
    """The cache key of `protect`'s tuned parameters for a model."""
    targets = [category.target or 0 for category in model.problem.categories]
    demand = [np.round(array, 9) for array in model.demand if len(array)]
    centre = *model.rules.cache_key_fields, *demand, *model.cache_key_fields
    return cache_key("protect", (*centre, model.urgent, targets, *plan.key_parts))


def _model_to_tune(model: BookingModel) -> BookingModel:
    """The model of the centre without what is no reason to tune a rule again.

    That is any downtime of a few days, the minutes for make-ups, and the offering of freed minutes. Tuning's
    own noise would hide their effects.
    """
    problem = model.problem
    open_days = problem.calendar.days
    rooms = []
    for room in problem.room:
        lasting = [
            (first, last)
            for first, last in room.down
            if open_days.day_numbers(first, last + timedelta(1)) > _BRIEF_DOWNTIME_DAYS
        ]
        rooms.append(room.model_copy(update={"down": lasting, "make_up": None}))
    resources = [resource.model_copy(update={"make_up": None}) for resource in problem.resource]
    if (*rooms, *resources) == problem._facilities and not problem.bring_forward:
        return model
    return model_for(
        problem.model_copy(update={"room": rooms, "resource": resources, "bring_forward": False})
    )


class Protect(Policy):
    """The rule that takes the booking of fewest points which leaves sessions free for urgent referrals."""

    is_compiled = True
    model: BookingModel

    def __init__(self, model: BookingModel, progress: Progress = silent, plan: TuningPlan = LONG_RUN) -> None:
        """Take the rule's parameters from the cache, or tune them."""
        super().__init__(model, plan.policy_name)
        self._tuned_for = model
        usual = _model_to_tune(model)
        layout = Layout(usual, plan.reserve_days)
        self._pools = layout.pools
        size = layout.size + len(model.problem.categories)
        tuned = cached_parameters(
            parameters_key(usual, plan), size, partial(tune, usual, progress, plan=plan)
        )
        self.numbers = layout.tables(tuned[None, : layout.size])
        self._attainable = tuned[layout.size :]

    def decide(self, states: Ints) -> Ints:
        """The rule's day and room for each state."""
        return protect_kernel.decide(self.model.rules, self.numbers, states)

    def _tables(self) -> dict[str, list[dict[str, Any]]]:
        """The rule as printable tables, by their captions."""
        return printable_tables(self._tuned_for, self._pools, self.numbers)

    @cached_property
    def _shares_on_time(self) -> Floats:
        """Each category's simulated share of starts by the due day under this rule."""
        return shares_on_time(self.model, self.decide)

    def notes(self) -> list[str]:
        """A note on each target that the rule misses in a simulation of its own."""
        return self.notes_on(())

    def notes_on(self, figures: Sequence[Figure]) -> list[str]:
        """A note on each target that the figures miss; without figures, the rule is simulated.

        There are none in a changed centre, since what was attainable in one says nothing of another.
        """
        problem = self.model.problem
        if problem != self._tuned_for.problem or not any(category.target for category in problem.categories):
            return []
        percentages = on_time_shares(figures)
        if not percentages:
            return target_notes(self.model, self._shares_on_time, self._attainable)
        shares = [
            percentages[category.name].mean / 100 if category.name in percentages else 1
            for category in problem.categories
        ]
        return target_notes(self.model, shares, self._attainable)
