"""Which rows of a log were demand, by their statuses."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

from pt_gym.tables.table import Table

from .statuses import (
    STOP,
    STRUCK,
    TREAT,
    TURNED_AWAY_WORDS,
    UNKNOWN,
    checked_meanings,
    grouped_by_status,
    status_of,
    statuses_in,
)

_FINISHED_WORDS = ("complete", "completed", "done", "finished", "treated", "discontinued", "abandoned")
# In a log, to treat means to count as demand, which those who were turned away also were.
_LOG_MEANINGS = dict.fromkeys((*TURNED_AWAY_WORDS, *_FINISHED_WORDS), TREAT)


class LogStatuses(NamedTuple):
    """The rows that a log's statuses left out, and the statuses that have no known meaning."""

    left_out: dict[int, str]  # each such row's status, by line
    unknown: dict[str, int]  # how many rows have each status that is not known, the commonest first


def without_stopped_rows(table: Table, statuses: Mapping[str, str] | None) -> tuple[Table, LogStatuses]:
    """Leave out the rows whose status, known or explained in `statuses`, says that they were no demand."""
    meanings = _LOG_MEANINGS | checked_meanings(statuses)
    cells = table.texts("status")
    statuses_by_cell = {cell: statuses_in(cell, "status", meanings) for cell in set(cells)}
    left_out = {}
    unknown = []
    for line, cell in zip(table.lines, cells, strict=True):
        row_statuses = statuses_by_cell[cell]
        if line in table.struck_lines:
            row_statuses = [*row_statuses, status_of(STRUCK, "status", meanings)]
        stops = [status.text for status in row_statuses if status.meaning == STOP]
        if stops:
            left_out[line] = stops[0]
            continue
        unknown += [(status.text, line) for status in row_statuses if status.meaning == UNKNOWN]
    counts = Counter({text: len(lines) for text, lines in grouped_by_status(unknown).items()})
    remaining = [index for index, line in enumerate(table.lines) if line not in left_out]
    table = replace(
        table,
        lines=[table.lines[index] for index in remaining],
        rows=[table.rows[index] for index in remaining],
    )
    return table, LogStatuses(left_out, dict(counts.most_common()))
