"""Named policies, exact solutions and exact scores, for any model."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Iterable, Mapping
from typing import Any, Protocol

import gymnasium as gym
from numpy.typing import ArrayLike

from baselines.adapters.environments import read_environment
from baselines.adapters.functions import FunctionPolicy
from baselines.adapters.predictors import Predictor, from_predictor
from baselines.adapters.wrappers import WrapperStack
from baselines.core.policies import Policy
from baselines.core.results import Bound, NotExactError, Progress, Score, gap, silent
from baselines.core.rollout import Rollout
from baselines.core.solutions import Solution
from baselines.core.toolkit import solver, toolkit
from pt_gym.common.argument_checks import brief, one_of, whole_number
from pt_gym.common.errors import InputError
from pt_gym.core.model import model_for
from pt_gym.problem_files.loading import DEFAULT_PROBLEM, ProblemLike


class _Sb3VecEnv(Protocol):
    def step_wait(self) -> Any: ...


# A name, one of our policies or agents, anything with SB3's `predict`, or a function of one state.
PolicyLike = str | Policy | Predictor | Callable[[Any], ArrayLike]
# A problem, which stands for its default environment; an environment, single or vector; or what makes one.
ProblemOrEnv = ProblemLike | gym.Env[Any, Any] | gym.vector.VectorEnv | _Sb3VecEnv | Callable[[], Any]


def by_name(policies: object) -> dict[str, PolicyLike]:
    """From a list of names, or a dict of policies."""
    if not isinstance(policies, Mapping):
        names: list[Any] = (
            list(policies) if isinstance(policies, Iterable) and not isinstance(policies, str) else [None]
        )
        if not all(isinstance(name, str) for name in names):
            raise InputError(
                f"policies is {brief(policies)}; give a list of names, or a dict of policies", "policies"
            )
        policies = {name: name for name in names}
    if not policies:
        raise InputError("policies is empty; give at least one", "policies")
    return dict(policies)


def resolve(policy: PolicyLike, stack: WrapperStack, progress: Progress = silent) -> Policy:
    """Whatever a user gives as a policy, as one of ours."""
    model = stack.interface.model
    if isinstance(policy, str):
        named = toolkit(model).policies
        policy = named[policy if policy in named else one_of("policy", policy, named)](
            model_for(model.problem), progress
        )
    if isinstance(policy, Policy):
        # A random policy samples the actions that it was made for, unless an environment says otherwise.
        keep = not stack.is_environment and policy.interface.model is model
        return policy if keep else policy.for_interface(stack.interface)
    if isinstance(policy, type):
        raise InputError(f"policy is the class {policy.__name__}; give an instance of it", "policy")
    if hasattr(policy, "predict"):
        return from_predictor(policy, stack)
    if callable(policy):
        return FunctionPolicy(model, policy).for_interface(stack.interface)
    raise InputError(
        f"policy is {brief(policy)}; give a name, an object with predict, or a function", "policy"
    )


def policy(name: PolicyLike, on: ProblemOrEnv = DEFAULT_PROBLEM, *, progress: Progress = silent) -> Policy:
    """Get a reference policy, or give an agent or a plain function SB3's `predict`.

    Args:
        name: A policy's name, such as `"optimal"` or `"myopic"`; an agent; or a function of one state.
        on: The problem or environment whose observations and actions `predict` is to use.
        progress: Called with a task, the work done and its total, while a policy is solved or tuned.

    Returns:
        The policy.

    Raises:
        InputError: The name is unknown, or `on` has a wrapper that changes observations or actions.
        TooLargeError: The policy needs a solution, and the problem is too large.

    Example:
        >>> env = gym.make("ProtonAdmission-v0", actions="counts")
        >>> observation, info = env.reset(seed=0)
        >>> action, _ = baselines.policy("optimal", env).predict(observation)
        >>> action in env.action_space
        True
    """
    stack = read_environment(on)
    changing = [each for each in stack.single if isinstance(each, gym.ObservationWrapper | gym.ActionWrapper)]
    if in_the_way := stack.batched + changing:
        raise InputError(
            f"predict cannot undo the wrapper {type(in_the_way[0]).__name__}; leave it out",
            "on",
        )
    return resolve(name, stack, progress)


def rollout(
    base: PolicyLike,
    problem: ProblemOrEnv = DEFAULT_PROBLEM,
    *,
    futures: int = 64,
    horizon: int | None = None,
    seed: int = 0,
) -> Policy:
    """Improve a policy by search. Each decision is set against those one patient away, on common futures.

    Args:
        base: A name, an agent, a model or a function, without memory or chance. It plays the futures.
        problem: A problem, or an environment with the wrappers that `base` was trained in.
        futures: How many to simulate for each candidate.
        horizon: The days of each; by default the whole episode, or for a clinic three times its longest
            course and wait.
        seed: With the state, it fixes the futures. None of them is the real one.

    Returns:
        A policy that leaves `base`'s decision only for one that leads it by more than a standard error.

    Raises:
        InputError: An argument is wrong, or `base` has a memory or draws at random.

    Example:
        >>> better = baselines.rollout("myopic", "tiny")
        >>> baselines.evaluate(better, "tiny").gap < baselines.evaluate("myopic", "tiny").gap / 2
        True
    """
    stack = read_environment(problem)
    return Rollout(resolve(base, stack), futures, horizon, seed).for_interface(stack.interface)


def solve(
    problem: ProblemLike = DEFAULT_PROBLEM,
    *,
    method: str | None = None,
    threads: int | None = None,
    progress: Progress = silent,
) -> Solution:
    """Solve a problem exactly.

    Args:
        problem: A preset's name, a file, a dict or a problem.
        method: By default the model's exact one. An admission problem also takes `"value-iteration"`,
            `"aggregate"` and `"aggregate-occupancy"`.
        threads: By default one per core. It does not change the result.
        progress: Called with a task, the work done and its total.

    Returns:
        The optimal value and policy, as an `AdmissionSolution` or a `ClinicSolution`.

    Raises:
        InputError: The problem or the method is wrong, or the model has no solver.
        TooLargeError: The states would not fit in the memory limit.

    Example:
        >>> round(baselines.solve("k10-q6-p2").value, 3)
        93.602
    """
    model = model_for(problem)
    methods = solver(model).methods
    name = next(iter(methods)) if method is None else one_of("method", method, methods)
    return methods[name](model, progress, None if threads is None else whole_number("threads", threads, 1))


def evaluate(policy: PolicyLike, on: ProblemOrEnv = DEFAULT_PROBLEM, *, progress: Progress = silent) -> Score:
    """Score a policy's deterministic actions exactly.

    Args:
        policy: A name, an agent, anything with SB3's `predict`, or a function of one state.
        on: A problem, or an environment with the wrappers that the policy was trained in.
        progress: Called with a task, the work done and its total.

    Returns:
        Its value, and its gap from optimal in percent.

    Raises:
        InputError: The policy does not fit the problem, has a memory or draws at random, or is behind a
            wrapper that scoring cannot follow.
        TooLargeError: The problem is too large to solve. `simulate` takes any size.

    Example:
        >>> round(baselines.evaluate("first-come", "tiny").gap, 1)
        62.7
    """
    return exact_score(resolve(policy, read_environment(on), progress), progress)


def exact_score(policy: Policy, progress: Progress = silent) -> Score:
    model = policy.interface.model
    exact = solver(model)
    policy.check_exact()
    score = exact.score(model, policy, progress)
    if policy.shows_memory():
        policy.check_exact()
    return score


def quick_score(policy: Policy, progress: Progress = silent) -> Score:
    """The exact score, for a caller that can do without one that would take minutes."""
    model = policy.interface.model
    exact = solver(model)
    if policy.is_optimal_in(model):
        return Score(best := exact.optimal(model, progress).value, gap(best, best))
    if exact.scores_quickly(model, policy):
        return exact_score(policy, progress)
    raise NotExactError(
        "An exact score of some policies would take minutes or more here, and is left out. "
        "baselines.evaluate gives it."
    )


def upper_bound(problem: ProblemLike, method: str = "fluid", **options: Any) -> Bound:
    """Bound any policy's reward per day in a clinic, at any size.

    Args:
        problem: A preset's name, a file, a dict or a problem.
        method: `"fluid"`, which is instant; `"hindsight"`, which is tighter and sampled; or `"penalised"`,
            which is sampled and usually the tightest.
        **options: For the sampled bounds, `episodes` (10) and `seed` (0); for `"penalised"`, `progress` too.

    Returns:
        The bound. The fluid one has each resource's price, and a sampled one an interval.

    Raises:
        InputError: The model has no bounds, or the method or an option is unknown.
        TooLargeError: A sampled bound would be too large.

    Example:
        >>> round(baselines.upper_bound("three-rooms").value, 2)
        73.65
    """
    model = model_for(problem)
    bounds = toolkit(model).bounds
    if not bounds:
        instead = "solve" if toolkit(model).exact else "simulate"
        raise InputError(
            f"problem {model.problem.name!r} is of a model that has no bounds; use {instead}", "problem"
        )
    bound = bounds[one_of("method", method, bounds)]
    for name in options.keys() - list(inspect.signature(bound).parameters)[1:]:
        raise InputError(f"the {method} bound takes no {name}; leave it out", name)
    return bound(model, **options)
