"""Rows as a CSV file or a workbook, in which text stays text."""

import csv
import io
import math
import re
from collections.abc import Iterable, Mapping, Sequence
from datetime import date
from typing import Any

Rows = Iterable[Sequence[Any]]

_FORMULA_STARTS = ("=", "+", "-", "@")


def guarded(text: str) -> str:
    """A spreadsheet runs a CSV cell that starts like a formula, unless an apostrophe comes first."""
    return f"'{text}" if text.lstrip().startswith(_FORMULA_STARTS) else text


def unguarded(text: str) -> str:
    return text[1:] if guarded(text[1:]) == text else text


def _plain(cell: Any) -> Any:
    return None if isinstance(cell, float) and not math.isfinite(cell) else cell


def delimited(rows: Rows, separator: str = ",") -> str:
    buffer = io.StringIO()
    csv.writer(buffer, delimiter=separator, lineterminator="\n").writerows(
        [guarded(cell) if isinstance(cell, str) else _plain(cell) for cell in row] for row in rows
    )
    return buffer.getvalue()


def csv_bytes(rows: Rows, separator: str = ",") -> bytes:
    """A CSV file in UTF-8, with the byte-order mark that Excel needs if there is more than ASCII."""
    text = delimited(rows, separator)
    return text.encode("ascii" if text.isascii() else "utf-8-sig")


def workbook(sheets: Mapping[str, Rows]) -> bytes:
    """An .xlsx file. Each sheet's first row is its header."""
    import xlsxwriter

    buffer, titles = io.BytesIO(), set()
    with xlsxwriter.Workbook(buffer, {"in_memory": True}) as book:
        heading, day = book.add_format({"bold": True}), book.add_format({"num_format": "yyyy-mm-dd"})
        for place, (name, rows) in enumerate(sheets.items(), 1):
            title = re.sub(r"[\[\]:*?/\\'\x00-\x1f]", " ", name)[:27].strip() or "Sheet"
            title = f"{title} {place}" if title.lower() in titles else title
            titles.add(title.lower())
            sheet = book.add_worksheet(title)
            for line, row in enumerate(rows):
                for column, cell in enumerate(map(_plain, row)):
                    if isinstance(cell, str) and cell:
                        sheet.write_string(line, column, cell, None if line else heading)
                    elif isinstance(cell, date):
                        sheet.write_datetime(line, column, cell, day)
                    elif cell not in (None, ""):
                        sheet.write_number(line, column, cell)
            sheet.freeze_panes(1, 0)
            sheet.autofit()
    return buffer.getvalue()
