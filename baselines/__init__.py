"""Exact solvers, reference policies and bounds, and the scoring and simulation of any policy."""

from . import registry  # noqa: F401  (importing it registers the built-in toolkits)
from ._moved import moved_name as __getattr__  # noqa: F401
from .adapters.predictors import from_actions
from .admission.aggregate import Aggregate, aggregate
from .admission.solution import AdmissionSolution
from .admission.value_iteration import IteratedSolution, value_iteration
from .booking.replay import Replay, replay
from .booking.solving.solution import BookingSolution
from .clinic.solving.solution import ClinicSolution
from .core.policies import Policy
from .core.results import Advice, Bound, Score, Simulation
from .core.solutions import Solution, SparseMDP
from .evaluation.comparison import Comparison, compare
from .evaluation.oracle import Oracle, oracle
from .evaluation.scoring import evaluate, policy, rollout, solve, upper_bound
from .evaluation.simulation import simulate
from .evaluation.sparse import to_sparse
from .explaining.losses import Losses, losses
from .explaining.maps import PolicyMap, policy_map

# The planner's functions and results are also here, through `_moved`.
__all__ = [
    "AdmissionAdvice",
    "AdmissionSolution",
    "Advice",
    "Aggregate",
    "BackTest",
    "Bookable",
    "Booked",
    "BookingSolution",
    "Bound",
    "ClinicAdvice",
    "ClinicSolution",
    "Comparison",
    "IteratedSolution",
    "Losses",
    "Oracle",
    "Policy",
    "PolicyMap",
    "Replay",
    "Score",
    "Simulation",
    "Solution",
    "SparseMDP",
    "Timetable",
    "WhatIf",
    "advise",
    "aggregate",
    "back_test",
    "book",
    "bookable_minutes",
    "compare",
    "evaluate",
    "from_actions",
    "losses",
    "oracle",
    "policy",
    "policy_map",
    "replay",
    "rollout",
    "simulate",
    "solve",
    "timetable",
    "to_sparse",
    "upper_bound",
    "value_iteration",
    "what_if",
]


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
