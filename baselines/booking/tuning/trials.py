"""Many candidate rules on the same referrals, for tuning and training. No reported episode is among them."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from baselines.tuning.goals import Result
from pt_gym.booking.dynamics import BY_ROOM, ON_TIME, OVERDUE, PER_CATEGORY, PER_ROOM, WHO
from pt_gym.booking.model import BookingModel
from pt_gym.core.batch import Batch
from pt_gym.core.outcomes import REWARD
from pt_gym.core.random_streams import episode_keys
from pt_gym.jit.compiling import Floats, Ints, kernel

# From the states, which are split equally among the candidates, to decisions.
Decide = Callable[[Ints], Ints]

_CELLS_AT_ONCE = 1 << 17
_SPANS = 12  # the length of a run, in the days from a referral to the end of the longest course
_URGENT_WEIGHT, _VERY_LATE, _VERY_LATE_COST = 0.85, 60, 20.0


@kernel
def _add_up(outcomes: Floats, first_column: int, sums: Floats) -> None:
    """For each row and category: the cost, the referrals, those on time, days overdue, and days very late."""
    for row in range(len(outcomes)):
        category = int(outcomes[row, WHO])
        sums[row, category, 0] -= outcomes[row, REWARD]
        sums[row, category, 1] += 1
        sums[row, category, 2] += outcomes[row, first_column + PER_CATEGORY * category + ON_TIME]
        sums[row, category, 3] += outcomes[row, OVERDUE]
        sums[row, category, 4] += max(outcomes[row, OVERDUE] - _VERY_LATE, 0)


class Trials:
    """Instances lend their calendars, and meet sampled referrals, so that nobody learns theirs by heart.

    The runs last `days`, or else as long as the instances. Instances have no targets, so two more costs keep
    anyone from being sacrificed: the square of the urgent patients' mean days overdue, and days very late.
    """

    def __init__(self, model: BookingModel, family: int, seed: int = 0, days: int = 0) -> None:
        self._model, self._family, self._seed, self._days = model, family, seed, days
        self._episodes = self.referrals = 0
        self._settled: Ints | None = None  # calendars that an earlier run ended with, which spare the warm-up

    def run(self, decide: Decide, candidates: int, referrals: int) -> Result:
        """About so many new referrals for each candidate. Its cost is the log of that per referral."""
        model = self._model
        if model.instances:
            length = math.ceil(self._days * model.rate or model.instances.lengths.mean())
            return self._play(decide, candidates, referrals / length, 0, length)
        span = math.ceil(model.rate * max(model.span, 20))
        steps = int(np.clip(referrals, 4 * span, _SPANS * span))
        return self._play(decide, candidates, referrals / (steps + span), span, steps)

    def _play(self, decide: Decide, candidates: int, wanted: float, warm_up: int, steps: int) -> Result:
        model, episodes = self._model, max(round(wanted), 1)
        at_once = max(_CELLS_AT_ONCE // (model.state_size * candidates), math.ceil(100 / candidates))
        parts = np.array_split(np.arange(episodes), math.ceil(episodes / at_once))
        sums = [self._play_batch(decide, candidates, len(part), warm_up, steps) for part in parts]
        costs, counts, timely, overdue, very_late = np.sum(sums, axis=0).transpose(2, 0, 1)
        cost = costs.sum(axis=1) / counts.sum(axis=1)
        if model.instances:
            late, urgent = (each[:, model.urgent].sum(axis=1) for each in (overdue, counts))
            cost += _URGENT_WEIGHT * (late / np.maximum(urgent, 1)) ** 2
            cost += _VERY_LATE_COST * very_late.sum(axis=1) / counts.sum(axis=1)
        return Result(np.log(cost + 1e-4 * model.reward_unit), (timely + 1e-9) / (counts + 1e-9))

    def _play_batch(self, decide: Decide, candidates: int, episodes: int, warm_up: int, steps: int) -> Floats:
        model, first = self._model, Batch(self._model, episodes)
        first.keys[:] = episode_keys(self._seed, self._family, self._episodes, episodes)
        self._episodes += episodes
        if model.instances or self._settled is None:
            first.start(first.all)
            warm_up = max(warm_up, model.criterion.warm_up // 2)
        else:
            first.states[:] = np.resize(self._settled, first.states.shape)
        batch = Batch(model, candidates * episodes)
        batch.states[:], batch.clocks[:] = (
            np.tile(each, (candidates, 1)) for each in (first.states, first.clocks)
        )
        sums = np.zeros((len(batch.all), len(model.rules.costs), 5))
        for step in range(-warm_up, steps):
            batch.decisions = decide(batch.states)
            batch.step(batch.all)
            if step >= 0:
                _add_up(batch.outcomes, BY_ROOM + PER_ROOM * model.rooms, sums)
        self.referrals += (warm_up + steps) * len(batch.all)
        totals = sums.reshape(candidates, episodes, -1, 5).sum(axis=1)
        best = totals[:, :, 0].sum(axis=1).argmin()
        self._settled = batch.states.reshape(candidates, episodes, -1)[best].copy()
        return totals
