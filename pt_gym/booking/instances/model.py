"""The booking model whose episodes are published instances."""

from __future__ import annotations

import numpy as np

from pt_gym.booking.model import BookingModel
from pt_gym.core.batch import Batch
from pt_gym.core.criteria import MeanOverRecords
from pt_gym.core.random_streams import START, next_episodes, uniforms
from pt_gym.jit.compiling import Ints

from .problem import InstanceProblem

_DEFAULT_EPISODES = 1_000


class InstanceModel(BookingModel):
    """A booking model in which an episode replays one instance's calendar and referrals, and then ends."""

    def __init__(self, problem: InstanceProblem) -> None:
        super().__init__(problem)
        self.instances = problem.instances
        self._recorded_referrals = self.instances.recorded
        lengths = self.instances.lengths
        self.criterion = MeanOverRecords(
            "reward per referral", lengths.max(), 0, _DEFAULT_EPISODES, lengths.mean()
        )

    def start(self, batch: Batch, rows: Ints) -> None:
        """Begin an instance, drawn at random, in each of `rows`."""
        next_episodes(rows, batch.clocks, 0)
        draws = uniforms(batch.clocks[rows], START, 1)[:, 0]
        self.instances.start(batch, rows, (draws * len(self.instances.lengths)).astype(np.int64))

    def start_settled(self, batch: Batch, rows: Ints) -> None:
        """Begin episodes as `start` does, since an instance has no warm-up."""
        self.start(batch, rows)

    def capacity_warnings(self) -> tuple[str, ...]:
        """No warnings of demand over capacity: an instance ends, so it needs no steady state."""
        return ()

    def _episode_notes(self) -> list[str]:
        """Notes on the instances that were left out, and on a fitted arrival rate that is not theirs."""
        return self.instances.notes
