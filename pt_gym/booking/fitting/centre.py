"""What a log shows of the centre itself: its open days, its rooms and their minutes."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from datetime import date, timedelta
from itertools import compress, product
from typing import Any, NamedTuple

import numpy as np

from pt_gym.booking.fields import MAX_MINUTES, WEEKDAYS
from pt_gym.booking.holidays.public_holidays import YEARS_AROUND, HolidaySentences, holiday_sentences
from pt_gym.booking.problem import MAX_ROOMS, OpenDays
from pt_gym.booking.real_dates import weekdays_of
from pt_gym.common.argument_checks import brief, suggestion
from pt_gym.common.errors import InputError, option
from pt_gym.common.spelling import fold_name
from pt_gym.common.validation import as_input_error
from pt_gym.fitting.fitted_file import Assumption
from pt_gym.jit.compiling import Flags, Floats, Ints
from pt_gym.logs.courses import CourseLog
from pt_gym.remarks import assumption_rules, fit_remarks

from .history import MINUTES_TOLERANCE, History, logged_load

ALL_ROOMS = "all-rooms"  # the one room of a log that names none
_ENOUGH_FOR_WEEKDAYS = 200  # first and last treatments, to tell on which weekdays a centre is open
_MOST_WITHOUT_ROOM = 0.05  # of the courses, for the log's rooms to be used
_ENOUGH_FOR_CEILING = 60  # days
_LEAST_AT_CEILING = 0.15  # of the days
_PILE_UP = 1.3  # how many times as many days lie at a ceiling as just under it
_SURELY_FITS = 0.95  # of a ceiling: the load up to which a course is taken to have fitted
_UNDERUSED = 0.97  # of the given minutes: a ceiling under this gets a caveat
_IMPOSSIBLE_LOAD = 3  # times the given minutes, on a usual day
_OPEN_SHARE = 0.03  # of first and last treatments, for a day of the weekend to count as open
_HEADROOM = 1.1  # of the mean workload, where the log has no treatment dates
_OVERTIME_COST = 0.05
_OFTEN = 0.04  # of the days; a load that passes a room's minutes less often is an exception


def fit_calendar(log: CourseLog, holidays: object) -> tuple[OpenDays, list[Assumption]]:
    """The centre's open days, and the assumption of no holidays if none are given.

    The simulated year begins on the Monday after the log.
    """
    fields: dict[str, Any] = {"first_day": log.last_day + timedelta(7 - log.last_day.weekday())}
    weekdays = _open_weekdays(log)
    if weekdays is not None:
        fields["weekdays"] = weekdays
    if isinstance(holidays, str):
        fields["holidays"] = holidays
    elif holidays is not None:
        fields["closed"] = list(holidays) if isinstance(holidays, Iterable) else [holidays]
    with as_input_error("the calendar", field="holidays"):
        calendar = OpenDays.model_validate(fields)
    if holidays is not None:
        return calendar, []
    flag = option("holidays", "COUNTRY")
    return calendar, [Assumption("calendar.closed", assumption_rules.no_holidays(), flag)]


def _open_weekdays(log: CourseLog) -> list[Any] | None:
    """The days of the week on which the log's courses are treated, or None if it has too few dates."""
    dates = np.concatenate([log.first, log.last])
    dates = dates[~np.isnat(dates)]
    if len(dates) < _ENOUGH_FOR_WEEKDAYS:
        return None
    counts = np.bincount(weekdays_of(dates), minlength=7)
    saturday = 5
    is_open = counts > 0
    is_open[saturday:] = counts[saturday:] > _OPEN_SHARE * len(dates)
    # Where courses start on few weekdays, they may also end on few, so their lengths must tell of the rest.
    if np.isnat(log.last).all():
        is_open[:saturday] = True
    choices = [(True,) if seen else (False, True) for seen in is_open[:saturday].tolist()]
    weeks = [(*week, *is_open[saturday:].tolist()) for week in product(*choices)]
    best_week = max(filter(any, weeks), key=lambda week: _merit_of_week(log, week))
    return list(compress(WEEKDAYS, best_week))


def _merit_of_week(log: CourseLog, is_open: tuple[bool, ...]) -> tuple[int, int, int]:
    """How well a choice of open weekdays fits the log. Merits compare as tuples, and the greater is better.

    First come the courses that it leaves without a gap, then its closed days, then the referrals on its days.
    """
    rows = log.last >= log.first
    open_days = np.busday_count(log.first[rows], log.last[rows] + 1, is_open)
    without_gaps = int((open_days == log.course_days[rows]).sum())
    closed_weekdays = is_open.count(False)
    referred_when_open = int(np.is_busday(log.referred, is_open).sum())
    return without_gaps, closed_weekdays, referred_when_open


def holidays_of_fit(log: CourseLog, calendar: OpenDays) -> HolidaySentences:
    """The warnings and notes on a fit's public holidays, in the log's period and the simulated year."""
    earliest_with_holidays = date(calendar.first_day.year - YEARS_AROUND, 1, 1)
    return holiday_sentences(calendar, max(log.first_day, earliest_with_holidays), calendar.last_day)


class Rooms(NamedTuple):
    """The fitted rooms, with what was assumed and noted about them."""

    tables: list[dict[str, Any]]  # each room's fields in the problem file
    of_referrals: Ints  # each referral's room, or -1
    levels: Floats  # as in `Capacity`
    limits: Floats  # as in `Capacity`
    assumptions: list[Assumption]
    notes: list[str]


def _checked_room_minutes(rooms: object) -> dict[str, int]:
    """The `rooms` argument as whole minutes a day by room. Refuses anything else."""
    if not isinstance(rooms, Mapping):
        raise InputError(f"rooms is {brief(rooms)}; give a dict of names and minutes a day", "rooms")
    for name, minutes in rooms.items():
        if not isinstance(minutes, int | float) or not 1 <= minutes <= MAX_MINUTES or minutes != int(minutes):
            raise InputError(
                f"room {brief(name)} has {brief(minutes)}; give whole minutes from 1 to {MAX_MINUTES:,}",
                "rooms",
            )
    return {str(name): int(minutes) for name, minutes in rooms.items()}


def room_indices_of_referrals(log: CourseLog, names: Iterable[str]) -> Ints:
    """The index of each referral's room in `names`, or -1."""
    indices = {fold_name(name): index for index, name in enumerate(names)}
    logged_names, name_of_referral = np.unique(log.room, return_inverse=True)
    return np.array([indices.get(fold_name(name), -1) for name in logged_names], np.int64)[name_of_referral]


def _room_names(
    log: CourseLog, history: History, given: dict[str, int], notes: list[str]
) -> tuple[list[str], bool]:
    """The names of the given and logged rooms, and whether the log tells who was in which.

    Adds to `notes` if the log's rooms cannot be used.
    """
    logged = sorted(set(log.room.tolist()) - {""})
    without_room = int((history.started & (log.room == "")).sum())
    if len(logged) > MAX_ROOMS:
        notes.append(fit_remarks.too_many_rooms(len(logged)))
        logged = []
    elif logged and without_room > _MOST_WITHOUT_ROOM * history.started.sum():
        notes.append(fit_remarks.courses_without_room(without_room))
        logged = []
    logged_keys = set(map(fold_name, logged))
    unknown = [name for name in given if fold_name(name) not in logged_keys]
    missing = [name for name in logged if fold_name(name) not in map(fold_name, given)]
    if unknown and missing:
        raise InputError(
            f"the log has no room {brief(unknown[0])}; {suggestion(unknown[0], missing)}, or give the "
            "minutes of all its rooms before adding one",
            "rooms",
        )
    return [*given, *missing] or [ALL_ROOMS], bool(logged)


def _load_ceiling(load: Floats, session: float) -> float | None:
    """The level at which the daily load piles up, as it does in a room that is often full; or None.

    A day is at a level if its load is less than one `session` of minutes under it.
    """
    if len(load) < _ENOUGH_FOR_CEILING:
        return None
    top_loads = np.quantile(load, np.linspace(0.9, 1, 21), method="inverted_cdf")
    levels = np.unique(top_loads)[::-1, None]
    share_at = ((load > levels - session) & (load <= levels)).mean(axis=1)
    share_under = ((load > levels - 2 * session) & (load <= levels - session)).mean(axis=1)
    best = int(np.argmax(share_at >= 0.9 * share_at.max()))  # the highest of the commonest levels
    if share_at[best] >= max(_LEAST_AT_CEILING, _PILE_UP * share_under[best]):
        return float(levels[best, 0])
    return None


def _logged_overtime(
    rooms: list[str], minutes: int, load: Floats, ceiling: float | None, notes: list[str]
) -> int:
    """The minutes a day by which the log's load often passes the given `minutes`, or 0.

    Adds to `notes` if the load and the minutes disagree, and refuses minutes that are far too few.
    """
    share_over = float((load > minutes + MINUTES_TOLERANCE).mean())
    if np.median(load) > _IMPOSSIBLE_LOAD * minutes:
        name = fit_remarks.room_or_all(rooms)
        raise InputError(
            f"{name} is given {minutes:,} minutes a day, and the log has {np.median(load):,.0f} on a usual "
            "day; give minutes and not hours, and all the rooms",
            "rooms",
        )
    if share_over > _OFTEN:
        peak_load = ceiling or np.quantile(load, 0.99)
        overtime = max(math.ceil(peak_load - minutes - MINUTES_TOLERANCE), 0)
        notes.append(fit_remarks.stretched_hours(rooms, share_over, overtime))
        return overtime
    if share_over:
        notes.append(fit_remarks.exceptional_days(rooms, round(share_over * len(load))))
    elif ceiling and ceiling < _UNDERUSED * minutes:
        notes.append(fit_remarks.unused_minutes(rooms, ceiling, minutes))
    return 0


def _assume_minutes(
    room: str, history: History, in_room: Flags, load: Floats, ceiling: float | None
) -> tuple[int, Assumption]:
    """The minutes a day of a room for which none are given, and the record of that assumption."""
    mostly_started = history.started[in_room].mean() > 0.5
    if not mostly_started:
        rule = assumption_rules.above_mean_workload()
        level = _HEADROOM * float(history.total_minutes[in_room].sum()) / history.period
    elif ceiling:
        rule = assumption_rules.load_ceiling()
        level = ceiling
    else:
        rule = assumption_rules.busiest_day()
        level = load.max()
    longest_days = history.daily_minutes + np.maximum(history.first_minutes - history.minutes, 0)
    minutes = math.ceil(max(level, longest_days[in_room].max()) - MINUTES_TOLERANCE)
    return minutes, Assumption(f"room.{room}.minutes", rule, option("rooms", {"NAME": "MINUTES"}))


def _overtime_assumptions(room: str) -> list[Assumption]:
    """The records that a room's overtime and its cost were assumed."""
    return [
        Assumption(f"room.{room}.overtime", assumption_rules.logged_overtime(), "the file"),
        Assumption(
            f"room.{room}.overtime_cost", assumption_rules.cost_per_minute(_OVERTIME_COST), "the file"
        ),
    ]


def fit_rooms(log: CourseLog, history: History, rooms: object) -> Rooms:
    """Each room's minutes and overtime, from the `rooms` argument and the log's load.

    Where the log does not say who was in which room, the rooms are measured together, as one pool.
    """
    given = _checked_room_minutes({} if rooms is None else rooms)
    notes: list[str] = []
    names, log_has_rooms = _room_names(log, history, given, notes)
    if log_has_rooms:
        pools = [[name] for name in names]
        room_of_referral = room_indices_of_referrals(log, names)
        pool_of_referral = room_of_referral
    else:
        pools = [names]
        room_of_referral = np.full(len(log.room), -1, np.int64)
        pool_of_referral = np.zeros(len(log.room), np.int64)

    tables = []
    levels = []
    limits = []
    assumptions = []
    for index, pool in enumerate(pools):
        in_pool = pool_of_referral == index
        load = logged_load(history, in_pool)
        ceiling = _load_ceiling(load, len(pool) * float(np.median(history.daily_minutes)))
        minutes = sum(given.get(name, 0) for name in pool)
        if minutes:
            overtime = _logged_overtime(pool, minutes, load, ceiling, notes)
        else:
            overtime = 0
            minutes, assumption = _assume_minutes(pool[0], history, in_pool, load, ceiling)
            assumptions.append(assumption)
        for name in pool:
            table: dict[str, Any] = {"name": name, "minutes": given.get(name, minutes)}
            if overtime:
                table["overtime"] = math.ceil(overtime * given[name] / minutes)
                table["overtime_cost"] = _OVERTIME_COST
                assumptions += _overtime_assumptions(name)
            tables.append(table)
        level = min(minutes + overtime, ceiling or math.inf)
        levels.append(level)
        limits.append(level * _SURELY_FITS if ceiling else level)

    if not given and not log_has_rooms:
        notes.append(fit_remarks.rooms_as_one())
    if len(given) > 1 and not log_has_rooms:
        notes.append(fit_remarks.rooms_treat_everyone())
    return Rooms(tables, room_of_referral, np.array(levels), np.array(limits), assumptions, notes)
