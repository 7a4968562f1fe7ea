"""The files that commands write: checked before the work, and written whole."""

import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from ..render.document import Files
from ..render.terminal import note

_MOST_NAMES_LISTED = 7


def check_outputs(paths: Iterable[Path], force: bool, field: str = "out") -> None:
    """Fail now, not after the work, if an output would replace a file or cannot be written."""
    from pt_gym.common.errors import InputError
    from pt_gym.common.file_writing import check_no_hard_link, check_replaceable, remove_abandoned_files

    for path in paths:
        remove_abandoned_files(path)
        if path.is_dir():
            raise InputError(f"{path} is a folder; give a file's path", field)
        if path.exists() and not force:
            raise InputError(f"{path} exists; give another path, or add --force to replace it", field)
        folder = next(parent for parent in Path(os.path.realpath(path)).parents if parent.exists())
        if not folder.is_dir():
            raise InputError(f"{folder} is a file, so {path} cannot be written; give another path", field)
        if not os.access(folder, os.W_OK | os.X_OK):
            raise InputError(f"the folder {folder} is not writable; give another path", field)
        check_replaceable(path)
        check_no_hard_link(path)


def write_outputs(folder: Path, files: Files, stale: Iterable[str] = (), private: bool = False) -> None:
    """Write a command's files into `folder`, and remove the `stale` names that only an earlier run wrote.

    New files that are `private`, because they name patients, can be read by their owner alone.
    """
    from pt_gym.common.file_writing import write_files

    from ..render.files import file_contents

    contents = file_contents(files)
    write_files({folder / name: contents.get(name) for name in (*contents, *stale)}, private)
    written = ", ".join(contents) if len(contents) <= _MOST_NAMES_LISTED else f"{len(contents)} files"
    note(f"Wrote {written} in {folder}")


@contextmanager
def writing_outputs_first(
    folder: Path | None, files: Files, stale: Iterable[str] = (), private: bool = False
) -> Iterator[None]:
    """Write the output files, if there is a `folder`, before the block prints the results.

    If writing fails, the block still runs, and the error is raised after it.
    """
    failure = None
    try:
        if folder:
            write_outputs(folder, files, stale, private)
    except OSError as error:
        failure = error
    yield
    if failure:
        raise failure
