"""A clinic problem from a log of referrals.

A category's rate is its referrals per working day, and its course their mean length in whole days. Its target
share is its share of the patient-days. Its minutes are the log's total over those days, so that a long course
counts for more than a short one: in real logs the short ones have the longer sessions.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pydantic import TypeAdapter

from pt_gym.clinic.problem import ClinicCategory, ClinicProblem
from pt_gym.common.argument_checks import brief, suggestion, whole_number
from pt_gym.common.errors import InputError, option, options_of, renaming_field
from pt_gym.common.file_reading import file_title
from pt_gym.common.spelling import folded, keyword
from pt_gym.common.validation import explained
from pt_gym.common.working_days import MONDAY_TO_FRIDAY
from pt_gym.fitting.bands import band_starts
from pt_gym.fitting.fitted_file import Assumption, with_assumptions
from pt_gym.logs.category_names import band_name
from pt_gym.logs.referrals import ReferralLog, categories_of, read_referrals
from pt_gym.problem_files.loading import from_fields
from pt_gym.problem_files.problem import MAX_CATEGORIES
from pt_gym.remarks import assumption_rules as assumed_rules
from pt_gym.remarks import fit_remarks
from pt_gym.remarks.remark import Remark
from pt_gym.tables.table import TableSource

from .checks import CategoryCheck, Week, arrival_warnings, category_warnings, variance_over_mean, weeks

MAX_BANDS = 10
SLOTS, MINUTES = "slots", "minutes"
RESOURCES = {SLOTS: SLOTS, MINUTES: MINUTES, "gantry_minutes": MINUTES}  # a limit's name, and what it counts
_USUAL_WAIT = 10
_NIGHTLY_COST = 0.1
# What a log cannot tell: each field's illustrative rule, in words and from the fractions of all courses.
# Every category gets the same value, so that no assumption puts one patient above another.
_ASSUMED: dict[str, tuple[Remark, Callable[[list[float]], float]]] = {
    "penalty": (assumed_rules.quarter_of_smallest_course(), lambda courses: min(courses) / 4),
    "max_wait": (assumed_rules.usual_wait(_USUAL_WAIT), lambda courses: _USUAL_WAIT),
    "waiting_cost": (assumed_rules.cost_per_night(_NIGHTLY_COST), lambda courses: _NIGHTLY_COST),
    "lost_cost": (assumed_rules.largest_course(), max),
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
        variance_over_mean: That of all referrals per day; 1 for Poisson.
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
        return sum(check.log_workload for check in self.checks)

    @property
    def fitted_workload(self) -> float:
        return sum(check.fitted_workload for check in self.checks)


@dataclass(frozen=True)
class _Group:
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
    if not isinstance(log, ReferralLog):
        with renaming_field("path", "log"), options_of("read_referrals"):
            log = read_referrals(log)
    notes = list(log.notes)
    groups = _split(log, categories_of(log, notes), bands)
    minutes = _course_minutes(log, groups, notes)
    unit = SLOTS if minutes is None else MINUTES
    given = _given_limits(limits or {}, unit)
    resources = list(given) if unit in map(RESOURCES.get, given) else [unit, *given]

    entries = [_measure(log, group, minutes, resources) for group in groups]
    largest = max(entries, key=lambda entry: entry["mix"])
    largest["mix"] = round(largest["mix"] + 1 - sum(entry["mix"] for entry in entries), 6)
    settings = {
        "penalty": penalty,
        "max_wait": max_wait,
        "waiting_cost": waiting_cost,
        "lost_cost": lost_cost,
        "target": target,
    }
    assumptions = [
        entry for key, value in settings.items() if (entry := _fill_in(key, value, groups, entries))
    ]
    fields = {
        "name": file_title(log.path),
        "working_days_per_year": MONDAY_TO_FRIDAY.days_per_year,  # holidays among them, as in the rates
        "resources": dict.fromkeys(resources, 0) | given,
        "category": entries,
    }
    problem = from_fields(fields, f"the fit of {log.path}")
    assert isinstance(problem, ClinicProblem)
    if resources[0] not in given:
        limit, rule = _assume_limit(problem, unit)
        problem = problem.model_copy(update={"resources": {**problem.resources, unit: limit}})
        assumptions.insert(0, Assumption(f"resources.{unit}", rule, option("limits", {unit: "N"})))

    measured = next(name for name in resources if RESOURCES[name] == unit)
    work = log.course_days if minutes is None else minutes
    checks = tuple(
        _check(log, group, float(work[group.rows].sum()), load)
        for group, load in zip(groups, _workloads(problem, measured), strict=True)
    )
    daily = np.bincount(log.day)
    notes += arrival_warnings(daily, log.first_day) + category_warnings(checks)
    notes += [*_limit_warnings(problem), fit_remarks.turned_away_and_mix()]
    return Fit(
        problem=with_assumptions(problem, assumptions, notes),
        log=log,
        assumptions=tuple(assumptions),
        checks=checks,
        weeks=weeks(daily, log.first_day),
        variance_over_mean=variance_over_mean(daily),
        workload_unit=unit,
        notes=tuple(notes),
    )


def _rounded(value: float) -> float:
    """Six digits are more than a log can tell, and few enough to read."""
    return float(f"{value:.6g}")


def _split(log: ReferralLog, categories: dict[str, NDArray[np.int64]], bands: int) -> list[_Group]:
    groups = []
    for name, rows in categories.items():
        days = log.course_days[rows]
        starts = band_starts(days, bands)
        # The bands leave no gaps, so that any course in a later log has one.
        for index, (shortest, after) in enumerate(zip([1, *starts], [*starts, None], strict=True)):
            title = band_name(name, shortest, after and after - 1) if starts else name
            groups.append(_Group(title, name, rows[np.searchsorted(starts, days, "right") == index]))
    if len(groups) > MAX_CATEGORIES:
        raise InputError(
            f"bands is {bands}, which makes {len(groups)} categories, and the limit is {MAX_CATEGORIES}; "
            "give fewer",
            "bands",
        )
    return groups


def _course_minutes(log: ReferralLog, groups: list[_Group], notes: list[str]) -> NDArray[np.float64] | None:
    """The minutes of each whole course, if the log has any. A blank takes its category's mean."""
    known = ~np.isnan(log.minutes)
    if not known.any():
        notes.append(fit_remarks.no_minutes())
        return None
    minutes = log.minutes.copy()
    for group in groups:
        sample = group.rows[known[group.rows]] if known[group.rows].any() else np.flatnonzero(known)
        minutes[group.rows[~known[group.rows]]] = np.average(
            log.minutes[sample], weights=log.fractions[sample]
        )
    if not known.all():
        notes.append(fit_remarks.blank_minutes(int((~known).sum())))
    return minutes * log.fractions


def _given_limits(limits: Mapping[str, float], unit: str) -> dict[str, float]:
    names = {keyword(name): name for name in RESOURCES}
    given: dict[str, float] = {}
    for spelling, limit in limits.items():
        name = names.get(keyword(str(spelling)))
        if name is None:
            raise InputError(
                f"a log tells nothing of the resource {brief(spelling)}; {suggestion(spelling, RESOURCES)}",
                "limits",
            )
        if RESOURCES[name] in map(RESOURCES.get, given):
            raise InputError(f"the limit of {RESOURCES[name]} is given twice; give it once", "limits")
        if RESOURCES[name] not in (unit, SLOTS):
            raise InputError(
                f"there is a limit on {name}, but the log gives no minutes; name their column with "
                f"{option('minutes')}, or give {option('limits', {SLOTS: 'N'})}",
                "limits",
            )
        given[name] = limit
    return given


def _measure(
    log: ReferralLog, group: _Group, minutes: NDArray[np.float64] | None, resources: list[str]
) -> dict[str, Any]:
    patient_days = log.course_days[group.rows].sum()
    uses = {SLOTS: 1.0} | ({} if minutes is None else {MINUTES: minutes[group.rows].sum() / patient_days})
    return {
        "name": group.name,
        "mix": round(float(patient_days / log.course_days.sum()), 6),
        "days": int(patient_days / len(group.rows) + 0.5),
        "fractions_per_day": _rounded(log.fractions[group.rows].sum() / patient_days),
        "arrival_rate": _rounded(len(group.rows) / log.working_days),
        "uses": {name: _rounded(uses[RESOURCES[name]]) for name in resources},
    }


def _fill_in(
    key: str, setting: Setting, groups: list[_Group], entries: list[dict[str, Any]]
) -> Assumption | None:
    """Fill in one field of every entry: from its band's value, its category's, the others', or the rule."""
    values = setting if isinstance(setting, Mapping) else {} if setting is None else {"*": setting}
    names = dict.fromkeys(name for group in groups for name in (group.category, group.name))
    for name in values:
        if name != "*" and folded(str(name)) not in map(folded, names):
            raise InputError(
                f"{option(key)} names the unknown category {brief(name)}; {suggestion(name, names)}", key
            )
    values = {folded(str(name)): value for name, value in values.items()}
    for value in values.values():
        with explained(key, field=key):
            TypeAdapter(ClinicCategory.model_fields[key].rebuild_annotation()).validate_python(value)
    rule, assume = _ASSUMED.get(key, (None, None))
    usual = assume and _rounded(assume([entry["days"] * entry["fractions_per_day"] for entry in entries]))
    assumed = []
    for group, entry in zip(groups, entries, strict=True):
        choices = [
            values[name] for name in (folded(group.name), folded(group.category), "*") if name in values
        ]
        entry[key] = choices[0] if choices else usual
        if assume and not choices:
            assumed.append(group.name)
    if rule is None or not assumed:
        return None
    return Assumption(key, rule, option(key, {"CATEGORY": "N"}), tuple(assumed))


def _workloads(problem: ClinicProblem, resource: str) -> list[float]:
    """What each category would take per day if all its referrals were treated."""
    return [
        category.arrival_rate * category.days * category.uses[resource] for category in problem.categories
    ]


def _assume_limit(problem: ClinicProblem, resource: str) -> tuple[int, Remark]:
    largest = max(category.uses[resource] for category in problem.categories)
    if resource != SLOTS and SLOTS in problem.resources:
        return math.ceil(problem.resources[SLOTS] * largest), assumed_rules.enough_for_slots()
    limit = math.ceil(max(round(sum(_workloads(problem, resource)), 3), largest))
    return limit, assumed_rules.mean_workload()


def _limit_warnings(problem: ClinicProblem) -> list[Remark]:
    found = []
    for resource, limit in problem.resources.items():
        workload = sum(_workloads(problem, resource))
        if workload > 1.25 * limit or any(category.uses[resource] > limit for category in problem.categories):
            found.append(fit_remarks.limit_too_low(resource, workload, limit))
    return found


def _check(log: ReferralLog, group: _Group, work: float, fitted_workload: float) -> CategoryCheck:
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
