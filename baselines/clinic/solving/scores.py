"""The exact score of any policy in a clinic that can be solved."""

from __future__ import annotations

import itertools
from collections.abc import Iterator

import numpy as np

from baselines.core.category_service import percent_on_time
from baselines.core.policies import Policy, RandomPolicy
from baselines.core.results import NotExactError, Progress, Score, gap, silent
from pt_gym.clinic.model import ClinicModel
from pt_gym.jit.compiling import Floats, Ints

from .policy_chain import PARTS, SIGNS, PolicyChain
from .reachable_states import states_after_arrivals
from .size import check_size
from .solution import optimal
from .state_space import StateSpace
from .value_iteration import FEW_STATES


def _chain_of(space: StateSpace, policy: Policy, progress: Progress) -> PolicyChain:
    """The policy's Markov chain from an empty centre. The random policy takes every action equally often."""
    encoding = policy.interface.encoding
    is_random = isinstance(policy, RandomPolicy)
    choices = int(np.prod(encoding.sizes, dtype=float)) if is_random else 1

    def decide(states: Ints) -> Iterator[Ints]:
        """Yield the policy's decisions in these states, once for each of its equally likely choices."""
        if not is_random:
            yield policy.exact_decisions(states)
            return
        for action in itertools.product(*map(range, encoding.sizes)):
            actions = np.tile(action, (len(states), 1)).reshape(len(states), *encoding.shape)
            yield encoding.decode(states, actions, space.model.decision_size)

    def report(done: int, total: int) -> None:
        progress(f"Scoring {policy.name}", done, total)

    return PolicyChain(space, decide, np.zeros(1, np.int64), report, choices)


def score(model: ClinicModel, policy: Policy, progress: Progress = silent) -> Score:
    """The policy's exact long-run reward per day, with its parts, its gap and its shares on time."""
    if isinstance(policy, RandomPolicy):  # it reaches nearly every state, by every action
        size = check_size(model)
        pairs = size.treatments * size.queues * np.prod(policy.interface.encoding.sizes, dtype=float)
        check_size(model, 4 * pairs, "Scoring random on")
    solution = optimal(model, progress)
    chain = _chain_of(solution.space, policy, progress)
    shares = chain.long_run_shares(progress, f"Scoring {policy.name} in the long run")
    parts = shares @ chain.parts
    value = float(parts @ SIGNS)
    is_best = (
        abs(value - solution.value) <= min(np.ptp(solution.bracket), 1e-7 * abs(value))
        or value > solution.value
    )
    return Score(
        value,
        gap(solution.value if is_best else value, solution.value),
        parts=dict(zip(PARTS, parts.tolist(), strict=True)),
        on_time=percent_on_time(model.problem, shares @ chain.starts),  # whoever starts at all is on time
    )


def visits(model: ClinicModel, policy: Policy) -> tuple[Ints, Ints, Floats]:
    """Every state that the policy reaches, its decision there, and that state's long-run share of days."""
    space = optimal(model).space
    if space.swept_states > FEW_STATES:
        raise NotExactError(f"{model.problem.name} has too many states to list those that a policy meets")
    chain = _chain_of(space, policy, silent)
    sources, treatments, queues = states_after_arrivals(space, chain.pre_arrivals)
    states = space.states(treatments, queues)
    return (
        states,
        policy.decide(states),
        chain.long_run_shares(silent, "")[sources] * space.tables.chances[queues],
    )
