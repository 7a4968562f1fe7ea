"""Statistics for few seeds, after Agarwal and others (NeurIPS 2021). A stratum is one problem's runs."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtri, stdtrit

from baselines.core.intervals import Estimate, difference, estimate
from pt_gym.jit.compiling import Floats

RESAMPLES = 10_000
_CELLS = 2_000_000  # of the resamples that are held at once

Interval = tuple[float, float]


def iqm(scores: ArrayLike) -> Floats:
    """The interquartile mean along the last axis: a quarter of the scores, rounded down, goes at each end."""
    ordered = np.sort(np.asarray(scores, float))
    count = ordered.shape[-1]
    return ordered[..., count // 4 : count - count // 4].mean(axis=-1)


def _varies(scores: Floats) -> bool:
    return bool(np.ptp(scores) > 1e-12 * np.abs(scores).max())


def _bootstrap(strata: Sequence[Floats], resamples: int) -> Interval:
    """The central 95% of the IQM, with runs redrawn within each stratum."""
    generator, size = np.random.default_rng(0), max(_CELLS // sum(map(len, strata)), 1)
    parts = [
        iqm(np.hstack([generator.choice(each, (min(size, resamples - at), len(each))) for each in strata]))
        for at in range(0, resamples, size)
    ]
    low, high = np.percentile(np.concatenate(parts), [2.5, 97.5])
    return float(low), float(high)


def _trimmed_student(strata: Sequence[Floats]) -> Interval:
    """Tukey and McLaughlin's interval of a trimmed mean, with Welch's degrees of freedom for the strata."""
    pooled = np.sort(np.concatenate(strata))
    count = len(pooled)
    kept = pooled[count // 4 : count - count // 4]
    scale = (count - 1) / (count * len(kept) * (len(kept) - 1))
    variances = np.array([scale * len(each) * each.clip(kept[0], kept[-1]).var(ddof=1) for each in strata])
    margin = 0.0
    if variances.any():
        freedoms = [max(np.sum((kept[0] <= each) & (each <= kept[-1])) - 1, 1) for each in strata]
        freedom = 1 / np.sum((variances / variances.sum()) ** 2 / freedoms)
        margin = stdtrit(freedom, 0.975) * math.sqrt(variances.sum())
    # The IQM drops whole runs, so less than a quarter. Over unlike problems, that moves it off its target.
    centres = kept.mean(), iqm(pooled.repeat(4))
    return float(min(centres) - margin), float(max(centres) + margin)


def iqm_interval(
    strata: Sequence[ArrayLike], resamples: int = RESAMPLES, lowest: float = -math.inf
) -> Interval | None:
    """A 95% interval of the pooled IQM of scores that cannot be below `lowest`.

    It spans a bootstrap's, which follows skewed scores, and Student's, which allows for how few they are.
    At five seeds either alone covers about 90%. It is None if a stratum has a single run, or if no stratum's
    runs differ, since those say nothing about the spread.
    """
    arrays = [np.sort(np.asarray(stratum, float)) for stratum in strata]
    if min(map(len, arrays)) < 2 or not any(map(_varies, arrays)):
        return None
    (low, high), (other_low, other_high) = _bootstrap(arrays, resamples), _trimmed_student(arrays)
    low, high = min(low, max(other_low, lowest)), max(high, other_high)
    if not _varies(np.array([low, high])):  # nearly all runs tie
        return min(float(each[0]) for each in arrays), max(float(each[-1]) for each in arrays)
    return low, high


def improvement(first: Sequence[ArrayLike], second: Sequence[ArrayLike]) -> tuple[float, Interval | None]:
    """The chance that a run of `first` scores above one of `second`, averaged over the strata.

    A tie counts a half. A stratum's share of wins varies no more than that of as many coin tosses as its
    smaller side has runs, so the interval is Agresti and Coull's for such tosses. It errs on the wide side;
    a bootstrap would call five wins out of five certain.
    """
    chances, sizes = [], []
    for first_scores, second_scores in zip(first, second, strict=True):
        above, below = np.asarray(first_scores, float)[:, None], np.asarray(second_scores, float)
        wins = np.where(np.isclose(above, below, rtol=1e-12, atol=0), 0.5, above > below)
        chances.append(wins.mean())
        sizes.append(min(wins.shape))
    chance = float(np.mean(chances))
    if min(sizes) < 2:
        return chance, None
    tosses, added = len(sizes) ** 2 / sum(1 / size for size in sizes), float(ndtri(0.975)) ** 2
    centre = (chance * tosses + added / 2) / (tosses + added)
    margin = math.sqrt(added * centre * (1 - centre) / (tosses + added))
    return chance, (max(centre - margin, 0.0), min(centre + margin, 1.0))


def _with_both_errors(by_episode: Estimate, by_seed: Interval | None) -> Estimate:
    """On each side, the margins for the draw of episodes and for that of seeds add in squares."""
    if by_seed is None:
        return by_episode
    mean, (low, high) = by_episode
    below, above = math.hypot(mean - low, mean - by_seed[0]), math.hypot(high - mean, by_seed[1] - mean)
    return Estimate(mean, (mean - below, mean + above))


def simulated_iqm(returns: Floats, reach: float = 0.0) -> Estimate:
    """The IQM of the seeds' means of seeds × episodes `returns`, with an interval for both draws."""
    means, count = returns.mean(axis=1), len(returns)
    kept = returns[means.argsort()[count // 4 : count - count // 4]]
    return _with_both_errors(estimate(kept.mean(axis=0), reach=reach), iqm_interval([means]))


def shortfall_iqm(shortfalls: Floats, reach: float) -> Estimate:
    """The same for `shortfalls`, which are never negative. Of one seed, it is the estimate of `simulate`."""
    means, count = shortfalls.mean(axis=1), len(shortfalls)
    kept = shortfalls[means.argsort()[count // 4 : count - count // 4]].mean(axis=0)
    by_episode = estimate(kept, 0, reach=float(kept.max()) / 2 or reach)
    mean, (low, high) = _with_both_errors(by_episode, iqm_interval([means], lowest=0))
    return Estimate(mean, (max(low, 0.0), high))


def paired_difference(returns: Floats, reference: Floats, reach: float = 0.0) -> Estimate:
    """The mean of seeds × episodes `returns` less a reference's, with an interval for both draws."""
    means = (returns - reference).mean(axis=1)
    by_seed = estimate(means).interval if _varies(means) else None
    return _with_both_errors(difference(returns.mean(axis=0), reference, reach), by_seed)
