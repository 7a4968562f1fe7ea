"""Policies side by side: exact where that is possible, and simulated on the same episodes."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass, field
from functools import partial

from numpy.typing import ArrayLike

from baselines.adapters.environments import read_environment
from baselines.adapters.wrappers import WrapperStack
from baselines.core.category_service import Drop, served_worse, worst_served
from baselines.core.intervals import difference, exactly
from baselines.core.policies import Policy, Rule
from baselines.core.results import NO_EXACT_SCORE, Bound, Figure, Progress, Score, Simulation, silent
from baselines.core.tally import reward_reach
from baselines.core.toolkit import optimum_in_reach, toolkit
from pt_gym.common.argument_checks import whole_number
from pt_gym.common.errors import InputError, TooLargeError
from pt_gym.problem_files.loading import DEFAULT_PROBLEM

from .scoring import PolicyLike, ProblemOrEnv, by_name, quick_score, resolve
from .simulation import run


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

    @property
    def worst_served(self) -> Figure | None:
        """The least share of any category that starts on time; None if the model has no deadlines."""
        return worst_served(self.figures)

    def as_dict(self) -> dict[str, object]:
        """The row as plain data."""
        return vars(self) | {
            "figures": [figure.as_dict() for figure in self.figures],
            "served_worse": [asdict(drop) for drop in self.served_worse],
            "worst_served": self.worst_served and self.worst_served.as_dict(),
        }


@dataclass(frozen=True)
class Comparison:
    """Policies side by side, as `compare` gives them. Look a row up by its name or its position.

    Attributes:
        rows: A row per policy, in the order given.
        best: The name of the best policy.
        criterion: What the values measure, in words.
        episodes: How many were simulated for each policy.
        bounds: What no policy can pass, where none has an exact value.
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
        return {row.name: row for row in self.rows}[key] if isinstance(key, str) else self.rows[key]


def _best(policies: dict[str, Policy], scores: dict[str, Score], runs: dict[str, Simulation]) -> str:
    """Exact values rank those that have one, and nothing that is only simulated beats the optimum."""
    finalists = [name for name in policies if name not in scores]
    if scores:
        if optimal := [name for name, score in scores.items() if score.gap == 0]:
            return optimal[0]
        finalists.insert(0, max(scores, key=lambda name: scores[name].value))
    return min(
        finalists, key=lambda name: -runs[name].mean if runs[name].gap is None else runs[name].gap or 0
    )


def _first_come_figures(
    stack: WrapperStack,
    policies: Mapping[str, Policy],
    runs: Mapping[str, Simulation],
    simulate: Callable[[Policy], Simulation],
) -> tuple[Figure, ...]:
    if (wanted := toolkit(stack.interface.model).first_come) is None:
        return ()
    for name, policy in policies.items():
        if isinstance(policy, Rule) and policy.name == wanted:  # a user's function may have that name too
            return runs[name].figures
    return simulate(resolve(wanted, stack)).figures


def best_gap(
    policy: PolicyLike, on: ProblemOrEnv, episodes: int | None = None, *, progress: Progress = silent
) -> Score | Simulation:
    """The exact score if that is quick, or else a simulation with an estimated gap. Raises if neither is."""
    rule = resolve(policy, read_environment(on), progress)
    model = rule.interface.model
    try:
        return quick_score(rule, progress)
    except NO_EXACT_SCORE:
        if optimum_in_reach(model, progress) is None:
            raise
    return run(rule, episodes or model.criterion.episodes, 0, gap=True, progress=progress)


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
        episodes: How many to simulate; by default 10,000, and 1,000 for a clinic.
        seed: Fixes the episodes, which are the same for every policy.
        replay: A log of arrivals, as in `simulate`. Then nothing is exact, no bound applies, and
            the intervals are unbounded.
        progress: Called with a task, the work done and its total.

    Returns:
        A row per policy, in the order given.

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
    resolved: dict[str, Policy] = {}
    notes: list[str] = []
    for name, policy in by_name(policies).items():
        try:
            resolved[name] = resolve(policy, stack, progress)
        except TooLargeError as error:
            notes.append(str(error))
    if not resolved:
        raise InputError(notes[0], "policies")

    scores: dict[str, Score] = {}
    runs: dict[str, Simulation] = {}
    simulate = partial(run, episodes=episodes, seed=seed, figures=True, replay=replay, progress=progress)
    for name, policy in resolved.items():
        runs[name] = simulate(policy, gap=True)
        try:
            if replay is None:
                scores[name] = quick_score(policy, progress)
        except NO_EXACT_SCORE as error:
            notes.append(str(error))
    best = _best(resolved, scores, runs)
    baseline = _first_come_figures(stack, resolved, runs, simulate)
    rows = []
    for name, result in runs.items():
        score, is_exact = scores.get(name), name in scores and best in scores
        if is_exact or name == best:
            lead = exactly(0.0 if name == best else scores[name].value - scores[best].value)
        elif result.shortfalls is not None and (least := runs[best].shortfalls) is not None:
            lead = difference(
                least, result.shortfalls, 0 if (least + result.shortfalls).any() else reward_reach(model)
            )
        else:
            lead = difference(result.returns, runs[best].returns, reward_reach(model), result.record_count)
        value, gap = (score.value, score.gap) if score else (None, result.gap)
        spread = None if score else result.gap_interval
        service = result.figures, served_worse(result.figures, baseline, result.record_count)
        rows.append(Row(name, value, gap, result.mean, result.interval, *lead, is_exact, spread, *service))
    notes += [
        f"The simulated mean of {row.name} is far from its exact value. Its long run may depend on its "
        "start, or be very slow to come."
        for row in rows
        if row.value is not None and abs(row.mean - row.value) > 3 * (row.interval[1] - row.interval[0])
    ]
    notes += [note for result in runs.values() for note in result.notes]
    return Comparison(
        tuple(rows),
        best,
        model.criterion.label,
        episodes,
        ()
        if scores or runs[best].gap is not None or replay is not None
        else toolkit(model).quick_bounds(model),
        tuple(dict.fromkeys(notes)),
        resolved,
        toolkit(model).first_come,
    )
