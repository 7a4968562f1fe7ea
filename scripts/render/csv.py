"""A table as CSV."""

from pt_gym.tables.writing import delimited

from .document import Estimate, Table, plain_values
from .formats import visible


def plain_rows(table: Table) -> list[list[object]]:
    """Numbers are not rounded, and a column of estimates becomes three."""
    columns: list[list[object]] = []
    for place, name in enumerate(table.header):
        cells = [row[place] for row in table.rows]
        has_estimates = any(isinstance(cell, Estimate) for cell in cells)
        values = [plain_values(name, cell) for cell in cells]
        for key in plain_values(name, Estimate(None, None) if has_estimates else None):
            columns.append([key, *(each.get(key) for each in values)])
    rows = zip(*columns, strict=True)
    return [[visible(cell) if isinstance(cell, str) else cell for cell in row] for row in rows]


def csv_text(table: Table) -> str:
    return delimited(plain_rows(table))
