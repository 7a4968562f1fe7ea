"""The admission model behind the seam."""

import math
from functools import cached_property
from typing import Any

import numpy as np
from gymnasium import spaces

from ..arrivals import Arrivals
from ..checks import brief, one_of, whole_counts
from ..compiling import Flags, Floats, Ints, Observations
from ..encoding import Encoding
from ..model import Criterion, Ratio, model_for
from ..problems import AdmissionProblem
from ..rendering import Bar, Picture
from .actions import ENCODINGS
from .dynamics import FRACTIONS, OFF_MIX, PENALTY, TREATED, free_slots, play_day, rewards, start
from .features import describe

NEGLIGIBLE_DISCOUNT = 1e-9
_FLOAT32 = np.dtype(np.float32)


class AdmissionModel:
    """A state is the census, and a decision is the admissions."""

    kind = "admission"
    encodings: tuple[str, ...] = tuple(ENCODINGS)
    state_option = "census"
    outcome_size = TREATED + 1

    def __init__(self, problem: AdmissionProblem) -> None:
        self.problem = problem
        self.capacity, self.fill_reward, self.discount = (
            problem.capacity,
            problem.fill_reward,
            problem.discount,
        )
        self.categories = self.state_size = len(problem.categories)
        self.layout = f"{self.categories} categories, capacity {self.capacity}"
        self.rules = np.array([(c.fractions, c.mix, c.penalty) for c in problem.categories]).T.copy()
        self.rates = np.array([category.arrival_rate for category in problem.categories])
        self.reward_unit = max(category.fractions for category in problem.categories)
        days = math.floor(math.log(NEGLIGIBLE_DISCOUNT) / math.log(problem.discount)) + 1
        self.criterion = Criterion("discounted reward", problem.discount, days, warm_up=0, episodes=10_000)
        self.metrics: dict[str, int | slice] = {"fractions": FRACTIONS, "penalty": PENALTY}
        self.choices = self.categories + 2
        self.most_chosen = np.full(self.categories, self.capacity)
        self._encodings: dict[str, Encoding] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        return model_for, (self.problem,)

    # A solver needs neither of these, and they would take a third of its time on a small problem.

    @cached_property
    def arrivals(self) -> Arrivals:
        return Arrivals.poisson(self.rates)

    @cached_property
    def observation_space(self) -> spaces.Box:
        return spaces.Box(0, self.capacity, (self.categories,), np.float32)

    def encoding(self, name: str | None = None) -> Encoding:
        name = self.encodings[0] if name is None else one_of("actions", name, self.encodings)
        if name not in self._encodings:
            self._encodings[name] = ENCODINGS[name](self.categories, self.capacity)  # type: ignore[abstract]
        return self._encodings[name]

    def look_alike_encodings(self) -> tuple[str, ...]:
        return ("slots", "counts") if self.categories == self.capacity > 1 else ()

    def start(self, rows: Ints, states: Ints, clocks: Ints, arrivals: Arrivals) -> None:
        start(self.capacity, rows, states, clocks)

    start_settled = start

    def shaped_like(self, other: "AdmissionModel") -> "AdmissionModel":
        return self  # the layout settles the spaces, and nothing is scaled

    def with_limits_of(self, other: "AdmissionModel") -> "AdmissionModel":
        return self  # the capacity is part of the layout

    def step(
        self, rows: Ints, states: Ints, clocks: Ints, decisions: Ints, arrivals: Arrivals, outcomes: Floats
    ) -> None:
        play_day(
            self.rules,
            self.capacity,
            self.fill_reward,
            rows,
            states,
            clocks,
            decisions,
            arrivals.cumulative,
            arrivals.log,
            outcomes,
        )

    def observe(self, states: Ints) -> Observations:
        return states.astype(_FLOAT32)

    def states_of(self, observations: Floats) -> Ints:
        return whole_counts("the observation", observations)

    def read_counts(self, field: str, values: Any) -> Ints:
        counts = whole_counts(field, values)
        if counts.shape != (self.categories,):
            raise ValueError(
                f"{field} {brief(counts)} has {counts.size} counts; "
                f"give a flat list of {self.categories}, one per category"
            )
        return counts

    def read_state(self, state: Any) -> Ints:
        census = self.read_counts("census", state)
        if census.sum() >= self.capacity:
            raise ValueError(
                f"census {brief(census)} holds {census.sum()} patients, so the centre of capacity "
                f"{self.capacity} is full; give at most {self.capacity - 1}"
            )
        return census

    def show_state(self, state: Ints) -> Ints:
        return state.copy()

    def census(self, states: Ints) -> Ints:
        return states

    def admitted(self, states: Ints, decisions: Ints) -> Ints:
        return decisions

    def show_decision(self, state: Ints, decision: Ints) -> tuple[int, ...] | None:
        return tuple(decision.tolist()) if (state + decision).sum() < self.capacity else None

    def picture(self, state: Ints) -> Picture:
        occupancy = int(state.sum())
        bars = []
        for category, count in zip(self.problem.categories, state.tolist(), strict=True):
            target = category.mix * occupancy
            text = f"{count} (target {target:.1f})"
            bars.append(Bar(category.name, count / self.capacity, target / self.capacity, text))
        taken = "full" if occupancy >= self.capacity else f"{occupancy} of {self.capacity} slots taken"
        return Picture(f"{self.problem.name}: {taken}", bars)

    def figures(self, outcomes: Floats, days: int) -> list[Ratio]:
        once = np.ones(len(outcomes))
        return [
            Ratio("discounted fractions", "", outcomes[:, FRACTIONS], once, self.reward_unit),
            Ratio("% off the target mix", "", 100 * outcomes[:, OFF_MIX], outcomes[:, TREATED], 100, 100),
        ]

    def free(self, states: Ints) -> Ints:
        return free_slots(self.capacity, states)

    def fill(self, states: Ints) -> Ints:
        """Admissions that reach capacity. Which category takes the slots makes no difference."""
        admissions = np.zeros_like(states)
        admissions[:, 0] = self.free(states)
        return admissions

    def choice_masks(self, states: Ints, chosen: Ints) -> Flags:
        masks = np.ones((len(states), self.choices), bool)
        masks[:, : self.categories] = self.free(states + chosen)[:, None] > 1
        return masks

    def choose(self, states: Ints, chosen: Ints, choices: Ints) -> Flags:
        adding = np.flatnonzero(choices < self.categories)
        chosen[adding, choices[adding]] += 1
        free = self.free(states + chosen)
        chosen[:, 0] += free * (choices > self.categories)
        return (choices >= self.categories) | (free == 0)

    def next_choices(self, states: Ints, chosen: Ints, decisions: Ints) -> Ints:
        missing = decisions > chosen
        choices = np.where(missing.any(axis=1), missing.argmax(axis=1), self.categories)
        return np.where(self.free(states + decisions) > 0, choices, self.categories + 1)

    def preview(self, states: Ints, decisions: Ints) -> Floats:
        return rewards(self.rules, self.capacity, self.fill_reward, states, decisions)

    def features(self, states: Ints, chosen: Ints) -> Observations:
        return describe(self.rules, self.capacity, self.fill_reward, states, chosen)
