"""The details that calamine drops, from an .xls workbook, whose records Microsoft's [MS-XLS] describes.

Only a few fixed fields are looked at, so that an oddity in any other record cannot refuse a workbook.
"""

import io
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import date
from struct import Struct

import olefile

from pt_gym.tables.cells import SERIAL_ZERO, SERIAL_ZERO_1904

from .details import PERCENT_FORMATS, Footprint, NumberReader, SheetDetails, number_reader

# The kinds of record, by their names in [MS-XLS].
_BOF = 0x809
_EOF = 0x0A
_FILE_PASS = 0x2F
_DATE_1904 = 0x22
_FONT = 0x31
_FORMAT = 0x41E
_XF = 0xE0
_BOUND_SHEET = 0x85
_ROW = 0x208
_FORMULA = 0x06
_BOOL_ERR = 0x205
_MUL_RK = 0xBD
_NUMBER = 0x203
_RK = 0x27E
_LABEL = 0x204
_R_STRING = 0xD6
_LABEL_SST = 0xFD
_CELLS = (_FORMULA, _BOOL_ERR, _MUL_RK, _NUMBER, _RK, _LABEL, _R_STRING, _LABEL_SST)

# The first fields of records. Each `x` is a byte that is skipped.
_RECORD_HEADER = Struct("<HH")  # the kind, and the length of the data
_BOUND_SHEET_FIELDS = Struct("<IBB")  # the offset of the sheet's BOF, its visibility and its type
_FONT_FIELDS = Struct("<2xB")  # flags
_FORMAT_FIELDS = Struct("<H2xB")  # the format's number, and the flags of its code, which follows
_BIFF5_FORMAT_FIELDS = Struct("<Hx")  # the format's number; its code follows
_XF_FIELDS = Struct("<HH")  # the numbers of a style's font and format
_ROW_FIELDS = Struct("<H10xB")  # the row, and flags
_CELL_FIELDS = Struct("<HH")  # the row and the column; a style follows
_STYLE = Struct("<H")
_BOOL_ERR_FIELDS = Struct("<6xBB")  # the value, and whether it is an error
_FORMULA_FIELDS = Struct("<6xBxB3xH")  # the result's type, its value, and a mark if it is no number
_MUL_RK_CELL_BYTES = 6  # a style and a number
_MUL_RK_END_BYTES = 2  # the last column

# The values of fields.
_BIFF8 = b"\x00\x06"  # starts the data of the first BOF
_COUNTS_FROM_1904 = b"\x01"
_HIDDEN_SHEET = 0x03
_WORKSHEET = 0
_STRUCK_FONT = 0x08
_SKIPPED_FONT = 4  # no font has this number
_UTF_16_CODE = 0x01
_HIDDEN_ROW = 0x20
_ERROR_RESULT = 2
_NOT_A_NUMBER = 0xFFFF
_ERRORS = {0: "#NULL!", 7: "#DIV/0!", 15: "#VALUE!", 23: "#REF!", 29: "#NAME?", 36: "#NUM!"}


@dataclass
class _Book:
    """What the records before the first sheet say of the whole workbook."""

    serial_zero: date = SERIAL_ZERO
    sheets: list[tuple[int, bool]] = field(default_factory=list)  # the offset, and if it is a visible table
    readers: dict[int, NumberReader | None] = field(default_factory=dict)  # by style
    struck_styles: set[int] = field(default_factory=set)


def xls_details(content: bytes, footprint: Footprint) -> list[SheetDetails]:
    """The details of each visible sheet. Hidden ones count in the footprint, since calamine loads them."""
    with olefile.OleFileIO(io.BytesIO(content)) as container:
        if container.exists("EncryptedPackage"):
            raise ValueError("it is encrypted")
        names = [name for name in ("Workbook", "Book") if container.exists(name)]
        if not names:
            return []
        stream = container.openstream(names[0]).read()
    book = _read_book(stream)
    sheets = [
        (_read_sheet(stream, offset, book, footprint), is_visible) for offset, is_visible in book.sheets
    ]
    return [details for details, is_visible in sheets if is_visible]


def _records(stream: bytes, offset: int) -> Iterator[tuple[int, bytes]]:
    """The kind and the data of each record from the BOF at `offset`, up to an EOF or a chart's BOF."""
    start = offset
    while offset + _RECORD_HEADER.size <= len(stream):
        kind, length = _RECORD_HEADER.unpack_from(stream, offset)
        if kind == _EOF or (kind == _BOF and offset > start):
            return
        offset += _RECORD_HEADER.size
        yield kind, stream[offset : offset + length]
        offset += length


def _read_book(stream: bytes) -> _Book:
    """Read a workbook's date system, list of sheets and styles from the records before its first sheet."""
    book = _Book()
    is_biff8 = stream.startswith(_BIFF8, _RECORD_HEADER.size)
    codes = dict(PERCENT_FORMATS)
    fonts = []
    styles = []
    for kind, data in _records(stream, 0):
        if kind == _FILE_PASS:
            raise ValueError("it is encrypted")
        if kind == _DATE_1904 and data.startswith(_COUNTS_FROM_1904):
            book.serial_zero = SERIAL_ZERO_1904
        elif kind == _BOUND_SHEET:
            offset, visibility, sheet_type = _BOUND_SHEET_FIELDS.unpack_from(data)
            is_visible = sheet_type == _WORKSHEET and not visibility & _HIDDEN_SHEET
            book.sheets.append((offset, is_visible))
        elif kind == _FONT:
            fonts.append(data)
        elif kind == _XF:
            styles.append(_XF_FIELDS.unpack_from(data))
        elif kind == _FORMAT and len(data) >= _FORMAT_FIELDS.size:
            number, code = _number_format(data, is_biff8)
            codes[number] = code
    fonts.insert(_SKIPPED_FONT, b"")
    struck_fonts = {number for number, font in enumerate(fonts) if _is_struck(font)}
    for style, (font_number, format_number) in enumerate(styles):
        book.readers[style] = number_reader(codes.get(format_number, ""))
        if font_number in struck_fonts:
            book.struck_styles.add(style)
    return book


def _number_format(data: bytes, is_biff8: bool) -> tuple[int, str]:
    """The number and the code, such as `0.0%`, in a Format record."""
    if not is_biff8:
        (number,) = _BIFF5_FORMAT_FIELDS.unpack_from(data)
        return number, data[_BIFF5_FORMAT_FIELDS.size :].decode("latin-1")
    number, flags = _FORMAT_FIELDS.unpack_from(data)
    encoding = "utf-16-le" if flags & _UTF_16_CODE else "latin-1"
    return number, data[_FORMAT_FIELDS.size :].decode(encoding, "replace")


def _is_struck(font: bytes) -> bool:
    """Whether a Font record is for text that is struck through."""
    if len(font) < _FONT_FIELDS.size:
        return False
    (flags,) = _FONT_FIELDS.unpack_from(font)
    return bool(flags & _STRUCK_FONT)


def _read_sheet(stream: bytes, offset: int, book: _Book, footprint: Footprint) -> SheetDetails:
    """The details of the sheet whose records start at `offset`. Its cells are added to the footprint."""
    details = SheetDetails(book.serial_zero)
    footprint.start_sheet()
    for kind, data in _records(stream, offset):
        if kind == _ROW and len(data) >= _ROW_FIELDS.size:
            row, flags = _ROW_FIELDS.unpack_from(data)
            if flags & _HIDDEN_ROW:
                details.hidden_lines.add(row + 1)
        if kind not in _CELLS:
            continue
        row, first_column = _CELL_FIELDS.unpack_from(data)
        line = row + 1
        styles = _cell_styles(kind, data)
        footprint.add(line, first_column + len(styles), cells=len(styles))
        for column, style in enumerate(styles, first_column):
            details.add_correction(line, column, _cell_error(kind, data) or book.readers.get(style))
            if style in book.struck_styles:
                details.struck_lines.add(line)
    return details


def _cell_styles(kind: int, data: bytes) -> list[int]:
    """The style of each cell in a record. Only a MulRk record has more than one cell."""
    first = _CELL_FIELDS.size
    offsets = range(first, len(data) - _MUL_RK_END_BYTES, _MUL_RK_CELL_BYTES) if kind == _MUL_RK else [first]
    return [_STYLE.unpack_from(data, offset)[0] for offset in offsets]


def _cell_error(kind: int, data: bytes) -> str | None:
    """The error that a cell's record holds, as a constant or as a formula's result."""
    if kind == _BOOL_ERR:
        value, is_error = _BOOL_ERR_FIELDS.unpack_from(data)
    elif kind == _FORMULA:
        result_type, value, mark = _FORMULA_FIELDS.unpack_from(data)
        is_error = result_type == _ERROR_RESULT and mark == _NOT_A_NUMBER
    else:
        return None
    return _ERRORS.get(value, "#N/A") if is_error else None
