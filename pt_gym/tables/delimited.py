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

Header = tuple[tuple[int, ...], int]  # the merit of the likeliest header, and its index


def read_delimited(path: Path, content: bytes, find_header: Callable[[list[Row]], Header]) -> Sheet:
    """Split at the separator under which the first rows have the best header.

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
    samples = {separator: _sample(path, text, separator) for separator in SEPARATORS}
    headers = {separator: find_header(rows) for separator, rows in samples.items()}
    separator = max(SEPARATORS, key=lambda separator: headers[separator][0])
    check_size(path, 0, text.count(separator))
    width = len(samples[separator][headers[separator][1]][1]) if samples[separator] else 0
    # Strict reading keeps an unclosed quote from swallowing rows, but allows no space after a closing one.
    text = re.sub(f'" +(?=[{separator}\n]|$)', '"', text)
    return Sheet(filled_rows(path, _rows(path, text, separator, width)), separator=separator)


def bare_text(cell: str) -> str:
    """An export writes ="007" to keep a spreadsheet from dropping the zeros."""
    text = cell.strip().lstrip("\ufeff")
    return text[2:-1] if text[:2] == '="' and text.find('"', 2) == len(text) - 1 else text


def _cells(record: list[str]) -> list[Cell]:
    return list(map(bare_text, record))


def _sample(path: Path, text: str, separator: str) -> list[Row]:
    reader = csv.reader(io.StringIO(text[:_SAMPLE_CHARACTERS]), delimiter=separator, skipinitialspace=True)
    return filled_rows(path, enumerate(map(_cells, islice(reader, _SAMPLE_ROWS)), 1))


class _Lines:
    """The lines of a text, of which those that a record took by mistake can be read again."""

    def __init__(self, text: str) -> None:
        self._file = io.StringIO(text)
        self._again: list[str] = []
        self.taken: list[str] = []

    def __iter__(self) -> "_Lines":
        return self

    def __next__(self) -> str:
        line = self._again.pop() if self._again else next(self._file)
        self.taken.append(line)
        return line

    def keep_only_first(self) -> None:
        self._again += reversed(self.taken[1:])
        del self.taken[1:]


def _rows(path: Path, text: str, separator: str, width: int) -> Iterator[Row]:
    lines = _Lines(text)
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=True)
    line = 1
    while True:
        line += len(lines.taken)
        lines.taken.clear()
        try:
            record, failure = next(reader), None
        except StopIteration:
            return
        except csv.Error as error:
            record, failure = [], error
        first, *others = lines.taken
        is_doubtful = failure or others or (len(record) != width and '"' in first)
        if is_doubtful and _is_bare_row([first] if failure else lines.taken, separator, width):
            record = [_unquoted(cell) for cell in first.rstrip("\n").split(separator)]
            lines.keep_only_first()
        elif is_doubtful:
            dittos = _with_dittos(first, separator)
            # Quotes that pair up are taken as such, unless that spoils the row or hides others.
            if dittos and (
                failure
                or len(dittos) == width != len(record)
                or (
                    (len(dittos) == width or len(record) != width)
                    and any(cell.strip('" ') for cell in dittos)
                    and any(_holds_row(cell, first, separator, max(width // 2, 1)) for cell in record)
                )
            ):
                record = dittos
                lines.keep_only_first()
            elif failure:
                raise InputError(
                    f"{path}, line {line}: a quotation mark does not close at the end of its cell, or the "
                    f"cell is too long ({failure}); correct the cell",
                    WHOLE_TABLE,
                )
            elif _swallows_rows(record, lines.taken, separator, width):
                raise InputError(
                    f"{path}, line {line}: a quotation mark opens a cell that only closes on line "
                    f"{line + len(others)}, and so swallows the rows between; delete the mark, or the cell's "
                    "line breaks if it is one cell",
                    WHOLE_TABLE,
                )
        yield line, _cells(record)


def _is_bare_row(lines: list[str], separator: str, width: int) -> bool:
    """Whether each of a record's lines is a whole row if quotation marks are only text, as in 12" film."""
    filled = (line for line in lines if line != "\n")
    return separator in _BARE_SEPARATORS and all(line.count(separator) == width - 1 for line in filled)


def _unquoted(cell: str) -> str:
    """A cell without its quotation marks, if they enclose the whole of it."""
    quoted = _QUOTED.fullmatch(cell)
    return quoted[1].replace('""', '"') if quoted else cell


def _with_dittos(line: str, separator: str) -> list[str] | None:
    """A line's cells, if it has lone quotation marks and can be read with each of them as a cell."""
    end = f"(?=[{separator}]|$)"
    quoted = re.compile(f'(?<![^{separator}]) *(?:(?P<lone>"){end}|"(?:[^"]|"")*+"{end})')
    escaped = quoted.sub(lambda cell: '""""' if cell["lone"] else cell[0], line)
    try:
        record = next(csv.reader([escaped], delimiter=separator, skipinitialspace=True, strict=True))
    except csv.Error:
        return None
    return None if escaped == line else record


def _separators(text: str, first_line: str, separator: str) -> int:
    """How many of them could stand between cells. In prose a space follows, which few files have."""
    is_spaced = 2 * first_line.count(f"{separator} ") > first_line.count(separator)
    return text.count(separator) - (0 if is_spaced else text.count(f"{separator} "))


def _holds_row(cell: str, first_line: str, separator: str, fewest: int) -> bool:
    return "\n" in cell and _separators(cell, first_line, separator) >= fewest


def _swallows_rows(record: list[str], lines: list[str], separator: str, width: int) -> bool:
    """Whether a record's first line is a row by itself, and so is a later one."""
    fewest = max(width - 2, 2)
    number = re.compile(rf"(?:^|[{separator}]) *\d")
    return (
        lines[0].count(separator) >= fewest
        and any(_holds_row(cell, lines[0], separator, fewest) for cell in record)
        and any(
            _separators(line, lines[0], separator) >= fewest and number.search(line) for line in lines[1:]
        )
    )
