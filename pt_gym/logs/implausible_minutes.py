"""Minutes in a log that no session takes."""

import statistics
from collections import defaultdict
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from pt_gym.common.spelling import fold_name
from pt_gym.remarks import log_remarks

_SHORTEST_SESSION = 3  # minutes
_LONGEST_SESSION = 240
_OUTLIER_FACTOR = 4  # times its category's median
_MOST_OUTLIERS = 0.01  # of the rows


def checked_minutes(
    lines: Sequence[int], categories: Sequence[str], minutes: Sequence[float | None]
) -> tuple[NDArray[np.float64], list[str]]:
    """A column of sessions' minutes, with NaN for a blank or a slip, and the doubts about them."""
    kept, doubts = _without_outliers(lines, categories, minutes)
    return np.array(kept, np.float64), doubts + _minutes_doubts(lines, kept)


def _without_outliers(
    lines: Sequence[int], categories: Sequence[str], minutes: Sequence[float | None]
) -> tuple[list[float | None], list[str]]:
    """The sessions' minutes with a few far too long ones made blank, and a doubt if there were any.

    One such typing error alone can fill a room for weeks.
    """
    too_long = {row: value for row, value in enumerate(minutes) if value and value > _LONGEST_SESSION}
    if not 0 < len(too_long) <= _MOST_OUTLIERS * len(minutes):
        return list(minutes), []
    by_category: dict[str, list[float]] = defaultdict(list)
    for name, value in zip(categories, minutes, strict=True):
        if value:
            by_category[fold_name(name)].append(value)
    medians = {name: statistics.median(values) for name, values in by_category.items()}
    outliers = {
        row for row in too_long if too_long[row] > _OUTLIER_FACTOR * medians[fold_name(categories[row])]
    }
    if not outliers:
        return list(minutes), []
    first = min(outliers)
    doubt = log_remarks.slips_in_minutes(len(outliers), len(minutes), too_long[first], lines[first])
    return [None if row in outliers else value for row, value in enumerate(minutes)], [doubt]


def _minutes_doubts(lines: Sequence[int], minutes: Sequence[float | None]) -> list[str]:
    """A doubt about any sessions that are implausibly short, and one about any that are too long."""
    given = [(line, value) for line, value in zip(lines, minutes, strict=True) if value is not None]
    too_short = [(line, value) for line, value in given if value < _SHORTEST_SESSION]
    too_long = [(line, value) for line, value in given if value > _LONGEST_SESSION]
    doubts: list[str] = []
    for implausible, bound in ((too_short, _SHORTEST_SESSION), (too_long, _LONGEST_SESSION)):
        if implausible:
            line, value = implausible[0]
            doubts.append(log_remarks.implausible_minutes(len(implausible), len(given), bound, value, line))
    return doubts
