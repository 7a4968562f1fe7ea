"""The one form in which results are shown, whatever renders them."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Self

from .value_text import MISSING, number, plus_minus, with_interval_ends


@dataclass(frozen=True)
class Number:
    """A table's cell that holds a number, shown with `digits` decimals and its unit."""

    value: float | None
    digits: int = 2
    unit: str = ""
    remark: str = ""  # words that follow it

    def __str__(self) -> str:
        return f"{number(self.value, self.digits, self.unit)} {self.remark}".rstrip()


@dataclass(frozen=True)
class Estimate:
    """A mean with its 95% interval. `digits` is the fewest decimals to show."""

    mean: float | None
    interval: Sequence[float] | None
    digits: int = 2
    both_ends: bool = False  # even where ± would do
    remark: str = ""

    def __str__(self) -> str:
        format_interval = with_interval_ends if self.both_ends else plus_minus
        text = format_interval(self.mean, self.interval, self.digits)
        return f"{text} {self.remark}".rstrip()


@dataclass(frozen=True)
class PlainEstimate(Estimate):
    """An estimate for a reader who is no statistician. One that is next to nothing is said to be so."""

    def __str__(self) -> str:
        smallest_shown = 10.0**-self.digits
        if self.interval and 0 <= self.interval[0] < self.interval[1] < smallest_shown:
            return f"under {number(smallest_shown, self.digits)}"
        return super().__str__()


@dataclass(frozen=True)
class Placeholder:
    """A word that stands where a number would."""

    text: str

    def __str__(self) -> str:
        return self.text


# A string is text, even if it looks like a number. None is a number that is not available.
Cell = str | int | float | Number | Estimate | Placeholder | None


def cell_text(cell: Cell) -> str:
    """A table's cell as the text that a reader sees."""
    if cell is None:
        return MISSING
    return f"{cell:g}" if isinstance(cell, float) else str(cell)


def _is_numeric(cell: Cell) -> bool:
    """Whether a cell aligns as a number. One with words after it does not: its digits would not line up."""
    if isinstance(cell, Number):
        return not cell.remark
    return not isinstance(cell, str)


@dataclass(frozen=True)
class Table:
    """A table of cells, with a caption and a heading for each column."""

    caption: str
    header: Sequence[str]
    rows: Sequence[Sequence[Cell]]

    @classmethod
    def from_records(
        cls, records: Iterable[Mapping[str, Any]], header: Sequence[str] = (), caption: str = ""
    ) -> Self:
        """A table with a row for each record, and a column for each of `header` and then every other key."""
        records = list(records)
        keys = [key for record in records for key in record]
        columns = list(dict.fromkeys([*header, *keys]))
        return cls(caption, columns, [[record.get(column) for column in columns] for record in records])

    def is_numeric(self, column: int) -> bool:
        """Whether a column holds numbers alone. The first column names the rows, and never counts."""
        return column > 0 and all(_is_numeric(row[column]) for row in self.rows)


def plain_values(name: str, cell: Any) -> dict[str, Any]:
    """A cell for a program to read: unrounded, and an estimate as `name`, `name_low` and `name_high`."""
    if isinstance(cell, Estimate):
        low, high = cell.interval or (None, None)
        return {name: cell.mean, f"{name}_low": low, f"{name}_high": high}
    if isinstance(cell, Number):
        return {name: cell.value}
    return {name: None if isinstance(cell, Placeholder) else cell}


def plain_record(record: Mapping[str, Any]) -> dict[str, Any]:
    """A record of cells for a program to read, with each cell replaced by its `plain_values`."""
    plain: dict[str, Any] = {}
    for name, cell in record.items():
        plain |= plain_values(name, cell)
    return plain


@dataclass(frozen=True)
class Heading:
    """The heading of a section of a document."""

    text: str


@dataclass(frozen=True)
class Paragraph:
    """A paragraph of plain text."""

    text: str


@dataclass(frozen=True)
class Lead(Paragraph):
    """A paragraph that stands out on a page."""


@dataclass(frozen=True)
class Bullets:
    """A bulleted list."""

    entries: Sequence[str]


@dataclass(frozen=True)
class Plot:
    """A picture with its caption. A terminal leaves it out."""

    caption: str
    png: bytes = field(repr=False)


@dataclass(frozen=True)
class Space:
    """An empty line, for a renderer whose blocks have no margins."""


Block = Heading | Paragraph | Bullets | Table | Plot | Space


@dataclass
class Document:
    """A result as a list of blocks, from top to bottom. A page shows the title, and a terminal does not.

    Each method appends blocks of its kind.
    """

    title: str = ""
    blocks: list[Block] = field(default_factory=list)

    def add(self, *blocks: Block) -> None:
        """Append blocks to the document."""
        self.blocks += blocks

    def heading(self, text: str) -> None:
        """Append a heading."""
        self.add(Heading(text))

    def paragraph(self, text: str) -> None:
        """Append a paragraph."""
        self.add(Paragraph(text))

    def paragraphs(self, texts: Iterable[str]) -> None:
        """Append a paragraph for each text."""
        self.add(*map(Paragraph, texts))

    def bullets(self, entries: Iterable[str]) -> None:
        """Append a bulleted list."""
        self.add(Bullets(list(entries)))

    def table(self, caption: str, header: Sequence[str], rows: Iterable[Sequence[Cell]]) -> None:
        """Append a table."""
        self.add(Table(caption, header, list(rows)))

    def plot(self, caption: str, png: bytes) -> None:
        """Append a PNG image with its caption."""
        self.add(Plot(caption, png))


@dataclass(frozen=True)
class Workbook:
    """An Excel file, with a table for each sheet's name."""

    sheets: Mapping[str, Table]


View = Document | Table | Workbook | bytes  # a page, a CSV file, an Excel file or a picture
Files = Mapping[str, View]  # by file name
