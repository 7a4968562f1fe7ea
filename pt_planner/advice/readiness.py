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
_YES, _NO = keywords("yes, y, true, 1, ready, ok"), keywords("no, n, false, 0, not ready, not yet")
_FIX = "give yes, no, or a date such as 2024-01-31"


def not_ready(table: Table, waiting: Sequence[int], today: date) -> dict[int, str]:
    """Of these rows, those that cannot start today, each with the reason. An empty cell means ready."""
    cells = table.cells(READY.name)
    words = {row: keyword(text_of(cells[row])) for row in waiting if not is_blank(cells[row])}
    found = {row: "not ready" for row, word in words.items() if word in _NO}
    dated = [row for row, word in words.items() if word not in _YES + _NO]

    def read(day_first: bool | None) -> list[date | Fault]:
        lines = [table.lines[row] for row in dated]
        return read_dates(table.path, lines, [cells[row] for row in dated], day_first, table.serial_zero)

    try:
        readings = [read(None)]
    except InputError as error:
        if error.field != "day_first":
            raise InputError(
                f"{table.path}: the ready dates are not all written in one clear order; write each like "
                "2024-01-31",
                READY.name,
            ) from None
        readings = [read(True), read(False)]  # the order matters only where it changes the answer
    for row, *read_as in zip(dated, *readings, strict=True):
        days, text = {day for day in read_as if isinstance(day, date)}, text_of(cells[row])
        if not days:
            raise table.error(row, f"ready is {brief(text)}; {_FIX}", READY.name)
        if min(days) <= today < max(days):
            cause = f"ready is {brief(text)}, which could have the day or the month first; {_FIX}"
            raise table.error(row, cause, READY.name)
        if min(days) > today:
            found[row] = f"not ready until {min(days) if len(days) == 1 else text}"
    return found
