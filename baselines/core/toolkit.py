"""What each model brings above the seam: its named policies, and any solver, bounds or advice."""

from __future__ import annotations

import contextlib
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pkgutil import resolve_name
from typing import Any, NamedTuple

from pt_gym.common import solution_cache as kept
from pt_gym.common.errors import TooLargeError
from pt_gym.core.model import Model
from pt_gym.jit.compiling import Floats, Ints

from .policies import Policy
from .results import Advice, Bound, NotExactError, Progress, Score
from .solutions import Solution, SparseMDP

OPTIMAL = "optimal"  # the name of the policy that a solver gives


@dataclass(frozen=True)
class ExactSolving:
    methods: Mapping[str, Callable[..., Solution]]  # from (model, progress, threads); the default is first
    optimal: Callable[[Any, Progress], Any]  # the default's solution, kept for the next call
    score: Callable[[Any, Policy, Progress], Score]
    # What is done without being asked for. Each may raise TooLargeError in place of saying no.
    solves_quickly: Callable[[Any], bool]  # in seconds, so for each case of a what-if
    is_in_reach: Callable[[Any], bool]  # solved before, or in about a minute, so for a simulation's gap
    scores_quickly: Callable[[Any, Policy], bool]  # or else a comparison estimates the gap
    # The states that a policy meets, its decisions there, and each one's weight in its value.
    visits: Callable[[Any, Policy], tuple[Ints, Ints, Floats]] | None = None
    to_sparse: Callable[[Any], SparseMDP] | None = None


class Advising(NamedTuple):
    advise: Callable[..., Advice]  # from (model, today, policy, progress), and any options by name
    takes: str  # what `today` is: "census" or "patients"
    options: tuple[str, ...] = ()  # those of `baselines.advise` that it takes


PolicyMaker = Callable[[Any, Progress], Policy]


class Numbered(dict[str, PolicyMaker]):
    """Named policies, and families that take a number, as in `threshold-85`. It lists the first alone."""

    def __init__(
        self, named: Mapping[str, PolicyMaker], **families: Callable[[Any, int, Progress], Policy]
    ) -> None:
        super().__init__(named)
        self._pattern, self._families = re.compile(rf"({'|'.join(families)})-([0-9]{{1,9}})"), families

    def __contains__(self, name: object) -> bool:
        return isinstance(name, str) and (super().__contains__(name) or bool(self._pattern.fullmatch(name)))

    def __missing__(self, name: str) -> PolicyMaker:
        if not (match := self._pattern.fullmatch(name)):
            raise KeyError(name)
        return lambda model, progress: self._families[match[1]](model, int(match[2]), progress)


@dataclass(frozen=True)
class Toolkit:
    policies: Mapping[str, PolicyMaker]
    fallback: str  # the policy that a what-if uses where there is no optimal one
    uncompared: tuple[str, ...] = ()  # the policies that `compare` leaves out unless told
    exact: ExactSolving | None = None
    bounds: Mapping[str, Callable[..., Bound]] = field(default_factory=dict)  # the quickest comes first
    advising: Advising | None = (
        None  # for a model that a user adds; `pt_planner` advises on the built-in ones
    )
    first_come: str | None = None  # the policy against which a comparison checks each category's service
    # A tuned rule with its numbers as they are, in a problem of another shape; None for any other policy.
    carry: Callable[[Policy, Any], Policy | None] | None = None

    @property
    def compared(self) -> tuple[str, ...]:
        return tuple(name for name in self.policies if name not in self.uncompared)

    def quick_bounds(self, model: Model) -> tuple[Bound, ...]:
        return tuple(bound(model) for bound in list(self.bounds.values())[:1])


_BUILT_IN_TOOLKITS: dict[str, str] = {}


def register_toolkit(model_name: str, path: str) -> None:
    """Say where a built-in model's toolkit is, as `"module:name"`. Another model's entry says so itself."""
    _BUILT_IN_TOOLKITS[model_name] = path


def toolkit(model: Model) -> Toolkit:
    """A model's reference policies, and any solver and bounds."""
    return resolve_name(model.entry.toolkit or _BUILT_IN_TOOLKITS[model.entry.name])


def optimum_in_reach(model: Model, progress: Progress) -> Any:
    """The solution, if it is at hand or worth the wait; or None."""
    exact = toolkit(model).exact
    with contextlib.suppress(TooLargeError):
        if exact and (kept.find(model.problem) or exact.is_in_reach(model)):
            return exact.optimal(model, progress)
    return None


def solver(model: Model) -> ExactSolving:
    if (exact := toolkit(model).exact) is None:
        raise NotExactError(f"the {model.entry.name} model has no exact solver; use simulate", "problem")
    return exact
