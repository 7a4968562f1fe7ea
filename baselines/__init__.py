"""Exact solvers, reference policies and bounds, and the scoring and simulation of any policy."""

from .adapters.predictors import from_actions
from .admission.advice import AdmissionAdvice
from .admission.aggregate import Aggregate, aggregate
from .admission.solution import AdmissionSolution
from .admission.value_iteration import IteratedSolution, value_iteration
from .booking.back_test import BackTest, back_test
from .booking.book import Booked, book
from .booking.replay import Replay, replay
from .booking.solution import BookingSolution
from .clinic.advice import ClinicAdvice
from .clinic.solving.solution import ClinicSolution
from .comparison import Comparison, compare
from .policies import Policy
from .regret import Losses, losses
from .results import Advice, Bound, Score, Simulation
from .scoring import advise, evaluate, policy, rollout, solve, upper_bound
from .sensitivity import WhatIf, what_if
from .simulation import simulate
from .solutions import Solution, SparseMDP
from .sparse import to_sparse
from .timetabling.bookable import Bookable, bookable_minutes
from .timetabling.booked import Timetable, timetable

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
    "Policy",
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
    "policy",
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
