"""Setting cells in one sheet of an .xlsx workbook, with everything else in the file kept as it is.

openpyxl writes a whole workbook anew, and so loses the saved results of its formulas, its shapes and more.
Here only the XML of the one sheet changes, with the number formats and Excel tables that its cells need.
"""

import copy
import functools
import io
import posixpath
import re
import shutil
import zipfile
from collections.abc import Mapping, Sequence
from datetime import date
from pathlib import Path
from typing import Any, NamedTuple

from lxml import etree
from xlsxwriter.utility import xl_cell_to_rowcol, xl_rowcol_to_cell

from pt_gym.common.argument_checks import listed
from pt_gym.common.errors import InputError
from pt_gym.tables.cells import SERIAL_ZERO, SERIAL_ZERO_1904

Element = Any  # of lxml, which has no type annotations
Address = tuple[int, int]  # a line, counted from 1, and a column, counted from 0

_XLSX_CONTENT_TYPE = b"spreadsheetml.sheet.main+xml"
_GENERAL_FORMAT = "0"
_DATE_FORMAT_CODE = "yyyy\\-mm\\-dd"
_FIRST_CUSTOM_FORMAT = 164
_NEW_COLUMN_WIDTH = "14"  # characters; a date in a narrower column is shown as ####
_NEEDS_ESCAPE = re.compile("[\x00-\x08\x0b-\x1f\ufffe\uffff]|_(?=x[0-9a-fA-F]{4}_)")


class _Position(NamedTuple):
    """An `Address` whose parts have names."""

    line: int
    column: int


def can_edit(content: bytes) -> bool:
    """Whether a file that could be read as a table is an .xlsx workbook, without macros."""
    if not zipfile.is_zipfile(io.BytesIO(content)):
        return False
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        has_types = "[Content_Types].xml" in archive.namelist()
        return has_types and _XLSX_CONTENT_TYPE in archive.read("[Content_Types].xml")


def with_cells_set(
    path: Path,
    content: bytes,
    title: str,
    header_line: int,
    cells: Mapping[Address, Any],
    new_rows: Sequence[Sequence[Any]],
    old_width: int,
) -> bytes:
    """The workbook with these `cells` set in the sheet `title`, and `new_rows` below its last filled row.

    A value is text, a number, a date or None. Columns from `old_width` on are new, and go to the right of
    the last filled column. `path` names the workbook in errors.
    """
    package = _Package(content)
    sheet = _Sheet(package, title)
    last_line, last_column = sheet.last_filled()
    first_new_column = max(old_width, last_column + 1)

    values = dict(cells)
    for line, row in enumerate(new_rows, last_line + 1):
        values |= {(line, column): value for column, value in enumerate(row) if value is not None}
    for (line, column), value in sorted(values.items(), key=lambda item: item[0]):
        if column >= old_width:
            column += first_new_column - old_width
        if sheet.has_formula((line, column)):
            raise InputError(
                f"{path}: the cell {_reference((line, column))} must change, and holds a formula; put its "
                "value in the formula's place, or save the bookings as CSV",
                "booked",
            )
        sheet.set_cell((line, column), value)

    new_columns = {column for _, column in values if column >= old_width}
    sheet.widen_columns(range(first_new_column, first_new_column + len(new_columns)))
    headings = [
        cells[address] for address in sorted(cells) if address[0] == header_line and address[1] >= old_width
    ]
    if headings and not sheet.can_extend_tables(header_line, first_new_column):
        raise InputError(
            f"{path}: the columns {listed(headings)} are needed, and other cells stand where they would join "
            "the sheet's Excel table; add those columns to the table",
            "booked",
        )
    sheet.extend_ranges(header_line, last_line, len(new_rows), headings)
    package.recalculate_on_opening()
    return package.as_bytes()


def _reference(address: Address) -> str:
    """A cell's name in a spreadsheet, such as B7."""
    line, column = address
    return str(xl_rowcol_to_cell(line - 1, column))


def _address(reference: str) -> _Position:
    """The line and column of a cell's name, such as (7, 1) for B7."""
    row, column = xl_cell_to_rowcol(reference.upper())
    return _Position(row + 1, column)


def _corners(element: Element) -> tuple[_Position, _Position]:
    """The first and the last cell of a filter's or a table's range."""
    first, _, last = element.get("ref").partition(":")
    return _address(first), _address(last or first)


def _escaped(text: str) -> str:
    """Text as a workbook stores it, where a character that XML cannot hold is written as _x000B_."""
    return _NEEDS_ESCAPE.sub(lambda match: f"_x{ord(match[0]):04X}_", text)


def _new_child(parent: Element, tag: str, /, **attributes: str) -> Element:
    """Append an element in its parent's namespace, which differs between strict and ordinary workbooks."""
    return etree.SubElement(parent, etree.QName(etree.QName(parent).namespace, tag), attributes)


class _Package:
    """A workbook's zip archive. The parts that are parsed are written anew, and the others are copied."""

    def __init__(self, content: bytes) -> None:
        self._archive = zipfile.ZipFile(io.BytesIO(content))
        self._members = {_part_name(member.filename): member for member in self._archive.infolist()}
        self._parsed: dict[str, Element] = {}
        (self.workbook_part,) = self.related("", "officeDocument").values()

    def _parse(self, part: str) -> Element:
        """The XML of one part of the archive, read afresh."""
        parser = etree.XMLParser(resolve_entities=False)
        return etree.fromstring(self._archive.read(self._members[part]), parser)

    def root(self, part: str) -> Element:
        """A part's XML, to be edited."""
        if part not in self._parsed:
            self._parsed[part] = self._parse(part)
        return self._parsed[part]

    def related(self, part: str, kind: str) -> dict[str, str]:
        """The parts of one kind that `part` refers to, by the ids of the references."""
        folder, name = posixpath.split(part)
        links_part = posixpath.join(folder, "_rels", f"{name}.rels")
        links = self._parse(links_part) if links_part in self._members else ()
        return {
            link.get("Id"): _part_name(posixpath.join(folder, link.get("Target")))
            for link in links
            if link.get("Type", "").endswith(f"/{kind}")
        }

    def recalculate_on_opening(self) -> None:
        """Have Excel update the formulas, whose saved results may depend on the changed cells.

        It does so for a workbook that an older version calculated. `fullCalcOnLoad` would have our own
        reader distrust every saved 0.
        """
        for settings in self.root(self.workbook_part).iterfind("{*}calcPr"):
            settings.set("calcId", "0")

    def as_bytes(self) -> bytes:
        """The workbook's file, with the edited parts in place of the old."""
        buffer = io.BytesIO()
        with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
            for part, member in self._members.items():
                with archive.open(member.filename, "w") as target:
                    if part in self._parsed:
                        tree = self._parsed[part].getroottree()
                        tree.write(target, encoding="UTF-8", xml_declaration=True, standalone=True)
                    else:
                        with self._archive.open(member) as source:
                            shutil.copyfileobj(source, target)
        return buffer.getvalue()


def _part_name(path: str) -> str:
    """A path within a workbook in one spelling, since the format ignores case and a leading slash."""
    return posixpath.normpath(path.replace("\\", "/")).lstrip("/").lower()


class _Styles:
    """A workbook's cell styles, to which those for new dates and numbers are added."""

    def __init__(self, root: Element) -> None:
        self._root = root
        self._cell_styles = root.find("{*}cellXfs")
        self._derived: dict[tuple[str, str], str] = {}

    @functools.cached_property
    def date_format(self) -> str:
        """The id of the number format year-month-day."""
        formats = self._root.find("{*}numFmts")
        if formats is None:
            formats = _new_child(self._root, "numFmts")
            self._root.insert(0, formats)
        ids = {element.get("formatCode"): element.get("numFmtId") for element in formats}
        if _DATE_FORMAT_CODE in ids:
            return str(ids[_DATE_FORMAT_CODE])
        used_ids = [int(element.get("numFmtId")) for element in self._root.iter("{*}numFmt")]
        new_id = str(max([_FIRST_CUSTOM_FORMAT - 1, *used_ids]) + 1)
        _new_child(formats, "numFmt", numFmtId=new_id, formatCode=_DATE_FORMAT_CODE)
        formats.set("count", str(len(formats)))
        return new_id

    def with_format(self, style: str, number_format: str) -> str:
        """The index of a style that is like `style`, but for its number format."""
        if (style, number_format) not in self._derived:
            self._derived[style, number_format] = str(self._find_or_add(int(style), number_format))
        return self._derived[style, number_format]

    def _find_or_add(self, style: int, number_format: str) -> int:
        """The index of the style that is `style` with this number format, which is added if it is new."""
        if self._cell_styles[style].get("numFmtId", _GENERAL_FORMAT) == number_format:
            return style
        wanted = copy.deepcopy(self._cell_styles[style])
        wanted.set("numFmtId", number_format)
        wanted.set("applyNumberFormat", "1")
        for index, existing in enumerate(self._cell_styles):
            if _tags_and_attributes(existing) == _tags_and_attributes(wanted):
                return index
        self._cell_styles.append(wanted)
        self._cell_styles.set("count", str(len(self._cell_styles)))
        return len(self._cell_styles) - 1


def _tags_and_attributes(element: Element) -> list[tuple[str, dict[str, str]]]:
    """The tags and attributes of an element and all within it, for comparing two styles."""
    return [(part.tag, dict(part.attrib)) for part in element.iter()]


class _Sheet:
    """One worksheet's XML."""

    def __init__(self, package: _Package, title: str) -> None:
        book = package.root(package.workbook_part)
        entry = next(
            element for element in book.iterfind("{*}sheets/{*}sheet") if element.get("name") == title
        )
        link = next(value for name, value in entry.attrib.items() if name.endswith("}id"))
        part = package.related(package.workbook_part, "worksheet")[link]
        self._root = package.root(part)
        self._data = self._root.find("{*}sheetData")
        self._tables = [package.root(table) for table in package.related(part, "table").values()]

        number = entry.getparent().index(entry)
        self._filter_names = book.findall(
            f"{{*}}definedNames/*[@name='_xlnm._FilterDatabase'][@localSheetId='{number}']"
        )

        style_parts = package.related(package.workbook_part, "styles").values()
        self._styles = next((_Styles(package.root(element)) for element in style_parts), None)
        is_1904 = any(element.get("date1904") in ("1", "true") for element in book.iterfind("{*}workbookPr"))
        self._serial_zero = SERIAL_ZERO_1904 if is_1904 else SERIAL_ZERO

        self._rows: dict[int, Element] = {}
        line = 0
        for row in self._data.iterfind("{*}row"):
            line = int(row.get("r", line + 1))  # a row or a cell without a number follows the one before
            row.set("r", str(line))
            self._rows[line] = row

    def _cells_of(self, line: int) -> dict[int, Element]:
        """The cells that a row has, by column."""
        if line not in self._rows:
            return {}
        cells = {}
        column = -1
        for cell in self._rows[line].iterfind("{*}c"):
            column = _address(cell.get("r")).column if "r" in cell.attrib else column + 1
            cell.set("r", _reference((line, column)))
            cells[column] = cell
        return cells

    def last_filled(self) -> Address:
        """The last line and the last column in which any cell has a value or a formula."""
        last_line = 0
        last_column = -1
        for line in self._rows:
            filled = [column for column, cell in self._cells_of(line).items() if len(cell)]
            if filled:
                last_line = max(last_line, line)
                last_column = max(last_column, *filled)
        return last_line, last_column

    def has_formula(self, address: Address) -> bool:
        """Whether the cell at this address holds a formula."""
        line, column = address
        cell = self._cells_of(line).get(column)
        return cell is not None and cell.find("{*}f") is not None

    def _row(self, line: int) -> Element:
        """The XML row of this line, which is inserted in order if the sheet has none."""
        if line not in self._rows:
            before = next((earlier for earlier in range(line - 1, 0, -1) if earlier in self._rows), None)
            row = _new_child(self._data, "row", r=str(line))
            self._rows[line] = row
            if before is None:
                self._data.insert(0, row)
            else:
                self._rows[before].addnext(row)
        return self._rows[line]

    def _cell(self, address: Address) -> Element:
        """The XML cell at this address, which is inserted in order if its row has none."""
        line, column = address
        row = self._row(line)
        cells = self._cells_of(line)
        if column in cells:
            return cells[column]
        row.attrib.pop("spans", None)  # an optional note of the columns that the row uses
        cell = _new_child(row, "c", r=_reference(address))
        row.insert(sum(other < column for other in cells), cell)
        return cell

    def set_cell(self, address: Address, value: Any) -> None:
        """Give a cell a new value. It keeps its look, but for the format of a number or a date."""
        cell = self._cell(address)
        style = cell.get("s", "0")
        cell.clear()
        cell.set("r", _reference(address))
        if isinstance(value, date) and self._styles:
            style = self._styles.with_format(style, self._styles.date_format)
            _new_child(cell, "v").text = str((value - self._serial_zero).days)
        elif isinstance(value, int | float):
            style = self._styles.with_format(style, _GENERAL_FORMAT) if self._styles else style
            _new_child(cell, "v").text = repr(value)
        elif value:
            cell.set("t", "inlineStr")
            _new_child(_new_child(cell, "is"), "t").text = _escaped(str(value))
            self._rename_table_column(address, str(value))
        if style != "0":
            cell.set("s", style)

    def _rename_table_column(self, address: Address, heading: str) -> None:
        """If the cell heads a column of an Excel table, rename that column to match, as Excel requires."""
        line, column = address
        for table in self._tables:
            header_line, first_column = _corners(table)[0]
            columns = table.find("{*}tableColumns")
            if line == header_line and 0 <= column - first_column < len(columns):
                columns[column - first_column].set("name", heading)

    def widen_columns(self, columns: range) -> None:
        """Give new columns room for a date, unless they or later ones have a width already."""
        widths = self._root.find("{*}cols")
        if not columns or any(int(width.get("max")) > columns.start for width in self._root.iter("{*}col")):
            return
        if widths is None:
            widths = _new_child(self._root, "cols")
            self._data.addprevious(widths)
        span = {"min": str(columns.start + 1), "max": str(columns.stop)}
        _new_child(widths, "col", **span, width=_NEW_COLUMN_WIDTH, customWidth="1")

    def _tables_headed_at(self, header_line: int) -> list[Element]:
        """The sheet's Excel tables whose header is on this line."""
        return [table for table in self._tables if _corners(table)[0].line == header_line]

    def can_extend_tables(self, header_line: int, first_new_column: int) -> bool:
        """Whether new columns would stand right beside the Excel table with this header, if there is one."""
        tables = self._tables_headed_at(header_line)
        return all(_corners(table)[1].column + 1 == first_new_column for table in tables)

    def extend_ranges(self, header_line: int, old_last_line: int, rows: int, headings: Sequence[str]) -> None:
        """Take new rows and columns into the sheet's extent, its filter and its Excel table.

        A sort moves only the cells within such a range, so a column outside would go to other patients.
        """
        last_column = self.last_filled()[1]
        for extent in self._root.iterfind("{*}dimension"):
            extent.set("ref", f"A1:{_reference((old_last_line + rows, last_column))}")

        def extend(element: Element, takes_rows: bool) -> None:
            """Stretch one filter's or table's range over the new columns and, if `takes_rows`, rows."""
            first, (line, column) = _corners(element)
            if takes_rows and line == old_last_line:
                line += rows
            if headings:
                column = max(column, last_column)
            element.set("ref", f"{_reference(first)}:{_reference((line, column))}")

        for sheet_filter in self._root.iterfind("{*}autoFilter[@ref]"):
            extend(sheet_filter, takes_rows=True)
            self._update_filter_name(*_corners(sheet_filter))
        for table in self._tables_headed_at(header_line):
            for element in (table, *table.iterfind("{*}autoFilter")):
                extend(element, takes_rows=table.get("totalsRowCount", "0") == "0")
            columns = table.find("{*}tableColumns")
            for heading in headings:
                new_id = max(int(column.get("id")) for column in columns) + 1
                _new_child(columns, "tableColumn", id=str(new_id), name=_escaped(heading))
            columns.set("count", str(len(columns)))

    def _update_filter_name(self, first: Address, last: Address) -> None:
        """Update the hidden name under which a workbook also keeps the range of a sheet's filter."""
        corners = [xl_rowcol_to_cell(line - 1, column, True, True) for line, column in (first, last)]
        for name in self._filter_names:
            name.text = f"{name.text.rpartition('!')[0]}!{':'.join(corners)}"
