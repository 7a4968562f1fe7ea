"""A country's public holidays: which dates they close, and sentences that tell a reader so."""

import threading
import warnings
from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from datetime import date
from functools import lru_cache
from statistics import mode
from typing import TYPE_CHECKING, NamedTuple

from pt_gym.booking.fields import WEEKDAYS
from pt_gym.remarks.remark import Remark, note

from .countries import NATIONAL, listed_regions, regions_of

if TYPE_CHECKING:
    from pt_gym.booking.problem import OpenDays

YEARS_AROUND = 15  # a calendar has the holidays of so many years before and after its own
_MOST_DOUBTFUL_DATES = 8
_MOST_REGIONS_PER_DATE = 4

# Categories of the holidays library. Sweden's Midsummer Eve is "de facto": the law treats it as a holiday.
_CLOSING = ("public", "de_facto")
_CUSTOMARY = ("bank", "government", "optional")

_CATCHING_WARNINGS = threading.Lock()  # `catch_warnings` is not safe in two threads at once


class _Listing(NamedTuple):
    names: Mapping[date, str]
    is_complete: bool


@lru_cache(maxsize=256)
def _listing(code: str, years: range, categories: tuple[str, ...] = _CLOSING) -> _Listing:
    """What the holidays library lists in those of the categories that the country has."""
    import holidays

    country, _, region = code.partition("-")
    supported = holidays.country_holidays(country).supported_categories
    chosen = [category for category in categories if category in supported]
    if not chosen:
        return _Listing({}, is_complete=True)
    # The library warns of years whose lunar dates it lacks.
    with _CATCHING_WARNINGS, warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        found = holidays.country_holidays(
            country,
            subdiv=None if region in ("", NATIONAL) else region,
            years=years,
            categories=chosen,
            language="en_US",
        )
    has_warned = any(each.category is UserWarning for each in caught)
    has_every_year = {day.year for day in found}.issuperset(years)
    return _Listing(dict(sorted(found.items())), has_every_year and not has_warned)


def public_holidays(code: str, year: int) -> tuple[date, ...]:
    """The holidays of the years around this one."""
    return tuple(_listing(code, range(year - YEARS_AROUND, year + YEARS_AROUND + 1)).names)


class Holiday(NamedTuple):
    day: date
    name: str
    regions: tuple[str, ...] = ()  # of a holiday that some regions keep and others do not: those that differ


@dataclass(frozen=True)
class HolidayReport:
    """What a calendar's country means for a period, on the days that would otherwise be open.

    Attributes:
        closed: The holidays on which the centre is closed.
        regional: If no region is named, the days that a region would close, or open.
        customary: Days that stay open, though banks, offices or some employers close.
        is_complete: Whether the holidays library knows all of those years.
    """

    closed: tuple[Holiday, ...]
    regional: tuple[Holiday, ...]
    customary: tuple[Holiday, ...]
    is_complete: bool


def _regional(country: str, years: range) -> list[Holiday]:
    """The days on which some regions differ from their country, each with its commonest name."""
    national = _listing(country, years).names
    differing: dict[date, dict[str, str]] = defaultdict(dict)  # the day's name, by region
    for region in regions_of(country):
        own = _listing(f"{country}-{region}", years).names
        for day in own.keys() ^ national.keys():
            differing[day][region] = own.get(day) or national[day]
    return [Holiday(day, mode(names.values()), tuple(names)) for day, names in sorted(differing.items())]


def holiday_report(calendar: "OpenDays", first: date, last: date) -> HolidayReport:
    """The holidays from `first` to `last`, both included. It is empty if the calendar names no country."""
    code = calendar.holidays
    if code is None:
        return HolidayReport((), (), (), is_complete=True)

    def on_open_days(holidays: Iterable[Holiday]) -> tuple[Holiday, ...]:
        return tuple(
            each
            for each in holidays
            if first <= each.day <= last
            and WEEKDAYS[each.day.weekday()] in calendar.weekdays
            and each.day not in calendar.closed
        )

    years = range(first.year, last.year + 1)
    closing = _listing(code, years)
    regional = [] if "-" in code else _regional(code, years)
    covered = {*closing.names, *(each.day for each in regional)}
    customary = _listing(code, years, _CUSTOMARY).names
    return HolidayReport(
        closed=on_open_days(Holiday(day, name) for day, name in closing.names.items()),
        regional=on_open_days(regional),
        customary=on_open_days(Holiday(day, name) for day, name in customary.items() if day not in covered),
        is_complete=closing.is_complete,
    )


class HolidaySentences(NamedTuple):
    warnings: tuple[Remark, ...]  # to show before any result
    notes: tuple[Remark, ...]


def _named_days(holidays: Iterable[Holiday]) -> list[str]:
    return [f"{each.day} {each.name}" for each in holidays]


def _days_at_stake(report: HolidayReport) -> list[str]:
    """The days on which a region would differ from its country, with those of the most regions first."""
    closed = {each.day for each in report.closed}
    days = []
    for holiday in sorted(report.regional, key=lambda each: -len(each.regions)):
        where = ", ".join(holiday.regions)
        if len(holiday.regions) > _MOST_REGIONS_PER_DATE:
            where = f"{len(holiday.regions)} regions"
        state = "open" if holiday.day in closed else "closed"
        days.append(f"{holiday.day} {holiday.name} ({state} in {where})")
    return days


@note
def region_not_named(country: str, days: list[str]) -> str:
    shown = sorted(days[:_MOST_DOUBTFUL_DATES])
    if len(days) > _MOST_DOUBTFUL_DATES:
        shown.append(f"and {len(days) - _MOST_DOUBTFUL_DATES} more")
    regions = list(regions_of(country))
    return (
        f"The public holidays of {country} depend on the region, and none is named, so patients may be "
        f"booked on a holiday: {', '.join(shown)}. Give the holidays with a region, as in "
        f"{country}-{regions[0]}; or as {country}-{NATIONAL}, if the country's own list is right. The "
        f"regions are {listed_regions(country, regions)}."
    )


@note
def holidays_not_all_known(country: str, first: date, last: date) -> str:
    return (
        f"Not all public holidays of {country} are known from {first} to {last}. Add the missing ones to "
        "the centre's closed days."
    )


@note
def closed_for_holidays(country: str, first: date, last: date, days: list[str]) -> str:
    closed = ", ".join(days) or "no day that would otherwise be open"
    return f"Closed for the public holidays of {country}, from {first} to {last}: {closed}."


@note
def open_on_customary_holidays(days: list[str]) -> str:
    return (
        f"Taken as open, though some employers close: {', '.join(days)}. Add any on which the centre does "
        "to its closed days."
    )


def holiday_sentences(calendar: "OpenDays", first: date, last: date) -> HolidaySentences:
    """`holiday_report` in words. There are none if the calendar names no country."""
    code = calendar.holidays
    if code is None:
        return HolidaySentences((), ())
    report = holiday_report(calendar, first, last)
    cautions = []
    if report.regional:
        cautions.append(region_not_named(code, _days_at_stake(report)))
    if not report.is_complete:
        cautions.append(holidays_not_all_known(code, first, last))
    notes = [closed_for_holidays(code, first, last, _named_days(report.closed))]
    if report.customary:
        notes.append(open_on_customary_holidays(_named_days(report.customary)))
    return HolidaySentences(tuple(cautions), tuple(notes))
