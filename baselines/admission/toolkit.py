"""The admission model's policies and solvers, by name."""

from baselines.core.policies import RandomPolicy, Rule, admit_nobody
from baselines.core.rollout import Rollout
from baselines.core.toolkit import ExactSolving, Toolkit
from pt_gym.admission.census import count_censuses
from pt_gym.admission.model import AdmissionModel

from .aggregate import aggregate
from .exact_solver import check_size
from .explainer import AdmissionExplainer
from .scores import score, visits
from .simple import myopic
from .solution import optimal, solve
from .sparse import to_sparse
from .value_iteration import value_iteration

_IN_REACH = 150_000_000  # states

TOOLKIT = Toolkit(
    policies={
        "optimal": lambda model, progress: optimal(model, progress).policy,
        "aggregate": lambda model, progress: aggregate(model.problem, progress=progress).policy,
        "aggregate-occupancy": lambda model, progress: (
            aggregate(model.problem, by_occupancy=True, progress=progress).policy
        ),
        "rollout": lambda model, _: Rollout(Rule(model, "myopic", myopic)),
        "myopic": lambda model, _: Rule(model, "myopic", myopic),
        "random": lambda model, _: RandomPolicy(model),
        "fill": lambda model, _: Rule(model, "fill", AdmissionModel.fill),
        "none": lambda model, _: Rule(model, "none", admit_nobody),
    },
    fallback="myopic",
    uncompared=("aggregate-occupancy", "rollout"),
    exact=ExactSolving(
        methods={
            "one-pass": solve,
            "value-iteration": lambda model, progress, _: value_iteration(model.problem, progress=progress),
            "aggregate": lambda model, progress, _: aggregate(model.problem, progress=progress),
            "aggregate-occupancy": lambda model, progress, _: aggregate(
                model.problem, by_occupancy=True, progress=progress
            ),
        },
        optimal=optimal,
        score=score,
        visits=visits,
        to_sparse=to_sparse,
        explainer=AdmissionExplainer,
        solves_quickly=lambda model: bool(check_size(model)),
        is_in_reach=lambda model: count_censuses(model.categories, model.capacity) <= _IN_REACH,
        scores_quickly=lambda model, policy: True,
    ),
)
