"""What only some models can do. Code that uses the model interface asks for an ability, never a model."""

from __future__ import annotations

from abc import abstractmethod
from functools import cached_property
from typing import NamedTuple, Protocol, TypeVar, runtime_checkable

import numpy as np
from numpy.typing import ArrayLike

from pt_gym.common.errors import InputError
from pt_gym.jit.array_checks import checked
from pt_gym.jit.compiling import Flags, Floats, Ints, Observations

from .arrivals import Arrivals
from .batch import Batch
from .model import Model
from .observation_entries import Entry, numbered_entries

Ability = TypeVar("Ability", bound=Model)


@runtime_checkable
class Recorded(Protocol):
    """A problem whose episodes are recorded instances, and not sampled."""

    @property
    def instance_count(self) -> int:
        """The number of different instances in the problem."""


class DailyArrivals(Model):
    """A model whose step is a day with a count of arrivals per category, so that a log can be replayed."""

    lacking = "replay a log of daily referrals"
    instead = "give a clinic or an admission problem, or test a booking model on a log with back-test"
    rates: Floats

    @cached_property
    def arrivals(self) -> Arrivals:
        """The problem's Poisson arrivals. A solver does not need them, so they are built on demand."""
        return Arrivals.poisson(self.rates)

    def replayed(self, log: ArrayLike) -> Arrivals:
        """A source of arrivals that replays a log of counts, days × categories."""
        return Arrivals.replay(log, len(self.rates))


class Searchable(Model):
    """A model in which each decision has a few neighbours, which a local search can try."""

    lacking = "be searched"
    instead = "use the base policy as it is, or give a problem of another model"

    @property
    def planning_horizon(self) -> int:
        """The number of steps after which one decision hardly matters any more."""
        return self.criterion.steps

    @abstractmethod
    def nearby(self, states: Ints, decisions: Ints) -> tuple[Ints, Ints]:
        """The neighbours of each state's decision, as (the rows of their states, the decisions).

        For each state, the given decision comes first.
        """


class CountsPatients(Searchable):
    """A model whose decision admits a number of patients per category."""

    lacking = "have its losses traced: its decisions are not numbers of patients, and it has no explainer"
    instead = "use compare for the policy's gap and figures"

    @abstractmethod
    def census(self, states: Ints) -> Ints:
        """For each state, the patients in treatment, per category."""

    @abstractmethod
    def admitted(self, states: Ints, decisions: Ints) -> Ints:
        """For each state, the patients per category whom its decision really admits."""

    @abstractmethod
    def show_decision(self, state: Ints, decision: Ints) -> tuple[int, ...] | None:
        """The patients per category whom one decision admits, or None for a fill."""

    def read_decisions(self, states: Ints, decisions: Ints) -> Ints:
        """A user's decisions, unchanged, since any counts are valid."""
        return decisions

    def outcomes_of(self, states: Ints, decisions: Ints) -> Ints:
        """The patients whom each decision really admits, as users are shown them."""
        return self.admitted(states, decisions)

    def nearby(self, states: Ints, decisions: Ints) -> tuple[Ints, Ints]:
        """The feasible decisions that add, remove or swap one patient, as (their states' rows, decisions).

        For each state, the given decision comes first.
        """
        size = self.decision_size
        one_or_none = np.vstack([np.zeros(size, np.int64), np.eye(size, dtype=np.int64)])
        changes = np.unique((one_or_none[:, None] - one_or_none).reshape(-1, size), axis=0)
        smallest_first = np.argsort(np.abs(changes).sum(axis=1), kind="stable")
        changes = changes[smallest_first]
        rows = np.repeat(np.arange(len(states)), len(changes))
        candidates = self.admitted(states, decisions)[rows] + np.tile(changes, (len(states), 1))
        is_non_negative = (candidates >= 0).all(axis=1)
        rows = rows[is_non_negative]
        candidates = candidates[is_non_negative]
        is_feasible = (self.admitted(states[rows], candidates) == candidates).all(axis=1)
        return rows[is_feasible], candidates[is_feasible]


class OneAtATime(Model):
    """A model whose decision can be built from small choices, one patient at a time.

    `chosen` is the decision so far. With K entries in a decision, choice k < K adds one to entry k of
    `chosen`, choice K is done, and a model may offer more.
    """

    lacking = "be played one patient at a time"
    instead = "use the model's own actions, or give a clinic or an admission problem"
    choices: int  # how many there are
    most_chosen: Ints  # the upper bound of each entry of `chosen`

    @property
    def most_shown(self) -> Ints:
        """Per category, the largest count of patients chosen so far today that an observation shows."""
        return self.most_chosen

    def chosen_entries(self) -> list[Entry]:
        """The entries of an observation that show `chosen`: by category, where the decision has one each."""
        categories = getattr(self.problem, "categories", ())
        if len(categories) != self.decision_size:
            return numbered_entries("chosen", self.decision_size)
        return [Entry("added today").of(category.name) for category in categories]

    @abstractmethod
    def choice_masks(self, states: Ints, chosen: Ints) -> Flags:
        """For each state and its decision so far, the mask of the one-patient choices worth making."""

    @abstractmethod
    def choose(self, states: Ints, chosen: Ints, choices: Ints) -> Flags:
        """Apply one choice per row to `chosen`, in place. Returns whether each row's decision is complete."""

    @abstractmethod
    def next_choices(self, states: Ints, chosen: Ints, decisions: Ints) -> Ints:
        """For each row, the next choice on the way from `chosen` to its entry in `decisions`."""

    @abstractmethod
    def preview(self, states: Ints, decisions: Ints) -> Floats:
        """The part of the step's reward that is known once these decisions are made."""


class Candidates(NamedTuple):
    """Decisions that are worth weighing in some states, a row each."""

    state_rows: Ints  # in rising order
    decisions: Ints
    rewards: Floats  # the part of the step's reward that is known once the decision is made
    features: Observations  # of the post-decision state

    def subset(self, rows: Ints) -> Candidates:
        """A copy of some of the candidates."""
        return Candidates(
            self.state_rows[rows], self.decisions[rows], self.rewards[rows], self.features[rows]
        )

    def overwrite(self, rows: Ints, others: Candidates) -> None:
        """Put other candidates of the same states in these rows."""
        self.decisions[rows] = others.decisions
        self.rewards[rows] = others.rewards
        self.features[rows] = others.features


class ListsCandidates(Model):
    """A model that lists a state's candidate decisions, each with its reward and its post-decision state.

    Where a state has too many to list, they are built up: a search takes the best of the first candidates,
    and then the best of its extensions for as long as that is better.
    """

    lacking = "list candidate decisions with their post-decision states"
    instead = "use ppo or dqn, or give a clinic or a booking problem"

    @abstractmethod
    def candidates(self, states: Ints) -> Candidates:
        """The first candidates: at least one for each state."""

    @cached_property
    def post_decision_width(self) -> int:
        """The number of a post-decision state's features."""
        batch = Batch(self, 1)
        batch.start(batch.all)
        return self.candidates(batch.states).features.shape[1]

    def extensions(self, states: Ints, decisions: Ints) -> Candidates | None:
        """The candidates that add to each state's decision; or None if the first are all that there are."""
        return None


class BuildsCandidates(ListsCandidates, OneAtATime):
    """A model whose candidates are built one patient at a time, and whose `features` are post-decision."""

    lacking = "build candidate decisions one patient at a time"
    instead = "use afterstate for a booking problem, or give a clinic"

    @checked
    def candidates(self, states: Ints) -> Candidates:
        """For each state, the decision to start nobody, from which `extensions` builds the others."""
        return self.as_candidates(states, self.no_decisions(len(states)))

    @checked
    def extensions(self, states: Ints, decisions: Ints) -> Candidates:
        """Each state's decision with one more patient, of each category that `choice_masks` allows."""
        state_rows, categories = self.choice_masks(states, decisions)[:, : self.decision_size].nonzero()
        extended = decisions[state_rows]
        extended[np.arange(len(extended)), categories] += 1
        return self.as_candidates(states[state_rows], extended)._replace(state_rows=state_rows)

    @checked
    def as_candidates(self, states: Ints, decisions: Ints) -> Candidates:
        """Any decision in each state, with its reward and its post-decision features."""
        rewards = self.preview(states, decisions)
        return Candidates(np.arange(len(states)), decisions, rewards, self.features(states, decisions))


class DescribesActions(Model):
    """A model that gives each action the same features, so that one network can score them all."""

    lacking = "give each action features of its own"
    instead = "give a booking problem"

    @abstractmethod
    def action_entries(self, encoding_name: str | None) -> list[Entry]:
        """The name and the scale of each feature of each action, in the encoding with this name."""

    @abstractmethod
    def action_features(self, states: Ints, encoding_name: str | None) -> Observations:
        """For each state, the `action_entries`: the features of its first action, then its second's."""


def able_to(model: Model, ability: type[Ability], field: str = "problem") -> Ability:
    """Return the model if it has an ability, or raise an `InputError` about the argument `field`.

    The message is made of the ability's `lacking` and `instead`.
    """
    if not isinstance(model, ability):
        raise InputError(
            f"problem {model.problem.name!r} is of the {model.problem.model} model, which cannot "
            f"{ability.lacking}; {ability.instead}",  # type: ignore[attr-defined]
            field,
        )
    return model
