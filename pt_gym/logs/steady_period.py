"""The stretch of a log that holds the centre's usual flow of referrals."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from pt_gym.common.working_days import MONDAY_TO_FRIDAY

THIN_SHARE = 0.5  # of the usual rate
THIN_CHANCE = 1e-3  # the p-value under which a thin end is not put down to chance
MAX_THIN_END_RATE_LOSS = 0.1  # beyond which thin ends are left out
SHORTEST_END = MONDAY_TO_FRIDAY.days_per_week


def steady_period(days: NDArray[np.int64]) -> tuple[int, int]:
    """The first and last working day of a log's usual flow of referrals, without thin (sparse) ends.

    An export often starts or ends with a trickle, or has one mistyped year. Counting those days would
    understate every rate. The usual rate is that of the middle half of the referrals, which neither moves.
    """
    ordered = np.sort(days)
    quarter = len(ordered) // 4
    middle = ordered[quarter : len(ordered) - quarter]
    # The whole of both edge days is in the span, so all their referrals count.
    rate = np.count_nonzero((days >= middle[0]) & (days <= middle[-1])) / (middle[-1] - middle[0] + 1)
    first = _steady_start(ordered[: quarter + 1], rate)
    last = -_steady_start(-ordered[::-1][: quarter + 1], rate)  # the start of the log with time reversed
    return first, last


def thin_end_rate_loss(days: NDArray[np.int64], first: int, last: int) -> float:
    """The share by which the days outside `first` to `last` lower the rate of referrals."""
    steady_rate = np.count_nonzero((days >= first) & (days <= last)) / (last - first + 1)
    return float(1 - len(days) / (np.ptp(days) + 1) / steady_rate)


def _steady_start(days: NDArray[np.int64], rate: float) -> int:
    """The day on which a log's thin (sparse) start ends, or the first of the sorted `days` without one.

    That is the day before which the referrals fall furthest short of a thin rate, unless chance explains it.
    """
    from scipy.special import pdtr as poisson_cdf

    elapsed = days - days[0]
    referrals_before = int(np.argmax(THIN_SHARE * rate * elapsed - np.arange(len(days))))
    is_thin = (
        elapsed[referrals_before] >= SHORTEST_END
        and poisson_cdf(referrals_before, rate * elapsed[referrals_before]) < THIN_CHANCE
    )
    return int(days[referrals_before if is_thin else 0])
