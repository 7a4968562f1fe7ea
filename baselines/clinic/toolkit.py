"""The clinic model's policies, solver and bounds, by name."""

from ..policies import RandomPolicy, Rule, admit_nobody
from ..search import Rollout
from ..toolkit import Advising, ExactSolving, Toolkit
from .advice import advise
from .carrying import carry
from .fluid import fluid
from .hindsight import hindsight
from .look_ahead import LookAhead
from .penalised import penalised
from .reserve import Reserve
from .simple import first_come, myopic
from .solving import effort
from .solving.scores import score, visits
from .solving.solution import optimal, solve
from .solving.sparse import to_sparse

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
    carry=carry,
    uncompared=("rollout",),
    exact=ExactSolving(
        {"relative-value-iteration": solve},
        optimal,
        score,
        effort.solves_quickly,
        effort.is_in_reach,
        effort.scores_quickly,
        visits,
        to_sparse,
    ),
    bounds={"fluid": fluid, "hindsight": hindsight, "penalised": penalised},
    advising=Advising(advise, "patients", ("rule_only", "date")),
)
