"""Telling preparation from waiting for room.

The log's bookings are laid out again in the order of referral. Someone who would have fitted on the day
before their start was not waiting for room, so all of their wait was preparation, or habit. For anyone else
it ended some time after the last day on which they would have fitted. The likeliest distribution of such
intervals is Turnbull's (1976).
"""

from typing import NamedTuple

import numpy as np

from ...compiling import Flags, Floats, Ints
from .history import History, run_in

_ROUNDS = 200
_FEWEST = 10


class Preparation(NamedTuple):
    """Of one category. A lag is the open days from the earliest start that the log's dates allow."""

    chances: Floats  # of each lag
    blocked: float  # the share of its patients who started as soon as there was room, and later than allowed
    rows: Ints  # the referrals that it was estimated from
    lags: Ints  # of those: as observed, or drawn within their intervals


def _lag_intervals(history: History, limits: Floats, rooms: Ints, eligible: Flags) -> tuple[Ints, Ints]:
    """Per referral the least and the most lag.

    Where `rooms` is unknown, they count as one, less their scraps.
    """
    pooled = (rooms[history.started] < 0).any()
    scraps = len(limits) if pooled else 1
    limits = np.array([limits.sum()]) if pooled else limits
    load = np.zeros((len(limits), int((history.start + history.days).max(initial=0)) + 1))
    earliest = np.minimum(history.earliest, np.maximum(history.start, history.referred))
    most = np.maximum(history.start - earliest, 0)
    least, minutes = np.zeros_like(most), history.daily_minutes
    for row in np.flatnonzero(history.started).tolist():
        first, start, days = earliest[row], history.start[row], history.days[row]
        if start > first:
            lines = slice(None) if pooled else eligible[row]
            full = load[lines, first : start + days - 1] + scraps * minutes[row] > limits[lines, None] + 1e-6
            sums = np.cumsum(np.pad(full, ((0, 0), (1, 0))), axis=1)
            fitting = np.flatnonzero((sums[:, days:] == sums[:, :-days]).any(axis=0))
            least[row] = fitting[-1] + 1 if len(fitting) else 0
        load[0 if pooled else rooms[row], max(start, 0) : max(start + days, 0)] += minutes[row]
    return least, most


def _turnbull(least: Ints, most: Ints) -> Floats:
    """It starts from short lags, which is where it stays if the intervals cannot tell."""
    lags = np.arange(most.max() + 1)
    pairs, counts = np.unique(np.column_stack([least, most]), axis=0, return_counts=True)
    inside = (pairs[:, :1] <= lags) & (lags <= pairs[:, 1:])
    chances = 1 / (1.0 + lags) ** 2
    for _ in range(_ROUNDS):
        chances = chances * ((counts / (inside @ chances)) @ inside) / counts.sum()
    return chances


def preparations(
    history: History, groups: list[Ints], limits: Floats, rooms: Ints, eligible: Flags
) -> list[Preparation]:
    """For each group of referrals. `limits` are the rooms' minutes, and `eligible` is referrals × rooms."""
    least, most = _lag_intervals(history, limits, rooms, eligible)
    generator, settled, found = np.random.default_rng(0), history.referred >= run_in(history), []
    for group in groups:
        rows = group[history.waited[group]]
        rows = rows[settled[rows]] if settled[rows].sum() >= _FEWEST else rows
        if not len(rows):
            found.append(Preparation(np.ones(1), 0.0, group, np.zeros_like(group)))
            continue
        chances = _turnbull(least[rows], most[rows])
        below = np.append(0, chances.cumsum())
        drawn = (
            np.searchsorted(below, generator.uniform(below[least[rows]], below[most[rows] + 1]), "right") - 1
        )
        blocked = float((least[rows] < most[rows]).mean())
        found.append(Preparation(chances, blocked, rows, drawn.clip(least[rows], most[rows])))
    return found
