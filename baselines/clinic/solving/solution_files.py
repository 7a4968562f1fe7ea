"""Solutions that took long, kept in the cache folder. They belong to the release that wrote them."""

from __future__ import annotations

import contextlib
import json
import os
import zlib
from collections.abc import Callable
from importlib.metadata import version
from pathlib import Path

import numpy as np

from baselines.clinic.tuning.search import fingerprint
from baselines.core.results import Progress
from pt_gym.clinic.model import ClinicModel
from pt_gym.common.cache_folder import cache_folder
from pt_gym.common.file_writing import replacing, write_file
from pt_gym.jit.compiling import Floats

from .state_space import Space
from .value_iteration import Values

FORMAT_VERSION = 1
WORTH_KEEPING = 10_000_000  # states
MOST_BYTES = 10e9  # of all kept solutions; the least recently used go first


def _path(model: ClinicModel) -> Path | None:
    folder = cache_folder()
    name = fingerprint(model, f"{version('pt-gym')}-{FORMAT_VERSION}")
    return folder and folder / "solutions" / f"{name}.values"


def is_stored(model: ClinicModel) -> bool:
    return bool((path := _path(model)) and os.access(path.with_suffix(".json"), os.R_OK))


def _checksum(values: Floats, bracket: tuple[float, float]) -> int:
    return zlib.crc32(values.data, zlib.crc32(repr(bracket).encode()))


def _read(path: Path, space: Space) -> Values | None:
    """Mapped and not copied, so that a study's processes share one solution."""
    with contextlib.suppress(OSError, ValueError, LookupError, TypeError, RecursionError):
        header = json.loads(path.with_suffix(".json").read_bytes())
        values, bracket = np.asarray(np.memmap(path, float, "c", shape=space.shape)), tuple(header["bracket"])
        if _checksum(values, bracket) == header["checksum"]:
            with contextlib.suppress(OSError):
                path.touch()
            return Values(values, bracket, header["sweeps"])
    return None


def _write(path: Path, solved: Values) -> None:
    room = MOST_BYTES - solved.evenings.nbytes
    for other in sorted(path.parent.glob("*.values"), key=lambda each: -each.stat().st_mtime):
        if (room := room - other.stat().st_size) < 0:
            other.with_suffix(".json").unlink(missing_ok=True)
            other.unlink()
    with replacing(path) as scratch, scratch.open("wb") as file:
        file.write(solved.evenings.data)
    header = {"bracket": solved.bracket, "sweeps": solved.sweeps, "checksum": _checksum(*solved[:2])}
    write_file(path.with_suffix(".json"), json.dumps(header))


def stored(space: Space, solve: Callable[[], Values], progress: Progress) -> Values:
    """The solution from disk, or else solved and kept. A damaged one is solved again."""
    from filelock import FileLock, Timeout

    path, name = _path(space.model), space.model.problem.name
    if path is None or space.held < WORTH_KEEPING:
        return solve()
    with contextlib.ExitStack() as stack:
        # Without a writable cache the solution is not kept, and nobody else is writing it.
        with contextlib.suppress(OSError):
            path.parent.mkdir(parents=True, exist_ok=True)
            lock = FileLock(path.with_suffix(".lock"))
            while not lock.is_locked:
                try:
                    stack.enter_context(lock.acquire(timeout=0.2))
                except Timeout:
                    progress(f"Waiting for another process to solve {name}", 0, 1)
        if (solved := _read(path, space)) is None:
            solved = solve()
            with contextlib.suppress(OSError):
                _write(path, solved)
    return solved
