"""Splitting a category whose courses differ widely into bands of similar length."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

SMALLEST_BAND = 10  # referrals; fewer say too little about a rate


def band_starts(course_days: NDArray[np.int64], most: int) -> list[int]:
    """The shortest course of each band after the first, for up to `most` bands.

    The bands minimise the squared distance of each course from its band's mean, by dynamic programming.
    """
    lengths, counts = np.unique(course_days, return_counts=True)
    sizes, sums, squares = (np.cumsum([0, *(counts * lengths**power)], dtype=float) for power in range(3))
    # Entry [i, j] is about one band of lengths[i:j].
    size, total, square = (values[None, :] - values[:, None] for values in (sizes, sums, squares))
    spread = np.where(size >= SMALLEST_BAND, square - total**2 / np.maximum(size, 1), np.inf)
    least, cuts = spread[0], []
    for _ in range(most - 1):
        options = least[:, None] + spread
        if not options[:, -1].min() < least[-1]:
            break
        least = options.min(axis=0)
        cuts.append(options.argmin(axis=0))
    starts, end = [], len(lengths)
    for cut in reversed(cuts):
        end = cut[end]
        starts.append(int(lengths[end]))
    return starts[::-1]
