"""A country's public holidays: which dates they close, and sentences that tell a reader so."""

import threading
import warnings
from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from datetime import date
from functools import lru_cache
from statistics import mode
from typing import NamedTuple, Protocol

from pt_gym.booking.fields import WEEKDAYS
from pt_gym.remarks.remark import Remark, note

from .countries import NATIONAL, listed_regions, regions_of

YEARS_AROUND = 15  # a calendar has the holidays of so many years before and after its own
_MOST_DOUBTFUL_DATES = 8
_MOST_REGIONS_PER_DATE = 4

# Categories of the holidays library. Sweden's Midsummer Eve is "de facto": the law treats it as a holiday.
_CLOSING = ("public", "de_facto")
_CUSTOMARY = ("bank", "government", "optional")

_CATCHING_WARNINGS = threading.Lock()  # `catch_warnings` is not safe in two threads at once


class CentreCalendar(Protocol):
    """What a report on holidays needs of a problem's calendar."""

    @property
    def weekdays(self) -> tuple[str, ...]:
        """The names of the weekdays on which the centre is open."""

    @property
    def closed(self) -> tuple[date, ...]:
        """The dates that are listed as closed."""

    @property
    def holidays(self) -> str | None:
        """The country whose public holidays are closed, if any."""


class _Listing(NamedTuple):
    """Holidays' names by date, and whether the holidays library knows every year asked for."""

    names: Mapping[date, str]
    is_complete: bool


@lru_cache(maxsize=256)
def _library_holidays(code: str, years: range, categories: tuple[str, ...] = _CLOSING) -> _Listing:
    """The library's holidays of a country or region in these years, in those categories that it has."""
    import holidays

    country, _, region = code.partition("-")
    supported = holidays.country_holidays(country).supported_categories
    chosen = [category for category in categories if category in supported]
    if not chosen:
        return _Listing({}, is_complete=True)
    # The library warns of years whose lunar dates it lacks.
    with _CATCHING_WARNINGS, warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        listed = holidays.country_holidays(
            country,
            subdiv=None if region in ("", NATIONAL) else region,
            years=years,
            categories=chosen,
            language="en_US",
        )
    has_warned = any(warning.category is UserWarning for warning in caught)
    has_every_year = {day.year for day in listed}.issuperset(years)
    return _Listing(dict(sorted(listed.items())), has_every_year and not has_warned)


def public_holidays(code: str, year: int) -> tuple[date, ...]:
    """The public holidays of a country or region, in the `YEARS_AROUND` years on each side of `year`."""
    return tuple(_library_holidays(code, range(year - YEARS_AROUND, year + YEARS_AROUND + 1)).names)


class Holiday(NamedTuple):
    """A holiday's date and name."""

    day: date
    name: str
    regions: tuple[str, ...] = ()  # of a holiday that some regions keep and others do not: those that differ


@dataclass(frozen=True)
class HolidayReport:
    """The public holidays of a calendar's country in a period, on days that would otherwise be open.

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


def _regional_differences(country: str, years: range) -> list[Holiday]:
    """The days on which some regions differ from their country, each with its commonest name."""
    national = _library_holidays(country, years).names
    differing: dict[date, dict[str, str]] = defaultdict(dict)  # the day's name, by region
    for region in regions_of(country):
        regional = _library_holidays(f"{country}-{region}", years).names
        for day in regional.keys() ^ national.keys():
            differing[day][region] = regional.get(day) or national[day]
    return [Holiday(day, mode(names.values()), tuple(names)) for day, names in sorted(differing.items())]


def holiday_report(calendar: CentreCalendar, first: date, last: date) -> HolidayReport:
    """The holidays from `first` to `last`, both included. It is empty if the calendar names no country."""
    code = calendar.holidays
    if code is None:
        return HolidayReport((), (), (), is_complete=True)

    def on_open_days(holidays: Iterable[Holiday]) -> tuple[Holiday, ...]:
        """The holidays within the period on which the centre would otherwise be open."""
        return tuple(
            holiday
            for holiday in holidays
            if first <= holiday.day <= last
            and WEEKDAYS[holiday.day.weekday()] in calendar.weekdays
            and holiday.day not in calendar.closed
        )

    years = range(first.year, last.year + 1)
    closing = _library_holidays(code, years)
    regional = [] if "-" in code else _regional_differences(code, years)
    covered = {*closing.names, *(holiday.day for holiday in regional)}
    customary = _library_holidays(code, years, _CUSTOMARY).names
    return HolidayReport(
        closed=on_open_days(Holiday(day, name) for day, name in closing.names.items()),
        regional=on_open_days(regional),
        customary=on_open_days(Holiday(day, name) for day, name in customary.items() if day not in covered),
        is_complete=closing.is_complete,
    )


class HolidaySentences(NamedTuple):
    """What a reader is told of a calendar's public holidays."""

    warnings: tuple[Remark, ...]  # to show before any result
    notes: tuple[Remark, ...]


def _dates_with_names(holidays: Iterable[Holiday]) -> list[str]:
    """Each holiday as its date followed by its name."""
    return [f"{holiday.day} {holiday.name}" for holiday in holidays]


def _describe_regional_days(report: HolidayReport) -> list[str]:
    """The days on which a region would differ from its country, with those of the most regions first."""
    closed = {holiday.day for holiday in report.closed}
    days = []
    for holiday in sorted(report.regional, key=lambda holiday: -len(holiday.regions)):
        where = ", ".join(holiday.regions)
        if len(holiday.regions) > _MOST_REGIONS_PER_DATE:
            where = f"{len(holiday.regions)} regions"
        state = "open" if holiday.day in closed else "closed"
        days.append(f"{holiday.day} {holiday.name} ({state} in {where})")
    return days


@note
def region_not_named(country: str, days: list[str]) -> str:
    """The warning that a country's holidays differ by region on these days, and no region is named."""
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
    """The warning that the holidays library lacks some of a country's holidays in a period."""
    return (
        f"Not all public holidays of {country} are known from {first} to {last}. Add the missing ones to "
        "the centre's closed days."
    )


@note
def closed_for_holidays(country: str, first: date, last: date, days: list[str]) -> str:
    """The note that lists the public holidays on which the centre is closed in a period."""
    closed = ", ".join(days) or "no day that would otherwise be open"
    return f"Closed for the public holidays of {country}, from {first} to {last}: {closed}."


@note
def open_on_customary_holidays(days: list[str]) -> str:
    """The note that lists the days which are taken as open, though some employers close."""
    return (
        f"Taken as open, though some employers close: {', '.join(days)}. Add any on which the centre does "
        "to its closed days."
    )


def holiday_sentences(calendar: CentreCalendar, first: date, last: date) -> HolidaySentences:
    """The warnings and notes on a calendar's holidays from `first` to `last`; none if it names no country."""
    code = calendar.holidays
    if code is None:
        return HolidaySentences((), ())
    report = holiday_report(calendar, first, last)
    cautions = []
    if report.regional:
        cautions.append(region_not_named(code, _describe_regional_days(report)))
    if not report.is_complete:
        cautions.append(holidays_not_all_known(code, first, last))
    notes = [closed_for_holidays(code, first, last, _dates_with_names(report.closed))]
    if report.customary:
        notes.append(open_on_customary_holidays(_dates_with_names(report.customary)))
    return HolidaySentences(tuple(cautions), tuple(notes))
