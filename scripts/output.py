"""What the commands print: tables and JSON on standard output, progress and notes on standard error."""

import json
import math
import os
import re
import sys
import textwrap
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, redirect_stdout
from typing import Any

from rich import box
from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn
from rich.table import Table
from rich.text import Text

MISSING = "-"
_CONTROL = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")
_NUMERIC = re.compile(r"[-+]?\d[\d,.e+]*%?( [±[].*)?|-|best|")


def visible(text: object) -> str:
    """Text whose control characters are spelt out, so that a name cannot steer a terminal."""
    return _CONTROL.sub(lambda match: repr(match.group())[1:-1], str(text))


def _console(stderr: bool = False) -> Console:
    console = Console(stderr=stderr, markup=False, emoji=False, highlight=False)
    if not console.is_terminal:
        console.width = 240
    return console


def _write(text: object, stderr: bool) -> None:
    console = _console(stderr)
    console.print(Text(visible(text)), soft_wrap=not console.is_terminal)


def say(text: object = "") -> None:
    _write(text, stderr=False)


def note(text: object) -> None:
    """A remark beside the result, which stays out of a pipe."""
    _write(text, stderr=True)


def show_table(title: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Print a table in which every cell is plain text. Columns of numbers align to the right."""
    cells = [[visible(cell) for cell in row] for row in rows]
    console = _console()
    narrow = console.is_terminal and sum(len(name) + 2 for name in header) > console.width - 20
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for index, name in enumerate(header):
        numeric = index > 0 and all(_NUMERIC.fullmatch(row[index]) for row in cells)
        if numeric and narrow:  # a number stays on one line, and its heading wraps instead
            name = textwrap.fill(name, max(map(len, [" ", *name.split(), *(row[index] for row in cells)])))
        table.add_column(Text(visible(name)), justify="right" if numeric else "left", overflow="fold")
    for row in cells:
        table.add_row(*map(Text, row))
    say(title)
    console.print(table)
    say()


def number(value: float | None, digits: int = 2, unit: str = "") -> str:
    if value is None or not math.isfinite(value):
        return MISSING
    return f"{value:.3e}{unit}" if abs(value) >= 1e12 else f"{value:z,.{digits}f}{unit}"


def plus_minus(mean: float | None, interval: Sequence[float] | None, digits: int = 2, unit: str = "") -> str:
    """A mean with its interval, in as many digits as that needs. A lopsided one shows both ends."""
    if mean is None or interval is None or not math.isfinite(mean) or interval[0] == interval[1]:
        return number(mean, digits, unit)
    below, above = mean - interval[0], interval[1] - mean
    if not math.isfinite(below + above):
        return f"{number(mean, digits)} ± ?{unit}"
    digits = max(digits, math.ceil(-math.log10(max(below, above) / 5)))
    if max(below, above) < 1.2 * min(below, above):
        return f"{number(mean, digits)} ± {number((below + above) / 2, digits, unit)}"
    return f"{number(mean, digits)} [{number(interval[0], digits)}, {number(interval[1], digits)}]{unit}"


def admissions_in_words(problem: Any, admissions: Sequence[int] | None) -> str:
    if admissions is None:
        return "fill the centre"
    pairs = zip(admissions, problem.categories, strict=True)
    return ", ".join(f"{count} of category {category.name}" for count, category in pairs if count) or "nobody"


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


def _plain(value: Any) -> Any:
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): _plain(entry) for key, entry in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(entry) for entry in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def show_json(document: Any) -> None:
    """One strict JSON document: a number that is not finite becomes null."""
    sys.stdout.write(json.dumps(_plain(document), indent=2, default=str) + "\n")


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
