"""The one reader of tables: it finds the sheet, the header and the columns, and reads their cells."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from datetime import date
from functools import cache, cached_property
from pathlib import Path
from typing import cast

from pt_gym.common.argument_checks import brief, listed, suggestion
from pt_gym.common.errors import InputError, error_in, option, renaming_field
from pt_gym.common.file_reading import UNNAMED_RECORDS, Source, is_source, read_source
from pt_gym.common.spelling import keyword, keywords, tidy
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
    is_blank,
    text_of,
)
from .columns import DAYS, FRACTIONS, MINUTES, PER_DAY, PERCENT, Column
from .delimited import read_delimited
from .durations import heading_unit
from .numbers import decimal_mark, read_minutes, read_number
from .records import NamedRows, Records, is_records, read_records, read_rows

# A path, an open file, mappings from heading to value, or a data frame
TableSource = Source | Records | NamedRows

HEADER_ROWS = 50  # the header is among the first rows that hold anything
HEADER_COLUMNS = 1_000
_UNITS = keywords(
    f"{DAYS}, {MINUTES}, {FRACTIONS}, {PER_DAY}, {PERCENT}, s, sec, seconds, h, hr, hrs, hours, "
    "h:mm, hh:mm, h:mm:ss, hh:mm:ss, mm:ss, wk, weeks, months, per week, per month, per year"
)
_TOTALS = keywords("total, totals, grand total, sum, Summe, Gesamt, totaal, totale")
_RULE = re.compile(r":?-[-+ ]*:?|=+|")
_ROW_COUNT = re.compile(r"\(?\d+ rows?(?:\(s\))?(?: affected| selected)?[.)]?|Completion time: .*")
_DITTO = frozenset(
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
    places: dict[str, int]  # of the columns that were found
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
        """A column, which is all empty if the table lacks it."""
        place = self.places.get(name)
        return [""] * len(self.rows) if place is None else [row[place] for row in self.rows]

    def texts(self, name: str) -> list[str]:
        return [text_of(cell) for cell in self.cells(name)]

    def names(self, name: str) -> list[str | Fault]:
        """A column of text on which a result depends, so that a formula cannot pass for its own value."""
        return [
            Fault(f"{name} is {brief(str(cell))}", RECALCULATE, "formula")
            if isinstance(cell, Formula)
            else text_of(cell)
            for cell in self.cells(name)
        ]

    def numbers(self, name: str) -> list[float | Fault | None]:
        column = self.columns[name]
        heading = self.headings[self.places[name]] if name in self.places else ""
        if column.is_duration:
            return read_minutes(self.cells(name), column, self._decimal_mark, heading)
        in_percent = PERCENT in column.unit_words and PERCENT in keyword(heading)
        # The type is part of the key, since 40% and 0.4 are equal as floats.
        keys = [(type(cell), cell) for cell in self.cells(name)]
        values = {key: read_number(key[1], column, self._decimal_mark, in_percent) for key in set(keys)}
        return [values[key] for key in keys]

    @cached_property
    def _decimal_mark(self) -> str | None:
        numeric = [name for name in self.places if self.columns[name].span]
        return decimal_mark((cell for name in numeric for cell in self.cells(name)), self.separator)

    def other_places(self) -> list[int]:
        """The columns that hold something, and are none of the known ones."""
        return [
            place
            for place in range(len(self.headings))
            if place not in self.places.values() and any(row[place] != "" for row in self.rows)
        ]

    def unread_headings(self) -> list[str]:
        """Those columns, as a message names them."""
        return [self.headings[place] or f"column {place + 1}" for place in self.other_places()]

    def says_total(self, index: int) -> bool:
        """Whether a row's first entry calls it a row of totals."""
        return keyword(text_of(next((cell for cell in self.rows[index] if cell != ""), ""))) in _TOTALS

    def error(self, index: int, cause: str, column: str | None = None) -> InputError:
        return error_in(self.path, cause, column or self.field, self.lines[index])

    def check_widths(self) -> None:
        """For a table of which no row may be left out."""
        for line, fault in self.overlong.items():
            raise self.error(self.lines.index(line), fault.cause)


def is_table_source(thing: object) -> bool:
    """Whether this is a path, an open file or records. It reads nothing, and uses up no iterator."""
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
        table = _table(path, field, chosen, columns)
    table = replace(
        table, sheet=chosen.title, sheets=tuple(each.title for each in sheets if each.title and each.rows)
    )
    others = [other for other in sheets if other is not chosen and other.rows] if sheet is None else []
    return replace(table, continuations=_continuations(table, others)) if others else table


def _continuations(table: Table, sheets: list[Sheet]) -> tuple[Sheet, ...]:
    """The sheets that mostly have numbers and text where the table does, and share a value with it.

    Each comes with only the rows that look so.
    """
    required = [place for name, place in table.places.items() if table.columns[name].required]
    values = {(place, row[place]) for row in table.rows for place in required if row[place] != ""}

    def shape(cells: list[Cell]) -> tuple[bool | None, ...]:
        return tuple(
            None if place >= len(cells) or cells[place] == "" else _is_word(cells[place])
            for place in table.places.values()
        )

    shapes = {found for found in map(shape, table.rows) if False in found}
    continuations = []
    for sheet in sheets:
        alike = [row for row in sheet.rows if shape(row[1]) in shapes]
        if 2 * len(alike) >= len(sheet.rows) and any(
            entry in values for _, cells in alike for entry in enumerate(cells)
        ):
            continuations.append(replace(sheet, rows=alike))
    return tuple(continuations)


def _is_word(cell: Cell) -> bool:
    return isinstance(cell, str) and not cell[:1].isdigit()


def _read_sheets(source: TableSource, columns: Sequence[Column], field: str) -> tuple[Path, list[Sheet]]:
    if isinstance(source, NamedRows):
        return Path(source.name), [read_rows(source)]
    if not is_source(source):
        headings = [column.chosen or column.name for column in columns]
        return UNNAMED_RECORDS, [read_records(UNNAMED_RECORDS, source, headings)]
    content, path = read_source(cast(Source, source), MAX_FILE_BYTES, field)
    if is_workbook(content):
        return path, read_workbook(path, content)
    return path, [read_delimited(path, content, lambda rows: _header(rows, columns))]


def _headings(cells: list[Cell]) -> list[str]:
    return [tidy(text_of(cell)) for cell in cells]


def _header(rows: list[Row], columns: Sequence[Column]) -> tuple[tuple[int, ...], int]:
    """The merit of the likeliest header, and its index. Without two known names, that is the widest row."""
    best: tuple[tuple[int, ...], int] = ((0, 0, 0), 0)
    for index, (_, cells) in enumerate(rows[:HEADER_ROWS]):
        headings = [heading for heading in _headings(cells[:HEADER_COLUMNS]) if heading]
        known = [column for column in columns if any(column.rank(text) is not None for text in headings)]
        complete = all(column in known for column in columns if column.required)
        merit = (complete, len(known), 0) if len(known) > 1 else (False, 0, len(headings))
        if merit > best[0]:
            best = merit, index
    return best


def _choose_sheet(
    path: Path, sheets: list[Sheet], columns: Sequence[Column], title: str | None, any_will_do: bool
) -> Sheet:
    if title is not None:
        titles = [sheet.title for sheet in sheets if sheet.title]
        sheets = [sheet for sheet in sheets if sheet.title and sheet.title.casefold() == title.casefold()]
        if not sheets:
            fix = suggestion(title, titles) if titles else f"leave out {option('sheet')}"
            raise InputError(f"{path} has no sheet {brief(title)}; {fix}", "sheet")
    ranked = [(_header(sheet.rows, columns)[0], sheet) for sheet in sheets if sheet.rows]
    if not ranked:
        raise InputError(f"{path} is empty; give a table with a header row", WHOLE_TABLE)
    complete = [sheet.title for merit, sheet in ranked if merit[0]]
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
    first = cells[0]
    return isinstance(first, str) and first.startswith("# ") and cells.count("") == len(cells) - 1


def _is_decoration(cells: list[Cell], header: list[Cell]) -> bool:
    """A ruled line, a comment, a code fence, a database's count of rows, or the header again."""
    first = cells[0]
    if not isinstance(first, str):
        return False
    if _is_comment(cells):
        return True
    if cells.count("") == len(cells) - 1 and (first.startswith("```") or _ROW_COUNT.fullmatch(first)):
        return True
    return cells == header or all(isinstance(cell, str) and _RULE.fullmatch(cell) for cell in cells)


def _table(path: Path, field: str, sheet: Sheet, columns: Sequence[Column]) -> Table:
    start = _header(sheet.rows, columns)[1]
    header_line, header = sheet.rows[start]
    body = [row for row in sheet.rows[start + 1 :] if not _is_decoration(row[1], header)]
    headings = _headings(header)
    if body and _holds_units(body[0][1], sheet.merged.get(body[0][0], [])):
        for place, unit in enumerate(body.pop(0)[1][: len(headings)]):
            said = keyword(headings[place]), keyword(headings[place].rpartition("(")[2])
            if not is_blank(unit) and keyword(text_of(unit)) not in said:
                headings[place] += f" ({text_of(unit).strip('()[]')})"

    named = max(place for place, heading in enumerate(headings, 1) if heading)
    check_size(path, len(body), len(body) * named)
    overlong = Fault(
        "it has more cells than the header", f"put quotes around cells that hold {sheet.separator!r}"
    )
    slipped = {
        line: overlong
        for line, cells in body
        if sheet.separator and len(cells) > len(header) and any(cells[named:])
    }
    # One more column, without a heading, stands for whatever lies to the right of the last heading.
    rows = [
        [
            *cells[:named],
            *[""] * (named - len(cells)),
            next((cell for cell in cells[named:] if cell != ""), ""),
        ]
        for _, cells in body
    ]
    headings = [*headings[:named], ""]
    lines = [line for line, _ in body]
    places = _places(f"{path}, line {header_line}", headings, columns)
    _check_one_header(path, sheet, start, headings, columns, places)
    _empty_continued_rows(lines, rows, sheet.merged, list(places.values()))
    _copy_dittos(rows, places.values())
    return Table(
        path=path,
        field=field,
        titles=sheet.rows[:start],
        header_line=header_line,
        headings=headings,
        lines=lines,
        rows=rows,
        columns={column.name: column for column in columns},
        places=places,
        overlong=slipped,
        separator=sheet.separator,
        serial_zero=sheet.serial_zero,
        comments=[row for row in sheet.rows[start + 1 :] if _is_comment(row[1])],
        hidden_lines=sheet.hidden_lines.intersection(lines),
        struck_lines=sheet.struck_lines.intersection(lines),
    )


def _check_one_header(
    path: Path,
    sheet: Sheet,
    start: int,
    headings: list[str],
    columns: Sequence[Column],
    places: dict[str, int],
) -> None:
    """Where one export is pasted below another, their headers may give the columns other places or units."""

    @cache
    def named_by(heading: str) -> set[str]:
        return {column.name for column in columns if heading and column.rank(heading) is not None}

    def agrees(column: Column, others: list[str]) -> bool:
        if (place := places.get(column.name)) is None:
            return all(column.name not in named_by(text) for text in others if text not in headings)
        if place >= len(others) or column.name not in named_by(others[place]):
            return False
        return not column.is_duration or heading_unit(others[place])[1] == heading_unit(headings[place])[1]

    required = {column.name for column in columns if column.required}
    header_line, header = sheet.rows[start]
    for index, (line, cells) in enumerate(sheet.rows):
        # A row next to the header may be that header in other words, and heads nothing of its own.
        if abs(index - start) <= 1 or not all(map(_is_word, cells)) or cells == header:
            continue
        others = _headings(cells[:HEADER_COLUMNS])
        named = set().union(*map(named_by, others))
        if index < start:  # a header with more known columns was preferred, and this one passed for a title
            if len(named) < 3 or not required <= named or all(map(_is_word, sheet.rows[index + 1][1])):
                continue
        elif len(named) < (2 if required <= named else 3):
            continue
        for column in columns:
            if not agrees(column, others):
                first, second = sorted((line, header_line))
                shown = [text for text in (others if index > start else headings) if text]
                raise InputError(
                    f"{path}, line {second}: a second header, {listed(shown)}, does not have {column.name} "
                    f"in the same place and unit as the header on line {first}; give both parts the same "
                    "columns, under one header",
                    WHOLE_TABLE,
                )


def _holds_units(cells: list[Cell], merged: list[int]) -> bool:
    return all(
        place in merged or is_blank(cell) or keyword(text_of(cell)) in _UNITS
        for place, cell in enumerate(cells)
    )


def _empty_continued_rows(
    lines: list[int], rows: list[list[Cell]], merged: dict[int, list[int]], known: list[int]
) -> None:
    """A row with nothing new in the known columns continues the one above, and is no copy of it."""
    for line, row in zip(lines, rows, strict=True):
        if line in merged and all(place in merged[line] or row[place] == "" for place in known):
            for place in known:
                row[place] = ""


def _copy_dittos(rows: list[list[Cell]], places: Iterable[int]) -> None:
    for place in places:
        above: Cell = ""
        for row in rows:
            if row[place] in _DITTO:
                row[place] = above
            above = row[place]


def _places(where: str, headings: list[str], columns: Sequence[Column]) -> dict[str, int]:
    places: dict[str, int] = {}
    for column in sorted(columns, key=lambda column: column.chosen is None):
        ranks = {
            place: rank
            for place, heading in enumerate(headings)
            if place not in places.values() and (rank := column.rank(heading)) is not None
        }
        best = [place for place, rank in ranks.items() if rank == min(ranks.values())]
        if len(best) > 1 and not column.any_will_do:
            rivals = [headings[place] for place in best]
            fix = (
                f"choose one with {option(column.field)}"
                if column.option and len(set(rivals)) > 1
                else "rename all but one"
            )
            raise InputError(
                f"{where}: each of the columns {listed(rivals)} could be {column.name}; {fix}", column.field
            )
        if best:
            places[column.name] = best[0]
        elif column.required or column.chosen:
            free = [text for place, text in enumerate(headings) if text and place not in places.values()]
            if column.chosen:
                raise InputError(
                    f"{where}: {option(column.field)} is {brief(column.chosen)}, and the header has no such "
                    f"column left; {suggestion(column.chosen, [text[:80] for text in free[:50]])}",
                    column.field,
                )
            fix = (
                f"name it with {option(column.field)}"
                if column.option
                else f"add or rename one as {column.name!r}"
            )
            raise InputError(
                f"{where}: the header {listed(filter(None, headings))} has no column for "
                f"{column.name}; {fix}",
                column.field,
            )
    return places
