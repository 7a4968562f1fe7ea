"""A log with one row per referral, and its referrals counted by working day."""

from __future__ import annotations

import datetime
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pt_gym.common.argument_checks import brief
from pt_gym.common.errors import InputError, argument, option, term
from pt_gym.common.spelling import folded, tidy
from pt_gym.common.working_days import MONDAY_TO_FRIDAY
from pt_gym.problem_files.problem import MAX_CATEGORIES, MAX_DAYS, MixProblem
from pt_gym.remarks import log_remarks
from pt_gym.tables.cells import Fault, is_blank
from pt_gym.tables.columns import (
    CATEGORY,
    COURSE_FRACTIONS,
    DAILY_FRACTIONS,
    FRACTIONS,
    MINUTES,
    PATIENT,
    REFERRAL_DATE,
    SESSION_MINUTES,
    Column,
    Span,
    days_for,
)
from pt_gym.tables.dates import read_dates
from pt_gym.tables.table import Table, TableSource, read_table

from .category_names import CategoryFinder
from .implausible_minutes import minutes_doubts, without_slips
from .log_statuses import LogStatuses, without_stopped_rows
from .repeated_rows import Entry, check_repeats
from .row_per_fraction import as_courses
from .steady_period import MOST_DILUTION, dilution, steady_period

MAX_NAME = 180  # leaves room for a band in a category's name
_MOST_STATUSES_NAMED = 8
_FEW_LEFT_OUT = 0.02  # of the rows
_TOTALS = "it is a row of totals"


@dataclass(frozen=True)
class LeftOut:
    """A row of a log that is not counted.

    Attributes:
        line: Its line in the file, from 1. The first of a list of records is line 2, as below a header.
        cause: Why it is left out.

    Example:
        >>> from pt_gym.logs.referrals import read_referrals
        >>> rows = [{"date": "2024-01-08", "category": "cns", "fractions": n} for n in (30, None)]
        >>> read_referrals(rows).left_out
        (LeftOut(line=3, cause='it has no fractions'),)
    """

    line: int
    cause: str


@dataclass(frozen=True, eq=False)
class ReferralLog:
    """The referrals that could be read. Each array has one entry for each, in the log's order.

    Attributes:
        path: The log's name: `<file>` or `<records>` if it has none.
        columns: The heading that was read for each field.
        first_day: The first working day.
        last_day: The last working day.
        day: Working days since `first_day`. A weekend counts as the Monday after it.
        category: The category's name.
        fractions: The fractions of the course.
        course_days: The working days that the course takes.
        minutes: The minutes of one session; NaN where the log gives none.
        left_out: The rows that are not counted.
        notes: What a reader should know. The doubts come first.
        doubts: Why the figures may be wrong, each with its fix. Show them before any figure.
        working_days: How many the log spans.

    Example:
        >>> from pt_gym.logs.referrals import read_referrals
        >>> rows = [{"date": f"2024-01-{d}", "category": "cns", "fractions": 30} for d in (12, 13, 15)]
        >>> read_referrals(rows).day.tolist()
        [0, 1, 1]
    """

    path: Path
    columns: dict[str, str]
    first_day: datetime.date
    last_day: datetime.date
    day: NDArray[np.int64]
    category: tuple[str, ...]
    fractions: NDArray[np.int64]
    course_days: NDArray[np.int64]
    minutes: NDArray[np.float64]
    left_out: tuple[LeftOut, ...]
    notes: tuple[str, ...]  # the doubts come first
    doubts: tuple[str, ...]

    @property
    def working_days(self) -> int:
        return int(self.day.max()) + 1

    def counts(self, groups: NDArray[np.int64], size: int) -> NDArray[np.int64]:
        """Count the referrals by working day and group.

        Args:
            groups: Each referral's group. Those of a negative group are not counted.
            size: The number of groups.

        Returns:
            The counts, as working days × groups.

        Example:
            >>> from pt_gym.logs.referrals import read_referrals
            >>> rows = [{"date": f"2024-01-{d}", "category": "cns", "fractions": 30} for d in (12, 13, 15)]
            >>> read_referrals(rows).counts(np.array([0, 1, 1]), 2).tolist()
            [[1, 0], [0, 2]]
        """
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


class _UnusableRow(NamedTuple):
    line: int
    fault: Fault
    field: str  # the column at fault
    is_total: bool

    @property
    def cause(self) -> str:
        return _TOTALS if self.is_total else self.fault.cause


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
    row_per_fraction: bool | None = None,
    statuses: Mapping[str, str] | None = None,
) -> ReferralLog:
    """Read a log with one row per referral.

    Args:
        path: A CSV file or a workbook, as a path or an open file; mappings from heading to value;
            or a pandas data frame.
        date: The heading of the referral dates, if it is not recognised.
        category: The same for the categories.
        fractions: The same for the fractions of a course.
        minutes: The same for the minutes of a session.
        fractions_per_day: The same for the fractions per day.
        day_first: Whether 01/02/2024 is in February. By default the column's other dates decide.
        sheet: The sheet of a workbook. By default it is the one that has such a table.
        keep_ends: Whether to count thin ends. By default they are left out only if they would
            lower the rates by over a tenth, as a mistyped year does. They are always reported.
        row_per_fraction: Whether a row is one session, so that each patient's rows make up a course.
        statuses: Whether rows with a status count as demand: `{"no-show": "treat", "duplicate": "stop"}`.

    Returns:
        The referrals, the rows that were left out, and notes on both.

    Raises:
        InputError: The log cannot be read, lacks a column, has ambiguous dates, or has mostly bad rows.
        TooLargeError: It has over 50 MB, 500,000 rows or 10 million cells.

    Example:
        >>> from pt_gym.logs.referrals import read_referrals
        >>> rows = [{"date": f"2024-01-{d}", "category": "cns", "fractions": 30} for d in (12, 13, 15)]
        >>> log = read_referrals(rows)
        >>> log.first_day, log.working_days
        (datetime.date(2024, 1, 12), 2)
    """
    named = {"date": date, "category": category, "fractions": fractions, "minutes": minutes}
    named["fractions_per_day"] = fractions_per_day
    check_options(
        named | {"sheet": sheet}, day_first=day_first, keep_ends=keep_ends, row_per_fraction=row_per_fraction
    )
    table = read_table(path, log_columns(named, not row_per_fraction), sheet, argument("path"))
    table, by_status = without_stopped_rows(table, statuses)
    table, notes = as_courses(table, day_first) if row_per_fraction else (table, [])
    return log_of(table, day_first, keep_ends, notes, by_status)


def check_options(names: Mapping[str, object], **switches: object) -> None:
    for name, value in names.items():
        if not isinstance(value, str | None):
            raise InputError(f"{name} is {brief(value)}; give a name, as text", name)
    for name, flag in switches.items():
        if not isinstance(flag, bool | np.bool_ | None):
            raise InputError(f"{name} is {brief(flag)}; give True, False or None", name)


def log_columns(named: Mapping[str, str | None], needs_fractions: bool = True) -> tuple[Column, ...]:
    """With the headings that the user has named, by keyword."""
    courses, sessions, daily = Span(1, MAX_DAYS, whole=True), Span(0.1, 1440), Span(0.1, 24)
    columns = (
        Column("date", REFERRAL_DATE, required=True, option="date"),
        Column("category", CATEGORY, required=True, option="category"),
        Column("fractions", COURSE_FRACTIONS, FRACTIONS, courses, needs_fractions, "fractions"),
        Column("minutes", SESSION_MINUTES, MINUTES, sessions, False, "minutes", is_duration=True),
        Column("fractions per day", DAILY_FRACTIONS, "", daily, False, "fractions_per_day"),
        Column("patient", f"{PATIENT}, patient name, id, label, name", any_will_do=True),
        Column("status", "referral status, booking status, statut, estado, stato", any_will_do=True),
    )
    return tuple(replace(column, chosen=named.get(column.field)) for column in columns)


def log_of(
    table: Table,
    day_first: bool | None,
    keep_ends: bool | None,
    remarks: Sequence[str],
    by_status: LogStatuses,
) -> ReferralLog:
    rows, unusable = _usable_rows(table, day_first)
    left_out = [LeftOut(row.line, row.cause) for row in unusable]
    left_out += [
        LeftOut(line, f"its status is {brief(status)}") for line, status in by_status.left_out.items()
    ]
    lines, dates, names, course_fractions, course_days, session_minutes = zip(*rows, strict=True)

    earliest, referred = min(dates), np.array(dates, dtype="datetime64[D]")
    days = MONDAY_TO_FRIDAY.day_numbers(earliest, referred)  # a weekend counts as the Monday after it
    weekends = ~MONDAY_TO_FRIDAY.is_working(referred)
    date_of = partial(MONDAY_TO_FRIDAY.date_of, earliest)
    start, stop = steady_period(days)
    lowered = dilution(days, start, stop)
    keep = lowered <= MOST_DILUTION if keep_ends is None else keep_ends
    first, last = (int(days.min()), int(days.max())) if keep else (start, stop)
    kept = (days >= first) & (days <= last)

    entries = list(map(Entry, lines, dates, names, course_fractions, session_minutes))
    doubts, notes = check_repeats(table, entries)
    doubts[:0] = [
        log_remarks.unread_sheet(other.title or "", len(other.rows)) for other in table.continuations
    ]
    given_minutes, slips = without_slips(lines, names, session_minutes)
    doubts += [*slips, *minutes_doubts(lines, given_minutes)]
    if unread := [row for row in unusable if not row.is_total]:
        serious = len(unread) > _FEW_LEFT_OUT * len(rows) or any(
            row.fault.kind == "formula" for row in unread
        )
        facts = len(unread), len(table.rows), *_example(unread)
        if serious:
            doubts.append(log_remarks.unread_rows(*facts))
        else:
            notes.append(log_remarks.few_unread_rows(*facts))
    if by_status.unknown:
        commonest = dict(list(by_status.unknown.items())[:_MOST_STATUSES_NAMED])
        doubts.append(log_remarks.unknown_statuses(sum(by_status.unknown.values()), commonest))
    if by_status.left_out:
        notes.append(log_remarks.cancelled_rows(len(by_status.left_out)))
    notes += [*remarks, *column_notes(table)]
    ends: list[tuple[log_remarks.End, int, NDArray[np.bool_], int]] = [
        ("start", start, days < start, start - days.min()),
        ("end", stop, days > stop, days.max() - stop),
    ]
    for end, edge, thin, span in ends:
        if not thin.any():
            continue
        notes.append(log_remarks.thin_end(end, date_of(edge), int(thin.sum()), span, keep, lowered))
        if not keep:
            cause = log_remarks.row_in_thin_end(end, date_of(edge))
            left_out += [LeftOut(line, cause) for line in np.array(lines)[thin].tolist()]
    if weekends[kept].any():
        notes.append(log_remarks.weekend_referrals(int(weekends[kept].sum())))
    return ReferralLog(
        path=table.path,
        columns={name: table.headings[table.places[name]] for name in table.columns if name in table.places},
        first_day=date_of(first),
        last_day=date_of(last),
        day=days[kept] - first,
        category=tuple(name for name, keep in zip(names, kept, strict=True) if keep),
        fractions=np.array(course_fractions, dtype=np.int64)[kept],
        course_days=np.array(course_days, dtype=np.int64)[kept],
        minutes=np.array(given_minutes, dtype=np.float64)[kept],
        left_out=tuple(sorted(left_out, key=lambda row: row.line)),
        notes=(*doubts, *notes),
        doubts=tuple(doubts),
    )


def _commonest(rows: list[_UnusableRow]) -> _UnusableRow:
    """The first of the rows that need the commonest fix."""
    fixes = [None if row.is_total else row.fault.fix or row.fault.finding for row in rows]
    return rows[fixes.index(Counter(fixes).most_common(1)[0][0])]


def _example(rows: list[_UnusableRow]) -> tuple[int, str]:
    """The line of a typical one of these rows, and what is wrong with it."""
    row = _commonest(rows)
    is_empty = row.fault.kind == "empty" and not row.is_total
    fix = "; fill it in, also where an empty cell means the same as above" if is_empty else ""
    return row.line, f"{row.cause}{fix}"


def _name(text: str | Fault) -> str | Fault:
    if isinstance(text, Fault):
        return text
    if is_blank(text):
        return Fault("it has no category", kind="empty")
    name = tidy(text)
    if len(name) > MAX_NAME or name in ("#N/A", "#REF!", "#VALUE!", "#NAME?", "#DIV/0!"):
        return Fault(f"category is {brief(text)}", f"give a name of at most {MAX_NAME} characters")
    return name


def _usable_rows(table: Table, day_first: bool | None) -> tuple[list[tuple[Any, ...]], list[_UnusableRow]]:
    texts = table.names("category")
    names = {text: _name(text) for text in set(texts)}
    rows: list[tuple[Any, ...]] = []
    unusable = []
    fields = ("date", "category", "fractions", "fractions_per_day", "minutes")
    columns: tuple[list[Any], ...] = (
        read_dates(table.path, table.lines, table.cells("date"), day_first, table.serial_zero),
        [names[text] for text in texts],
        [
            Fault("it has no fractions", kind="empty") if value is None else value
            for value in table.numbers("fractions")
        ],
        table.numbers("fractions per day"),
        table.numbers("minutes"),
    )
    for index, (line, *values) in enumerate(zip(table.lines, *columns, strict=True)):
        cells = zip((table.field, *fields), (table.overlong.get(line), *values), strict=True)
        field, fault = next((cell for cell in cells if isinstance(cell[1], Fault)), ("fractions", None))
        if fault is None:
            day, name, fractions, daily, minutes = values
            course_days = days_for(fractions, daily)
            if course_days <= MAX_DAYS:
                rows.append((line, day, name, fractions, course_days, minutes))
                continue
            fault = Fault(f"its course lasts {course_days:,} days, and the limit is {MAX_DAYS:,}")
        unusable.append(_UnusableRow(line, fault, field, table.says_total(index)))
    if not table.rows:
        raise InputError(
            f"{table.path} has a header but no referrals; give one row per referral", table.field
        )
    if len(unusable) > len(rows):
        line, cause = _example(unusable)
        raise InputError(
            f"{table.path}: {len(unusable):,} of {len(table.rows):,} rows cannot be read, which is too many "
            f"to leave out. For one, line {line}: {cause}",
            _commonest(unusable).field,
        )
    return rows, unusable


def column_notes(table: Table) -> list[str]:
    unread = table.unread_headings()
    return [log_remarks.unread_columns(unread)] if unread else []


def categories_of(log: ReferralLog, notes: list[str]) -> dict[str, NDArray[np.int64]]:
    """The rows of each category, under its commonest spelling, in alphabetical order."""
    spellings: dict[str, list[str]] = defaultdict(list)
    for name, _ in Counter(log.category).most_common():
        spellings[folded(name)].append(name)
    if len(spellings) > MAX_CATEGORIES:
        raise InputError(
            f"{log.path}: the column {log.columns['category']!r} holds {len(spellings):,} categories, and "
            f"the limit is {MAX_CATEGORIES}; group them, or name another column with {option('category')}",
            "category",
        )
    ordered = [spellings[key] for key in sorted(spellings)]
    notes += [log_remarks.spellings_of_category(names) for names in ordered if len(names) > 1]
    number = {name: index for index, names in enumerate(ordered) for name in names}
    numbers = np.array([number[name] for name in log.category])
    return {names[0]: np.flatnonzero(numbers == index) for index, names in enumerate(ordered)}


def daily_referrals(log: ReferralLog, problem: MixProblem) -> DailyReferrals:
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
            raise InputError(
                f"{log.path}: most referrals fit no category of the {term('problem')}. For one, {cause}",
                "category",
            )
        notes.append(log_remarks.unknown_categories(unknown.total(), dict(unknown.most_common(20))))
    counts = log.counts(groups, len(problem.categories))
    absent = [
        category.name for category, total in zip(problem.categories, counts.sum(0), strict=True) if not total
    ]
    if absent:
        notes.append(log_remarks.absent_categories(absent))
    counts.flags.writeable = False
    return DailyReferrals(counts, log.first_day, log.last_day, tuple(notes), log.doubts)
