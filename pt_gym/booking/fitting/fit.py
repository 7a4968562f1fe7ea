"""A booking problem from a log of referrals."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from datetime import date
from itertools import compress
from typing import Any, NamedTuple

import numpy as np

from pt_gym.booking.load import daily_demand_minutes
from pt_gym.booking.problem import MAX_HORIZON, BookingProblem
from pt_gym.common.argument_checks import brief
from pt_gym.common.errors import InputError, option
from pt_gym.common.spelling import fold_name
from pt_gym.fitting.arguments import matching_values, read_log_argument, values_by_category
from pt_gym.fitting.estimates import arrival_rate, to_six_digits
from pt_gym.fitting.fitted_file import Assumption, fitted_problem, with_assumptions
from pt_gym.jit.compiling import Flags, Ints
from pt_gym.logs.courses import CourseLog, read_courses
from pt_gym.remarks import assumption_rules
from pt_gym.remarks.remark import Remark
from pt_gym.tables.table import TableSource

from .cancellations import Cancellations, estimate_cancellations
from .centre import Rooms, fit_calendar, fit_rooms, holidays_of_fit
from .history import ASSUMED_MINUTES, UNKNOWN, History, history_of, session_minutes
from .missed_sessions import MissedSessions, estimate_missed_sessions
from .notes import (
    calendar_notes,
    cancellation_notes,
    demand_notes,
    missed_session_notes,
    pattern_notes,
    wait_notes,
)
from .preparation import Preparation, estimate_preparations
from .referral_weekdays import weekly_demand
from .replay import Capacity, Replay, replay_bookings
from .start_days import StartRule, allowed_starts, find_start_rules
from .variants import course_fields, prescription_variants, timing_variants

_URGENT_DAYS = 5  # open days from referral to due day, for most of a category
_ASSUMED_SLACK = 10  # open days from ready to due, where the log has no due dates
_ASSUMED_TARGET = 0.9
_WAITING_COST = 1.0
_LATE_COST = 10.0
_URGENT_LATE_COST = 40.0
_MIN_HORIZON = 60
_HORIZON_AFTER_READY = 40  # open days
_HORIZON_OVER_WAITS = 1.5  # times the 99th percentile of the log's waits
_MAX_PROLONGATION = 2  # calendar days: the strictest of the usual limits, which is for fast-growing tumours
_RARELY = 0.005  # of a category; a room that treats fewer is taken to be unable to
_ENOUGH_FOR_ROOMS = 20  # referrals, before a room that a category never used counts as unable to treat it


@dataclass(frozen=True)
class CategoryFit:
    """One category, in the log and in the fit. Days are open days; a figure that the log lacks is NaN.

    Attributes:
        name: The category's name.
        referrals: How many the log has, apart from cancelled ones.
        wait: Their mean wait from referral to start.
        preparation: The part of that wait which was not for room or for a start day. It includes habit.
        is_clear: Whether the log tells its preparation from its waiting for room.
        log_workload: Its minutes per day in the log.
        fitted_workload: Its minutes per day in the problem, with nothing missed and no cancelled referral.
    """

    name: str
    referrals: int
    wait: float
    preparation: float
    is_clear: bool
    log_workload: float
    fitted_workload: float


class _Estimates(NamedTuple):
    """What a fit learnt of its log beyond what its problem holds, which a back-test needs."""

    history: History
    replay: Replay
    start_rules: tuple[StartRule, ...]
    preparations: tuple[Preparation, ...]
    missed_sessions: MissedSessions


@dataclass(frozen=True, eq=False)
class BookingFit:
    """A booking problem that is fitted to a log.

    Attributes:
        problem: The problem, which carries the assumptions, doubts and caveats.
        log: The referrals that it was fitted to.
        assumptions: The values that are illustrative, since the log cannot tell them.
        checks: One for each of the problem's categories, in their order.
        doubts: Why the log may have been misread. Show these before any figure.
        remarks: What else a reader should know, such as the patterns that were found.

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
    _estimates: _Estimates = field(repr=False)


class _Timing(NamedTuple):
    """The ready and due days of a sample of one category's referrals, in open days after the referral."""

    ready: Ints
    due: Ints
    has_due_dates: bool  # in the log; otherwise they are assumed


def as_course_log(log: CourseLog | TableSource) -> CourseLog:
    """The `log` argument as a `CourseLog`, read with `read_courses` unless it is one already."""
    return read_log_argument(log, CourseLog, read_courses)


def _check_target(value: object) -> None:
    """Refuse a target that is not a share from 0 to 1."""
    if isinstance(value, bool) or not isinstance(value, int | float) or not 0 <= value <= 1:
        raise InputError(f"target is {brief(value)}; give a share from 0 to 1, such as 0.95", "target")


def _given_targets(target: object, names: list[str]) -> list[float | None]:
    """The on-time target that the `target` argument gives each category, or None."""
    values = values_by_category("target", target, names, _check_target)
    return [next(iter(matching_values(values, name)), None) for name in names]


def _eligible_rooms(category_rows: list[Ints], rooms: Rooms) -> Flags:
    """Whether each category may use each room, by where the log has it, as categories × rooms."""
    indices = np.arange(len(rooms.tables))
    counts = np.array([(rooms.of_referrals[rows, None] == indices).sum(axis=0) for rows in category_rows])
    totals = counts.sum(axis=1, keepdims=True)
    is_used = counts > np.maximum(_RARELY * totals, 1)
    is_new_room = ~is_used.any(axis=0)  # a room that nobody used takes all
    too_few_to_tell = (totals < _ENOUGH_FOR_ROOMS) | ~is_used.any(axis=1, keepdims=True)
    return is_used | is_new_room | too_few_to_tell


def _capacity(rooms: Rooms, category_rows: list[Ints], eligible_rooms: Flags) -> Capacity:
    """The rooms' capacity, with the rooms that each referral may use. Pooled rooms are open to all."""
    eligible = np.ones((len(rooms.of_referrals), len(rooms.levels)), bool)
    is_pooled = len(rooms.levels) != len(rooms.tables)
    if not is_pooled:
        for rows, category_rooms in zip(category_rows, eligible_rooms, strict=True):
            eligible[rows] = category_rooms
    return Capacity(rooms.levels, rooms.limits, rooms.of_referrals, eligible)


def _category_timing(history: History, rows: Ints, preparation: Preparation) -> _Timing:
    """The ready and due days of the referrals from which a category's preparation was estimated.

    `rows` are all the category's referrals, whose median stands in for a missing due day.
    """
    sample = preparation.rows
    earliest = np.where(history.has_known_wait, np.minimum(history.earliest, history.start), history.earliest)
    ready = np.minimum((earliest - history.referred)[sample] + preparation.lags, MAX_HORIZON // 2)
    days_to_due = history.due - history.referred
    rows_with_due = rows[history.due[rows] != UNKNOWN]
    if not len(rows_with_due):
        return _Timing(ready, ready + _ASSUMED_SLACK, has_due_dates=False)
    median_due = int(np.median(days_to_due[rows_with_due]))
    due = np.where(history.due[sample] == UNKNOWN, median_due, days_to_due[sample])
    return _Timing(ready, np.maximum(due, 0), has_due_dates=True)


def _category_fields(
    name: str, history: History, rows: Ints, may_start: Flags, timing: _Timing, target: float | None
) -> dict[str, Any]:
    """One category's fields in the problem file, apart from its rooms. `may_start` is by referral."""
    is_urgent = bool(timing.has_due_dates and np.median(timing.due) <= _URGENT_DAYS)
    prescriptions = prescription_variants(history, rows, may_start)
    return {
        "name": name,
        "arrival_rate": arrival_rate(len(rows), history.period),
        "urgent": is_urgent,
        "waiting_cost": _WAITING_COST,
        "late_cost": _URGENT_LATE_COST if is_urgent else _LATE_COST,
        "target": _ASSUMED_TARGET if target is None else target,
        "max_prolongation": _MAX_PROLONGATION,
        **course_fields(prescriptions, timing_variants(timing.ready, timing.due)),
    }


def _with_disruptions(
    category: dict[str, Any], missed_sessions: MissedSessions, cancellations: Cancellations
) -> dict[str, Any]:
    """A category's fields with its chances of a missed session and of a cancellation, unless those are 0.

    The arrival rate is raised by the cancellations, so that as many patients start as did in the log.
    """
    fields = dict(category)
    if no_show := missed_sessions.chances.get(category["name"]):
        fields["no_show"] = no_show
    if cancellation := cancellations.chances.get(category["name"]):
        fields["cancellation"] = cancellation
        fields["arrival_rate"] = to_six_digits(category["arrival_rate"] / (1 - cancellation))
    return fields


def _pooled_assumptions(missed_sessions: MissedSessions, cancellations: Cancellations) -> list[Assumption]:
    """The records that categories with few courses take the whole log's chances."""
    pooled = {"no_show": missed_sessions.pooled, "cancellation": cancellations.pooled}
    rule = assumption_rules.chance_of_whole_log()
    return [Assumption(key, rule, "the file", names) for key, names in pooled.items() if names]


def _given_keys(
    log: CourseLog, history: History, rows: Ints, timing: _Timing, target: float | None
) -> set[str]:
    """The keys of one category that need no assumption, since the log or the user gives them."""
    is_given = {
        "minutes": not np.isnan(log.minutes).all(),
        "ready": history.has_known_wait[rows].any() or (history.ready[rows] != UNKNOWN).any(),
        "due": timing.has_due_dates,
        "target": target is not None,
    }
    return {key for key in is_given if is_given[key]}


def _category_assumptions(given_keys: dict[str, set[str]]) -> list[Assumption]:
    """An assumption for each key that some category lacks. `given_keys` is by the category's name."""
    names_by_rule: dict[tuple[str, Remark, str], list[str]] = {}
    for name, given in given_keys.items():
        for key, rule, flag in _category_rules():
            if key not in given:
                names_by_rule.setdefault((key, rule, flag), []).append(name)
    return [Assumption(key, rule, flag, tuple(names)) for (key, rule, flag), names in names_by_rule.items()]


def _horizon(history: History, categories: list[dict[str, Any]]) -> int:
    """A booking horizon that lies well past every fitted ready day and nearly all of the log's waits."""
    horizon: float = _MIN_HORIZON
    for category in categories:
        for course in (category, *category.get("course", ())):
            horizon = max(horizon, course.get("ready", 0) + _HORIZON_AFTER_READY)
    waits = (history.start - history.referred)[history.has_known_wait]
    if len(waits):
        horizon = max(horizon, _HORIZON_OVER_WAITS * float(np.quantile(waits, 0.99)))
    return int(min(horizon, MAX_HORIZON))


def _mean_wait(history: History, rows: Ints) -> float:
    """The mean open days from referral to start among `rows`, or NaN if none of their waits is known."""
    waits = (history.start - history.referred)[rows[history.has_known_wait[rows]]]
    return float(waits.mean()) if len(waits) else math.nan


def _category_rules() -> list[tuple[str, Remark, str]]:
    """Each key of a category that may have to be assumed, with its rule and the option that would give it."""
    return [
        ("minutes", assumption_rules.usual_session(ASSUMED_MINUTES), option("minutes", "COL")),
        ("ready", assumption_rules.no_preparation(), "the file"),
        ("due", assumption_rules.due_after_ready(_ASSUMED_SLACK), option("columns", {"due": "COL"})),
        ("target", assumption_rules.usual_target(_ASSUMED_TARGET), option("target", {"CATEGORY": "N"})),
        ("urgent", assumption_rules.urgent_if_due_soon(_URGENT_DAYS), "the file"),
        ("waiting_cost", assumption_rules.cost_per_day(_WAITING_COST), "the file"),
        ("late_cost", assumption_rules.cost_by_urgency(_LATE_COST, _URGENT_LATE_COST), "the file"),
        ("max_prolongation", assumption_rules.pause_for_downtime(_MAX_PROLONGATION), "the file"),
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
    names = sorted(set(log.category.tolist()), key=fold_name)
    category_rows = [np.flatnonzero(log.category == name) for name in names]
    targets = _given_targets(target, names)
    calendar, calendar_assumptions = fit_calendar(log, holidays)
    history = history_of(log, calendar.days, session_minutes(log))
    fitted_rooms = fit_rooms(log, history, rooms)
    eligible = _eligible_rooms(category_rows, fitted_rooms)
    capacity = _capacity(fitted_rooms, category_rows, eligible)
    replay = replay_bookings(history, category_rows, capacity)
    start_rules = find_start_rules(history, category_rows, replay.waited_for_room)
    may_start = allowed_starts(start_rules, np.array(list(map(names.index, log.category))), history.days)
    preparations = estimate_preparations(history, category_rows, replay, may_start)
    missed_sessions = estimate_missed_sessions(log, history, names, holidays is not None)
    cancellations = estimate_cancellations(log, history, names)

    categories = []
    timings = []
    given_keys = {}
    for index, (name, rows) in enumerate(zip(names, category_rows, strict=True)):
        timing = _category_timing(history, rows, preparations[index])
        category = _category_fields(name, history, rows, may_start, timing, targets[index])
        if not eligible[index].all():
            category["rooms"] = [room["name"] for room in compress(fitted_rooms.tables, eligible[index])]
        categories.append(category)
        timings.append(timing)
        given_keys[name] = _given_keys(log, history, rows, timing, targets[index])

    daily = np.bincount(history.referred, minlength=history.period)
    if cancellations.chances:
        daily += np.bincount(cancellations.referred, minlength=history.period)
    demand = weekly_demand(history, daily)
    fields = {
        "model": "booking",
        "horizon": _horizon(history, categories),
        "dispersion": demand.dispersion,
        "calendar": calendar.model_dump(exclude_none=True) | {"demand": demand.shares},
        "room": fitted_rooms.tables,
        "category": categories,
    }
    undisrupted = fitted_problem(fields, log.log.path)
    fields["category"] = [_with_disruptions(each, missed_sessions, cancellations) for each in categories]
    problem = fitted_problem(fields, log.log.path)
    assert isinstance(undisrupted, BookingProblem) and isinstance(problem, BookingProblem)
    checks = _category_checks(
        undisrupted, log, history, dict(zip(names, category_rows, strict=True)), timings, preparations
    )
    assumptions = (
        *calendar_assumptions,
        *fitted_rooms.assumptions,
        *_category_assumptions(given_keys),
        *_pooled_assumptions(missed_sessions, cancellations),
        Assumption("horizon", assumption_rules.past_longest_waits(), "the file"),
    )
    closures = holidays_of_fit(log, calendar)
    remarks = (
        *closures.warnings,
        *closures.notes,
        *pattern_notes(problem, history, start_rules),
        *missed_session_notes(missed_sessions),
        *log.notes,
        *cancellation_notes(cancellations, log),
        *fitted_rooms.notes,
        *demand_notes(history, daily, holidays is not None),
        *calendar_notes(log, calendar),
        *wait_notes(problem, [check.name for check in checks if not check.is_clear], log),
    )
    problem = with_assumptions(problem, assumptions, [*log.log.doubts, *remarks])
    estimates = _Estimates(history, replay, start_rules, preparations, missed_sessions)
    return BookingFit(problem, log, assumptions, checks, log.log.doubts, remarks, estimates)


def _category_checks(
    problem: BookingProblem,
    log: CourseLog,
    history: History,
    rows_by_name: dict[str, Ints],
    timings: list[_Timing],
    preparations: tuple[Preparation, ...],
) -> tuple[CategoryFit, ...]:
    """Each category's wait and workload in the log, beside its preparation and workload in the problem."""
    log_minutes = history.first_minutes + (log.fractions - 1) * history.minutes
    fitted_workloads = daily_demand_minutes(problem)
    return tuple(
        CategoryFit(
            name=name,
            referrals=len(rows),
            wait=_mean_wait(history, rows),
            preparation=float(timings[index].ready.mean()),
            is_clear=preparations[index].is_clear,
            log_workload=float(log_minutes[rows].sum()) / history.period,
            fitted_workload=float(fitted_workloads[index]),
        )
        for index, (name, rows) in enumerate(rows_by_name.items())
    )
