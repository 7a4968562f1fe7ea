"""Rows from a text file with commas, semicolons, tabs or bars between its cells."""

import csv
import io
import re
from collections.abc import Callable, Iterator
from itertools import islice
from pathlib import Path

from pt_gym.common.errors import InputError
from pt_gym.common.file_reading import decode_text

from .cells import WHOLE_TABLE, Cell, Row, Sheet, check_size, filled_rows, not_a_table
from .headers import Header

SEPARATORS = ",;\t|"
_SAMPLE_CHARACTERS = 100_000
_SAMPLE_ROWS = 200
_MARKUP = re.compile(
    r"\s*(?:<(?:\?xml|!doctype|html|head|meta|style|table|div)\b|mime-version:)", re.IGNORECASE
)
_OTHER_FILES = {
    b"%PDF-": "a PDF document",
    b"{\\rtf": "a text document",
    b"\x89PNG": "an image",
    b"\xff\xd8\xff": "an image",
}
_NOT_TEXT_FIX = "a table is needed, so give a workbook or a CSV file, and if it is CSV, save it as UTF-8"
_BARE_SEPARATORS = "\t|"  # those with which databases export text as it stands, without quoting it
_QUOTED = re.compile(r' *"((?:[^"]|"")*+)" *')


def read_delimited(path: Path, content: bytes, find_header: Callable[[list[Row]], Header]) -> Sheet:
    """Read a text file's rows, split at the separator under which the first rows have the best header.

    `csv.Sniffer` counts characters, and so is misled by decimal commas and by a title above the header.
    """
    for signature, kind in _OTHER_FILES.items():
        if content.startswith(signature):
            raise not_a_table(path, kind)
    text = decode_text(content, path, WHOLE_TABLE, _NOT_TEXT_FIX)
    # DOS ends a file with Ctrl-Z, and a carriage return may keep the spelling that it had in a workbook.
    text = text.removesuffix("\x1a").replace("_x000D_", "")
    if _MARKUP.match(text):
        raise InputError(
            f"{path} holds HTML or XML, whatever its name says; open it in a spreadsheet, and save it as "
            ".xlsx or CSV",
            WHOLE_TABLE,
        )
    samples = {separator: _first_rows(path, text, separator) for separator in SEPARATORS}
    headers = {separator: find_header(rows) for separator, rows in samples.items()}
    separator = max(SEPARATORS, key=lambda separator: headers[separator].merit)
    check_size(path, 0, text.count(separator))
    width = 0
    if samples[separator]:
        _, header_cells = samples[separator][headers[separator].row]
        width = len(header_cells)
    # Strict reading keeps an unclosed quote from swallowing rows, but allows no space after a closing one.
    text = re.sub(f'" +(?=[{separator}\n]|$)', '"', text)
    return Sheet(filled_rows(path, _read_rows(path, text, separator, width)), separator=separator)


def bare_text(cell: str) -> str:
    """A cell's text without spaces around it, and without the ="..." that guards a label's zeros.

    An export writes ="007" to keep a spreadsheet from dropping them.
    """
    text = cell.strip().lstrip("\ufeff")
    return text[2:-1] if text[:2] == '="' and text.find('"', 2) == len(text) - 1 else text


def _record_cells(record: list[str]) -> list[Cell]:
    """The cells of one CSV record, each as its bare text."""
    return list(map(bare_text, record))


def _first_rows(path: Path, text: str, separator: str) -> list[Row]:
    """The first filled rows of a text, split leniently at `separator`, to look for a header in."""
    reader = csv.reader(io.StringIO(text[:_SAMPLE_CHARACTERS]), delimiter=separator, skipinitialspace=True)
    return filled_rows(path, enumerate(map(_record_cells, islice(reader, _SAMPLE_ROWS)), 1))


class _RewindableLines:
    """The lines of a text, of which those that a record took by mistake can be read again."""

    def __init__(self, text: str) -> None:
        self._file = io.StringIO(text)
        self._put_back: list[str] = []
        self.of_record: list[str] = []

    def __iter__(self) -> "_RewindableLines":
        return self

    def __next__(self) -> str:
        line = self._put_back.pop() if self._put_back else next(self._file)
        self.of_record.append(line)
        return line

    def keep_only_first(self) -> None:
        """Put back all but the first of the current record's lines, to be read again."""
        self._put_back += reversed(self.of_record[1:])
        del self.of_record[1:]


def _read_rows(path: Path, text: str, separator: str, width: int) -> Iterator[Row]:
    """Each record of a text and its line, with stray quotation marks mended. `width` is the header's."""
    lines = _RewindableLines(text)
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=True)
    line = 1
    while True:
        line += len(lines.of_record)
        lines.of_record.clear()
        failure = None
        try:
            record = next(reader)
        except StopIteration:
            return
        except csv.Error as error:
            record = []
            failure = error
        if failure or len(lines.of_record) > 1 or (len(record) != width and '"' in lines.of_record[0]):
            mended = _mend_first_line(record, lines.of_record, separator, width, failure is not None)
            if mended is not None:
                record = mended
                lines.keep_only_first()
            elif failure:
                raise InputError(
                    f"{path}, line {line}: a quotation mark does not close at the end of its cell, or the "
                    f"cell is too long ({failure}); correct the cell",
                    WHOLE_TABLE,
                )
            elif _swallows_rows(record, lines.of_record, separator, width):
                last_line = line + len(lines.of_record) - 1
                raise InputError(
                    f"{path}, line {line}: a quotation mark opens a cell that only closes on line "
                    f"{last_line}, and so swallows the rows between; delete the mark, or the cell's "
                    "line breaks if it is one cell",
                    WHOLE_TABLE,
                )
        yield line, _record_cells(record)


def _mend_first_line(
    record: list[str], lines: list[str], separator: str, width: int, has_failed: bool
) -> list[str] | None:
    """The cells of a doubtful record's first line, if its quotation marks are only text or ditto marks.

    `record` is what strict reading made of `lines`, unless that `has_failed`. None means no better reading.
    """
    first = lines[0]
    if _is_bare_row([first] if has_failed else lines, separator, width):
        return [_unquoted(cell) for cell in first.rstrip("\n").split(separator)]
    with_dittos = _split_with_dittos(first, separator)
    if not with_dittos:
        return None
    # Quotes that pair up are taken as such, unless that spoils the row or hides others.
    dittos_fit = len(with_dittos) == width
    record_fits = len(record) == width
    if has_failed or (dittos_fit and not record_fits):
        return with_dittos
    if record_fits and not dittos_fit:
        return None
    has_text = any(cell.strip('" ') for cell in with_dittos)
    hides_a_row = any(_holds_row(cell, first, separator, max(width // 2, 1)) for cell in record)
    return with_dittos if has_text and hides_a_row else None


def _is_bare_row(lines: list[str], separator: str, width: int) -> bool:
    """Whether each of a record's lines is a whole row if quotation marks are only text, as in 12" film."""
    filled = (line for line in lines if line != "\n")
    return separator in _BARE_SEPARATORS and all(line.count(separator) == width - 1 for line in filled)


def _unquoted(cell: str) -> str:
    """A cell without its quotation marks, if they enclose the whole of it."""
    quoted = _QUOTED.fullmatch(cell)
    return quoted[1].replace('""', '"') if quoted else cell


def _split_with_dittos(line: str, separator: str) -> list[str] | None:
    """A line's cells, if it has lone quotation marks and can be read with each of them as a cell."""
    end = f"(?=[{separator}]|$)"
    quoted = re.compile(f'(?<![^{separator}]) *(?:(?P<lone>"){end}|"(?:[^"]|"")*+"{end})')
    escaped = quoted.sub(lambda cell: '""""' if cell["lone"] else cell[0], line)
    try:
        record = next(csv.reader([escaped], delimiter=separator, skipinitialspace=True, strict=True))
    except csv.Error:
        return None
    return None if escaped == line else record


def _count_separators(text: str, first_line: str, separator: str) -> int:
    """How many separators in `text` could stand between cells, rather than in prose.

    In prose a space follows. Few files have that space, and `first_line` shows whether this one does.
    """
    file_is_spaced = 2 * first_line.count(f"{separator} ") > first_line.count(separator)
    if file_is_spaced:
        return text.count(separator)
    return text.count(separator) - text.count(f"{separator} ")


def _holds_row(cell: str, first_line: str, separator: str, fewest: int) -> bool:
    """Whether a quoted cell seems to hide a row: it has a line break and at least `fewest` separators."""
    return "\n" in cell and _count_separators(cell, first_line, separator) >= fewest


def _swallows_rows(record: list[str], lines: list[str], separator: str, width: int) -> bool:
    """Whether a record's first line is a row by itself, and so is a later one."""
    fewest = max(width - 2, 2)
    number = re.compile(rf"(?:^|[{separator}]) *\d")
    return (
        lines[0].count(separator) >= fewest
        and any(_holds_row(cell, lines[0], separator, fewest) for cell in record)
        and any(
            _count_separators(line, lines[0], separator) >= fewest and number.search(line)
            for line in lines[1:]
        )
    )
