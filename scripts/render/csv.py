"""A table as CSV."""

from pt_gym.tables.writing import delimited_text

from .document import Estimate, Table, plain_values
from .value_text import escape_controls


def plain_rows(table: Table) -> list[list[object]]:
    """A table's header and rows as unrounded values. A column of estimates becomes mean, low and high."""
    columns: list[list[object]] = []
    for column, name in enumerate(table.header):
        cells = [row[column] for row in table.rows]
        has_estimates = any(isinstance(cell, Estimate) for cell in cells)
        records = [plain_values(name, cell) for cell in cells]
        headings = plain_values(name, Estimate(None, None) if has_estimates else None).keys()
        for heading in headings:
            columns.append([heading, *(record.get(heading) for record in records)])
    rows = zip(*columns, strict=True)
    return [[escape_controls(cell) if isinstance(cell, str) else cell for cell in row] for row in rows]


def csv_text(table: Table) -> str:
    """A table as the text of a CSV file, with unrounded numbers."""
    return delimited_text(plain_rows(table))
