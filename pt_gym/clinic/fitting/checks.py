"""How far a log bears out the model: Poisson referrals, and one course length per category."""

from __future__ import annotations

from dataclasses import dataclass
from datetime import date, timedelta

import numpy as np
from numpy.typing import NDArray

from pt_gym.common.working_days import MONDAY_TO_FRIDAY
from pt_gym.remarks import fit_remarks

BAND = 0.95  # the share of weeks whose Poisson count lies within a `Week`'s band
WIDE_SPREAD = 0.5  # standard deviation over mean
WORKLOAD_TOLERANCE = 0.05
FEW_REFERRALS = 30  # under which a rate is uncertain by more than a third
_SHORT_LOG_DAYS = 60
_SIGNIFICANCE = 1e-3  # the p-value under which a test of the referrals gives a warning


@dataclass(frozen=True)
class Week:
    """One calendar week of a log, beside what the fitted rate expects.

    Attributes:
        monday: Its first day.
        working_days: How many of its days the log covers: fewer than five at the log's ends.
        referrals: The log's count.
        expected: The fitted mean count.
        low: Poisson counts lie from `low` to `high` in at least 95% of weeks.
        high: The other end of that band.
        outside: Whether the log's count is outside the band.

    Example:
        >>> from pt_gym.clinic.fitting import fit_log
        >>> rows = [{"date": f"2024-01-{day}", "category": "cns", "fractions": 30} for day in (15, 16, 16)]
        >>> week = fit_log(rows).weeks[0]
        >>> week.referrals, week.outside
        (3, False)
    """

    monday: date
    working_days: int
    referrals: int
    expected: float
    low: int
    high: int

    @property
    def outside(self) -> bool:
        """Whether the log's count of referrals is outside the band."""
        return not self.low <= self.referrals <= self.high


@dataclass(frozen=True)
class CategoryCheck:
    """How far the log bears out one fitted category.

    Attributes:
        name: The category.
        referrals: Its rows in the log.
        variance_over_mean: The variance of its daily counts over their mean; 1 for Poisson.
        mean_days: The mean length of its courses.
        days_spread: Their standard deviation over that mean.
        days_percentiles: The shortest course, the 10th, 50th and 90th percentiles, and the longest.
        log_workload: Its minutes per working day in the log, or without minutes its patients in treatment.
        fitted_workload: Its workload in the fitted problem, in that unit.

    Example:
        >>> from pt_gym.clinic.fitting import fit_log
        >>> rows = [{"date": f"2024-01-{day}", "category": "cns", "fractions": 30} for day in (15, 16, 16)]
        >>> fit_log(rows).checks[0].log_workload
        45.0
    """

    name: str
    referrals: int
    variance_over_mean: float
    mean_days: float
    days_spread: float
    days_percentiles: tuple[int, ...]
    log_workload: float
    fitted_workload: float


def variance_over_mean(counts: NDArray[np.int64]) -> float:
    """The counts' sample variance over their mean: 1 for Poisson, and NaN for too few to tell."""
    if len(counts) <= 1 or not counts.any():
        return float("nan")
    return float(counts.var(ddof=1) / counts.mean())


def weekly_referrals(daily: NDArray[np.int64], first_day: date) -> tuple[Week, ...]:
    """Each calendar week's referrals, beside the band that the fitted rate gives them."""
    from scipy.special import pdtr as poisson_cdf

    # These two are indexed by the number of working days in a week.
    expected = daily.mean() * np.arange(MONDAY_TO_FRIDAY.days_per_week + 1)
    bands = []
    possible_counts = np.arange(int(expected[-1] + 10 * expected[-1] ** 0.5) + 10)  # far into the tail
    quantiles = [(1 - BAND) / 2, (1 + BAND) / 2]
    for mean in expected:
        bands.append(np.searchsorted(poisson_cdf(possible_counts, mean), quantiles).tolist())

    monday = first_day - timedelta(first_day.weekday())
    dates = MONDAY_TO_FRIDAY.dates(first_day, np.arange(len(daily)))
    week_of_day = (dates - np.datetime64(monday)) // np.timedelta64(1, "W")
    working_days = np.bincount(week_of_day).tolist()
    referrals = np.bincount(week_of_day, daily).tolist()
    return tuple(
        Week(monday + timedelta(weeks=week), days, int(referrals[week]), float(expected[days]), *bands[days])
        for week, days in enumerate(working_days)
    )


def arrival_warnings(daily: NDArray[np.int64], first_day: date) -> list[str]:
    """Notes on daily referral counts that are too few, overdispersed, unsteady or broken by a gap."""
    from scipy.special import bdtr as binomial_cdf
    from scipy.special import chdtrc as chi_square_tail

    warnings: list[str] = []
    if len(daily) < _SHORT_LOG_DAYS:
        warnings.append(fit_remarks.short_log(len(daily)))

    dispersion = variance_over_mean(daily)
    degrees_of_freedom = len(daily) - 1
    if chi_square_tail(degrees_of_freedom, dispersion * degrees_of_freedom) < _SIGNIFICANCE:
        warnings.append(fit_remarks.overdispersed(dispersion))

    half = len(daily) // 2
    early = daily[:half]
    late = daily[len(daily) - half :]
    fewer = min(early.sum(), late.sum())
    if half and 2 * binomial_cdf(fewer, early.sum() + late.sum(), 0.5) < _SIGNIFICANCE:
        warnings.append(fit_remarks.unsteady_rate(early.mean(), late.mean()))

    referral_days = np.flatnonzero(daily)
    gaps = np.diff(referral_days, append=len(daily)) - 1
    chance_of_longest_gap = len(referral_days) * np.exp(-daily.mean() * gaps.max())
    if gaps.max() >= MONDAY_TO_FRIDAY.days_per_week and chance_of_longest_gap < _SIGNIFICANCE:
        day_before = MONDAY_TO_FRIDAY.date_of(first_day, int(referral_days[gaps.argmax()]))
        warnings.append(fit_remarks.gap_in_referrals(gaps.max(), day_before))
    return warnings


def category_warnings(checks: tuple[CategoryCheck, ...]) -> list[str]:
    """Warnings of a fitted workload unlike the log's, widely varying courses, or few referrals."""
    errors = {check.name: check.fitted_workload / check.log_workload - 1 for check in checks}
    large_errors = {name: error for name, error in errors.items() if abs(error) > WORKLOAD_TOLERANCE}
    varied = [check.name for check in checks if check.days_spread > WIDE_SPREAD]
    rare = {check.name: check.referrals for check in checks if check.referrals < FEW_REFERRALS}
    warnings: list[str] = []
    if large_errors:
        warnings.append(fit_remarks.rounded_courses(large_errors))
    if varied:
        warnings.append(fit_remarks.varied_courses(varied))
    if rare:
        warnings.append(fit_remarks.few_referrals(rare))
    return warnings
