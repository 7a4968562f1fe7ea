"""What a log shows of the centre itself: its open days, its rooms and their minutes."""

import math
from collections.abc import Iterable, Mapping
from datetime import timedelta
from typing import Any, NamedTuple

import numpy as np

from ...checks import brief, suggestion
from ...clinic.fitting.fit import Assumption
from ...compiling import Ints
from ...errors import InputError, option
from ...tables.courses import CourseLog
from ...tables.spelling import folded
from ...validation import explained
from ..fields import MAX_MINUTES, WEEKDAYS
from ..problem import MAX_ROOMS, OpenDays
from .history import History, logged_load

ALL_ROOMS = "all-rooms"
_OPEN_SHARE = 0.03  # of first and last treatments, for a day of the weekend to count as open
_SPARE = 1.1  # of the mean workload, where the log has no treatment dates
_OVERTIME_COST = 0.05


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
    with explained("holidays", field="holidays"):
        calendar = OpenDays.model_validate(fields)
    assumed = [Assumption("calendar.closed", "no holidays", option("holidays", "COUNTRY"))] * (
        holidays is None
    )
    return calendar, assumed


class Rooms(NamedTuple):
    tables: list[dict[str, Any]]
    of_referrals: Ints  # each one's room, or -1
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
    if logged and (len(logged) > MAX_ROOMS or unnamed > 0.05 * history.started.sum()):
        why = f"it names {len(logged):,}" if len(logged) > MAX_ROOMS else f"{unnamed:,} courses have none"
        notes.append(f"The log's rooms are not used, since {why}.")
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


def rooms_of(log: CourseLog, history: History, rooms: object) -> Rooms:
    """A room that was busier than its given minutes gets the difference as overtime."""
    given, notes, assumptions = _given({} if rooms is None else rooms), list[str](), []
    names, is_logged = _names(log, history, given, notes)
    numbers = room_numbers(log, names) if is_logged else np.full(len(log.room), -1)
    workload = float(history.daily_minutes @ history.days) / history.period
    tables: list[dict[str, Any]] = []
    for place, name in enumerate(names):
        own = numbers == place if is_logged else np.ones(len(numbers), bool)
        share = 1 if is_logged or not given else given[name] / sum(given.values())
        load = share * logged_load(history, own)
        busiest = math.ceil(load.max() - 1e-6)
        if name not in given:
            has_dates = history.started[own].mean() > 0.5
            usual = (
                _SPARE
                * workload
                * (history.daily_minutes @ (history.days * own))
                / (workload * history.period)
            )
            longest = history.daily_minutes[own].max()
            tables.append({"name": name, "minutes": math.ceil(max(busiest if has_dates else usual, longest))})
            rule = "the log's busiest day" if has_dates else "a tenth above the mean workload"
            assumptions.append(Assumption(f"room.{name}.minutes", rule, option("rooms", {"NAME": "MINUTES"})))
            continue
        tables.append({"name": name, "minutes": given[name]})
        if busiest > given[name]:
            tables[-1] |= {"overtime": busiest - given[name], "overtime_cost": _OVERTIME_COST}
            assumptions += [
                Assumption(f"room.{name}.overtime", "up to the log's busiest day", "the file"),
                Assumption(f"room.{name}.overtime_cost", f"{_OVERTIME_COST} a minute", "the file"),
            ]
            if is_logged or not place:
                where = name if is_logged else "all rooms together"
                notes.append(
                    f"The log's load passed the given minutes of {where} on "
                    f"{(load > given[name]).mean():.0%} of days, by up to "
                    f"{(busiest - given[name]) / share:,.0f} minutes. So hours stretch, and that much is "
                    "taken as overtime."
                )
    if not given and not is_logged:
        notes.append(
            "The log names no rooms, so they count as one. Give yours with "
            f"{option('rooms', {'NAME': 'MINUTES'})}."
        )
    if len(given) > 1 and not is_logged:
        notes.append(
            "The log does not say who was in which room, so every room is taken to treat everyone. A queue "
            "for one room alone would pass for preparation."
        )
    return Rooms(tables, numbers, assumptions, notes)
