"""The cache on disk of solutions that took long. A file belongs to the release that wrote it."""

from __future__ import annotations

import contextlib
import json
import os
import zlib
from collections.abc import Callable
from importlib.metadata import version
from pathlib import Path

import numpy as np

from baselines.clinic.tuning.search import parameters_key
from baselines.core.results import Progress
from pt_gym.clinic.model import ClinicModel
from pt_gym.common.cache_folder import cache_folder
from pt_gym.common.file_writing import replacing, write_file
from pt_gym.jit.compiling import Floats

from .state_space import StateSpace
from .value_iteration import SolvedValues

FORMAT_VERSION = 1
WORTH_KEEPING = 10_000_000  # states
MOST_BYTES = 10e9  # of all cached solutions; the least recently used go first


def _solution_path(model: ClinicModel) -> Path | None:
    """The file for a clinic's values, or None without a cache folder. Its header is the .json beside it."""
    folder = cache_folder()
    name = parameters_key(model, f"{version('pt-gym')}-{FORMAT_VERSION}")
    return None if folder is None else folder / "solutions" / f"{name}.values"


def is_stored(model: ClinicModel) -> bool:
    """Whether the clinic's solution is in the cache folder."""
    path = _solution_path(model)
    return path is not None and os.access(path.with_suffix(".json"), os.R_OK)


def _checksum(values: Floats, bracket: tuple[float, float]) -> int:
    """A CRC of a solution's values and bracket, by which a damaged file is known."""
    return zlib.crc32(values.data, zlib.crc32(repr(bracket).encode()))


def _read_solution(path: Path, space: StateSpace) -> SolvedValues | None:
    """The solution in a file, or None if that is missing or damaged.

    The values are mapped and not copied, so that a study's processes share one solution.
    """
    with contextlib.suppress(OSError, ValueError, LookupError, TypeError, RecursionError):
        header = json.loads(path.with_suffix(".json").read_bytes())
        values = np.asarray(np.memmap(path, float, "c", shape=space.shape))
        bracket = tuple(header["bracket"])
        if _checksum(values, bracket) == header["checksum"]:
            with contextlib.suppress(OSError):
                path.touch()
            return SolvedValues(values, bracket, header["sweeps"])
    return None


def _write_solution(path: Path, solved: SolvedValues) -> None:
    """Save a solution, first deleting the least recently used ones that would pass `MOST_BYTES`."""
    bytes_left = MOST_BYTES - solved.post_decision_values.nbytes
    for other in sorted(path.parent.glob("*.values"), key=lambda file: -file.stat().st_mtime):
        bytes_left -= other.stat().st_size
        if bytes_left < 0:
            other.with_suffix(".json").unlink(missing_ok=True)
            other.unlink()
    with replacing(path) as scratch, scratch.open("wb") as file:
        file.write(solved.post_decision_values.data)
    header = {"bracket": solved.bracket, "sweeps": solved.sweeps, "checksum": _checksum(*solved[:2])}
    write_file(path.with_suffix(".json"), json.dumps(header))


def load_or_solve(space: StateSpace, solve: Callable[[], SolvedValues], progress: Progress) -> SolvedValues:
    """Read the solution from disk, or else call `solve` and save its result. A damaged file is replaced."""
    from filelock import FileLock, Timeout

    path = _solution_path(space.model)
    name = space.model.problem.name
    if path is None or space.swept_states < WORTH_KEEPING:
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
                    progress(f"Waiting for another process to solve {name}", 0, 1)
        solved = _read_solution(path, space)
        if solved is None:
            solved = solve()
            with contextlib.suppress(OSError):
                _write_solution(path, solved)
    return solved
