"""A log with one row per referral, and its referrals counted by working day."""

import datetime
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..checks import brief
from ..problems import MAX_DAYS, Problem
from .cells import RECALCULATE, Fault, is_blank
from .columns import (
    CATEGORY,
    COURSE_FRACTIONS,
    DAILY_FRACTIONS,
    FRACTIONS,
    MINUTES,
    PATIENT,
    Column,
    Span,
    days_for,
)
from .dates import read_dates
from .names import CategoryFinder
from .period import steady_period
from .repeats import Entry, check_repeats
from .spelling import tidy
from .table import Table, TableSource, read_table

MAX_NAME = 180  # leaves room for a band in a category's name
USUAL_MINUTES = (3, 240)  # of one session
_MOST_DILUTION = 0.1
_FEW_LEFT_OUT = 0.02  # of the rows
_TOTALS = "it is a row of totals"
_A_MONDAY = datetime.date(1970, 1, 5)
_DATE = (
    "referral date, date of referral, date referred, referred, referred on, received, "
    "date received, received date, booking date, date of booking, date booked, booked, booked on, "
    "request date, arrival date, arrival, created, created at, created on, creation date, "
    "app create, timestamp, Datum, fecha"
)
_MINUTES = (
    "minutes per session, minutes per fraction, min per session, min per fraction, mins per session, "
    "mins per fraction, min, mins, session minutes, session length, session duration, session time, "
    "fraction duration, fraction time, slot length, duration, durée, Dauer, Minuten"
)


@dataclass(frozen=True)
class LeftOut:
    line: int
    cause: str


@dataclass(frozen=True, eq=False)
class ReferralLog:
    """The referrals that could be read, from `first_day` to `last_day`. Each array has one entry for each."""

    path: Path
    columns: dict[str, str]  # the heading that was read for each field
    first_day: datetime.date
    last_day: datetime.date
    day: NDArray[np.int64]  # working days since `first_day`
    category: tuple[str, ...]
    fractions: NDArray[np.int64]
    course_days: NDArray[np.int64]
    minutes: NDArray[np.float64]  # per session; NaN where the log gives none
    left_out: tuple[LeftOut, ...]
    notes: tuple[str, ...]  # the doubts come first
    doubts: tuple[str, ...]  # why the figures may be wrong, each with its cure; show them before any figure

    @property
    def working_days(self) -> int:
        return int(self.day.max()) + 1

    def counts(self, groups: NDArray[np.int64], size: int) -> NDArray[np.int64]:
        """Referrals by working day and group. Those of a negative group are not counted."""
        counts = np.zeros((self.working_days, size), dtype=np.int64)
        np.add.at(counts, (self.day[groups >= 0], groups[groups >= 0]), 1)
        return counts


@dataclass(frozen=True, eq=False)
class DailyReferrals:
    counts: NDArray[np.int64]  # working days × the problem's categories
    first_day: datetime.date
    last_day: datetime.date
    notes: tuple[str, ...]  # the doubts come first
    doubts: tuple[str, ...]


def _date_of(working_day: int) -> datetime.date:
    return _A_MONDAY + datetime.timedelta(working_day // 5 * 7 + working_day % 5)


def read_referrals(
    path: TableSource,
    *,
    date: str | None = None,
    category: str | None = None,
    fractions: str | None = None,
    minutes: str | None = None,
    fractions_per_day: str | None = None,
    day_first: bool | None = None,
    sheet: str | None = None,
    keep_ends: bool | None = None,
) -> ReferralLog:
    """Read a CSV file or a workbook. The first five keywords name columns that are not recognised.

    Thin ends are always reported. Unless `keep_ends` says otherwise, they are left out only if they would
    lower the rates by over a tenth, as a mistyped year does.
    """
    courses, sessions, daily = Span(1, MAX_DAYS, whole=True), Span(0.1, 1440), Span(0.1, 24)
    columns = (
        Column("date", _DATE, required=True, option="date", chosen=date),
        Column("category", CATEGORY, required=True, option="category", chosen=category),
        Column("fractions", COURSE_FRACTIONS, FRACTIONS, courses, True, "fractions", fractions),
        Column("minutes", _MINUTES, MINUTES, sessions, False, "minutes", minutes, is_duration=True),
        Column(
            "fractions per day", DAILY_FRACTIONS, "", daily, False, "fractions_per_day", fractions_per_day
        ),
        Column("patient", f"{PATIENT}, patient name, id, label, name", any_will_do=True),
    )
    table = read_table(path, columns, sheet, "path")
    rows, left_out = _usable_rows(table, day_first)
    lines, dates, names, course_fractions, course_days, session_minutes = zip(*rows, strict=True)

    days = np.array([entry.toordinal() for entry in dates]) - _A_MONDAY.toordinal()
    weekends = days % 7 >= 5
    days = days // 7 * 5 + np.minimum(days % 7, 5)  # a weekend counts as the Monday after it
    start, stop = steady_period(days)
    steady_rate = ((days >= start) & (days <= stop)).sum() / (stop - start + 1)
    dilution = 1 - len(days) / (np.ptp(days) + 1) / steady_rate
    keep = dilution <= _MOST_DILUTION if keep_ends is None else keep_ends
    first, last = (int(days.min()), int(days.max())) if keep else (start, stop)
    kept = (days >= first) & (days <= last)

    entries = list(map(Entry, lines, dates, names, course_fractions, session_minutes))
    doubts, notes = check_repeats(table, entries)
    doubts += _minutes_doubts(lines, session_minutes)
    if unread := [row for row in left_out if row.cause != _TOTALS]:
        serious = len(unread) > _FEW_LEFT_OUT * len(rows) or any(RECALCULATE in row.cause for row in unread)
        (doubts if serious else notes).append(
            f"Rows that could not be read, and are missing from the rates: {len(unread):,} of "
            f"{len(table.rows):,}. {_commonest(unread)}."
        )
    notes += _column_notes(table)
    for end, thin, span in (
        (f"thin start, before {_date_of(start)}", days < start, start - days.min()),
        (f"thin end, after {_date_of(stop)}", days > stop, days.max() - stop),
    ):
        if not thin.any():
            continue
        fate = f"It is kept, and thin ends lower the rates by {dilution:.1%}; --trim-ends leaves them out."
        if not keep:
            fate = "That stretch is left out; --keep-ends keeps it."
            left_out += [
                LeftOut(line, f"it is in the log's {end}") for line in np.array(lines)[thin].tolist()
            ]
        notes.append(
            f"The log has a {end}: {thin.sum():,} of its referrals in {span:,} working days, under half "
            f"the usual rate. {fate}"
        )
    if weekends[kept].any():
        notes.append(f"Referrals on a weekend, counted on the Monday after: {weekends[kept].sum():,}.")
    return ReferralLog(
        path=table.path,
        columns={name: table.headings[table.places[name]] for name in table.columns if name in table.places},
        first_day=_date_of(first),
        last_day=_date_of(last),
        day=days[kept] - first,
        category=tuple(name for name, keep in zip(names, kept, strict=True) if keep),
        fractions=np.array(course_fractions, dtype=np.int64)[kept],
        course_days=np.array(course_days, dtype=np.int64)[kept],
        minutes=np.array(session_minutes, dtype=np.float64)[kept],
        left_out=tuple(sorted(left_out, key=lambda row: row.line)),
        notes=(*doubts, *notes),
        doubts=tuple(doubts),
    )


def _commonest(rows: list[LeftOut]) -> str:
    """The first of the rows that have the commonest kind of cause, and its cure."""
    kinds = [row.cause.rpartition("; ")[2] for row in rows]
    row = rows[kinds.index(Counter(kinds).most_common(1)[0][0])]
    cure = "; fill it in, also where an empty cell means the same as above" * row.cause.startswith(
        "it has no "
    )
    return f"For one, line {row.line}: {row.cause}{cure}"


def _minutes_doubts(lines: Sequence[int], minutes: Sequence[float | None]) -> list[str]:
    least, most = USUAL_MINUTES
    given = [(line, value) for line, value in zip(lines, minutes, strict=True) if value is not None]
    kinds = (
        ([row for row in given if row[1] < least], f"under {least}", "hours", "low"),
        (
            [row for row in given if row[1] > most],
            f"over {most}",
            "seconds, or a whole course's minutes",
            "high",
        ),
    )
    return [
        f"Implausible minutes: {len(odd):,} of {len(given):,} sessions last {bound} minutes, such as "
        f"{odd[0][1]:g} on line {odd[0][0]}. If those are {unit}, the workload is too {effect}. "
        "Give the minutes of one session in every row."
        for odd, bound, unit, effect in kinds
        if odd
    ]


def _name(text: str | Fault) -> str | Fault:
    if isinstance(text, Fault):
        return text
    if is_blank(text):
        return Fault("it has no category")
    name = tidy(text)
    if len(name) > MAX_NAME or name in ("#N/A", "#REF!", "#VALUE!", "#NAME?", "#DIV/0!"):
        return Fault(f"category is {brief(text)}; give a name of at most {MAX_NAME} characters")
    return name


def _usable_rows(table: Table, day_first: bool | None) -> tuple[list[tuple[Any, ...]], list[LeftOut]]:
    texts = table.names("category")
    names = {text: _name(text) for text in set(texts)}
    rows: list[tuple[Any, ...]] = []
    left_out = []
    columns: tuple[list[Any], ...] = (
        read_dates(table.path, table.lines, table.cells("date"), day_first, table.serial_zero),
        [names[text] for text in texts],
        [Fault("it has no fractions") if value is None else value for value in table.numbers("fractions")],
        table.numbers("fractions per day"),
        table.numbers("minutes"),
    )
    for index, (line, *values) in enumerate(zip(table.lines, *columns, strict=True)):
        fault = table.overlong.get(line) or next(
            (value for value in values if isinstance(value, Fault)), None
        )
        if fault is None:
            day, name, fractions, daily, minutes = values
            course_days = days_for(fractions, daily)
            if course_days <= MAX_DAYS:
                rows.append((line, day, name, fractions, course_days, minutes))
                continue
            fault = Fault(f"its course lasts {course_days:,} days, and the limit is {MAX_DAYS:,}")
        left_out.append(LeftOut(line, _TOTALS if table.says_total(index) else fault.cause))
    if not table.rows:
        raise ValueError(f"{table.path} has a header but no referrals; give one row per referral")
    if len(left_out) > len(rows):
        raise ValueError(
            f"{table.path}: {len(left_out):,} of {len(table.rows):,} rows cannot be read, which is too many "
            f"to leave out. {_commonest(left_out)}"
        )
    return rows, left_out


def _column_notes(table: Table) -> list[str]:
    unread = [table.headings[place] or f"column {place + 1}" for place in table.other_places()]
    return [f"Columns that were not read: {brief(unread)[1:-1]}."] if unread else []


def daily_referrals(log: ReferralLog, problem: Problem) -> DailyReferrals:
    """The log's referrals per working day and category of `problem`, for a replay.

    A referral goes to the category with its name, or to the band of that name that holds its course.
    """
    finder = CategoryFinder(problem)
    keys = list(zip(log.category, log.course_days.tolist(), strict=True))
    found = {key: finder.find(*key) for key in dict.fromkeys(keys)}
    groups = np.array([index if isinstance(index := found[key], int) else -1 for key in keys])
    unknown = Counter(name for (name, _), group in zip(keys, groups, strict=True) if group < 0)
    notes = list(log.notes)
    if unknown:
        cause = next(entry.cause for entry in found.values() if isinstance(entry, Fault))
        if unknown.total() > len(keys) / 2:
            raise ValueError(f"{log.path}: most referrals fit no category of the problem. For one, {cause}")
        listed = ", ".join(f"{count:,} of {brief(name)}" for name, count in unknown.most_common(20))
        notes.append(
            f"Referrals that fit no category of the problem are left out: {unknown.total():,} ({listed})."
        )
    counts = log.counts(groups, len(problem.categories))
    absent = [
        category.name for category, total in zip(problem.categories, counts.sum(0), strict=True) if not total
    ]
    if absent:
        notes.append(f"Categories with no referral in the log: {', '.join(map(brief, absent))}.")
    counts.flags.writeable = False
    return DailyReferrals(counts, log.first_day, log.last_day, tuple(notes), log.doubts)
