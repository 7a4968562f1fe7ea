"""The clinic model behind the seam."""

from __future__ import annotations

import math
from functools import cached_property
from typing import Any

import numpy as np
from gymnasium import spaces

from pt_gym.common.argument_checks import brief, whole_counts
from pt_gym.common.errors import InputError
from pt_gym.core.abilities import CountsPatients, DailyArrivals, OneAtATime
from pt_gym.core.arrivals import poisson_chances
from pt_gym.core.batch import Batch
from pt_gym.core.criteria import LongRunMean
from pt_gym.core.encoding import Encoding
from pt_gym.core.figures import Ratio
from pt_gym.core.model import model_for
from pt_gym.core.outcomes import REWARD
from pt_gym.core.random_streams import START, TUNING, episode_keys, next_episodes, uniforms
from pt_gym.core.rendering import Bar, Picture
from pt_gym.jit.array_checks import (
    ChangedInts,
    Ranges,
    checked,
    count_range,
    model_ranges,
    numbers_below,
    unchecked,
)
from pt_gym.jit.compiling import Flags, Floats, Ints, Observations

from . import dynamics, features
from .actions import FlatStarts, MostStarts
from .dynamics import FLOW_NAMES, FLOWS, UNLIMITED, Rules
from .figures import planners_figures
from .problem import ClinicProblem
from .state import ClinicState
from .warm_up import Opening, days_to_settle, long_opening, turns_over_in_step

MOST_IN_A_CELL = 1_000_000
EPISODE_DAYS = 250


def _rules(problem: ClinicProblem) -> Rules:
    categories = problem.categories
    treating = np.cumsum([0] + [category.days - 1 for category in categories])
    return Rules(
        treating=treating,
        waiting=treating[-1] + np.cumsum([0] + [category.max_wait + 1 for category in categories]),
        room=np.array([UNLIMITED if c.waiting_room is None else c.waiting_room for c in categories]),
        daily_fractions=np.array([category.fractions_per_day for category in categories]),
        mix=np.array([category.mix for category in categories]),
        daily_penalty=np.array([category.penalty / category.days for category in categories]),
        waiting_cost=np.array([category.waiting_cost for category in categories]),
        lost_cost=np.array([category.lost_cost for category in categories]),
        dropout=np.array([category.dropout for category in categories]),
        uses=np.array([[c.uses.get(name, 0.0) for name in problem.resources] for c in categories]),
        limits=np.array(list(problem.resources.values())),
    )


class ClinicModel(CountsPatients, OneAtATime, DailyArrivals):
    """A state is who is in treatment and who waits. A decision is the most starts per category."""

    problem: ClinicProblem
    encodings = ("counts", "flat")

    def __init__(self, problem: ClinicProblem) -> None:
        self.problem = problem
        self._like: ClinicProblem | None = None
        self.rules = rules = _rules(problem)
        self.categories = self.decision_size = count = len(problem.categories)
        self.state_size = int(rules.waiting[-1])
        self.figures_note = f"a year is {problem.working_days_per_year} working days"
        self.rates = np.array([category.arrival_rate for category in problem.categories])
        self.targets = np.array([category.target or 0.0 for category in problem.categories]) * (
            self.rates > 0
        )
        self.reward_unit = max(category.fractions for category in problem.categories)

        span = max(c.days for c in problem.categories) + max(c.max_wait for c in problem.categories)
        self._opening_days = max(100, 2 * span)
        days = max(EPISODE_DAYS, 4 * span)
        warm_up = max(100, 4 * span, min(days_to_settle(problem), 30 * span))
        self.criterion = LongRunMean("reward per working day", days, warm_up)

        metrics: dict[str, int | slice] = {
            "fractions": dynamics.FRACTIONS,
            "penalty": dynamics.PENALTY,
            "waiting_cost": dynamics.WAITING_COST,
            "lost_cost": dynamics.LOST_COST,
        }
        for kind, name in enumerate(FLOW_NAMES):
            metrics[name] = slice(FLOWS + kind * count, FLOWS + (kind + 1) * count)
        used, blocked, self.outcome_size = (
            FLOWS + len(FLOW_NAMES) * count + n * len(rules.limits) for n in range(3)
        )
        self.metrics = metrics | {"used": slice(used, blocked), "blocked": slice(blocked, self.outcome_size)}

        crowd = np.full((1, self.state_size), UNLIMITED) * (np.arange(self.state_size) >= rules.waiting[0])
        most_fitting = dynamics.startable(rules, crowd, np.zeros((1, count), np.int64))[0]
        longest_lists = [_rare_count(c.arrival_rate * (c.max_wait + 1)) for c in problem.categories]
        lists = np.where(rules.room < UNLIMITED, rules.room, longest_lists)
        self.most_chosen = np.maximum(np.minimum(most_fitting, lists), 1)
        self.choices = count + 1
        self._tops = self.most_chosen

        self.units = features.typical_use(rules)
        # The census if every referral started, shrunk until it fits.
        offered = self.rates * (np.diff(rules.treating) + 1)
        demand = np.maximum(offered @ rules.uses, 1e-300)
        self.usual_census = offered * np.where(
            rules.uses > 0, np.minimum(rules.limits, demand) / demand, 1
        ).min(axis=1)

        # A power of two near a busy day's referrals, so that scaling loses nothing.
        unit = 2.0 ** np.ceil(np.log2(np.maximum(self.rates + 2 * np.sqrt(self.rates), 1)))
        cells = np.concatenate([np.diff(rules.treating), np.diff(rules.waiting)])
        self._scale = np.repeat(np.tile(1 / unit, 2), cells).astype(np.float32)

    @property
    def layout(self) -> str:
        return f"courses and waits of {[(c.days, c.max_wait) for c in self.problem.categories]} days"

    @property
    def shape(self) -> str:
        return f"{self.layout}, resources {list(self.problem.resources)}"

    @property
    def reward_scale(self) -> float:
        """The larger of a course's fractions and a usual day's."""
        seen = model_for(self._like) if self._like else self
        return float(max(seen.reward_unit, round(seen.usual_census @ seen.rules.daily_fractions)))

    @property
    def planning_horizon(self) -> int:
        return 3 * max(c.days + c.max_wait for c in self.problem.categories)

    @property
    def most_shown(self) -> Ints:
        return self._tops

    @cached_property
    def _ranges(self) -> Ranges:
        ranges = model_ranges(count_range(self.state_size), count_range(self.decision_size))
        return ranges | {"choices": numbers_below(self.choices)}

    @cached_property
    def observation_space(self) -> spaces.Box:
        return spaces.Box(np.zeros_like(self._scale), MOST_IN_A_CELL * self._scale)

    def __reduce__(self) -> tuple[Any, ...]:
        return model_for, (self.problem, self._like)

    def shaped_like(self, other: ClinicModel) -> ClinicModel:
        if other.layout != self.layout:
            raise InputError(f"like has {other.layout}; give a clinic with {self.layout}", "like")
        twin = ClinicModel(self.problem)
        twin._like, twin._scale, twin._tops = other._like or other.problem, other._scale, other._tops
        twin.reward_unit, twin.usual_census = other.reward_unit, other.usual_census
        return twin

    def with_limits_of(self, other: ClinicModel) -> Any:
        theirs = other.problem
        if sorted(theirs.resources) != sorted(self.problem.resources):
            raise InputError(
                f"problem {theirs.name!r} has the resources {brief(list(theirs.resources))}, and the policy "
                f"was made for {brief(list(self.problem.resources))}; make or train one for that problem",
                "policy",
            )
        categories = [
            ours.model_copy(update={"uses": new.uses, "waiting_room": new.waiting_room})
            for ours, new in zip(self.problem.categories, theirs.categories, strict=True)
        ]
        limits = {name: theirs.resources[name] for name in self.problem.resources}
        problem = self.problem.model_copy(update={"resources": limits, "category": categories})
        return self if problem == self.problem else model_for(problem, self._like or self.problem)

    def new_encoding(self, name: str) -> Encoding:
        counts = MostStarts(self.rules, self._tops, self._ranges)
        return FlatStarts(counts) if name == "flat" else counts

    def start(self, batch: Batch, rows: Ints) -> None:
        """Warm up from empty under first come, first served, on the days before day 0."""
        next_episodes(rows, batch.clocks, -self._opening_days)
        batch.states[rows] = 0
        self._first_come(batch, rows, self._opening_days)

    def start_settled(self, batch: Batch, rows: Ints) -> None:
        """Each episode of a slow clinic opens for a time of its own, so that no two turn over in step."""
        self.start(batch, rows)
        if longest := self._opening.days:
            lengths = (longest * (1 + uniforms(batch.clocks[rows], START, 1)[:, 0]) / 2).astype(int)
            for place, days in enumerate(lengths.tolist()):
                self._first_come(batch, rows[place : place + 1], days)

    def simulation_notes(self) -> tuple[str, ...]:
        days = self._opening.days
        slow = (
            f"{self.problem.name} is so full that its patients or its lists may still be drifting after "
            f"{days:,} working days. The figures are those of {days // 2:,} to {days:,} days after it "
            "opened; a real centre's would depend on its history."
        )
        return () if self._opening.settles else (slow,)

    @cached_property
    def _opening(self) -> Opening:
        def pilot(centres: int, days: list[int]) -> Floats:
            batch, seen = Batch(self, centres), []
            batch.keys[:] = episode_keys(centres, TUNING, 0, centres)
            for more in np.diff(days, prepend=0).tolist():
                self._first_come(batch, batch.all, more)
                seen.append(np.hstack([self.census(batch.states), self.listed(batch.states)]))
            return np.array(seen, float)

        return long_opening(self.problem, self._opening_days + self.criterion.warm_up, self.state_size, pilot)

    def step(self, batch: Batch, rows: Ints) -> None:
        self._play(batch, rows, 1, batch.decisions, batch.outcomes)

    def _first_come(self, batch: Batch, rows: Ints, days: int) -> None:
        self._play(batch, rows, days, np.full_like(batch.decisions, UNLIMITED), np.empty_like(batch.outcomes))

    def _play(self, batch: Batch, rows: Ints, days: int, most: Ints, outcomes: Floats) -> None:
        source = batch.arrivals or self.arrivals
        dynamics.play_days(
            self.rules, days, rows, batch.states, batch.clocks, most, source.cumulative, source.log, outcomes
        )

    @checked
    def evenings(self, states: Ints, decisions: Ints) -> tuple[Ints, Floats]:
        """The states and outcomes after all that is certain in a day."""
        evenings, outcomes = states.copy(), np.empty((len(states), self.outcome_size))
        dynamics.work_days(self.rules, evenings, decisions, outcomes)
        return evenings, outcomes

    def census(self, states: Ints) -> Ints:
        """Patients in treatment per category."""
        return self._sums(states, self.rules.treating)

    def listed(self, states: Ints) -> Ints:
        """Patients waiting per category."""
        return self._sums(states, self.rules.waiting)

    def _sums(self, states: Ints, edges: Ints) -> Ints:
        return np.stack([states[..., edges[k] : edges[k + 1]].sum(-1) for k in range(self.categories)], -1)

    def observe(self, states: Ints) -> Observations:
        observations = states.astype(np.float32)
        observations *= self._scale
        return observations

    def states_of(self, observations: Floats) -> Ints:
        return whole_counts("observation", observations / self._scale, "the observation, once unscaled,")

    def read_state(self, state: Any) -> Ints:
        if not isinstance(state, ClinicState):
            raise InputError(
                f"state is {brief(state)}; give pt_gym.ClinicState(in_treatment, waiting)", "state"
            )
        row = np.zeros(self.state_size, np.int64)
        for field, lists, edges in zip(state._fields, state, self.rules[:2], strict=True):
            if not hasattr(lists, "__len__") or len(lists) != self.categories:
                raise InputError(
                    f"{field} is {brief(lists)}; give {self.categories} lists, one per category", field
                )
            for k, category in enumerate(self.problem.categories):
                name = f"{field} of category {category.name!r}"
                counts, size = whole_counts(field, lists[k], name), edges[k + 1] - edges[k]
                if counts.ndim != 1 or counts[size:].any() or (counts > MOST_IN_A_CELL).any():
                    raise InputError(
                        f"{name} is {brief(counts)}; give at most {size} counts of up to {MOST_IN_A_CELL:,}",
                        field,
                    )
                row[edges[k] : edges[k] + min(size, len(counts))] = counts[:size]
        return row

    def show_state(self, state: Ints) -> ClinicState:
        row = state.copy()
        treating, waiting = (
            tuple(row[edges[k] : edges[k + 1]] for k in range(self.categories)) for edges in self.rules[:2]
        )
        return ClinicState(treating, waiting)

    def admitted(self, states: Ints, decisions: Ints) -> Ints:
        return self.evenings(states, decisions)[1][:, self.metrics["started"]].astype(np.int64)

    nearby = checked(CountsPatients.nearby)

    def show_decision(self, state: Ints, decision: Ints) -> tuple[int, ...] | None:
        admitted = self.admitted(np.array([state]), np.array([decision]))
        return tuple(admitted[0].tolist())

    def picture(self, state: Ints) -> Picture:
        census, listed = self.census(state), self.listed(state)
        occupancy = max(int(census.sum()), 1)
        bars = [
            Bar(category.name, count / occupancy, category.mix, f"{count} in treatment, {waiting} waiting")
            for category, count, waiting in zip(self.problem.categories, census, listed, strict=True)
        ]
        for (name, limit), used in zip(self.problem.resources.items(), census @ self.rules.uses, strict=True):
            bars.append(Bar(name, used / limit if limit else 0.0, None, f"{used:g} of {limit:g} taken"))
        return Picture(f"{self.problem.name}: {census.sum()} in treatment, {listed.sum()} waiting", bars)

    def figures(self, outcomes: Floats, steps: int) -> list[Ratio]:
        in_step = turns_over_in_step(self.problem, self._opening_days + self.criterion.warm_up)
        return planners_figures(self.problem, self.metrics, outcomes, steps, in_step)

    @checked
    def choice_masks(self, states: Ints, chosen: Ints) -> Flags:
        masks = np.ones((len(states), self.choices), bool)
        masks[:, :-1] = (dynamics.startable(self.rules, states, chosen) > 0) & (chosen < self.most_chosen)
        return masks

    @checked
    def choose(self, states: Ints, chosen: ChangedInts, choices: Ints) -> Flags:
        masks = unchecked(self.choice_masks)(states, chosen)
        adding = masks[np.arange(len(states)), choices] & (choices < self.categories)
        chosen[adding, choices[adding]] += 1
        return ~adding

    @checked
    def next_choices(self, states: Ints, chosen: Ints, decisions: Ints) -> Ints:
        missing = self.admitted(states, decisions) > chosen
        return np.where(missing.any(axis=1), missing.argmax(axis=1), self.categories)

    @checked
    def preview(self, states: Ints, decisions: Ints) -> Floats:
        return unchecked(self.evenings)(states, decisions)[1][:, REWARD]

    @checked
    def features(self, states: Ints, chosen: Ints) -> Observations:
        out = np.empty((len(states), features.feature_count(self.rules)), np.float32)
        features.describe(self.rules, self.units, self.usual_census, states, chosen, out)
        return out


def _rare_count(mean: float) -> int:
    """A Poisson count that is passed with a chance below 1e-9."""
    if mean > 1_000:
        return math.ceil(mean + 7 * math.sqrt(mean))
    return int((np.cumsum(poisson_chances(mean)[::-1]) > 1e-9).sum())
