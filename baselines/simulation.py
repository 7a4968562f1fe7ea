"""Many episodes of a policy, in batches, paired with those of any other policy under the same seed."""

import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pt_gym.arrivals import Arrivals
from pt_gym.batch import Batch
from pt_gym.checks import require_memory, whole_number
from pt_gym.compiling import Floats, Ints, kernel
from pt_gym.encoding import Encoding
from pt_gym.loading import DEFAULT_PROBLEM
from pt_gym.model import Model
from pt_gym.outcomes import ENDED, REWARD
from pt_gym.streams import SIMULATION, episode_keys

from .adapters.environments import read_environment
from .intervals import estimate, ratio_samples
from .policies import Actor, Policy
from .results import Figure, Progress, Simulation, silent
from .scoring import resolve

_FIRST_DAY = 1_000_000
_CELLS_PER_BATCH = 1 << 17  # of states, which then stay in the processor's cache


def simulate(
    policy: Any,
    on: Any = DEFAULT_PROBLEM,
    episodes: int = 10_000,
    seed: int = 0,
    deterministic: bool = True,
    record: bool = False,
    *,
    figures: bool = False,
    replay: ArrayLike | None = None,
    progress: Progress = silent,
) -> Simulation:
    """Simulate a policy. Episode i has the same start and arrivals whatever the policy or `episodes`.

    `record` keeps the transitions, and `figures` what a planner asks about. `replay` is a log of
    arrivals, days × categories, to use in place of Poisson ones.
    """
    episodes, seed = whole_number("episodes", episodes, 1), whole_number("seed", seed)
    own = resolve(policy, read_environment(on), progress)
    return run(own, episodes, seed, SIMULATION, deterministic, record, figures, replay, progress)


def run(
    policy: Policy,
    episodes: int,
    seed: int,
    family: int,
    deterministic: bool = True,
    record: bool = False,
    figures: bool = False,
    replay: ArrayLike | None = None,
    progress: Progress = silent,
) -> Simulation:
    model = policy.interface.model
    arrivals = model.arrivals if replay is None else Arrivals.replay(replay, model.categories)
    kept = model.outcome_size if figures else 1
    require_memory(16 * episodes * (2 + kept), f"Simulating {episodes:,} episodes", "Ask for fewer.")
    days = len(arrivals.log) if len(arrivals.log) and not model.criterion.discount else model.criterion.days
    recorder = _Recorder(policy.interface.encoding) if record else None
    if recorder:
        recorder.check(episodes * (1 if model.criterion.discount else days), model.state_size)
    totals, undiscounted = np.zeros((episodes, kept)), np.zeros(episodes)
    size = 1 if policy.hides_memory else min(max(_CELLS_PER_BATCH // model.state_size, 64), 16_384)
    with _seeded_globals(seed, deterministic):
        for first in range(0, episodes, size):
            progress(f"Simulating {policy.name}", first, episodes)
            part = slice(first, min(first + size, episodes))
            batch = Batch(model, part.stop - first, arrivals)
            batch.keys[:] = episode_keys(seed, family, first, len(batch.all))
            _play(batch, policy.actor(deterministic), days, totals[part], undiscounted[part], recorder, first)
    if policy.shows_memory():
        return run(policy, episodes, seed, family, deterministic, record, figures, replay, progress)
    planner = []
    for ratio in model.figures(totals, days) if figures else ():
        samples = ratio_samples(ratio)
        found = estimate(samples, 0, ratio.most, ratio.reach)
        planner.append(
            Figure(ratio.figure, ratio.of, *found, ratio.per_category, ratio.target, samples, ratio.reach)
        )
    returns = np.ascontiguousarray(totals[:, REWARD])
    transitions = recorder.arrays() if recorder else None
    return Simulation(
        returns, *estimate(returns, reach=reward_reach(model)), undiscounted, transitions, tuple(planner)
    )


def reward_reach(model: Model) -> float:
    """What one more course does to an episode's return."""
    return model.reward_unit / (1 if model.criterion.discount else model.criterion.days)


def _play(
    batch: Batch,
    act: Actor,
    days: int,
    totals: Floats,
    plain: Floats,
    recorder: "_Recorder | None",
    first: int,
) -> None:
    criterion, rows = batch.model.criterion, batch.all
    batch.model.start_settled(rows, batch.states, batch.clocks, batch.arrivals)
    # Problems whose warm-ups differ in length are then measured on the same days' random numbers.
    batch.days[:] = _FIRST_DAY - criterion.warm_up
    for day in range(-criterion.warm_up, days):
        batch.decisions[slice(None) if rows is batch.all else rows] = act(batch, rows)
        before = batch.states[rows] if recorder and day >= 0 else None
        batch.step(rows)
        if day < 0:
            continue
        if recorder and before is not None:
            recorder.add(batch, rows, before, first, day, last=day == days - 1)
        weight = criterion.discount**day if criterion.discount else 1 / days
        going = _add_up(rows, batch.outcomes, weight, totals, plain)
        if len(going) == 0:
            return
        if len(going) < len(rows):
            rows = going


@kernel
def _add_up(rows: Ints, outcomes: Floats, weight: float, totals: Floats, plain: Floats) -> Ints:
    """Add a day to the totals, and return the rows whose episodes go on."""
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
            own = int(np.random.SeedSequence(seed).generate_state(1)[0])
            stack.callback(np.random.set_state, np.random.get_state())  # noqa: NPY002
            np.random.seed(own)  # noqa: NPY002
            if torch := sys.modules.get("torch"):
                stack.enter_context(torch.random.fork_rng(devices=[]))
                torch.manual_seed(own)
        yield


class _Recorder:
    def __init__(self, encoding: Encoding) -> None:
        self._encoding = encoding
        self._days: list[dict[str, NDArray[Any]]] = []
        self._count = 0

    def check(self, count: int, state_size: int) -> None:
        needed = 2 * count * (8 * state_size + 8 * len(self._encoding.sizes) + 26)
        require_memory(needed, f"Recording {count:,} transitions", "Ask for fewer episodes.")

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
