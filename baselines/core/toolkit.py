"""A model's toolkit: its named policies, and any solver, bounds or advice."""

from __future__ import annotations

import contextlib
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pkgutil import resolve_name
from typing import Any, NamedTuple

from pt_gym.common import solution_cache
from pt_gym.common.errors import NotApplicableError, TooLargeError
from pt_gym.core.model import Model
from pt_gym.jit.compiling import Floats, Ints

from .explainer import Explainer
from .policies import Policy
from .results import Advice, Bound, NotExactError, Progress, Score
from .solutions import Solution, SparseMDP

OPTIMAL = "optimal"  # the name of the policy that a solver gives


@dataclass(frozen=True)
class ExactSolving:
    """A model's exact solver and exact scoring, as functions that take the model first.

    `solves_quickly`, `is_in_reach` and `scores_quickly` decide what is done without being asked for. Each may
    raise `TooLargeError` in place of saying no.

    Attributes:
        methods: The solvers by name, each from (model, progress, threads). The default comes first.
        optimal: Gives the default method's solution, which is cached for the next call.
        score: Gives a policy's exact score.
        solves_quickly: Whether solving takes seconds, and so is done for each case of a what-if.
        is_in_reach: Whether the problem was solved before or takes about a minute, and so is solved for a
            simulation's gap.
        scores_quickly: Whether a policy's exact score is quick. If not, a comparison estimates its gap.
        visits: Gives the states that a policy meets, its decisions there, and their weights in its value.
        to_sparse: Writes the problem out as an MDP.
        explainer: Makes what puts the model's states, decisions and mistakes in a person's terms.
    """

    methods: Mapping[str, Callable[..., Solution]]
    optimal: Callable[[Any, Progress], Any]
    score: Callable[[Any, Policy, Progress], Score]
    solves_quickly: Callable[[Any], bool]
    is_in_reach: Callable[[Any], bool]
    scores_quickly: Callable[[Any, Policy], bool]
    visits: Callable[[Any, Policy], tuple[Ints, Ints, Floats]] | None = None
    to_sparse: Callable[[Any], SparseMDP] | None = None
    explainer: Callable[[Any], Explainer] | None = None


class Advising(NamedTuple):
    """How `baselines.advise` gets a model's advice for today."""

    advise: Callable[..., Advice]  # from (model, today, policy, progress), and any options by name
    takes: str  # what `today` is: "census" or "patients"
    options: tuple[str, ...] = ()  # the keywords of `baselines.advise` that are passed on


PolicyMaker = Callable[[Any, Progress], Policy]


class PolicyFamilies(dict[str, PolicyMaker]):
    """Policy makers by name, which also accepts a family's name with a number, as in `threshold-85`.

    Iterating lists only the `named` policies.
    """

    def __init__(
        self, named: Mapping[str, PolicyMaker], **families: Callable[[Any, int, Progress], Policy]
    ) -> None:
        super().__init__(named)
        self._families = families
        self._pattern = re.compile(rf"({'|'.join(families)})-([0-9]{{1,9}})")

    def __contains__(self, name: object) -> bool:
        return isinstance(name, str) and (super().__contains__(name) or bool(self._pattern.fullmatch(name)))

    def __missing__(self, name: str) -> PolicyMaker:
        match = self._pattern.fullmatch(name)
        if not match:
            raise KeyError(name)
        family, number = match.groups()
        return lambda model, progress: self._families[family](model, int(number), progress)


@dataclass(frozen=True)
class Toolkit:
    """The reference policies of one model, with any solver, bounds and advice.

    Attributes:
        policies: What makes each reference policy from (model, progress), by the policy's name.
        fallback: The policy that a what-if uses where there is no optimal one.
        uncompared: The policies that `compare` leaves out unless they are named.
        exact: The exact solver, if the model has one.
        bounds: The upper bounds by method, the quickest first.
        advising: The advice of a model that a user adds. `pt_planner` advises on the built-in ones.
        first_come: The policy against which a comparison checks each category's service.
        carry: Policy transfer: gives a tuned rule, with its parameters unchanged, in a problem of another
            shape. It gives None for any other policy.
    """

    policies: Mapping[str, PolicyMaker]
    fallback: str
    uncompared: tuple[str, ...] = ()
    exact: ExactSolving | None = None
    bounds: Mapping[str, Callable[..., Bound]] = field(default_factory=dict)
    advising: Advising | None = None
    first_come: str | None = None
    carry: Callable[[Policy, Any], Policy | None] | None = None

    @property
    def compared(self) -> tuple[str, ...]:
        """The names of the policies that are compared by default."""
        return tuple(name for name in self.policies if name not in self.uncompared)

    def quick_bounds(self, model: Model) -> tuple[Bound, ...]:
        """The model's quickest upper bound in a tuple, which is empty if none holds for its problem."""
        quickest = next(iter(self.bounds.values()), None)
        with contextlib.suppress(NotApplicableError):
            return () if quickest is None else (quickest(model),)
        return ()


_BUILT_IN_TOOLKITS: dict[str, str] = {}


def register_toolkit(model_name: str, path: str) -> None:
    """Say where a built-in model's toolkit is, as `"module:name"`. Another model's entry says so itself."""
    _BUILT_IN_TOOLKITS[model_name] = path


def toolkit(model: Model) -> Toolkit:
    """A model's reference policies, and any solver and bounds."""
    return resolve_name(model.entry.toolkit or _BUILT_IN_TOOLKITS[model.entry.name])


def optimum_in_reach(model: Model, progress: Progress) -> Any:
    """The model's exact solution, if it is cached or takes about a minute at most; otherwise None."""
    exact = toolkit(model).exact
    with contextlib.suppress(TooLargeError):
        if exact and (solution_cache.find(model.problem) or exact.is_in_reach(model)):
            return exact.optimal(model, progress)
    return None


def solver(model: Model) -> ExactSolving:
    """The model's exact solver. Raises `NotExactError` if it has none."""
    exact = toolkit(model).exact
    if exact is None:
        raise NotExactError(f"the {model.entry.name} model has no exact solver; use simulate", "problem")
    return exact
