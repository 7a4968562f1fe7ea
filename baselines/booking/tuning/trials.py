"""What tuning and training measure of a booking centre's candidate rules: costs, and shares on time."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from baselines.tuning.goals import TrialResult
from baselines.tuning.trials import Decide, new_episodes, run_candidates
from pt_gym.booking.dynamics import (
    BY_ROOM,
    CATEGORY_ON_TIME,
    NOWHERE,
    OVERDUE,
    PER_CATEGORY,
    PER_ROOM,
    REFERRAL_CATEGORY,
    START,
)
from pt_gym.booking.model import BookingModel
from pt_gym.core.batch import Batch
from pt_gym.core.outcomes import REWARD
from pt_gym.jit.compiling import Floats, Ints, kernel

_CELLS_AT_ONCE = 1 << 17  # of all states in a batch
_LEAST_ROWS = 100  # of a batch
# A run is measured in spans: the days from a referral to the end of the longest course.
_LEAST_SPAN_DAYS = 20
_FEWEST_SPANS = 4
_MOST_SPANS = 12
_VERY_LATE_DAYS = 60
_TALLIES = 6
_COST, _REFERRALS, _STARTED_OR_UNPLACED, _ON_TIME, _OVERDUE, _VERY_LATE = range(_TALLIES)


class Totals(NamedTuple):
    """Sums over all counted referrals. Each is candidates × categories."""

    costs: Floats
    referrals: Floats
    started_or_unplaced: Floats  # those of whom it is known whether they start on time
    on_time: Floats
    days_overdue: Floats
    days_very_late: Floats  # overdue beyond `_VERY_LATE_DAYS`


@kernel
def _tally_outcomes(
    outcomes: Floats, first_category_column: int, started_columns: Ints, sums: Floats
) -> None:
    """Add one step's outcomes to `sums`, which is rows × categories × the fields of `Totals`.

    With `started_columns`, a patient counts as on time or not on the day of the start, and not when booked.
    """
    counts_at_start = len(started_columns) > 0
    for row in range(len(outcomes)):
        category = int(outcomes[row, REFERRAL_CATEGORY])
        sums[row, category, _COST] -= outcomes[row, REWARD]
        sums[row, category, _REFERRALS] += 1
        sums[row, category, _OVERDUE] += outcomes[row, OVERDUE]
        sums[row, category, _VERY_LATE] += max(outcomes[row, OVERDUE] - _VERY_LATE_DAYS, 0)
        on_time = outcomes[row, first_category_column + CATEGORY_ON_TIME :: PER_CATEGORY]
        if counts_at_start:
            sums[row, category, _STARTED_OR_UNPLACED] += outcomes[row, START] == NOWHERE
            for each, column in enumerate(started_columns):
                sums[row, each, _STARTED_OR_UNPLACED] += outcomes[row, column]
                sums[row, each, _ON_TIME] += on_time[each]
        else:
            sums[row, category, _STARTED_OR_UNPLACED] += 1
            sums[row, category, _ON_TIME] += on_time[category]


class Trials:
    """A series of trials of candidate rules in a centre's long run. Each trial meets new referrals."""

    def __init__(self, model: BookingModel, family: int, seed: int = 0) -> None:
        """`family` is that of the random streams: tuning or training."""
        self._model = model
        self._family = family
        self._seed = seed
        self._episodes_run = 0
        self.referrals = 0  # booked so far, by all candidates together
        self._last_states = np.zeros((0, model.state_size), np.int64)  # of the last batch's best candidate

    def run(self, decide: Decide, candidates: int, referrals: int) -> TrialResult:
        """Try each candidate on about so many referrals. Its cost is the log of its cost per referral."""
        model = self._model
        warm_up, steps = self._run_length(referrals)
        episodes = max(round(referrals / (warm_up + steps)), 1)
        at_once = max(_CELLS_AT_ONCE // (model.state_size * candidates), math.ceil(_LEAST_ROWS / candidates))
        batches = np.array_split(np.arange(episodes), math.ceil(episodes / at_once))
        sums = [self._run_batch(decide, candidates, len(batch), warm_up, steps) for batch in batches]
        totals = Totals(*np.sum(sums, axis=0).transpose(2, 0, 1))
        costs = np.maximum(self._objective(totals), 0)  # what cancellations give back can outweigh them
        log_costs = np.log(costs + 1e-4 * model.reward_unit)  # a cost may be 0
        return TrialResult(log_costs, (totals.on_time + 1e-9) / (totals.started_or_unplaced + 1e-9))

    def _run_length(self, referrals: int) -> tuple[int, int]:
        """An episode's steps of warm-up and its counted steps, in a trial of about so many referrals."""
        span = math.ceil(self._model.rate * max(self._model.span, _LEAST_SPAN_DAYS))
        return span, int(np.clip(referrals, _FEWEST_SPANS * span, _MOST_SPANS * span))

    def _objective(self, totals: Totals) -> Floats:
        """What tuning minimises: each candidate's cost per referral."""
        return totals.costs.sum(axis=1) / totals.referrals.sum(axis=1)

    def _start(self, episodes: Batch, warm_up: int) -> int:
        """Give the episodes their first states, and return their steps of warm-up, at least `warm_up`.

        They go on from the calendars that the last batch ended with, which spares most of the warm-up.
        """
        if len(self._last_states):
            episodes.states[:] = np.resize(self._last_states, episodes.states.shape)
            return warm_up
        episodes.start(episodes.all)
        return max(warm_up, self._model.criterion.warm_up // 2)

    def _run_batch(self, decide: Decide, candidates: int, episodes: int, warm_up: int, steps: int) -> Floats:
        """Run new episodes at once, and return their sums: candidates × categories × fields of `Totals`."""
        model = self._model
        starts = new_episodes(model, self._seed, self._family, self._episodes_run, episodes)
        self._episodes_run += episodes
        warm_up = self._start(starts, warm_up)
        sums = np.zeros((candidates * episodes, len(model.rules.costs), _TALLIES))
        first_category_column = BY_ROOM + PER_ROOM * model.rooms

        def record(outcomes: Floats) -> None:
            _tally_outcomes(outcomes, first_category_column, model.started_columns, sums)

        last_states = run_candidates(starts, candidates, decide, warm_up, steps, record)
        self.referrals += (warm_up + steps) * candidates * episodes
        by_candidate = sums.reshape(candidates, episodes, -1, _TALLIES).sum(axis=1)
        best = by_candidate[:, :, _COST].sum(axis=1).argmin()
        self._last_states = last_states[best].copy()
        return by_candidate
