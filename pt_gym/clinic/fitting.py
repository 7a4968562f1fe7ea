"""A clinic problem from a log of referrals.

A category's rate is its referrals per working day, and its course their mean length in whole days. Its target
share is its share of the patient-days. Its minutes are the log's total over those days, so that a long course
counts for more than a short one: in real logs the short ones have the longer sessions.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..checks import brief, suggestion, whole_number
from ..files import file_title
from ..loading import from_fields
from ..problems import MAX_CATEGORIES, ClinicProblem
from ..tables.names import band_name
from ..tables.referrals import ReferralLog, read_referrals
from ..tables.spelling import folded, keyword
from ..tables.table import TableSource, renaming_field
from . import fitting_checks
from .fitting_bands import band_starts
from .fitting_checks import CategoryCheck, Week, variance_over_mean

MAX_BANDS = 10
WEEKDAYS_A_YEAR = 261  # the rates are per weekday, holidays among them
SLOTS, MINUTES = "slots", "minutes"
RESOURCES = {SLOTS: SLOTS, MINUTES: MINUTES, "gantry_minutes": MINUTES}  # a limit's name, and what it counts
BOOKINGS_WARNING = (
    "A log of bookings omits those who were turned away. If this is one, true demand is higher than these "
    "rates, and the mix is the result of past admissions rather than a target."
)
# What a log cannot tell: each field's illustrative rule, in words and from a course's fractions.
_ASSUMED: dict[str, tuple[str, Any]] = {
    "penalty": ("a quarter of a course's fractions", lambda fractions: fractions / 4),
    "max_wait": ("10 working days", lambda fractions: 10),
    "waiting_cost": ("0.1 a night", lambda fractions: 0.1),
    "lost_cost": ("a course's fractions", lambda fractions: fractions),
}

Setting = float | Mapping[str, float] | None


@dataclass(frozen=True)
class Assumption:
    """A value that neither the log nor the user gave."""

    field: str  # `resources.NAME`, or a category's key
    rule: str
    flag: str
    categories: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False)
class Fit:
    problem: ClinicProblem
    log: ReferralLog
    assumptions: tuple[Assumption, ...]
    checks: tuple[CategoryCheck, ...]  # in the order of the problem's categories
    weeks: tuple[Week, ...]
    variance_over_mean: float  # of all referrals per day
    workload_unit: str
    notes: tuple[str, ...]  # the doubts come first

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
) -> Fit:
    """Fit a clinic to a log: a path, or what `read_referrals` gives where its columns need naming.

    `limits` may hold `slots` and `minutes`. `bands` splits each category into up to so many, by course
    length. The other settings take one number, or a dict by category in which "*" stands for the rest.
    """
    bands = whole_number("bands", bands, 1, MAX_BANDS)
    if not isinstance(log, ReferralLog):
        with renaming_field("path", "log"):
            log = read_referrals(log)
    notes = list(log.notes)
    groups = _split(log, _categories(log, notes), bands)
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
    }
    assumptions = [
        entry for key, value in settings.items() if (entry := _settle(key, value, groups, entries))
    ]
    fields = {
        "name": file_title(log.path),
        "working_days_per_year": WEEKDAYS_A_YEAR,
        "resources": dict.fromkeys(resources, 0) | given,
        "category": entries,
    }
    problem = from_fields(fields, f"the fit of {log.path}")
    assert isinstance(problem, ClinicProblem)
    if resources[0] not in given:
        limit, rule = _assume_limit(problem, unit)
        problem = problem.model_copy(update={"resources": {**problem.resources, unit: limit}})
        assumptions.insert(0, Assumption(f"resources.{unit}", rule, f"--limit {unit}=N"))

    measured = next(name for name in resources if RESOURCES[name] == unit)
    work = log.course_days if minutes is None else minutes
    checks = tuple(
        _check(log, group, float(work[group.rows].sum()), load)
        for group, load in zip(groups, _workloads(problem, measured), strict=True)
    )
    daily = np.bincount(log.day)
    notes += fitting_checks.arrival_warnings(daily, log.first_day) + fitting_checks.category_warnings(checks)
    return Fit(
        problem=problem,
        log=log,
        assumptions=tuple(assumptions),
        checks=checks,
        weeks=fitting_checks.weeks(daily, log.first_day),
        variance_over_mean=variance_over_mean(daily),
        workload_unit=unit,
        notes=(*notes, *_limit_warnings(problem), BOOKINGS_WARNING),
    )


def _short(value: float) -> float:
    """Six digits are more than a log can tell, and few enough to read."""
    return float(f"{value:.6g}")


def _categories(log: ReferralLog, notes: list[str]) -> dict[str, NDArray[np.int64]]:
    """The rows of each category, under its commonest spelling, in alphabetical order."""
    spellings: dict[str, list[str]] = defaultdict(list)
    for name, _ in Counter(log.category).most_common():
        spellings[folded(name)].append(name)
    if len(spellings) > MAX_CATEGORIES:
        raise ValueError(
            f"{log.path}: the column {log.columns['category']!r} holds {len(spellings):,} categories, and "
            f"the limit is {MAX_CATEGORIES}; group them, or name another column with --category"
        )
    ordered = [spellings[key] for key in sorted(spellings)]
    notes += [f"These count as one category: {brief(names)[1:-1]}." for names in ordered if len(names) > 1]
    number = {name: index for index, names in enumerate(ordered) for name in names}
    numbers = np.array([number[name] for name in log.category])
    return {names[0]: np.flatnonzero(numbers == index) for index, names in enumerate(ordered)}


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
        raise ValueError(
            f"bands is {bands}, which makes {len(groups)} categories, and the limit is {MAX_CATEGORIES}; "
            "give fewer"
        )
    return groups


def _course_minutes(log: ReferralLog, groups: list[_Group], notes: list[str]) -> NDArray[np.float64] | None:
    """The minutes of each whole course, if the log has any. A blank takes its category's mean."""
    known = ~np.isnan(log.minutes)
    if not known.any():
        notes.append("The log gives no minutes per session, so each patient takes one slot a day.")
        return None
    minutes = log.minutes.copy()
    for group in groups:
        sample = group.rows[known[group.rows]] if known[group.rows].any() else np.flatnonzero(known)
        minutes[group.rows[~known[group.rows]]] = np.average(
            log.minutes[sample], weights=log.fractions[sample]
        )
    if not known.all():
        notes.append(
            f"Referrals without minutes: {(~known).sum():,}. They take their category's mean, or the whole "
            "log's where it has none."
        )
    return minutes * log.fractions


def _given_limits(limits: Mapping[str, float], unit: str) -> dict[str, float]:
    names = {keyword(name): name for name in RESOURCES}
    given: dict[str, float] = {}
    for spelling, limit in limits.items():
        name = names.get(keyword(str(spelling)))
        if name is None:
            raise ValueError(
                f"a log tells nothing of the resource {brief(spelling)}; {suggestion(spelling, RESOURCES)}"
            )
        if RESOURCES[name] in map(RESOURCES.get, given):
            raise ValueError(f"the limit of {RESOURCES[name]} is given twice; give it once")
        if RESOURCES[name] not in (unit, SLOTS):
            raise ValueError(
                f"there is a limit on {name}, but the log gives no minutes; name their column with "
                "--minutes, or give --limit slots=N"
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
        "fractions_per_day": _short(log.fractions[group.rows].sum() / patient_days),
        "arrival_rate": _short(len(group.rows) / log.working_days),
        "uses": {name: _short(uses[RESOURCES[name]]) for name in resources},
    }


def _settle(
    key: str, setting: Setting, groups: list[_Group], entries: list[dict[str, Any]]
) -> Assumption | None:
    """Fill in one field of every entry: from its band's value, its category's, the others', or the rule."""
    flag = f"--{key.replace('_', '-')}"
    values = setting if isinstance(setting, Mapping) else {} if setting is None else {"*": setting}
    names = dict.fromkeys(name for group in groups for name in (group.category, group.name))
    for name in values:
        if name != "*" and folded(str(name)) not in map(folded, names):
            raise ValueError(f"{flag} names the unknown category {brief(name)}; {suggestion(name, names)}")
    values = {folded(str(name)): value for name, value in values.items()}
    rule, assume = _ASSUMED[key]
    assumed = []
    for group, entry in zip(groups, entries, strict=True):
        choices = [
            values[name] for name in (folded(group.name), folded(group.category), "*") if name in values
        ]
        entry[key] = choices[0] if choices else _short(assume(entry["days"] * entry["fractions_per_day"]))
        if not choices:
            assumed.append(group.name)
    return Assumption(key, rule, f"{flag} [CATEGORY=]N", tuple(assumed)) if assumed else None


def _workloads(problem: ClinicProblem, resource: str) -> list[float]:
    """What each category would take per day if all its referrals were treated."""
    return [
        category.arrival_rate * category.days * category.uses[resource] for category in problem.categories
    ]


def _assume_limit(problem: ClinicProblem, resource: str) -> tuple[int, str]:
    largest = max(category.uses[resource] for category in problem.categories)
    if resource != SLOTS and SLOTS in problem.resources:
        return math.ceil(
            problem.resources[SLOTS] * largest
        ), "enough for every slot, so that only the slots bind"
    limit = math.ceil(max(round(sum(_workloads(problem, resource)), 3), largest))
    return limit, "the mean daily workload, so that busy spells make a queue"


def _limit_warnings(problem: ClinicProblem) -> list[str]:
    found = []
    for resource, limit in problem.resources.items():
        workload = sum(_workloads(problem, resource))
        if workload > 1.25 * limit or any(category.uses[resource] > limit for category in problem.categories):
            found.append(
                f"The log needs {workload:,.1f} {resource} a day, against a limit of {limit:,g}, so many "
                "referrals will be lost. Check the limit."
            )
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
