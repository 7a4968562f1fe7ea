"""95% intervals for the mean of independent episodes, which hold where differences are rare too."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from pt_gym.core.model import Ratio
from pt_gym.jit.compiling import Floats

_UNSEEN = -math.log(0.025)  # the most events to expect, where none was seen
UNBOUNDED = (-math.inf, math.inf)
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


def exactly(value: float) -> Estimate:
    return Estimate(value, (value, value))


def estimate(
    samples: Floats,
    low: float = -math.inf,
    high: float = math.inf,
    reach: float = 0.0,
    record_count: float = math.inf,
) -> Estimate:
    """The mean of independent samples that is known to lie from `low` to `high`, with its interval.

    That is Student's, widened where the samples are too skewed for it. Where most samples are equal, the
    mean may rest on episodes too rare to have been drawn, so the interval also leaves room for a few that
    lie `reach` from the rest.

    Where the samples are drawn from `record_count` records, such as logs or instances, the interval also
    covers the chance in those records, which more samples do not reduce. One record gives no interval.
    """
    from scipy.special import stdtrit

    mean, count = float(samples.mean()), len(samples)
    if math.isnan(mean):
        return Estimate(mean, (mean, mean))
    if record_count == 1:
        return Estimate(mean, UNBOUNDED)
    below = above = math.inf
    if count > 1:
        effective_count = count / (1 + count / (record_count - 1))
        degrees_of_freedom = min(count, record_count) - 1
        deviations = samples - mean
        spread = math.sqrt(deviations @ deviations / (count - 1))
        below = above = float(stdtrit(degrees_of_freedom, 0.975)) * spread / math.sqrt(effective_count)
        rounding = 1e-11 * (abs(mean) + reach)
        if spread > rounding:
            skewness = float(np.einsum("i,i,i", *[np.divide(deviations, spread, out=deviations)] * 3)) / count
            if effective_count < _COCHRAN * skewness**2:
                longer = above * (1 + 1.5 * abs(skewness) / math.sqrt(effective_count))
                below, above = (below, longer) if skewness > 0 else (longer, above)
        if _mostly_equal(samples, rounding):
            unseen = _UNSEEN * reach / effective_count if reach or spread > rounding else math.inf
            below, above = math.hypot(below, unseen), math.hypot(above, unseen)
    return Estimate(mean, (max(mean - below, min(low, mean)), min(mean + above, max(high, mean))))


def _mostly_equal(samples: Floats, rounding: float) -> bool:
    first = samples[:10_000]
    return 2 * int((np.abs(first - np.median(first)) <= rounding).sum()) > len(first)


def difference(
    samples: Floats, reference: Floats, reach: float = 0.0, record_count: float = math.inf
) -> Estimate:
    """The mean of paired differences. Two runs that part ways can end as far apart as any two episodes."""
    reach = max(reach, float(samples.std()), float(reference.std()))
    return estimate(samples - reference, reach=reach, record_count=record_count)


def in_whole_numbers(found: Estimate) -> Estimate:
    mean, low, high = (float(np.round(each)) + 0.0 for each in (found.mean, *found.interval))
    return Estimate(mean, (low, high))


def ratio_samples(ratio: Ratio) -> Floats:
    """Per-episode numbers with the ratio as their mean, and its error as theirs (the delta method).

    They are NaN if nothing is below the line, such as the wait of a category that never starts.
    """
    below = ratio.below.mean()
    if below == 0:
        return np.full(len(ratio.below), np.nan)
    value = ratio.above.mean() / below
    return value + (ratio.above - value * ratio.below) / below
