"""Opening one more weekday, such as Saturday, for a whole day or a part of one.

`rota.sat` keeps each patient's fractions a week, and `open.sat` adds one. A short day cannot hold everyone,
so only a share of the courses may use it, and `treat_on` keeps the rest to the old weekdays.
"""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from itertools import compress
from typing import NamedTuple

from pt_gym.booking.courses.course import Course
from pt_gym.booking.fields import WEEKDAYS
from pt_gym.booking.problem import MAX_COURSES, MAX_HORIZON, BookingCategory, OpenDays
from pt_gym.common.argument_checks import brief, counted
from pt_gym.common.errors import InputError, setting
from pt_gym.common.working_days import WEEKDAY_NAMES
from pt_gym.core.structural_changes import (
    Fields,
    Value,
    is_factor,
    read_number,
    weekday_to_open,
)
from pt_gym.remarks.remark import note

from .calendar import keep_yearly_referrals
from .deadlines import USUAL_ROUNDINGS, Week, rescaled_ready_and_due, week_of

# Groups of courses: a short day is filled with the preferred ones, and only then with the fallback ones.
_PREFERRED, _FALLBACK, _EXCLUDED = range(3)


class _NewDay(NamedTuple):
    """The weekday that is opened."""

    weekday: int  # from 0 for Monday
    length: float  # as a share of a usual day
    old_week: Week
    is_rota: bool  # whether a patient has as many treatment days a week as before

    def days_per_week(self, course: Course) -> int:
        """The most treatment days a week of a course that may use this day."""
        days_before = len(self.old_week.weekdays)
        return min(course.days_per_week, days_before if self.is_rota else days_before + 1)


@note
def extra_weekday(
    weekday: int, length: float, days_before: int, days_per_week: int, share: float, left_out: list[str]
) -> str:
    """The remark on a weekday that is opened for `length` of a usual day, in a week of `days_before`.

    A course that may use it has at most `days_per_week` treatment days a week. Those courses are `share` of
    the treatment minutes, and `left_out` are the categories with none.
    """
    name = WEEKDAY_NAMES[weekday]
    sentences = [f"With {name}s the centre is open {days_before + 1} days a week."]
    if length < 1:
        sentences.append(f"Each room and resource has {length:.0%} of its usual minutes then.")
    who = "Every course" if share == 1 else f"A share of the courses, with {share:.0%} of the minutes,"
    if days_per_week > days_before:
        sentences.append(f"{who} runs on all {days_per_week} days, and so ends sooner.")
    else:
        sentences.append(
            f"{who} is on a rota: it keeps to {counted(days_per_week, 'treatment day')} a week, and patients "
            "rest on different days."
        )
    if share < 1:
        including = f", including every patient of {' and of '.join(left_out)}," if left_out else ""
        sentences.append(f"The others{including} never come on a {name}.")
    sentences.append(
        "Referrals per year are as before, and so is the mean calendar time of preparation and deadlines."
    )
    return " ".join(sentences)


def _minutes_by_weekday(facility: Fields, days: int) -> list[int]:
    """A new list of a room's or a resource's minutes, with one entry for each of `days` open weekdays."""
    minutes = facility["minutes"]
    return list(minutes) if isinstance(minutes, list) else [minutes] * days


def _read_length(fields: Fields, key: str, value: Value) -> float:
    """The new day's length as a share of a usual day, from a room's minutes or from a factor."""
    days = len(fields["calendar"]["weekdays"])
    usual = sum(max(_minutes_by_weekday(room, days)) for room in fields["room"]) / len(fields["room"])
    length = read_number(key, value) / (1 if is_factor(value) else usual)
    if not 0 <= length <= 1:
        raise InputError(
            f"{setting(key)} is set to {brief(value)}; give a room's minutes on that day, from 0 to "
            f"{usual:.0f}, or a share of a usual day, up to 1x",
            key,
        )
    return length


def _add_to_calendar(fields: Fields, day: _NewDay) -> None:
    """Add the new day to the calendar, and to each room's and resource's minutes."""
    calendar = fields["calendar"]
    before = OpenDays(**calendar)
    days = len(before.weekdays)
    name = WEEKDAYS[day.weekday]
    for facility in (*fields["room"], *fields["resource"]):
        week = _minutes_by_weekday(facility, days)
        week.append(round(day.length * max(week)))
        facility["minutes"] = week if len(set(week)) > 1 else week[0]
        make_up = facility.get("make_up") or {}
        facility["make_up"] = {other: make_up[other] for other in make_up if other != name} or None
    calendar["weekdays"].append(name)
    if day.is_rota and before.demand is None:  # only treatment moves to the new day, and no referral
        calendar["demand"] = dict.fromkeys(before.weekdays, 1 / days)
    keep_yearly_referrals(fields, before)
    fields["horizon"] = min(math.ceil(fields["horizon"] * (days + 1) / days), MAX_HORIZON)


def _group_of(fields: Fields, category: BookingCategory, course: Course, day: _NewDay) -> int:
    """A course's group for the new day: preferred, fallback or excluded.

    Urgent ones and those that need a shared resource can least afford to wait for one of a short day's few
    places, so they are the fallback.
    """
    if day.weekday not in course.treat_on:
        return _EXCLUDED
    if day.length < 1:
        days = len(fields["calendar"]["weekdays"])
        rooms = [room for room in fields["room"] if room["name"] in (category.rooms or [room["name"]])]
        room_minutes = max(_minutes_by_weekday(room, days)[-1] for room in rooms)
        if max(map(sum, course.sessions_by_day)) > room_minutes:
            return _EXCLUDED
        for resource in fields["resource"]:
            if course.uses.get(resource["name"], 0) > _minutes_by_weekday(resource, days)[-1]:
                return _EXCLUDED
    return _FALLBACK if category.urgent or any(course.uses.values()) else _PREFERRED


def _shares_by_group(minutes: Sequence[float], day: _NewDay) -> list[float]:
    """The share of each group's courses that may use the new day, from the groups' treatment minutes.

    Such a course gives the new day one in n + 1 of its sessions, where the week had n days. The shares are
    those that fill the new day as much as the others.
    """
    if day.length == 1:
        return [1.0, 1.0, 0.0]
    days = len(day.old_week.weekdays)
    wanted = sum(minutes) * (days + 1) * day.length / (days + day.length)
    shares = [0.0, 0.0, 0.0]
    for group in (_PREFERRED, _FALLBACK):
        if minutes[group]:
            shares[group] = min(wanted / minutes[group], 1.0)
        wanted = max(wanted - minutes[group], 0.0)
    return shares


def _fixed_rest_days(course: Course, day: _NewDay) -> list[int]:
    """The weekdays on which a course on a rota would never rest, since it cannot start on the next.

    Unless some patients are given these as their day of rest, the rota frees nothing on them.
    """
    days_before = len(day.old_week.weekdays)
    week = sorted((*day.old_week.weekdays, day.weekday))
    is_daily = course.days_between == 1 and set(week) <= set(course.treat_on)
    if not is_daily or course.days <= days_before or day.days_per_week(course) != days_before:
        return []
    starts = set(week) & set(course.start_on)
    return [
        weekday
        for weekday, following in zip(week, week[1:] + week[:1], strict=True)
        if following not in starts and starts != {weekday}
    ]


def _shares_by_day_off(course: Course, share: float, day: _NewDay) -> dict[int | None, float]:
    """The parts of a course, of which `share` may use the new day, by the weekday on which they never come.

    The part that may come on any is under None.
    """
    rest_days = _fixed_rest_days(course, day)
    each = share / (len(day.old_week.weekdays) + 1)
    parts: dict[int | None, float] = {None: share - each * len(rest_days), **dict.fromkeys(rest_days, each)}
    parts[day.weekday] = parts.get(day.weekday, 0) + (1 - share)
    return {day_off: part for day_off, part in parts.items() if part}


def _one_part_per_course(
    courses: Sequence[Course], parts: Sequence[Mapping[int | None, float]]
) -> list[dict[int | None, float]]:
    """One part for the whole of each course, so that each day off keeps about its treatment minutes."""
    owed: dict[int | None, float] = defaultdict(float)
    chosen = []
    for course, shares in zip(courses, parts, strict=True):
        minutes = course.share * course.total_minutes
        for day_off, share in shares.items():
            owed[day_off] += share * minutes
        most_owed = max(shares, key=owed.__getitem__)
        owed[most_owed] -= minutes
        chosen.append({most_owed: 1.0})
    return chosen


def _variants_of(
    variant: Fields,
    course: Course,
    parts: Mapping[int | None, float],
    day: _NewDay,
    new_week: Week,
    may_split: bool,
) -> Iterator[Fields]:
    """Yield the variants that take the place of one: for each of its `parts`, and each rounding of days."""
    old_week = day.old_week.starting_on(course.start_weekdays)
    for day_off, part in parts.items():
        keys = dict(variant)
        if day_off is not None:
            keys["treat_on"] = [WEEKDAYS[other] for other in course.treat_on if other != day_off]
        elif day.is_rota:
            keys["days_per_week"] = day.days_per_week(course)
        week = new_week.starting_on(set(course.start_weekdays) - {day_off})
        roundings = rescaled_ready_and_due(old_week, week, course.ready, course.due, may_split=may_split)
        for (ready, due), weight in roundings.items():
            yield keys | {"ready": ready, "due": due, "share": min(course.share * part * weight, 1)}


def _split_courses(
    category: Fields, courses: Sequence[Course], shares: Sequence[float], day: _NewDay, new_week: Week
) -> None:
    """Split each of a category's courses in place, into the share that may use the new day and the rest."""
    parts = [_shares_by_day_off(course, share, day) for course, share in zip(courses, shares, strict=True)]
    if sum(map(len, parts)) > MAX_COURSES:
        parts = _one_part_per_course(courses, parts)
    variants = category["course"] or [{}]

    def new_variants(may_split: bool) -> list[Fields]:
        """All the category's variants. If `may_split`, a course has one for each rounding of its days."""
        return [
            new_variant
            for variant, course, its_parts in zip(variants, courses, parts, strict=True)
            for new_variant in _variants_of(variant, course, its_parts, day, new_week, may_split)
        ]

    category["course"] = new_variants(may_split=sum(map(len, parts)) * USUAL_ROUNDINGS <= MAX_COURSES)
    if len(category["course"]) > MAX_COURSES:
        category["course"] = new_variants(may_split=False)


def _assign_courses_to_day(fields: Fields, key: str, day: _NewDay) -> str:
    """Decide which courses may use the new day, rewrite the categories so, and return the remark."""
    categories = [BookingCategory(**table) for table in fields["category"]]
    groups = [[_group_of(fields, each, course, day) for course in each.courses] for each in categories]
    minutes = [0.0, 0.0, 0.0]
    for category, its_groups in zip(categories, groups, strict=True):
        for course, group in zip(category.courses, its_groups, strict=True):
            minutes[group] += category.arrival_rate * course.share * course.total_minutes
    if not minutes[_PREFERRED] + minutes[_FALLBACK]:
        raise InputError(
            f"with {setting(key)}, nobody could be treated on a {WEEKDAY_NAMES[day.weekday]}; make that day "
            "long enough for a session, or allow some courses to use it",
            key,
        )
    group_shares = _shares_by_group(minutes, day)
    new_week = week_of(OpenDays(**fields["calendar"]))
    left_out = []
    days_per_week: list[int] = []
    for table, category, its_groups in zip(fields["category"], categories, groups, strict=True):
        shares = [group_shares[group] for group in its_groups]
        _split_courses(table, category.courses, shares, day, new_week)
        days_per_week += map(day.days_per_week, compress(category.courses, shares))
        if not any(shares):
            left_out.append(category.name)
    share = sum(part * total for part, total in zip(group_shares, minutes, strict=True)) / sum(minutes)
    days_before = len(day.old_week.weekdays)
    return extra_weekday(day.weekday, day.length, days_before, max(days_per_week), share, left_out)


def open_weekday(fields: Fields, key: str, word: str, value: Value, *, is_rota: bool) -> str:
    """Open the weekday `word` for the minutes or the share in `value`, and return what that assumes.

    If `is_rota`, patients have as many treatment days a week as before, and the day has no referrals.
    """
    old_week = week_of(OpenDays(**fields["calendar"]))
    weekday = weekday_to_open(key, word, list(old_week.weekdays))
    day = _NewDay(weekday, _read_length(fields, key, value), old_week, is_rota)
    if not day.length:
        return ""
    _add_to_calendar(fields, day)
    return _assign_courses_to_day(fields, key, day)
