"""A log's bookings laid out again in the order of referral, to see how much room each referral found."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from pt_gym.booking.problem import MAX_HORIZON
from pt_gym.jit.compiling import Flags, Floats, Ints

from .history import MINUTES_TOLERANCE, History

_USUAL_LAG_QUANTILE = 0.9


class Capacity(NamedTuple):
    """The minutes of each room and who may use it; or of all as one, if the log names no rooms."""

    levels: Floats  # the minutes that it is seen to manage
    limits: Floats  # the load above which a course may not have fitted
    rooms: Ints  # each referral's, or -1
    eligible: Flags  # referrals × rooms


class Replay(NamedTuple):
    """What each referral found. A lag is the open days from the earliest start that the log's dates allow."""

    earliest: Ints
    lags: Ints  # of the real start
    fullness: Floats  # how full its emptiest room would get, with a start within its category's usual lag
    had_room: list[Flags]  # for each lag before its real one, whether the course would have fitted

    @property
    def waited_for_room(self) -> Flags:
        """Whether each course could not have fitted on the day before it began."""
        return np.array([len(had_room) > 0 and not had_room[-1] for had_room in self.had_room])


def _usual_lags(history: History, categories: list[Ints], lags: Ints) -> Ints:
    """For each referral, the lag within which most of its category began. `categories` holds their rows."""
    usual_lags = np.zeros_like(lags)
    for rows in categories:
        known_lags = lags[rows[history.has_known_wait[rows]]]
        if len(known_lags):
            usual_lags[rows] = min(np.quantile(known_lags, _USUAL_LAG_QUANTILE), MAX_HORIZON)
    return usual_lags


def replay_bookings(history: History, categories: list[Ints], capacity: Capacity) -> Replay:
    """Book the log's courses again, at their real starts. `categories` holds the rows of each category.

    A day's referrals all count as booked before each other, so that the order of the rows does not matter.
    """
    earliest = np.minimum(history.earliest, np.maximum(history.start, history.referred))
    earliest = np.where(history.started, earliest, history.referred)
    lags = np.maximum(history.start - earliest, 0)
    all_rows = np.arange(len(lags))
    usual_ends = history.last_days(all_rows, earliest + _usual_lags(history, categories, lags))
    ends = history.last_days(all_rows, earliest + lags)
    load = np.zeros((len(capacity.levels), max(ends.max(), usual_ends.max()) + 1))
    replay = Replay(earliest, lags, np.full(len(lags), np.inf), [np.zeros(0, bool)] * len(lags))

    def booking_of(row: int) -> tuple[Ints, Floats]:
        """A course's days, and its minutes as rooms × days. Eligible rooms share one that has none."""
        room = capacity.rooms[row]
        eligible = capacity.eligible[row]
        shares = np.arange(len(load)) == room if room >= 0 else eligible / eligible.sum()
        days = history.treatment_days(row, history.start[row])
        numbers = np.flatnonzero(days >= 0)
        return days[numbers], shares[:, None] * history.day_minutes(row, numbers)

    def look_for_room(row: int) -> None:
        """Record how much room a course finds in the load of the others."""
        first = earliest[row]
        rooms = capacity.eligible[row]
        peak_load = load[rooms, first : usual_ends[row] + 1].max(axis=1)
        replay.fullness[row] = ((peak_load + history.daily_minutes[row]) / capacity.levels[rooms]).min()
        if lags[row]:
            days = history.treatment_days(row, first + np.arange(lags[row]))
            load_with_course = load[:, days][rooms] + history.day_minutes(row, np.arange(history.days[row]))
            fits = load_with_course.max(axis=2) <= capacity.limits[rooms, None] + MINUTES_TOLERANCE
            replay.had_room[row] = fits.any(axis=0)

    started = np.flatnonzero(history.started)
    day_boundaries = np.flatnonzero(np.diff(history.referred[started])) + 1
    for referred_today in np.split(started, day_boundaries):
        bookings = {row: booking_of(row) for row in referred_today.tolist()}
        for days, minutes in bookings.values():
            load[:, days] += minutes
        for row, (days, minutes) in bookings.items():
            load[:, days] -= minutes
            look_for_room(row)
            load[:, days] += minutes
    return replay
