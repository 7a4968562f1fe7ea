"""The figures that both fits estimate from a log, and how they are rounded."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

SHARE_DECIMALS = 6
SIGNIFICANCE = 1e-3  # the p-value under which a pattern in a log is not put down to chance


def to_six_digits(value: float) -> float:
    """Round to six significant digits, which are more than a log can tell and few enough to read."""
    return float(f"{value:.6g}")


def arrival_rate(referrals: int, days: int) -> float:
    """The referrals per day, rounded for a problem file."""
    return to_six_digits(referrals / days)


def mean_session_minutes(
    minutes: NDArray[np.float64],
    fractions: NDArray[np.int64],
    is_known: NDArray[np.bool_],
    in_category: NDArray[np.bool_],
) -> float:
    """The minutes that stand in for a blank: the mean of a category's known sessions, or else of all known.

    Each array has an entry per referral. A course counts once for each of its fractions.
    """
    sample = is_known & in_category
    if not sample.any():
        sample = is_known
    return float(np.average(minutes[sample], weights=fractions[sample]))
