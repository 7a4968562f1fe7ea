"""Named policies, exact solutions and exact scores, for any model."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from functools import lru_cache
from typing import Any, Protocol

import gymnasium as gym
from numpy.typing import ArrayLike

from baselines.adapters.environments import read_environment
from baselines.adapters.predictors import Predictor, from_predictor
from baselines.adapters.user_policies import FunctionPolicy
from baselines.adapters.wrappers import WrapperStack
from baselines.core.category_service import gap_caveat, met_targets, percent_targets
from baselines.core.policies import Policy
from baselines.core.results import Bound, NotExactError, Progress, Score, gap, silent
from baselines.core.rollout import Rollout
from baselines.core.solutions import Solution
from baselines.core.toolkit import solver, toolkit
from pt_gym.common.argument_checks import brief, one_of, whole_number
from pt_gym.common.errors import InputError
from pt_gym.core.model import Model, model_for
from pt_gym.problem_files.loading import DEFAULT_PROBLEM, ProblemLike


class _Sb3VecEnv(Protocol):
    """A Stable-Baselines3 `VecEnv`, known by one method since this layer does not import torch."""

    def step_wait(self) -> Any:
        """Finish a step of all environments."""


# A name, one of our policies or agents, anything with SB3's `predict`, or a function of one state.
PolicyLike = str | Policy | Predictor | Callable[[Any], ArrayLike]
# A problem, which stands for its default environment; an environment, single or vector; or what makes one.
ProblemOrEnv = ProblemLike | gym.Env[Any, Any] | gym.vector.VectorEnv | _Sb3VecEnv | Callable[[], Any]


def policies_by_name(policies: object) -> dict[str, PolicyLike]:
    """A user's list of policy names, or dict of policies, as a checked dict from names to policies."""
    if not isinstance(policies, Mapping):
        names = list(policies) if isinstance(policies, Iterable) and not isinstance(policies, str) else None
        if names is None or not all(isinstance(name, str) for name in names):
            raise InputError(
                f"policies is {brief(policies)}; give a list of names, or a dict of policies", "policies"
            )
        policies = {name: name for name in names}
    if not policies:
        raise InputError("policies is empty; give at least one", "policies")
    return dict(policies)


def resolve_policy(policy: PolicyLike, stack: WrapperStack, progress: Progress = silent) -> Policy:
    """Turn a name, agent, predictor or function into a `Policy` for the environment of `stack`."""
    model = stack.interface.model
    if isinstance(policy, str):
        makers = toolkit(model).policies
        name = policy if policy in makers else one_of("policy", policy, makers)
        policy = makers[name](model_for(model.problem), progress)
    if isinstance(policy, Policy):
        # A random policy samples the actions that it was made for, unless an environment says otherwise.
        if not stack.is_environment and policy.interface.model is model:
            return policy
        return policy.for_interface(stack.interface)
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
        name: A reference policy's name; an agent; or a function of one state. Each model has its own names,
            such as `"myopic"` for admission, `"reserve"` for a clinic and `"protect"` for booking. All have
            `"optimal"` and `"random"`.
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
    in_the_way = stack.vector_wrappers + [
        wrapper
        for wrapper in stack.single_wrappers
        if isinstance(wrapper, gym.ObservationWrapper | gym.ActionWrapper)
    ]
    if in_the_way:
        raise InputError(
            f"predict cannot undo the wrapper {type(in_the_way[0]).__name__}; leave it out",
            "on",
        )
    return resolve_policy(name, stack, progress)


def rollout(
    base: PolicyLike,
    problem: ProblemOrEnv = DEFAULT_PROBLEM,
    *,
    futures: int = 64,
    horizon: int | None = None,
    seed: int = 0,
) -> Policy:
    """Improve a policy by trying decisions near its own on common simulated futures.

    In an admission problem or a clinic, the candidates differ from `base`'s decision by one patient. In a
    booking problem they are each room's first start, some later starts, and a refusal where that is allowed.

    Args:
        base: A name, an agent, a model or a function, without memory or chance. It plays the futures.
        problem: A problem, or an environment with the wrappers that `base` was trained in.
        futures: How many to simulate for each candidate.
        horizon: The steps of each future: days, or in a booking problem referrals. By default, the whole
            episode of an admission problem; three times a clinic's longest course and wait; and for booking,
            the referrals expected in twice the longest course and time until ready.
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
    return Rollout(resolve_policy(base, stack), futures, horizon, seed).for_interface(stack.interface)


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
        The optimal value and policy, as an `AdmissionSolution`, a `ClinicSolution` or a `BookingSolution`.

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
    if threads is not None:
        threads = whole_number("threads", threads, 1)
    return methods[name](model, progress, threads)


def evaluate(policy: PolicyLike, on: ProblemOrEnv = DEFAULT_PROBLEM, *, progress: Progress = silent) -> Score:
    """Score a policy's deterministic actions exactly.

    Args:
        policy: A name, an agent, anything with SB3's `predict`, or a function of one state.
        on: A problem, or an environment with the wrappers that the policy was trained in.
        progress: Called with a task, the work done and its total.

    Returns:
        The policy's value, and its gap from optimal in percent. The value is the discounted reward in an
        admission problem, the reward per working day in a clinic, and per referral in a booking problem.
        A clinic or a booking problem also gets each category's share on time.

    Raises:
        InputError: The policy does not fit the problem, has a memory or draws at random, or is behind a
            wrapper that scoring cannot follow.
        TooLargeError: The problem is too large to solve. `simulate` takes any size.

    Example:
        >>> round(baselines.evaluate("first-come", "tiny").gap, 1)
        62.7
    """
    return exact_score(resolve_policy(policy, read_environment(on), progress), progress)


def exact_score(policy: Policy, progress: Progress = silent) -> Score:
    """A policy's exact score. Raises `NotExactError` if it remembers or draws at random."""
    model = policy.interface.model
    exact = solver(model)
    policy.check_exact()
    score = exact.score(model, policy, progress)
    if policy.shows_memory():
        policy.check_exact()  # which now raises
    if score.gap and met_targets(model.problem, score.on_time):
        optimal_on_time = _optimal_score(model_for(model.problem)).on_time
        return replace(score, gap_caveat=gap_caveat(model.problem, score.on_time, optimal_on_time, "exact"))
    return score


@lru_cache(maxsize=16)
def _optimal_score(model: Model) -> Score:
    """The optimal policy's exact score, cached so that each policy's can be set beside it."""
    exact = solver(model)
    return exact.score(model, exact.optimal(model, silent).policy, silent)


def quick_score(policy: Policy, progress: Progress = silent) -> Score:
    """A policy's exact score. Raises `NotExactError` if it has none, or if scoring would take minutes."""
    model = policy.interface.model
    exact = solver(model)
    if policy.is_optimal_in(model):
        best = exact.optimal(model, progress).value
        wants_shares = bool(percent_targets(model.problem)) and exact.scores_quickly(model, policy)
        on_time = _optimal_score(model_for(model.problem)).on_time if wants_shares else {}
        return Score(best, gap(best, best), on_time=on_time)
    if exact.scores_quickly(model, policy):
        return exact_score(policy, progress)
    raise NotExactError(
        "An exact score of some policies would take minutes or more here, and is left out. "
        "baselines.evaluate gives it."
    )


def upper_bound(problem: ProblemLike, method: str = "fluid", **options: Any) -> Bound:
    """Bound every policy's long-run reward from above, in a clinic or a booking problem of any size.

    The reward is per working day in a clinic, and per referral in a booking problem. An admission problem has
    no bounds; `solve` gives its optimum.

    Args:
        problem: A preset's name, a file, a dict or a problem.
        method: `"fluid"`, which is instant; `"hindsight"`, which is tighter and sampled; or, for a
            clinic, `"penalised"`, which is sampled and usually the tightest.
        **options: For the sampled bounds, `episodes` (10) and `seed` (0). `"penalised"` takes `progress`
            too, as does a booking problem's `"hindsight"`.

    Returns:
        The bound. The fluid one has a price for each resource or room, and a sampled one an interval.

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
    known_options = list(inspect.signature(bound).parameters)[1:]
    unknown_options = options.keys() - known_options
    if unknown_options:
        name = next(iter(unknown_options))
        raise InputError(f"the {method} bound takes no {name}; leave it out", name)
    return bound(model, **options)
