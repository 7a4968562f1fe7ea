"""The admission model's implementation of the model interface."""

from __future__ import annotations

import math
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
from pt_gym.core.observation_entries import Entry
from pt_gym.core.rendering import Bar, Picture
from pt_gym.jit.array_checks import ChangedInts, Ranges, checked, count_range, model_ranges, numbers_below
from pt_gym.jit.compiling import Flags, Floats, Ints, Observations

from .actions import ENCODINGS
from .dynamics import FRACTIONS, OFF_MIX, PENALTY, TREATED, day_rewards, free_slots, play_day, start_episodes
from .features import census_features, feature_entries
from .problem import AdmissionProblem


class AdmissionModel(CountsPatients, OneAtATime, DailyArrivals):
    """The paper's model, in which a state is the census and a decision is the day's admissions."""

    problem: AdmissionProblem
    encodings = tuple(ENCODINGS)
    state_option = "census"
    outcome_size = TREATED + 1

    def __init__(self, problem: AdmissionProblem) -> None:
        self.problem = problem
        self.capacity = problem.capacity
        self.fill_reward = problem.fill_reward
        self.discount = problem.discount
        self.categories = len(problem.categories)
        self.state_size = self.categories
        self.decision_size = self.categories
        by_category = [
            (category.fractions, category.mix, category.penalty) for category in problem.categories
        ]
        self.rules = np.array(by_category).T.copy()
        self.rates = np.array([category.arrival_rate for category in problem.categories])
        self.reward_unit = max(category.fractions for category in problem.categories)
        self.criterion = Discounted(problem.discount)
        self.metrics = {"fractions": FRACTIONS, "penalty": PENALTY}
        self.choices = self.categories + 2  # a patient of each category, done, and fill
        self.most_chosen = np.full(self.categories, self.capacity)
        self.look_alike_encodings = ("slots", "counts") if self.categories == self.capacity > 1 else ()

    @property
    def layout(self) -> str:
        """The number of categories and the capacity, in words."""
        return f"{self.categories} categories, capacity {self.capacity}"

    @property
    def reward_scale(self) -> float:
        """The divisor of scaled rewards: the longest course's fractions, for every ten slots."""
        return self.reward_unit * math.ceil(self.capacity / 10)

    @cached_property
    def _ranges(self) -> Ranges:
        """The values that `checked` methods accept: counts per category, and the one-patient choices."""
        ranges = model_ranges(count_range(self.state_size), count_range(self.decision_size))
        return ranges | {"choices": numbers_below(self.choices)}

    @cached_property
    def observation_space(self) -> spaces.Box:
        """The space of censuses: a count from 0 to the capacity for each category."""
        return spaces.Box(0, self.capacity, (self.categories,), np.float32)

    def observation_entries(self) -> list[Entry]:
        """The entries of a census: each category's patients in treatment, unscaled."""
        return [Entry("in treatment").of(category.name) for category in self.problem.categories]

    def feature_entries(self) -> list[Entry]:
        """The name and the scale of each of the built-in agents' features."""
        return feature_entries([category.name for category in self.problem.categories], self.capacity)

    def new_encoding(self, name: str) -> Encoding:
        """The action encoding of this name."""
        return ENCODINGS[name](self.categories, self.capacity)  # type: ignore[abstract]

    def start(self, batch: Batch, rows: Ints) -> None:
        """Draw a starting census for each of these rows of the batch."""
        start_episodes(self.capacity, rows, batch.states, batch.clocks)

    def step(self, batch: Batch, rows: Ints) -> None:
        """Play one day in `rows`: admit their decisions, add the arrivals and write the outcomes."""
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
        """This model unchanged, since a policy can only move between problems of one capacity."""
        return self  # the capacity is part of the layout

    def read_counts(self, field: str, values: Any) -> Ints:
        """A user's count for each category, validated, as a row. An error blames the argument `field`."""
        counts = whole_counts(field, values)
        if counts.shape != (self.categories,):
            raise InputError(
                f"{field} {brief(counts)} has {counts.size} counts; "
                f"give a flat list of {self.categories}, one per category",
                field,
            )
        return counts

    def read_state(self, state: Any) -> Ints:
        """A user's census, as a row. Raises unless it has a count per category and is below capacity."""
        census = self.read_counts(argument("census"), state)
        if census.sum() >= self.capacity:
            raise InputError(
                f"census {brief(census)} holds {census.sum()} patients, so the centre of capacity "
                f"{self.capacity} is full; give at most {self.capacity - 1}",
                "census",
            )
        return census

    def census(self, states: Ints) -> Ints:
        """The patients in treatment per category, which here is the state itself."""
        return states

    def admitted(self, states: Ints, decisions: Ints) -> Ints:
        """The patients admitted per category, which here is the decision itself."""
        return decisions

    def show_decision(self, state: Ints, decision: Ints) -> tuple[int, ...] | None:
        """A decision as a tuple of admissions, or None for a fill."""
        return tuple(decision.tolist()) if (state + decision).sum() < self.capacity else None

    def picture(self, state: Ints) -> Picture:
        """A bar for each category's patients, with a mark at its target."""
        occupancy = int(state.sum())
        bars = []
        for category, count in zip(self.problem.categories, state.tolist(), strict=True):
            target = category.mix * occupancy
            text = f"{count} (target {target:.1f})"
            bars.append(Bar(category.name, count / self.capacity, target / self.capacity, text))
        taken = "full" if occupancy >= self.capacity else f"{occupancy} of {self.capacity} slots taken"
        return Picture(f"{self.problem.name}: {taken}", bars)

    def figures(self, outcomes: Floats, steps: int) -> list[Ratio]:
        """The discounted fractions, and the percentage of patients who are off the target mix."""
        fractions = Ratio(
            figures.FRACTIONS,
            "discounted fractions",
            of="",
            above=outcomes[:, FRACTIONS],
            below=np.ones(len(outcomes)),
            reach=self.reward_unit,
            routine=False,
        )
        off_mix = Ratio(
            figures.OFF_MIX,
            "% off the target mix",
            of="",
            above=100 * outcomes[:, OFF_MIX],
            below=outcomes[:, TREATED],
            reach=100,
            most=100,
            routine=False,
        )
        return [fractions, off_mix]

    @checked
    def free(self, states: Ints) -> Ints:
        """The number of free slots in each state."""
        return free_slots(self.capacity, states)

    @checked
    def fill(self, states: Ints) -> Ints:
        """Admissions that reach capacity. Which category takes the slots makes no difference."""
        admissions = np.zeros_like(states)
        admissions[:, 0] = free_slots(self.capacity, states)
        return admissions

    @checked
    def choice_masks(self, states: Ints, chosen: Ints) -> Flags:
        """States × choices: allow "done" and "fill" always, and adding a patient if a slot stays free."""
        masks = np.ones((len(states), self.choices), bool)
        masks[:, : self.categories] = free_slots(self.capacity, states + chosen)[:, None] > 1
        return masks

    @checked
    def choose(self, states: Ints, chosen: ChangedInts, choices: Ints) -> Flags:
        """Add a patient to `chosen`, finish or fill, in each row. Returns whether its day is complete."""
        adding = np.flatnonzero(choices < self.categories)
        chosen[adding, choices[adding]] += 1
        free = free_slots(self.capacity, states + chosen)
        is_fill = choices > self.categories
        chosen[:, 0] += np.where(is_fill, free, 0)
        return (choices >= self.categories) | (free == 0)

    @checked
    def next_choices(self, states: Ints, chosen: Ints, decisions: Ints) -> Ints:
        """The next one-patient choice towards each decision: fill, the first category short, or done."""
        done = self.categories
        fill = self.categories + 1
        missing = decisions > chosen
        choices = np.where(missing.any(axis=1), missing.argmax(axis=1), done)
        return np.where(free_slots(self.capacity, states + decisions) > 0, choices, fill)

    @checked
    def preview(self, states: Ints, decisions: Ints) -> Floats:
        """The day's reward of each state's decision, without stepping."""
        return day_rewards(self.rules, self.capacity, self.fill_reward, states, decisions)

    @checked
    def features(self, states: Ints, chosen: Ints) -> Observations:
        """The built-in agents' features of each state, with the admissions chosen so far."""
        return census_features(self.rules, self.capacity, self.fill_reward, states, chosen)
