"""The admission model behind the seam."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np
from gymnasium import spaces

from pt_gym.common.argument_checks import brief, whole_counts
from pt_gym.common.errors import InputError, argument
from pt_gym.core import figures
from pt_gym.core.abilities import CountsPatients, DailyArrivals, OneAtATime
from pt_gym.core.batch import Batch
from pt_gym.core.criteria import Discounted
from pt_gym.core.encoding import Encoding
from pt_gym.core.figures import Ratio
from pt_gym.core.rendering import Bar, Picture
from pt_gym.jit.array_checks import ChangedInts, Ranges, checked, count_range, model_ranges, numbers_below
from pt_gym.jit.compiling import Flags, Floats, Ints, Observations

from .actions import ENCODINGS
from .dynamics import FRACTIONS, OFF_MIX, PENALTY, TREATED, free_slots, play_day, rewards, start
from .features import describe
from .problem import AdmissionProblem


class AdmissionModel(CountsPatients, OneAtATime, DailyArrivals):
    """A state is the census, and a decision is the admissions."""

    problem: AdmissionProblem
    encodings = tuple(ENCODINGS)
    state_option = "census"
    outcome_size = TREATED + 1

    def __init__(self, problem: AdmissionProblem) -> None:
        self.problem = problem
        self.capacity, self.fill_reward = problem.capacity, problem.fill_reward
        self.discount = problem.discount
        self.categories = self.state_size = self.decision_size = len(problem.categories)
        self.rules = np.array([(c.fractions, c.mix, c.penalty) for c in problem.categories]).T.copy()
        self.rates = np.array([category.arrival_rate for category in problem.categories])
        self.reward_unit = max(category.fractions for category in problem.categories)
        self.criterion = Discounted(problem.discount)
        self.metrics = {"fractions": FRACTIONS, "penalty": PENALTY}
        self.choices = self.categories + 2
        self.most_chosen = np.full(self.categories, self.capacity)
        self.look_alike_encodings = ("slots", "counts") if self.categories == self.capacity > 1 else ()

    @property
    def layout(self) -> str:
        return f"{self.categories} categories, capacity {self.capacity}"

    @property
    def reward_scale(self) -> float:
        return self.reward_unit * -(-self.capacity // 10)

    @cached_property
    def _ranges(self) -> Ranges:
        ranges = model_ranges(count_range(self.state_size), count_range(self.decision_size))
        return ranges | {"choices": numbers_below(self.choices)}

    @cached_property
    def observation_space(self) -> spaces.Box:
        return spaces.Box(0, self.capacity, (self.categories,), np.float32)

    def new_encoding(self, name: str) -> Encoding:
        return ENCODINGS[name](self.categories, self.capacity)  # type: ignore[abstract]

    def start(self, batch: Batch, rows: Ints) -> None:
        start(self.capacity, rows, batch.states, batch.clocks)

    def step(self, batch: Batch, rows: Ints) -> None:
        arrivals = batch.arrivals or self.arrivals
        play_day(
            self.rules,
            self.capacity,
            self.fill_reward,
            rows,
            batch.states,
            batch.clocks,
            batch.decisions,
            arrivals.cumulative,
            arrivals.log,
            batch.outcomes,
        )

    def with_limits_of(self, other: AdmissionModel) -> AdmissionModel:
        return self  # the capacity is part of the layout

    def read_counts(self, field: str, values: Any) -> Ints:
        counts = whole_counts(field, values)
        if counts.shape != (self.categories,):
            raise InputError(
                f"{field} {brief(counts)} has {counts.size} counts; "
                f"give a flat list of {self.categories}, one per category",
                field,
            )
        return counts

    def read_state(self, state: Any) -> Ints:
        census = self.read_counts(argument("census"), state)
        if census.sum() >= self.capacity:
            raise InputError(
                f"census {brief(census)} holds {census.sum()} patients, so the centre of capacity "
                f"{self.capacity} is full; give at most {self.capacity - 1}",
                "census",
            )
        return census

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

    def figures(self, outcomes: Floats, steps: int) -> list[Ratio]:
        fractions = outcomes[:, FRACTIONS], np.ones(len(outcomes))
        off_mix = 100 * outcomes[:, OFF_MIX], outcomes[:, TREATED]
        return [
            Ratio(figures.FRACTIONS, "discounted fractions", "", *fractions, self.reward_unit, routine=False),
            Ratio(figures.OFF_MIX, "% off the target mix", "", *off_mix, 100, 100, routine=False),
        ]

    @checked
    def free(self, states: Ints) -> Ints:
        return free_slots(self.capacity, states)

    @checked
    def fill(self, states: Ints) -> Ints:
        """Admissions that reach capacity. Which category takes the slots makes no difference."""
        admissions = np.zeros_like(states)
        admissions[:, 0] = free_slots(self.capacity, states)
        return admissions

    @checked
    def choice_masks(self, states: Ints, chosen: Ints) -> Flags:
        masks = np.ones((len(states), self.choices), bool)
        masks[:, : self.categories] = free_slots(self.capacity, states + chosen)[:, None] > 1
        return masks

    @checked
    def choose(self, states: Ints, chosen: ChangedInts, choices: Ints) -> Flags:
        adding = np.flatnonzero(choices < self.categories)
        chosen[adding, choices[adding]] += 1
        free = free_slots(self.capacity, states + chosen)
        chosen[:, 0] += free * (choices > self.categories)
        return (choices >= self.categories) | (free == 0)

    @checked
    def next_choices(self, states: Ints, chosen: Ints, decisions: Ints) -> Ints:
        missing = decisions > chosen
        choices = np.where(missing.any(axis=1), missing.argmax(axis=1), self.categories)
        return np.where(free_slots(self.capacity, states + decisions) > 0, choices, self.categories + 1)

    @checked
    def preview(self, states: Ints, decisions: Ints) -> Floats:
        return rewards(self.rules, self.capacity, self.fill_reward, states, decisions)

    @checked
    def features(self, states: Ints, chosen: Ints) -> Observations:
        return describe(self.rules, self.capacity, self.fill_reward, states, chosen)
