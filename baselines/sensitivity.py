"""What if the mix, the demand, the limits or the costs were different? Cases on the same random numbers."""

import contextlib
import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from pt_gym.checks import brief, whole_number
from pt_gym.errors import InputError, TooLargeError, within
from pt_gym.figures import BLOCKED
from pt_gym.loading import ProblemLike, load_problem
from pt_gym.model import model_for
from pt_gym.overrides import changed, objective
from pt_gym.problems import Problem

from .adapters.environments import read_environment
from .intervals import Estimate, difference, exactly, in_whole_numbers
from .results import NO_EXACT_SCORE, Figure, Progress, Simulation, silent
from .scoring import PolicyLike, quick_score, resolve
from .simulation import run
from .tally import reward_reach
from .toolkit import OPTIMAL, solver, toolkit

MAX_CASES = 100
AS_GIVEN = "as given"


@dataclass(frozen=True, eq=False)
class Case:
    """One version of the problem in a what-if.

    Attributes:
        name: Its changes in words, or `"as given"`.
        changes: The value of each key that was changed.
        problem: The problem with those changes.
        costs: A number from 1. Cases with the same number price everything alike.
        value: The policy's exact value, or None if it has none.
        simulation: The policy's episodes, with their figures.
        prices: From the fluid bound, the reward per day from one more unit of each resource.
        versus: The case that differences are against: the first with the same costs, or the problem as given
            for the first with new ones. None for the problem as given.
        reward_difference: The reward less that of `versus`; exact where both have a `value`. None where
            their costs differ, because rewards at different prices do not compare.
        differences: The paired difference from `versus` in each of the simulation's figures.
    """

    name: str
    changes: dict[str, float | str]
    problem: Problem = field(repr=False)
    costs: int
    value: float | None
    simulation: Simulation
    prices: dict[str, float]
    versus: str | None
    reward_difference: Estimate | None
    differences: tuple[Estimate, ...] = field(repr=False)

    @property
    def binding(self) -> list[str]:
        """The resources that keep someone waiting on a tenth of the days or more, the worst first."""
        shares = {each.of: each.mean for each in self.simulation.figures if each.key == BLOCKED}
        return sorted((name for name in shares if shares[name] >= 10), key=lambda name: -shares[name])


@dataclass(frozen=True)
class WhatIf:
    """Versions of a problem on the same random numbers, as `what_if` gives them.

    Attributes:
        cases: The problem as given, then a case for every combination of the changes.
        policy: The name of the policy that ran in each.
        criterion: What the values measure, in words.
        episodes: How many were simulated for each case.
        retuned: Whether the policy was solved or tuned anew for each case.
        notes: What a reader must know of these numbers.

    Example:
        >>> result = baselines.what_if("tiny", {"resources.slots": [4]}, "first-come", episodes=10)
        >>> [case.name for case in result.cases]
        ['as given', 'resources.slots=4']
    """

    cases: tuple[Case, ...]
    policy: str
    criterion: str
    episodes: int
    retuned: bool
    notes: tuple[str, ...]


def _variants(
    problem: Problem, changes: Mapping[str, Sequence[float | str]]
) -> dict[Problem, dict[str, Any]]:
    if not isinstance(changes, Mapping) or not changes:
        raise InputError(f"changes is {brief(changes)}; give a dict from keys to lists of values", "changes")
    for key, values in changes.items():
        if isinstance(values, str) or not hasattr(values, "__len__") or len(values) == 0:
            raise InputError(f"{key} has the values {brief(values)}; give a list of at least one", key)
    if (count := math.prod(map(len, changes.values()))) > MAX_CASES:
        raise TooLargeError(
            f"the values combine into {count:,} cases, and the limit is {MAX_CASES}; give fewer", "changes"
        )
    variants: dict[Problem, dict[str, Any]] = {problem: {}}
    for values in itertools.product(*changes.values()):
        settings = dict(zip(changes, values, strict=True))
        variants.setdefault(changed(problem, settings), settings)
    return variants


def _difference(figure: Figure, base: Figure) -> Estimate:
    found = difference(figure.samples, base.samples, figure.reach)
    return in_whole_numbers(found) if figure.whole else found


def _best_affordable(problems: list[Problem]) -> str:
    """One policy for every case, so that no difference comes from a change of policy."""
    models = [model_for(problem) for problem in problems]
    with contextlib.suppress(*NO_EXACT_SCORE):
        if all(solver(model).solves_quickly(model) for model in models):
            return OPTIMAL
    return toolkit(models[0]).fallback


def what_if(
    problem: ProblemLike,
    changes: Mapping[str, Sequence[float | str]],
    policy: PolicyLike | None = None,
    episodes: int | None = None,
    seed: int = 0,
    *,
    progress: Progress = silent,
) -> WhatIf:
    """Compare versions of a problem, on the same random numbers.

    Args:
        problem: A preset's name, a file, a dict or a problem.
        changes: For each key, such as `"resources.slots"`, a list of numbers or factors such as `"2x"`.
        policy: A name, which is solved or tuned anew for each case, or a policy to keep. By default
            `"optimal"` if every case is small enough; otherwise `"reserve"` for a clinic, `"protect"` for
            bookings, and `"myopic"` for an admission problem.
        episodes: How many to simulate; by default 10,000, and 1,000 for a clinic.
        seed: Fixes the episodes.
        progress: Called with a task, the work done and its total.

    Returns:
        The problem as given, then a case for every combination of the changes.

    Raises:
        InputError: A key or a value is wrong, or the policy cannot take a case.
        TooLargeError: There are over 100 cases.

    Example:
        >>> given, larger = baselines.what_if("tiny", {"resources.slots": [4]}, episodes=100).cases
        >>> round(larger.reward_difference.mean, 3)
        0.897
    """
    given = load_problem(problem)
    criterion = model_for(given).criterion
    episodes = whole_number("episodes", criterion.episodes if episodes is None else episodes, 1)
    seed = whole_number("seed", seed)
    variants = _variants(given, changes)
    policy = _best_affordable(list(variants)) if policy is None else policy
    if not isinstance(policy, str):
        # It was made for the problem as given, and goes on seeing each case on that problem's scale.
        policy = resolve(policy, read_environment(given), progress)
    cases: list[Case] = []
    firsts: dict[Any, Case] = {}
    for variant, settings in variants.items():
        name = ", ".join(f"{key}={value}" for key, value in settings.items()) or AS_GIVEN

        def report(task: str, done: float, total: float, name: str = name) -> None:
            progress(f"{name}: {task}", done, total)

        with within(f"in the case {name}") if cases else contextlib.nullcontext():
            model, rule = model_for(variant), resolve(policy, read_environment(variant), report)
            result = run(rule, episodes, seed, figures=True, progress=report)
        try:
            value: float | None = quick_score(rule, report).value
        except NO_EXACT_SCORE:
            value = None
        peer = firsts.get(objective(variant))
        versus = peer or (cases[0] if cases else None)
        pairs = zip(result.figures, versus.simulation.figures, strict=True) if versus else ()
        gain = None
        if peer and value is not None and peer.value is not None:
            gain = exactly(value - peer.value)
        elif peer:
            gain = difference(result.returns, peer.simulation.returns, reward_reach(model))
        prices = {name: price for b in toolkit(model).quick_bounds(model) for name, price in b.prices.items()}
        cases.append(
            Case(
                name,
                settings,
                variant,
                peer.costs if peer else len(firsts) + 1,
                value,
                result,
                prices,
                versus.name if versus else None,
                gain,
                tuple(_difference(figure, base) for figure, base in pairs),
            )
        )
        firsts.setdefault(objective(variant), cases[-1])
    notes = rule.caveats({key.rpartition(".")[2] for key in changes})
    notes += dict.fromkeys(note for case in cases for note in case.simulation.notes)
    return WhatIf(tuple(cases), rule.name, criterion.label, episodes, isinstance(policy, str), tuple(notes))
