"""The what-if changes to a centre's calendar: open and closed dates, and the weekdays of its referrals."""

import re
from datetime import date, timedelta

import numpy as np

from pt_gym.booking.problem import OpenDays
from pt_gym.booking.real_dates import weekdays_of
from pt_gym.common.argument_checks import brief
from pt_gym.common.errors import InputError, setting, term
from pt_gym.core.structural_changes import Fields, Value, changed_value, is_list, is_none

from .setters import numbers_by_weekday

Period = tuple[date, date]  # its first and last day

_INNER_PAIR = re.compile(r"(?<=.)\[([^][,]+),([^][,]+)\]")  # a range as a file writes it, within a list


def referral_days(calendar: OpenDays) -> float:
    """The open days of the simulated year, each weighted by its referrals over an average day's."""
    dates = calendar.days.dates(calendar.first_day, np.arange(calendar.days_per_year))
    return float(np.array(calendar.demand_factors)[weekdays_of(dates)].sum())


def keep_yearly_referrals(fields: Fields, before: OpenDays) -> None:
    """Rescale the arrival rates in place, so that a year has the referrals that it had under `before`."""
    factor = referral_days(before) / referral_days(OpenDays(**fields["calendar"]))
    for category in fields["category"]:
        category["arrival_rate"] *= factor


def read_periods(key: str, value: Value, calendar: OpenDays) -> list[Period]:
    """The dates and ranges of dates in a what-if's value. Raises unless all lie in the simulated year."""
    start = calendar.first_day
    example = f"{start + timedelta(56)}..{start + timedelta(69)}"
    entries = _INNER_PAIR.sub(r"\1..\2", str(value).strip()).strip("[]")
    periods = []
    for entry in re.split(r"[,;]", entries):
        ends = re.split(r"\.\.|/| to ", entry, maxsplit=1)
        try:
            first = date.fromisoformat(ends[0].strip())
            last = date.fromisoformat(ends[-1].strip())
        except ValueError:  # refused below, as a range that runs backwards is
            first = date.max
            last = date.min
        if last < first:
            raise InputError(
                f"{setting(key)} is set to {brief(value)}; give one date, or the first and last date, such "
                f"as {example}",
                key,
            )
        if first < start or last > calendar.last_day:
            raise InputError(
                f"{setting(key)} is set to {value}, which is not within the simulated year, {start} to "
                f"{calendar.last_day}; give dates in it, such as {example}, or move {term('first_day')} in "
                f"the {term('problem')}'s calendar",
                key,
            )
        periods.append((first, last))
    return sorted(set(periods))


def _read_dates(key: str, value: Value, calendar: OpenDays) -> set[date]:
    """Every date of the periods in a what-if's value."""
    return {
        first + timedelta(offset)
        for first, last in read_periods(key, value, calendar)
        for offset in range((last - first).days + 1)
    }


def may_repeat(key: str) -> bool:
    """Whether a key adds dates to those that are there, so that one case may give it several times."""
    return key in ("calendar.open", "calendar.closed") or (key.startswith("room.") and key.endswith(".down"))


def joined_dates(first: Value, second: Value) -> str:
    """One value with the dates of two, for a key that `may_repeat`."""
    entries = (re.sub(r"^\[(.*)\]$", r"\1", str(dates).strip()) for dates in (first, second))
    return f"[{', '.join(entries)}]"


def close_dates(fields: Fields, key: str, _: str, value: Value) -> str:
    """Close the centre on the dates in `value` too, or on no listed date, and say what that assumes."""
    calendar = fields["calendar"]
    before = OpenDays(**calendar)
    if is_none(value):
        calendar["closed"] = []
    else:
        dates = _read_dates(key, value, before)
        calendar["closed"] = sorted(dates.union(before.closed))
        calendar["open"] = [day for day in before.open or () if day not in dates] or None
    keep_yearly_referrals(fields, before)
    return (
        "A closed date is a holiday: it is known when patients are booked, and every course pauses over it "
        "at no cost. Referrals per year are as before."
    )


def open_dates(fields: Fields, key: str, _: str, value: Value) -> str:
    """Open the centre on the closed dates in `value`, or on no extra ones, and say what that assumes."""
    calendar = fields["calendar"]
    before = OpenDays(**calendar)
    if is_none(value):
        calendar["open"] = None
        keep_yearly_referrals(fields, before)
        return ""
    added = {day for day in _read_dates(key, value, before) if not before.days.is_working(day)}
    if not added:
        raise InputError(
            f"{setting(key)} is set to {value}, when the centre is open anyway; give a date on which it is "
            "closed",
            key,
        )
    calendar["open"] = sorted(added.union(before.open or ()))
    calendar["closed"] = [day for day in before.closed if day not in added]
    keep_yearly_referrals(fields, before)
    return (
        "An extra open date is a whole working day: courses run on it, and it counts towards preparation and "
        "deadlines. Referrals per year are as before."
    )


def set_demand(fields: Fields, key: str, _: str, value: Value) -> str:
    """Set or take away each weekday's share of the referrals. A week has as many as before."""
    if is_none(value) or is_list(value):
        fields["calendar"]["demand"] = changed_value(key, value, None)
    else:
        fields["calendar"]["demand"] = numbers_by_weekday(key, value, "{mon: 0.6, thu: 0.4}")
    return ""
