"""What if the mix, the demand, the limits or the costs were different? Cases on the same random numbers."""

from __future__ import annotations

import contextlib
import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, NamedTuple

from baselines.adapters.environments import read_environment
from baselines.core.intervals import Estimate, difference, exactly
from baselines.core.policies import Policy
from baselines.core.policy_transfer import carried, is_tuned
from baselines.core.results import NO_EXACT_SCORE, Progress, Simulation, silent
from baselines.core.tally import reward_reach
from baselines.core.toolkit import OPTIMAL, solver, toolkit
from baselines.evaluation.scoring import PolicyLike, quick_score, resolve
from baselines.evaluation.simulation import run
from pt_gym.common.argument_checks import brief, whole_number
from pt_gym.common.errors import InputError, TooLargeError, setting, within
from pt_gym.core.figures import BLOCKED
from pt_gym.core.model import model_for
from pt_gym.core.overrides import Value, changed, changed_with_remarks, objective
from pt_gym.problem_files.loading import ProblemLike, load_problem
from pt_gym.problem_files.problem import Problem
from pt_gym.remarks.remark import note

from .capacity_search import Finding, Search, check_searchable
from .effects import Effect, effects_of, headline, paired

MAX_CASES = 100
AS_GIVEN = "as given"
_CLEARLY_LESS = 0.95  # of a value found, below which a retuned rule's value is worth the new rule


@dataclass(frozen=True, eq=False)
class Case:
    """One version of the problem in a what-if.

    Attributes:
        name: The name that it was given, its changes in words, or `"as given"`.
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
        kept: The same episodes under the rule of the problem as given, with no retuning. It is `simulation`
            itself where nothing is tuned, and None where that rule cannot act in this case.
        effects: Its figures in patients and days against the problem as given, each split into the effect of
            the change and that of retuning the rule.
        remarks: How its changes were modelled, where that is not plain.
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
    kept: Simulation | None = field(default=None, repr=False)
    effects: tuple[Effect, ...] = field(default=(), repr=False)
    remarks: tuple[str, ...] = field(default=(), repr=False)

    @property
    def binding(self) -> list[str]:
        """The resources that keep someone waiting on a tenth of the days or more, the worst first."""
        shares = {each.of: each.mean for each in self.simulation.figures if each.key == BLOCKED}
        return sorted((name for name in shares if shares[name] >= 10), key=lambda name: -shares[name])


@dataclass(frozen=True)
class WhatIf:
    """Versions of a problem on the same random numbers, as `what_if` gives them.

    Attributes:
        cases: The problem as given, then each case that was asked for, then each with the value found for it.
        policy: The name of the policy that ran in each.
        criterion: What the values measure, in words.
        episodes: How many were simulated for each case.
        retuned: Whether the policy was solved or tuned anew for each case.
        notes: What a reader must know of these numbers.
        findings: With `find`, the answer for each case that was asked for, or else for the problem as given.
        assumptions: Those of the problem as given, such as that it is an illustrative preset.

    Example:
        >>> result = pt_planner.what_if("tiny", {"resources.slots": [4]}, "first-come", episodes=10)
        >>> [case.name for case in result.cases]
        ['as given', 'resources.slots=4']
    """

    cases: tuple[Case, ...]
    policy: str
    criterion: str
    episodes: int
    retuned: bool
    notes: tuple[str, ...]
    findings: tuple[Finding, ...] = ()
    assumptions: tuple[str, ...] = ()

    @property
    def found(self) -> float | None:
        """The least value of the `find` key that meets every target in each case asked for; or None."""
        values = [each.value for each in self.findings if each.value is not None]
        return max(values) if values and len(values) == len(self.findings) else None


@note
def in_some_cases(names: list[str], text: str) -> str:
    """A note that holds for only some of a what-if's cases."""
    if names == [AS_GIVEN]:
        return f"As given: {text}"
    return f"In the {'cases' if len(names) > 1 else 'case'} {'; '.join(names)}: {text}"


class _Variant(NamedTuple):
    name: str
    changes: dict[str, Value]
    problem: Problem


def _in_words(changes: Mapping[str, Value]) -> list[str]:
    return [setting(key, value) for key, value in changes.items()]


def _check_changes(changes: Any, cases: Any, find: Any) -> None:
    if not isinstance(changes, Mapping) or not (changes or cases or find is not None):
        raise InputError(f"changes is {brief(changes)}; give a dict from keys to lists of values", "changes")
    for key, values in changes.items():
        if isinstance(values, str) or not hasattr(values, "__len__") or len(values) == 0:
            raise InputError(f"{key} has the values {brief(values)}; give a list of at least one", key)
    if not isinstance(cases, Mapping) or not all(isinstance(c, Mapping) and c for c in cases.values()):
        raise InputError(
            f"cases is {brief(cases)}; give each name a dict of keys and values, such as "
            "{'busier': {'arrival_rate': '1.08x'}}",
            "cases",
        )
    for name, settings in cases.items():
        if not isinstance(name, str) or name.strip() in ("", AS_GIVEN):
            raise InputError(f"a case is named {brief(name)}; give it a name of its own", "cases")
        if twice := [key for key in settings if key in changes]:
            raise InputError(
                f"{twice[0]} is set in the case {name!r} and for all cases too; set it in one place", "cases"
            )
    if find is not None and (not isinstance(find, str) or any(find in c for c in (changes, *cases.values()))):
        raise InputError(f"the key to find is {brief(find)}; give one key, which no case sets", "find")
    if (count := math.prod(map(len, changes.values())) * (len(cases) + 1)) > MAX_CASES:
        raise TooLargeError(
            f"the values combine into {count:,} cases, and the limit is {MAX_CASES}; give fewer", "changes"
        )


def _asked_for(
    given: Problem, changes: Mapping[str, Sequence[Value]], cases: Mapping[str, Mapping[str, Value]]
) -> list[_Variant]:
    """Every combination, alone and in each named case. One that repeats another is shown once."""
    variants: dict[tuple[str, Problem], _Variant] = {}
    for title, named in {**({"": {}} if changes or not cases else {}), **cases}.items():
        for values in itertools.product(*changes.values()):
            settings = dict(zip(changes, values, strict=True))
            with within(f"in the case {title}") if title else contextlib.nullcontext():
                problem = changed(given, {**named, **settings})
            name = ", ".join(filter(None, [title, *_in_words(settings)]))
            variant = _Variant(name, {**named, **settings}, problem)
            is_given = not title and problem == given
            variants.setdefault((title, problem), _Variant(AS_GIVEN, {}, given) if is_given else variant)
    return list(variants.values())


def _differences(result: Simulation, base: Simulation) -> tuple[Estimate, ...]:
    """A figure that only one of the two has, such as a new room's, has no difference."""
    before = {(each.key, each.of): each for each in base.figures}
    return tuple(paired(each, before.get((each.key, each.of))) for each in result.figures)


def _best_affordable(problems: list[Problem]) -> str:
    """One policy for every case, so that no difference comes from a change of policy."""
    models = [model_for(problem) for problem in problems]
    with contextlib.suppress(*NO_EXACT_SCORE):
        if all(solver(model).solves_quickly(model) for model in models):
            return OPTIMAL
    return toolkit(models[0]).fallback


class _Runner:
    """Runs cases one after another, and pairs each with an earlier one."""

    def __init__(
        self, given: Problem, policy: PolicyLike, episodes: int, seed: int, retune: bool, progress: Progress
    ) -> None:
        self._given, self._episodes, self._seed, self._progress = given, episodes, seed, progress
        # One that is no name was made for the problem as given, and sees each case on that problem's scale.
        self.rule = resolve(policy, read_environment(given), self._reporter(AS_GIVEN))
        self._name = policy if isinstance(policy, str) else None
        self._can_retune = self._name is not None and is_tuned(self.rule)
        self._retunes_cases = retune
        self._rules: dict[tuple[str, Problem], Policy] = {}  # of each case, by its name and problem
        self._firsts: dict[Any, Case] = {}
        self.cases: list[Case] = []

    def _reporter(self, name: str) -> Progress:
        return lambda task, done, total: self._progress(f"{name}: {task}", done, total)

    def _own_rule(self, problem: Problem, name: str) -> Policy:
        if problem == self._given:
            return self.rule
        if self._name is None:
            carry = toolkit(model := model_for(problem)).carry
            if carry and (twin := carry(self.rule, model)):
                return twin
        return resolve(self._name or self.rule, read_environment(problem), self._reporter(name))

    def _carried_or_own(self, rule: Policy, problem: Problem, name: str) -> Policy:
        """`rule` with its numbers unchanged; or the problem's own, if `rule` cannot act there."""
        return carried(rule, model_for(problem)) or self._own_rule(problem, name)

    def _is_retuned(self, searched: Policy | None) -> bool:
        """Whether a case runs another rule than the baseline's, given the rule of any search behind it."""
        return self._retunes_cases if searched is None else searched is not self.rule

    def _rule_for(self, variant: _Variant, searched: Policy | None) -> Policy:
        if searched is None and self._retunes_cases:
            return self._own_rule(variant.problem, variant.name)
        return self._carried_or_own(searched or self.rule, variant.problem, variant.name)

    def add(self, variant: _Variant, searched: Policy | None = None) -> None:
        """Simulate a case and add it to `cases`, unless it is there already.

        If the case shows the value that a search found, `searched` is the rule that the search ran. The case
        runs that rule too, so that their figures agree. It gets no exact value, which can take minutes.
        """
        if (variant.name, variant.problem) in self._rules:
            return
        report, model = self._reporter(variant.name), model_for(variant.problem)
        with within(f"in the case {variant.name}") if self.cases else contextlib.nullcontext():
            rule = self._rule_for(variant, searched)
            self._rules[variant.name, variant.problem] = rule
            result = run(rule, self._episodes, self._seed, figures=True, progress=report)
            kept: Simulation | None = result
            if self._can_retune and rule is not self.rule:
                same = carried(self.rule, model)
                if same is None:
                    kept = None
                elif self._is_retuned(searched):
                    kept = run(same, self._episodes, self._seed, figures=True, progress=report)
        try:
            value: float | None = quick_score(rule, report).value if searched is None else None
        except NO_EXACT_SCORE:
            value = None
        peer = self._firsts.get(objective(variant.problem))
        versus = peer or (self.cases[0] if self.cases else None)
        gain = None
        if peer and value is not None and peer.value is not None:
            gain = exactly(value - peer.value)
        elif peer:
            gain = difference(result.returns, peer.simulation.returns, reward_reach(model))
        base = self.cases[0].simulation if self.cases else result
        case = Case(
            *variant,
            peer.costs if peer else len(self._firsts) + 1,
            value,
            result,
            {name: price for b in toolkit(model).quick_bounds(model) for name, price in b.prices.items()},
            versus.name if versus else None,
            gain,
            _differences(result, versus.simulation) if versus else (),
            kept,
            effects_of(variant.problem, result, kept, headline(self._given, base)),
            changed_with_remarks(self._given, variant.changes)[1],
        )
        self.cases.append(case)
        self._firsts.setdefault(objective(variant.problem), case)

    def _search(self, variant: _Variant, key: str, rule: Policy) -> Finding:
        rule_for = partial(self._carried_or_own, rule, name=variant.name)
        search = Search(
            self._given,
            variant.changes,
            key,
            rule_for,
            episodes=self._episodes,
            seed=self._seed,
            progress=self._reporter(variant.name),
        )
        return search.answer(variant.name)

    def find(self, variant: _Variant, key: str) -> Finding:
        """Search under the case's own rule. If that takes much more, see whether the rule is to blame."""
        rule = self._rules[variant.name, variant.problem] if self._retunes_cases else self.rule
        finding = self._search(variant, key, rule)
        if finding.may_blame_rule and self._can_retune:
            ample = changed(self._given, variant.changes | {key: finding.tried})
            retuned = self._own_rule(ample, variant.name)
            again = self._search(variant, key, retuned)
            if again.value is not None and again.value < _CLEARLY_LESS * (finding.value or math.inf):
                finding = replace(again, retuned=True)
                rule = retuned
        elif finding.may_blame_rule and is_tuned(rule):
            finding = replace(finding, rule_was_fixed=True)
        if finding.value is not None:
            changes = variant.changes | {key: finding.value}
            found = setting(key, f"{finding.value:.10g}")
            name = f"{variant.name}, {found}" if variant.changes else found
            problem = changed(self._given, changes)
            if problem != variant.problem or finding.retuned:
                self.add(_Variant(name, changes, problem), searched=rule)
        return finding

    def notes(self) -> tuple[str, ...]:
        """A note that holds for some cases only names them."""
        keys = {key.rpartition(".")[2] for case in self.cases for key in case.changes}
        notes = self.rule.caveats(keys)
        for text in dict.fromkeys(text for case in self.cases for text in case.simulation.notes):
            names = [case.name for case in self.cases if text in case.simulation.notes]
            notes.append(text if len(names) == len(self.cases) else in_some_cases(names, text))
        return tuple(notes)


def what_if(
    problem: ProblemLike,
    changes: Mapping[str, Sequence[float | str]],
    policy: PolicyLike | None = None,
    episodes: int | None = None,
    seed: int = 0,
    *,
    cases: Mapping[str, Mapping[str, float | str]] | None = None,
    find: str | None = None,
    retune: bool = True,
    progress: Progress = silent,
) -> WhatIf:
    """Compare versions of a problem, on the same random numbers.

    Args:
        problem: A preset's name, a file, a dict or a problem.
        changes: For each key, such as `"resources.slots"`, a list of numbers or factors such as `"2x"`.
            With `cases` or `find` it may be empty.
        policy: A name, which is solved or tuned anew for each case, or a policy to keep. By default
            `"optimal"` if every case is small enough; otherwise `"reserve"` for a clinic, `"protect"` for
            bookings, and `"myopic"` for an admission problem.
        episodes: How many to simulate; by default 10,000, and 1,000 for a clinic.
        seed: Fixes the episodes.
        cases: For each name, the keys that change together, each with one value.
        find: A key, whose least value that meets every category's `target` is sought in each case. The
            default policy is then never `"optimal"`, which knows no targets.
        retune: If false, each case keeps the rule that was tuned for the problem as given, wherever that rule
            can act. A search still tries one tuned anew, where the kept rule may be what stands in the way.
        progress: Called with a task, the work done and its total.

    Returns:
        The problem as given, then a case for every combination of the changes, alone and in each named case.

    Raises:
        InputError: A key or a value is wrong, there is no target to find a value for, or the policy
            cannot take a case.
        TooLargeError: There are over 100 cases.

    Example:
        >>> given, larger = pt_planner.what_if("tiny", {"resources.slots": [4]}, episodes=100).cases
        >>> round(larger.reward_difference.mean, 3)
        0.897
        >>> busier = {"busier": {"arrival_rate": "1.2x", "target": 0.9}}
        >>> pt_planner.what_if("tiny", {}, "first-come", 100, cases=busier, find="resources.slots").found > 3
        True
    """
    given = load_problem(problem)
    criterion = model_for(given).criterion
    episodes = whole_number("episodes", criterion.episodes if episodes is None else episodes, 1)
    seed = whole_number("seed", seed)
    _check_changes(changes, {} if cases is None else cases, find)
    variants = _asked_for(given, changes, cases or {})
    for variant in variants if find is not None else ():
        check_searchable(variant.problem, str(find))
    if policy is None:
        problems = [given, *(variant.problem for variant in variants)]
        policy = toolkit(model_for(given)).fallback if find else _best_affordable(problems)
    runner = _Runner(given, policy, episodes, seed, retune, progress)
    for variant in (_Variant(AS_GIVEN, {}, given), *variants):
        runner.add(variant)
    findings = tuple(runner.find(variant, find) for variant in variants) if find else ()
    return WhatIf(
        cases=tuple(runner.cases),
        policy=runner.rule.name,
        criterion=criterion.label,
        episodes=episodes,
        retuned=retune and isinstance(policy, str),
        notes=runner.notes(),
        findings=findings,
        assumptions=given.assumptions,
    )
