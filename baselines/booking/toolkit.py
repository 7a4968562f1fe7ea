"""The booking model's policies, solver and bounds, by name."""

from collections.abc import Callable
from typing import Any

from baselines.core.policies import Policy, RandomPolicy
from baselines.core.results import Bound, Progress, silent
from baselines.core.rollout import Rollout
from baselines.core.toolkit import ExactSolving, PolicyFamilies, PolicyMaker, Toolkit
from pt_gym.booking.model import BookingModel

from .explainer import BookingExplainer
from .methods import methods_for
from .policies.policy_transfer import transfer_policy
from .policies.simple import earliest, least_needed, myopic, threshold
from .solving import effort, scores, solution, sparse


def _if_solvable(function: Callable[..., Any]) -> Callable[..., Any]:
    """Wrap a function of the exact solver, so that it first refuses a model that cannot be solved."""

    def guarded(model: BookingModel, *arguments: Any, **keywords: Any) -> Any:
        """Check the model, and then call the solver's function."""
        methods_for(model).check_solvable(model)
        return function(model, *arguments, **keywords)

    return guarded


def _scores_quickly(model: BookingModel, policy: Policy) -> bool:
    """Whether a policy's exact score takes only seconds. A rollout's never does."""
    if isinstance(policy, Rollout):
        return False
    methods_for(model).check_solvable(model)
    return effort.scores_quickly(model, policy)


def _protect(model: BookingModel, progress: Progress) -> Policy:
    """The policy `protect`, tuned for a centre or for instances."""
    return methods_for(model).protect(model, progress)


def _fluid(model: BookingModel) -> Bound:
    """The fluid bound of a centre or of instances."""
    return methods_for(model).fluid(model)


def _hindsight(model: BookingModel, episodes: int = 10, seed: int = 0, progress: Progress = silent) -> Bound:
    """The hindsight bound of a centre or of instances."""
    return methods_for(model).hindsight(model, episodes, seed, progress)


_EXACT = ExactSolving(
    methods={"relative-value-iteration": _if_solvable(solution.solve)},
    optimal=_if_solvable(solution.optimal),
    score=_if_solvable(scores.score),
    solves_quickly=_if_solvable(effort.solves_quickly),
    is_in_reach=_if_solvable(effort.is_in_reach),
    scores_quickly=_scores_quickly,
    visits=scores.visits,
    to_sparse=_if_solvable(sparse.to_sparse),
    explainer=BookingExplainer,
)

_POLICIES: dict[str, PolicyMaker] = {
    "optimal": lambda model, progress: _EXACT.optimal(model, progress).policy,
    "rollout": lambda model, progress: Rollout(_protect(model, progress), futures=32),
    "protect": _protect,
    "least-needed": lambda model, _: least_needed(model),
    "myopic": lambda model, _: myopic(model),
    "threshold-85": lambda model, _: threshold(model, 85),
    "earliest": lambda model, _: earliest(model),
    "random": lambda model, _: RandomPolicy(model),
}

TOOLKIT = Toolkit(
    policies=PolicyFamilies(
        _POLICIES,
        threshold=lambda model, percent, _: threshold(model, percent),
        protect=lambda model, days, progress: methods_for(model).protect_for_days(model, days, progress),
    ),
    fallback="protect",
    first_come="earliest",
    carry=transfer_policy,
    uncompared=("rollout",),
    exact=_EXACT,
    bounds={"fluid": _fluid, "hindsight": _hindsight},
)
