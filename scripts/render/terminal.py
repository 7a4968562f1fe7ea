"""What the commands print: results on standard output, progress and notes on standard error."""

import os
import sys
import textwrap
from collections.abc import Callable, Iterator
from contextlib import contextmanager, redirect_stdout
from typing import Any

import rich.table
from rich import box
from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn
from rich.text import Text

from ..views.document import Bullets, Document, Heading, Paragraph, Space, Table, cell_text
from ..views.formats import visible
from .json import json_text


def _console(stderr: bool = False) -> Console:
    console = Console(stderr=stderr, markup=False, emoji=False, highlight=False)
    if not console.is_terminal:
        console.width = 240
    return console


def _write(text: object, stderr: bool) -> None:
    console = _console(stderr)
    console.print(Text(visible(text)), soft_wrap=not console.is_terminal)


def _say(text: object = "") -> None:
    _write(text, stderr=False)


def note(text: object) -> None:
    """A remark beside the result, which stays out of a pipe."""
    _write(text, stderr=True)


def _show_table(source: Table) -> None:
    """Print a table in which every cell is plain text. Columns of numbers align to the right."""
    header, cells = source.header, [[visible(cell_text(cell)) for cell in row] for row in source.rows]
    console = _console()
    narrow = console.is_terminal and sum(len(name) + 2 for name in header) > console.width - 20
    table = rich.table.Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for index, name in enumerate(header):
        numeric = source.is_numeric(index)
        if numeric and narrow:  # a number stays on one line, and its heading wraps instead
            name = textwrap.fill(name, max(map(len, [" ", *name.split(), *(row[index] for row in cells)])))
        table.add_column(Text(visible(name)), justify="right" if numeric else "left", overflow="fold")
    for row in cells:
        table.add_row(*map(Text, row))
    _say(source.caption)
    console.print(table)
    _say()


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
