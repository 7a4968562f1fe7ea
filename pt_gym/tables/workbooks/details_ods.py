"""The details that calamine drops, from an OpenDocument spreadsheet."""

import re
from datetime import date

from pt_gym.tables.cells import SERIAL_ZERO, Formula, Percentage

from .archives import Archive, Element, local_name
from .details import Correction, Footprint, SheetDetails, formula_without_result, is_long_label

_OFFICE, _TABLE, _TEXT, _STYLE = (
    f"{{urn:oasis:names:tc:opendocument:xmlns:{name}:1.0}}" for name in ("office", "table", "text", "style")
)
_CELLS = (f"{_TABLE}table-cell", f"{_TABLE}covered-table-cell")
_TYPE = f"{_OFFICE}value-type"
_VALUE = f"{_OFFICE}value"
_STRING_VALUE = f"{_OFFICE}string-value"
_FORMULA = f"{_TABLE}formula"
_STYLE_NAME = f"{_TABLE}style-name"
_DEFAULT_STYLE = f"{_TABLE}default-cell-style-name"
_COLUMNS_REPEATED = f"{_TABLE}number-columns-repeated"
_ROWS_REPEATED = f"{_TABLE}number-rows-repeated"
_ROWS_SPANNED = f"{_TABLE}number-rows-spanned"
_PARAGRAPH = f"{_TEXT}p"
_ERROR = re.compile(r"#[A-Z][A-Z/0_]+[!?]?|Err:\d+")
_PADDED = re.compile(r"0\d+")  # a label such as 007
_LAST_LINE = 1_048_576
_LAST_COLUMN = 16_384


def ods_details(archive: Archive, footprint: Footprint) -> list[SheetDetails]:
    """The details of each visible sheet. Hidden ones count in the footprint, since calamine loads them."""
    sheets = []
    serial_zero = SERIAL_ZERO
    hidden_styles = set()
    struck_styles: set[str] = set()
    scanner = _SheetScanner(footprint, struck_styles)
    for element in archive.elements(
        "content.xml", "style", "null-date", "table-column", "table-row", "table"
    ):
        tag = local_name(element)
        if tag == "table-row":
            scanner.add_row(element)
        elif tag == "table-column":
            scanner.add_column(element)
        elif tag == "table":
            is_sheet = local_name(element.getparent()) == "spreadsheet"
            if is_sheet and element.get(_STYLE_NAME) not in hidden_styles:
                scanner.details.serial_zero = serial_zero
                sheets.append(scanner.details)
            scanner = _SheetScanner(footprint, struck_styles)
        elif tag == "null-date":
            serial_zero = date.fromisoformat(element.get(f"{_TABLE}date-value", str(SERIAL_ZERO))[:10])
        else:
            for properties in element:
                if properties.get(f"{_TABLE}display") == "false":
                    hidden_styles.add(element.get(f"{_STYLE}name"))
                if properties.get(f"{_STYLE}text-line-through-style", "none") != "none":
                    struck_styles.add(element.get(f"{_STYLE}name"))
    return sheets


def _repeated_range(first: int, count: str | None) -> range:
    """The range of line or column numbers that an ODS element covers: `count` from `first`, or just one."""
    return range(first, first + (max(int(count), 1) if count else 1))


class _SheetScanner:
    """Collects a sheet's details from its columns and rows, each of which may stand for many alike."""

    def __init__(self, footprint: Footprint, struck_styles: set[str]) -> None:
        self.details = SheetDetails(has_all_merges=True)
        self._footprint = footprint
        self._struck_styles = struck_styles
        self._column_styles: dict[int, str] = {}
        self._next_line = 1
        footprint.start_sheet()

    def add_column(self, column: Element) -> None:
        """Record the default style of the columns that a column element stands for."""
        columns = _repeated_range(len(self._column_styles), column.get(_COLUMNS_REPEATED))
        for index in range(columns.start, min(columns.stop, _LAST_COLUMN)):
            self._column_styles[index] = column.get(_DEFAULT_STYLE)

    def add_row(self, row: Element) -> None:
        """Record the corrections, merges, size and formatting of the rows that a row element stands for."""
        lines = _repeated_range(self._next_line, row.get(_ROWS_REPEATED))
        self._next_line = lines.stop
        corrections: dict[int, Correction] = {}
        width = 0
        characters = sum(abs(int(spaces.get(f"{_TEXT}c", 1))) for spaces in row.iter(f"{_TEXT}s"))
        is_struck = False
        columns = range(0)
        for cell in row.iterchildren(_CELLS):
            attributes = dict(cell.items())
            columns = _repeated_range(columns.stop, attributes.get(_COLUMNS_REPEATED))
            shown = _shown_text(cell)
            correction = _cell_correction(attributes, shown)
            if correction is None and _TYPE not in attributes:
                continue
            width = columns.stop
            characters += len(columns) * len(attributes.get(_STRING_VALUE) or shown or "")
            if correction is not None and width <= _LAST_COLUMN:
                corrections |= dict.fromkeys(columns, correction)
            if _ROWS_SPANNED in attributes:
                merged_lines = _repeated_range(lines[0], attributes[_ROWS_SPANNED])
                self.details.merges.append((merged_lines[0], merged_lines[-1], columns[0]))
            if self._struck_styles:
                style = attributes.get(_STYLE_NAME) or row.get(_DEFAULT_STYLE)
                is_struck |= (style or self._column_styles.get(columns[0])) in self._struck_styles
        if not width:
            return
        self._footprint.add(lines[-1], width, cells=width * len(lines), characters=characters * len(lines))
        if lines[-1] > _LAST_LINE or width > _LAST_COLUMN:
            raise ValueError(f"it has a cell past line {_LAST_LINE:,} or column {_LAST_COLUMN:,}")
        if corrections:
            self.details.corrections |= dict.fromkeys(lines, corrections)
        if is_struck:
            self.details.struck_lines.update(lines)
        if row.get(f"{_TABLE}visibility", "visible") != "visible":
            self.details.hidden_lines.update(lines)


def _shown_text(cell: Element) -> str | None:
    """The text of a cell's paragraphs, or None if it has none."""
    texts = []
    for child in cell:
        if child.tag == _PARAGRAPH:
            text = "".join(child.itertext()) if len(child) else child.text
            texts.append(text or "")
    return "\n".join(texts).strip() if texts else None


def _cell_correction(attributes: dict[str, str], shown: str | None) -> Correction | None:
    """What calamine gets wrong of a cell: an error, an unsaved formula, a percentage or a label; or None."""
    kind = attributes.get(_TYPE)
    saved = attributes.get(_VALUE, "")
    if _FORMULA in attributes:
        if shown and _ERROR.fullmatch(shown):
            return shown
        formula = attributes[_FORMULA].partition("=")[2]
        # LibreOffice gives a result of empty text no type, but it does give it a paragraph.
        is_number = kind == "float" or (kind is None and shown is None)
        if is_number and formula_without_result(formula, saved, calculated=True):
            return Formula(f"={formula}")
    if kind is None:
        return shown or None
    if kind == "percentage":
        return Percentage
    if saved and shown and _PADDED.fullmatch(shown) and float(shown) == float(saved):
        return shown
    return saved if is_long_label(saved) else None
