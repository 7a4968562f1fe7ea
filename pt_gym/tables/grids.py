"""A workbook's scattered cells, gathered into the rows of its sheets."""

from bisect import bisect_left, bisect_right
from collections import defaultdict
from datetime import date
from pathlib import Path

from .cells import SERIAL_ZERO, Cell, Sheet, check_size


class Grid:
    """Only filled cells take room, and all the sheets of a workbook share one limit on it."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._size = 0
        self._rows: dict[int, list[Cell]] = {}
        self._merges: list[tuple[int, int, int]] = []

    def put(self, line: int, place: int, cell: Cell) -> None:
        if cell == "":
            return
        row = self._rows.get(line)
        if row is None:
            row = self._rows[line] = []
        gap = place - len(row)
        if gap < 0:
            row[place] = cell
            return
        self._grow(gap + 1)
        if gap:
            row += [""] * gap
        row.append(cell)

    def merge(self, first_line: int, last_line: int, place: int) -> None:
        """Note a merged cell. It holds for each of its rows, but only for the first of its columns."""
        if last_line > first_line:
            self._grow(1)
            self._merges.append((first_line, last_line, place))

    def sheet(self, title: str, serial_zero: date = SERIAL_ZERO) -> Sheet:
        """Finish the sheet at hand. Cells that are put after this belong to the next one."""
        lines = sorted(self._rows)
        merged: dict[int, list[int]] = defaultdict(list)
        for first, last, place in self._merges:
            top = self._rows.get(first, [])
            if place < len(top) and top[place] != "":
                for line in lines[bisect_left(lines, first + 1) : bisect_right(lines, last)]:
                    self._grow(1)
                    self.put(line, place, top[place])
                    merged[line].append(place)
        rows = [(line, self._rows[line]) for line in lines]
        self._rows, self._merges = {}, []
        return Sheet(rows, title=title, serial_zero=serial_zero, merged=dict(merged))

    def _grow(self, cells: int) -> None:
        self._size += cells
        check_size(self._path, len(self._rows), self._size)
