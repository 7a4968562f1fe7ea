"""A table as CSV."""

import csv
import io
import math

from ..views.document import Estimate, Table, plain_values
from ..views.formats import visible


def _guarded(value: object) -> object:
    if isinstance(value, float) and not math.isfinite(value):
        return None
    if not isinstance(value, str):
        return value
    text = visible(value)
    # A spreadsheet runs a cell that starts like a formula, unless an apostrophe comes first.
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) else text


def csv_text(table: Table) -> str:
    """Numbers are not rounded, and a column of estimates becomes three."""
    columns: list[list[object]] = []
    for place, name in enumerate(table.header):
        cells = [row[place] for row in table.rows]
        has_estimates = any(isinstance(cell, Estimate) for cell in cells)
        values = [plain_values(name, cell) for cell in cells]
        for key in plain_values(name, Estimate(None, None) if has_estimates else None):
            columns.append([key, *(each.get(key) for each in values)])
    buffer = io.StringIO()
    csv.writer(buffer, lineterminator="\n").writerows(
        map(_guarded, row) for row in zip(*columns, strict=True)
    )
    return buffer.getvalue()
