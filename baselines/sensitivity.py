"""What if the mix, the demand, the limits or the costs were different? Cases on the same random numbers."""

import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from pt_gym.checks import brief, whole_number
from pt_gym.errors import TooLargeError
from pt_gym.loading import ProblemLike, load_problem
from pt_gym.model import BLOCKING, model_for
from pt_gym.overrides import changed, objective
from pt_gym.problems import Problem
from pt_gym.streams import SIMULATION

from .adapters.environments import read_environment
from .intervals import Estimate, difference, exactly
from .results import NotExactError, Progress, Simulation, silent
from .scoring import exact_score, resolve
from .simulation import reward_reach, run
from .toolkit import toolkit

MAX_CASES = 100
AS_GIVEN = "as given"


@dataclass(frozen=True, eq=False)
class Case:
    """One version of the problem. Differences are paired, and against the case named `versus`.

    That is the first case with the same costs, or the problem as given for the first with new ones.
    Then `reward_difference` is None, because rewards at different prices do not compare. It is exact
    where both cases have a `value`.
    """

    name: str
    changes: dict[str, float | str]
    problem: Problem = field(repr=False)
    costs: int  # cases with the same number price everything alike
    value: float | None  # exact
    simulation: Simulation
    prices: dict[str, float]  # of the fluid bound: reward per day from one more unit of each resource
    versus: str | None
    reward_difference: Estimate | None
    differences: tuple[Estimate, ...] = field(repr=False)  # one for each of the simulation's figures

    @property
    def binding(self) -> list[str]:
        """The resources that keep someone waiting on a tenth of the days or more, the worst first."""
        shares = {each.of: each.mean for each in self.simulation.figures if each.figure == BLOCKING}
        return sorted((name for name in shares if shares[name] >= 10), key=lambda name: -shares[name])


@dataclass(frozen=True)
class WhatIf:
    cases: tuple[Case, ...]
    policy: str
    criterion: str
    episodes: int


def _variants(
    problem: Problem, changes: Mapping[str, Sequence[float | str]]
) -> dict[Problem, dict[str, Any]]:
    if not isinstance(changes, Mapping) or not changes:
        raise ValueError(f"changes is {brief(changes)}; give a dict from keys to lists of values")
    for key, values in changes.items():
        if isinstance(values, str) or not hasattr(values, "__len__") or len(values) == 0:
            raise ValueError(f"{key} has the values {brief(values)}; give a list of at least one")
    if (count := math.prod(map(len, changes.values()))) > MAX_CASES:
        raise TooLargeError(
            f"the values combine into {count:,} cases, and the limit is {MAX_CASES}; give fewer"
        )
    variants: dict[Problem, dict[str, Any]] = {problem: {}}
    for values in itertools.product(*changes.values()):
        own = dict(zip(changes, values, strict=True))
        variants.setdefault(changed(problem, own), own)
    return variants


def _best_affordable(problems: list[Problem]) -> str:
    """One policy for every case, so that no difference comes from a change of policy."""
    kit = toolkit(model_for(problems[0]))
    try:
        for problem in problems:
            kit.check_size(model_for(problem))
    except TooLargeError:
        return kit.fallback
    return "optimal"


def what_if(
    problem: ProblemLike,
    changes: Mapping[str, Sequence[float | str]],
    policy: Any = None,
    episodes: int | None = None,
    seed: int = 0,
    *,
    progress: Progress = silent,
) -> WhatIf:
    """The problem as given, then every combination of `changes`, such as {"resources.slots": [3, "2x"]}.

    A named policy is solved or tuned anew for each case. The default is "optimal" if every case is
    small enough; otherwise "reserve" for a clinic, and "myopic" for an admission problem.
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
    for variant, own in variants.items():
        name = ", ".join(f"{key}={value}" for key, value in own.items()) or AS_GIVEN

        def report(task: str, done: float, total: float, name: str = name) -> None:
            progress(f"{name}: {task}", done, total)

        model, rule = model_for(variant), resolve(policy, read_environment(variant), report)
        result = run(rule, episodes, seed, SIMULATION, figures=True, progress=report)
        try:
            value: float | None = exact_score(rule, report).value
        except (TooLargeError, NotExactError):
            value = None
        peer = firsts.get(objective(variant))
        versus = peer or (cases[0] if cases else None)
        pairs = zip(result.figures, versus.simulation.figures, strict=True) if versus else ()
        gain = None
        if peer and value is not None and peer.value is not None:
            gain = exactly(value - peer.value)
        elif peer:
            gain = difference(result.returns, peer.simulation.returns, reward_reach(model))
        fluid = toolkit(model).bounds.get("fluid")
        cases.append(
            Case(
                name,
                own,
                variant,
                peer.costs if peer else len(firsts) + 1,
                value,
                result,
                fluid(model).prices if fluid else {},
                versus.name if versus else None,
                gain,
                tuple(difference(ours.samples, theirs.samples, ours.reach) for ours, theirs in pairs),
            )
        )
        firsts.setdefault(objective(variant), cases[-1])
    return WhatIf(tuple(cases), rule.name, criterion.label, episodes)
