"""The clinic model's implementation of the model interface."""

from __future__ import annotations

import math
from functools import cached_property
from typing import Any

import numpy as np
from gymnasium import spaces

from pt_gym.common.argument_checks import brief, counted, whole_counts
from pt_gym.common.errors import InputError
from pt_gym.core.abilities import (
    BuildsCandidates,
    CountsPatients,
    DailyArrivals,
)
from pt_gym.core.arrivals import poisson_chances
from pt_gym.core.batch import Batch
from pt_gym.core.criteria import LongRunMean
from pt_gym.core.encoding import Encoding
from pt_gym.core.figures import Ratio
from pt_gym.core.model import model_for
from pt_gym.core.observation_entries import Entry, scaled_entries
from pt_gym.core.outcomes import REWARD
from pt_gym.core.random_streams import START, TUNING, episode_keys, next_episodes, uniforms
from pt_gym.core.rendering import Bar, DailyCounts, Picture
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
from .figures import planner_figures
from .problem import ClinicProblem
from .state import ClinicState
from .warm_up import LongWarmUp, choose_long_warm_up, days_to_steady_lists, has_lasting_start_waves

MOST_IN_A_CELL = 1_000_000
EPISODE_DAYS = 250
_RARE_CHANCE = 1e-9


def _rules_of(problem: ClinicProblem) -> Rules:
    """The problem as the arrays that the kernels take."""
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


def _metric_columns(categories: int, resources: int) -> dict[str, int | slice]:
    """Each metric's column in an outcome, or its columns if it has one per category or resource."""
    metrics: dict[str, int | slice] = {
        "fractions": dynamics.FRACTIONS,
        "penalty": dynamics.PENALTY,
        "waiting_cost": dynamics.WAITING_COST,
        "lost_cost": dynamics.LOST_COST,
    }
    for kind, name in enumerate(FLOW_NAMES):
        metrics[name] = slice(FLOWS + kind * categories, FLOWS + (kind + 1) * categories)
    first_used = FLOWS + len(FLOW_NAMES) * categories
    metrics["used"] = slice(first_used, first_used + resources)
    metrics["blocked"] = slice(first_used + resources, first_used + 2 * resources)
    return metrics


def _most_daily_starts(problem: ClinicProblem, rules: Rules) -> Ints:
    """Per category, the most starts that a day can need: those that fit and may plausibly be waiting."""
    endless_lists = np.zeros((1, rules.waiting[-1]), np.int64)
    endless_lists[:, rules.waiting[0] :] = UNLIMITED
    nobody = np.zeros((1, len(problem.categories)), np.int64)
    most_fitting = dynamics.count_startable(rules, endless_lists, nobody)[0]
    longest_lists = [_rare_count(c.arrival_rate * (c.max_wait + 1)) for c in problem.categories]
    most_waiting = np.where(rules.room < UNLIMITED, rules.room, longest_lists)
    return np.maximum(np.minimum(most_fitting, most_waiting), 1)


def _usual_census(rules: Rules, rates: Floats) -> Floats:
    """The mean census if every referral started, shrunk until it fits the resources."""
    offered = rates * (np.diff(rules.treating) + 1)
    demand = np.maximum(offered @ rules.uses, 1e-300)
    share_served = np.minimum(rules.limits, demand) / demand  # per resource
    return offered * np.where(rules.uses > 0, share_served, 1).min(axis=1)


def _observation_scale(rules: Rules, rates: Floats) -> Observations:
    """Per cell of a state, the factor that turns its count into an observation."""
    # A power of two near a busy day's referrals, so that scaling loses nothing.
    unit = 2.0 ** np.ceil(np.log2(np.maximum(rates + 2 * np.sqrt(rates), 1)))
    cells = np.concatenate([np.diff(rules.treating), np.diff(rules.waiting)])
    return np.repeat(np.tile(1 / unit, 2), cells).astype(np.float32)


class ClinicModel(CountsPatients, BuildsCandidates, DailyArrivals):
    """The clinic model. A state is who is in treatment and who waits; a decision caps the day's starts.

    States are rows laid out as `dynamics` says. A decision has a count per category.
    """

    problem: ClinicProblem
    encodings = ("counts", "flat")

    def __init__(self, problem: ClinicProblem) -> None:
        self.problem = problem
        self._like: ClinicProblem | None = None  # the problem whose spaces and scales this model borrows
        self.rules = rules = _rules_of(problem)
        self.categories = self.decision_size = count = len(problem.categories)
        self.state_size = int(rules.waiting[-1])
        self.figures_note = f"a year is {problem.working_days_per_year} working days"
        self.rates = np.array([category.arrival_rate for category in problem.categories])
        targets = np.array([category.target or 0.0 for category in problem.categories])
        self.targets = np.where(self.rates > 0, targets, 0.0)
        self.reward_unit = max(category.fractions for category in problem.categories)

        span = max(c.days for c in problem.categories) + max(c.max_wait for c in problem.categories)
        self._start_days = max(100, 2 * span)
        days = max(EPISODE_DAYS, 4 * span)
        warm_up = max(100, 4 * span, min(days_to_steady_lists(problem), 30 * span))
        self.criterion = LongRunMean("reward per working day", days, warm_up)

        self.metrics = _metric_columns(count, len(rules.limits))
        self.outcome_size = FLOWS + len(FLOW_NAMES) * count + 2 * len(rules.limits)

        self.most_chosen = _most_daily_starts(problem, rules)
        self.choices = count + 1
        self._top_counts = self.most_chosen  # each category's top count in an action

        self.units = features.typical_use(rules)
        self.usual_census = _usual_census(rules, self.rates)
        self._scale = _observation_scale(rules, self.rates)

    @property
    def layout(self) -> str:
        """The layout of a state in words. Two clinics with one layout have states of the same meaning."""
        return f"courses and waits of {[(c.days, c.max_wait) for c in self.problem.categories]} days"

    @property
    def shape(self) -> str:
        """The layout and the resources' names, in words."""
        return f"{self.layout}, resources {list(self.problem.resources)}"

    @property
    def reward_scale(self) -> float:
        """A typical size of reward: the larger of a course's fractions and a usual day's."""
        reference = model_for(self._like) if self._like else self
        usual_fractions = float(reference.usual_census @ reference.rules.daily_fractions)
        return float(max(reference.reward_unit, round(usual_fractions)))

    @property
    def planning_horizon(self) -> int:
        """The days over which a decision matters: three times the longest wait and course."""
        return 3 * max(c.days + c.max_wait for c in self.problem.categories)

    @property
    def most_shown(self) -> Ints:
        """Per category, the largest count of chosen patients that an observation shows."""
        return self._top_counts

    @cached_property
    def _ranges(self) -> Ranges:
        """The valid range of each array argument, by name, for `checked`."""
        ranges = model_ranges(count_range(self.state_size), count_range(self.decision_size))
        return ranges | {"choices": numbers_below(self.choices)}

    @cached_property
    def observation_space(self) -> spaces.Box:
        """The space of scaled counts, one per cell of a state."""
        return spaces.Box(np.zeros_like(self._scale), MOST_IN_A_CELL * self._scale)

    def __reduce__(self) -> tuple[Any, ...]:
        return model_for, (self.problem, self._like)

    def shaped_like(self, other: ClinicModel) -> ClinicModel:
        """A model of this problem with the spaces and scales of `other`, so that one agent can play both."""
        if other.layout != self.layout:
            raise InputError(f"like has {other.layout}; give a clinic with {self.layout}", "like")
        twin = ClinicModel(self.problem)
        twin._like = other._like or other.problem
        twin._scale = other._scale
        twin._top_counts = other._top_counts
        twin.reward_unit = other.reward_unit
        twin.usual_census = other.usual_census
        return twin

    def with_limits_of(self, other: ClinicModel) -> Any:
        """This model with the resource limits, uses and waiting rooms of `other`, and its own spaces."""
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
        """Build the action encoding of this name: "counts" or "flat"."""
        counts = MostStarts(self.rules, self._top_counts, self._ranges)
        return FlatStarts(counts) if name == "flat" else counts

    def start(self, batch: Batch, rows: Ints) -> None:
        """Begin episodes in `rows`, after a warm-up from an empty clinic under first come, first served."""
        next_episodes(rows, batch.clocks, -self._start_days)
        batch.states[rows] = 0
        self._simulate_first_come(batch, rows, self._start_days)

    def start_settled(self, batch: Batch, rows: Ints) -> None:
        """Start episodes in the steady state, with a long warm-up if the clinic needs one.

        Each episode's warm-up has a random length, so that no two have their waves of starts in step.
        """
        self.start(batch, rows)
        longest = self._long_warm_up.days
        if longest:
            lengths = (longest * (1 + uniforms(batch.clocks[rows], START, 1)[:, 0]) / 2).astype(int)
            for index, days in enumerate(lengths.tolist()):
                self._simulate_first_come(batch, rows[index : index + 1], days)

    def simulation_notes(self) -> tuple[str, ...]:
        """A warning if the clinic may not reach its steady state within the longest warm-up."""
        days = self._long_warm_up.days
        warning = (
            f"{self.problem.name} is so full that its patients or its lists may still be drifting after "
            f"{days:,} working days. The figures are those of {days // 2:,} to {days:,} days after it "
            "opened; a real centre's would depend on its history."
        )
        return () if self._long_warm_up.is_steady else (warning,)

    @cached_property
    def _long_warm_up(self) -> LongWarmUp:
        """The extra warm-up that this clinic needs before it is measured."""
        usual_days = self._start_days + self.criterion.warm_up
        return choose_long_warm_up(self.problem, usual_days, self.state_size, self._run_pilot)

    def _run_pilot(self, centres: int, days: list[int]) -> Floats:
        """Simulate a pilot run from empty: the census and list lengths, as `days` × centres × counts."""
        batch = Batch(self, centres)
        counts = []
        batch.keys[:] = episode_keys(centres, TUNING, 0, centres)
        for interval in np.diff(days, prepend=0).tolist():
            self._simulate_first_come(batch, batch.all, interval)
            counts.append(np.hstack([self.census(batch.states), self.list_lengths(batch.states)]))
        return np.array(counts, float)

    def step(self, batch: Batch, rows: Ints) -> None:
        """Simulate one day in these rows of the batch, under its decisions."""
        self._simulate(batch, rows, 1, batch.decisions, batch.outcomes)

    def _simulate_first_come(self, batch: Batch, rows: Ints, days: int) -> None:
        """Simulate these rows for some days under first come, first served, and discard the outcomes."""
        self._simulate(
            batch, rows, days, np.full_like(batch.decisions, UNLIMITED), np.empty_like(batch.outcomes)
        )

    def _simulate(self, batch: Batch, rows: Ints, days: int, decisions: Ints, outcomes: Floats) -> None:
        """Simulate these rows for some days with the same decisions. `outcomes` keeps the last day's."""
        source = batch.arrivals or self.arrivals
        dynamics.simulate_days(
            self.rules,
            days,
            rows,
            batch.states,
            batch.clocks,
            decisions,
            source.cumulative,
            source.log,
            outcomes,
        )

    @checked
    def post_decision_states(self, states: Ints, decisions: Ints) -> tuple[Ints, Floats]:
        """The post-decision states, before dropouts and referrals, and the outcomes so far."""
        post_states = states.copy()
        outcomes = np.empty((len(states), self.outcome_size))
        dynamics.apply_decisions(self.rules, post_states, decisions, outcomes)
        return post_states, outcomes

    def census(self, states: Ints) -> Ints:
        """For each state, the patients in treatment per category."""
        return self._sum_by_category(states, self.rules.treating)

    def list_lengths(self, states: Ints) -> Ints:
        """For each state, the patients on each category's waiting list."""
        return self._sum_by_category(states, self.rules.waiting)

    def _sum_by_category(self, states: Ints, edges: Ints) -> Ints:
        """Sum each category's cells of the states, which lie between consecutive `edges`."""
        return np.stack([states[..., edges[k] : edges[k + 1]].sum(-1) for k in range(self.categories)], -1)

    def observe(self, states: Ints) -> Observations:
        """The observation of each state: its counts, scaled."""
        observations = states.astype(np.float32)
        observations *= self._scale
        return observations

    def observation_entries(self) -> list[Entry]:
        """The name and the scale of each count: in treatment by days left, then waiting by days waited."""
        names = []
        for category in self.problem.categories:
            for days in range(1, category.days):
                names.append(f"{category.name}: in treatment, {counted(days, 'day')} left")
        for category in self.problem.categories:
            for days in range(category.max_wait + 1):
                names.append(f"{category.name}: waiting, {counted(days, 'day')} waited")
        return scaled_entries(names, self._scale.tolist())

    def feature_entries(self) -> list[Entry]:
        """The name and the scale of each of the built-in agents' features."""
        return features.feature_entries(self.problem, self.usual_census)

    def states_of(self, observations: Floats) -> Ints:
        """The states that these observations show. It is the inverse of `observe`."""
        return whole_counts("observation", observations / self._scale, "the observation, once unscaled,")

    def read_state(self, state: Any) -> Ints:
        """Check a user's `ClinicState`, and turn it into a row of counts."""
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
            for index, category in enumerate(self.problem.categories):
                name = f"{field} of category {category.name!r}"
                counts = whole_counts(field, lists[index], name)
                size = edges[index + 1] - edges[index]
                if counts.ndim != 1 or counts[size:].any() or (counts > MOST_IN_A_CELL).any():
                    raise InputError(
                        f"{name} is {brief(counts)}; give at most {size} counts of up to {MOST_IN_A_CELL:,}",
                        field,
                    )
                row[edges[index] : edges[index] + min(size, len(counts))] = counts[:size]
        return row

    def show_state(self, state: Ints) -> ClinicState:
        """A row of counts as a `ClinicState`."""
        row = state.copy()
        treating, waiting = (
            tuple(row[edges[k] : edges[k + 1]] for k in range(self.categories)) for edges in self.rules[:2]
        )
        return ClinicState(treating, waiting)

    def admitted(self, states: Ints, decisions: Ints) -> Ints:
        """States × categories: the patients who really start under these decisions."""
        return self.post_decision_states(states, decisions)[1][:, self.metrics["started"]].astype(np.int64)

    nearby = checked(CountsPatients.nearby)

    def show_decision(self, state: Ints, decision: Ints) -> tuple[int, ...] | None:
        """The patients per category who start under one decision in one state."""
        admitted = self.admitted(np.array([state]), np.array([decision]))
        return tuple(admitted[0].tolist())

    def picture(self, state: Ints) -> Picture:
        """A state as bars of the mix and of each resource's use, and the patients by their days left."""
        census = self.census(state)
        list_lengths = self.list_lengths(state)
        occupancy = max(int(census.sum()), 1)
        bars = [
            Bar(category.name, count / occupancy, category.mix, f"{count} in treatment, {waiting} waiting")
            for category, count, waiting in zip(self.problem.categories, census, list_lengths, strict=True)
        ]
        for (name, limit), used in zip(self.problem.resources.items(), census @ self.rules.uses, strict=True):
            bars.append(Bar(name, used / limit if limit else 0.0, None, f"{used:g} of {limit:g} taken"))
        in_treatment = self.show_state(state).in_treatment
        days_left = {
            category.name: np.asarray(counts).tolist()
            for category, counts in zip(self.problem.categories, in_treatment, strict=True)
            if category.days > 1  # a one-day course is over by the next morning
        }
        title = f"{self.problem.name}: {census.sum()} in treatment, {list_lengths.sum()} waiting"
        return Picture(title, bars, counts=DailyCounts("days left", days_left) if days_left else None)

    def figures(self, outcomes: Floats, steps: int) -> list[Ratio]:
        """The planner's figures, from each episode's mean outcome over `steps` days."""
        has_start_waves = has_lasting_start_waves(self.problem, self._start_days + self.criterion.warm_up)
        return planner_figures(self.problem, self.metrics, outcomes, steps, has_start_waves)

    @checked
    def choice_masks(self, states: Ints, chosen: Ints) -> Flags:
        """States × choices: whether one more of a category can start. The last choice ends the day."""
        masks = np.ones((len(states), self.choices), bool)
        masks[:, :-1] = (dynamics.count_startable(self.rules, states, chosen) > 0) & (
            chosen < self.most_chosen
        )
        return masks

    @checked
    def choose(self, states: Ints, chosen: ChangedInts, choices: Ints) -> Flags:
        """Add each row's chosen patient to `chosen`. Return whether that row's decision is complete."""
        masks = unchecked(self.choice_masks)(states, chosen)
        adding = masks[np.arange(len(states)), choices] & (choices < self.categories)
        chosen[adding, choices[adding]] += 1
        return ~adding

    @checked
    def next_choices(self, states: Ints, chosen: Ints, decisions: Ints) -> Ints:
        """Per state, the next one-patient choice on the way from `chosen` to the decision."""
        missing = self.admitted(states, decisions) > chosen
        return np.where(missing.any(axis=1), missing.argmax(axis=1), self.categories)

    @checked
    def preview(self, states: Ints, decisions: Ints) -> Floats:
        """Each decision's reward for today, before the cost of referrals that find the waiting room full."""
        return unchecked(self.post_decision_states)(states, decisions)[1][:, REWARD]

    @checked
    def features(self, states: Ints, chosen: Ints) -> Observations:
        """States × features: what the built-in agents see, once the patients `chosen` have started."""
        out = np.empty((len(states), features.feature_count(self.rules)), np.float32)
        features.write_features(self.rules, self.units, self.usual_census, states, chosen, out)
        return out


def _rare_count(mean: float) -> int:
    """An upper bound that a Poisson count of this mean exceeds with a chance below 1e-9."""
    if mean > 1_000:
        return math.ceil(mean + 7 * math.sqrt(mean))
    return int((np.cumsum(poisson_chances(mean)[::-1]) > _RARE_CHANCE).sum())
