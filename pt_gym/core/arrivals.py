"""Where each day's arrivals come from: Poisson draws, or a log that is replayed."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from pt_gym.common.argument_checks import whole_counts
from pt_gym.common.errors import InputError
from pt_gym.jit.compiling import Floats, Ints, inlined

from .random_streams import ARRIVALS, stream, uniform


def poisson_chances(rate: float, most: int | None = None) -> Floats:
    """The Poisson probabilities of 0, 1, ... arrivals, up to `most` or until less than 1e-30 is left out.

    They are computed in logarithms: exp(-rate) alone underflows where the later terms do not.
    """
    largest_count = int(rate + 12 * math.sqrt(rate) + 40)
    if most is not None:
        largest_count = min(most, largest_count)
    counts = range(largest_count + 1)
    if rate == 0:
        return np.array([float(count == 0) for count in counts])
    return np.exp([count * math.log(rate) - rate - math.lgamma(count + 1) for count in counts])


@dataclass(frozen=True, eq=False)
class Arrivals:
    """A source of arrivals, as the two arrays that `draw_arrivals` reads."""

    cumulative: Floats  # per category, the chance of at most 0, 1, ... arrivals
    log: Ints  # days × categories; empty unless a log is replayed

    @classmethod
    def poisson(cls, rates: Floats) -> Self:
        """A source of Poisson arrivals, with one daily rate per category.

        Each count inverts one uniform number, so that problems with other rates stay paired.
        """
        chances = [poisson_chances(rate) for rate in rates]
        cumulative = np.ones((len(rates), max(map(len, chances)) + 1))
        for row, chance in zip(cumulative, chances, strict=True):
            total = np.cumsum(chance)
            row[: len(chance)] = total / total[-1]
        return cls(cumulative, np.zeros((0, len(rates)), np.int64))

    @classmethod
    def replay(cls, counts: ArrayLike, categories: int) -> Self:
        """A source that replays a log of counts, days × categories.

        Each episode enters the log on a day of its own, and goes on at the top when the log ends.
        """
        log = whole_counts("replay", counts, "the replayed log")
        if log.ndim != 2 or len(log) == 0 or log.shape[1] != categories:
            raise InputError(
                f"the replayed log has shape {log.shape}; give days × {categories} counts", "replay"
            )
        return cls(np.ones((categories, 1)), log)


@inlined
def draw_arrivals(cumulative: Floats, log: Ints, key: int, day: int, category: int) -> int:
    """One category's arrivals on a day of episode `key`: from the log if there is one, or else sampled."""
    if len(log):
        first_day = key >> 8
        return log[(first_day + day) % len(log), category]
    chance = uniform(stream(key, day, ARRIVALS), category)
    # Nearly all counts are small, and these three need no branch to guess.
    count = (
        (chance >= cumulative[category, 0])
        + (chance >= cumulative[category, 1])
        + (chance >= cumulative[category, 2])
    )
    while chance >= cumulative[category, count]:
        count += 1
    return count
