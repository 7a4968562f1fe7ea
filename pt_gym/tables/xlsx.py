"""The visible sheets of an .xlsx workbook.

Libraries hide what tells a true value from a false one. calamine gives errors as empty cells, and drops the
formulas and formats. It also allocates the whole grid, so one far cell can abort the process. openpyxl's
streaming mode has no merged cells, and it refuses a workbook over a style that holds no value.
"""

import posixpath
import re
from collections.abc import Callable
from datetime import date
from functools import lru_cache
from pathlib import Path

from .archives import Archive, Attributes
from .cells import SERIAL_ZERO, SERIAL_ZERO_1904, Cell, Formula, Sheet, check_size, formula_without_result
from .formats import BUILT_IN, number_reader
from .grids import Grid

_LAST_LINE = 1_048_576
_TRUE = ("1", "true")
_ESCAPE = re.compile(r"_x((?![dD][89a-fA-F])[0-9a-fA-F]{4})_")
_RANGE = re.compile(r"\$?([A-Z]+)\$?(\d+):\$?[A-Z]+\$?(\d+)")

Readers = dict[str, Callable[[float], Cell]]  # by a cell's style


def read_xlsx(path: Path, archive: Archive) -> list[Sheet]:
    roots = _links(archive, "") if "_rels/.rels" in archive else {}
    book = next((part for kind, part in roots.values() if kind == "officeDocument"), "xl/workbook.xml")
    if book.endswith(".bin"):
        raise ValueError("it is a binary .xlsb workbook")
    entries = archive.elements(book, "sheet", "workbookPr", "calcPr")
    settings = {name: value for tag, entry in entries if tag != "sheet" for name, value in entry.items()}
    serial_zero = SERIAL_ZERO_1904 if settings.get("date1904") in _TRUE else SERIAL_ZERO
    # A program that cannot calculate saves 0 for each result, and asks the spreadsheet to calculate them.
    calculated = settings.get("fullCalcOnLoad") not in _TRUE

    links = _links(archive, book)
    parts = {"sharedStrings": "xl/sharedStrings.xml", "styles": "xl/styles.xml"} | dict(links.values())
    strings = _shared_strings(path, archive, parts["sharedStrings"])
    readers = _number_readers(archive, parts["styles"], serial_zero)
    grid, sheets = Grid(path), []
    for tag, entry in entries:
        if tag == "sheet" and entry.get("state", "visible") == "visible" and entry.get("id"):
            kind, part = links[entry["id"]]
            if kind == "worksheet":
                cells = _Cells(grid, strings, readers, calculated)
                archive.scan(part, cells.start, cells.end, cells.text)
                sheets.append(grid.sheet(entry["name"], serial_zero))
    return sheets


def _links(archive: Archive, part: str) -> dict[str, tuple[str, str]]:
    """The kind and the name of each part that `part` refers to, by the reference's id."""
    folder, name = posixpath.split(part)
    return {
        link["Id"]: (
            posixpath.basename(link["Type"]),
            posixpath.normpath(posixpath.join(folder, link["Target"].replace("\\", "/"))).lstrip("/"),
        )
        for _, link in archive.elements(posixpath.join(folder, "_rels", f"{name}.rels"), "Relationship")
    }


def _unescaped(text: str) -> str:
    """Excel writes a character that XML would lose, such as a carriage return, as _x000D_."""
    return (_ESCAPE.sub(lambda code: chr(int(code[1], 16)), text) if "_x" in text else text).strip()


def _shared_strings(path: Path, archive: Archive, part: str) -> list[str]:
    strings: list[str] = []
    pieces: list[str] = []
    inside = phonetic = False

    def start(tag: str, _: Attributes) -> None:
        nonlocal inside, phonetic
        phonetic |= tag == "rPh"
        inside = tag == "t" and not phonetic

    def end(tag: str) -> None:
        nonlocal inside, phonetic
        inside = False
        phonetic &= tag != "rPh"
        if tag == "si":
            strings.append(_unescaped("".join(pieces)))
            pieces.clear()
            check_size(path, 0, len(strings))

    if part in archive:
        archive.scan(part, start, end, lambda text: pieces.append(text) if inside else None)
    return strings


def _number_readers(archive: Archive, part: str, serial_zero: date) -> Readers:
    """Of the styles, only the number formats bear on values."""
    if part not in archive:
        return {}
    codes = {str(number): code for number, code in BUILT_IN.items()}
    formats, section = [], ""
    for tag, entry in archive.elements(part, "numFmts", "cellStyleXfs", "cellXfs", "dxfs", "numFmt", "xf"):
        if tag not in ("numFmt", "xf"):
            section = tag
        elif section == "numFmts":
            codes[entry.get("numFmtId", "")] = entry.get("formatCode", "")
        elif section == "cellXfs":
            formats.append(entry.get("numFmtId", "0"))
    readers = {number: number_reader(codes.get(number, ""), serial_zero) for number in set(formats)}
    return {str(style): readers[number] for style, number in enumerate(formats)}


@lru_cache(maxsize=1024)
def _place(letters: str) -> int:
    if not re.fullmatch("[A-Za-z]{1,3}", letters):
        raise ValueError(f"it has a column {letters[:20]!r}")
    place = 0
    for letter in letters.upper():
        place = 26 * place + ord(letter) - ord("A") + 1
    return place - 1


class _Cells:
    """Puts a worksheet's cells in a grid, as its XML goes by."""

    def __init__(self, grid: Grid, strings: list[str], readers: Readers, calculated: bool) -> None:
        self._grid, self._strings, self._readers, self._calculated = grid, strings, readers, calculated
        self._line, self._place = 0, -1
        self._cell: Attributes = {}
        self._value: list[str] | None = None
        self._formula: list[str] | None = None
        self._open: list[str] | None = None  # where text goes
        self._phonetic = False

    def start(self, tag: str, attributes: Attributes) -> None:
        if tag == "c":
            self._cell, self._value, self._formula = attributes, None, None
            address = attributes.get("r")
            self._place = _place(address.rstrip("0123456789")) if address else self._place + 1
        elif tag == "v":
            self._open = self._value = []
        elif tag == "t" and not self._phonetic:
            self._open = self._value = self._value or []
        elif tag == "row":
            self._line, self._place = int(float(attributes.get("r", self._line + 1))), -1
            if self._line > _LAST_LINE:
                raise ValueError(f"it has a row past line {_LAST_LINE:,}")
        elif tag == "f":
            self._open = self._formula = []
        elif tag == "rPh":
            self._phonetic = True
        elif tag == "mergeCell" and (span := _RANGE.fullmatch(attributes.get("ref", ""))):
            self._grid.merge(int(span[2]), int(span[3]), _place(span[1]))

    def text(self, text: str) -> None:
        if self._open is not None:
            self._open.append(text)

    def end(self, tag: str) -> None:
        self._open = None
        if tag == "c":
            self._grid.put(self._line, self._place, self._read())
        elif tag == "rPh":
            self._phonetic = False

    def _read(self) -> Cell:
        kind = self._cell.get("t", "n")
        value = "".join(self._value or ()).strip()
        if self._formula is not None:
            formula = "".join(self._formula)
            is_empty_text = kind in ("str", "inlineStr") and self._value is not None and not value
            if not is_empty_text and formula_without_result(formula, value, self._calculated):
                return Formula(f"={formula}")
        if not value:
            return ""
        if kind == "n":
            if len(value) > 15 and value.isdecimal():  # a label with more digits than a float holds
                return value
            try:
                number = float(value)
            except ValueError:
                return value
            return self._readers.get(self._cell.get("s", "0"), float)(number)
        if kind == "s":
            return self._strings[int(value)]
        if kind == "b":
            return str(value in _TRUE)
        if kind == "d" and re.match(r"(19[7-9]|2\d\d)\d-\d\d-\d\d", value):
            return date.fromisoformat(value[:10])
        return _unescaped(value)
