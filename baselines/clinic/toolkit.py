"""The clinic model's policies, solver and bounds, by name."""

from ..policies import RandomPolicy, Rule, admit_nobody
from ..toolkit import Advising, ExactSolving, Toolkit
from .advice import advise
from .exact import optimal, score, solve, visits
from .fluid import fluid
from .hindsight import hindsight
from .look_ahead import LookAhead
from .reserve import Reserve
from .simple import first_come, myopic
from .states import check_size

_POLICIES = {
    "optimal": lambda model, progress: optimal(model, progress).policy,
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
    exact=ExactSolving({"relative-value-iteration": solve}, optimal, score, visits, check_size),
    bounds={"fluid": fluid, "hindsight": hindsight},
    advising=Advising(advise, "patients"),
)
