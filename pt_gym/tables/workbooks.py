"""Rows from the visible sheets of an Excel workbook."""

import io
import math
import re
import warnings
import zipfile
from collections.abc import Iterator
from datetime import date, datetime
from pathlib import Path
from typing import Any

from ..checks import TooLargeError
from .cells import MAX_UNPACKED_BYTES, Cell, Percentage, Row, Sheet, filled_rows

_ZIP, _OLD_OFFICE = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_LAST_EXCEL_ROW = 1_048_576
_LITERAL = re.compile(r'"[^"]*"|\\.')


def is_workbook(content: bytes) -> bool:
    return content.startswith((_ZIP, _OLD_OFFICE))


def read_workbook(path: Path, content: bytes) -> list[Sheet]:
    fix = "save it as an .xlsx workbook without a password, or as CSV"
    if content.startswith(_OLD_OFFICE):
        raise ValueError(f"{path} is an old .xls workbook, or has a password; {fix}")
    try:
        _check_archive(path, content)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which hold no values
            return _sheets(path, content)
    except TooLargeError:
        raise
    except Exception as error:  # openpyxl passes on whatever its zip and XML readers raise
        raise ValueError(f"{path} is damaged, or is not an Excel workbook ({error}); {fix}") from None


def _check_archive(path: Path, content: bytes) -> None:
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        if sum(part.file_size for part in archive.infolist()) > MAX_UNPACKED_BYTES:
            raise TooLargeError(
                f"{path} unpacks to more than the limit of {MAX_UNPACKED_BYTES / 1e6:g} MB; "
                "delete the sheets and columns that are not needed, or save the table as CSV"
            )
        for part in archive.infolist():
            # Reading the stated size catches a part that understates it. Entities would grow it further.
            with archive.open(part) as file:
                if b"<!ENTITY" in file.read(part.file_size + 1).replace(b"\0", b""):
                    raise ValueError("it declares XML entities")


def _sheets(path: Path, content: bytes) -> list[Sheet]:
    import openpyxl

    def load(results: bool) -> Any:
        return openpyxl.load_workbook(
            io.BytesIO(content), read_only=True, data_only=results, keep_links=False
        )

    sheets, results = [], None
    for sheet in load(results=False).worksheets:
        if sheet.sheet_state != "visible":
            continue
        formulas: dict[tuple[int, int], Cell] = {}
        rows = filled_rows(path, _rows(sheet, formulas))
        if formulas:
            results = results or load(results=True)
            rows = filled_rows(path, _rows(results[sheet.title], formulas))
        sheets.append(Sheet(rows, title=sheet.title))
    return sheets


def _rows(sheet: Any, formulas: dict[tuple[int, int], Cell]) -> Iterator[Row]:
    """A formula is noted in `formulas`, so that one without a saved result is not taken for an empty cell."""
    sheet.reset_dimensions()  # some exports state a size that is too small
    for line, row in enumerate(sheet.iter_rows(), 1):
        if line > _LAST_EXCEL_ROW:
            raise ValueError(f"it has a row past line {_LAST_EXCEL_ROW:,}")
        cells = [_value(cell) for cell in row]
        for place, cell in enumerate(row):
            if cell.data_type == "f":
                formulas[line, place] = cell.value if isinstance(cell.value, str) else "="
            elif cell.value is None and cell.data_type == "n":
                cells[place] = formulas.get((line, place), "")
        yield line, cells


def _value(cell: Any) -> Cell:
    value = cell.value
    if value is None:
        return ""
    if isinstance(value, date):
        return value.date() if isinstance(value, datetime) else value
    if isinstance(value, bool) or not isinstance(value, int | float) or not math.isfinite(value):
        return str(value).strip()
    shown = cell.number_format
    if "%" in shown and "%" in _LITERAL.sub("", shown):
        return Percentage(value)
    if isinstance(value, int) and (set(shown) == {"0"} or abs(value) > 2**53):
        return str(value).zfill(shown.count("0"))  # a label such as 007
    return float(value)
