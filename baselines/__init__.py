"""Exact solvers, reference policies and bounds, and the scoring and simulation of any policy."""

from .adapters.predictors import from_actions
from .admission.aggregate import aggregate
from .admission.sparse import to_sparse
from .admission.value_iteration import value_iteration
from .comparison import compare
from .regret import losses
from .scoring import advise, evaluate, policy, solve, upper_bound
from .sensitivity import what_if
from .simulation import simulate

__all__ = [
    "advise",
    "aggregate",
    "compare",
    "evaluate",
    "from_actions",
    "losses",
    "policy",
    "simulate",
    "solve",
    "to_sparse",
    "upper_bound",
    "value_iteration",
    "what_if",
]
