"""A wide table as several narrow ones, each of which repeats the columns that name the rows."""

import textwrap
from collections.abc import Sequence
from typing import NamedTuple

from rich.cells import cell_len

from .document import Table, cell_text
from .value_text import escape_controls

GAP = 2  # spaces between two columns
_LEAST_TEXT = 20  # text wraps at spaces to this width before its table is split


class ColumnWidths(NamedTuple):
    """The widths that a column could have in a terminal, from the narrowest."""

    least: int  # with its text wrapped
    whole_cells: int  # with each cell on one line
    whole_heading: int  # with its heading on one line too


def wrapped(text: str, width: int) -> list[str]:
    """Text as lines that fit a terminal's `width`, broken at spaces alone. A longer word stays whole."""
    if cell_len(text) <= width and "\n" not in text:
        return [text]
    # A wide character takes two of the terminal's cells, and `textwrap` counts characters.
    characters = max(width * len(text) // max(cell_len(text), 1), 1)
    return textwrap.wrap(text, characters, break_long_words=False, break_on_hyphens=False) or [""]


def column_widths(table: Table, column: int) -> ColumnWidths:
    """The least width of a table's column, and the widths that keep its cells and its heading unwrapped."""
    cells = [escape_controls(cell_text(row[column])) for row in table.rows]
    heading = escape_controls(table.header[column])
    heading_word = max([1, *map(cell_len, heading.split())])
    whole_cells = max([heading_word, *map(cell_len, cells)])
    if table.is_numeric(column):
        least = whole_cells
    else:
        words = [word for cell in cells for word in cell.split()]
        longest_word = max([heading_word, *map(cell_len, words)])
        least = max(longest_word, min(whole_cells, _LEAST_TEXT))
    return ColumnWidths(least, whole_cells, max(whole_cells, cell_len(heading)))


def _tell_rows_apart(table: Table, count: int) -> bool:
    """Whether the first `count` columns differ in every row, and the last of them has no blank cell."""
    keys = {tuple(map(cell_text, row[:count])) for row in table.rows}
    return len(keys) == len(table.rows) and not any(row[count - 1] == "" for row in table.rows)


def _key_column_count(table: Table, least_widths: Sequence[int], width: int) -> int:
    """How many leading columns every part repeats: the first, and enough more to tell the rows apart.

    They hold text or whole numbers, and take at most two thirds of the `width`.
    """
    if not least_widths:
        return 0
    count = 1
    while count < len(least_widths) - 1 and not _tell_rows_apart(table, count):
        can_name_rows = not table.is_numeric(count) or all(isinstance(row[count], int) for row in table.rows)
        fits = sum(least_widths[: count + 1]) + GAP * count <= width * 2 // 3
        if not (can_name_rows and fits):
            break
        count += 1
    return count


def split_table(table: Table, width: int) -> list[Table]:
    """Split a table by columns into parts that fit `width`, each with the columns that name the rows."""
    least_widths = [column_widths(table, column).least for column in range(len(table.header))]
    key_columns = list(range(_key_column_count(table, least_widths, width)))
    parts = [list(key_columns)]
    for column in range(len(key_columns), len(least_widths)):
        used = sum(least_widths[earlier] + GAP for earlier in parts[-1])
        if parts[-1] != key_columns and used + least_widths[column] > width:
            parts.append(list(key_columns))
        parts[-1].append(column)
    return [
        Table(
            table.caption if index == 0 else "(continued)",
            [table.header[column] for column in part],
            [[row[column] for column in part] for row in table.rows],
        )
        for index, part in enumerate(parts)
    ]
