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
_NOT_IN_TITLES = re.compile(r"[\[\]:*?/\\'\x00-\x1f]")
_LONGEST_TITLE = 27  # of Excel's 31 characters, which leaves room for a number


def escape_formula(text: str) -> str:
    """Put an apostrophe before a text that starts like a formula, so that no spreadsheet runs it."""
    return f"'{text}" if text.lstrip().startswith(_FORMULA_STARTS) else text


def unescape_formula(text: str) -> str:
    """A cell's text without the apostrophe that `escape_formula` put before it."""
    return text[1:] if escape_formula(text[1:]) == text else text


def _finite_or_none(cell: Any) -> Any:
    """A cell's value, with None (an empty cell) in place of NaN or infinity."""
    return None if isinstance(cell, float) and not math.isfinite(cell) else cell


def delimited_text(rows: Rows, separator: str = ",") -> str:
    """Rows as the text of a CSV file, in which no cell can run as a formula."""
    buffer = io.StringIO()
    csv.writer(buffer, delimiter=separator, lineterminator="\n").writerows(
        [escape_formula(cell) if isinstance(cell, str) else _finite_or_none(cell) for cell in row]
        for row in rows
    )
    return buffer.getvalue()


def csv_bytes(rows: Rows, separator: str = ",") -> bytes:
    """A CSV file in UTF-8, with the byte-order mark that Excel needs if there is more than ASCII."""
    text = delimited_text(rows, separator)
    return text.encode("ascii" if text.isascii() else "utf-8-sig")


def xlsx_bytes(sheets: Mapping[str, Rows]) -> bytes:
    """The content of an .xlsx file with these sheets, by title. Each sheet's first row is its header."""
    import xlsxwriter

    buffer = io.BytesIO()
    used_titles = set()
    with xlsxwriter.Workbook(buffer, {"in_memory": True}) as book:
        header_format = book.add_format({"bold": True})
        date_format = book.add_format({"num_format": "yyyy-mm-dd"})
        for number, (name, rows) in enumerate(sheets.items(), 1):
            title = _NOT_IN_TITLES.sub(" ", name)[:_LONGEST_TITLE].strip() or "Sheet"
            if title.lower() in used_titles:
                title = f"{title} {number}"
            used_titles.add(title.lower())
            _write_sheet(book.add_worksheet(title), rows, header_format, date_format)
    return buffer.getvalue()


def _write_sheet(sheet: Any, rows: Rows, header_format: Any, date_format: Any) -> None:
    """Fill an xlsxwriter worksheet with rows, freeze its header, and fit its columns' widths."""
    for row_index, row in enumerate(rows):
        text_format = header_format if row_index == 0 else None
        for column, cell in enumerate(map(_finite_or_none, row)):
            if isinstance(cell, str) and cell:
                sheet.write_string(row_index, column, cell, text_format)
            elif isinstance(cell, date):
                sheet.write_datetime(row_index, column, cell, date_format)
            elif cell not in (None, ""):
                sheet.write_number(row_index, column, cell)
    sheet.freeze_panes(1, 0)
    sheet.autofit()
