"""The clinic model behind the seam."""

import math
from functools import cached_property
from typing import Any

import numpy as np
from gymnasium import spaces

from ..arrivals import Arrivals, poisson_chances
from ..checks import brief, one_of, whole_counts
from ..compiling import Flags, Floats, Ints, Observations
from ..encoding import Encoding
from ..model import Criterion, Ratio, model_for
from ..outcomes import REWARD
from ..problems import ClinicProblem
from ..rendering import Bar, Picture
from . import dynamics, features
from .actions import MostStarts
from .dynamics import FLOW_NAMES, FLOWS, UNLIMITED, Rules
from .figures import planners_figures
from .settling import days_to_settle, opening_rates
from .state import ClinicState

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


class ClinicModel:
    """A state is who is in treatment and who waits. A decision is the most starts per category."""

    kind = "clinic"
    encodings: tuple[str, ...] = ("counts",)
    state_option = "state"

    def __init__(self, problem: ClinicProblem) -> None:
        self.problem = problem
        self._like: ClinicProblem | None = None
        self.rules = rules = _rules(problem)
        self.categories = count = len(problem.categories)
        self.state_size = int(rules.waiting[-1])
        self.layout = f"courses and waits of {[(c.days, c.max_wait) for c in problem.categories]} days"
        self.rates = np.array([category.arrival_rate for category in problem.categories])
        self.reward_unit = max(category.fractions for category in problem.categories)
        self.arrivals = Arrivals.poisson(self.rates)

        self._span = span = max(c.days for c in problem.categories) + max(
            c.max_wait for c in problem.categories
        )
        self._opening_days = max(100, 2 * span)
        days = max(EPISODE_DAYS, 4 * span)
        warm_up = max(100, 4 * span, min(days_to_settle(problem), 30 * span))
        self.criterion = Criterion("reward per working day", None, days, warm_up, episodes=1_000)

        self.metrics: dict[str, int | slice] = {
            "fractions": dynamics.FRACTIONS,
            "penalty": dynamics.PENALTY,
            "waiting_cost": dynamics.WAITING_COST,
            "lost_cost": dynamics.LOST_COST,
        }
        for kind, name in enumerate(FLOW_NAMES):
            self.metrics[name] = slice(FLOWS + kind * count, FLOWS + (kind + 1) * count)
        used, blocked, self.outcome_size = (
            FLOWS + len(FLOW_NAMES) * count + n * len(rules.limits) for n in range(3)
        )
        self.metrics |= {"used": slice(used, blocked), "blocked": slice(blocked, self.outcome_size)}

        crowd = np.full((1, self.state_size), UNLIMITED) * (np.arange(self.state_size) >= rules.waiting[0])
        most_fitting = dynamics.startable(rules, crowd, np.zeros((1, count), np.int64))[0]
        longest_lists = [_rare_count(c.arrival_rate * (c.max_wait + 1)) for c in problem.categories]
        lists = np.where(rules.room < UNLIMITED, rules.room, longest_lists)
        self.most_chosen = np.maximum(np.minimum(most_fitting, lists), 1)
        self.choices = count + 1
        self._encoding = MostStarts(rules, self.most_chosen)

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
        self.observation_space: spaces.Box = spaces.Box(
            np.zeros_like(self._scale), MOST_IN_A_CELL * self._scale
        )

    def __reduce__(self) -> tuple[Any, ...]:
        return model_for, (self.problem, self._like)

    def shaped_like(self, other: "ClinicModel") -> "ClinicModel":
        twin = object.__new__(ClinicModel)  # `copy` would give the one model that all users share
        vars(twin).update(vars(self))
        twin._like = other._like or other.problem
        twin._scale, twin.observation_space = other._scale, other.observation_space
        twin.reward_unit, twin.usual_census = other.reward_unit, other.usual_census
        twin._encoding = MostStarts(self.rules, other._encoding.sizes - 1)
        return twin

    def with_limits_of(self, other: "ClinicModel") -> Any:
        theirs = other.problem
        if sorted(theirs.resources) != sorted(self.problem.resources):
            raise ValueError(
                f"problem {theirs.name!r} has the resources {brief(list(theirs.resources))}, and the policy "
                f"was made for {brief(list(self.problem.resources))}; make or train one for that problem"
            )
        categories = [
            ours.model_copy(update={"uses": new.uses, "waiting_room": new.waiting_room})
            for ours, new in zip(self.problem.categories, theirs.categories, strict=True)
        ]
        limits = {name: theirs.resources[name] for name in self.problem.resources}
        problem = self.problem.model_copy(update={"resources": limits, "category": categories})
        return self if problem == self.problem else model_for(problem, self._like or self.problem)

    def encoding(self, name: str | None = None) -> Encoding:
        one_of("actions for a clinic", "counts" if name is None else name, self.encodings)
        return self._encoding

    def look_alike_encodings(self) -> tuple[str, ...]:
        return ()

    def start(self, rows: Ints, states: Ints, clocks: Ints, arrivals: Arrivals) -> None:
        """Warm up from empty under first come, first served, on the days before day 0."""
        self._open(rows, states, clocks, [(self._opening_days, arrivals)])

    def start_settled(self, rows: Ints, states: Ints, clocks: Ints, arrivals: Arrivals) -> None:
        self._open(rows, states, clocks, [*self._ramp, (self._opening_days, arrivals)])

    @cached_property
    def _ramp(self) -> list[tuple[int, Arrivals]]:
        stages = opening_rates(self.problem, self._opening_days + self.criterion.warm_up)
        return [(4 * self._span, Arrivals.poisson(rates)) for rates in stages]

    def _open(self, rows: Ints, states: Ints, clocks: Ints, stages: list[tuple[int, Arrivals]]) -> None:
        dynamics.empty(rows, states, clocks, -sum(days for days, _ in stages))
        everyone = np.full((len(states), self.categories), UNLIMITED)
        unused = np.empty((len(states), self.outcome_size))
        for days, arrivals in stages:
            self._play(days, rows, states, clocks, everyone, arrivals, unused)

    def step(
        self, rows: Ints, states: Ints, clocks: Ints, decisions: Ints, arrivals: Arrivals, outcomes: Floats
    ) -> None:
        self._play(1, rows, states, clocks, decisions, arrivals, outcomes)

    def _play(
        self, days: int, rows: Ints, states: Ints, clocks: Ints, most: Ints, source: Arrivals, out: Floats
    ) -> None:
        dynamics.play_days(self.rules, days, rows, states, clocks, most, source.cumulative, source.log, out)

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
        return whole_counts("the observation, once unscaled,", observations / self._scale)

    def read_state(self, state: Any) -> Ints:
        if not isinstance(state, ClinicState):
            raise ValueError(f"state is {brief(state)}; give pt_gym.ClinicState(in_treatment, waiting)")
        row = np.zeros(self.state_size, np.int64)
        for field, lists, edges in zip(state._fields, state, self.rules[:2], strict=True):
            if not hasattr(lists, "__len__") or len(lists) != self.categories:
                raise ValueError(f"{field} is {brief(lists)}; give {self.categories} lists, one per category")
            for k, category in enumerate(self.problem.categories):
                name = f"{field} of category {category.name!r}"
                counts, size = whole_counts(name, lists[k]), edges[k + 1] - edges[k]
                if counts.ndim != 1 or counts[size:].any() or (counts > MOST_IN_A_CELL).any():
                    raise ValueError(
                        f"{name} is {brief(counts)}; give at most {size} counts of up to {MOST_IN_A_CELL:,}"
                    )
                row[edges[k] : edges[k] + min(size, len(counts))] = counts[:size]
        return row

    def show_state(self, state: Ints) -> ClinicState:
        own = state.copy()
        treating, waiting = (
            tuple(own[edges[k] : edges[k + 1]] for k in range(self.categories)) for edges in self.rules[:2]
        )
        return ClinicState(treating, waiting)

    def admitted(self, states: Ints, decisions: Ints) -> Ints:
        return self.evenings(states, decisions)[1][:, self.metrics["started"]].astype(np.int64)

    def show_decision(self, state: Ints, decision: Ints) -> tuple[int, ...] | None:
        return tuple(self.admitted(state[None], decision[None])[0].tolist())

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

    def figures(self, outcomes: Floats, days: int) -> list[Ratio]:
        return planners_figures(self.problem, self.metrics, outcomes, days)

    def choice_masks(self, states: Ints, chosen: Ints) -> Flags:
        masks = np.ones((len(states), self.choices), bool)
        masks[:, :-1] = (dynamics.startable(self.rules, states, chosen) > 0) & (chosen < self.most_chosen)
        return masks

    def choose(self, states: Ints, chosen: Ints, choices: Ints) -> Flags:
        adding = self.choice_masks(states, chosen)[np.arange(len(states)), choices] & (
            choices < self.categories
        )
        chosen[adding, choices[adding]] += 1
        return ~adding

    def next_choices(self, states: Ints, chosen: Ints, decisions: Ints) -> Ints:
        missing = self.admitted(states, decisions) > chosen
        return np.where(missing.any(axis=1), missing.argmax(axis=1), self.categories)

    def preview(self, states: Ints, decisions: Ints) -> Floats:
        return self.evenings(states, decisions)[1][:, REWARD]

    def features(self, states: Ints, chosen: Ints) -> Observations:
        out = np.empty((len(states), features.feature_count(self.rules)), np.float32)
        features.describe(self.rules, self.units, self.usual_census, states, chosen, out)
        return out


def _rare_count(mean: float) -> int:
    """A Poisson count that is passed with a chance below 1e-9."""
    if mean > 1_000:
        return math.ceil(mean + 7 * math.sqrt(mean))
    return int((np.cumsum(poisson_chances(mean)[::-1]) > 1e-9).sum())
