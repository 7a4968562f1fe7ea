"""The best admissions for today's census, at any size."""

from __future__ import annotations

import heapq
from dataclasses import dataclass
from typing import Any

import numpy as np

from baselines.admission.exact_solver import admission_model
from baselines.admission.simple import best_by_occupancy
from baselines.admission.solution import AdmissionSolution, solve
from baselines.core.policies import Policy
from baselines.core.results import Advice, Progress, RankedAction
from pt_gym.admission.census import count_censuses
from pt_gym.admission.dynamics import MIX
from pt_gym.admission.model import AdmissionModel
from pt_gym.common.errors import TooLargeError, renaming_field
from pt_gym.jit.compiling import Ints

MAX_STATES = 25_000_000  # about two seconds
_ACTIONS_SHOWN = 3


@dataclass(frozen=True)
class Option:
    """One action for today's census.

    Attributes:
        admissions: The patients to admit, per category. None for a fill.
        value: Its value, as `AdmissionAdvice.exact` defines it.
        gives_up: How far that falls below the best action's.
    """

    admissions: tuple[int, ...] | None
    value: float
    gives_up: float


@dataclass(frozen=True)
class AdmissionAdvice(Advice):
    """The best admissions for a census, as `advise` gives them.

    Attributes:
        policy: `"optimal"`, or `"myopic"` where too many slots are free to solve exactly.
        exact: If true, an action's value is that of taking it and acting optimally after. Otherwise it is
            today's reward alone.
        actions: Up to three actions, the best first.
        asked: What the policy that was asked about does, or None if none was given.
        notes: What a reader must know of the advice.

    Example:
        >>> advice = pt_planner.advise("example", [0, 1], "fill")
        >>> advice.actions[0].admissions, round(advice.asked.gives_up, 2)
        ((2, 0), 54.59)
    """

    policy: str
    exact: bool
    actions: tuple[Option, ...]
    asked: Option | None
    notes: tuple[str, ...]


def _solve_free_slots(model: AdmissionModel, census: Ints, progress: Progress) -> AdmissionSolution | None:
    """The exact solution for filling the slots that a census leaves free; None if that is too large.

    Only those slots are left to fill, so a nearly full centre is a small problem at any capacity.
    """
    free = model.capacity - int(census.sum())
    if count_censuses(model.categories, free) > MAX_STATES:
        return None
    rest = admission_model(model.problem.model_copy(update={"capacity": free}), "advise")
    try:
        return solve(rest, progress, surplus=census - model.rules[MIX] * census.sum())
    except TooLargeError:
        return None


def best_for_today(model: AdmissionModel, census: Ints, count: int) -> list[RankedAction]:
    """The `count` actions with the highest reward today, the best first.

    At a fixed occupancy the reward is separable and concave, so the next best action there is always
    one exchange of patients away from a better one.
    """
    queue: list[tuple[float, tuple[int, ...]]] = [(-model.fill_reward, ())]
    seen: set[tuple[int, ...]] = set()

    def enqueue(options: Ints) -> None:
        """Put each of these admissions on the queue with its reward, unless it was there before."""
        rewards = model.preview(np.tile(census, (len(options), 1)), options)
        for admissions, reward in zip(map(tuple, options.tolist()), rewards.tolist(), strict=True):
            if admissions not in seen:
                seen.add(admissions)
                heapq.heappush(queue, (-reward, admissions))

    enqueue(best_by_occupancy(model.rules, model.capacity, census))
    identity = np.eye(model.categories, dtype=np.int64)
    exchanges = (identity[:, None] - identity).reshape(-1, model.categories)
    ranked: list[RankedAction] = []
    while queue and len(ranked) < count:
        negative_reward, admissions = heapq.heappop(queue)
        ranked.append(RankedAction(admissions or None, -negative_reward))
        if admissions:
            nearby = exchanges + admissions
            enqueue(nearby[(nearby >= 0).all(axis=1)])
    return ranked


def advise_on_census(
    model: AdmissionModel, today: Any, policy: Policy | None, progress: Progress
) -> AdmissionAdvice:
    """Rank the best admissions for today's census, and say what `policy`, if given, gives up beside them."""
    with renaming_field("census", "today"):
        census = model.read_state(today)
    solution = _solve_free_slots(model, census, progress)
    empty = np.zeros_like(census)  # today's census, in the problem of the free slots
    notes: tuple[str, ...] = ()
    if solution:
        ranked = solution.ranked_actions(empty, _ACTIONS_SHOWN)
    else:
        ranked = best_for_today(model, census, _ACTIONS_SHOWN)
        notes = ("Too many slots are free to solve exactly, so the actions are ranked by today's reward.",)
    best_value = ranked[0].value
    asked = None
    if policy:
        admissions = policy.admissions(census)
        if solution:
            value = solution.action_value(empty, admissions)
        else:
            value = float(model.preview(census[None], admissions[None])[0])
        asked = Option(model.show_decision(census, admissions), value, best_value - value)
    return AdmissionAdvice(
        policy="optimal" if solution else "myopic",
        exact=solution is not None,
        actions=tuple(
            Option(action.admissions, action.value, best_value - action.value) for action in ranked
        ),
        asked=asked,
        notes=notes,
    )
