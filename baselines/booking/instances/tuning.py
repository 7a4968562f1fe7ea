"""Tuning and training on published instances: the trials, and `protect` and `protect-N`."""

from __future__ import annotations

import math
from functools import partial

import numpy as np

from baselines.booking.policies.protect import Protect, TuningPlan
from baselines.booking.tuning.trials import Totals, Trials
from baselines.core.results import Progress, silent
from pt_gym.booking.instances.model import InstanceModel
from pt_gym.common.argument_checks import whole_number
from pt_gym.core.batch import Batch
from pt_gym.jit.compiling import Floats

MOST_DAYS = 500  # of `protect-N`
_URGENT_WEIGHT = 0.85  # of the square of the urgent patients' mean days overdue
_VERY_LATE_COST = 20.0  # per day
_RESERVED_SHARE = 0.7  # of a run's days: an instance ends, and after that a reserve is of no use
_REFERRALS = 20_000  # per candidate and generation, in a centre of three rooms


class InstanceTrials(Trials):
    """Trials that start from an instance's calendar, and last as long as an instance.

    They sample new referrals, so that a rule cannot overfit the recorded ones.
    """

    _model: InstanceModel

    def __init__(self, model: InstanceModel, family: int, seed: int = 0, days: int = 0) -> None:
        """With `days`, the runs last so many days instead."""
        super().__init__(model, family, seed)
        self._steps = math.ceil(days * model.rate if days else model.instances.lengths.mean())

    def _run_length(self, referrals: int) -> tuple[int, int]:
        """An episode's warm-up steps, which are 0, and its counted steps, whatever `referrals` is."""
        return 0, self._steps

    def _objective(self, totals: Totals) -> Floats:
        """Each candidate's cost per referral, with two penalties that keep anyone from being sacrificed.

        They stand in for the targets that instances lack: the square of the urgent patients' mean days
        overdue, and the days very late.
        """
        urgent = self._model.urgent
        urgent_overdue = totals.days_overdue[:, urgent].sum(axis=1)
        urgent_referrals = totals.referrals[:, urgent].sum(axis=1)
        costs = super()._objective(totals)
        costs += _URGENT_WEIGHT * (urgent_overdue / np.maximum(urgent_referrals, 1)) ** 2
        costs += _VERY_LATE_COST * totals.days_very_late.sum(axis=1) / totals.referrals.sum(axis=1)
        return costs

    def _start(self, episodes: Batch, warm_up: int) -> int:
        """Give each episode the calendar of an instance drawn at random, and return `warm_up` as it is."""
        episodes.start(episodes.all)
        return warm_up


def tuning_plan(model: InstanceModel, days: int = 0) -> TuningPlan:
    """How `protect` is tuned for runs of `days`, or else for runs as long as the instances."""
    run_days = days or model.instances.days
    return TuningPlan(
        policy_name=f"protect-{days}" if days else "protect",
        new_trials=partial(InstanceTrials, days=days),
        referrals=_REFERRALS,
        reserve_days=_RESERVED_SHARE * run_days,
        key_parts=(model.instances.digest, days),
    )


def protect(model: InstanceModel, progress: Progress = silent) -> Protect:
    """The policy `protect`, tuned for runs as long as the instances."""
    return Protect(model, progress, tuning_plan(model))


def protect_for_days(model: InstanceModel, days: int, progress: Progress) -> Protect:
    """The policy `protect-N`, tuned for runs of `days` from the instances' calendars."""
    days = whole_number("the days of protect-N", days, 1, MOST_DAYS)
    return Protect(model, progress, tuning_plan(model, days))
