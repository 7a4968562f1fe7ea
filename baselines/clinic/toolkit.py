"""The clinic model's policies, solver and bounds, by name."""

from ..policies import RandomPolicy, Rule, admit_nobody
from ..toolkit import Toolkit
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
    compared=tuple(_POLICIES),
    methods={"relative-value-iteration": solve},
    optimal=optimal,
    score=score,
    visits=visits,
    check_size=check_size,
    fallback="reserve",
    advise=advise,
    bounds={"fluid": fluid, "hindsight": hindsight},
)
