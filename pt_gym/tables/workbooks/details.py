"""The details of a workbook that calamine drops, which one pass over the file collects before calamine runs.

calamine gives an error as an empty cell, an uncalculated formula as 0 or empty, the label 007 as 7, and 40%
as 0.4. It does not say which rows are hidden or struck through, or from which day a bare serial counts.
"""

import re
from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import date
from pathlib import Path

from pt_gym.common.errors import TooLargeError
from pt_gym.tables.cells import (
    EXACT_DIGITS,
    MAX_SPANNED_CELLS,
    MAX_UNPACKED_BYTES,
    SERIAL_ZERO,
    WHOLE_TABLE,
    Cell,
    Percentage,
    check_size,
)

NumberReader = Callable[[float], Cell]
Correction = str | NumberReader  # the text that replaces a cell, or how the cell's number is shown

PERCENT_FORMATS = {9: "0%", 10: "0.00%"}  # Excel's numbered formats, which a workbook need not spell out
_DECORATION = re.compile(r'"[^"]*"|[\\_*].|\[[^\]]*\]')
_POSITIVE = r"[( ]*(?:[1-9]\d*(?:\.\d*)?|0?\.0*[1-9]\d*)[) ]*"
_NEVER_ZERO = re.compile(rf"{_POSITIVE}(?:[+*/]{_POSITIVE})*")


@dataclass
class SheetDetails:
    """What calamine drops from one sheet. Lines count from 1, and columns from 0 for column A."""

    serial_zero: date = SERIAL_ZERO
    corrections: dict[int, dict[int, Correction]] = field(default_factory=dict)  # by line, then by column
    hidden_lines: set[int] = field(default_factory=set)
    struck_lines: set[int] = field(default_factory=set)
    merges: list[tuple[int, int, int]] = field(default_factory=list)  # first line, last line and column
    has_all_merges: bool = False  # if not, calamine gives them, which it cannot for .ods

    def add_correction(self, line: int, column: int, correction: Correction | None) -> None:
        """Record a correction of one cell, unless it is None."""
        if correction is not None:
            self.corrections.setdefault(line, {})[column] = correction


class Footprint:
    """A running count of a workbook's size, which refuses one that calamine would need too much memory for.

    calamine allocates a sheet's whole rectangle, and copies a shared or repeated text for each of its cells.
    """

    def __init__(self, path: Path) -> None:
        self._path = path
        self._earlier_cells = 0
        self._height = 0
        self._width = 0
        self._filled_cells = 0
        self._characters = 0

    def start_sheet(self) -> None:
        """Begin a new sheet, whose rectangle adds to those of the earlier ones."""
        self._earlier_cells += self._height * self._width
        self._height = 0
        self._width = 0

    def add(self, line: int, width: int, cells: int, characters: int = 0) -> None:
        """Count `cells` filled cells, which reach down to `line` and across to column number `width`."""
        self._height = max(self._height, line)
        self._width = max(self._width, width)
        self._filled_cells += cells
        self._characters += characters
        if self._earlier_cells + self._height * self._width > MAX_SPANNED_CELLS:
            raise TooLargeError(
                f"{self._path} has a sheet that is filled as far as row {self._height:,} and column "
                f"{self._width:,}, so its sheets span more than the limit of {MAX_SPANNED_CELLS:,} cells; "
                "delete stray cells far from the table, or save the table as CSV",
                WHOLE_TABLE,
            )
        check_size(self._path, 0, self._filled_cells)
        if self._characters > MAX_UNPACKED_BYTES:
            raise TooLargeError(
                f"{self._path} repeats text up to more than the limit of {MAX_UNPACKED_BYTES:,} characters; "
                "delete the columns of long notes",
                WHOLE_TABLE,
            )


def number_reader(number_format: str) -> NumberReader | None:
    """How to read a number in one of Excel's formats, if that shows a percentage or a label such as 007."""
    code = _DECORATION.sub("", number_format[:255]).partition(";")[0]
    if "%" in code:
        return Percentage
    if re.fullmatch("00+", code):
        return lambda number: f"{number:0{len(code)}.0f}" if number.is_integer() else number
    return None


def is_long_label(saved: str) -> bool:
    """Whether a saved number has more digits than a float holds."""
    return len(saved) > EXACT_DIGITS and saved.isdecimal()


def formula_without_result(formula: str, saved: str, calculated: bool) -> bool:
    """Whether a formula's `saved` result is nothing, or a 0 that only holds the place of one."""
    if saved in ("0", "0.0"):
        return not calculated or _NEVER_ZERO.fullmatch(formula[:500]) is not None
    return not saved
