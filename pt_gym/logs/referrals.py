"""A log with one row per referral, and its referrals counted by working day."""

from __future__ import annotations

import datetime
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import compress
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pt_gym.common.argument_checks import brief
from pt_gym.common.errors import InputError, argument, option, term
from pt_gym.common.spelling import fold_name
from pt_gym.common.working_days import MONDAY_TO_FRIDAY
from pt_gym.problem_files.problem import MAX_CATEGORIES, MAX_DAYS, MixProblem
from pt_gym.remarks import log_remarks
from pt_gym.tables.cells import Fault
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
    NumberRange,
)
from pt_gym.tables.table import Table, TableSource, read_table

from .category_names import CategoryFinder
from .implausible_minutes import checked_minutes
from .log_statuses import LogStatuses, without_stopped_rows
from .repeated_rows import Referral, repeated_row_remarks
from .row_per_fraction import join_into_courses
from .steady_period import MAX_THIN_END_RATE_LOSS, steady_period, thin_end_rate_loss
from .usable_rows import UnusableRow, read_log_rows, typical_fault

_MOST_STATUSES_NAMED = 8
_MOST_CATEGORIES_NAMED = 20
_FEW_LEFT_OUT = 0.02  # of the rows
_SESSION_LENGTHS = NumberRange(0.1, 1440)
_FIRST_MINUTES = (
    "first session minutes, first fraction minutes, minutes of first session, first session duration, "
    "first fraction duration, first session length, first duration, duration first, session time first"
)
_LATER_MINUTES = "later minutes, later session minutes, session time second"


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
        minutes: The mean minutes of a session; NaN where the log gives none.
        first_minutes: Those of the first of several sessions; NaN where the log does not give them apart.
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
    first_minutes: NDArray[np.float64]
    left_out: tuple[LeftOut, ...]
    notes: tuple[str, ...]  # the doubts come first
    doubts: tuple[str, ...]

    @property
    def working_days(self) -> int:
        """How many working days the log spans."""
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
    """A log's referrals counted by working day and by a problem's category, for a replay."""

    counts: NDArray[np.int64]  # working days × the problem's categories
    first_day: datetime.date
    last_day: datetime.date
    notes: tuple[str, ...]  # the doubts come first
    doubts: tuple[str, ...]


class _Period(NamedTuple):
    """The working days of a log that are counted, and what is said of its thin ends."""

    first: int
    last: int
    notes: list[str]
    left_out: list[LeftOut]


def read_referrals(
    path: TableSource,
    *,
    date: str | None = None,
    category: str | None = None,
    fractions: str | None = None,
    minutes: str | None = None,
    first_minutes: str | None = None,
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
        category: The heading of the categories.
        fractions: The heading of the fractions of a course.
        minutes: The heading of the minutes of a session.
        first_minutes: The heading of the minutes of a course's first session, if those are given apart.
        fractions_per_day: The heading of the fractions per day.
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
    named = {
        "date": date,
        "category": category,
        "fractions": fractions,
        "minutes": minutes,
        "first_minutes": first_minutes,
        "fractions_per_day": fractions_per_day,
    }
    check_option_types(
        named | {"sheet": sheet}, day_first=day_first, keep_ends=keep_ends, row_per_fraction=row_per_fraction
    )
    table = read_table(path, log_columns(named, not row_per_fraction), sheet, argument("path"))
    table, by_status = without_stopped_rows(table, statuses)
    notes: list[str] = []
    if row_per_fraction:
        table, notes, _ = join_into_courses(table, day_first)
    return referral_log_of(table, day_first, keep_ends, notes, by_status)


def check_option_types(names: Mapping[str, object], **switches: object) -> None:
    """Refuse any of `names` that is not text or None, and any switch that is not a bool or None."""
    for name, value in names.items():
        if not isinstance(value, str | None):
            raise InputError(f"{name} is {brief(value)}; give a name, as text", name)
    for name, flag in switches.items():
        if not isinstance(flag, bool | np.bool_ | None):
            raise InputError(f"{name} is {brief(flag)}; give True, False or None", name)


def log_columns(named: Mapping[str, str | None], needs_fractions: bool = True) -> tuple[Column, ...]:
    """The columns that a log of referrals may have. `named` holds the user's headings, by keyword."""
    columns = (
        Column("date", REFERRAL_DATE, required=True, option="date"),
        Column("category", CATEGORY, required=True, option="category"),
        Column(
            "fractions",
            COURSE_FRACTIONS,
            FRACTIONS,
            NumberRange(1, MAX_DAYS, whole=True),
            required=needs_fractions,
            option="fractions",
        ),
        Column(
            "minutes",
            f"{SESSION_MINUTES}, {_LATER_MINUTES}",
            MINUTES,
            _SESSION_LENGTHS,
            option="minutes",
            is_duration=True,
        ),
        Column(
            "first minutes",
            _FIRST_MINUTES,
            MINUTES,
            _SESSION_LENGTHS,
            option="first_minutes",
            is_duration=True,
        ),
        Column("fractions per day", DAILY_FRACTIONS, span=NumberRange(0.1, 24), option="fractions_per_day"),
        Column("patient", f"{PATIENT}, patient name, id, label, name", any_will_do=True),
        Column("course id", "course number, course no, course ser", any_will_do=True),
        Column("status", "referral status, booking status, statut, estado, stato", any_will_do=True),
    )
    return tuple(replace(column, chosen=named.get(column.field)) for column in columns)


def referral_log_of(
    table: Table,
    day_first: bool | None,
    keep_ends: bool | None,
    remarks: Sequence[str],
    by_status: LogStatuses,
) -> ReferralLog:
    """The referrals in a table with one row for each, with the doubts and notes on how they were read.

    `remarks` and `by_status` come from the steps that made the table.
    """
    referrals, unusable = read_log_rows(table, day_first)
    lines, dates, names, fractions, course_days, stated_minutes, stated_first = zip(*referrals, strict=True)
    minutes, doubts_on_minutes = checked_minutes(lines, names, stated_minutes)
    first_minutes, doubts_on_first = checked_minutes(lines, names, stated_first)
    mean_minutes = minutes + np.nan_to_num(first_minutes - minutes) / fractions
    doubts, notes = _row_remarks(table, referrals, unusable, by_status, doubts_on_minutes + doubts_on_first)
    notes += remarks
    if unread_headings := table.unread_headings():
        notes.append(log_remarks.unread_columns(unread_headings))

    earliest = min(dates)
    referred = np.array(dates, dtype="datetime64[D]")
    days = MONDAY_TO_FRIDAY.day_numbers(earliest, referred)  # a weekend counts as the Monday after it
    period = _counted_period(days, earliest, lines, keep_ends)
    notes += period.notes
    in_period = (days >= period.first) & (days <= period.last)
    on_weekends = int((~MONDAY_TO_FRIDAY.is_working(referred[in_period])).sum())
    if on_weekends:
        notes.append(log_remarks.weekend_referrals(on_weekends))

    left_out = [LeftOut(row.line, row.cause) for row in unusable]
    for line, status in by_status.left_out.items():
        left_out.append(LeftOut(line, f"its status is {brief(status)}"))
    left_out += period.left_out
    return ReferralLog(
        path=table.path,
        columns={
            name: table.headings[table.column_indices[name]]
            for name in table.columns
            if name in table.column_indices
        },
        first_day=MONDAY_TO_FRIDAY.date_of(earliest, period.first),
        last_day=MONDAY_TO_FRIDAY.date_of(earliest, period.last),
        day=days[in_period] - period.first,
        category=tuple(compress(names, in_period)),
        fractions=np.array(fractions, dtype=np.int64)[in_period],
        course_days=np.array(course_days, dtype=np.int64)[in_period],
        minutes=mean_minutes[in_period],
        first_minutes=first_minutes[in_period],
        left_out=tuple(sorted(left_out, key=lambda row: row.line)),
        notes=(*doubts, *notes),
        doubts=tuple(doubts),
    )


def _row_remarks(
    table: Table,
    referrals: list[Referral],
    unusable: list[UnusableRow],
    by_status: LogStatuses,
    doubts_on_minutes: list[str],
) -> tuple[list[str], list[str]]:
    """The doubts and the notes on a log's rows: other sheets, repeats, minutes, faults and statuses."""
    doubts: list[str] = [
        log_remarks.unread_sheet(sheet.title or "", len(sheet.rows)) for sheet in table.continuations
    ]
    doubts_on_repeats, notes = repeated_row_remarks(table, referrals)
    doubts += doubts_on_repeats
    doubts += doubts_on_minutes
    unread = [row for row in unusable if not row.is_total]
    if unread:
        line, cause = typical_fault(unread)
        has_formulas = any(row.fault.kind == "formula" for row in unread)
        if has_formulas or len(unread) > _FEW_LEFT_OUT * len(referrals):
            doubts.append(log_remarks.unread_rows(len(unread), len(table.rows), line, cause))
        else:
            notes.append(log_remarks.few_unread_rows(len(unread), len(table.rows), line, cause))
    if by_status.unknown:
        commonest = dict(list(by_status.unknown.items())[:_MOST_STATUSES_NAMED])
        doubts.append(log_remarks.unknown_statuses(sum(by_status.unknown.values()), commonest))
    if by_status.left_out:
        notes.append(log_remarks.cancelled_rows(len(by_status.left_out)))
    return doubts, notes


def _counted_period(
    days: NDArray[np.int64], origin: datetime.date, lines: Sequence[int], keep_ends: bool | None
) -> _Period:
    """The period of a log that is counted: with or without its thin (sparse) start and end.

    `days` are the referrals' working days from `origin`.
    """
    steady_first, steady_last = steady_period(days)
    rate_loss = thin_end_rate_loss(days, steady_first, steady_last)
    if keep_ends is None:
        keep_ends = rate_loss <= MAX_THIN_END_RATE_LOSS
    ends: list[tuple[log_remarks.End, int, NDArray[np.bool_], int]] = [
        ("start", steady_first, days < steady_first, steady_first - days.min()),
        ("end", steady_last, days > steady_last, days.max() - steady_last),
    ]
    notes: list[str] = []
    left_out = []
    for end, edge, in_end, length in ends:
        if not in_end.any():
            continue
        edge_date = MONDAY_TO_FRIDAY.date_of(origin, edge)
        notes.append(log_remarks.thin_end(end, edge_date, int(in_end.sum()), length, keep_ends, rate_loss))
        if not keep_ends:
            cause = log_remarks.row_in_thin_end(end, edge_date)
            left_out += [LeftOut(line, cause) for line in compress(lines, in_end)]
    if keep_ends:
        return _Period(int(days.min()), int(days.max()), notes, left_out)
    return _Period(steady_first, steady_last, notes, left_out)


def rows_by_category(log: ReferralLog, notes: list[str]) -> dict[str, NDArray[np.int64]]:
    """The rows of each category, under its commonest spelling, in alphabetical order.

    Adds to `notes` for each category that is spelt in several ways.
    """
    spellings: dict[str, list[str]] = defaultdict(list)
    for name, _ in Counter(log.category).most_common():
        spellings[fold_name(name)].append(name)
    if len(spellings) > MAX_CATEGORIES:
        raise InputError(
            f"{log.path}: the column {log.columns['category']!r} holds {len(spellings):,} categories, and "
            f"the limit is {MAX_CATEGORIES}; group them, or name another column with {option('category')}",
            "category",
        )
    ordered = [spellings[key] for key in sorted(spellings)]
    notes += [log_remarks.spellings_of_category(names) for names in ordered if len(names) > 1]
    index_of_name = {name: index for index, names in enumerate(ordered) for name in names}
    indices = np.array([index_of_name[name] for name in log.category])
    return {names[0]: np.flatnonzero(indices == index) for index, names in enumerate(ordered)}


def daily_referrals(log: ReferralLog, problem: MixProblem) -> DailyReferrals:
    """The log's referrals per working day and category of `problem`, for a replay.

    A referral goes to the category with its name, or to the band of that name that holds its course.
    """
    finder = CategoryFinder(problem)
    keys = list(zip(log.category, log.course_days.tolist(), strict=True))
    matches = {key: finder.find(*key) for key in dict.fromkeys(keys)}
    indices = {key: match for key, match in matches.items() if isinstance(match, int)}
    unknown = Counter(name for name, days in keys if (name, days) not in indices)
    notes = list(log.notes)
    if unknown.total() > len(keys) / 2:
        cause = next(match.cause for match in matches.values() if isinstance(match, Fault))
        raise InputError(
            f"{log.path}: most referrals fit no category of the {term('problem')}. For one, {cause}",
            "category",
        )
    if unknown:
        commonest = dict(unknown.most_common(_MOST_CATEGORIES_NAMED))
        notes.append(log_remarks.unknown_categories(unknown.total(), commonest))
    counts = log.counts(np.array([indices.get(key, -1) for key in keys]), len(problem.categories))
    absent = [problem.categories[index].name for index in np.flatnonzero(counts.sum(axis=0) == 0)]
    if absent:
        notes.append(log_remarks.absent_categories(absent))
    counts.flags.writeable = False
    return DailyReferrals(counts, log.first_day, log.last_day, tuple(notes), log.doubts)
