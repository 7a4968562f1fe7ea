"""A list's column that says whether a waiting patient can start: a date, or yes or no."""

from collections.abc import Sequence
from datetime import date

from pt_gym.common.argument_checks import brief
from pt_gym.common.errors import InputError
from pt_gym.common.spelling import keyword, keywords
from pt_gym.tables.cells import Fault, is_blank, text_of
from pt_gym.tables.columns import Column
from pt_gym.tables.dates import read_dates
from pt_gym.tables.table import Table

READY = Column(
    "ready",
    "ready date, date ready, ready on, ready from, ready day, ready to start, ready to treat, "
    "ready to treat date, ready for treatment, is ready, plan ready, plan ready date, earliest start, "
    "earliest start date, earliest date, not before, available from, ecad",
)
_YES = keywords("yes, y, true, 1, ready, ok")
_NO = keywords("no, n, false, 0, not ready, not yet")
_FIX = "give yes, no, or a date such as 2024-01-31"


def _possible_readings(table: Table, rows: Sequence[int]) -> list[list[date | Fault]]:
    """The ready dates of these rows: one reading, or two if either the day or the month could be first."""
    cells = table.cells(READY.name)
    lines = [table.lines[row] for row in rows]

    def read(day_first: bool | None) -> list[date | Fault]:
        return read_dates(table.path, lines, [cells[row] for row in rows], day_first, table.serial_zero)

    try:
        return [read(None)]
    except InputError as error:
        if error.field != "day_first":
            raise InputError(
                f"{table.path}: the ready dates are not all written in one clear order; write each like "
                "2024-01-31",
                READY.name,
            ) from None
        return [read(True), read(False)]


def reasons_not_ready(table: Table, waiting: Sequence[int], today: date) -> dict[int, str]:
    """For each of the `waiting` rows that cannot start today, the reason. An empty cell means ready.

    A date that can be read in two ways is refused only if they give different answers.
    """
    cells = table.cells(READY.name)
    words = {row: keyword(text_of(cells[row])) for row in waiting if not is_blank(cells[row])}
    reasons = {row: "not ready" for row, word in words.items() if word in _NO}
    dated = [row for row, word in words.items() if word not in _YES + _NO]
    for row, *readings in zip(dated, *_possible_readings(table, dated), strict=True):
        days = {day for day in readings if isinstance(day, date)}
        text = text_of(cells[row])
        if not days:
            raise table.error(row, f"ready is {brief(text)}; {_FIX}", READY.name)
        if min(days) <= today < max(days):
            cause = f"ready is {brief(text)}, which could have the day or the month first; {_FIX}"
            raise table.error(row, cause, READY.name)
        if min(days) > today:
            reasons[row] = f"not ready until {min(days) if len(days) == 1 else text}"
    return reasons
