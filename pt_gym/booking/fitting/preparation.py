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

from .history import History, warm_up_days_of_log

MINUTES_TOLERANCE = 1e-6  # for rounding errors in a sum of minutes
_TURNBULL_ITERATIONS = 200
_ENOUGH_REFERRALS = 10  # for an estimate
_ENOUGH_FOR_A_GUESS = 4
_MOSTLY_EXACT = 0.8  # the share of intervals of a single day, above which an estimate counts as clear
_USUAL_LAG_QUANTILE = 0.9
_CLEARLY_FREE = 0.88  # of a room's level: the most that it may hold with the new course


class Capacity(NamedTuple):
    """The minutes of each room and who may use it; or of all as one, if the log names no rooms."""

    levels: Floats  # the minutes that it is seen to manage
    limits: Floats  # the load above which a course may not have fitted
    rooms: Ints  # each referral's, or -1
    eligible: Flags  # referrals × rooms


class Preparation(NamedTuple):
    """The estimated distribution of one category's lags that are due to preparation.

    A lag is the open days from the earliest start that the log's dates allow.
    """

    chances: Floats  # of each lag
    is_clear: bool  # whether enough were referred while there was room
    rows: Ints  # the referrals that it was estimated from
    lags: Ints  # of those: as observed, or drawn within their intervals


def _replay_bookings(
    history: History, capacity: Capacity, earliest: Ints, usual_lags: Ints
) -> tuple[Floats, Ints]:
    """Book the log's courses again in order of referral, to see how much room each referral found.

    A day's referrals all count as booked before each other, so that the order of the rows does not matter.

    Returns:
        For each referral, how full its emptiest room would get with a start within its usual lag; and the
        shortest preparation that explains its start.
    """
    minutes = history.daily_minutes
    last_day = int((np.maximum(history.start, earliest + usual_lags) + history.days).max())
    load = np.zeros((len(capacity.levels), last_day + 1))
    fullness = np.full(len(earliest), np.inf)
    min_lags = np.zeros_like(earliest)

    def change_load(row: int, sign: int) -> None:
        """Add (+1) or remove (-1) a course. One without a room is spread over the rooms that it may use."""
        room = capacity.rooms[row]
        start = history.start[row]
        eligible = capacity.eligible[row]
        shares = np.arange(len(load)) == room if room >= 0 else eligible / eligible.sum()
        load[:, max(start, 0) : max(start + history.days[row], 0)] += sign * minutes[row] * shares[:, None]

    started = np.flatnonzero(history.started)
    day_boundaries = np.flatnonzero(np.diff(history.referred[started])) + 1
    for referred_today in np.split(started, day_boundaries):
        for row in referred_today.tolist():
            change_load(row, 1)
        for row in referred_today.tolist():
            change_load(row, -1)
            first = earliest[row]
            start = history.start[row]
            days = history.days[row]
            rooms = capacity.eligible[row]
            peak_load = load[rooms, first : first + usual_lags[row] + days].max(axis=1)
            fullness[row] = ((peak_load + minutes[row]) / capacity.levels[rooms]).min()
            if start > first:
                load_with_course = load[rooms, first : start + days - 1] + minutes[row]
                is_full = load_with_course > capacity.limits[rooms, None] + MINUTES_TOLERANCE
                min_lags[row] = _day_after_last_free_start(is_full, days)
            change_load(row, 1)
    return fullness, min_lags


def _day_after_last_free_start(is_full: Flags, course_days: int) -> int:
    """The day after the last start at which a course fits in some room, or 0. `is_full` is rooms × days."""
    full_so_far = np.cumsum(np.pad(is_full, ((0, 0), (1, 0))), axis=1)
    course_fits = full_so_far[:, course_days:] == full_so_far[:, :-course_days]
    free_starts = np.flatnonzero(course_fits.any(axis=0))
    return free_starts[-1] + 1 if len(free_starts) else 0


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


def _observed_preparation(rows: Ints, lags: Ints, is_clear: bool) -> Preparation:
    """The preparation if the whole lag of each referral in `rows` is taken to be preparation."""
    return Preparation(np.bincount(lags[rows]) / len(rows), is_clear, rows, lags[rows])


def _category_preparation(rows: Ints, fullness: Floats, min_lags: Ints, lags: Ints) -> Preparation:
    """Estimate the preparation of the referrals in `rows`: from those who met a free room, if enough did."""
    met_free_room = fullness[rows] <= _CLEARLY_FREE
    free_rows = rows[met_free_room]
    busy_rows = rows[~met_free_room]
    if len(free_rows) >= min(_ENOUGH_REFERRALS, len(rows) / 2):
        sample = free_rows if _waited_longer(lags[busy_rows], lags[free_rows]) else rows
        return _observed_preparation(sample, lags, is_clear=True)
    if len(free_rows) >= _ENOUGH_FOR_A_GUESS and _waited_longer(lags[busy_rows], lags[free_rows]):
        # The intervals take it that a patient could have had any free minute, which a centre seldom allows.
        return _observed_preparation(free_rows, lags, is_clear=False)

    shortest = min_lags[rows]
    longest = lags[rows]
    is_exact = shortest == longest
    if is_exact.all():
        return _observed_preparation(rows, lags, is_clear=True)
    chances = _turnbull_estimate(shortest, longest)
    chance_below = np.append(0, chances.cumsum())
    quantiles = np.random.default_rng(0).uniform(chance_below[shortest], chance_below[longest + 1])
    drawn_lags = (np.searchsorted(chance_below, quantiles, "right") - 1).clip(shortest, longest)
    return Preparation(chances, bool(is_exact.mean() > _MOSTLY_EXACT), rows, drawn_lags)


def estimate_preparations(history: History, categories: list[Ints], capacity: Capacity) -> list[Preparation]:
    """Estimate how long each category's patients take to be ready. `categories` holds the rows of each."""
    earliest = np.minimum(history.earliest, np.maximum(history.start, history.referred))
    earliest = np.where(history.started, earliest, history.referred)
    lags = np.maximum(history.start - earliest, 0)
    rows_with_waits = [rows[history.has_known_wait[rows]] for rows in categories]
    usual_lags = np.zeros_like(earliest)
    for rows, sample in zip(categories, rows_with_waits, strict=True):
        if len(sample):
            usual_lags[rows] = np.quantile(lags[sample], _USUAL_LAG_QUANTILE)
    fullness, min_lags = _replay_bookings(history, capacity, earliest, usual_lags)

    is_after_warm_up = history.referred >= warm_up_days_of_log(history)
    preparations = []
    for rows, sample in zip(categories, rows_with_waits, strict=True):
        if not len(sample):
            preparations.append(Preparation(np.ones(1), True, rows, np.zeros_like(rows)))
            continue
        if is_after_warm_up[sample].sum() >= _ENOUGH_REFERRALS:
            sample = sample[is_after_warm_up[sample]]
        preparations.append(_category_preparation(sample, fullness, min_lags, lags))
    return preparations
