"""Finding a table's header among a sheet's rows, and the wanted columns among its headings."""

from collections.abc import Sequence
from functools import cache
from pathlib import Path
from typing import NamedTuple

from pt_gym.common.argument_checks import brief, listed, suggestion
from pt_gym.common.errors import InputError, option
from pt_gym.common.spelling import keyword, keywords, tidy_name

from .cells import WHOLE_TABLE, Cell, Row, Sheet, is_blank, text_of
from .columns import DAYS, FRACTIONS, MINUTES, PER_DAY, PERCENT, Column
from .durations import heading_unit

HEADER_ROWS = 50  # the header is among the first rows that hold anything
HEADER_COLUMNS = 1_000
_UNITS = keywords(
    f"{DAYS}, {MINUTES}, {FRACTIONS}, {PER_DAY}, {PERCENT}, s, sec, seconds, h, hr, hrs, hours, "
    "h:mm, hh:mm, h:mm:ss, hh:mm:ss, mm:ss, wk, weeks, months, per week, per month, per year"
)


class Merit(NamedTuple):
    """How much a row looks like the header. Merits compare as tuples, and the greater is the likelier."""

    has_required_columns: bool = False
    known_columns: int = 0
    width: int = 0  # counts only for a row with fewer than two known columns


class Header(NamedTuple):
    """A sheet's likeliest header."""

    merit: Merit
    row: int  # its index among the sheet's rows


def is_word(cell: Cell) -> bool:
    """Whether a cell could be a heading: it is text that does not start with a digit."""
    return isinstance(cell, str) and not cell[:1].isdigit()


def as_headings(cells: list[Cell]) -> list[str]:
    """A row's cells as tidied texts."""
    return [tidy_name(text_of(cell)) for cell in cells]


def find_header(rows: list[Row], columns: Sequence[Column]) -> Header:
    """The row that names the most of `columns`; or the widest row, if none names two."""
    best = Header(Merit(), 0)
    for index, (_, cells) in enumerate(rows[:HEADER_ROWS]):
        headings = [heading for heading in as_headings(cells[:HEADER_COLUMNS]) if heading]
        known = [column for column in columns if any(column.rank(text) is not None for text in headings)]
        has_required = all(column in known for column in columns if column.required)
        merit = Merit(has_required, len(known)) if len(known) > 1 else Merit(width=len(headings))
        if merit > best.merit:
            best = Header(merit, index)
    return best


def is_row_of_units(cells: list[Cell], merged_columns: list[int]) -> bool:
    """Whether the row below a header holds only units, blanks and headings that are merged from above."""
    return all(
        index in merged_columns or is_blank(cell) or keyword(text_of(cell)) in _UNITS
        for index, cell in enumerate(cells)
    )


def with_units(headings: list[str], units: list[Cell]) -> list[str]:
    """The headings, each with the unit below it added in brackets, unless it says that unit already."""
    headings = list(headings)
    for index, unit in enumerate(units[: len(headings)]):
        in_brackets = headings[index].rpartition("(")[2]
        is_repeated = keyword(text_of(unit)) in (keyword(headings[index]), keyword(in_brackets))
        if not is_blank(unit) and not is_repeated:
            headings[index] += f" ({text_of(unit).strip('()[]')})"
    return headings


def match_columns(where: str, headings: list[str], columns: Sequence[Column]) -> dict[str, int]:
    """The index of the heading that best names each column. Those that the user named choose first.

    Raises if a needed column is missing, or several headings tie. `where` names the header in an error.
    """
    indices: dict[str, int] = {}
    for column in sorted(columns, key=lambda column: column.chosen is None):
        unmatched = {index: text for index, text in enumerate(headings) if index not in indices.values()}
        best = _best_matches(column, unmatched)
        if len(best) > 1 and not column.any_will_do:
            raise _ambiguous_column_error(where, column, [headings[index] for index in best])
        if best:
            indices[column.name] = best[0]
        elif column.chosen:
            choices = [text[:80] for text in unmatched.values() if text][:50]
            raise InputError(
                f"{where}: {option(column.field)} is {brief(column.chosen)}, and the header has no such "
                f"column left; {suggestion(column.chosen, choices)}",
                column.field,
            )
        elif column.required:
            raise _missing_column_error(where, column, headings)
    return indices


def _best_matches(column: Column, headings: dict[int, str]) -> list[int]:
    """The indices of the headings that name a column best; none if no heading names it."""
    ranks = {index: column.rank(heading) for index, heading in headings.items()}
    matches = {index: rank for index, rank in ranks.items() if rank is not None}
    best_rank = min(matches.values(), default=None)
    return [index for index, rank in matches.items() if rank == best_rank]


def _ambiguous_column_error(where: str, column: Column, rivals: list[str]) -> InputError:
    """The error for several headings that name one column equally well."""
    can_choose = column.option and len(set(rivals)) > 1
    fix = f"choose one with {option(column.field)}" if can_choose else "rename all but one"
    return InputError(
        f"{where}: each of the columns {listed(rivals)} could be {column.name}; {fix}", column.field
    )


def _missing_column_error(where: str, column: Column, headings: list[str]) -> InputError:
    """The error for a required column that no heading names."""
    fix = f"name it with {option(column.field)}" if column.option else f"add or rename one as {column.name!r}"
    return InputError(
        f"{where}: the header {listed(filter(None, headings))} has no column for {column.name}; {fix}",
        column.field,
    )


def check_one_header(
    path: Path,
    sheet: Sheet,
    header_index: int,
    headings: list[str],
    columns: Sequence[Column],
    indices: dict[str, int],
) -> None:
    """Refuse a sheet with a second header that gives a column another position or unit.

    That happens where one export is pasted below another. `indices` is what `match_columns` gave.
    """

    @cache
    def columns_named_by(heading: str) -> set[str]:
        """The names of the columns that a heading could stand for."""
        return {column.name for column in columns if heading and column.rank(heading) is not None}

    def headers_agree_on(column: Column, other_headings: list[str]) -> bool:
        """Whether the other header has a column in the same position and unit, or lacks it too."""
        index = indices.get(column.name)
        if index is None:
            new_headings = [text for text in other_headings if text not in headings]
            return all(column.name not in columns_named_by(text) for text in new_headings)
        if index >= len(other_headings) or column.name not in columns_named_by(other_headings[index]):
            return False
        if not column.is_duration:
            return True
        return heading_unit(other_headings[index])[1] == heading_unit(headings[index])[1]

    required = {column.name for column in columns if column.required}
    header_line, header = sheet.rows[header_index]
    for index, (line, cells) in enumerate(sheet.rows):
        # A row next to the header may be that header in other words, and heads nothing of its own.
        if abs(index - header_index) <= 1 or not all(map(is_word, cells)) or cells == header:
            continue
        other_headings = as_headings(cells[:HEADER_COLUMNS])
        named = set().union(*map(columns_named_by, other_headings))
        has_required = required <= named
        if index < header_index:
            # A header with more known columns was preferred, and this one passed for a title.
            _, cells_below = sheet.rows[index + 1]
            is_header = len(named) >= 3 and has_required and not all(map(is_word, cells_below))
        else:
            is_header = len(named) >= 3 or (len(named) == 2 and has_required)
        if not is_header:
            continue
        for column in columns:
            if not headers_agree_on(column, other_headings):
                first_line, second_line = sorted((line, header_line))
                second_header = other_headings if index > header_index else headings
                raise InputError(
                    f"{path}, line {second_line}: a second header, {listed(filter(None, second_header))}, "
                    f"does not have {column.name} in the same place and unit as the header on line "
                    f"{first_line}; give both parts the same columns, under one header",
                    WHOLE_TABLE,
                )
