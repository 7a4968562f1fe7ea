"""A table of bookings with changed cells and new rows: as rows, as a CSV file or as a workbook."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from functools import cached_property
from typing import Any

from pt_gym.booking.fields import format_clock
from pt_gym.common.spelling import keyword
from pt_gym.logs.statuses import SEPARATOR, STRUCK, UNKNOWN, Status, status_cell, statuses_in
from pt_gym.tables.cells import Cell, text_of
from pt_gym.tables.writing import Rows, csv_bytes, unescape_formula, xlsx_bytes

from .reading import DATE_COLUMNS, WINDOW_COLUMNS, Entry, PatientTable, patient_columns
from .workbook_editing import can_edit, with_cells_set

Cells = Mapping[str, Any]  # by the name of a column that we read; None empties a cell

_TIME_OF_DAY = re.compile(r"(?<![\d:])(?!00:00)\d\d?:\d\d(?: ?[AaPp][Mm])?")
_RANKS_IN_MINUTES = (0, 1)  # `Column.rank` is higher for a heading with another unit
_KNOWN_COLUMNS = patient_columns(rooms=1)


@dataclass(frozen=True)
class RowEdit:
    """What to write in one row: `cells` in the standard columns, and `others` under the user's headings."""

    cells: Cells
    others: Mapping[str, Any] = field(default_factory=dict)


def window_cells(window: tuple[int | None, int | None]) -> dict[str, str]:
    """The cells `not before` and `not after`, as far as a window has those times."""
    return {
        name: format_clock(time)
        for name, time in zip(WINDOW_COLUMNS, window, strict=True)
        if time is not None
    }


def status_cells(entry: Entry, statuses: Sequence[Status]) -> dict[str, str | None]:
    """The cells that give a row of the bookings these statuses in place of its own."""
    columns = dict.fromkeys(status.column for status in (*entry.statuses, *statuses))
    return {
        column: status_cell(status for status in statuses if status.column == column) for column in columns
    }


def stopping_cells(entry: Entry, stop: Status) -> dict[str, str | None]:
    """The cells that stop a row of the bookings. `stop` replaces a word such as "confirmed" in its column."""
    remaining = [
        status for status in entry.statuses if status.column != stop.column or not status.is_known_treat_word
    ]
    return status_cells(entry, [*remaining, stop])


def unread_cells(referrals: PatientTable) -> dict[int, dict[str, Any]]:
    """By line, each referral's cells in the columns that were not read, such as notes."""
    table = referrals.table
    headings: dict[int, str] = {}
    for index, heading in zip(table.unread_column_indices(), table.unread_headings(), strict=True):
        is_repeated = _heading_key(heading) in map(_heading_key, headings.values())
        headings[index] = (
            f"{unescape_formula(heading)} {index + 1}" if is_repeated else unescape_formula(heading)
        )
    cells = {}
    for line, row in zip(table.lines, table.rows, strict=True):
        cells[line] = {
            heading: _plain_cell(row[index]) for index, heading in headings.items() if row[index] != ""
        }
    return cells


def bookings_workbook(rows: Rows) -> bytes:
    """A new workbook with one sheet of bookings."""
    return xlsx_bytes({"Bookings": rows})


def _heading_key(heading: str) -> str:
    """The text by which two headings are the same, whatever their case and punctuation."""
    return keyword(heading) or heading


def _unambiguous_heading(heading: str) -> str:
    """The heading for a user's extra referral column, reworded if it looks like a column that is read."""
    is_ours = any(column.rank(heading) is not None for column in _KNOWN_COLUMNS)
    return f"{heading} on the referral" if is_ours else heading


def _plain_cell(cell: Cell) -> Any:
    """A cell as it is to be written again: without a formula's guard, and a whole number without decimals."""
    if isinstance(cell, float):
        return int(cell) if cell.is_integer() else cell
    return unescape_formula(text_of(cell)) if isinstance(cell, str) else cell


def _standard_date(day: date, cell: Cell) -> date | str:
    """The `day` that was read from `cell`, with any time of day that the cell's text had."""
    time = _TIME_OF_DAY.search(text_of(cell))
    return f"{day} {time[0]}" if time else day


@dataclass(frozen=True, eq=False)
class BookingEdit:
    """The table `booked` with some cells `changed`, by line, and some rows `added`.

    Columns are added as needed. Dates become year-month-day and minutes plain, so that old and new rows are
    read alike, and a status is written with the meaning that the user gave it.
    """

    booked: PatientTable
    changed: Mapping[int, RowEdit] = field(default_factory=dict)
    added: Sequence[RowEdit] = ()

    def rows(self) -> list[list[Any]]:
        """The header and all rows, old and new."""
        return [self._header, *self._old_rows(in_place=False), *self._new_rows()]

    def as_csv(self) -> bytes:
        """A CSV file with the table's own separator, titles and comment lines."""
        table = self.booked.table
        header, *rows = self.rows()
        by_line = {line: list(map(_plain_cell, cells)) for line, cells in (*table.titles, *table.comments)}
        by_line[table.header_line] = header
        by_line |= dict(zip(table.lines, rows, strict=False))
        old_lines = [by_line[line] for line in sorted(by_line)]
        return csv_bytes([*old_lines, *rows[len(table.lines) :]], table.separator or ",")

    @property
    def keeps_workbook(self) -> bool:
        """Whether the bookings came from a workbook that `as_workbook` edits, and so keeps whole."""
        return self.booked.content is not None and can_edit(self.booked.content)

    def as_workbook(self) -> bytes:
        """An .xlsx file: the bookings' own with only the differing cells set, or else a new one."""
        table = self.booked.table
        if self.booked.content is None or table.sheet is None or not self.keeps_workbook:
            return bookings_workbook(self.rows())
        old_rows: list[Sequence[Cell]] = [table.headings, *table.rows]
        new_rows = [self._header, *self._old_rows(in_place=True)]
        differing = {}
        for line, old, new in zip([table.header_line, *table.lines], old_rows, new_rows, strict=True):
            for index, cell in enumerate(new):
                before = _plain_cell(old[index]) if index < self._old_width else ""
                if before != ("" if cell is None else cell):
                    differing[line, index] = cell
        return with_cells_set(
            table.path,
            self.booked.content,
            table.sheet,
            table.header_line,
            differing,
            self._new_rows(),
            self._old_width,
        )

    @cached_property
    def _old_width(self) -> int:
        """How many columns the table has. Its last one has no heading, and counts only if it is filled."""
        table = self.booked.table
        has_cells_past_header = any(row[-1] != "" for row in table.rows)
        return len(table.headings) if has_cells_past_header else len(table.headings) - 1

    @cached_property
    def _column_indices(self) -> dict[str, int]:
        """The index of each column that pt-gym reads, by name. Missing ones that are needed come last."""
        indices = dict(self.booked.table.column_indices)
        edits = [*self._status_changes(in_place=False).values(), *(row.cells for row in self._row_edits)]
        filled: set[str] = set()
        for cells in edits:
            filled.update(name for name, cell in cells.items() if cell is not None)
        missing = [column.name for column in _KNOWN_COLUMNS if column.name in filled - indices.keys()]
        return indices | {name: self._old_width + number for number, name in enumerate(missing)}

    @cached_property
    def _header(self) -> list[str]:
        """The new header: the table's headings, missing standard columns, then extra referral columns."""
        header = self._old_headings()
        header += [name for name, index in self._column_indices.items() if index >= self._old_width]
        for heading in self._other_headings:
            if self._index_of_other(header, heading) is None:
                header.append(_unambiguous_heading(heading))
        return header

    @property
    def _row_edits(self) -> list[RowEdit]:
        """The edits of all changed and added rows."""
        return [*self.changed.values(), *self.added]

    @property
    def _other_headings(self) -> list[str]:
        """The headings of the user's extra referral columns, such as notes, that are to be written."""
        return list(dict.fromkeys(heading for row in self._row_edits for heading in row.others))

    @cached_property
    def _other_indices(self) -> dict[str, Any]:
        """The index in the new header of each of the user's extra referral columns, by heading."""
        return {heading: self._index_of_other(self._header, heading) for heading in self._other_headings}

    def _old_headings(self) -> list[str]:
        """The table's headings, reworded where the next run would not read a column as this one did."""
        table = self.booked.table
        headings = [unescape_formula(heading) for heading in table.headings[: self._old_width]]
        if "minutes" in table.column_indices:
            index = table.column_indices["minutes"]
            if table.columns["minutes"].rank(headings[index]) not in _RANKS_IN_MINUTES:
                headings[index] = "minutes"
        for column in table.columns.values():
            if column.chosen is None:
                continue
            unchosen = replace(column, chosen=None)
            for index in table.unread_column_indices():
                if unchosen.rank(table.headings[index]) is not None:
                    headings[index] = f"unread {table.headings[index]}"
            own_index = table.column_indices.get(column.name)
            if own_index is not None and unchosen.rank(headings[own_index]) is None:
                headings[own_index] = column.name
        return headings

    def _index_of_other(self, header: list[str], heading: str) -> int | None:
        """The index in `header` of a user's extra referral column; None if the header lacks it."""
        wanted = _heading_key(heading), _heading_key(_unambiguous_heading(heading))
        unread = [index for index in range(len(header)) if index not in self._column_indices.values()]
        return next((index for index in unread if _heading_key(header[index]) in wanted), None)

    def _status_changes(self, in_place: bool) -> dict[int, Cells]:
        """By line, the status cells to rewrite so that the saved file reads back with the same statuses.

        An implied status that is not explained is put in words only if the new file would not imply it too.
        That is a row's being struck through, unless its workbook is edited `in_place`.
        """
        table = self.booked.table
        texts = {name: table.texts(name) for name in self.booked.status_columns}
        indices = {line: index for index, line in enumerate(table.lines)}
        changes: dict[int, Cells] = {}
        for entry in self.booked.entries:
            if not entry.statuses:
                continue
            in_text = []
            for name, cells in texts.items():
                in_text += statuses_in(unescape_formula(cells[indices[entry.line]]), name, {})
            statuses = [
                status
                for status in entry.statuses
                if status.is_written or status.meaning != UNKNOWN or (status.text == STRUCK and not in_place)
            ]
            if statuses != in_text:
                changes[entry.line] = status_cells(entry, statuses)
        return changes

    def _old_rows(self, in_place: bool) -> list[list[Any]]:
        """The table's rows with their changes. A workbook that is edited `in_place` keeps its times."""
        table = self.booked.table
        minutes = table.numbers("minutes")
        windows = {} if in_place else {entry.line: entry.window for entry in self.booked.entries}
        statuses = self._status_changes(in_place)
        rows = []
        for index, (line, cells) in enumerate(zip(table.lines, table.rows, strict=True)):
            standard: dict[str, Any] = window_cells(windows.get(line, (None, None)))
            for name in DATE_COLUMNS:
                day = self.booked.dates[name][index]
                if isinstance(day, date):
                    standard[name] = _standard_date(day, cells[table.column_indices[name]])
            session_minutes = minutes[index]
            if isinstance(session_minutes, float):
                standard["minutes"] = _plain_cell(session_minutes)
            row = self._padded(map(_plain_cell, cells[: self._old_width]))
            self._fill_in(row, RowEdit({**standard, **statuses.get(line, {})}))
            if line in self.changed:
                self._fill_in(row, self.changed[line])
            rows.append(row)
        return rows

    def _new_rows(self) -> list[list[Any]]:
        """The cells of the added rows, each as wide as the new header."""
        rows = []
        for added in self.added:
            row = self._padded([])
            self._fill_in(row, added)
            rows.append(row)
        return rows

    def _padded(self, cells: Iterable[Any]) -> list[Any]:
        """These cells, with empty ones added up to the width of the new header."""
        row = list(cells)
        return row + [None] * (len(self._header) - len(row))

    def _fill_in(self, row: list[Any], edit: RowEdit) -> None:
        """Write an edit into a row. In the user's own columns, it is added to what the row says already."""
        for name, cell in edit.cells.items():
            if name in self._column_indices:
                row[self._column_indices[name]] = cell
        for heading, cell in edit.others.items():
            index = self._other_indices[heading]
            if row[index] in (None, ""):
                row[index] = cell
            elif str(cell) not in str(row[index]).split(SEPARATOR):
                row[index] = f"{row[index]}{SEPARATOR}{cell}"
