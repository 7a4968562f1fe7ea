"""Splitting a category whose courses differ widely into bands of similar length."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

SMALLEST_BAND = 10  # referrals; fewer say too little about a rate


def band_starts(course_days: NDArray[np.int64], max_bands: int) -> list[int]:
    """Split courses into up to `max_bands` bands by length, and return where each after the first starts.

    The bands minimise the squared distance of each course from its band's mean, by dynamic programming.
    """
    lengths, counts = np.unique(course_days, return_counts=True)
    # Entry [i, j] is about one band of lengths[i:j].
    size = _slice_sums(counts)
    total = _slice_sums(counts * lengths)
    squares = _slice_sums(counts * lengths**2)
    band_error = np.where(size >= SMALLEST_BAND, squares - total**2 / np.maximum(size, 1), np.inf)

    least_error = band_error[0]  # entry j is for lengths[:j], in the bands so far
    best_cuts = []
    for _ in range(max_bands - 1):
        with_another_band = least_error[:, None] + band_error
        if not with_another_band[:, -1].min() < least_error[-1]:
            break
        least_error = with_another_band.min(axis=0)
        best_cuts.append(with_another_band.argmin(axis=0))

    starts = []
    end = len(lengths)
    for cuts in reversed(best_cuts):
        end = cuts[end]
        starts.append(int(lengths[end]))
    return starts[::-1]


def _slice_sums(values: NDArray[np.int64]) -> NDArray[np.float64]:
    """A matrix whose entry [i, j] is the sum of values[i:j]."""
    cumulative = np.cumsum([0, *values], dtype=float)
    return cumulative[None, :] - cumulative[:, None]
