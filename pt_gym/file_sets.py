"""Writing several files so that all of them change, or none.

All new contents go to scratch files first. Then every old file leaves before any new one comes, so the two
are never side by side. A failure is undone here, a kill by a guard process, and a power cut
by the next write.
"""

import errno
import hashlib
import json
import os
import subprocess
import sys
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from pathlib import Path

from . import folder_guard
from .files import writing_to
from .folder_guard import JOURNAL, SWAPPING, WRITE_LOCK, Change, locked, settle


def write_files(contents: Mapping[Path, str | bytes | None]) -> None:
    """Write each file, or remove it if its content is None. No other file is touched."""
    encoded = {path: each.encode() if isinstance(each, str) else each for path, each in contents.items()}
    changes = [
        Change(path, None if content is None else hashlib.sha256(content).hexdigest())
        for path, content in encoded.items()
    ]
    first = changes[0].path
    folder = first.parent
    with ExitStack() as stack:
        with writing_to(first):
            folder.mkdir(parents=True, exist_ok=True)
            stack.enter_context(_guarded(folder))
            stack.enter_context(locked(folder / WRITE_LOCK, wait=True))
            settle(folder)
            stack.callback(writing_to(folder)(settle), folder)
            # By name alone where that is possible, so that the folder can be moved before it is put right.
            entries = [
                (path.name if path.parent == folder else str(path.absolute()), digest)
                for path, digest in changes
            ]
            _write_through(folder / JOURNAL, json.dumps(entries).encode())
        for change in changes:
            if (content := encoded[change.path]) is not None:
                with writing_to(change.path):
                    change.path.parent.mkdir(parents=True, exist_ok=True)
                    _write_through(change.new, content)
        with writing_to(first):
            _write_through(folder / SWAPPING, b"")
        _swap(changes)
        with writing_to(first):
            (folder / SWAPPING).unlink()


def _swap(changes: list[Change]) -> None:
    for change in changes:
        with writing_to(change.path):
            if change.path.is_dir():
                raise IsADirectoryError(errno.EISDIR, "it is a folder")
            if os.path.lexists(change.path):
                change.path.replace(change.old)
    for change in changes:
        if change.digest is not None:
            with writing_to(change.path):
                change.new.replace(change.path)


def _write_through(path: Path, content: bytes) -> None:
    with path.open("wb") as file:
        file.write(content)
        file.flush()
        os.fsync(file.fileno())


@contextmanager
def _guarded(folder: Path) -> Iterator[None]:
    # In a new process group, so that it outlives a signal to the writer's.
    command = [sys.executable, "-P", folder_guard.__file__, str(folder.absolute())]
    with subprocess.Popen(command, stdin=subprocess.PIPE, start_new_session=True) as guard:
        try:
            yield
        finally:
            guard.kill()
