"""What a table holds before its columns are settled, for a person to choose from."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

from pt_gym.logs.courses import further_columns
from pt_gym.logs.referrals import log_columns
from pt_gym.tables.cells import text_of
from pt_gym.tables.columns import Column
from pt_gym.tables.table import TableSource, read_table

_SAMPLE = 5  # rows


@dataclass(frozen=True)
class Outline:
    sheets: tuple[str, ...]  # those of a workbook that hold something
    sheet: str | None  # the one that is outlined
    headings: tuple[str, ...]
    sample: tuple[tuple[str, ...], ...]  # the first rows
    recognised: frozenset[str]  # the names of the columns for which some heading would do


def outline(source: TableSource, sheet: str | None = None, columns: Sequence[Column] = ()) -> Outline:
    """No column is needed, and none can be ambiguous. By default it takes the sheet with most known ones.

    Without `columns`, the table is a log.
    """
    columns = [
        replace(column, required=False, any_will_do=True)
        for column in columns or (*log_columns({}), *further_columns({}))
    ]
    table = read_table(source, columns, sheet, "path", any_sheet=True)
    named = [place for place, heading in enumerate(table.headings) if heading]
    return Outline(
        table.sheets,
        table.sheet,
        tuple(table.headings[place] for place in named),
        tuple(tuple(text_of(row[place]) for place in named) for row in table.rows[:_SAMPLE]),
        frozenset(table.places),
    )
