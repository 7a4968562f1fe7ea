"""What a file of rows holds before anything is known about its columns, and how much it may hold."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import date, datetime
from pathlib import Path
from typing import Literal

from pt_gym.common.errors import InputError, TooLargeError

MAX_FILE_BYTES = 50_000_000
MAX_UNPACKED_BYTES = 150_000_000
MAX_ROWS = 500_000
MAX_CELLS = 10_000_000
MAX_SPANNED_CELLS = 25_000_000  # in the rectangles from A1 that hold a workbook's filled cells
EXACT_DIGITS = 15  # a longer whole number is a label, which a float would spoil
SERIAL_ZERO = date(1899, 12, 30)  # the day from which a workbook counts its dates
SERIAL_ZERO_1904 = date(1904, 1, 1)  # the same in Excel's other date system
WHOLE_TABLE = "table"  # the field of an error that is about no one column
RECALCULATE = (
    "that formula has no true saved result, so open the file in a spreadsheet, recalculate it "
    "(Ctrl+Shift+F9 in LibreOffice) and save it"
)

# A workbook's numbers and dates keep their type, since only text can be ambiguous. Empty is "".
Cell = str | float | date
Row = tuple[int, list[Cell]]  # the line in the file, counted from 1, and its cells

_BLANK_WORDS = frozenset(("", "-", "--", "–", "—", "na", "n/a", "n.a.", "null", "(null)", "\\n", "."))


class Percentage(float):
    """A workbook's share that is shown in percent: 0.4, shown as 40%."""


class TimedDate(date):
    """A workbook's or a record's date that came with a time of day, which most readers ignore."""

    minute_of_day = 0


def date_cell(moment: datetime) -> date:
    """A date with a time of day as a cell: the date, which remembers any time but midnight."""
    if not (moment.hour or moment.minute):
        return moment.date()
    cell = TimedDate(moment.year, moment.month, moment.day)
    cell.minute_of_day = 60 * moment.hour + moment.minute
    return cell


class Formula(str):
    """The text of a workbook's formula whose result was not saved."""


@dataclass(frozen=True)
class Fault:
    """Why a cell or a row cannot be read, and what to give instead."""

    finding: str
    fix: str = ""
    kind: Literal["empty", "formula", "invalid"] = "invalid"

    @property
    def cause(self) -> str:
        """The finding and its fix, as one sentence for a message."""
        return f"{self.finding}; {self.fix}" if self.fix else self.finding


@dataclass(frozen=True)
class Sheet:
    """The filled rows of one worksheet or text file, before its header is found."""

    rows: list[Row]
    title: str | None = None  # in a workbook
    separator: str | None = None  # in a text file
    serial_zero: date = SERIAL_ZERO
    merged: dict[int, list[int]] = field(default_factory=dict)  # by line: columns filled by a cell above
    hidden_lines: frozenset[int] = frozenset()
    struck_lines: frozenset[int] = frozenset()


def not_a_table(path: Path, what: str) -> InputError:
    """The error for a file that holds no table. `what` says what it is instead, such as "a PDF"."""
    return InputError(
        f"{path} is {what}, and a table is needed; export the rows as a CSV file or an .xlsx workbook",
        WHOLE_TABLE,
    )


def text_of(cell: Cell) -> str:
    """A cell as text, in which a whole number has no decimal point."""
    if isinstance(cell, float):
        return f"{cell:.0f}" if cell.is_integer() else repr(cell)
    return str(cell)


def is_blank(cell: Cell) -> bool:
    """Whether a cell is empty, or says that it has no value."""
    return isinstance(cell, str) and cell.lower() in _BLANK_WORDS


def check_size(path: Path, rows: int, cells: int) -> None:
    """Refuse a table that has more rows or cells than the limits allow."""
    if rows > MAX_ROWS or cells > MAX_CELLS:
        limit = f"{MAX_ROWS:,} rows" if rows > MAX_ROWS else f"{MAX_CELLS:,} cells"
        raise TooLargeError(f"{path} has more than the limit of {limit}; delete rows or columns", WHOLE_TABLE)


def filled_rows(path: Path, rows: Iterable[Row]) -> list[Row]:
    """The rows that hold anything. Reading stops as soon as a limit is passed."""
    filled: list[Row] = []
    size = 0
    for line, cells in rows:
        size += len(cells)
        if cells.count("") < len(cells):
            filled.append((line, cells))
        check_size(path, len(filled), size)
    return filled
