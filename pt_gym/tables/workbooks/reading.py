"""The visible sheets of a workbook, in whichever format its content has. calamine reads their values."""

import io
from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date, datetime, time, timedelta
from pathlib import Path

from python_calamine import CalamineSheet, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from pt_gym.common.errors import InputError
from pt_gym.tables.cells import WHOLE_TABLE, Cell, Sheet, check_size, date_cell, not_a_table
from pt_gym.tables.dates import FIRST_YEAR
from pt_gym.tables.durations import as_hms

from .archives import Archive
from .details import Correction, Footprint, SheetDetails
from .details_ods import ods_details
from .details_xlsx import xlsx_details

_ZIP = b"PK\x03\x04"
_OLD_OFFICE = b"\xd0\xcf\x11\xe0"


def is_workbook(content: bytes) -> bool:
    """Whether a file's first bytes are those of a zip archive or an old Office file."""
    return content.startswith((_ZIP, _OLD_OFFICE))


def sheet_names(path: Path, content: bytes) -> list[str]:
    """The names of all a workbook's sheets, hidden and empty ones included. `path` names it in errors."""
    with _open_workbook(path, content) as (book, _):
        return book.sheet_names


def read_workbook(path: Path, content: bytes) -> list[Sheet]:
    """The visible worksheets in a workbook's content. `path` names it in errors."""
    with _open_workbook(path, content) as (book, all_details):
        visible = [
            index
            for index, sheet in enumerate(book.sheets_metadata)
            if sheet.visible == SheetVisibleEnum.Visible and sheet.typ == SheetTypeEnum.WorkSheet
        ]
        builder = _SheetBuilder(path)
        sheets = []
        for index, details in zip(visible, all_details, strict=True):
            sheet = book.get_sheet_by_index(index, load_merged_cells=not details.has_all_merges)
            sheets.append(builder.build(sheet, details))
        return sheets


@contextmanager
def _open_workbook(path: Path, content: bytes) -> Iterator[tuple[CalamineWorkbook, list[SheetDetails]]]:
    """Open a workbook, with its visible sheets' details. Any failure, in the block too, is an InputError."""
    try:
        details = _read_details(path, content)
        if not details:
            raise not_a_table(path, "a document or an archive with no visible worksheet")
        with CalamineWorkbook.from_filelike(io.BytesIO(content)) as book:
            yield book, details
    except (InputError, ImportError, MemoryError):
        raise
    except BaseException as error:
        # Parsers raise every kind on a damaged file. Rust's panic is no Exception, and cannot be imported.
        if not isinstance(error, Exception) and type(error).__name__ != "PanicException":
            raise
        raise InputError(
            f"{path} is damaged, has a password, or is not an .xlsx, .xls or .ods workbook "
            f"({str(error)[:200] or type(error).__name__}); save it as .xlsx without a password, or as CSV",
            WHOLE_TABLE,
        ) from None


def _read_details(path: Path, content: bytes) -> list[SheetDetails]:
    """The details that calamine drops from each visible sheet, in whichever format the content has."""
    footprint = Footprint(path)
    if content.startswith(_OLD_OFFICE):
        from .details_xls import xls_details

        return xls_details(content, footprint)
    archive = Archive(path, content)
    if "content.xml" in archive:
        return ods_details(archive, footprint)
    return xlsx_details(archive, footprint)


def _to_cell(value: object) -> Cell:
    """One of calamine's values as a cell. A moment keeps only its day, and a time becomes text."""
    if isinstance(value, str):
        return value.strip()
    if isinstance(value, float):
        return value
    if isinstance(value, datetime):
        # A time may be stored on the day from which a spreadsheet or a database counts.
        return date_cell(value) if value.date() > date(FIRST_YEAR, 1, 1) else value.isoformat(" ", "seconds")
    if isinstance(value, date):
        return value
    if isinstance(value, time):
        value = datetime.combine(date.min, value) - datetime.min
    if isinstance(value, timedelta):
        return as_hms(value / timedelta(days=1))
    if isinstance(value, int) and not isinstance(value, bool):
        return float(value)
    return str(value)


def _pad(cells: list[Cell], width: int) -> None:
    """Extend a row with empty cells to at least `width`."""
    cells += [""] * (width - len(cells))


def _apply_corrections(cells: list[Cell], corrections: dict[int, Correction]) -> None:
    """Replace each of a row's cells that has a correction, by column."""
    _pad(cells, max(corrections) + 1)
    for column, correction in corrections.items():
        cell = cells[column]
        if isinstance(correction, str):
            cells[column] = correction
        elif isinstance(cell, float):
            cells[column] = correction(cell)


class _SheetBuilder:
    """Joins calamine's values and their details. The sheets of a workbook share one limit on cells."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._size = 0

    def build(self, sheet: CalamineSheet, details: SheetDetails) -> Sheet:
        """One worksheet's filled rows, corrected by its details, with merged cells copied down."""
        rows: dict[int, list[Cell]] = {}
        for line, cells in _value_rows(sheet):
            self._add_row(rows, line, cells, details)
        for line in details.corrections.keys() - rows.keys():  # rows of which calamine gives nothing
            self._add_row(rows, line, [], details)
        ranges = [] if details.has_all_merges else sheet.merged_cell_ranges
        merges = [(top + 1, bottom + 1, column) for (top, column), (bottom, _) in ranges]
        merged = self._fill_merged(rows, merges + details.merges)
        return Sheet(
            [(line, rows[line]) for line in sorted(rows)],
            title=sheet.name,
            serial_zero=details.serial_zero,
            merged=merged,
            hidden_lines=frozenset(details.hidden_lines),
            struck_lines=frozenset(details.struck_lines),
        )

    def _add_row(
        self, rows: dict[int, list[Cell]], line: int, cells: list[Cell], details: SheetDetails
    ) -> None:
        """Add a row to `rows`, corrected and cut after its last filled cell, unless it holds nothing."""
        if line in details.corrections:
            _apply_corrections(cells, details.corrections[line])
        while cells and cells[-1] == "":
            cells.pop()
        if cells:
            rows[line] = cells
            self._count_cells(len(rows), len(cells))

    def _fill_merged(
        self, rows: dict[int, list[Cell]], merges: list[tuple[int, int, int]]
    ) -> dict[int, list[int]]:
        """Copy each merged cell down the filled rows of its first column. Returns the columns by line."""
        lines = sorted(rows)
        merged = defaultdict(list)
        for first, last, column in merges:
            top = rows.get(first, [])
            if column >= len(top) or top[column] == "":
                continue
            for line in lines[bisect_right(lines, first) : bisect_right(lines, last)]:
                self._count_cells(len(rows), max(column + 1 - len(rows[line]), 1))
                _pad(rows[line], column + 1)
                rows[line][column] = top[column]
                merged[line].append(column)
        return dict(merged)

    def _count_cells(self, rows: int, new_cells: int) -> None:
        """Add to the workbook's count of cells, and refuse it beyond the limits."""
        self._size += new_cells
        check_size(self._path, rows, self._size)


def _value_rows(sheet: CalamineSheet) -> Iterator[tuple[int, list[Cell]]]:
    """Each row that has a value, and its line. calamine's rows start at line 1, but not at column A."""
    if sheet.start is None:
        return
    margin: list[Cell] = [""] * sheet.start[1]
    for line, values in enumerate(sheet.iter_rows(), 1):
        if values.count("") < len(values):
            yield line, [*margin, *map(_to_cell, values)]
