"""Many episodes of a policy, in batches, paired with those of any other policy under the same seed."""

from __future__ import annotations

import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from baselines.adapters.environment_group import EnvironmentGroup
from baselines.adapters.environments import read_environment
from baselines.adapters.episode_feed import EpisodeFeed
from baselines.adapters.stepping import Player, PredictorPlayer, play_episodes, state_player
from baselines.adapters.wrappers import WrapperStack
from baselines.core.category_service import gap_caveat, met_targets, missed_targets, on_time_shares
from baselines.core.policies import Actor, MemoryFound, Policy
from baselines.core.results import Progress, Simulation, silent
from baselines.core.tally import Steps, Tally
from baselines.core.toolkit import optimum_in_reach
from pt_gym.common.argument_checks import whole_number
from pt_gym.common.errors import InputError
from pt_gym.common.global_generators import restoring_global_generators
from pt_gym.core.abilities import DailyArrivals, able_to
from pt_gym.core.arrivals import Arrivals
from pt_gym.core.batch import Batch
from pt_gym.core.interface import Interface
from pt_gym.core.outcomes import ENDED, REWARD
from pt_gym.core.random_streams import FIRST_STEP, SIMULATION, episode_keys
from pt_gym.jit.compiling import Floats, Ints, kernel
from pt_gym.problem_files.loading import DEFAULT_PROBLEM

from .datasets import DatasetWriter
from .scoring import PolicyLike, ProblemOrEnv, resolve_policy

_CELLS_PER_BATCH = 1 << 17  # of states, which then stay in the processor's cache
_SMALLEST_BATCH = 32  # episodes; more rosters of patients than this overflow the cache
_LARGEST_BATCH = 16_384


def simulate(
    policy: PolicyLike,
    on: ProblemOrEnv = DEFAULT_PROBLEM,
    episodes: int = 10_000,
    seed: int = 0,
    deterministic: bool = True,
    record: bool = False,
    *,
    figures: bool = False,
    replay: ArrayLike | None = None,
    gap: bool = True,
    dataset: str | os.PathLike[str] | None = None,
    force: bool = False,
    progress: Progress = silent,
) -> Simulation:
    """Simulate a policy, at any size.

    Episode i has the same start and arrivals whatever the policy or `episodes`, so differences are paired.
    An episode's return is its discounted reward in an admission problem, its mean reward per working day in a
    clinic, and its mean reward per referral in a booking problem.

    Args:
        policy: A name, an agent, anything with SB3's `predict`, or a function of one state.
        on: A problem; an environment with the wrappers that the policy was trained in; or a function that
            makes one, in which the policy then runs step by step, so that any wrapper will do.
        episodes: How many episodes to simulate.
        seed: Fixes the episodes.
        deterministic: If false, a model's actions are sampled.
        record: Whether to keep every transition.
        figures: Whether to work out what a planner asks about.
        replay: A log of arrivals, days × categories, to use in place of Poisson ones. A booking problem takes
            none. One log says nothing of how another would differ, so every interval is then unbounded.
        gap: Whether to estimate the gap from optimal. The problem is solved for it, if that takes no more
            than about a minute.
        dataset: A folder, named as in `tiny-v0`, for a Minari dataset in the actions and observations of
            `on`. It holds as many episodes again, which are the environment's own and not those scored.
        force: Whether `dataset` may replace an older one.
        progress: Called with a task, the work done and its total.

    Returns:
        Each episode's return, their mean and the estimated gap, each with its 95% interval.

    Raises:
        InputError: An argument is wrong, the policy does not fit the problem, or a dataset lacks Minari.
        TooLargeError: The results would not fit in the memory limit.

    Example:
        >>> low, high = baselines.simulate("optimal", "example", episodes=2_000).interval
        >>> low < baselines.solve("example").value < high
        True
    """
    episodes = whole_number("episodes", episodes, 1)
    seed = whole_number("seed", seed)
    if dataset is not None and replay is not None:
        raise InputError(
            "a dataset's environment cannot replay a log; leave out replay or dataset", "dataset"
        )
    if dataset is not None and callable(on):
        raise InputError("a dataset cannot be made through a function; give the environment itself", "on")
    if callable(on):
        return _simulate_in_environments(
            policy, on, episodes, seed, deterministic, record, figures, replay, gap, progress
        )
    stack = read_environment(on)
    writer = None if dataset is None else DatasetWriter(dataset, force, on, stack.interface)
    rule = resolve_policy(policy, stack, progress)
    result = simulate_policy(rule, episodes, seed, deterministic, record, figures, replay, gap, progress)
    if writer:
        with seeded_global_generators(seed, deterministic):
            writer.write(rule, episodes, seed, deterministic, progress)
    return result


def _tally_and_arrivals(
    interface: Interface,
    episodes: int,
    record: bool,
    figures: bool,
    replay: ArrayLike | None,
    gap: bool,
    progress: Progress,
) -> tuple[Tally, Arrivals | None]:
    """An empty tally for a simulation, and the arrivals to replay, which are None without a log."""
    model = interface.model
    arrivals = None if replay is None else able_to(model, DailyArrivals, "replay").replayed(replay)
    steps = model.criterion.steps_over(len(arrivals.log)) if arrivals else model.criterion.steps
    optimum = optimum_in_reach(model, progress) if gap and not arrivals else None
    tally = Tally(interface, episodes, steps, record, figures, optimum, replays_log=arrivals is not None)
    return tally, arrivals


def simulate_policy(
    policy: Policy,
    episodes: int,
    seed: int,
    deterministic: bool = True,
    record: bool = False,
    figures: bool = False,
    replay: ArrayLike | None = None,
    gap: bool = False,
    progress: Progress = silent,
) -> Simulation:
    """Simulate a `Policy` in batches. The arguments are those of `simulate`, already checked.

    If the policy turns out to have a memory, the simulation starts again with one episode per batch.
    """
    model = policy.interface.model
    is_optimal = gap and replay is None and policy.is_optimal_in(model)
    estimates_gap = gap and not is_optimal
    tally, arrivals = _tally_and_arrivals(
        policy.interface, episodes, record, figures, replay, estimates_gap, progress
    )
    try:
        play_policy(policy, tally, seed, deterministic, arrivals, progress)
    except MemoryFound:
        return simulate_policy(policy, episodes, seed, deterministic, record, figures, replay, gap, progress)
    result = tally.result()
    result = replace(result, notes=(*result.notes, *policy.notes_on(result.figures)))
    if is_optimal:
        return replace(result, gap=0.0, gap_interval=(0.0, 0.0), shortfalls=np.broadcast_to(0.0, episodes))
    return _with_gap_caveat(result, tally, seed, progress)


def play_policy(
    policy: Policy,
    tally: Tally,
    seed: int,
    deterministic: bool,
    arrivals: Arrivals | None,
    progress: Progress,
) -> None:
    """Play a tally's episodes in batches. Raises `MemoryFound` if the policy turns out to have a memory."""
    model = policy.interface.model
    episodes = len(tally.totals)
    size = min(max(_CELLS_PER_BATCH // model.state_size, _SMALLEST_BATCH), _LARGEST_BATCH)
    if policy.hides_memory:
        size = 1
    with seeded_global_generators(seed, deterministic):
        for first in range(0, episodes, size):
            progress(f"Simulating {policy.name}", first, episodes)
            batch = Batch(model, min(size, episodes - first), arrivals)
            batch.keys[:] = episode_keys(seed, SIMULATION, first, len(batch.all))
            _play_batch(batch, policy.actor(deterministic), tally, first)
    if policy.shows_memory():
        raise MemoryFound


def _with_gap_caveat(result: Simulation, tally: Tally, seed: int, progress: Progress) -> Simulation:
    """The simulation with its `gap_caveat`, for which the optimal policy plays the same episodes."""
    if tally.optimum is None or not result.gap:
        return result
    optimal_policy = tally.optimum.policy
    problem = optimal_policy.model.problem
    on_time = {name: share.mean for name, share in on_time_shares(result.figures).items()}
    if not met_targets(problem, on_time):
        return result
    optimal_run = simulate_policy(optimal_policy, len(result.returns), seed, figures=True, progress=progress)
    clear_misses = {share.of: share.mean for share in missed_targets(optimal_run.figures)}
    on_time = {name: percent for name, percent in on_time.items() if name in clear_misses}
    return replace(result, gap_caveat=gap_caveat(problem, on_time, clear_misses, "simulated"))


def _simulate_in_environments(
    policy: PolicyLike,
    make: Callable[[], Any],
    episodes: int,
    seed: int,
    deterministic: bool,
    record: bool,
    figures: bool,
    replay: ArrayLike | None,
    gap: bool,
    progress: Progress,
) -> Simulation:
    """Simulate a policy step by step, through the wrappers of the environments that `make` returns."""
    envs = EnvironmentGroup(make, episodes)
    player: Player
    if hasattr(policy, "predict") and not isinstance(policy, Policy):
        name = type(policy).__name__.lstrip("_")
        player = PredictorPlayer(policy, envs, deterministic)
    else:
        rule = resolve_policy(policy, WrapperStack(envs.interface, is_environment=True), progress)
        name = rule.name
        player = state_player(rule, envs, deterministic)
    tally, arrivals = _tally_and_arrivals(envs.interface, episodes, record, figures, replay, gap, progress)
    with seeded_global_generators(seed, deterministic):
        feed = EpisodeFeed(envs.interface.model, tally, seed, arrivals)
        play_episodes(player, envs, feed, seed, f"Simulating {name}", progress)
    return _with_gap_caveat(tally.result(), tally, seed, progress)


def _play_batch(batch: Batch, act: Actor, tally: Tally, first_episode: int) -> None:
    """Play a batch's episodes to their end, and add the steps after the warm-up to `tally`."""
    criterion = batch.model.criterion
    episodes = slice(first_episode, first_episode + len(batch.all))
    totals = tally.totals[episodes]
    undiscounted = tally.undiscounted[episodes]
    shortfalls = tally.shortfalls[episodes]

    rows = batch.all
    batch.model.start_settled(batch, rows)
    batch.steps[:] = FIRST_STEP - criterion.warm_up
    for step in range(-criterion.warm_up, tally.steps):
        active = slice(None) if rows is batch.all else rows  # a slice copies nothing
        batch.decisions[active] = act(batch, rows)
        if step < 0:
            batch.step(rows)
            continue
        weight = criterion.weight(step, tally.steps)
        if tally.optimum:
            shortfalls[active] += weight * tally.regrets(batch.states[active], batch.decisions[active])
        states_before = None if tally.records is None else batch.states[rows]
        batch.step(rows)
        if states_before is not None:
            tally.record(
                Steps(
                    episodes=first_episode + rows,
                    steps=np.full(len(rows), step),
                    states=states_before,
                    decisions=batch.decisions[rows],
                    outcomes=batch.outcomes[rows],
                    next_states=batch.states[rows],
                )
            )
        continuing = _add_step(rows, batch.outcomes, weight, tally.bin_column, totals, undiscounted)
        if len(continuing) == 0:
            return
        if len(continuing) < len(rows):
            rows = continuing


@kernel
def _add_step(
    rows: Ints, outcomes: Floats, weight: float, bin_column: int, totals: Floats, undiscounted: Floats
) -> Ints:
    """Add one step's outcomes to each row's totals, and return the rows whose episodes go on."""
    continuing = np.empty_like(rows)
    count = 0
    for row in rows:
        undiscounted[row] += outcomes[row, REWARD]
        for column in range(min(totals.shape[1], outcomes.shape[1])):
            totals[row, column] += weight * outcomes[row, column]
        if bin_column >= 0 and outcomes[row, bin_column] >= 0:
            totals[row, outcomes.shape[1] + int(outcomes[row, bin_column])] += weight
        continuing[count] = row  # written for every row, so that the test below compiles without a branch
        if outcomes[row, ENDED] == 0:
            count += 1
    return continuing[:count]


@contextmanager
def seeded_global_generators(seed: int, deterministic: bool) -> Iterator[None]:
    """Seed torch's and NumPy's global generators, from which SB3 samples, and restore them after the block.

    A `deterministic` policy samples nothing, so then they are left alone.
    """
    if deterministic:
        yield
        return
    with restoring_global_generators():
        derived = int(np.random.SeedSequence(seed).generate_state(1)[0])
        np.random.seed(derived)  # noqa: NPY002
        if torch := sys.modules.get("torch"):
            torch.manual_seed(derived)
        yield
