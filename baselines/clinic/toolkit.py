"""The clinic model's policies, solver and bounds, by name."""

from baselines.clinic.bounds.fluid import fluid
from baselines.clinic.bounds.hindsight import hindsight
from baselines.clinic.bounds.penalised import penalised
from baselines.clinic.policies.look_ahead import LookAhead
from baselines.clinic.policies.policy_transfer import transfer_policy
from baselines.clinic.policies.reserve import Reserve
from baselines.clinic.solving.scores import score, visits
from baselines.clinic.solving.solution import optimal, solve
from baselines.clinic.solving.sparse import to_sparse
from baselines.core.policies import RandomPolicy, Rule, admit_nobody
from baselines.core.rollout import Rollout
from baselines.core.toolkit import ExactSolving, Toolkit

from .explainer import ClinicExplainer
from .simple_rules import first_come, myopic
from .solving import effort

_POLICIES = {
    "optimal": lambda model, progress: optimal(model, progress).policy,
    "rollout": lambda model, progress: Rollout(LookAhead(model, progress)),
    "look-ahead": LookAhead,
    "reserve": Reserve,
    "myopic": lambda model, _: Rule(model, "myopic", myopic),
    "first-come": lambda model, _: Rule(model, "first-come", first_come),
    "random": lambda model, _: RandomPolicy(model),
    "none": lambda model, _: Rule(model, "none", admit_nobody),
}

TOOLKIT = Toolkit(
    policies=_POLICIES,
    fallback="reserve",
    first_come="first-come",
    carry=transfer_policy,
    uncompared=("rollout",),
    exact=ExactSolving(
        methods={"relative-value-iteration": solve},
        optimal=optimal,
        score=score,
        solves_quickly=effort.solves_quickly,
        is_in_reach=effort.is_in_reach,
        scores_quickly=effort.scores_quickly,
        visits=visits,
        to_sparse=to_sparse,
        explainer=ClinicExplainer,
    ),
    bounds={"fluid": fluid, "hindsight": hindsight, "penalised": penalised},
)
