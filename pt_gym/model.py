"""The seam: all that environments, simulation, training and the commands know of a model."""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, NamedTuple, Protocol

from gymnasium import spaces

from .arrivals import Arrivals
from .compiling import Flags, Floats, Ints, Observations
from .encoding import Encoding
from .loading import ProblemLike, load_problem
from .problems import AdmissionProblem, Problem
from .rendering import Picture

BLOCKING = "% of days blocking"  # the figure by which a resource is seen to bind


@dataclass(frozen=True)
class Criterion:
    """What a policy is judged by: discounted reward, or reward per day in the long run."""

    label: str
    discount: float | None  # None for reward per day
    days: int  # the longest discounted episode, or the days over which a simulation averages
    warm_up: int  # the days before those, which a simulation discards
    episodes: int  # how many the commands simulate unless told


class Ratio(NamedTuple):
    """A planner's figure: the sum of `above` over the episodes, divided by that of `below`."""

    figure: str
    of: str  # a category or a resource; empty for the whole centre
    above: Floats
    below: Floats
    reach: float  # how far from the rest a rare episode may plausibly lie
    most: float = math.inf  # no figure is below 0, or above this
    per_category: bool = False
    target: float | None = None


class Model(Protocol):
    """One problem's rules, over batches.

    A state is a row of integers. A decision is a row of counts per category, and an action is its
    encoding. A row of `clocks` holds an episode's key and day, from which all its draws follow.
    """

    kind: str
    problem: Any
    criterion: Criterion
    reward_unit: float  # the fractions of the largest course, by which learners scale rewards
    categories: int
    state_size: int
    outcome_size: int
    metrics: dict[str, int | slice]  # name -> columns of an outcome
    encodings: tuple[str, ...]  # the default comes first
    state_option: str  # the key of `reset(options=...)` that sets the state
    layout: str  # equal for two problems whose states and decisions mean the same

    @property
    def arrivals(self) -> Arrivals:
        """The problem's own Poisson source."""

    @property
    def observation_space(self) -> spaces.Box: ...

    def encoding(self, name: str | None = None) -> Encoding: ...

    def look_alike_encodings(self) -> tuple[str, ...]:
        """The default encoding and those with the same space, if there are any."""

    def start(self, rows: Ints, states: Ints, clocks: Ints, arrivals: Arrivals) -> None:
        """Begin the next episode in each of `rows`."""

    def start_settled(self, rows: Ints, states: Ints, clocks: Ints, arrivals: Arrivals) -> None:
        """Begin an episode that is to measure a policy's value."""

    def shaped_like(self, other: Any) -> "Model":
        """These rules, seen through the spaces and scales of another model of the same layout."""

    def with_limits_of(self, other: Any) -> "Model":
        """This model as a policy that was made for it sees another: its own, but for the limits."""

    def step(
        self, rows: Ints, states: Ints, clocks: Ints, decisions: Ints, arrivals: Arrivals, outcomes: Floats
    ) -> None:
        """Play one day in each of `rows`, in place."""

    def observe(self, states: Ints) -> Observations:
        """A fresh array, for one state or a batch."""

    def states_of(self, observations: Floats) -> Ints:
        """The inverse of `observe`. It refuses what no state looks like."""

    def read_state(self, state: Any) -> Ints:
        """A user's state, validated, as a row."""

    def show_state(self, state: Ints) -> Any:
        """A row in the form that users' functions take."""

    def census(self, states: Ints) -> Ints:
        """The patients in treatment, per category."""

    def admitted(self, states: Ints, decisions: Ints) -> Ints:
        """The patients whom these decisions really admit."""

    def show_decision(self, state: Ints, decision: Ints) -> tuple[int, ...] | None:
        """Whom one decision admits, or None for a fill."""

    def picture(self, state: Ints) -> Picture: ...

    def figures(self, outcomes: Floats, days: int) -> list[Ratio]:
        """What a planner asks about, from each episode's outcomes, weighted as its rewards are."""

    # A day as a sequence of choices. Choice k < K adds a patient of category k to `chosen`, choice K is
    # done, and a model may offer more.

    choices: int
    most_chosen: Ints

    def choice_masks(self, states: Ints, chosen: Ints) -> Flags: ...

    def choose(self, states: Ints, chosen: Ints, choices: Ints) -> Flags:
        """Apply one choice per row to `chosen`, and say where the day's decision is complete."""

    def next_choices(self, states: Ints, chosen: Ints, decisions: Ints) -> Ints:
        """The choices that lead from `chosen` towards `decisions`."""

    def preview(self, states: Ints, decisions: Ints) -> Floats:
        """The part of the day's reward that is known once these decisions are made."""

    def features(self, states: Ints, chosen: Ints) -> Observations:
        """What our agents see of a day in progress."""


def model_for(problem: ProblemLike, like: ProblemLike | None = None) -> Model:
    model = _build(load_problem(problem))
    return model if like is None else model.shaped_like(model_for(like))


@lru_cache(maxsize=64)
def _build(problem: Problem) -> Model:
    if isinstance(problem, AdmissionProblem):
        from .admission.model import AdmissionModel

        return AdmissionModel(problem)
    from .clinic.model import ClinicModel

    return ClinicModel(problem)
