"""Locking a folder, and undoing a write to it that was cut short.

Run as a script, it waits until its input closes, as it does when the writer dies, and then undoes the write.
It imports nothing of pt-gym's, so that it starts at once.
"""

import contextlib
import hashlib
import json
import os
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from filelock import FileLock

WRITE_LOCK = ".pt-gym-writing.lock"
JOURNAL = ".pt-gym-writing.json"  # lists the files of a write that is under way
SWAPPING = ".pt-gym-swapping"  # is there from when the first old file leaves until the last new one is in


@contextlib.contextmanager
def locked(path: Path, wait: bool) -> Iterator[None]:
    """Hold a lock that ends with this process at the latest. Without `wait`, raise `filelock.Timeout`."""
    with FileLock(path, timeout=-1 if wait else 0):
        try:
            yield
        finally:
            with contextlib.suppress(OSError):  # safe, since filelock never accepts an unlinked file
                path.unlink()


class Change(NamedTuple):
    """One file of a set. `digest` is that of its new content, or None if it is to go."""

    path: Path
    digest: str | None

    def _beside(self, ending: str) -> Path:
        name = hashlib.sha256(os.fsencode(self.path.name)).hexdigest()[:12]
        return self.path.with_name(f".pt-gym-{name}.{ending}")

    @property
    def new(self) -> Path:
        return self._beside("new")

    @property
    def old(self) -> Path:
        return self._beside("old")

    def is_made(self) -> bool:
        if self.new.exists() or not self.path.is_file():
            return False
        return hashlib.sha256(self.path.read_bytes()).hexdigest() == self.digest


def settle(folder: Path) -> None:
    """Undo a write that stopped among its swaps, and clear away scratch files. Hold `WRITE_LOCK` for it.

    It can be cut short itself, and run again.
    """
    try:
        entries = json.loads((folder / JOURNAL).read_bytes())
        changes = [Change(folder / name, digest) for name, digest in entries]
    except (FileNotFoundError, ValueError, TypeError):
        changes = []  # the journal is written first, so nothing else was
    if (folder / SWAPPING).exists():
        for change in filter(Change.is_made, changes):
            change.path.replace(change.new)
        for change in changes:
            if os.path.lexists(change.old) and not os.path.lexists(change.path):
                change.old.replace(change.path)
        (folder / SWAPPING).unlink()
    for scratch in (*(each.new for each in changes), *(each.old for each in changes), folder / JOURNAL):
        with contextlib.suppress(OSError):
            scratch.unlink()


def recover(folder: Path) -> None:
    """Put a folder right if its last writer died."""
    if (folder / JOURNAL).exists() or (folder / WRITE_LOCK).exists():
        with locked(folder / WRITE_LOCK, wait=True):
            settle(folder)


if __name__ == "__main__":
    sys.stdin.buffer.read()
    with contextlib.suppress(OSError):  # the next writer tries again, and says what is wrong
        recover(Path(sys.argv[1]))
