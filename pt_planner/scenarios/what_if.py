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
from baselines.core.intervals import Estimate, difference, exact_estimate
from baselines.core.policies import Policy
from baselines.core.policy_transfer import is_tuned, transfer_policy
from baselines.core.results import NO_EXACT_SCORE, Progress, Simulation, silent
from baselines.core.tally import reward_reach
from baselines.core.toolkit import OPTIMAL, solver, toolkit
from baselines.evaluation.scoring import PolicyLike, quick_score, resolve_policy
from baselines.evaluation.simulation import simulate_policy
from pt_gym.booking.fields import WEEKDAYS
from pt_gym.common.argument_checks import brief, whole_number
from pt_gym.common.errors import InputError, TooLargeError, setting, within
from pt_gym.core.figures import BLOCKED
from pt_gym.core.model import Model, model_for
from pt_gym.core.overrides import apply_changes, apply_changes_with_remarks, reward_parameters
from pt_gym.core.structural_changes import Value, as_value
from pt_gym.problem_files.loading import ProblemLike, load_problem
from pt_gym.problem_files.problem import Problem
from pt_gym.remarks.remark import is_kind, note

from .capacity_search import CapacitySearch, Finding, check_searchable
from .effects import Effect, effects_of, headline_figures, paired_difference

MAX_CASES = 100
AS_GIVEN = "as given"
_CLEARLY_LESS = 0.95  # of a value found, below which a retuned rule's value is worth the new rule
_BINDING_PERCENT = 10  # of days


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
        shares = {figure.of: figure.mean for figure in self.simulation.figures if figure.key == BLOCKED}
        binding = [name for name, share in shares.items() if share >= _BINDING_PERCENT]
        return sorted(binding, key=lambda name: -shares[name])

    @property
    def centre_effects(self) -> list[Effect]:
        """The `effects` on the whole centre, without those on single categories."""
        return [effect for effect in self.effects if not effect.figure.of]


@dataclass(frozen=True)
class WhatIf:
    """Versions of a problem on the same random numbers, as `what_if` gives them.

    Attributes:
        cases: The problem as given, then each case that was asked for, then each with the value found for it.
        policy: The name of the policy that ran in each.
        criterion: What the values measure, in words.
        episodes: How many were simulated for each case.
        retuned: Whether the policy was solved or tuned anew for each case that changes more than disruptions.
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
        values = [finding.value for finding in self.findings if finding.value is not None]
        return max(values) if values and len(values) == len(self.findings) else None

    @property
    def notes_besides_warnings(self) -> list[str]:
        """The `notes`, less any that only repeats a warning about a case's problem."""
        warnings = [text for case in self.cases for text in model_for(case.problem).warnings()]
        return [text for text in self.notes if _without_case_names(text) not in warnings]


@note
def in_some_cases(names: list[str], text: str) -> str:
    """A note that holds for only some of a what-if's cases."""
    if names == [AS_GIVEN]:
        return f"As given: {text}"
    return f"In the {'cases' if len(names) > 1 else 'case'} {'; '.join(names)}: {text}"


def _without_case_names(text: str) -> str:
    """A note's own words, without the names of the cases that `in_some_cases` put before them."""
    return text.facts["text"] if is_kind(text, in_some_cases) else text


class _Variant(NamedTuple):
    """A case that is yet to be simulated."""

    name: str
    changes: dict[str, Value]
    problem: Problem


def _check_changes(changes: Any, cases: Any, find: Any) -> None:
    """Refuse `changes`, `cases` and `find` if they are malformed, overlap, or make too many cases."""
    if not isinstance(changes, Mapping) or not (changes or cases or find is not None):
        raise InputError(f"changes is {brief(changes)}; give a dict from keys to lists of values", "changes")
    for key, values in changes.items():
        if isinstance(values, str) or not hasattr(values, "__len__") or len(values) == 0:
            raise InputError(f"{key} has the values {brief(values)}; give a list of at least one", key)
    if not isinstance(cases, Mapping) or not all(
        isinstance(settings, Mapping) and settings for settings in cases.values()
    ):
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
    keys_set = set(changes).union(*cases.values())
    if find is not None and (not isinstance(find, str) or find in keys_set):
        raise InputError(f"the key to find is {brief(find)}; give one key, which no case sets", "find")
    count = math.prod(map(len, changes.values())) * (len(cases) + 1)
    if count > MAX_CASES:
        raise TooLargeError(
            f"the values combine into {count:,} cases, and the limit is {MAX_CASES}; give fewer", "changes"
        )


def _requested_variants(
    given: Problem, changes: Mapping[str, Sequence[Any]], cases: Mapping[str, Mapping[str, Any]]
) -> list[_Variant]:
    """A variant for every combination of `changes`, alone and in each named case, without repeats."""
    groups: dict[str, Mapping[str, Value]] = {}  # by title, which is empty for the combinations alone
    if changes or not cases:
        groups[""] = {}
    for title, case_settings in cases.items():
        groups[title] = {key: as_value(value) for key, value in case_settings.items()}
    variants: dict[tuple[str, Problem], _Variant] = {}
    for title, case_settings in groups.items():
        for values in itertools.product(*changes.values()):
            combination = dict(zip(changes, map(as_value, values), strict=True))
            settings = {**case_settings, **combination}
            with within(f"in the case {title}") if title else contextlib.nullcontext():
                problem = apply_changes(given, settings)
            if not title and problem == given:
                variant = _Variant(AS_GIVEN, {}, given)
            else:
                words = [title, *(setting(key, value) for key, value in combination.items())]
                variant = _Variant(", ".join(filter(None, words)), settings, problem)
            variants.setdefault((title, problem), variant)
    return list(variants.values())


def _figure_differences(result: Simulation, base: Simulation) -> tuple[Estimate, ...]:
    """The paired difference from `base` in each of a simulation's figures; NaN where `base` lacks one."""
    before = {(figure.key, figure.of): figure for figure in base.figures}
    return tuple(paired_difference(figure, before.get((figure.key, figure.of))) for figure in result.figures)


def _default_policy_name(problems: list[Problem]) -> str:
    """`"optimal"` if every problem is quick to solve, and otherwise the model's fallback rule.

    All cases share one policy, so that no difference comes from a change of policy.
    """
    models = [model_for(problem) for problem in problems]
    with contextlib.suppress(*NO_EXACT_SCORE):
        if all(solver(model).solves_quickly(model) for model in models):
            return OPTIMAL
    return toolkit(models[0]).fallback


def _quick_exact_value(rule: Policy, progress: Progress) -> float | None:
    """A rule's exact value, or None if it has none that is quick to compute."""
    try:
        return quick_score(rule, progress).value
    except NO_EXACT_SCORE:
        return None


def _reward_difference(value: float | None, simulation: Simulation, other: Case, model: Model) -> Estimate:
    """A case's reward less that of `other`: exact if both have exact values, and otherwise simulated."""
    if value is not None and other.value is not None:
        return exact_estimate(value - other.value)
    return difference(simulation.returns, other.simulation.returns, reward_reach(model))


def _shadow_prices(model: Model) -> dict[str, float]:
    """The reward per day from one more unit of each resource, by the model's quick bounds."""
    prices: dict[str, float] = {}
    for bound in toolkit(model).quick_bounds(model):
        prices.update(bound.prices)
    return prices


class _CaseRunner:
    """Runs cases one after another, and pairs each with an earlier one."""

    def __init__(
        self,
        problems: Sequence[Problem],
        policy: PolicyLike,
        episodes: int,
        seed: int,
        retune: bool,
        progress: Progress,
    ) -> None:
        """`problems` are those of the cases that are asked for, after the problem as given."""
        given = problems[0]
        self._given = given
        self._problems = problems
        self._episodes = episodes
        self._seed = seed
        self._progress = progress
        # A policy object was made for the problem as given, and sees each case on that problem's scale.
        self.baseline_rule = resolve_policy(policy, read_environment(given), self._progress_for(AS_GIVEN))
        self._policy_name = policy if isinstance(policy, str) else None
        self._can_retune = self._policy_name is not None and is_tuned(self.baseline_rule)
        self._retunes_cases = retune
        self._rules: dict[tuple[str, Problem], Policy] = {}  # of each case, by its name and problem
        self._first_with_costs: dict[Any, Case] = {}  # by the problem's reward parameters
        self.cases: list[Case] = []

    def _progress_for(self, name: str) -> Progress:
        """A progress callback that puts a case's name before each task."""
        return lambda task, done, total: self._progress(f"{name}: {task}", done, total)

    def _own_rule(self, problem: Problem, name: str) -> Policy:
        """The policy for a case: a named one is solved or tuned anew, and an object is transferred."""
        if problem == self._given:
            return self.baseline_rule
        if self._policy_name is None:
            model = model_for(problem)
            transfer = toolkit(model).carry
            transferred = transfer(self.baseline_rule, model) if transfer else None
            if transferred:
                return transferred
        return resolve_policy(
            self._policy_name or self.baseline_rule, read_environment(problem), self._progress_for(name)
        )

    def _transferred_or_own_rule(self, rule: Policy, problem: Problem, name: str) -> Policy:
        """`rule` transferred to a problem with its numbers unchanged; or the problem's own, if that fails."""
        return transfer_policy(rule, model_for(problem)) or self._own_rule(problem, name)

    def _is_untuned(self, key: str) -> bool:
        """Whether a change of this key is no reason to tune a rule anew."""
        field = key.rpartition(".")[2]
        if field in WEEKDAYS:
            field = key.split(".")[-2]
        return self._can_retune and field in self._given.untuned_keys

    def _retunes(self, variant: _Variant) -> bool:
        """Whether a case that was asked for gets a rule of its own."""
        return self._retunes_cases and not all(map(self._is_untuned, variant.changes))

    def _is_retuned(self, variant: _Variant, search_rule: Policy | None) -> bool:
        """Whether a case runs another rule than the baseline's, given the rule of any search behind it."""
        return self._retunes(variant) if search_rule is None else search_rule is not self.baseline_rule

    def _rule_for(self, variant: _Variant, search_rule: Policy | None) -> Policy:
        """The rule that a case runs: its search's, else its own if retuning, else the baseline's."""
        if search_rule is None and (self._retunes(variant) or not variant.changes):
            return self._own_rule(variant.problem, variant.name)
        return self._transferred_or_own_rule(search_rule or self.baseline_rule, variant.problem, variant.name)

    def _simulate(self, rule: Policy, name: str) -> Simulation:
        """Simulate a case's rule on the episodes that all cases share, for every figure that any has."""
        model = rule.interface.model
        comparable = model.comparable_problem(self._problems)
        if comparable != model.problem:
            rule = self._transferred_or_own_rule(rule, comparable, name)
        return simulate_policy(
            rule, self._episodes, self._seed, figures=True, progress=self._progress_for(name)
        )

    def add(self, variant: _Variant, search_rule: Policy | None = None) -> None:
        """Simulate a case and add it to `cases`, unless it is there already.

        If the case shows the value that a search found, `search_rule` is the rule that the search ran. The
        case runs that rule too, so that their figures agree. It gets no exact value, which can take minutes.
        """
        if (variant.name, variant.problem) in self._rules:
            return
        model = model_for(variant.problem)
        with within(f"in the case {variant.name}") if self.cases else contextlib.nullcontext():
            rule = self._rule_for(variant, search_rule)
            self._rules[variant.name, variant.problem] = rule
            simulation = self._simulate(rule, variant.name)
            under_baseline_rule: Simulation | None = simulation
            if self._can_retune and rule is not self.baseline_rule:
                transferred = transfer_policy(self.baseline_rule, model)
                if transferred is None:
                    under_baseline_rule = None
                elif self._is_retuned(variant, search_rule):
                    under_baseline_rule = self._simulate(transferred, variant.name)
        value = _quick_exact_value(rule, self._progress_for(variant.name)) if search_rule is None else None

        baseline = self.cases[0] if self.cases else None
        same_costs = self._first_with_costs.get(reward_parameters(variant.problem))
        versus = same_costs or baseline
        baseline_figures = headline_figures(self._given, baseline.simulation if baseline else simulation)
        reward_difference = _reward_difference(value, simulation, same_costs, model) if same_costs else None
        case = Case(
            name=variant.name,
            changes=variant.changes,
            problem=variant.problem,
            costs=same_costs.costs if same_costs else len(self._first_with_costs) + 1,
            value=value,
            simulation=simulation,
            prices=_shadow_prices(model),
            versus=versus.name if versus else None,
            reward_difference=reward_difference,
            differences=_figure_differences(simulation, versus.simulation) if versus else (),
            kept=under_baseline_rule,
            effects=effects_of(variant.problem, simulation, under_baseline_rule, baseline_figures),
            remarks=apply_changes_with_remarks(self._given, variant.changes)[1],
        )
        self.cases.append(case)
        self._first_with_costs.setdefault(reward_parameters(variant.problem), case)

    def _search(self, variant: _Variant, key: str, rule: Policy) -> Finding:
        """Search for the least value of `key` that meets a case's targets under one rule."""
        rule_for = partial(self._transferred_or_own_rule, rule, name=variant.name)
        search = CapacitySearch(
            self._given,
            variant.changes,
            key,
            rule_for,
            episodes=self._episodes,
            seed=self._seed,
            progress=self._progress_for(variant.name),
        )
        return search.find_least_value(variant.name)

    def find(self, variant: _Variant, key: str) -> Finding:
        """Find the least value of `key` that meets a case's targets, and add a case with that value.

        The search runs the case's own rule. If that takes much more than the present value, the rule may be
        to blame, and one tuned anew is tried.
        """
        rule = self._rules[variant.name, variant.problem] if self._retunes(variant) else self.baseline_rule
        finding = self._search(variant, key, rule)
        may_blame_rule = finding.may_blame_rule and not self._is_untuned(key)
        if may_blame_rule and self._can_retune:
            ample = apply_changes(self._given, variant.changes | {key: finding.tried})
            retuned = self._own_rule(ample, variant.name)
            second_finding = self._search(variant, key, retuned)
            first_value = finding.value or math.inf
            if second_finding.value is not None and second_finding.value < _CLEARLY_LESS * first_value:
                finding = replace(second_finding, retuned=True)
                rule = retuned
        elif may_blame_rule and is_tuned(rule):
            finding = replace(finding, rule_was_fixed=True)
        if finding.value is not None:
            changes = variant.changes | {key: finding.value}
            found_setting = setting(key, f"{finding.value:.10g}")
            name = f"{variant.name}, {found_setting}" if variant.changes else found_setting
            problem = apply_changes(self._given, changes)
            if problem != variant.problem or finding.retuned:
                self.add(_Variant(name, changes, problem), search_rule=rule)
        return finding

    def notes(self) -> tuple[str, ...]:
        """The notes of the rule and of all simulations. A note that holds for only some cases names them."""
        keys = {key.rpartition(".")[2] for case in self.cases for key in case.changes}
        notes = self.baseline_rule.caveats(keys)
        for text in dict.fromkeys(text for case in self.cases for text in case.simulation.notes):
            names = [case.name for case in self.cases if text in case.simulation.notes]
            notes.append(text if len(names) == len(self.cases) else in_some_cases(names, text))
        return tuple(notes)


def what_if(
    problem: ProblemLike,
    changes: Mapping[str, Sequence[Any]],
    policy: PolicyLike | None = None,
    episodes: int | None = None,
    seed: int = 0,
    *,
    cases: Mapping[str, Mapping[str, Any]] | None = None,
    find: str | None = None,
    retune: bool = True,
    progress: Progress = silent,
) -> WhatIf:
    """Compare versions of a problem, on the same random numbers.

    Args:
        problem: A preset's name, a file, a dict or a problem.
        changes: For each key, such as `"resources.slots"`, a list of values: numbers, factors such as
            `"2x"`, lists as in a file, or None to take the key away. With `cases` or `find` it may be empty.
        policy: A name, which is solved or tuned anew for each case, or a policy to keep. By default
            `"optimal"` if every case is small enough; otherwise `"reserve"` for a clinic, `"protect"` for
            bookings, and `"myopic"` for an admission problem.
        episodes: How many to simulate; by default 10,000, and 1,000 for a clinic.
        seed: Fixes the episodes.
        cases: For each name, the keys that change together, each with one value.
        find: A key, whose least value that meets every category's `target` and `prolongation_target` is
            sought in each case. The default policy is then never `"optimal"`, which knows no targets.
        retune: If false, each case keeps the rule that was tuned for the problem as given, wherever that rule
            can act, as a case that changes only disruptions or their remedies always does. A search still
            tries one tuned anew, where the kept rule may be what stands in the way.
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
    variants = _requested_variants(given, changes, cases or {})
    if find is not None:
        for variant in variants:
            check_searchable(variant.problem, find)
    problems = [given, *(variant.problem for variant in variants)]
    if policy is None:
        policy = toolkit(model_for(given)).fallback if find else _default_policy_name(problems)
    if find is not None:  # a value that is found may bring figures, which the other cases then need too
        with contextlib.suppress(InputError):
            problems.append(apply_changes(given, {find: "0.99x"}))
    runner = _CaseRunner(problems, policy, episodes, seed, retune, progress)
    for variant in (_Variant(AS_GIVEN, {}, given), *variants):
        runner.add(variant)
    findings = tuple(runner.find(variant, find) for variant in variants) if find else ()
    return WhatIf(
        cases=tuple(runner.cases),
        policy=runner.baseline_rule.name,
        criterion=criterion.label,
        episodes=episodes,
        retuned=retune and isinstance(policy, str),
        notes=runner.notes(),
        findings=findings,
        assumptions=given.assumptions,
    )
