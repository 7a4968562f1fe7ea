"""Rows from a text file with commas, semicolons, tabs or bars between its cells."""

import csv
import io
import re
from collections.abc import Callable, Iterator
from itertools import islice
from pathlib import Path

from ..files import decode_text
from .cells import Row, Sheet, check_size, filled_rows

SEPARATORS = ",;\t|"
_SAMPLE_CHARACTERS = 100_000
_SAMPLE_ROWS = 200


def read_delimited(path: Path, content: bytes, merit: Callable[[list[Row]], tuple[int, ...]]) -> Sheet:
    """Split at the separator under which the first rows have the most `merit`.

    `csv.Sniffer` counts characters, and so is misled by decimal commas and by a title above the header.
    """
    text = decode_text(content, path)

    def sample(separator: str) -> list[Row]:
        rows = _rows(path, text[:_SAMPLE_CHARACTERS], separator, strict=False)
        return filled_rows(path, islice(rows, _SAMPLE_ROWS))

    separator = max(SEPARATORS, key=lambda separator: merit(sample(separator)))
    check_size(path, 0, text.count(separator))
    # Strict reading keeps an unclosed quote from swallowing rows, but allows no space after a closing one.
    text = re.sub(f'" +(?=[{separator}\n]|$)', '"', text)
    return Sheet(filled_rows(path, _rows(path, text, separator, strict=True)), separator=separator)


def _rows(path: Path, text: str, separator: str, strict: bool) -> Iterator[Row]:
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True, strict=strict)
    line = 1
    try:
        for cells in reader:
            yield line, [cell.strip().lstrip("\ufeff") for cell in cells]
            line = reader.line_num + 1
    except csv.Error as error:
        raise ValueError(
            f"{path}, line {line}: a quotation mark does not close at the end of its cell, or the cell is "
            f"too long ({error}); correct the cell"
        ) from None
