"""What a log shows of the centre itself: its open days, its rooms and their minutes."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from datetime import date, timedelta
from typing import Any, NamedTuple

import numpy as np

from pt_gym.booking.fields import MAX_MINUTES, WEEKDAYS
from pt_gym.booking.holidays.public_holidays import YEARS_AROUND, HolidaySentences, holiday_sentences
from pt_gym.booking.problem import MAX_ROOMS, OpenDays
from pt_gym.common.argument_checks import brief, suggestion
from pt_gym.common.errors import InputError, option
from pt_gym.common.spelling import folded
from pt_gym.common.validation import explained
from pt_gym.fitting.fitted_file import Assumption
from pt_gym.jit.compiling import Floats, Ints
from pt_gym.logs.courses import CourseLog
from pt_gym.remarks import assumption_rules as assumed_rules
from pt_gym.remarks import fit_remarks

from .history import History, logged_load

ALL_ROOMS = "all-rooms"
_OPEN_SHARE = 0.03  # of first and last treatments, for a day of the weekend to count as open
_SPARE = 1.1  # of the mean workload, where the log has no treatment dates
_OVERTIME_COST = 0.05
_OFTEN = 0.04  # of the days; a load that passes a room's minutes less often is an exception


def open_days(log: CourseLog, holidays: object) -> tuple[OpenDays, list[Assumption]]:
    """The simulated year begins on the Monday after the log."""
    fields: dict[str, Any] = {"first_day": log.last_day + timedelta(7 - log.last_day.weekday())}
    treated = np.concatenate([log.first, log.last])
    counts = np.bincount((treated[~np.isnat(treated)].astype(np.int64) + 3) % 7, minlength=7)
    if counts.sum() >= 200:
        is_open = counts > [0] * 5 + [_OPEN_SHARE * counts.sum()] * 2
        # A centre may start nobody on some weekdays, but courses end on all on which it treats.
        is_open[:5] |= np.isnat(log.last).all()
        fields["weekdays"] = [day for day, chosen in zip(WEEKDAYS, is_open, strict=True) if chosen]
    if isinstance(holidays, str):
        fields["holidays"] = holidays
    elif holidays is not None:
        fields["closed"] = list(holidays) if isinstance(holidays, Iterable) else [holidays]
    with explained("the calendar", field="holidays"):
        calendar = OpenDays.model_validate(fields)
    if holidays is not None:
        return calendar, []
    fix = option("holidays", "COUNTRY")
    return calendar, [Assumption("calendar.closed", assumed_rules.no_holidays(), fix)]


def holidays_of_fit(log: CourseLog, calendar: OpenDays) -> HolidaySentences:
    """The public holidays that a fit closes, in the log's period and in the simulated year after it."""
    earliest_with_holidays = date(calendar.first_day.year - YEARS_AROUND, 1, 1)
    return holiday_sentences(calendar, max(log.first_day, earliest_with_holidays), calendar.last_day)


class Rooms(NamedTuple):
    tables: list[dict[str, Any]]
    of_referrals: Ints  # each one's room, or -1
    levels: Floats  # see `Capacity`
    limits: Floats
    assumptions: list[Assumption]
    notes: list[str]


def _given(rooms: object) -> dict[str, int]:
    if not isinstance(rooms, Mapping):
        raise InputError(f"rooms is {brief(rooms)}; give a dict of names and minutes a day", "rooms")
    for name, minutes in rooms.items():
        if not isinstance(minutes, int | float) or not 1 <= minutes <= MAX_MINUTES or minutes != int(minutes):
            raise InputError(
                f"room {brief(name)} has {brief(minutes)}; give whole minutes from 1 to {MAX_MINUTES:,}",
                "rooms",
            )
    return {str(name): int(minutes) for name, minutes in rooms.items()}


def room_numbers(log: CourseLog, names: Iterable[str]) -> Ints:
    """Each referral's room among these, or -1."""
    places = {folded(name): place for place, name in enumerate(names)}
    logged, which = np.unique(log.room, return_inverse=True)
    return np.array([places.get(folded(name), -1) for name in logged], np.int64)[which]


def _names(
    log: CourseLog, history: History, given: dict[str, int], notes: list[str]
) -> tuple[list[str], bool]:
    """The rooms, and whether the log tells who was in which."""
    logged = sorted(set(log.room.tolist()) - {""})
    unnamed = int((history.started & (log.room == "")).sum())
    if len(logged) > MAX_ROOMS:
        notes.append(fit_remarks.too_many_rooms(len(logged)))
        logged = []
    elif logged and unnamed > 0.05 * history.started.sum():
        notes.append(fit_remarks.courses_without_room(unnamed))
        logged = []
    known = set(map(folded, logged))
    strangers = [name for name in given if folded(name) not in known]
    missing = [name for name in logged if folded(name) not in map(folded, given)]
    if strangers and missing:
        raise InputError(
            f"the log has no room {brief(strangers[0])}; {suggestion(strangers[0], missing)}, or give the "
            "minutes of all its rooms before adding one",
            "rooms",
        )
    return [*given, *missing] or [ALL_ROOMS], bool(logged)


def _ceiling(load: Floats, session: float) -> float | None:
    """The level at which the daily load piles up, as it does in a room that is often full; or None."""
    levels = np.unique(np.quantile(load, np.linspace(0.9, 1, 21), method="inverted_cdf"))[::-1, None]
    at, under = (
        ((load > levels - (n + 1) * session) & (load <= levels - n * session)).mean(axis=1) for n in (0, 1)
    )
    best = int(np.argmax(at >= 0.9 * at.max()))
    return float(levels[best, 0]) if len(load) >= 60 and at[best] >= max(0.15, 1.3 * under[best]) else None


def _stretch(rooms: list[str], minutes: int, load: Floats, ceiling: float | None, notes: list[str]) -> int:
    """The overtime that the log shows beyond the given minutes."""
    passed = float((load > minutes + 1e-6).mean())
    if np.median(load) > 3 * minutes:
        name = fit_remarks.room_or_all(rooms)
        raise InputError(
            f"{name} is given {minutes:,} minutes a day, and the log has {np.median(load):,.0f} on a usual "
            "day; give minutes and not hours, and all the rooms",
            "rooms",
        )
    if passed > _OFTEN:
        extra = max(math.ceil((ceiling or np.quantile(load, 0.99)) - minutes - 1e-6), 0)
        notes.append(fit_remarks.stretched_hours(rooms, passed, extra))
        return extra
    if passed:
        notes.append(fit_remarks.exceptional_days(rooms, round(passed * len(load))))
    elif ceiling and ceiling < 0.97 * minutes:
        notes.append(fit_remarks.unused_minutes(rooms, ceiling, minutes))
    return 0


def rooms_of(log: CourseLog, history: History, rooms: object) -> Rooms:
    """Where the log does not say who was in which room, they are measured together."""
    given, notes, assumptions = _given({} if rooms is None else rooms), list[str](), []
    names, is_logged = _names(log, history, given, notes)
    numbers = room_numbers(log, names) if is_logged else np.zeros(len(log.room), np.int64)
    tables: list[dict[str, Any]] = []
    levels, limits = [], []
    for place, group in enumerate([[name] for name in names] if is_logged else [names]):
        own, minutes = numbers == place, sum(given.get(name, 0) for name in group)
        load, extra = logged_load(history, own), 0
        ceiling = _ceiling(load, len(group) * float(np.median(history.daily_minutes)))
        if minutes:
            extra = _stretch(group, minutes, load, ceiling, notes)
        else:
            if not history.started[own].mean() > 0.5:
                rule = assumed_rules.above_mean_workload()
                seen = _SPARE * float(history.daily_minutes @ (history.days * own)) / history.period
            elif ceiling:
                rule = assumed_rules.load_ceiling()
                seen = ceiling
            else:
                rule = assumed_rules.busiest_day()
                seen = load.max()
            minutes = math.ceil(max(seen, history.daily_minutes[own].max()) - 1e-6)
            assumptions.append(
                Assumption(f"room.{group[0]}.minutes", rule, option("rooms", {"NAME": "MINUTES"}))
            )
        for name in group:
            tables.append({"name": name, "minutes": given.get(name, minutes)})
            if extra:
                tables[-1] |= {
                    "overtime": math.ceil(extra * given[name] / minutes),
                    "overtime_cost": _OVERTIME_COST,
                }
                assumptions += [
                    Assumption(f"room.{name}.overtime", assumed_rules.logged_overtime(), "the file"),
                    Assumption(
                        f"room.{name}.overtime_cost",
                        assumed_rules.cost_per_minute(_OVERTIME_COST),
                        "the file",
                    ),
                ]
        levels.append(min(minutes + extra, ceiling or math.inf))
        limits.append(levels[-1] * (0.95 if ceiling else 1))
    if not given and not is_logged:
        notes.append(fit_remarks.rooms_as_one())
    if len(given) > 1 and not is_logged:
        notes.append(fit_remarks.rooms_treat_everyone())
    return Rooms(
        tables, numbers if is_logged else numbers - 1, np.array(levels), np.array(limits), assumptions, notes
    )
