"""Telling preparation from waiting for room.

The log's bookings are laid out again in the order of referral. Whoever was referred while a room was clearly
free was not waiting for room, so their wait was preparation, or habit. That choice does not depend on how
long they waited, and has a margin for a log that lacks some rows or a room that is once overbooked.

Where too few were so referred, each patient's preparation is only known to have ended some time after the
last day on which they would have fitted. The likeliest distribution of such intervals is Turnbull's (1976).
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from pt_gym.jit.compiling import Flags, Floats, Ints

from .history import History, run_in

_ROUNDS = 200
_FEWEST, _VERY_FEW = 10, 4
_CLEARLY_FREE = 0.88  # of a room's level: the most that it may hold with the new course


class Capacity(NamedTuple):
    """Per room; or for all as one, where the log does not say who was in which."""

    levels: Floats  # the minutes that it is seen to manage
    limits: Floats  # the load above which a course may not have fitted
    rooms: Ints  # each referral's, or -1
    eligible: Flags  # referrals × rooms


class Preparation(NamedTuple):
    """Of one category. A lag is the open days from the earliest start that the log's dates allow."""

    chances: Floats  # of each lag
    is_clear: bool  # whether enough were referred while there was room
    rows: Ints  # the referrals that it was estimated from
    lags: Ints  # of those: as observed, or drawn within their intervals


def _laid_out(history: History, capacity: Capacity, earliest: Ints, reach: Ints) -> tuple[Floats, Ints]:
    """Per referral: how full its emptiest room was within `reach`, and the least lag that its start allows.

    A day's referrals all count as booked before each other, so that the order of the rows does not matter.
    """
    minutes, started = history.daily_minutes, np.flatnonzero(history.started)
    load = np.zeros(
        (len(capacity.levels), int((np.maximum(history.start, earliest + reach) + history.days).max()) + 1)
    )
    fullness, least = np.full(len(earliest), np.inf), np.zeros_like(earliest)

    def add(row: int, sign: int) -> None:
        room, start, lines = capacity.rooms[row], history.start[row], capacity.eligible[row]
        shares = np.arange(len(load)) == room if room >= 0 else lines / lines.sum()
        load[:, max(start, 0) : max(start + history.days[row], 0)] += sign * minutes[row] * shares[:, None]

    for today in np.split(started, np.flatnonzero(np.diff(history.referred[started])) + 1):
        for row in today.tolist():
            add(row, 1)
        for row in today.tolist():
            add(row, -1)
            first, start, days, lines = (
                earliest[row],
                history.start[row],
                history.days[row],
                capacity.eligible[row],
            )
            busiest = load[lines, first : first + reach[row] + days].max(axis=1)
            fullness[row] = ((busiest + minutes[row]) / capacity.levels[lines]).min()
            if start > first:
                full = (
                    load[lines, first : start + days - 1] + minutes[row] > capacity.limits[lines, None] + 1e-6
                )
                sums = np.cumsum(np.pad(full, ((0, 0), (1, 0))), axis=1)
                fitting = np.flatnonzero((sums[:, days:] == sums[:, :-days]).any(axis=0))
                least[row] = fitting[-1] + 1 if len(fitting) else 0
            add(row, 1)
    return fullness, least


def _turnbull(least: Ints, most: Ints) -> Floats:
    """It starts from short lags, which is where it stays if the intervals cannot tell."""
    lags = np.arange(most.max() + 1)
    pairs, counts = np.unique(np.column_stack([least, most]), axis=0, return_counts=True)
    inside = (pairs[:, :1] <= lags) & (lags <= pairs[:, 1:])
    chances = 1 / (1.0 + lags) ** 2
    for _ in range(_ROUNDS):
        chances = chances * ((counts / (inside @ chances)) @ inside) / counts.sum()
    return chances


def _waited_longer(others: Ints, free: Ints) -> bool:
    if not len(others):
        return False
    error = math.sqrt(others.var() / len(others) + free.var() / len(free))
    return bool(others.mean() - free.mean() > max(1.5 * error, 0.05 * free.mean()))


def _preparation(rows: Ints, fullness: Floats, least: Ints, lags: Ints) -> Preparation:
    is_free = fullness[rows] <= _CLEARLY_FREE
    is_clear = is_free.sum() >= min(_FEWEST, len(rows) / 2)
    if (
        not is_clear
        and is_free.sum() >= _VERY_FEW
        and _waited_longer(lags[rows[~is_free]], lags[rows[is_free]])
    ):
        # The intervals take it that a patient could have had any free minute, which a centre seldom allows.
        return Preparation(
            np.bincount(lags[rows[is_free]]) / is_free.sum(), False, rows[is_free], lags[rows[is_free]]
        )
    if is_clear or (least[rows] == lags[rows]).all():
        rows = (
            rows[is_free] if is_clear and _waited_longer(lags[rows[~is_free]], lags[rows[is_free]]) else rows
        )
        return Preparation(np.bincount(lags[rows]) / len(rows), True, rows, lags[rows])
    chances = _turnbull(least[rows], lags[rows])
    below = np.append(0, chances.cumsum())
    places = np.random.default_rng(0).uniform(below[least[rows]], below[lags[rows] + 1])
    drawn = (np.searchsorted(below, places, "right") - 1).clip(least[rows], lags[rows])
    return Preparation(chances, bool((least[rows] == lags[rows]).mean() > 0.8), rows, drawn)


def preparations(history: History, groups: list[Ints], capacity: Capacity) -> list[Preparation]:
    """For each group of referrals."""
    earliest = np.minimum(history.earliest, np.maximum(history.start, history.referred))
    earliest = np.where(history.started, earliest, history.referred)
    lags, reach = np.maximum(history.start - earliest, 0), np.zeros_like(earliest)
    known = [group[history.waited[group]] for group in groups]
    for group, rows in zip(groups, known, strict=True):
        reach[group] = np.quantile(lags[rows], 0.9) if len(rows) else 0
    fullness, least = _laid_out(history, capacity, earliest, reach)
    settled = history.referred >= run_in(history)
    return [
        _preparation(rows[settled[rows]] if settled[rows].sum() >= _FEWEST else rows, fullness, least, lags)
        if len(rows)
        else Preparation(np.ones(1), True, group, np.zeros_like(group))
        for group, rows in zip(groups, known, strict=True)
    ]
