"""What the commands print: results on standard output, progress and notes on standard error."""

import os
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, redirect_stdout
from typing import Any

from rich.cells import cell_len, chop_cells
from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn
from rich.text import Text

from .document import Bullets, Document, Heading, Paragraph, Space, Table, cell_text
from .formats import visible
from .json import json_text
from .table_splitting import GAP, column_widths, split, wrapped


def _console(stderr: bool = False) -> Console:
    console = Console(stderr=stderr, markup=False, emoji=False, highlight=False)
    if not console.is_terminal:  # whatever the size of a terminal behind another stream
        columns = os.environ.get("COLUMNS", "")
        console.width = int(columns) if columns.isdecimal() and int(columns) else 80
    return console


def _write(text: object, stderr: bool) -> None:
    console = _console(stderr)
    console.print(Text(visible(text)), soft_wrap=not console.is_terminal)


def _say(text: object = "") -> None:
    _write(text, stderr=False)


def note(text: object) -> None:
    """A remark beside the result, which stays out of a pipe."""
    _write(text, stderr=True)


def _fitted_widths(table: Table, width: int) -> list[int]:
    """Cells get their room before headings do. If even single words are too wide, the widest give way."""
    wishes = [column_widths(table, column) for column in range(len(table.header))]
    widths, room = [wish[0] for wish in wishes], width - GAP * (len(wishes) - 1)
    while sum(widths) > room and max(widths) > 1:
        widths[widths.index(max(widths))] -= 1
    for level in (1, 2):
        while sum(widths) < room and (short := [k for k, w in enumerate(wishes) if widths[k] < w[level]]):
            widths[min(short, key=widths.__getitem__)] += 1
    return widths


def _row_lines(
    texts: Sequence[str], widths: list[int], numeric: list[bool], at_foot: bool = False
) -> list[str]:
    cells = [
        [piece for line in wrapped(visible(text), width) for piece in chop_cells(line, width) or [""]]
        for text, width in zip(texts, widths, strict=True)
    ]
    height, columns = max(map(len, cells), default=0), []
    for column, (lines, width) in enumerate(zip(cells, widths, strict=True)):
        blank = [""] * (height - len(lines))
        pads = [
            (line, " " * (width - cell_len(line))) for line in (blank + lines if at_foot else lines + blank)
        ]
        columns.append([pad + line if numeric[column] else line + pad for line, pad in pads])
    return [(" " * GAP).join(line).rstrip() for line in zip(*columns, strict=True)]


def _show_table(source: Table) -> None:
    """Print a table as plain text, in parts if it is too wide. Columns of numbers align to the right."""
    console = _console()
    for table in split(source, console.width):
        widths = _fitted_widths(table, console.width)
        numeric = [table.is_numeric(column) for column in range(len(widths))]
        lines = wrapped(visible(table.caption), console.width)
        lines += _row_lines(table.header, widths, numeric, at_foot=True)
        lines.append(("-" if console.options.ascii_only else "─") * (sum(widths) + GAP * (len(widths) - 1)))
        for row in table.rows:
            lines += _row_lines(list(map(cell_text, row)), widths, numeric)
        console.print(Text("\n".join(lines) + "\n"), soft_wrap=True)


def show(document: Document) -> None:
    """Print all of a document but its title and its plots."""
    for block in document.blocks:
        match block:
            case Table():
                _show_table(block)
            case Heading(text) | Paragraph(text):
                _say(text)
            case Bullets(entries):
                _say("\n".join(f"- {entry}" for entry in entries))
            case Space():
                _say()


def show_json(data: Any) -> None:
    sys.stdout.write(json_text(data))


@contextmanager
def user_output_aside() -> Iterator[None]:
    """Send what users' own code prints, from Python or C, to standard error, where it spoils no result."""
    sys.stdout.flush()
    kept = os.dup(1)
    os.dup2(2, 1)
    try:
        with redirect_stdout(sys.stderr):
            yield
    finally:
        sys.stdout.flush()
        os.dup2(kept, 1)
        os.close(kept)


@contextmanager
def progress_bar() -> Iterator[Callable[[str, float, float], None]]:
    """Yield the `progress(task, done, total)` that long library calls take."""
    console = _console(stderr=True)
    columns = TextColumn("{task.description}", markup=False), BarColumn(), TaskProgressColumn()
    with Progress(
        *columns, TimeElapsedColumn(), console=console, transient=True, disable=not console.is_terminal
    ) as bar:
        line = bar.add_task("", visible=False)
        current = None

        def report(task: str, done: float, total: float) -> None:
            nonlocal current
            if task != current:
                current = task
                bar.reset(line, description=visible(task), visible=True)
                if not console.is_terminal:
                    note(f"{task} ...")
            bar.update(line, completed=done, total=total)

        yield report
