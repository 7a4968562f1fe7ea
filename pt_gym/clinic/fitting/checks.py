"""How far a log bears out the model: Poisson referrals, and one course length per category."""

from __future__ import annotations

from dataclasses import dataclass
from datetime import date, timedelta

import numpy as np
from numpy.typing import NDArray

from pt_gym.common.working_days import MONDAY_TO_FRIDAY
from pt_gym.remarks import fit_remarks

BAND = 0.95
WIDE_SPREAD = 0.5  # standard deviation over mean
WORKLOAD_TOLERANCE = 0.05
RARE = 30  # referrals, under which a rate is uncertain by more than a third
_UNLIKELY = 1e-3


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
        return not self.low <= self.referrals <= self.high


@dataclass(frozen=True)
class CategoryCheck:
    """How far the log bears out one fitted category.

    Attributes:
        name: The category.
        referrals: Its rows in the log.
        variance_over_mean: That of its daily counts; 1 for Poisson.
        mean_days: The mean length of its courses.
        days_spread: Their standard deviation over that mean.
        days_percentiles: The shortest course, the 10th, 50th and 90th percentiles, and the longest.
        log_workload: Its minutes per working day in the log, or without minutes its patients in treatment.
        fitted_workload: The same in the fitted problem.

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
    return float(counts.var(ddof=1) / counts.mean()) if len(counts) > 1 and counts.any() else float("nan")


def weeks(daily: NDArray[np.int64], first_day: date) -> tuple[Week, ...]:
    """Each calendar week's referrals, beside the band that the fitted rate gives them."""
    from scipy.special import pdtr

    monday = first_day - timedelta(first_day.weekday())
    dates = MONDAY_TO_FRIDAY.dates(first_day, np.arange(len(daily)))
    week = (dates - np.datetime64(monday)) // np.timedelta64(1, "W")
    expected = daily.mean() * np.arange(MONDAY_TO_FRIDAY.days_per_week + 1)
    reach = np.arange(int(expected[-1] + 10 * expected[-1] ** 0.5) + 10)
    bands = [
        np.searchsorted(pdtr(reach, mean), [(1 - BAND) / 2, (1 + BAND) / 2]).tolist() for mean in expected
    ]
    totals = zip(np.bincount(week).tolist(), np.bincount(week, daily).tolist(), strict=True)
    return tuple(
        Week(monday + timedelta(weeks=index), days, int(total), float(expected[days]), *bands[days])
        for index, (days, total) in enumerate(totals)
    )


def arrival_warnings(daily: NDArray[np.int64], first_day: date) -> list[str]:
    from scipy.special import bdtr, chdtrc

    found: list[str] = []
    if len(daily) < 60:
        found.append(fit_remarks.short_log(len(daily)))
    ratio = variance_over_mean(daily)
    if chdtrc(len(daily) - 1, ratio * (len(daily) - 1)) < _UNLIKELY:
        found.append(fit_remarks.overdispersed(ratio))
    half = len(daily) // 2
    early, late = daily[:half], daily[len(daily) - half :]
    if half and 2 * bdtr(min(early.sum(), late.sum()), early.sum() + late.sum(), 0.5) < _UNLIKELY:
        found.append(fit_remarks.unsteady_rate(early.mean(), late.mean()))
    busy = np.flatnonzero(daily)
    gaps = np.diff(busy, append=len(daily)) - 1
    if (
        gaps.max() >= MONDAY_TO_FRIDAY.days_per_week
        and len(busy) * np.exp(-daily.mean() * gaps.max()) < _UNLIKELY
    ):
        after = MONDAY_TO_FRIDAY.date_of(first_day, int(busy[gaps.argmax()]))
        found.append(fit_remarks.gap_in_referrals(gaps.max(), after))
    return found


def category_warnings(checks: tuple[CategoryCheck, ...]) -> list[str]:
    off = {
        check.name: error
        for check in checks
        if abs(error := check.fitted_workload / check.log_workload - 1) > WORKLOAD_TOLERANCE
    }
    wide = [check.name for check in checks if check.days_spread > WIDE_SPREAD]
    rare = {check.name: check.referrals for check in checks if check.referrals < RARE}
    found: list[str] = []
    if off:
        found.append(fit_remarks.rounded_courses(off))
    if wide:
        found.append(fit_remarks.varied_courses(wide))
    if rare:
        found.append(fit_remarks.few_referrals(rare))
    return found
