"""Many episodes of a policy, in batches, paired with those of any other policy under the same seed."""

import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pt_gym.abilities import DailyArrivals, able_to
from pt_gym.batch import Batch
from pt_gym.checks import require_memory, whole_number
from pt_gym.compiling import Floats, Ints, kernel
from pt_gym.encoding import Encoding
from pt_gym.figures import Ratio
from pt_gym.loading import DEFAULT_PROBLEM
from pt_gym.model import Model
from pt_gym.outcomes import ENDED, REWARD
from pt_gym.streams import SIMULATION, episode_keys

from .adapters.environments import read_environment
from .intervals import estimate, ratio_samples
from .policies import Actor, MemoryFound, Policy
from .results import Figure, Progress, Simulation, silent
from .scoring import PolicyLike, ProblemOrEnv, resolve

_FIRST_STEP = 1_000_000
_CELLS_PER_BATCH = 1 << 17  # of states, which then stay in the processor's cache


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
    progress: Progress = silent,
) -> Simulation:
    """Simulate a policy, at any size.

    Episode i has the same start and arrivals whatever the policy or `episodes`, so differences are paired.

    Args:
        policy: A name, an agent, anything with SB3's `predict`, or a function of one state.
        on: A problem, or an environment with the wrappers that the policy was trained in.
        episodes: How many.
        seed: Fixes the episodes.
        deterministic: If false, a model's actions are sampled.
        record: Whether to keep every transition.
        figures: Whether to work out what a planner asks about.
        replay: A log of arrivals, days × categories, to use in place of Poisson ones.
        progress: Called with a task, the work done and its total.

    Returns:
        Each episode's return, and their mean with its 95% interval.

    Raises:
        InputError: An argument is wrong, or the policy does not fit the problem.
        TooLargeError: The results would not fit in the memory limit.

    Example:
        >>> low, high = baselines.simulate("optimal", "example", episodes=2_000).interval
        >>> low < baselines.solve("example").value < high
        True
    """
    episodes, seed = whole_number("episodes", episodes, 1), whole_number("seed", seed)
    rule = resolve(policy, read_environment(on), progress)
    return run(rule, episodes, seed, deterministic, record, figures, replay, progress)


def run(
    policy: Policy,
    episodes: int,
    seed: int,
    deterministic: bool = True,
    record: bool = False,
    figures: bool = False,
    replay: ArrayLike | None = None,
    progress: Progress = silent,
) -> Simulation:
    model = policy.interface.model
    arrivals = None if replay is None else able_to(model, DailyArrivals, "replay").replayed(replay)
    kept = model.outcome_size if figures else 1
    require_memory(
        16 * episodes * (2 + kept), f"Simulating {episodes:,} episodes", "Ask for fewer.", "episodes"
    )
    steps = model.criterion.steps_over(len(arrivals.log)) if arrivals else model.criterion.steps
    recorder = _Recorder(policy.interface.encoding) if record else None
    if recorder:
        recorder.check(episodes * min(model.criterion.fewest_steps, steps), model.state_size)
    totals, undiscounted = np.zeros((episodes, kept)), np.zeros(episodes)
    size = 1 if policy.hides_memory else min(max(_CELLS_PER_BATCH // model.state_size, 64), 16_384)
    try:
        with _seeded_globals(seed, deterministic):
            for first in range(0, episodes, size):
                progress(f"Simulating {policy.name}", first, episodes)
                part = slice(first, min(first + size, episodes))
                batch = Batch(model, part.stop - first, arrivals)
                batch.keys[:] = episode_keys(seed, SIMULATION, first, len(batch.all))
                _play(
                    batch,
                    policy.actor(deterministic),
                    steps,
                    totals[part],
                    undiscounted[part],
                    recorder,
                    first,
                )
        if policy.shows_memory():
            raise MemoryFound
    except MemoryFound:
        return run(policy, episodes, seed, deterministic, record, figures, replay, progress)
    returns = np.ascontiguousarray(totals[:, REWARD])
    return Simulation(
        returns,
        *estimate(returns, reach=reward_reach(model)),
        undiscounted,
        recorder.arrays() if recorder else None,
        tuple(map(_figure, model.figures(totals, steps) if figures else ())),
        model.simulation_notes(),
    )


def _figure(ratio: Ratio) -> Figure:
    samples = ratio_samples(ratio)
    mean, interval = estimate(samples, 0, ratio.most, ratio.reach)
    described = {
        key: value for key, value in ratio._asdict().items() if key not in ("above", "below", "most")
    }
    return Figure(mean=mean, interval=interval, samples=samples, **described)


def reward_reach(model: Model) -> float:
    """What one more course does to an episode's return."""
    return model.reward_unit * model.criterion.weight(0, model.criterion.steps)


def _play(
    batch: Batch,
    act: Actor,
    steps: int,
    totals: Floats,
    plain: Floats,
    recorder: "_Recorder | None",
    first: int,
) -> None:
    criterion, rows = batch.model.criterion, batch.all
    batch.model.start_settled(batch, rows)
    # Problems whose warm-ups differ in length are then measured on the same random numbers.
    batch.steps[:] = _FIRST_STEP - criterion.warm_up
    for step in range(-criterion.warm_up, steps):
        batch.decisions[slice(None) if rows is batch.all else rows] = act(batch, rows)
        before = batch.states[rows] if recorder and step >= 0 else None
        batch.step(rows)
        if step < 0:
            continue
        if recorder and before is not None:
            recorder.add(batch, rows, before, first, step, last=step == steps - 1)
        weight = criterion.weight(step, steps)
        going = _add_up(rows, batch.outcomes, weight, totals, plain)
        if len(going) == 0:
            return
        if len(going) < len(rows):
            rows = going


@kernel
def _add_up(rows: Ints, outcomes: Floats, weight: float, totals: Floats, plain: Floats) -> Ints:
    """Add a step to the totals, and return the rows whose episodes go on."""
    going, count = np.empty_like(rows), 0
    for row in rows:
        plain[row] += outcomes[row, REWARD]
        for column in range(totals.shape[1]):
            totals[row, column] += weight * outcomes[row, column]
        going[count] = row
        count += outcomes[row, ENDED] == 0
    return going[:count]


@contextmanager
def _seeded_globals(seed: int, deterministic: bool) -> Iterator[None]:
    """SB3 samples from torch's and NumPy's global generators. Seed them for now, and restore them after."""
    with ExitStack() as stack:
        if not deterministic:
            derived = int(np.random.SeedSequence(seed).generate_state(1)[0])
            stack.callback(np.random.set_state, np.random.get_state())  # noqa: NPY002
            np.random.seed(derived)  # noqa: NPY002
            if torch := sys.modules.get("torch"):
                stack.enter_context(torch.random.fork_rng(devices=[]))
                torch.manual_seed(derived)
        yield


class _Recorder:
    def __init__(self, encoding: Encoding) -> None:
        self._encoding = encoding
        self._days: list[dict[str, NDArray[Any]]] = []
        self._count = 0

    def check(self, count: int, state_size: int) -> None:
        needed = 2 * count * (8 * state_size + 8 * len(self._encoding.sizes) + 26)
        require_memory(needed, f"Recording {count:,} transitions", "Ask for fewer episodes.", "episodes")

    def add(self, batch: Batch, rows: Ints, before: Ints, first: int, day: int, last: bool) -> None:
        self._count += len(rows)
        self.check(self._count, batch.model.state_size)
        terminated = batch.outcomes[rows, ENDED] > 0
        self._days.append(
            {
                "episodes": first + rows,
                "days": np.full(len(rows), day),
                "observations": batch.model.observe(before),
                "actions": self._encoding.encode(before, batch.decisions[rows]),
                "rewards": batch.outcomes[rows, REWARD],
                "next_observations": batch.model.observe(batch.states[rows]),
                "terminated": terminated,
                "truncated": ~terminated & last,
            }
        )

    def arrays(self) -> dict[str, NDArray[Any]]:
        """Each field for all transitions, episode by episode."""
        order = np.argsort(np.concatenate([day["episodes"] for day in self._days]), kind="stable")
        return {
            key: np.concatenate([day.pop(key) for day in self._days])[order] for key in list(self._days[0])
        }
