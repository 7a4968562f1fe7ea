"""How a log's referrals are spread over the week, and how much a day's count varies besides."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from pt_gym.booking.fields import WEEKDAYS
from pt_gym.fitting.estimates import SIGNIFICANCE
from pt_gym.jit.compiling import Floats, Ints

from .history import History

_FEWEST_WEEKS = 4
_FEWEST_REFERRALS = 25
_NOTABLE_DIFFERENCE = 0.1  # of a weekday's mean from the mean of all days
_MAX_DISPERSION = 100
_DEMAND_DECIMALS = 3


class WeeklyDemand(NamedTuple):
    """The spread of a log's referrals over its days."""

    shares: dict[str, float] | None  # by open weekday; None if they are not seen to differ
    dispersion: float  # the variance of a day's referrals about the mean that `shares` gives, over that mean


def _dispersion(daily: Ints, means: Floats | float) -> float:
    """The variance of the `daily` referrals about `means`, over their mean; at least Poisson's 1."""
    return round(float(np.clip(np.mean((daily - means) ** 2) / daily.mean(), 1, _MAX_DISPERSION)), 2)


def weekly_demand(history: History, daily: Ints) -> WeeklyDemand:
    """Each weekday's share of the `daily` referrals, if an analysis of variance shows that they differ."""
    from scipy.special import fdtrc as f_tail

    open_weekdays = history.calendar.weekdays
    weekdays = np.searchsorted(open_weekdays, history.weekdays(np.arange(len(daily))))
    day_counts = np.bincount(weekdays, minlength=len(open_weekdays))
    overall = float(daily.mean())
    even = WeeklyDemand(None, _dispersion(daily, overall))
    if len(open_weekdays) < 2 or day_counts.min() < _FEWEST_WEEKS or daily.sum() < _FEWEST_REFERRALS:
        return even

    means = np.bincount(weekdays, daily) / day_counts
    dispersion = _dispersion(daily, means[weekdays])
    freedom_between = len(means) - 1
    freedom_within = len(daily) - len(means)
    variance_between = day_counts @ (means - overall) ** 2 / freedom_between
    variance_within = dispersion * overall * len(daily) / freedom_within
    is_significant = (
        f_tail(freedom_between, freedom_within, variance_between / variance_within) < SIGNIFICANCE
    )
    if not is_significant or np.abs(means / overall - 1).max() < _NOTABLE_DIFFERENCE:
        return even
    shares = np.round(means / means.sum(), _DEMAND_DECIMALS).tolist()
    return WeeklyDemand(
        {WEEKDAYS[day]: share for day, share in zip(open_weekdays, shares, strict=True)}, dispersion
    )
