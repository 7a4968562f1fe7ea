"""Policies side by side: exact where that is possible, and simulated on the same episodes."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass, field
from functools import partial

from numpy.typing import ArrayLike

from baselines.adapters.environments import read_environment
from baselines.adapters.wrappers import WrapperStack
from baselines.core.category_service import Drop, percent_targets, served_worse, worst_served
from baselines.core.intervals import Estimate, difference, exact_estimate
from baselines.core.policies import Policy, Rule
from baselines.core.results import NO_EXACT_SCORE, Bound, Figure, Progress, Score, Simulation, silent
from baselines.core.tally import reward_reach
from baselines.core.toolkit import optimum_in_reach, toolkit
from pt_gym.common.argument_checks import whole_number
from pt_gym.common.errors import InputError, TooLargeError
from pt_gym.core.model import Model
from pt_gym.problem_files.loading import DEFAULT_PROBLEM

from .scoring import PolicyLike, ProblemOrEnv, policies_by_name, quick_score, resolve_policy
from .simulation import simulate_policy

_FAR_FROM_EXACT = 3  # widths of its interval, between a simulated mean and the exact value


@dataclass(frozen=True)
class Row:
    """One policy in a comparison.

    Attributes:
        name: The policy's name.
        value: Its exact value, or None if it has none.
        gap: Its gap from optimal in percent: exact if it has a value, and otherwise estimated from what its
            decisions give up. None where the optimum is not known.
        gap_interval: An estimated gap's 95% interval, or None.
        mean: Its simulated mean return.
        interval: The mean's 95% interval.
        difference: Its value less the best policy's. It is exact if both have a value, and otherwise the
            mean over paired episodes.
        difference_interval: The difference's 95% interval, which holds an exact difference alone.
        difference_is_exact: Whether both policies have a value.
        figures: What a planner asks about, simulated.
        served_worse: The categories that clearly start on time less often than under first come, first
            served, the largest drop first.
        on_time: Each category's exact percentage on time, if the policy's exact score gave it.
        gap_caveat: A sentence if the policy meets a category's `target` that the optimum misses; or None.
    """

    name: str
    value: float | None
    gap: float | None
    mean: float
    interval: tuple[float, float]
    difference: float
    difference_interval: tuple[float, float]
    difference_is_exact: bool
    gap_interval: tuple[float, float] | None
    figures: tuple[Figure, ...] = field(repr=False)
    served_worse: tuple[Drop, ...] = field(default=(), repr=False)
    on_time: dict[str, float] = field(default_factory=dict, repr=False, hash=False)
    gap_caveat: str | None = field(default=None, repr=False)

    @property
    def worst_served(self) -> Figure | None:
        """The least share of any category that starts on time; None if the model has no deadlines."""
        return worst_served(self.figures)

    def as_dict(self) -> dict[str, object]:
        """The row as plain data."""
        worst = self.worst_served
        return vars(self) | {
            "figures": [figure.as_dict() for figure in self.figures],
            "served_worse": [asdict(drop) for drop in self.served_worse],
            "worst_served": None if worst is None else worst.as_dict(),
        }


@dataclass(frozen=True)
class Comparison:
    """Policies side by side, as `compare` gives them. Look a row up by its name or its position.

    Attributes:
        rows: A row per policy, in the order given.
        best: The name of the best policy.
        criterion: What the values measure, in words.
        episodes: How many were simulated for each policy.
        bounds: An upper bound on every policy's value, where none has an exact value or a gap.
        notes: Why an exact figure or a policy is missing.
        policies: Each row's policy, by its name.
        first_come: The policy that each row's `served_worse` is measured against, if the model has one. It
            is simulated even if it has no row.

    Example:
        >>> table = baselines.compare(["optimal", "fill"], "example", episodes=100)
        >>> [row.name for row in table], table["fill"].value
        (['optimal', 'fill'], 30.0)
    """

    rows: tuple[Row, ...]
    best: str
    criterion: str
    episodes: int
    bounds: tuple[Bound, ...]
    notes: tuple[str, ...]
    policies: dict[str, Policy] = field(repr=False, compare=False)
    first_come: str | None = None

    def __iter__(self) -> Iterator[Row]:
        return iter(self.rows)

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, key: str | int) -> Row:
        if isinstance(key, str):
            return {row.name: row for row in self.rows}[key]
        return self.rows[key]


def _best_policy_name(scores: dict[str, Score], runs: dict[str, Simulation]) -> str:
    """The name of the best policy, by exact value where there is one, and otherwise by simulation.

    Nothing that is only simulated beats the optimum.
    """
    for name, score in scores.items():
        if score.gap == 0:
            return name
    finalists = [name for name in runs if name not in scores]
    if scores:
        finalists.insert(0, max(scores, key=lambda name: scores[name].value))

    def simulated_cost(name: str) -> float:
        """A policy's estimated gap, or its negated mean where the optimum is unknown."""
        result = runs[name]
        return -result.mean if result.gap is None else result.gap

    return min(finalists, key=simulated_cost)


def _first_come_figures(
    stack: WrapperStack,
    policies: Mapping[str, Policy],
    runs: Mapping[str, Simulation],
    simulate: Callable[[Policy], Simulation],
) -> tuple[Figure, ...]:
    """The figures of the model's first-come policy, which is simulated now unless `runs` has it."""
    wanted = toolkit(stack.interface.model).first_come
    if wanted is None:
        return ()
    for name, policy in policies.items():
        if isinstance(policy, Rule) and policy.name == wanted:  # a user's function may have that name too
            return runs[name].figures
    return simulate(resolve_policy(wanted, stack)).figures


def measure_gap(
    policy: PolicyLike, on: ProblemOrEnv, episodes: int | None = None, *, progress: Progress = silent
) -> Score | Simulation:
    """Measure a policy's gap: its exact score if that is quick, or else a simulation that estimates it.

    If the problem cannot be solved in about a minute either, the exact score's error is raised.
    """
    rule = resolve_policy(policy, read_environment(on), progress)
    model = rule.interface.model
    try:
        return quick_score(rule, progress)
    except NO_EXACT_SCORE:
        if optimum_in_reach(model, progress) is None:
            raise
    has_targets = bool(percent_targets(model.problem))  # and so needs figures, for the gap's caveat
    episodes = episodes or model.criterion.episodes
    return simulate_policy(rule, episodes, 0, figures=has_targets, gap=True, progress=progress)


def compare(
    policies: Mapping[str, PolicyLike] | Sequence[str],
    on: ProblemOrEnv = DEFAULT_PROBLEM,
    episodes: int | None = None,
    seed: int = 0,
    *,
    replay: ArrayLike | None = None,
    progress: Progress = silent,
) -> Comparison:
    """Score and simulate each policy. One that the problem is too large for is left out, with a note.

    Args:
        policies: A dict from names to policies, or a list of reference policies' names.
        on: A problem, or an environment with the wrappers that the policies were trained in.
        episodes: How many to simulate; by default 10,000 for an admission problem, 1,000 for a clinic, and
            about 1,000 for a booking problem.
        seed: Fixes the episodes, which are the same for every policy.
        replay: A log of arrivals, as in `simulate`. Then nothing is exact, no bound applies, and
            the intervals are unbounded.
        progress: Called with a task, the work done and its total.

    Returns:
        A row per policy, in the order given. The comparison's `criterion` says what the values measure.

    Raises:
        InputError: An argument is wrong, or a policy does not fit the problem.

    Example:
        >>> table = baselines.compare(["optimal", "fill"], "example")
        >>> table.best, round(table["fill"].difference, 2)
        ('optimal', -36.36)
    """
    stack = read_environment(on)
    model = stack.interface.model
    episodes = whole_number("episodes", model.criterion.episodes if episodes is None else episodes, 1)
    seed = whole_number("seed", seed)
    resolved, notes = _resolve_all(policies_by_name(policies), stack, progress)

    scores: dict[str, Score] = {}
    runs: dict[str, Simulation] = {}
    simulate = partial(
        simulate_policy, episodes=episodes, seed=seed, figures=True, replay=replay, progress=progress
    )
    for name, policy in resolved.items():
        runs[name] = simulate(policy, gap=True)
        if replay is None:
            try:
                scores[name] = quick_score(policy, progress)
            except NO_EXACT_SCORE as error:
                notes.append(str(error))

    best = _best_policy_name(scores, runs)
    baseline = _first_come_figures(stack, resolved, runs, simulate)
    rows = tuple(_policy_row(model, name, best, scores, runs, baseline) for name in runs)
    notes += [
        f"The simulated mean of {row.name} is far from its exact value. Its long run may depend on its "
        "start, or be very slow to come."
        for row in rows
        if _is_far_from_exact(row)
    ]
    for result in runs.values():
        notes += result.notes
    needs_bounds = not scores and runs[best].gap is None and replay is None
    return Comparison(
        rows=rows,
        best=best,
        criterion=model.criterion.label,
        episodes=episodes,
        bounds=toolkit(model).quick_bounds(model) if needs_bounds else (),
        notes=tuple(dict.fromkeys(notes)),
        policies=resolved,
        first_come=toolkit(model).first_come,
    )


def _resolve_all(
    policies: Mapping[str, PolicyLike], stack: WrapperStack, progress: Progress
) -> tuple[dict[str, Policy], list[str]]:
    """Each policy as a `Policy` by name, and a note for each one that the problem is too large for."""
    resolved = {}
    notes = []
    for name, policy in policies.items():
        try:
            resolved[name] = resolve_policy(policy, stack, progress)
        except TooLargeError as error:
            notes.append(str(error))
    if not resolved:
        raise InputError(notes[0], "policies")
    return resolved, notes


def _policy_row(
    model: Model,
    name: str,
    best: str,
    scores: Mapping[str, Score],
    runs: Mapping[str, Simulation],
    baseline: tuple[Figure, ...],
) -> Row:
    """The comparison's row for the policy `name`, set against the policy `best` and the `baseline`."""
    score = scores.get(name)
    result = runs[name]
    is_exact = name in scores and best in scores
    if name == best:
        lead = exact_estimate(0.0)
    elif is_exact:
        lead = exact_estimate(scores[name].value - scores[best].value)
    else:
        lead = _simulated_difference(model, result, runs[best])
    return Row(
        name=name,
        value=score.value if score else None,
        gap=score.gap if score else result.gap,
        mean=result.mean,
        interval=result.interval,
        difference=lead.mean,
        difference_interval=lead.interval,
        difference_is_exact=is_exact,
        gap_interval=None if score else result.gap_interval,
        figures=result.figures,
        served_worse=served_worse(result.figures, baseline, result.record_count),
        on_time=score.on_time if score else {},
        gap_caveat=score.gap_caveat if score else result.gap_caveat,
    )


def _simulated_difference(model: Model, result: Simulation, best: Simulation) -> Estimate:
    """A policy's value less the best one's, over paired episodes: from shortfalls if known, else returns."""
    if result.shortfalls is None or best.shortfalls is None:
        return difference(result.returns, best.returns, reward_reach(model), result.record_count)
    any_shortfall = (best.shortfalls + result.shortfalls).any()
    return difference(best.shortfalls, result.shortfalls, reach=0 if any_shortfall else reward_reach(model))


def _is_far_from_exact(row: Row) -> bool:
    """Whether a row has an exact value that its simulated mean misses by several widths of its interval."""
    low, high = row.interval
    return row.value is not None and abs(row.mean - row.value) > _FAR_FROM_EXACT * (high - low)
