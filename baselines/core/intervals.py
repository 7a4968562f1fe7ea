"""95% intervals for the mean of independent episodes, which hold where differences are rare too."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from pt_gym.core.model import Ratio
from pt_gym.jit.compiling import Floats

UNBOUNDED = (-math.inf, math.inf)
_UPPER_QUANTILE = 0.975
_MOST_UNSEEN_EVENTS = -math.log(0.025)  # the most events to expect, where none was seen
_RELATIVE_ROUNDING = 1e-11
_SKEW_WIDENING = 1.5  # the long side's relative growth, per unit of the mean's own skewness
_SAMPLES_CHECKED_FOR_TIES = 10_000
_COCHRAN = 25  # Student's interval holds with more than this many samples per squared skewness


class Estimate(NamedTuple):
    """A mean with its uncertainty.

    Attributes:
        mean: The estimate.
        interval: Its 95% interval. It is unbounded where the episodes say nothing of the spread, and holds
            the mean alone where that is exact.
    """

    mean: float
    interval: tuple[float, float]


def exact_estimate(value: float) -> Estimate:
    """An estimate of a value that is known exactly, so that its interval holds the value alone."""
    return Estimate(value, (value, value))


def estimate(
    samples: Floats,
    low: float = -math.inf,
    high: float = math.inf,
    reach: float = 0.0,
    record_count: float = math.inf,
) -> Estimate:
    """The mean of independent samples, with its 95% interval. The true mean lies from `low` to `high`.

    The interval is Student's, widened where the samples are too skewed for it. Where most samples are equal,
    the mean may rest on episodes too rare to have been drawn, so the interval also leaves room for a few that
    lie `reach` from the rest.

    Where the samples are drawn from `record_count` records, such as logs or instances, the interval also
    covers the chance in those records, which more samples do not reduce. One record gives no interval.
    """
    mean = float(samples.mean())
    if math.isnan(mean):
        return Estimate(mean, (mean, mean))
    if record_count == 1:
        return Estimate(mean, UNBOUNDED)
    below = above = math.inf
    if len(samples) > 1:
        below, above = _error_margins(samples, mean, reach, record_count)
    lower_end = max(mean - below, min(low, mean))
    upper_end = min(mean + above, max(high, mean))
    return Estimate(mean, (lower_end, upper_end))


def _error_margins(samples: Floats, mean: float, reach: float, record_count: float) -> tuple[float, float]:
    """How far the 95% interval of two or more samples reaches below their mean, and how far above."""
    from scipy.special import stdtrit

    count = len(samples)
    effective_count = count / (1 + count / (record_count - 1))
    degrees_of_freedom = min(count, record_count) - 1
    deviations = samples - mean
    spread = math.sqrt(deviations @ deviations / (count - 1))
    below = above = float(stdtrit(degrees_of_freedom, _UPPER_QUANTILE)) * spread / math.sqrt(effective_count)

    rounding = _RELATIVE_ROUNDING * (abs(mean) + reach)
    samples_vary = spread > rounding
    if samples_vary:
        standardised = np.divide(deviations, spread, out=deviations)
        skewness = float(np.einsum("i,i,i", standardised, standardised, standardised)) / count
        if effective_count < _COCHRAN * skewness**2:
            widening = 1 + _SKEW_WIDENING * abs(skewness) / math.sqrt(effective_count)
            if skewness > 0:
                above *= widening
            else:
                below *= widening

    if _mostly_equal(samples, rounding):
        unseen = _MOST_UNSEEN_EVENTS * reach / effective_count if reach or samples_vary else math.inf
        below = math.hypot(below, unseen)
        above = math.hypot(above, unseen)
    return below, above


def _mostly_equal(samples: Floats, rounding: float) -> bool:
    """Whether over half of the first samples lie within `rounding` of their median."""
    first = samples[:_SAMPLES_CHECKED_FOR_TIES]
    ties = np.abs(first - np.median(first)) <= rounding
    return 2 * int(ties.sum()) > len(first)


def difference(
    samples: Floats, reference: Floats, reach: float = 0.0, record_count: float = math.inf
) -> Estimate:
    """The mean of the paired differences `samples - reference`, with its 95% interval.

    Two runs that part ways can end as far apart as any two episodes, so `reach` is at least their spread.
    """
    reach = max(reach, float(samples.std()), float(reference.std()))
    return estimate(samples - reference, reach=reach, record_count=record_count)


def in_whole_numbers(unrounded: Estimate) -> Estimate:
    """An estimate with its mean and both ends of its interval rounded to whole numbers."""
    values = (unrounded.mean, *unrounded.interval)
    mean, low, high = (float(np.round(value)) + 0.0 for value in values)  # adding 0.0 turns -0.0 into 0.0
    return Estimate(mean, (low, high))


def ratio_samples(ratio: Ratio) -> Floats:
    """Per-episode numbers with the ratio as their mean, and its error as theirs (the delta method).

    They are NaN if the denominator is 0, as for the wait of a category that never starts.
    """
    denominator = ratio.below.mean()
    if denominator == 0:
        return np.full(len(ratio.below), np.nan)
    value = ratio.above.mean() / denominator
    return value + (ratio.above - value * ratio.below) / denominator
