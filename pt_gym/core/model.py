"""The model interface: all that environments, simulation, training and the commands know of a model."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from functools import cached_property, lru_cache
from types import MappingProxyType
from typing import Any

import numpy as np
from gymnasium import spaces

from pt_gym.common.argument_checks import brief, one_of, whole_counts
from pt_gym.common.errors import InputError
from pt_gym.jit.array_checks import Range, Ranges, model_ranges, unchecked
from pt_gym.jit.compiling import Floats, Ints, Observations
from pt_gym.problem_files.loading import ProblemLike, load_problem
from pt_gym.problem_files.model_entries import ModelEntry, entry_for
from pt_gym.problem_files.problem import Problem

from .batch import Batch
from .criteria import Criterion
from .encoding import Encoding
from .figures import Ratio
from .observation_entries import Entry, numbered_entries
from .outcomes import METRICS
from .rendering import Picture

_FLOAT32 = np.dtype(np.float32)


class Model(ABC):
    """One problem's rules, over batches of episodes.

    A state and a decision are rows of integers, and an action is a decision's encoding. A step is whatever
    one decision covers: a day, or a referral. A model sets the four attributes and writes the four
    abstract members below. All else has a default. `abilities` has what only some models can do.

    Users reach a model through a policy, so a method that hands its arrays to a kernel is `checked`. One that
    takes a `Batch` need not be, since no public object gives one out.
    """

    problem: Any
    criterion: Criterion
    state_size: int
    decision_size: int

    @property
    @abstractmethod
    def observation_space(self) -> spaces.Box:
        """The space of the observations that `observe` returns."""

    @abstractmethod
    def new_encoding(self, name: str) -> Encoding:
        """Build the action encoding called `name`, which is one of `encodings`."""

    @abstractmethod
    def start(self, batch: Batch, rows: Ints) -> None:
        """Move `rows` on to their next episode's key, and set their first states."""

    @abstractmethod
    def step(self, batch: Batch, rows: Ints) -> None:
        """Apply the decisions of `rows`: change their states, fill their outcomes, advance their clocks."""

    # Defaults

    encodings: tuple[str, ...] = ("plain",)  # the default comes first
    hidden_costs: tuple[str, ...] = ()  # the metrics of costs that depend on what no feature shows
    look_alike_encodings: tuple[str, ...] = ()  # the default and any others with the same space
    state_option = "state"  # the key of `reset(options=...)` that sets the state
    outcome_size = METRICS
    metrics: Mapping[str, int | slice] = MappingProxyType({})  # the keys of `info`, and their outcome columns
    integer_metrics: tuple[str, ...] = ()  # the keys of `info` whose value is one integer
    # A histogram too wide for an outcome: `bin_column` holds a step's bin, or -1. `figures` gets it last.
    bins = 0
    bin_column = 0
    reward_unit = 1.0  # a large reward, by which learners scale them
    figures_note = ""  # what a reader of the figures must know, such as the length of a year

    @cached_property
    def _ranges(self) -> Ranges:
        """The values that `checked` methods accept. A model with kernels narrows them to valid indices."""
        int64 = np.iinfo(np.int64)
        states = Range(np.full(self.state_size, int64.min), np.full(self.state_size, int64.max))
        decisions = Range(np.full(self.decision_size, int64.min), np.full(self.decision_size, int64.max))
        return model_ranges(states, decisions)

    @property
    def layout(self) -> str:
        """A description of the states and decisions, equal for two problems in which they mean the same."""
        return f"{self.problem.model} states of {self.state_size} and decisions of {self.decision_size}"

    @property
    def shape(self) -> str:
        """A description of the spaces, equal for two problems on which one network can run."""
        return self.layout

    @property
    def reward_scale(self) -> float:
        """The number by which `scale_reward=True` divides rewards."""
        return self.reward_unit

    def start_settled(self, batch: Batch, rows: Ints) -> None:
        """Begin episodes that are to measure a policy's value, with any warm-up that this needs."""
        self.start(batch, rows)

    def warnings(self) -> tuple[str, ...]:
        """Warnings about the problem, which a report shows before any figure."""
        return ()

    def simulation_notes(self) -> tuple[str, ...]:
        """Notes that a report shows beside any simulated figure."""
        return ()

    def observe(self, states: Ints) -> Observations:
        """The observation of one state, or of each in a batch, as a fresh array."""
        return states.astype(_FLOAT32)

    def states_of(self, observations: Floats) -> Ints:
        """The states that observations show: the inverse of `observe`. Raises if no state looks so."""
        return whole_counts("observation", observations, "the observation")

    def features(self, states: Ints, chosen: Ints) -> Observations:
        """The features that the built-in agents see of each state.

        `chosen` is the decision so far, where that is made one choice at a time.
        """
        return self.observe(states)

    def observation_entries(self) -> list[Entry]:
        """The name and the scale of each entry that `observe` returns. By default they are numbered."""
        (size,) = self.observation_space.shape
        return numbered_entries("observation", size)

    def feature_entries(self) -> list[Entry]:
        """The name and the scale of each entry that `features` returns. By default they are numbered."""
        if type(self).features is Model.features:
            return self.observation_entries()
        return numbered_entries("feature", self.feature_count)

    def read_state(self, state: Any) -> Ints:
        """A user's state, validated, as a row."""
        row = whole_counts(self.state_option, state)
        if row.shape != (self.state_size,):
            raise InputError(
                f"{self.state_option} is {brief(state)}; give {self.state_size} numbers", self.state_option
            )
        if not self.observation_space.contains(self.observe(row)):
            raise InputError(
                f"{self.state_option} is {brief(row)}; give one within {self.observation_space}",
                self.state_option,
            )
        return row

    def show_state(self, state: Ints) -> Any:
        """A state's row, converted to the form that users' functions take."""
        return state.copy()

    def read_answer(self, answer: Any) -> Any:
        """Convert what a user's policy function returned into the entries of a decision."""
        return answer

    def outcomes_of(self, states: Ints, decisions: Ints) -> Ints:
        """The real effect of each decision in its state, as users are shown it; by default, the decision."""
        return decisions

    def read_decisions(self, states: Ints, decisions: Ints) -> Ints:
        """A user's decisions, validated. `step` checks nothing."""
        encoding = self.encoding()
        actions = encoding.encode(states, decisions)
        return encoding.decode(states, actions, self.decision_size)

    def picture(self, state: Ints) -> Picture:
        """The title, bars and calendar strips that `render` draws for a state."""
        return Picture(f"{self.problem.name}: {state.tolist()}", [])

    def figures(self, outcomes: Floats, steps: int) -> list[Ratio]:
        """The planner's figures, from each episode's outcomes, which are weighted as its rewards are."""
        return []

    @property
    def is_overloaded(self) -> bool:
        """Whether demand is so high that the centre has no steady state."""
        return False

    def comparable_problem(self, others: Sequence[Problem]) -> Problem:
        """This problem, in a form whose simulation gives every figure that one of the `others` has."""
        return self.problem

    def shaped_like(self, other: Any) -> Model:
        """This model's rules, seen through the spaces and scales of another model of the same layout."""
        return self

    def with_limits_of(self, other: Any) -> Model:
        """The model that a policy made for this model uses after its transfer to `other`, of one layout."""
        return self if other.problem == self.problem else other

    # The same for every model

    @property
    def entry(self) -> ModelEntry:
        """The model's entry in the registry."""
        return entry_for(self.problem.model)

    def encoding(self, name: str | None = None) -> Encoding:
        """The action encoding called `name`, or else the default one. Each is built once."""
        name = self.encodings[0] if name is None else one_of("actions", name, self.encodings)
        if name not in self._encodings:
            self._encodings[name] = self.new_encoding(name)
        return self._encodings[name]

    @cached_property
    def _encodings(self) -> dict[str, Encoding]:
        """The encodings built so far, by name."""
        return {}

    @property
    def feature_count(self) -> int:
        """The number of entries that `features` returns for a state."""
        empty_state = np.zeros((1, self.state_size), np.int64)
        return unchecked(self.features)(empty_state, self.no_decisions(1)).shape[1]

    def no_decisions(self, count: int) -> Ints:
        """An array of `count` decisions that are all zeros."""
        return np.zeros((count, self.decision_size), np.int64)

    def check_shape(self, other: Model, made: str) -> None:
        """Raise unless a policy made for this model can act in `other`. Messages call the policy `made`."""
        ours = self.problem
        theirs = other.problem
        if other.layout != self.layout:
            raise InputError(
                f"{made} is for problem {ours.name!r} ({self.layout}), which is not the shape of "
                f"{theirs.name!r} ({other.layout}); make or train one for that problem",
                "policy",
            )
        for index, name in enumerate(ours.part_names):
            if name in theirs.part_names and theirs.part_names.index(name) != index:
                raise InputError(
                    f"{made} is for problem {ours.name!r}, and {theirs.name!r} lists {name!r} in another "
                    f"place; give the order {brief(ours.part_names)}",
                    "policy",
                )

    def __reduce__(self) -> tuple[Any, ...]:
        return model_for, (self.problem,)


def model_for(problem: ProblemLike, like: ProblemLike | None = None) -> Any:
    """The cached `Model` of a problem, in the spaces and scales of the problem `like` if one is given."""
    loaded = load_problem(problem)
    template = None if like is None else load_problem(like)
    if template is None or template == loaded:
        return _build(loaded)
    return _build_like(loaded, template)


@lru_cache(maxsize=64)
def _build_like(problem: Problem, like: Problem) -> Model:
    """Build a problem's model in the spaces and scales of the problem `like`, and cache it."""
    return _build(problem).shaped_like(_build(like))


@lru_cache(maxsize=64)
def _build(problem: Problem) -> Model:
    """Build a problem's model, of the class that the registry names, and cache it."""
    return entry_for(problem.model).load("model")(problem)
