"""The visible sheets of an OpenDocument spreadsheet, whose repeated empty cells are only counted."""

import re
from datetime import date
from pathlib import Path

from .archives import Archive, Attributes, local_names
from .cells import SERIAL_ZERO, Cell, Formula, Percentage, Sheet, formula_without_result
from .grids import Grid

_CELLS = ("table-cell", "covered-table-cell")
_NOT_VALUES = ("annotation", "frame", "shapes", "custom-shape", "tracked-changes", "dde-links")
_SPACES = {"s": " ", "tab": "\t", "line-break": "\n", "p": "\n"}


def read_ods(path: Path, archive: Archive) -> list[Sheet]:
    content = _Content(Grid(path))
    archive.scan("content.xml", content.start, content.end, content.text)
    return content.sheets


class _Content:
    def __init__(self, grid: Grid) -> None:
        self.sheets: list[Sheet] = []
        self._grid = grid
        self._serial_zero = SERIAL_ZERO
        self._style = self._title = ""
        self._hidden_styles: set[str] = set()
        self._skipped = 0  # the depth within something that holds no values
        self._line = self._place = 0
        self._lines = 1  # that the row at hand stands for
        self._cell: Attributes = {}
        self._pieces: list[str] = []
        self._in_paragraph = False

    def start(self, tag: str, attributes: Attributes) -> None:
        if self._skipped or tag in _NOT_VALUES:
            self._skipped += 1
            return
        entry = local_names(attributes) if attributes else attributes
        if tag in _CELLS:
            self._cell, self._pieces = entry, []
        elif tag in _SPACES:
            self._pieces.append(_SPACES[tag])
            self._in_paragraph = True
        elif tag == "table-row":
            self._lines, self._place = int(entry.get("number-rows-repeated", 1)), 0
        elif tag == "table":
            self._title, self._line = entry.get("name", ""), 1
            self._skipped = int(entry.get("style-name") in self._hidden_styles)
        elif tag == "style":
            self._style = entry.get("name", "")
        elif tag == "table-properties" and entry.get("display") == "false":
            self._hidden_styles.add(self._style)
        elif tag == "null-date" and "date-value" in entry:
            self._serial_zero = date.fromisoformat(entry["date-value"][:10])

    def text(self, text: str) -> None:
        if self._in_paragraph and not self._skipped:
            self._pieces.append(text)

    def end(self, tag: str) -> None:
        if self._skipped:
            self._skipped -= 1
        elif tag == "p":
            self._in_paragraph = False
        elif tag in _CELLS:
            self._put(_read(self._cell, "".join(self._pieces)) if tag == "table-cell" else "")
        elif tag == "table-row":
            self._line += self._lines
        elif tag == "table":
            self.sheets.append(self._grid.sheet(self._title, self._serial_zero))

    def _put(self, cell: Cell) -> None:
        first = self._place
        self._place += max(int(self._cell.get("number-columns-repeated", 1)), 1)
        if cell != "":
            spanned = int(self._cell.get("number-rows-spanned", 1))
            for line in range(self._line, self._line + self._lines):
                for place in range(first, self._place):
                    self._grid.put(line, place, cell)
                    self._grid.merge(line, line + spanned - 1, place)


def _read(entry: Attributes, text: str) -> Cell:
    kind, value, shown = entry.get("value-type"), entry.get("value"), text.strip()
    # LibreOffice gives a result of empty text no type, but it does give it a paragraph.
    if "formula" in entry and (kind == "float" or not (kind or text)):
        formula = entry["formula"].partition("=")[2]
        if formula_without_result(formula, value or "", calculated=True):
            return Formula(f"={formula}")
    if kind == "date" and re.match(r"(19[7-9]|2\d\d)\d-\d\d-\d\d", entry.get("date-value", "")):
        return date.fromisoformat(entry["date-value"][:10])
    if kind in ("date", "time"):
        return entry.get(f"{kind}-value", shown)
    if value is None or kind not in ("float", "percentage", "currency"):
        return shown or entry.get("string-value", "").strip()
    if re.fullmatch(r"0\d+", shown) and float(shown) == float(value):  # a label such as 007
        return shown
    return Percentage(value) if kind == "percentage" else float(value)
