"""A preview of a table, from which a person chooses its sheet and columns."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

from pt_gym.logs.courses import date_and_room_columns
from pt_gym.logs.referrals import log_columns
from pt_gym.tables.cells import text_of
from pt_gym.tables.columns import Column
from pt_gym.tables.table import TableSource, read_table

_SAMPLE_ROWS = 5


@dataclass(frozen=True)
class TableOutline:
    """A table's sheets, headings and first rows."""

    sheets: tuple[str, ...]  # those of a workbook that hold something
    sheet: str | None  # the one that is outlined
    headings: tuple[str, ...]
    sample: tuple[tuple[str, ...], ...]  # the first rows
    recognised: frozenset[str]  # the names of the columns for which some heading would do

    @classmethod
    def of_log(cls, source: TableSource, sheet: str | None = None) -> TableOutline:
        """The outline of a log of past referrals."""
        return cls.of_columns(source, sheet, [*log_columns({}), *date_and_room_columns({})])

    @classmethod
    def of_columns(cls, source: TableSource, sheet: str | None, columns: Sequence[Column]) -> TableOutline:
        """Outline `sheet`, or else the sheet with most of `columns`, all taken as optional."""
        optional = [replace(column, required=False, any_will_do=True) for column in columns]
        table = read_table(source, optional, sheet, "path", any_sheet=True)
        headed = [index for index, heading in enumerate(table.headings) if heading]
        sample = []
        for row in table.rows[:_SAMPLE_ROWS]:
            sample.append(tuple(text_of(row[index]) for index in headed))
        headings = tuple(table.headings[index] for index in headed)
        return cls(table.sheets, table.sheet, headings, tuple(sample), frozenset(table.column_indices))
