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
_MOST_CELLS = 2_000_000  # of the resamples that are held at once
_ROUNDING = 1e-12  # scores this close, relatively, count as equal
_UPPER_QUANTILE = 0.975  # of a two-sided 95% interval

Interval = tuple[float, float]


def _middle_half(count: int) -> slice:
    """Return the slice of `count` sorted scores that drops a quarter, rounded down, at each end."""
    return slice(count // 4, count - count // 4)


def iqm(scores: ArrayLike) -> Floats:
    """Return the interquartile mean along the last axis: the mean of the middle half of the scores."""
    ordered = np.sort(np.asarray(scores, float))
    return ordered[..., _middle_half(ordered.shape[-1])].mean(axis=-1)


def _varies(scores: Floats) -> bool:
    """Return whether the scores differ by more than rounding."""
    return bool(np.ptp(scores) > _ROUNDING * np.abs(scores).max())


def _bootstrap_interval(strata: Sequence[Floats], resamples: int) -> Interval:
    """Return a 95% bootstrap interval of the pooled interquartile mean, resampling within each stratum."""
    generator = np.random.default_rng(0)
    chunk_size = max(_MOST_CELLS // sum(map(len, strata)), 1)
    iqms = []
    for first in range(0, resamples, chunk_size):
        count = min(chunk_size, resamples - first)
        redrawn = [generator.choice(stratum, (count, len(stratum))) for stratum in strata]
        iqms.append(iqm(np.hstack(redrawn)))
    low, high = np.percentile(np.concatenate(iqms), [2.5, 97.5])
    return float(low), float(high)


def _student_interval(strata: Sequence[Floats]) -> Interval:
    """Return Tukey and McLaughlin's 95% interval of the pooled IQM, with Welch's degrees of freedom."""
    pooled = np.sort(np.concatenate(strata))
    count = len(pooled)
    middle = pooled[_middle_half(count)]
    scale = (count - 1) / (count * len(middle) * (len(middle) - 1))
    winsorised = [stratum.clip(middle[0], middle[-1]) for stratum in strata]
    variances = np.array([scale * len(stratum) * stratum.var(ddof=1) for stratum in winsorised])
    margin = 0.0
    if variances.any():
        untrimmed = [np.sum((middle[0] <= stratum) & (stratum <= middle[-1])) for stratum in strata]
        freedoms = [max(runs - 1, 1) for runs in untrimmed]
        freedom = 1 / np.sum((variances / variances.sum()) ** 2 / freedoms)
        margin = stdtrit(freedom, _UPPER_QUANTILE) * math.sqrt(variances.sum())
    # The IQM drops whole runs, so less than a quarter. Over unlike problems, that moves it off its target.
    centres = middle.mean(), iqm(pooled.repeat(4))
    return float(min(centres) - margin), float(max(centres) + margin)


def iqm_interval(
    strata: Sequence[ArrayLike], resamples: int = RESAMPLES, lowest: float = -math.inf
) -> Interval | None:
    """Return a 95% interval of the pooled IQM of scores that cannot be below `lowest`.

    It spans a bootstrap's, which follows skewed scores, and Student's, which allows for how few they are.
    At five seeds either alone covers about 90%. It is None if a stratum has a single run, or if no stratum's
    runs differ, since those say nothing about the spread.
    """
    arrays = [np.sort(np.asarray(stratum, float)) for stratum in strata]
    if min(map(len, arrays)) < 2 or not any(map(_varies, arrays)):
        return None
    bootstrap_low, bootstrap_high = _bootstrap_interval(arrays, resamples)
    student_low, student_high = _student_interval(arrays)
    low = min(bootstrap_low, max(student_low, lowest))
    high = max(bootstrap_high, student_high)
    if not _varies(np.array([low, high])):  # nearly all runs tie
        return min(float(stratum[0]) for stratum in arrays), max(float(stratum[-1]) for stratum in arrays)
    return low, high


def probability_of_improvement(
    first: Sequence[ArrayLike], second: Sequence[ArrayLike]
) -> tuple[float, Interval | None]:
    """Return the chance that a run of `first` beats one of `second`, averaged over strata, and its interval.

    A tie counts a half. A stratum's share of wins varies no more than that of as many coin tosses as its
    smaller side has runs, so the interval is Agresti and Coull's for such tosses. It errs on the wide side;
    a bootstrap would call five wins out of five certain.
    """
    chances = []
    sizes = []
    for first_scores, second_scores in zip(first, second, strict=True):
        firsts = np.asarray(first_scores, float)[:, None]
        seconds = np.asarray(second_scores, float)
        ties = np.isclose(firsts, seconds, rtol=_ROUNDING, atol=0)
        wins = np.where(ties, 0.5, firsts > seconds)
        chances.append(wins.mean())
        sizes.append(min(wins.shape))
    chance = float(np.mean(chances))
    if min(sizes) < 2:
        return chance, None
    tosses = len(sizes) ** 2 / sum(1 / size for size in sizes)
    added_tosses = float(ndtri(_UPPER_QUANTILE)) ** 2
    centre = (chance * tosses + added_tosses / 2) / (tosses + added_tosses)
    margin = math.sqrt(added_tosses * centre * (1 - centre) / (tosses + added_tosses))
    return chance, (max(centre - margin, 0.0), min(centre + margin, 1.0))


def _add_seed_error(by_episode: Estimate, by_seed: Interval | None) -> Estimate:
    """Widen an estimate over episodes by an interval over seeds, adding each side's margins in squares."""
    if by_seed is None:
        return by_episode
    mean, (low, high) = by_episode
    below = math.hypot(mean - low, mean - by_seed[0])
    above = math.hypot(high - mean, by_seed[1] - mean)
    return Estimate(mean, (mean - below, mean + above))


def simulated_iqm(returns: Floats, reach: float = 0.0) -> Estimate:
    """Return the IQM of the seeds' mean returns, with an interval for the draws of seeds and of episodes.

    `returns` is seeds × episodes. `reach` is how far from the rest a rare episode may lie.
    """
    means = returns.mean(axis=1)
    middle_seeds = means.argsort()[_middle_half(len(means))]
    by_episode = estimate(returns[middle_seeds].mean(axis=0), reach=reach)
    return _add_seed_error(by_episode, iqm_interval([means]))


def shortfall_iqm(shortfalls: Floats, reach: float) -> Estimate:
    """Return the IQM of the seeds' mean shortfalls, with an interval that does not go below 0.

    `shortfalls` is seeds × episodes. With one seed, the result is the estimate of `simulate`.
    """
    means = shortfalls.mean(axis=1)
    middle_seeds = means.argsort()[_middle_half(len(means))]
    episode_means = shortfalls[middle_seeds].mean(axis=0)
    observed_reach = float(episode_means.max()) / 2
    by_episode = estimate(episode_means, 0, reach=observed_reach or reach)
    mean, (low, high) = _add_seed_error(by_episode, iqm_interval([means], lowest=0))
    return Estimate(mean, (max(low, 0.0), high))


def paired_difference(returns: Floats, reference: Floats, reach: float = 0.0) -> Estimate:
    """Return the mean of seeds × episodes `returns` less a reference's, with an interval for both draws."""
    means = (returns - reference).mean(axis=1)
    by_seed = estimate(means).interval if _varies(means) else None
    return _add_seed_error(difference(returns.mean(axis=0), reference, reach), by_seed)
