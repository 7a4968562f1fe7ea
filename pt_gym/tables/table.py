"""The one reader of tables: it finds the sheet, the header and the columns, and reads their cells."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property
from pathlib import Path
from typing import cast

from pt_gym.common.argument_checks import brief, listed, suggestion
from pt_gym.common.errors import InputError, error_in, option, renaming_field
from pt_gym.common.file_reading import UNNAMED_RECORDS, Source, is_source, read_source
from pt_gym.common.spelling import keyword, keywords
from pt_gym.tables.workbooks.reading import is_workbook, read_workbook

from .cells import (
    MAX_FILE_BYTES,
    RECALCULATE,
    WHOLE_TABLE,
    Cell,
    Fault,
    Formula,
    Row,
    Sheet,
    check_size,
    text_of,
)
from .columns import PERCENT, Column
from .delimited import read_delimited
from .headers import (
    as_headings,
    check_one_header,
    find_header,
    is_row_of_units,
    is_word,
    match_columns,
    with_units,
)
from .numbers import decimal_mark, read_minutes, read_number
from .records import NamedRows, Records, is_records, read_named_rows, read_records

# A path, an open file, mappings from heading to value, or a data frame
TableSource = Source | Records | NamedRows

_TOTAL_WORDS = keywords("total, totals, grand total, sum, Summe, Gesamt, totaal, totale")
_RULED_LINE = re.compile(r":?-[-+ ]*:?|=+|")
_ROW_COUNT = re.compile(r"\(?\d+ rows?(?:\(s\))?(?: affected| selected)?[.)]?|Completion time: .*")
_DITTO_MARKS = frozenset(
    ('"', "''", "“", "”", "„", "″", "〃", '-"-', "-„-", "ditto", "Ditto", "DITTO", "idem", "Idem")
)


@dataclass(frozen=True)
class Table:
    """The rows below a header. Each has a cell for every heading."""

    path: Path  # only names it in messages
    field: str  # the argument that gave it
    titles: list[Row]  # what stands above the header
    header_line: int
    headings: list[str]
    lines: list[int]
    rows: list[list[Cell]]
    columns: dict[str, Column]
    column_indices: dict[str, int]  # the index of each column that was found, by its name
    overlong: dict[int, Fault]  # by line: rows whose cells may have slipped out of their columns
    separator: str | None
    serial_zero: date
    comments: list[Row]  # the lines below the header that begin with "# ", which are not among the rows
    hidden_lines: frozenset[int]  # those of `lines` that a workbook hides, by hand or by a filter
    struck_lines: frozenset[int]  # those of `lines` that have a cell whose text is struck through
    sheet: str | None = None  # in a workbook
    sheets: tuple[str, ...] = ()  # all of its sheets that hold something
    continuations: tuple[Sheet, ...] = ()  # other sheets with rows like these, which were not read

    def cells(self, name: str) -> list[Cell]:
        """The cells of a column, which are all empty if the table lacks it."""
        index = self.column_indices.get(name)
        return [""] * len(self.rows) if index is None else [row[index] for row in self.rows]

    def texts(self, name: str) -> list[str]:
        """The cells of a column as text."""
        return [text_of(cell) for cell in self.cells(name)]

    def names(self, name: str) -> list[str | Fault]:
        """The cells of a column as text, with a fault for each formula whose result was not saved.

        This is for text on which a result depends, so that a formula cannot pass for its own value.
        """
        return [
            Fault(f"{name} is {brief(str(cell))}", RECALCULATE, "formula")
            if isinstance(cell, Formula)
            else text_of(cell)
            for cell in self.cells(name)
        ]

    def numbers(self, name: str) -> list[float | Fault | None]:
        """The cells of a column as numbers, with None for a blank and a fault for a wrong one."""
        column = self.columns[name]
        heading = self.headings[self.column_indices[name]] if name in self.column_indices else ""
        if column.is_duration:
            return read_minutes(self.cells(name), column, self._decimal_mark, heading)
        in_percent = PERCENT in column.unit_words and PERCENT in keyword(heading)
        # The type is part of the key, since 40% and 0.4 are equal as floats.
        keys = [(type(cell), cell) for cell in self.cells(name)]
        values = {
            (kind, cell): read_number(cell, column, self._decimal_mark, in_percent)
            for kind, cell in set(keys)
        }
        return [values[key] for key in keys]

    @cached_property
    def _decimal_mark(self) -> str | None:
        """The decimal mark that all the table's columns of numbers agree on, or None."""
        numeric = [name for name in self.column_indices if self.columns[name].span]
        return decimal_mark((cell for name in numeric for cell in self.cells(name)), self.separator)

    @property
    def headings_read(self) -> dict[str, str]:
        """The user's heading of each column that was found, by the column's name."""
        return {name: self.headings[index] for name, index in self.column_indices.items()}

    def unread_column_indices(self) -> list[int]:
        """The indices of the columns that hold something, and are none of the known ones."""
        return [
            index
            for index in range(len(self.headings))
            if index not in self.column_indices.values() and any(row[index] != "" for row in self.rows)
        ]

    def unread_headings(self) -> list[str]:
        """The headings of the filled columns that are not known, as a message names them."""
        return [self.headings[index] or f"column {index + 1}" for index in self.unread_column_indices()]

    def is_totals_row(self, index: int) -> bool:
        """Whether a row's first entry calls it a row of totals."""
        first_entry = next((cell for cell in self.rows[index] if cell != ""), "")
        return keyword(text_of(first_entry)) in _TOTAL_WORDS

    def error(self, index: int, cause: str, column: str | None = None) -> InputError:
        """An error that names the file and the line of the row at `index`, and blames `column`."""
        return error_in(self.path, cause, column or self.field, self.lines[index])

    def check_widths(self) -> None:
        """Refuse the table if a row has more cells than the header. For tables in which every row counts."""
        if self.overlong:
            line, fault = next(iter(self.overlong.items()))
            raise self.error(self.lines.index(line), fault.cause)


def is_table_source(thing: object) -> bool:
    """Whether an object is a path, an open file or records. Reads nothing, and uses up no iterator."""
    return isinstance(thing, NamedRows) or is_source(thing) or is_records(thing)


def read_table(
    source: TableSource,
    columns: Sequence[Column],
    sheet: str | None = None,
    field: str = WHOLE_TABLE,
    any_sheet: bool = False,
) -> Table:
    """Read the table whose header has the most of `columns`. A file's content alone tells its format.

    An error about no one column blames `field`. Several sheets with such a table are an error, unless
    `any_sheet` will do.
    """
    if not is_table_source(source):
        raise InputError(
            f"{field} is {brief(source)}; give the path of a CSV or Excel file, an open file, or a list of "
            "dicts from heading to value",
            field,
        )
    with renaming_field(WHOLE_TABLE, field):
        path, sheets = _read_sheets(source, columns, field)
        chosen = _choose_sheet(path, sheets, columns, sheet, any_sheet)
        table = _sheet_to_table(path, field, chosen, columns)
    filled = [other for other in sheets if other.rows]
    table = replace(table, sheet=chosen.title, sheets=tuple(other.title for other in filled if other.title))
    others = [other for other in filled if other is not chosen]
    if sheet is None and others:
        return replace(table, continuations=_continuation_sheets(table, others))
    return table


def _continuation_sheets(table: Table, sheets: list[Sheet]) -> tuple[Sheet, ...]:
    """The sheets that seem to continue a table, each with only the rows that look like the table's.

    Such a sheet mostly has numbers and words where the table does, and shares a value with it.
    """

    def cell_kinds(cells: list[Cell]) -> tuple[str, ...]:
        """Whether a row is empty, a word or a number in each of the table's known columns."""
        kinds = []
        for index in table.column_indices.values():
            if index >= len(cells) or cells[index] == "":
                kinds.append("empty")
            else:
                kinds.append("word" if is_word(cells[index]) else "number")
        return tuple(kinds)

    required = [index for name, index in table.column_indices.items() if table.columns[name].required]
    values = {(index, row[index]) for row in table.rows for index in required if row[index] != ""}
    patterns = {kinds for kinds in map(cell_kinds, table.rows) if "number" in kinds}
    continuations = []
    for sheet in sheets:
        alike = [(line, cells) for line, cells in sheet.rows if cell_kinds(cells) in patterns]
        shares_a_value = any(not values.isdisjoint(enumerate(cells)) for _, cells in alike)
        if 2 * len(alike) >= len(sheet.rows) and shares_a_value:
            continuations.append(replace(sheet, rows=alike))
    return tuple(continuations)


def _read_sheets(source: TableSource, columns: Sequence[Column], field: str) -> tuple[Path, list[Sheet]]:
    """A source's name and its sheets. Anything but a workbook has one sheet."""
    if isinstance(source, NamedRows):
        return Path(source.name), [read_named_rows(source)]
    if not is_source(source):
        headings = [column.chosen or column.name for column in columns]
        return UNNAMED_RECORDS, [read_records(UNNAMED_RECORDS, source, headings)]
    content, path = read_source(cast(Source, source), MAX_FILE_BYTES, field)
    if is_workbook(content):
        return path, read_workbook(path, content)
    return path, [read_delimited(path, content, lambda rows: find_header(rows, columns))]


def _choose_sheet(
    path: Path, sheets: list[Sheet], columns: Sequence[Column], title: str | None, any_will_do: bool
) -> Sheet:
    """The sheet with the given title, or else the one with the best header. Raises if that is unclear."""
    if title is not None:
        titles = [sheet.title for sheet in sheets if sheet.title]
        sheets = [sheet for sheet in sheets if sheet.title and sheet.title.casefold() == title.casefold()]
        if not sheets:
            fix = suggestion(title, titles) if titles else f"leave out {option('sheet')}"
            raise InputError(f"{path} has no sheet {brief(title)}; {fix}", "sheet")
    ranked = [(find_header(sheet.rows, columns).merit, sheet) for sheet in sheets if sheet.rows]
    if not ranked:
        raise InputError(f"{path} is empty; give a table with a header row", WHOLE_TABLE)
    complete = [sheet.title for merit, sheet in ranked if merit.has_required_columns]
    if len(complete) > 1 and not any_will_do:
        can_choose = any(column.option for column in columns)
        choice = f", or choose one with {option('sheet')}" if can_choose else ""
        raise InputError(
            f"{path} has such a table on each of the sheets {listed(complete)}; "
            f"keep one sheet that holds all the rows{choice}",
            "sheet" if can_choose else WHOLE_TABLE,
        )
    return max(ranked, key=lambda entry: entry[0])[1]


def _is_comment(cells: list[Cell]) -> bool:
    """Whether a row has only a first cell, which begins with "# "."""
    first = cells[0]
    return isinstance(first, str) and first.startswith("# ") and cells.count("") == len(cells) - 1


def _is_decoration(cells: list[Cell], header: list[Cell]) -> bool:
    """Whether a row is a ruled line, a comment, a code fence, a count of rows, or the header again."""
    first = cells[0]
    if not isinstance(first, str):
        return False
    if _is_comment(cells):
        return True
    if cells.count("") == len(cells) - 1 and (first.startswith("```") or _ROW_COUNT.fullmatch(first)):
        return True
    return cells == header or all(isinstance(cell, str) and _RULED_LINE.fullmatch(cell) for cell in cells)


def _sheet_to_table(path: Path, field: str, sheet: Sheet, columns: Sequence[Column]) -> Table:
    """Find a sheet's header and `columns`, and make each row below it as wide as the header."""
    header_index = find_header(sheet.rows, columns).row
    header_line, header = sheet.rows[header_index]
    below_header = sheet.rows[header_index + 1 :]
    body = [(line, cells) for line, cells in below_header if not _is_decoration(cells, header)]
    headings = as_headings(header)
    if body:
        first_line, first_cells = body[0]
        if is_row_of_units(first_cells, sheet.merged.get(first_line, [])):
            headings = with_units(headings, first_cells)
            del body[0]

    width = max(number for number, heading in enumerate(headings, 1) if heading)
    check_size(path, len(body), len(body) * width)
    overlong = {}
    if sheet.separator:
        fix = f"put quotes around cells that hold {sheet.separator!r}"
        fault = Fault("it has more cells than the header", fix)
        overlong = {line: fault for line, cells in body if len(cells) > len(header) and any(cells[width:])}
    # One more column, without a heading, stands for whatever lies to the right of the last heading.
    headings = [*headings[:width], ""]
    rows = [_fit_to_width(cells, width) for _, cells in body]
    lines = [line for line, _ in body]
    indices = match_columns(f"{path}, line {header_line}", headings, columns)
    check_one_header(path, sheet, header_index, headings, columns, indices)
    _empty_continued_rows(lines, rows, sheet.merged, list(indices.values()))
    _copy_dittos(rows, indices.values())
    return Table(
        path=path,
        field=field,
        titles=sheet.rows[:header_index],
        header_line=header_line,
        headings=headings,
        lines=lines,
        rows=rows,
        columns={column.name: column for column in columns},
        column_indices=indices,
        overlong=overlong,
        separator=sheet.separator,
        serial_zero=sheet.serial_zero,
        comments=[(line, cells) for line, cells in below_header if _is_comment(cells)],
        hidden_lines=sheet.hidden_lines.intersection(lines),
        struck_lines=sheet.struck_lines.intersection(lines),
    )


def _fit_to_width(cells: list[Cell], width: int) -> list[Cell]:
    """A row cut or padded to `width` cells, and then the first filled cell beyond those, or an empty one."""
    padding = [""] * (width - len(cells))
    first_beyond = next((cell for cell in cells[width:] if cell != ""), "")
    return [*cells[:width], *padding, first_beyond]


def _empty_continued_rows(
    lines: list[int], rows: list[list[Cell]], merged: dict[int, list[int]], known: list[int]
) -> None:
    """Empty the `known` columns of each row that has only merged cells from above in them.

    Such a row continues the one above, and is no copy of it.
    """
    for line, row in zip(lines, rows, strict=True):
        if line in merged and all(index in merged[line] or row[index] == "" for index in known):
            for index in known:
                row[index] = ""


def _copy_dittos(rows: list[list[Cell]], indices: Iterable[int]) -> None:
    """Replace each ditto mark in these columns with the cell above it."""
    for index in indices:
        above: Cell = ""
        for row in rows:
            if row[index] in _DITTO_MARKS:
                row[index] = above
            above = row[index]
