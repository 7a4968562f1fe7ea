"""Rows that are in memory already, as the sheet that a CSV file of them would be."""

import csv
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta
from decimal import Decimal
from numbers import Integral, Real
from pathlib import Path
from typing import Any, Protocol

import numpy as np

from pt_gym.common.argument_checks import brief
from pt_gym.common.errors import InputError, TooLargeError

from . import cells
from .cells import EXACT_DIGITS, WHOLE_TABLE, Cell, Row, Sheet, check_size, date_cell
from .delimited import bare_text
from .durations import as_hms

_DAY = timedelta(days=1)


class DataFrame(Protocol):
    """Anything with pandas' `to_dict("records")`."""

    def to_dict(self, orient: Any, /) -> Any:
        """The data frame's cells as Python's own containers."""


Records = Iterable[Mapping[Any, object]] | DataFrame


@dataclass(frozen=True, eq=False)
class NamedRows:
    """A table that was read before, with its header first. Unlike records, it can repeat a heading."""

    name: str
    rows: list[list[Any]]


def read_named_rows(table: NamedRows) -> Sheet:
    """Convert `NamedRows` to a sheet, without the empty rows."""
    rows = []
    for line, values in enumerate(table.rows, 1):
        row = [_to_cell(f"{table.name}, line {line}", value) for value in values]
        if row.count("") < len(row):
            rows.append((line, row))
    return Sheet(rows, separator=",")


def is_data_frame(thing: object) -> bool:
    """Whether an object is like a pandas data frame. A Series has `to_dict` too, but one dimension."""
    return callable(getattr(thing, "to_dict", None)) and getattr(thing, "ndim", 2) == 2


def is_records(thing: object) -> bool:
    """Whether an object is a data frame or an iterable of mappings.

    An iterator is taken on trust, since a look at its first entry would use that up.
    """
    if is_data_frame(thing) or isinstance(thing, Iterator):
        return True
    if isinstance(thing, str | bytes | bytearray | Mapping) or not isinstance(thing, Iterable):
        return False
    return getattr(thing, "ndim", 1) == 1 and isinstance(next(iter(thing), {}), Mapping)


def read_records(name: Path, source: Any, usual_headings: Sequence[str]) -> Sheet:
    """A data frame or an iterable of mappings as a sheet, whose headings count as line 1.

    An empty list has no headings to show, and so gets `usual_headings`.
    """
    columns: dict[object, int] = {}
    if is_data_frame(source):
        columns = _frame_columns(name, source)
        try:
            source = source.to_dict("records")
        except TypeError as error:
            raise InputError(
                f"{name} has a to_dict that is unlike pandas' ({error}); give a list of dicts", WHOLE_TABLE
            ) from None
    rows: list[Row] = []
    size = 0
    characters = 0
    for line, record in enumerate(source, 2):
        row = _record_cells(f"{name}, line {line}", record, columns)
        if row.count("") < len(row):
            rows.append((line, row))
        size += max(len(row), 1)
        check_size(name, len(rows) + 1, size)
        characters += sum(len(cell) + 1 if isinstance(cell, str) else 2 for cell in row)
        if characters > cells.MAX_FILE_BYTES:
            raise TooLargeError(
                f"{name} is larger than the limit of {cells.MAX_FILE_BYTES / 1e6:g} MB; give fewer records",
                WHOLE_TABLE,
            )
    header = [_to_cell(f"{name}, line 1", heading) for heading in columns or usual_headings]
    if header.count("") == len(header):
        raise InputError(f"{name} has no headings; give each value its column's name", WHOLE_TABLE)
    for _, row in rows:
        row += [""] * (len(header) - len(row))
    return Sheet([(1, header), *rows], separator=",")


def _frame_columns(name: Path, frame: object) -> dict[object, int]:
    """The index of each of a data frame's headings. Refuses one too large, or with a repeated heading.

    This comes before the frame is copied, which would drop a repeated column.
    """
    headings = list(getattr(frame, "columns", ()))
    length = getattr(frame, "shape", (0,))[0]
    check_size(name, length, length * len(headings))
    columns = {heading: index for index, heading in enumerate(headings)}
    for index, heading in enumerate(headings):
        if columns[heading] != index:
            raise InputError(f"{name} has the column {brief(heading)} twice; rename all but one", WHOLE_TABLE)
    return columns


def _record_cells(where: str, record: object, columns: dict[object, int]) -> list[Cell]:
    """A record's cells in the order of `columns`, to which any new heading is added."""
    if not isinstance(record, Mapping):
        raise InputError(f"{where} is {brief(record)}; give a dict from heading to value", WHOLE_TABLE)
    row: list[Cell] = [""] * len(columns)
    surplus: list[Cell] = []
    for heading, value in record.items():
        if heading is None and isinstance(value, list):  # csv.DictReader's cells beyond the header
            surplus = [_to_cell(where, extra) for extra in value]
        elif heading in columns:
            row[columns[heading]] = _to_cell(where, value)
        else:
            columns[heading] = len(row)
            row.append(_to_cell(where, value))
    return row + surplus


def _to_cell(where: str, value: object) -> Cell:
    """A Python, NumPy or pandas value as a cell. `where` names its row in an error."""
    if isinstance(value, np.datetime64):
        value = value.astype("datetime64[D]").item()
    elif isinstance(value, np.timedelta64):
        value = value.astype("timedelta64[us]").item()
    if value is None or type(value).__name__ in ("NAType", "NaTType"):  # pandas need not be installed
        return ""
    if isinstance(value, bool | np.bool_ | time):
        return str(value)
    if isinstance(value, Integral):
        return float(value) if abs(int(value)) < 10**EXACT_DIGITS else str(Decimal(int(value)))
    if isinstance(value, Real | Decimal):
        # By its digits, since a float32's 0.1 is not a float's.
        number = float(str(value)) if isinstance(value, np.floating) else float(value)
        return "" if math.isnan(number) else number
    if isinstance(value, date):
        return date_cell(value) if isinstance(value, datetime) else value
    if isinstance(value, timedelta):
        if value % _DAY:
            return as_hms(value / _DAY)
        return f"{value.days} days" if value else 0.0
    text = str(value)
    if "\0" in text or len(text) > csv.field_size_limit():
        raise InputError(
            f"{where}: the cell {brief(text)} is too long, or has a NUL character; correct it", WHOLE_TABLE
        )
    return bare_text(text)
