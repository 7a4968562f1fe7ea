"""Statistics for few seeds, after Agarwal and others (NeurIPS 2021). A stratum is one problem's runs."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from baselines.results import Estimate, estimate
from pt_gym.compiling import Floats

RESAMPLES = 10_000
_CELLS = 2_000_000  # of the resamples that are held at once

Interval = tuple[float, float]


def iqm(scores: ArrayLike) -> Floats:
    """The interquartile mean along the last axis: a quarter of the scores, rounded down, goes at each end."""
    ordered = np.sort(np.asarray(scores, float))
    count = ordered.shape[-1]
    return ordered[..., count // 4 : count - count // 4].mean(axis=-1)


def _central(resampled: Floats) -> Interval:
    low, high = np.percentile(resampled, [2.5, 97.5])
    return float(low), float(high)


def iqm_interval(strata: Sequence[ArrayLike], resamples: int = RESAMPLES) -> Interval | None:
    """A 95% percentile interval of the pooled IQM, with runs redrawn within each stratum.

    It is None if a stratum has a single run, which says nothing about the spread.
    """
    arrays = [np.sort(np.asarray(stratum, float)) for stratum in strata]
    if min(map(len, arrays)) < 2:
        return None
    generator, size = np.random.default_rng(0), max(_CELLS // sum(map(len, arrays)), 1)
    parts = [
        iqm(np.hstack([generator.choice(each, (min(size, resamples - at), len(each))) for each in arrays]))
        for at in range(0, resamples, size)
    ]
    return _central(np.concatenate(parts))


def improvement(first: Sequence[ArrayLike], second: Sequence[ArrayLike]) -> tuple[float, Interval | None]:
    """The chance that a run of `first` scores above one of `second`, averaged over the strata.

    A tie counts a half. The interval redraws each side's runs within each stratum.
    """
    generator = np.random.default_rng(0)
    chances, resampled, spread = [], np.zeros(RESAMPLES), True
    for ours, theirs in zip(first, second, strict=True):
        above, below = np.asarray(ours, float)[:, None], np.asarray(theirs, float)
        wins = np.where(np.isclose(above, below, rtol=1e-12, atol=0), 0.5, above > below)
        chances.append(wins.mean())
        spread &= min(wins.shape) > 1
        rows, columns = (generator.multinomial(n, np.full(n, 1 / n), RESAMPLES) / n for n in wins.shape)
        resampled += (rows @ wins * columns).sum(axis=1)
    return float(np.mean(chances)), _central(np.clip(resampled / len(chances), 0, 1)) if spread else None


def paired_difference(returns: Floats, reference: Floats) -> Estimate:
    """The mean of seeds × episodes `returns` less a reference's on the same episodes.

    Its interval covers both the draw of episodes and, given several, that of seeds: the two margins add
    in squares.
    """
    differences = returns - reference
    mean, (low, _) = estimate(differences.mean(axis=0))
    margin = mean - low
    if len(differences) > 1:
        margin = float(np.hypot(margin, mean - estimate(differences.mean(axis=1)).interval[0]))
    return Estimate(mean, (mean - margin, mean + margin))
