"""A booking problem from a log of referrals."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from datetime import date
from typing import Any

import numpy as np

from pt_gym.booking.load import daily_minutes
from pt_gym.booking.problem import MAX_HORIZON, BookingProblem
from pt_gym.common.argument_checks import brief, suggestion
from pt_gym.common.errors import InputError, option, options_of, renaming_field
from pt_gym.common.file_reading import file_title
from pt_gym.common.spelling import folded
from pt_gym.fitting.fitted_file import Assumption, with_assumptions
from pt_gym.jit.compiling import Flags, Ints
from pt_gym.logs.courses import CourseLog, read_courses
from pt_gym.problem_files.loading import from_fields
from pt_gym.remarks import assumption_rules as assumed_rules
from pt_gym.remarks.remark import Remark
from pt_gym.tables.table import TableSource

from . import variants
from .centre import holidays_of_fit, open_days, rooms_of
from .history import ASSUMED_MINUTES, UNKNOWN, History, history_of, session_minutes
from .notes import calendar_notes, demand_notes, wait_notes
from .preparation import Capacity, Preparation, preparations

_URGENT_DAYS = 5  # open days from referral to due day, for most of a category
_DAYS_IN_HAND = 10
_TARGET = 0.9
_WAITING_COST = 1.0
_LATE_COST = 10.0
_URGENT_LATE_COST = 40.0
_RARELY = 0.005  # of a category; a room that treats fewer is taken to be unable to
_ENOUGH_FOR_ROOMS = 20  # referrals, before a room that a category never used counts as unable to treat it


@dataclass(frozen=True)
class CategoryFit:
    """One category, in the log and in the fit. Days are open days; a figure that the log lacks is NaN.

    Attributes:
        name: The category's name.
        referrals: How many the log has.
        wait: Their mean wait from referral to start.
        preparation: The part of that wait which was not for room. It includes habit.
        is_clear: Whether the log tells its preparation from its waiting for room.
        log_workload: Its minutes per day in the log.
        fitted_workload: The same in the problem.
    """

    name: str
    referrals: int
    wait: float
    preparation: float
    is_clear: bool
    log_workload: float
    fitted_workload: float


@dataclass(frozen=True, eq=False)
class BookingFit:
    """A booking problem that is fitted to a log.

    Attributes:
        problem: The problem, which carries the assumptions, doubts and caveats.
        log: The referrals that it was fitted to.
        assumptions: The values that are illustrative, since the log cannot tell them.
        checks: One for each of the problem's categories, in their order.
        doubts: Why the log may have been misread. Show these before any figure.
        remarks: What else a reader should know.

    Example:
        >>> from pt_gym.booking.fitting import fit_log
        >>> rows = [{"date": f"2024-01-{day}", "category": "cns", "fractions": 30} for day in (15, 16, 16)]
        >>> fit_log(rows).checks[0].log_workload
        900.0
    """

    problem: BookingProblem
    log: CourseLog
    assumptions: tuple[Assumption, ...]
    checks: tuple[CategoryFit, ...]
    doubts: tuple[str, ...]
    remarks: tuple[str, ...]
    _preparations: tuple[Preparation, ...] = field(repr=False)


def as_course_log(log: CourseLog | TableSource) -> CourseLog:
    if isinstance(log, CourseLog):
        return log
    with renaming_field("path", "log"), options_of("read_courses"):
        return read_courses(log)


def _targets(target: object, names: list[str]) -> list[float | None]:
    given: Mapping[Any, Any] = (
        target if isinstance(target, Mapping) else {} if target is None else {"*": target}
    )
    for name, value in given.items():
        if name != "*" and folded(str(name)) not in map(folded, names):
            raise InputError(
                f"{option('target')} names the unknown category {brief(name)}; {suggestion(name, names)}",
                "target",
            )
        if isinstance(value, bool) or not isinstance(value, int | float) or not 0 <= value <= 1:
            raise InputError(f"target is {brief(value)}; give a share from 0 to 1, such as 0.95", "target")
    values = {folded(str(name)): value for name, value in given.items()}
    return [values.get(folded(name), values.get("*")) for name in names]


def _eligible(groups: list[Ints], numbers: Ints, rooms: int) -> Flags:
    """Categories × rooms. A room that nobody used is new, and takes all."""
    counts = np.array([(numbers[rows, None] == np.arange(rooms)).sum(axis=0) for rows in groups])
    used = counts > np.maximum(_RARELY * counts.sum(axis=1, keepdims=True), 1)
    few = np.array([(numbers[rows] >= 0).sum() < _ENOUGH_FOR_ROOMS for rows in groups])
    return used | few[:, None] | ~used.any(axis=0) | ~used.any(axis=1, keepdims=True)


def _timing(history: History, group: Ints, found: Preparation) -> tuple[Ints, Ints, bool]:
    """Some referrals' ready and due days after the referral, and whether the log gave the due days."""
    rows = found.rows
    earliest = np.where(history.waited, np.minimum(history.earliest, history.start), history.earliest)
    ready = np.minimum((earliest - history.referred)[rows] + found.lags, MAX_HORIZON // 2)
    allowed = (history.due - history.referred)[group[history.due[group] != UNKNOWN]]
    if not len(allowed):
        return ready, ready + _DAYS_IN_HAND, False
    due = np.where(
        history.due[rows] == UNKNOWN, int(np.median(allowed)), (history.due - history.referred)[rows]
    )
    return ready, np.maximum(due, 0), True


def _category_rules() -> list[tuple[str, Remark, str]]:
    """Each key of a category that may have to be assumed, with its rule and the option that would give it."""
    return [
        ("minutes", assumed_rules.usual_session(ASSUMED_MINUTES), option("minutes", "COL")),
        ("ready", assumed_rules.no_preparation(), "the file"),
        ("due", assumed_rules.due_after_ready(_DAYS_IN_HAND), option("columns", {"due": "COL"})),
        ("target", assumed_rules.usual_target(_TARGET), option("target", {"CATEGORY": "N"})),
        ("urgent", assumed_rules.urgent_if_due_soon(_URGENT_DAYS), "the file"),
        ("waiting_cost", assumed_rules.cost_per_day(_WAITING_COST), "the file"),
        ("late_cost", assumed_rules.cost_by_urgency(_LATE_COST, _URGENT_LATE_COST), "the file"),
    ]


def fit_log(
    log: CourseLog | TableSource,
    *,
    rooms: Mapping[str, float] | None = None,
    holidays: str | Iterable[date | str] | None = None,
    target: float | Mapping[str, float] | None = None,
) -> BookingFit:
    """Fit a booking problem to a log of referrals. Whatever neither gives is assumed, and listed.

    Args:
        log: A path, an open file or records; or what `read_courses` gives, where the columns need naming.
        rooms: Each room's minutes a day, by its name.
        holidays: A country, such as `"Canada"` or `"CA-QC"`; or a list of dates.
        target: The share that should start by the due day: one, or a dict by category with "*" for the rest.

    Returns:
        The problem, with its assumptions and its checks against the log.

    Raises:
        InputError: The log cannot be read or has too many categories, or an argument is wrong.
        TooLargeError: The log has over 50 MB, 500,000 rows or 10 million cells.

    Example:
        >>> from pt_gym.booking.fitting import fit_log
        >>> rows = [{"date": f"2024-01-{day}", "category": "cns", "fractions": 30} for day in (15, 16, 16)]
        >>> fit_log(rows, rooms={"gantry": 960}, holidays="France").problem.categories[0].arrival_rate
        1.5
    """
    log = as_course_log(log)
    names = sorted(set(log.category.tolist()), key=folded)
    groups, targets = [np.flatnonzero(log.category == name) for name in names], _targets(target, names)
    calendar, assumptions = open_days(log, holidays)
    history = history_of(log, calendar.days, session_minutes(log))
    centre = rooms_of(log, history, rooms)
    eligible = _eligible(groups, centre.of_referrals, len(centre.tables))
    whose = np.empty(len(log.category), np.int64)
    for place, rows in enumerate(groups):
        whose[rows] = place
    lines = eligible[whose] if len(centre.levels) == len(centre.tables) else np.ones((len(whose), 1), bool)
    found = preparations(history, groups, Capacity(centre.levels, centre.limits, centre.of_referrals, lines))

    entries: list[dict[str, Any]] = []
    assumed: dict[tuple[str, Remark, str], list[str]] = {}
    prepared = []
    for place, (name, rows) in enumerate(zip(names, groups, strict=True)):
        ready, due, has_due = _timing(history, rows, found[place])
        kinds = variants.courses(history.days[rows], history.daily[rows], history.minutes[rows])
        entry = {"name": name, "arrival_rate": float(f"{len(rows) / history.period:.6g}")}
        entry |= {"urgent": bool(has_due and np.median(due) <= _URGENT_DAYS)}
        entry |= {
            "waiting_cost": _WAITING_COST,
            "late_cost": _URGENT_LATE_COST if entry["urgent"] else _LATE_COST,
            "target": _TARGET if targets[place] is None else targets[place],
        }
        if not eligible[place].all():
            entry["rooms"] = [
                room["name"] for room, able in zip(centre.tables, eligible[place], strict=True) if able
            ]
        entries.append(entry | variants.course_keys(kinds, variants.timings(ready, due)))
        prepared.append(float(ready.mean()))
        has_ready = history.waited[rows].any() or (history.ready[rows] != UNKNOWN).any()
        given = {
            "minutes": not np.isnan(log.minutes).all(),
            "ready": has_ready,
            "due": has_due,
            "target": targets[place] is not None,
        }
        for key, rule, flag in _category_rules():
            if not given.get(key):
                assumed.setdefault((key, rule, flag), []).append(name)

    daily = np.bincount(history.referred, minlength=history.period)
    waits = (history.start - history.referred)[history.waited]
    latest = max(each.get("ready", 0) for entry in entries for each in (entry, *entry.get("course", ())))
    fields = {
        "model": "booking",
        "name": file_title(log.log.path),
        "horizon": int(
            min(max(60, latest + 40, 1.5 * np.quantile(waits, 0.99) if len(waits) else 0), MAX_HORIZON)
        ),
        "dispersion": round(float(np.clip(daily.var() / daily.mean(), 1, 100)), 2),
        "calendar": calendar,
        "room": centre.tables,
        "category": entries,
    }
    problem = from_fields(fields, f"the fit of {log.log.path}")
    assert isinstance(problem, BookingProblem)
    checks = tuple(
        CategoryFit(
            name,
            len(rows),
            float((history.start - history.referred)[rows[history.waited[rows]]].mean())
            if history.waited[rows].any()
            else math.nan,
            days,
            each.is_clear,
            float(log.fractions[rows] @ history.minutes[rows]) / history.period,
            float(fitted),
        )
        for name, rows, each, days, fitted in zip(
            names, groups, found, prepared, daily_minutes(problem), strict=True
        )
    )
    assumptions += [*centre.assumptions, *(Assumption(*key, tuple(whom)) for key, whom in assumed.items())]
    assumptions.append(Assumption("horizon", assumed_rules.past_longest_waits(), "the file"))
    closures = holidays_of_fit(log, calendar)
    remarks = [
        *closures.warnings,
        *closures.notes,
        *log.notes,
        *centre.notes,
        *demand_notes(history, daily, holidays is not None),
        *calendar_notes(log, calendar),
        *wait_notes(problem, [check.name for check in checks if not check.is_clear], log),
    ]
    problem = with_assumptions(problem, assumptions, [*log.log.doubts, *remarks])
    return BookingFit(problem, log, tuple(assumptions), checks, log.log.doubts, tuple(remarks), tuple(found))
