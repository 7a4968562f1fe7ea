"""Named policies, exact solutions and exact scores, for either model."""

from typing import Any

from gymnasium import ActionWrapper, ObservationWrapper

from pt_gym.checks import brief, one_of, whole_number
from pt_gym.loading import DEFAULT_PROBLEM, ProblemLike, load_problem
from pt_gym.model import model_for

from .adapters.environments import read_environment
from .adapters.predictors import from_predictor
from .adapters.wrappers import WrapperStack
from .policies import FunctionPolicy, Policy
from .results import Bound, Progress, Score, silent
from .toolkit import toolkit


def resolve(policy: Any, stack: WrapperStack, progress: Progress = silent) -> Policy:
    """Whatever a user gives as a policy, as one of ours."""
    model = stack.interface.model
    if isinstance(policy, str):
        named = toolkit(model).policies
        policy = named[one_of("policy", policy, named)](model, progress)
    if isinstance(policy, Policy):
        # A random policy samples the actions that it was made for, unless an environment says otherwise.
        keep = not stack.is_environment and policy.interface.model is model
        return policy if keep else policy.for_interface(stack.interface)
    if hasattr(policy, "predict"):
        return from_predictor(policy, stack)
    if callable(policy):
        return FunctionPolicy(model, policy).for_interface(stack.interface)
    raise ValueError(f"policy is {brief(policy)}; give a name, an object with predict, or a function")


def policy(name: Any, on: Any = DEFAULT_PROBLEM, *, progress: Progress = silent) -> Policy:
    """A named policy, or an agent or a plain function, whose `predict` speaks the actions of `on`."""
    stack = read_environment(on)
    if in_the_way := stack.batched + [
        w for w in stack.single if isinstance(w, ObservationWrapper | ActionWrapper)
    ]:
        raise ValueError(
            f"predict cannot undo the wrapper {type(in_the_way[0]).__name__}; give the environment without it"
        )
    return resolve(name, stack, progress)


def solve(
    problem: ProblemLike = DEFAULT_PROBLEM,
    *,
    method: str | None = None,
    threads: int | None = None,
    progress: Progress = silent,
) -> Any:
    """The exact solution. `threads` defaults to all cores, and does not change the result."""
    model = model_for(problem)
    methods = toolkit(model).methods
    name = next(iter(methods)) if method is None else one_of("method", method, methods)
    return methods[name](model, progress, None if threads is None else whole_number("threads", threads, 1))


def evaluate(policy: Any, on: Any = DEFAULT_PROBLEM, *, progress: Progress = silent) -> Score:
    """The exact score of a policy's deterministic actions, on a problem or an environment."""
    return exact_score(resolve(policy, read_environment(on), progress), progress)


def exact_score(policy: Policy, progress: Progress = silent) -> Score:
    model = policy.interface.model
    policy.check_exact()
    score = toolkit(model).score(model, policy, progress)
    if policy.shows_memory():
        policy.check_exact()
    return score


def advise(problem: ProblemLike, today: Any, policy: Any = None, *, progress: Progress = silent) -> Any:
    """Whom to admit now. `today` is a census, or for a clinic the path of a table of patients."""
    stack = read_environment(load_problem(problem))
    own = None if policy is None else resolve(policy, stack, progress)
    return toolkit(stack.interface.model).advise(stack.interface.model, today, own, progress)


def upper_bound(problem: ProblemLike, method: str = "fluid", **options: Any) -> Bound:
    """A bound on any policy's reward per day in a clinic. "hindsight" takes `episodes` and `seed`."""
    model = model_for(problem)
    bounds = toolkit(model).bounds
    if not bounds:
        raise ValueError(f"problem {model.problem.name!r} has no bounds, which are for clinics; use solve")
    return bounds[one_of("method", method, bounds)](model, **options)
