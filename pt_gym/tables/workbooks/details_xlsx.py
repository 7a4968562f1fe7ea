"""The details that calamine drops, from an .xlsx workbook."""

import posixpath
import re
from collections.abc import Iterable
from datetime import date
from functools import lru_cache
from typing import NamedTuple

from xlsxwriter.utility import xl_cell_to_rowcol

from pt_gym.common.argument_checks import brief
from pt_gym.tables.cells import SERIAL_ZERO, SERIAL_ZERO_1904, Formula

from .archives import Archive, Element, local_name
from .details import (
    PERCENT_FORMATS,
    Footprint,
    NumberReader,
    SheetDetails,
    formula_without_result,
    is_long_label,
    number_reader,
)

_TRUE = ("1", "true")
_COLUMN = re.compile("[A-Za-z]{1,3}")  # xlsxwriter reads any other as column A
_USUAL_PARTS = {
    "officeDocument": "xl/workbook.xml",
    "sharedStrings": "xl/sharedStrings.xml",
    "styles": "xl/styles.xml",
}


class _Link(NamedTuple):
    """A reference from one part of a workbook to another."""

    kind: str  # such as "worksheet" or "styles"
    part: str


def xlsx_details(archive: Archive, footprint: Footprint) -> list[SheetDetails]:
    """The details of each visible worksheet."""
    book = _part_names(_read_links(archive, ""))["officeDocument"]
    if book.endswith(".bin"):
        raise ValueError("it is a binary .xlsb workbook")
    settings: dict[str, str] = {}
    link_ids = []
    for element in archive.elements(book, "sheet", "workbookPr", "calcPr"):
        if local_name(element) != "sheet":
            settings.update(element.attrib)
        elif element.get("state", "visible") == "visible":
            link_ids += element.xpath("@*[local-name() = 'id']", smart_strings=False)
    links = _read_links(archive, book)
    scanner = _SheetScanner(archive, _part_names(links), settings, footprint)
    sheets = [links[link_id] for link_id in link_ids if link_id]
    return [scanner.scan(archive.elements(part, "row")) for kind, part in sheets if kind == "worksheet"]


def _read_links(archive: Archive, part: str) -> dict[str, _Link]:
    """The references that a part makes, by their ids. The part "" is the archive as a whole."""
    folder, name = posixpath.split(part)
    listing = posixpath.join(folder, "_rels", f"{name}.rels")
    links = {}
    for element in archive.elements(listing, "Relationship"):
        kind = posixpath.basename(element.get("Type"))
        target = element.get("Target").replace("\\", "/")
        path = posixpath.normpath(posixpath.join(folder, target))
        links[element.get("Id")] = _Link(kind, path.lstrip("/"))
    return links


def _part_names(links: dict[str, _Link]) -> dict[str, str]:
    """The name of the part of each kind, which is the usual one unless a link gives another."""
    return _USUAL_PARTS | {link.kind: link.part for link in links.values()}


def _read_styles(archive: Archive, part: str) -> tuple[dict[str, NumberReader | None], set[str]]:
    """The number reader of each cell style, and the styles whose font is struck through."""
    readers = {str(number): number_reader(code) for number, code in PERCENT_FORMATS.items()}
    struck_fonts: list[bool] = []
    style_readers: dict[str, NumberReader | None] = {}
    struck_styles = set()
    for element in archive.elements(part, "numFmt", "font", "xf"):
        section = local_name(element.getparent())
        if section == "numFmts":
            readers[element.get("numFmtId")] = number_reader(element.get("formatCode", ""))
        elif section == "fonts":
            struck_fonts.append(any(mark.get("val", "1") in _TRUE for mark in element.iter("{*}strike")))
        elif section == "cellXfs":
            style = str(len(style_readers))
            style_readers[style] = readers.get(element.get("numFmtId"))
            font = int(element.get("fontId", 0))
            if font < len(struck_fonts) and struck_fonts[font]:
                struck_styles.add(style)
    return style_readers, struck_styles


def _serial_zero(settings: dict[str, str]) -> date:
    """The day from which a workbook's serial numbers count."""
    return SERIAL_ZERO_1904 if settings.get("date1904") in _TRUE else SERIAL_ZERO


@lru_cache(maxsize=1024)
def _column_index(letters: str) -> int:
    """The index of the column with these letters, from 0 for column A."""
    if not _COLUMN.fullmatch(letters):
        raise ValueError(f"it has a cell in the column {brief(letters)}")
    _, column = xl_cell_to_rowcol(f"{letters.upper()}1")
    return column


class _SheetScanner:
    """Collects a worksheet's details from its rows."""

    def __init__(
        self, archive: Archive, parts: dict[str, str], settings: dict[str, str], footprint: Footprint
    ) -> None:
        self._footprint = footprint
        self._readers, self._struck_styles = _read_styles(archive, parts["styles"])
        strings = archive.elements(parts["sharedStrings"], "si")
        self._string_lengths = [sum(map(len, string.itertext())) for string in strings]
        self._serial_zero = _serial_zero(settings)
        # A program that cannot calculate saves 0 for each result, and asks the spreadsheet to calculate them.
        self._calculated = settings.get("fullCalcOnLoad") not in _TRUE

    def scan(self, rows: Iterable[Element]) -> SheetDetails:
        """The details of the worksheet that has these row elements."""
        details = SheetDetails(self._serial_zero)
        self._footprint.start_sheet()
        line = 0
        for row in rows:
            line = int(row.get("r", line + 1))
            self._scan_row(row, line, details)
        return details

    def _scan_row(self, row: Element, line: int, details: SheetDetails) -> None:
        """Add one row's corrections and formatting to `details`, and its size to the footprint."""
        column = -1
        width = 0
        characters = 0
        for cell in row:
            address = cell.get("r")
            column = _column_index(address.rstrip("0123456789")) if address else column + 1
            if not len(cell):
                continue
            width = max(width, column + 1)
            kind = cell.get("t", "n")
            style = cell.get("s", "0")
            first = cell[0]
            saved = first.text or ""
            if local_name(first) == "f":
                saved = cell.findtext("{*}v", "").strip()
                if self._lacks_result(cell, saved):
                    details.add_correction(line, column, Formula(f"={first.text or ''}"))
                    continue
            if style in self._struck_styles:
                details.struck_lines.add(line)
            if kind == "s" and saved:
                characters += self._string_lengths[int(saved)]
            elif kind == "e" or (kind == "n" and is_long_label(saved)):
                details.add_correction(line, column, saved)
            elif kind == "inlineStr" and saved.strip() and cell.find("{*}is") is None:
                details.add_correction(line, column, saved.strip())
            elif kind == "n" and self._readers.get(style):
                details.add_correction(line, column, self._readers[style])
        if width:
            self._footprint.add(line, width, cells=width, characters=characters)
            if row.get("hidden") in _TRUE:
                details.hidden_lines.add(line)

    def _lacks_result(self, cell: Element, saved: str) -> bool:
        """Whether a formula's cell has no true saved result."""
        is_text = cell.get("t") in ("str", "inlineStr")
        if is_text and len(cell) > 1 and not saved:  # its result is an empty text, or an inline one
            return False
        return formula_without_result(cell[0].text or "", saved, self._calculated)
