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
from .json import json_text
from .table_splitting import GAP, column_widths, split_table, wrapped
from .value_text import escape_controls

_DEFAULT_WIDTH = 80
_STDOUT = 1  # file descriptors
_STDERR = 2


def _console(stderr: bool = False) -> Console:
    """A console for standard output or error that prints text literally, 80 or COLUMNS wide if piped."""
    console = Console(stderr=stderr, markup=False, emoji=False, highlight=False)
    if not console.is_terminal:  # whatever the size of a terminal behind another stream
        columns = os.environ.get("COLUMNS", "")
        console.width = int(columns) if columns.isdecimal() and int(columns) else _DEFAULT_WIDTH
    return console


def _write(text: object, stderr: bool) -> None:
    """Print text with its control characters spelt out, wrapped only in a terminal."""
    console = _console(stderr)
    console.print(Text(escape_controls(text)), soft_wrap=not console.is_terminal)


def _print_result(text: object = "") -> None:
    """Print text to standard output."""
    _write(text, stderr=False)


def note(text: object) -> None:
    """Print a remark on standard error, so that it stays out of a piped result."""
    _write(text, stderr=True)


def _fitted_widths(table: Table, width: int) -> list[int]:
    """The width of each column of a table, so that together they fit `width`.

    Cells get their space before headings do. If even single words are too wide, the widest columns give way.
    """
    columns = [column_widths(table, column) for column in range(len(table.header))]
    widths = [column.least for column in columns]
    available = width - GAP * (len(columns) - 1)
    while sum(widths) > available and max(widths) > 1:
        widths[widths.index(max(widths))] -= 1
    _widen(widths, [column.whole_cells for column in columns], available)
    _widen(widths, [column.whole_heading for column in columns], available)
    return widths


def _widen(widths: list[int], wanted: list[int], available: int) -> None:
    """Raise `widths` in place towards those `wanted`, the narrowest first, until they sum to `available`."""
    while sum(widths) < available:
        too_narrow = [column for column, width in enumerate(widths) if width < wanted[column]]
        if not too_narrow:
            return
        widths[min(too_narrow, key=widths.__getitem__)] += 1


def _cell_lines(text: str, width: int) -> list[str]:
    """A cell's text as lines of at most `width`: wrapped at spaces, and cut inside any longer word."""
    lines = []
    for line in wrapped(escape_controls(text), width):
        lines += chop_cells(line, width) or [""]
    return lines


def _padded(line: str, width: int, align_right: bool) -> str:
    """A line filled with spaces to `width` cells of the terminal."""
    padding = " " * (width - cell_len(line))
    return padding + line if align_right else line + padding


def _row_lines(
    texts: Sequence[str], widths: list[int], numeric: list[bool], align_bottom: bool = False
) -> list[str]:
    """The printed lines of one row of a table, with its cells wrapped and its numbers aligned right."""
    cells = [_cell_lines(text, width) for text, width in zip(texts, widths, strict=True)]
    height = max(map(len, cells), default=0)
    columns = []
    for lines, width, is_numeric in zip(cells, widths, numeric, strict=True):
        blank = [""] * (height - len(lines))
        all_lines = blank + lines if align_bottom else lines + blank
        columns.append([_padded(line, width, is_numeric) for line in all_lines])
    return [(" " * GAP).join(pieces).rstrip() for pieces in zip(*columns, strict=True)]


def _show_table(source: Table) -> None:
    """Print a table as plain text, in parts if it is too wide. Columns of numbers align to the right."""
    console = _console()
    for table in split_table(source, console.width):
        widths = _fitted_widths(table, console.width)
        numeric = [table.is_numeric(column) for column in range(len(widths))]
        lines = wrapped(escape_controls(table.caption), console.width)
        lines += _row_lines(table.header, widths, numeric, align_bottom=True)
        dash = "-" if console.options.ascii_only else "─"
        lines.append(dash * (sum(widths) + GAP * (len(widths) - 1)))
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
                _print_result(text)
            case Bullets(entries):
                _print_result("\n".join(f"- {entry}" for entry in entries))
            case Space():
                _print_result()


def show_json(data: Any) -> None:
    """Print data on standard output as one JSON document."""
    sys.stdout.write(json_text(data))


@contextmanager
def user_output_to_stderr() -> Iterator[None]:
    """Send what users' own code prints, from Python or C, to standard error, where it spoils no result."""
    sys.stdout.flush()
    saved_stdout = os.dup(_STDOUT)
    os.dup2(_STDERR, _STDOUT)
    try:
        with redirect_stdout(sys.stderr):
            yield
    finally:
        sys.stdout.flush()
        os.dup2(saved_stdout, _STDOUT)
        os.close(saved_stdout)


@contextmanager
def progress_bar() -> Iterator[Callable[[str, float, float], None]]:
    """Yield the `progress(task, done, total)` that long library calls take."""
    console = _console(stderr=True)
    columns = (
        TextColumn("{task.description}", markup=False),
        BarColumn(),
        TaskProgressColumn(),
        TimeElapsedColumn(),
    )
    with Progress(*columns, console=console, transient=True, disable=not console.is_terminal) as bar:
        task_id = bar.add_task("", visible=False)
        current_task = None

        def report(task: str, done: float, total: float) -> None:
            """Move the bar, and restart it for a new task. Without a terminal, name each task once."""
            nonlocal current_task
            if task != current_task:
                current_task = task
                bar.reset(task_id, description=escape_controls(task), visible=True)
                if not console.is_terminal:
                    note(f"{task} ...")
            bar.update(task_id, completed=done, total=total)

        yield report
