"""A wide table as several narrow ones, each of which repeats the columns that name the rows."""

import textwrap
from collections.abc import Sequence

from rich.cells import cell_len

from .document import Table, cell_text
from .formats import visible

GAP = 2
_LEAST_TEXT = 20  # text wraps at spaces to this width before its table is split


def wrapped(text: str, width: int) -> list[str]:
    """Broken at spaces alone. A word that is too long stays whole."""
    if cell_len(text) <= width and "\n" not in text:
        return [text]
    narrower = max(width * len(text) // max(cell_len(text), 1), 1)
    return textwrap.wrap(text, narrower, break_long_words=False, break_on_hyphens=False) or [""]


def column_widths(table: Table, column: int) -> tuple[int, int, int]:
    """The least that it can have, that which keeps its cells on one line, and its heading too."""
    cells, name = [visible(cell_text(row[column])) for row in table.rows], visible(table.header[column])
    words = max(map(cell_len, [" ", *name.split()]))
    whole = max([words, *map(cell_len, cells)])
    longest = max([words, *(cell_len(word) for cell in cells for word in cell.split())])
    least = whole if table.is_numeric(column) else max(longest, min(whole, _LEAST_TEXT))
    return least, whole, max(whole, cell_len(name))


def _naming_columns(table: Table, least: Sequence[int], width: int) -> int:
    """The first, and as many more as it takes to tell the rows apart."""
    count = 1
    while (
        count < len(least) - 1
        and (not table.is_numeric(count) or all(isinstance(row[count], int) for row in table.rows))
        and len({tuple(map(cell_text, row[:count])) for row in table.rows})
        < len(table.rows) + any(row[count - 1] == "" for row in table.rows)
        and sum(least[: count + 1]) + GAP * count <= width * 2 // 3
    ):
        count += 1
    return count


def split(table: Table, width: int) -> list[Table]:
    least = [column_widths(table, column)[0] for column in range(len(table.header))]
    naming = list(range(_naming_columns(table, least, width) if least else 0))
    parts = [list(naming)]
    for column in range(len(naming), len(least)):
        if parts[-1] != naming and sum(least[each] + GAP for each in parts[-1]) + least[column] > width:
            parts.append(list(naming))
        parts[-1].append(column)
    return [
        Table(
            "(continued)" if place else table.caption,
            [table.header[column] for column in part],
            [[row[column] for column in part] for row in table.rows],
        )
        for place, part in enumerate(parts)
    ]
