"""Making a user's environment play a simulation's episodes, whatever is wrapped around it."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from baselines.core.tally import Steps, Tally
from pt_gym.core.batch import Batch
from pt_gym.core.criteria import NO_LIMIT
from pt_gym.core.model import Model
from pt_gym.core.outcomes import ENDED
from pt_gym.core.random_streams import FIRST_STEP, SIMULATION, episode_keys
from pt_gym.envs.single import ProtonEnv
from pt_gym.jit.compiling import Ints

_STEPS_AT_ONCE = 4_096
_NO_EPISODE = -1  # of a row between two episodes, or once all are handed out


class EpisodeFeed:
    """Hands a simulation's episodes out to a user's environments, and passes their steps on to a tally."""

    def __init__(self, model: Model, tally: Tally, seed: int, arrivals: Any) -> None:
        self.model = model
        self.tally = tally
        self.arrivals = arrivals
        self.episodes = len(tally.totals)
        self.keys = episode_keys(seed, SIMULATION, 0, self.episodes)
        self.episodes_started = 0
        self.episodes_finished = 0
        self.steps_played = 0
        self._buffer: list[Steps] = []

    def add(self, steps: Steps) -> None:
        """Buffer steps for the tally, which is quicker at adding many at once."""
        self._buffer.append(steps)
        if len(self._buffer) * len(steps.steps) >= _STEPS_AT_ONCE:
            self.flush()

    def flush(self) -> None:
        """Add the buffered steps to the tally."""
        if self._buffer:
            fields = zip(*self._buffer, strict=True)
            self.tally.add(Steps(*map(np.concatenate, fields)))
            self._buffer = []


class FedBatch(Batch):
    """A batch that plays a feed's episodes, and reports their steps to the feed.

    It stands in for an environment's own batch, under all the wrappers, so that no step escapes it.
    """

    def __init__(self, feed: EpisodeFeed, size: int) -> None:
        super().__init__(feed.model, size, feed.arrivals)
        self._feed = feed
        self.episodes = np.full(size, _NO_EPISODE)  # the episode that each row plays

    def start(self, rows: Ints) -> None:
        """Start the feed's next episodes in those of `rows` that are idle. Spare rows play uncounted ones.

        A reset before an episode is over, as a wrapper may ask for, leaves the centre as it is.
        """
        feed = self._feed
        idle = rows[self.episodes[rows] == _NO_EPISODE]
        first = feed.episodes_started
        count = min(len(idle), feed.episodes - first)
        starting = idle[:count]
        self.episodes[starting] = first + np.arange(count)
        self.keys[starting] = feed.keys[first : first + count]
        feed.episodes_started += count
        self.model.start_settled(self, starting)
        self.model.start(self, idle[count:])
        self.steps[idle] = FIRST_STEP - self.model.criterion.warm_up

    def step(self, rows: Ints) -> None:
        """Step `rows`, and report to the feed the steps that lie in its episodes, after the warm-up."""
        feed = self._feed
        states_before = self.states[rows]
        steps = self.steps[rows] - FIRST_STEP
        super().step(rows)
        feed.steps_played += len(rows)

        counted = (self.episodes[rows] != _NO_EPISODE) & (steps >= 0)
        if not counted.any():
            return
        if not counted.all():
            rows = rows[counted]
            states_before = states_before[counted]
            steps = steps[counted]
        outcomes = self.outcomes[rows]
        feed.add(
            Steps(
                self.episodes[rows], steps, states_before, self.decisions[rows], outcomes, self.states[rows]
            )
        )
        finished = rows[(outcomes[:, ENDED] > 0) | (steps == feed.tally.steps - 1)]
        self.episodes[finished] = _NO_EPISODE
        feed.episodes_finished += len(finished)


@contextmanager
def attach_feed(base_env: Any, feed: EpisodeFeed) -> Iterator[FedBatch]:
    """Make one of our environments, single or vector, play the feed's episodes during the block."""
    attributes = dict(vars(base_env))
    batch = FedBatch(feed, len(base_env._batch.all))
    base_env._batch = batch
    if isinstance(base_env, ProtonEnv):
        base_env._state = batch.states[0]
        base_env._step_limit = feed.model.criterion.warm_up + feed.tally.steps
    else:
        base_env._step_limit = FIRST_STEP + feed.tally.steps
        base_env._call_limit = NO_LIMIT
    try:
        yield batch
    finally:
        vars(base_env).update(attributes)
