"""The visible sheets of an .xls workbook."""

import io
from pathlib import Path

import xlrd

from .cells import SERIAL_ZERO, SERIAL_ZERO_1904, Sheet
from .formats import BUILT_IN, number_reader
from .grids import Grid


def read_xls(path: Path, content: bytes) -> list[Sheet]:
    # One sheet at a time, and without padding its rows, so that a far cell takes little memory.
    book = xlrd.open_workbook(
        file_contents=content, formatting_info=True, on_demand=True, ragged_rows=True, logfile=io.StringIO()
    )
    serial_zero = SERIAL_ZERO_1904 if book.datemode else SERIAL_ZERO
    codes = BUILT_IN | {key: entry.format_str for key, entry in book.format_map.items() if entry.format_str}
    readers = {
        style: number_reader(codes.get(entry.format_key, ""), serial_zero)
        for style, entry in enumerate(book.xf_list)
    }
    grid, sheets = Grid(path), []
    for index in range(book.nsheets):
        sheet = book.sheet_by_index(index)
        if not sheet.visibility:
            for row in range(sheet.nrows):
                for place, (kind, value) in enumerate(
                    zip(sheet.row_types(row), sheet.row_values(row), strict=True)
                ):
                    if kind == xlrd.XL_CELL_TEXT:
                        grid.put(row + 1, place, value.strip())
                    elif kind in (xlrd.XL_CELL_NUMBER, xlrd.XL_CELL_DATE):
                        grid.put(row + 1, place, readers.get(sheet.cell_xf_index(row, place), float)(value))
                    elif kind == xlrd.XL_CELL_BOOLEAN:
                        grid.put(row + 1, place, str(bool(value)))
                    elif kind == xlrd.XL_CELL_ERROR:
                        grid.put(row + 1, place, xlrd.error_text_from_code.get(value, "#N/A"))
            for top, below, place, _ in sheet.merged_cells:
                grid.merge(top + 1, below, place)
            sheets.append(grid.sheet(sheet.name, serial_zero))
        book.unload_sheet(index)
    return sheets
