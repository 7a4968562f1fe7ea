"""Sorting a log's rows into referrals and rows that cannot be read."""

from collections import Counter
from typing import Any, NamedTuple

from pt_gym.common.argument_checks import brief
from pt_gym.common.errors import InputError
from pt_gym.common.spelling import tidy_name
from pt_gym.problem_files.problem import MAX_DAYS
from pt_gym.tables.cells import Fault, is_blank
from pt_gym.tables.columns import days_for_fractions
from pt_gym.tables.dates import read_dates
from pt_gym.tables.table import Table

from .repeated_rows import Referral

MAX_NAME = 180  # leaves room for a band in a category's name
_SPREADSHEET_ERRORS = ("#N/A", "#REF!", "#VALUE!", "#NAME?", "#DIV/0!")


class UnusableRow(NamedTuple):
    """A row of a log that gives no referral, and why."""

    line: int
    fault: Fault
    field: str  # the column at fault
    is_total: bool

    @property
    def cause(self) -> str:
        """Why the row is left out, in words."""
        return "it is a row of totals" if self.is_total else self.fault.cause


def read_log_rows(table: Table, day_first: bool | None) -> tuple[list[Referral], list[UnusableRow]]:
    """A log's rows as referrals, and those that cannot be read. Raises if most cannot, or there are none."""
    texts = table.names("category")
    names = {text: _category_name(text) for text in set(texts)}
    no_fractions = Fault("it has no fractions", kind="empty")
    columns: dict[str, list[Any]] = {
        "date": read_dates(table.path, table.lines, table.cells("date"), day_first, table.serial_zero),
        "category": [names[text] for text in texts],
        "fractions": [no_fractions if value is None else value for value in table.numbers("fractions")],
        "fractions_per_day": table.numbers("fractions per day"),
    }
    columns["minutes"], columns["first_minutes"] = _later_and_first_minutes(table, columns["fractions"])
    referrals = []
    unusable = []
    for index, (line, *values) in enumerate(zip(table.lines, *columns.values(), strict=True)):
        faults = [
            (field, value) for field, value in zip(columns, values, strict=True) if isinstance(value, Fault)
        ]
        if line in table.overlong:
            field = table.field
            fault = table.overlong[line]
        elif faults:
            field, fault = faults[0]
        else:
            day, name, fractions, fractions_per_day, minutes, first_minutes = values
            course_days = days_for_fractions(fractions, fractions_per_day)
            if course_days <= MAX_DAYS:
                referrals.append(Referral(line, day, name, fractions, course_days, minutes, first_minutes))
                continue
            field = "fractions"
            fault = Fault(f"its course lasts {course_days:,} days, and the limit is {MAX_DAYS:,}")
        unusable.append(UnusableRow(line, fault, field, table.is_totals_row(index)))

    if not table.rows:
        raise InputError(
            f"{table.path} has a header but no referrals; give one row per referral", table.field
        )
    if len(unusable) > len(referrals):
        line, cause = typical_fault(unusable)
        raise InputError(
            f"{table.path}: {len(unusable):,} of {len(table.rows):,} rows cannot be read, which is too many "
            f"to leave out. For one, line {line}: {cause}",
            _typical_row(unusable).field,
        )
    return referrals, unusable


def _later_and_first_minutes(table: Table, fractions: list[Any]) -> tuple[list[Any], list[Any]]:
    """Each row's minutes of a usual session, and those of a first session that others follow.

    A course of one fraction has no later session, so its first minutes replace what stands there, such as 0.
    """
    usual = table.numbers("minutes")
    first = table.numbers("first minutes")
    for row, count in enumerate(fractions):
        if count == 1 and isinstance(first[row], float):
            usual[row] = first[row]
            first[row] = None
    return usual, first


def _category_name(text: str | Fault) -> str | Fault:
    """The tidied name in a category's cell, or a fault if that is blank, too long or an error value."""
    if isinstance(text, Fault):
        return text
    if is_blank(text):
        return Fault("it has no category", kind="empty")
    name = tidy_name(text)
    if len(name) > MAX_NAME or name in _SPREADSHEET_ERRORS:
        return Fault(f"category is {brief(text)}", f"give a name of at most {MAX_NAME} characters")
    return name


def _typical_row(rows: list[UnusableRow]) -> UnusableRow:
    """The first of the unusable rows that need the commonest fix."""
    fixes = [None if row.is_total else row.fault.fix or row.fault.finding for row in rows]
    commonest_fix, _ = Counter(fixes).most_common(1)[0]
    return rows[fixes.index(commonest_fix)]


def typical_fault(rows: list[UnusableRow]) -> tuple[int, str]:
    """The line of a typical one of the unusable rows, and what is wrong with that row."""
    row = _typical_row(rows)
    if row.fault.kind == "empty" and not row.is_total:
        return row.line, f"{row.cause}; fill it in, also where an empty cell means the same as above"
    return row.line, row.cause
