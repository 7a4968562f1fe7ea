"""The cache on disk of solutions that took long. A file belongs to the release that wrote it."""

from __future__ import annotations

import contextlib
import json
import os
import zlib
from collections.abc import Callable
from importlib.metadata import version
from pathlib import Path
from typing import NamedTuple

import numpy as np

from pt_gym.common.cache_folder import cache_folder
from pt_gym.common.file_writing import replacing, write_file
from pt_gym.jit.compiling import Floats

from .results import Progress

FORMAT_VERSION = 1
WORTH_KEEPING = 10_000_000  # states
MOST_BYTES = 10e9  # of all cached solutions; the least recently used go first


class SolvedValues(NamedTuple):
    """The result of relative value iteration. The optimal mean reward lies within `bracket`."""

    values: Floats
    bracket: tuple[float, float]
    sweeps: int


class SolutionEntry(NamedTuple):
    """What the cache must know of a problem's solution."""

    key: str  # a hash of all that the solution depends on
    problem_name: str
    states: int
    shape: tuple[int, ...]  # of its values


def release_tag() -> str:
    """What every key begins with, so that no other release's file is read."""
    return f"{version('pt-gym')}-{FORMAT_VERSION}"


def _solution_path(key: str) -> Path | None:
    """The file for a solution's values, or None without a cache folder. Its header is the .json beside it."""
    folder = cache_folder()
    return None if folder is None else folder / "solutions" / f"{key}.values"


def is_stored(key: str) -> bool:
    """Whether the solution with this key is in the cache folder."""
    path = _solution_path(key)
    return path is not None and os.access(path.with_suffix(".json"), os.R_OK)


def _checksum(values: Floats, bracket: tuple[float, float]) -> int:
    """A CRC of a solution's values and bracket, by which a damaged file is known."""
    return zlib.crc32(values.data, zlib.crc32(repr(bracket).encode()))


def _read_solution(path: Path, shape: tuple[int, ...]) -> SolvedValues | None:
    """The solution in a file, or None if that is missing or damaged.

    The values are mapped and not copied, so that a study's processes share one solution.
    """
    with contextlib.suppress(OSError, ValueError, LookupError, TypeError, RecursionError):
        header = json.loads(path.with_suffix(".json").read_bytes())
        values = np.asarray(np.memmap(path, float, "c", shape=shape))
        bracket = tuple(header["bracket"])
        if _checksum(values, bracket) == header["checksum"]:
            with contextlib.suppress(OSError):
                path.touch()
            return SolvedValues(values, bracket, header["sweeps"])
    return None


def _write_solution(path: Path, solved: SolvedValues) -> None:
    """Save a solution, first deleting the least recently used ones that would pass `MOST_BYTES`."""
    bytes_left = MOST_BYTES - solved.values.nbytes
    for other in sorted(path.parent.glob("*.values"), key=lambda file: -file.stat().st_mtime):
        bytes_left -= other.stat().st_size
        if bytes_left < 0:
            other.with_suffix(".json").unlink(missing_ok=True)
            other.unlink()
    with replacing(path) as scratch, scratch.open("wb") as file:
        file.write(solved.values.data)
    header = {"bracket": solved.bracket, "sweeps": solved.sweeps, "checksum": _checksum(*solved[:2])}
    write_file(path.with_suffix(".json"), json.dumps(header))


def load_or_solve(
    entry: SolutionEntry, solve: Callable[[], SolvedValues], progress: Progress
) -> SolvedValues:
    """Read the solution from disk, or else call `solve` and save its result. A damaged file is replaced."""
    from filelock import FileLock, Timeout

    path = _solution_path(entry.key)
    if path is None or entry.states < WORTH_KEEPING:
        return solve()
    with contextlib.ExitStack() as stack:
        # Without a writable cache the solution is not saved, and nobody else is writing it.
        with contextlib.suppress(OSError):
            path.parent.mkdir(parents=True, exist_ok=True)
            lock = FileLock(path.with_suffix(".lock"))
            while not lock.is_locked:
                try:
                    stack.enter_context(lock.acquire(timeout=0.2))
                except Timeout:
                    progress(f"Waiting for another process to solve {entry.problem_name}", 0, 1)
        solved = _read_solution(path, entry.shape)
        if solved is None:
            solved = solve()
            with contextlib.suppress(OSError):
                _write_solution(path, solved)
    return solved
