"""The details that calamine drops, from an .xls workbook, whose records Microsoft's [MS-XLS] describes.

Only a few fixed fields are looked at, so that an oddity in any other record cannot refuse a workbook.
"""

import io
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import date
from struct import unpack_from

import olefile

from .cells import SERIAL_ZERO, SERIAL_ZERO_1904
from .details import PERCENT_FORMATS, Footprint, NumberReader, SheetDetails, number_reader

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
_CELLS = (_FORMULA, _BOOL_ERR, _MUL_RK, 0x203, 0x27E, 0x204, 0xD6, 0xFD)  # and Number, RK and three of text
_BIFF8 = b"\x00\x06"
_STRUCK_FONT = 0x08
_HIDDEN_ROW = 0x20
_ERRORS = {0: "#NULL!", 7: "#DIV/0!", 15: "#VALUE!", 23: "#REF!", 29: "#NAME?", 36: "#NUM!"}


@dataclass
class _Book:
    serial_zero: date = SERIAL_ZERO
    sheets: list[tuple[int, bool]] = field(
        default_factory=list
    )  # the offset, and if it is a visible worksheet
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
    book = _book(stream)
    sheets = [(_sheet(stream, offset, book, footprint), is_visible) for offset, is_visible in book.sheets]
    return [details for details, is_visible in sheets if is_visible]


def _records(stream: bytes, offset: int) -> Iterator[tuple[int, bytes]]:
    """The kind and the data of each record from the BOF at `offset`, up to an EOF or a chart's BOF."""
    start = offset
    while offset + 4 <= len(stream):
        kind, length = unpack_from("<HH", stream, offset)
        if kind == _EOF or (kind == _BOF and offset > start):
            return
        yield kind, stream[offset + 4 : offset + 4 + length]
        offset += 4 + length


def _book(stream: bytes) -> _Book:
    book = _Book()
    codes = dict(PERCENT_FORMATS)
    fonts = []
    styles = []
    for kind, data in _records(stream, 0):
        if kind == _FILE_PASS:
            raise ValueError("it is encrypted")
        if kind == _DATE_1904 and data[:1] == b"\x01":
            book.serial_zero = SERIAL_ZERO_1904
        elif kind == _BOUND_SHEET:
            offset, visibility, sheet_type = unpack_from("<IBB", data)
            book.sheets.append((offset, visibility & 3 == 0 and sheet_type == 0))
        elif kind == _FONT:
            fonts.append(data)
        elif kind == _XF:
            styles.append(unpack_from("<HH", data))
        elif kind == _FORMAT and len(data) > 4:
            if stream[4:6] == _BIFF8:
                code = data[5:].decode("utf-16-le" if data[4] & 1 else "latin-1", "replace")
            else:
                code = data[3:].decode("latin-1")
            codes[unpack_from("<H", data)[0]] = code
    fonts.insert(4, b"")  # no font has the number 4
    struck_fonts = {number for number, font in enumerate(fonts) if font[2:] and font[2] & _STRUCK_FONT}
    for style, (font_number, format_number) in enumerate(styles):
        book.readers[style] = number_reader(codes.get(format_number, ""))
        if font_number in struck_fonts:
            book.struck_styles.add(style)
    return book


def _sheet(stream: bytes, offset: int, book: _Book, footprint: Footprint) -> SheetDetails:
    details = SheetDetails(book.serial_zero)
    footprint.start_sheet()
    for kind, data in _records(stream, offset):
        if kind == _ROW and data[12:] and data[12] & _HIDDEN_ROW:
            details.hidden_lines.add(unpack_from("<H", data)[0] + 1)
        if kind not in _CELLS:
            continue
        row, first_place = unpack_from("<HH", data)
        line = row + 1
        style_offsets = range(4, len(data) - 2, 6) if kind == _MUL_RK else [4]
        footprint.add(line, first_place + len(style_offsets), cells=len(style_offsets))
        for place, style_offset in enumerate(style_offsets, first_place):
            (style,) = unpack_from("<H", data, style_offset)
            details.correct(line, place, _error(kind, data) or book.readers.get(style))
            if style in book.struck_styles:
                details.struck_lines.add(line)
    return details


def _error(kind: int, data: bytes) -> str | None:
    """The error that a cell's record holds, as a constant or as a formula's result."""
    if kind == _BOOL_ERR and data[7] == 1:
        return _ERRORS.get(data[6], "#N/A")
    if kind == _FORMULA and data[6] == 2 and data[12:14] == b"\xff\xff":
        return _ERRORS.get(data[8], "#N/A")
    return None
