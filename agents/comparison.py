"""Trained agents beside the reference policies, in one call."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import baselines
from agents.algorithms.catalogue import ALGORITHMS, algorithm_name
from agents.algorithms.settings import compared_algorithms, settings_for
from baselines.core.results import Progress, silent
from baselines.core.toolkit import toolkit
from baselines.evaluation.comparison import Comparison
from baselines.evaluation.scoring import PolicyLike
from baselines.explaining.episodes import PairedEpisode, paired_episode
from baselines.explaining.losses import Losses, losses_of
from baselines.explaining.maps import PolicyMap, check_axes, map_of
from baselines.explaining.visits import explainer_for, trace_visits
from pt_gym.common.argument_checks import brief, suggestion, whole_number
from pt_gym.common.errors import InputError, TooLargeError, options_of, renaming_field
from pt_gym.common.file_reading import user_path
from pt_gym.core.abilities import DailyArrivals, able_to
from pt_gym.core.model import Model, model_for
from pt_gym.logs.referrals import DailyReferrals, ReferralLog, daily_referrals, read_referrals
from pt_gym.problem_files.loading import DEFAULT_PROBLEM, ProblemLike, load_problem
from pt_gym.problem_files.problem import Problem
from pt_gym.tables.table import TableSource

from .agent import Agent, GapPoint, load
from .training import train
from .user_code import split_reference

CURVE_POINTS = 12

Contender = PolicyLike | os.PathLike[str]


@dataclass(frozen=True, eq=False)
class AgentComparison:
    """Agents and reference policies on one problem, as `agents.compare` returns them.

    Attributes:
        problem: The problem.
        seed: The seed of the training and of the episodes.
        table: A row per policy. `table.policies` has the policies themselves, with the trained agents.
        replayed: The same policies on the log's referrals, or None without a log.
        log: The referrals per working day that were replayed, with notes on how the log was read; or None.
        curves: For each agent that has them, its exact gaps during training.
        losses: With `losses=True`, where each policy that has a gap above 0 goes wrong.
        notes: Why any losses are missing. `table.notes` has the other remarks.
        maps: With `maps=True`, each of those policies beside the optimal one.
        episodes: With `maps=True`, one episode under the first of them and under the optimal policy.

    Example:
        >>> result = agents.compare("example", ["optimal", "fill"], episodes=100, losses=True)
        >>> round(result.losses["fill"].total, 2)
        36.36
    """

    problem: Problem = field(repr=False)
    seed: int
    table: Comparison
    replayed: Comparison | None
    log: DailyReferrals | None = field(repr=False)
    curves: dict[str, tuple[GapPoint, ...]] = field(repr=False)
    losses: dict[str, Losses] = field(repr=False)
    notes: tuple[str, ...]
    maps: dict[str, PolicyMap] = field(default_factory=dict, repr=False)
    episodes: dict[str, PairedEpisode] = field(default_factory=dict, repr=False)


def compare(
    problem: ProblemLike = DEFAULT_PROBLEM,
    policies: Mapping[str, Contender] | Sequence[str | os.PathLike[str]] | None = None,
    *,
    steps: int | None = None,
    episodes: int | None = None,
    seed: int = 0,
    replay: ReferralLog | TableSource | None = None,
    curves: bool = False,
    losses: bool = False,
    maps: bool = False,
    axes: Sequence[str] | None = None,
    progress: Progress = silent,
) -> AgentComparison:
    """Train or load agents, and set them beside reference policies. This is `pt-gym compare`.

    Args:
        problem: A preset's name, a file, a dict or a problem.
        policies: A list of reference policies' names, algorithms' names, which are trained, and saved
            agents' paths. Or a dict from names to any of those, or to agents and functions. By default the
            model's reference policies and its default algorithm, with `"stock-ppo"` for an admission
            problem. No Python file is run.
        steps: The training budget; by default each algorithm's tuned one.
        episodes: How many to simulate; by default 10,000 for an admission problem, 1,000 for a clinic, and
            from 20 to 1,000 for a booking problem, fewer the more referrals it has.
        seed: Fixes the training and the episodes.
        replay: A log of referrals on which to run the policies too: a path, an open file or records; or what
            `read_referrals` gives, where the columns need naming. Not for a booking problem, which has
            `baselines.replay` and `baselines.back_test`.
        curves: Whether to record the exact gap during training, where that is quick.
        losses: Whether to trace each policy's shortfall to its causes and its states.
        maps: Whether also to map each policy beside the optimal one, and to play one episode under both.
        axes: The maps' two axes, as in `baselines.policy_map`.
        progress: Called with a task, the work done and its total.

    Returns:
        The table, with the replay, the learning curves, the losses and the maps that were asked for.

    Raises:
        InputError: An argument is wrong, a file cannot be read, or a policy does not fit the problem. Names,
            agents' files and the log are checked before any training.

    Example:
        >>> result = agents.compare("example", ["optimal", "q-learning"], steps=640, episodes=100)
        >>> result.table.best, result.table.policies["q-learning"].steps
        ('optimal', 640)
    """
    problem = load_problem(problem)
    model = model_for(problem)
    seed = whole_number("seed", seed)
    episodes = None if episodes is None else whole_number("episodes", episodes, 1)
    log = None if replay is None else _daily_referrals(replay, model)
    if axes is not None:
        check_axes(explainer_for(model), axes)
    contenders = _contenders_by_name(policies, model)
    algorithms = {}
    for name, contender in contenders.items():
        if algorithm := algorithm_name(contender):
            algorithms[name], _ = settings_for(model, algorithm)  # raises if it cannot take the problem
    ready = {}
    for name, contender in contenders.items():
        if name not in algorithms:
            ready[name] = _load_if_path(contender, model)
    for name, algorithm in algorithms.items():
        points = CURVE_POINTS if curves else 0
        ready[name] = train(problem, algorithm, steps, seed, curve=points, progress=progress)

    in_order = {name: ready[name] for name in contenders}
    table = baselines.compare(in_order, problem, episodes, seed, progress=progress)
    replayed = None
    if log is not None:
        replayed = baselines.compare(
            table.policies, problem, episodes, seed, replay=log.counts, progress=progress
        )
    histories = {
        name: tuple(policy.history)
        for name, policy in table.policies.items()
        if isinstance(policy, Agent) and policy.history and policy.history[0].gap is not None
    }
    result = AgentComparison(problem, seed, table, replayed, log, histories, losses={}, notes=())
    return _with_explanations(result, maps, axes, progress) if losses or maps else result


def is_agent_path(text: str) -> bool:
    """Return whether text that is no policy's name is meant as a file, and is not a misspelt name."""
    path = user_path(text, "policy")
    return path.is_file() or bool(path.suffix) or len(path.parts) > 1


def _daily_referrals(log: ReferralLog | TableSource, model: Model) -> DailyReferrals:
    """Return a log's referrals per working day, reading the log first if it is a table."""
    able_to(model, DailyArrivals, "replay")
    if not isinstance(log, ReferralLog):
        with renaming_field("path", "replay"), options_of("read_referrals"):
            log = read_referrals(log)
    return daily_referrals(log, model.problem)


def _contenders_by_name(policies: object, model: Model) -> dict[str, Contender]:
    """Return the `policies` argument of `compare` as a dict by name, with the model's defaults for None."""
    if policies is None:
        best, *others = toolkit(model).compared
        policies = [best, *compared_algorithms(model), *others]
    if isinstance(policies, Mapping):
        return dict(policies)
    if (
        isinstance(policies, str)
        or not isinstance(policies, Sequence)
        or not all(isinstance(entry, str | os.PathLike) for entry in policies)
    ):
        raise InputError(
            f"policies is {brief(policies)}; give a list of names and paths, or a dict of policies",
            "policies",
        )
    return {os.fspath(entry): entry for entry in policies}


def _load_if_path(contender: Contender, model: Model) -> PolicyLike:
    """Load the saved agent if the contender is a path; return a policy or a policy's name unchanged."""
    names = toolkit(model).policies
    if isinstance(contender, os.PathLike):
        return load(contender, model.problem)
    if not isinstance(contender, str) or contender in names:
        return contender
    if split_reference(contender) or contender.endswith(".py"):
        raise InputError(
            f"{contender!r} names a Python file, and none is run here; import the function, and give it in "
            "a dict from names to policies",
            "policies",
        )
    if is_agent_path(contender):
        return load(contender, model.problem)
    raise InputError(
        f"unknown policy {contender!r}; {suggestion(contender, [*names, *ALGORITHMS])}, a saved agent's "
        "path, or a function",
        "policies",
    )


def _with_explanations(
    result: AgentComparison, wants_maps: bool, axes: Sequence[str] | None, progress: Progress
) -> AgentComparison:
    """Return the comparison with suboptimal policies' losses and maps, or a note on why there are none."""
    table = result.table
    scored_rows = [row for row in table if row.value is not None or row.gap is not None]
    if not scored_rows:
        note = f"There are no losses or maps, since the optimum of {result.problem.name} is not known."
        return replace(result, notes=(note,))
    try:
        explainer_for(model_for(result.problem))
    except InputError as error:  # a user's model need not have one
        return replace(result, notes=(str(error),))

    names = [row.name for row in scored_rows if row.gap != 0]
    losses = {}
    maps = {}
    episodes: dict[str, PairedEpisode] = {}
    notes = []
    for index, name in enumerate(names):
        progress("Tracing the losses", index, len(names))
        try:
            visits = trace_visits(table.policies[name], result.problem)
        except TooLargeError as error:
            notes.append(str(error))
            break
        losses[name] = replace(losses_of(visits), gap_caveat=table[name].gap_caveat)
        if wants_maps:
            maps[name] = map_of(visits, name, visits.solution.policy, axes)
            episodes = episodes or {name: paired_episode(visits, result.seed)}
    return replace(result, losses=losses, maps=maps, episodes=episodes, notes=tuple(notes))
