"""A clinic problem from a log of referrals.

A category's rate is its referrals per working day, and its course their mean length in whole days. Its target
share is its share of the patient-days. Its minutes are the log's total over those days, so that a long course
counts for more than a short one: in real logs the short ones have the longer sessions.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pydantic import TypeAdapter

from pt_gym.clinic.problem import ClinicCategory, ClinicProblem
from pt_gym.common.argument_checks import brief, whole_number
from pt_gym.common.errors import InputError, option
from pt_gym.common.validation import as_input_error
from pt_gym.common.working_days import MONDAY_TO_FRIDAY
from pt_gym.fitting.arguments import matching_values, read_log_argument, values_by_category
from pt_gym.fitting.bands import band_starts
from pt_gym.fitting.estimates import SHARE_DECIMALS, arrival_rate, mean_session_minutes, to_six_digits
from pt_gym.fitting.fitted_file import Assumption, fitted_problem, with_assumptions
from pt_gym.logs.category_names import band_name
from pt_gym.logs.referrals import ReferralLog, read_referrals, rows_by_category
from pt_gym.problem_files.problem import MAX_CATEGORIES
from pt_gym.remarks import assumption_rules, fit_remarks
from pt_gym.remarks.remark import Remark
from pt_gym.tables.table import TableSource

from .checks import (
    CategoryCheck,
    Week,
    arrival_warnings,
    category_warnings,
    variance_over_mean,
    weekly_referrals,
)
from .limits import (
    MINUTES,
    SLOTS,
    UNIT_OF_RESOURCE,
    category_workloads,
    checked_limits,
    limit_warnings,
    with_assumed_limit,
)

MAX_BANDS = 10
_ASSUMED_MAX_WAIT = 10
_ASSUMED_WAITING_COST = 0.1
# What a log cannot tell: each field's illustrative rule, in words and from the fractions of all courses.
# Every category gets the same value, so that no assumption puts one patient above another.
_ASSUMPTION_RULES: dict[str, tuple[Remark, Callable[[list[float]], float]]] = {
    "penalty": (assumption_rules.quarter_of_smallest_course(), lambda courses: min(courses) / 4),
    "max_wait": (assumption_rules.usual_wait(_ASSUMED_MAX_WAIT), lambda courses: _ASSUMED_MAX_WAIT),
    "waiting_cost": (
        assumption_rules.cost_per_night(_ASSUMED_WAITING_COST),
        lambda courses: _ASSUMED_WAITING_COST,
    ),
    "lost_cost": (assumption_rules.largest_course(), max),
}

Setting = float | Mapping[str, float] | None


@dataclass(frozen=True, eq=False)
class Fit:
    """A clinic that is fitted to a log, and how well it fits.

    Attributes:
        problem: The clinic, which carries the assumptions, doubts and caveats.
        log: The referrals that it was fitted to.
        assumptions: The values that are illustrative, since a log cannot tell them.
        checks: One for each of the problem's categories, in their order.
        weeks: Each week's referrals, beside the fitted rate.
        variance_over_mean: The variance of all referrals per day over their mean; 1 for Poisson.
        workload_unit: `minutes`, or `slots` if the log gives no minutes.
        notes: The doubts, and then the remarks.
        doubts: Why the log may have been misread. Show these before any figure.
        remarks: The other notes.
        log_workload: The log's workload per working day.
        fitted_workload: The problem's, if all its referrals were treated.

    Example:
        >>> from pt_gym.clinic.fitting import fit_log
        >>> rows = [{"date": f"2024-01-{day}", "category": "cns", "fractions": 30} for day in (15, 16, 16)]
        >>> fit = fit_log(rows)
        >>> fit.log_workload, fit.fitted_workload, fit.workload_unit
        (45.0, 45.0, 'slots')
    """

    problem: ClinicProblem
    log: ReferralLog
    assumptions: tuple[Assumption, ...]
    checks: tuple[CategoryCheck, ...]
    weeks: tuple[Week, ...]
    variance_over_mean: float
    workload_unit: str
    notes: tuple[str, ...]

    @property
    def doubts(self) -> tuple[str, ...]:
        """Why the log may have been misread. Show these before any figure."""
        return self.log.doubts

    @property
    def remarks(self) -> tuple[str, ...]:
        """The notes that are not doubts."""
        return self.notes[len(self.doubts) :]

    @property
    def log_workload(self) -> float:
        """The log's workload per working day, in `workload_unit`."""
        return sum(check.log_workload for check in self.checks)

    @property
    def fitted_workload(self) -> float:
        """The problem's workload per working day, if all its referrals were treated."""
        return sum(check.fitted_workload for check in self.checks)


@dataclass(frozen=True)
class _Group:
    """The referrals behind one fitted category: a category of the log, or one band of its courses."""

    name: str
    category: str  # the name without its band
    rows: NDArray[np.int64]


def fit_log(
    log: ReferralLog | TableSource,
    *,
    limits: Mapping[str, float] | None = None,
    bands: int = 1,
    penalty: Setting = None,
    max_wait: Setting = None,
    waiting_cost: Setting = None,
    lost_cost: Setting = None,
    target: Setting = None,
) -> Fit:
    """Fit a clinic to a log of referrals.

    Each of the last five settings is one number, or a dict by category in which "*" stands for the rest.
    Whatever is not given is assumed, and listed in `Fit.assumptions`; but no target is.

    Args:
        log: A path, an open file, mappings from heading to value, or a pandas data frame; or what
            `read_referrals` gives, where the columns need naming.
        limits: The daily limit of `slots`, of `minutes`, or of both.
        bands: Split each category into up to so many, by course length. At most 10.
        penalty: The cost of a patient off the target mix.
        max_wait: The working days that a referral can wait.
        waiting_cost: The cost of a night on the list.
        lost_cost: The cost of a referral that is never treated.
        target: The share, from 0 to 1, that should start by the deadline.

    Returns:
        The problem, with its assumptions and its checks against the log.

    Raises:
        InputError: The log cannot be read or has too many categories, or a setting is wrong.
        TooLargeError: The log has over 50 MB, 500,000 rows or 10 million cells.

    Example:
        >>> from pt_gym.clinic.fitting import fit_log
        >>> rows = [{"date": f"2024-01-{day}", "category": "cns", "fractions": 30} for day in (15, 16, 16)]
        >>> category = fit_log(rows, limits={"slots": 50}).problem.categories[0]
        >>> category.days, category.arrival_rate
        (30, 1.5)
    """
    if limits is not None and not isinstance(limits, Mapping):
        raise InputError(f"limits is {brief(limits)}; give a dict of names and numbers", "limits")
    bands = whole_number("bands", bands, 1, MAX_BANDS)
    log = read_log_argument(log, ReferralLog, read_referrals)
    notes = list(log.notes)
    groups = _split_into_bands(log, rows_by_category(log, notes), bands)
    minutes = _course_minutes(log, groups, notes)
    unit = SLOTS if minutes is None else MINUTES
    settings = {
        "penalty": penalty,
        "max_wait": max_wait,
        "waiting_cost": waiting_cost,
        "lost_cost": lost_cost,
        "target": target,
    }
    problem, assumptions = _build_problem(log, groups, minutes, checked_limits(limits or {}, unit), settings)

    workload_resource = next(name for name in problem.resources if UNIT_OF_RESOURCE[name] == unit)
    course_work = log.course_days if minutes is None else minutes
    checks = tuple(
        _category_check(log, group, float(course_work[group.rows].sum()), workload)
        for group, workload in zip(groups, category_workloads(problem, workload_resource), strict=True)
    )
    daily = np.bincount(log.day)
    notes += arrival_warnings(daily, log.first_day)
    notes += category_warnings(checks)
    notes += limit_warnings(problem)
    notes.append(fit_remarks.turned_away_and_mix())
    return Fit(
        problem=with_assumptions(problem, assumptions, notes),
        log=log,
        assumptions=tuple(assumptions),
        checks=checks,
        weeks=weekly_referrals(daily, log.first_day),
        variance_over_mean=variance_over_mean(daily),
        workload_unit=unit,
        notes=tuple(notes),
    )


def _build_problem(
    log: ReferralLog,
    groups: list[_Group],
    course_minutes: NDArray[np.float64] | None,
    limits: dict[str, float],
    settings: dict[str, Setting],
) -> tuple[ClinicProblem, list[Assumption]]:
    """The clinic with a category for each group, and the values that had to be assumed for it."""
    unit = SLOTS if course_minutes is None else MINUTES
    has_workload_limit = unit in map(UNIT_OF_RESOURCE.get, limits)
    resources = list(limits) if has_workload_limit else [unit, *limits]

    categories = [_measured_category(log, group, course_minutes, resources) for group in groups]
    # The largest share absorbs the rounding errors, so that the mix sums to 1.
    largest = max(categories, key=lambda category: category["mix"])
    total_mix = sum(category["mix"] for category in categories)
    largest["mix"] = round(largest["mix"] + 1 - total_mix, SHARE_DECIMALS)
    assumptions = []
    for key, setting in settings.items():
        assumption = _apply_setting(key, setting, groups, categories)
        if assumption is not None:
            assumptions.append(assumption)

    fields = {
        "working_days_per_year": MONDAY_TO_FRIDAY.days_per_year,  # holidays among them, as in the rates
        "resources": dict.fromkeys(resources, 0) | limits,
        "category": categories,
    }
    problem = fitted_problem(fields, log.path)
    assert isinstance(problem, ClinicProblem)
    if not has_workload_limit:
        problem, limit_assumption = with_assumed_limit(problem, unit)
        assumptions.insert(0, limit_assumption)
    return problem, assumptions


def _split_into_bands(log: ReferralLog, categories: dict[str, NDArray[np.int64]], bands: int) -> list[_Group]:
    """Split each category's rows into up to `bands` groups by the length of their courses."""
    groups = []
    for name, rows in categories.items():
        days = log.course_days[rows]
        starts = band_starts(days, bands)
        band_of_row = np.searchsorted(starts, days, "right")
        # The bands leave no gaps, so that any course in a later log has one.
        shortest = [1, *starts]
        longest = [*(start - 1 for start in starts), None]
        for band in range(len(shortest)):
            title = band_name(name, shortest[band], longest[band]) if starts else name
            groups.append(_Group(title, name, rows[band_of_row == band]))
    if len(groups) > MAX_CATEGORIES:
        raise InputError(
            f"bands is {bands}, which makes {len(groups)} categories, and the limit is {MAX_CATEGORIES}; "
            "give fewer",
            "bands",
        )
    return groups


def _course_minutes(log: ReferralLog, groups: list[_Group], notes: list[str]) -> NDArray[np.float64] | None:
    """The minutes of each whole course, or None if the log has none. Adds to `notes` if any are blank.

    A blank takes its group's mean.
    """
    is_known = ~np.isnan(log.minutes)
    if not is_known.any():
        notes.append(fit_remarks.no_minutes())
        return None
    minutes = log.minutes.copy()
    for group in groups:
        in_group = np.zeros(len(minutes), bool)
        in_group[group.rows] = True
        minutes[in_group & ~is_known] = mean_session_minutes(log.minutes, log.fractions, is_known, in_group)
    if not is_known.all():
        notes.append(fit_remarks.blank_minutes(int((~is_known).sum())))
    return minutes * log.fractions


def _measured_category(
    log: ReferralLog, group: _Group, course_minutes: NDArray[np.float64] | None, resources: list[str]
) -> dict[str, Any]:
    """The fields of one category that the log measures: its mix, course, rate and use of `resources`."""
    patient_days = log.course_days[group.rows].sum()
    daily_use = {SLOTS: 1.0}
    if course_minutes is not None:
        daily_use[MINUTES] = course_minutes[group.rows].sum() / patient_days
    return {
        "name": group.name,
        "mix": round(float(patient_days / log.course_days.sum()), SHARE_DECIMALS),
        "days": int(patient_days / len(group.rows) + 0.5),
        "fractions_per_day": to_six_digits(log.fractions[group.rows].sum() / patient_days),
        "arrival_rate": arrival_rate(len(group.rows), log.working_days),
        "uses": {name: to_six_digits(daily_use[UNIT_OF_RESOURCE[name]]) for name in resources},
    }


def _apply_setting(
    key: str, setting: Setting, groups: list[_Group], categories: list[dict[str, Any]]
) -> Assumption | None:
    """Set the field `key` of every category, and return the assumption if some took the default.

    A value for the band comes first, then one for its category, then one for all, and last the default.
    """
    names = dict.fromkeys(name for group in groups for name in (group.category, group.name))
    values = values_by_category(key, setting, names)
    for value in values.values():
        with as_input_error(key, field=key):
            TypeAdapter(ClinicCategory.model_fields[key].rebuild_annotation()).validate_python(value)

    rule = None
    default = None
    if key in _ASSUMPTION_RULES:
        rule, default_for = _ASSUMPTION_RULES[key]
        course_fractions = [category["days"] * category["fractions_per_day"] for category in categories]
        default = to_six_digits(default_for(course_fractions))

    defaulted = []
    for group, category in zip(groups, categories, strict=True):
        given = matching_values(values, group.name, group.category)
        if given:
            category[key] = given[0]
        else:
            category[key] = default
            defaulted.append(group.name)
    if rule is None or not defaulted:
        return None
    return Assumption(key, rule, option(key, {"CATEGORY": "N"}), tuple(defaulted))


def _category_check(log: ReferralLog, group: _Group, work: float, fitted_workload: float) -> CategoryCheck:
    """One group's statistics in the log, beside its fitted workload. `work` is its total in the log."""
    days = log.course_days[group.rows]
    return CategoryCheck(
        name=group.name,
        referrals=len(days),
        variance_over_mean=variance_over_mean(np.bincount(log.day[group.rows], minlength=log.working_days)),
        mean_days=float(days.mean()),
        days_spread=float(days.std() / days.mean()),
        days_percentiles=tuple(np.percentile(days, [0, 10, 50, 90, 100], method="inverted_cdf").tolist()),
        log_workload=work / log.working_days,
        fitted_workload=fitted_workload,
    )
