"""Telling preparation from waiting for room.

Whoever was referred while a room was clearly free was not waiting for room, so their wait was preparation, or
habit. That choice does not depend on how long they waited, and has a margin for a log that lacks some rows or
a room that is once overbooked.

Where too few were so referred, each patient's preparation is only known to have ended some time after the
last day on which they would have fitted. The likeliest distribution of such intervals is Turnbull's (1976).

A start rule makes intervals too: where no course starts on a Friday, one that started on a Monday may have
been ready on either day. The model adds that wait itself, so it must not count as preparation.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from pt_gym.jit.compiling import Flags, Floats, Ints

from .history import History, warm_up_days_of_log
from .replay import Replay

_TURNBULL_ITERATIONS = 200
_ENOUGH_REFERRALS = 10  # for an estimate
_ENOUGH_FOR_A_GUESS = 4
_MOSTLY_WITH_ROOM = 0.8  # the share who had room just before their start, above which an estimate is clear
_CLEARLY_FREE = 0.88  # of a room's level: the most that it may hold with the new course


class Preparation(NamedTuple):
    """The estimated distribution of one category's lags that are due to preparation.

    A lag is the open days from the earliest start that the log's dates allow.
    """

    chances: Floats  # of each lag
    is_clear: bool  # whether enough were referred while there was room
    rows: Ints  # the referrals that it was estimated from
    lags: Ints  # of those: as observed, or drawn within their intervals


class _Lags(NamedTuple):
    """Each referral's real lag, and the shortest preparations that would explain it."""

    real: Ints
    least_with_room: Ints  # if there was room on every day, so that only a start rule held it up
    least: Ints  # with the room that there was


def _possible_lags(history: History, replay: Replay, may_start: Flags) -> _Lags:
    """The range of each referral's preparation. `may_start` is referrals × weekdays."""
    weekdays = history.weekdays(np.arange((replay.earliest + replay.lags).max() + 1))
    least_with_room = np.zeros_like(replay.lags)
    least = np.zeros_like(replay.lags)
    for row in np.flatnonzero(replay.lags).tolist():
        is_start_day = may_start[row, weekdays[replay.earliest[row] :][: replay.lags[row]]]
        least_with_room[row] = np.flatnonzero(is_start_day).max(initial=-1) + 1
        least[row] = np.flatnonzero(is_start_day & replay.had_room[row]).max(initial=-1) + 1
    return _Lags(replay.lags, least_with_room, least)


def _turnbull_estimate(min_lags: Ints, max_lags: Ints) -> Floats:
    """The likeliest probability of each lag, where every lag is only known to lie in an interval.

    The iteration starts from short lags, which is where it stays if the intervals cannot tell.
    """
    lags = np.arange(max_lags.max() + 1)
    intervals, counts = np.unique(np.column_stack([min_lags, max_lags]), axis=0, return_counts=True)
    inside = (intervals[:, :1] <= lags) & (lags <= intervals[:, 1:])
    chances = 1 / (1.0 + lags) ** 2
    for _ in range(_TURNBULL_ITERATIONS):
        chances = chances * ((counts / (inside @ chances)) @ inside) / counts.sum()
    return chances


def _waited_longer(busy_lags: Ints, free_lags: Ints) -> bool:
    """Whether referrals who met busy rooms waited notably longer than those who met a free one."""
    if not len(busy_lags):
        return False
    standard_error = math.sqrt(busy_lags.var() / len(busy_lags) + free_lags.var() / len(free_lags))
    notable_difference = max(1.5 * standard_error, 0.05 * free_lags.mean())
    return bool(busy_lags.mean() - free_lags.mean() > notable_difference)


def _preparation_within(rows: Ints, min_lags: Ints, max_lags: Ints, is_clear: bool) -> Preparation:
    """The preparation of the referrals in `rows`, each of which lies from its least lag to its greatest."""
    shortest = min_lags[rows]
    longest = max_lags[rows]
    if (shortest == longest).all():
        return Preparation(np.bincount(longest) / len(rows), is_clear, rows, longest)
    chances = _turnbull_estimate(shortest, longest)
    chance_below = np.append(0, chances.cumsum())
    quantiles = np.random.default_rng(0).uniform(chance_below[shortest], chance_below[longest + 1])
    drawn_lags = (np.searchsorted(chance_below, quantiles, "right") - 1).clip(shortest, longest)
    return Preparation(chances, is_clear, rows, drawn_lags)


def _category_preparation(rows: Ints, fullness: Floats, lags: _Lags) -> Preparation:
    """Estimate the preparation of the referrals in `rows`: from those who met a free room, if enough did."""
    met_free_room = fullness[rows] <= _CLEARLY_FREE
    free_rows = rows[met_free_room]
    free_lags = lags.real[free_rows]
    busy_lags = lags.real[rows[~met_free_room]]
    if len(free_rows) >= min(_ENOUGH_REFERRALS, len(rows) / 2):
        sample = free_rows if _waited_longer(busy_lags, free_lags) else rows
        return _preparation_within(sample, lags.least_with_room, lags.real, is_clear=True)
    if len(free_rows) >= _ENOUGH_FOR_A_GUESS and _waited_longer(busy_lags, free_lags):
        # The intervals take it that a patient could have had any free minute, which a centre seldom allows.
        return _preparation_within(free_rows, lags.least_with_room, lags.real, is_clear=False)
    had_room = lags.least[rows] == lags.least_with_room[rows]
    return _preparation_within(
        rows, lags.least, lags.real, is_clear=bool(had_room.mean() > _MOSTLY_WITH_ROOM)
    )


def estimate_preparations(
    history: History, categories: list[Ints], replay: Replay, may_start: Flags
) -> tuple[Preparation, ...]:
    """Estimate how long each category's patients take to be ready.

    `categories` holds the rows of each, and `may_start` is referrals × weekdays.
    """
    lags = _possible_lags(history, replay, may_start)
    is_after_warm_up = history.referred >= warm_up_days_of_log(history)
    preparations = []
    for rows in categories:
        sample = rows[history.has_known_wait[rows]]
        if not len(sample):
            preparations.append(Preparation(np.ones(1), True, rows, np.zeros_like(rows)))
            continue
        if is_after_warm_up[sample].sum() >= _ENOUGH_REFERRALS:
            sample = sample[is_after_warm_up[sample]]
        preparations.append(_category_preparation(sample, replay.fullness, lags))
    return tuple(preparations)
