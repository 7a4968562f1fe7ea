"""Each category's chance of a cancellation, from the referrals that a log has as cancelled."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from pt_gym.common.spelling import fold_name
from pt_gym.jit.compiling import Ints
from pt_gym.logs.courses import CourseLog

from .history import History
from .missed_sessions import CHANCE_DECIMALS

_FEWEST_CANCELLED = 5  # in the whole log
_ENOUGH_FOR_OWN_CHANCE = 50  # referrals of a category, the cancelled ones included
_MAX_CANCELLATION = 0.99


class Cancellations(NamedTuple):
    """The fitted chances that a referral is cancelled, and what they rest on."""

    chances: dict[str, float]  # by category; empty if the log has too few cancellations
    pooled: tuple[str, ...]  # the categories with too few referrals, which take the whole log's chance
    referred: Ints  # the open day of each cancelled referral's referral


def estimate_cancellations(log: CourseLog, history: History, names: list[str]) -> Cancellations:
    """The share of each category's referrals that were cancelled, within the log's period."""
    name_by_folded = {fold_name(name): name for name in names}
    cancelled = [
        referral
        for referral in log._cancelled
        if log.first_day <= referral.referred <= log.last_day
        and fold_name(referral.category) in name_by_folded
    ]
    referred = history.calendar.day_numbers(history.origin, [referral.referred for referral in cancelled])
    if len(cancelled) < _FEWEST_CANCELLED:
        return Cancellations({}, (), referred)

    categories = np.array([name_by_folded[fold_name(referral.category)] for referral in cancelled])
    overall = len(cancelled) / (len(cancelled) + len(log.category))
    chances = {}
    pooled = []
    for name in names:
        count = int((categories == name).sum())
        total = count + int((log.category == name).sum())
        chance = count / total
        if total < _ENOUGH_FOR_OWN_CHANCE:
            chance = overall
            pooled.append(name)
        chances[name] = min(round(chance, CHANCE_DECIMALS), _MAX_CANCELLATION)
    return Cancellations(chances, tuple(pooled), referred)
