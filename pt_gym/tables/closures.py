"""A list of the dates on which a centre is closed."""

from collections.abc import Sequence
from datetime import date

from ..errors import InputError
from .cells import Cell, Fault, is_blank
from .columns import Column
from .dates import read_dates
from .table import TableSource, read_table

_DATE = Column(
    "date", "dates, day, closed, holiday, holidays, holiday date, closure, closures", any_will_do=True
)


def read_closures(source: TableSource) -> list[date]:
    """The column of dates; or without a header, the first column."""
    table = read_table(source, [_DATE], field="holidays")
    place = table.places.get("date", 0)
    rows: list[tuple[int, Sequence[Cell]]] = [
        *table.titles,
        (0, table.headings),
        *zip(table.lines, table.rows, strict=True),
    ]
    cells = [(line, row[place]) for line, row in rows if place < len(row) and not is_blank(row[place])]
    dates = read_dates(
        table.path, [line for line, _ in cells], [cell for _, cell in cells], None, table.serial_zero
    )
    for (line, _), day in zip(cells, dates, strict=True):
        if isinstance(day, Fault) and line in table.lines:
            raise table.error(table.lines.index(line), day.cause, "holidays")
    if not (found := [day for day in dates if isinstance(day, date)]):
        raise InputError(f"{table.path} holds no date; give one per line, such as 2027-12-25", "holidays")
    return found
