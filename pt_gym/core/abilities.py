"""What only some models can do. Code above the seam asks for an ability, and never for a model."""

from __future__ import annotations

from abc import abstractmethod
from functools import cached_property
from typing import Protocol, TypeVar, runtime_checkable

import numpy as np
from numpy.typing import ArrayLike

from pt_gym.common.errors import InputError
from pt_gym.jit.compiling import Flags, Floats, Ints

from .arrivals import Arrivals
from .model import Model

Ability = TypeVar("Ability", bound=Model)


@runtime_checkable
class Recorded(Protocol):
    """A problem whose episodes are recorded instances, and not sampled."""

    @property
    def instance_count(self) -> int:
        """How many different instances it has."""


class DailyArrivals(Model):
    """A step is a day with a count of arrivals per category, so a log can stand in for chance."""

    lacking = "replay a log of daily referrals"
    instead = "give a clinic or an admission problem, or test a booking model on a log with back-test"
    rates: Floats

    @cached_property
    def arrivals(self) -> Arrivals:
        """The problem's own Poisson source. A solver does not need it, so it is built on demand."""
        return Arrivals.poisson(self.rates)

    def replayed(self, log: ArrayLike) -> Arrivals:
        return Arrivals.replay(log, len(self.rates))


class Searchable(Model):
    """A decision has a few near it, which a search can try."""

    lacking = "be searched"
    instead = "use the base policy as it is, or give a problem of another model"

    @property
    def planning_horizon(self) -> int:
        """The steps after which one decision hardly matters any more."""
        return self.criterion.steps

    @abstractmethod
    def nearby(self, states: Ints, decisions: Ints) -> tuple[Ints, Ints]:
        """The decisions to try, each with the row of its state. A state's given one comes first."""


class CountsPatients(Searchable):
    """A decision admits a number of patients per category."""

    lacking = (
        "have its losses traced to states: losses compares how many patients a policy admits each day with "
        "the optimal number, and this model's decisions are not numbers of patients"
    )
    instead = "use compare for the policy's gap and figures, or give a clinic or an admission problem"

    @abstractmethod
    def census(self, states: Ints) -> Ints:
        """The patients in treatment, per category."""

    @abstractmethod
    def admitted(self, states: Ints, decisions: Ints) -> Ints:
        """The patients whom these decisions really admit."""

    @abstractmethod
    def show_decision(self, state: Ints, decision: Ints) -> tuple[int, ...] | None:
        """Whom one decision admits, or None for a fill."""

    def read_decisions(self, states: Ints, decisions: Ints) -> Ints:
        return decisions  # any counts will do

    def outcomes_of(self, states: Ints, decisions: Ints) -> Ints:
        return self.admitted(states, decisions)

    def nearby(self, states: Ints, decisions: Ints) -> tuple[Ints, Ints]:
        """Those one patient away."""
        size = self.decision_size
        steps = np.vstack([np.zeros(size, np.int64), np.eye(size, dtype=np.int64)])
        changes = np.unique((steps[:, None] - steps).reshape(-1, size), axis=0)
        changes = changes[np.argsort(np.abs(changes).sum(axis=1), kind="stable")]
        owners = np.repeat(np.arange(len(states)), len(changes))
        tried = self.admitted(states, decisions)[owners] + np.tile(changes, (len(states), 1))
        owners, tried = (each[(tried >= 0).all(axis=1)] for each in (owners, tried))
        possible = (self.admitted(states[owners], tried) == tried).all(axis=1)
        return owners[possible], tried[possible]


class OneAtATime(Model):
    """A decision can be built from small choices.

    With K entries in a decision, choice k < K adds one to entry k of `chosen`, choice K is done, and a model
    may offer more.
    """

    lacking = "be played one patient at a time"
    instead = "use the model's own actions, or give a clinic or an admission problem"
    choices: int
    most_chosen: Ints

    @property
    def most_shown(self) -> Ints:
        """The bound of `chosen` in an observation."""
        return self.most_chosen

    @abstractmethod
    def choice_masks(self, states: Ints, chosen: Ints) -> Flags: ...

    @abstractmethod
    def choose(self, states: Ints, chosen: Ints, choices: Ints) -> Flags:
        """Apply one choice per row to `chosen`, and say where the decision is complete."""

    @abstractmethod
    def next_choices(self, states: Ints, chosen: Ints, decisions: Ints) -> Ints:
        """The choices that lead from `chosen` towards `decisions`."""

    @abstractmethod
    def preview(self, states: Ints, decisions: Ints) -> Floats:
        """The part of the step's reward that is known once these decisions are made."""


def able_to(model: Model, ability: type[Ability], field: str = "problem") -> Ability:
    """The model, if it has this ability. If not, the error has the ability's `lacking` and `instead`."""
    if not isinstance(model, ability):
        raise InputError(
            f"problem {model.problem.name!r} is of the {model.problem.model} model, which cannot "
            f"{ability.lacking}; {ability.instead}",  # type: ignore[attr-defined]
            field,
        )
    return model
