"""The booking model's policies, solver and bounds, by name."""

from baselines.booking.policies.policy_transfer import carry
from baselines.booking.policies.protect import Protect, protect_for
from baselines.booking.policies.simple import earliest, threshold
from baselines.booking.solving.solution import (
    is_in_reach,
    optimal,
    score,
    scores_quickly,
    solve,
    solves_quickly,
)
from baselines.core.policies import RandomPolicy
from baselines.core.rollout import Rollout
from baselines.core.toolkit import ExactSolving, Numbered, PolicyMaker, Toolkit

from .bounds import fluid, hindsight

_POLICIES: dict[str, PolicyMaker] = {
    "optimal": lambda model, progress: optimal(model, progress).policy,
    "rollout": lambda model, progress: Rollout(Protect(model, progress), futures=32),
    "protect": Protect,
    "threshold-85": lambda model, _: threshold(model, 85),
    "earliest": lambda model, _: earliest(model),
    "random": lambda model, _: RandomPolicy(model),
}

TOOLKIT = Toolkit(
    policies=Numbered(
        _POLICIES, threshold=lambda model, percent, _: threshold(model, percent), protect=protect_for
    ),
    fallback="protect",
    first_come="earliest",
    carry=carry,
    uncompared=("rollout",),
    exact=ExactSolving(
        {"relative-value-iteration": solve}, optimal, score, solves_quickly, is_in_reach, scores_quickly
    ),
    bounds={"fluid": fluid, "hindsight": hindsight},
)
