"""The files that commands write: checked before the work, and written whole."""

import csv
import io
import math
import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path

from .output import note, visible


def check_outputs(paths: Iterable[Path], force: bool) -> None:
    """Fail now, not after the work, if an output would replace a file or cannot be written."""
    from pt_gym.folder_guard import recover

    for path in paths:
        recover(path.parent)
        if path.is_dir():
            raise ValueError(f"{path} is a folder; give a file's path")
        if path.exists() and not force:
            raise ValueError(f"{path} exists; give another path, or add --force to replace it")
        folder = next(parent for parent in path.absolute().parents if parent.exists())
        if not folder.is_dir():
            raise ValueError(f"{folder} is a file, so {path} cannot be written; give another path")
        if not os.access(folder, os.W_OK | os.X_OK):
            raise ValueError(f"the folder {folder} is not writable; give another path")


def _cell(value: object) -> object:
    if isinstance(value, float) and not math.isfinite(value):
        return None
    if not isinstance(value, str):
        return value
    text = visible(value)
    # A spreadsheet runs a cell that starts like a formula, unless an apostrophe comes first.
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) else text


def csv_text(rows: Iterable[Mapping[str, object]], header: Sequence[str] = ()) -> str:
    """Rows as CSV. Pass numbers as numbers: strings are guarded against being read as formulas."""
    rows = list(rows)
    columns = list(dict.fromkeys([*header, *(key for row in rows for key in row)]))
    buffer = io.StringIO()
    writer = csv.writer(buffer, lineterminator="\n")
    writer.writerow(map(_cell, columns))
    writer.writerows([_cell(row.get(column)) for column in columns] for row in rows)
    return buffer.getvalue()


def write_outputs(folder: Path, contents: Mapping[str, str | bytes], stale: Iterable[str] = ()) -> None:
    """Write all the files, or none. Any other `stale` name is an earlier run's, and goes."""
    from pt_gym.file_sets import write_files

    write_files({folder / name: contents.get(name) for name in (*contents, *stale)})
    note(f"Wrote {', '.join(contents) if len(contents) < 8 else f'{len(contents)} files'} in {folder}")


@contextmanager
def written_first(
    folder: Path | None, contents: Mapping[str, str | bytes], stale: Iterable[str] = ()
) -> Iterator[None]:
    """Write the outputs before the block prints the results. If that fails, it still prints them."""
    failure = None
    try:
        if folder:
            write_outputs(folder, contents, stale)
    except OSError as error:
        failure = error
    yield
    if failure:
        raise failure
