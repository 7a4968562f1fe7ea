"""Numba's own cache, with our entries emptied when their sources change or they cannot be used.

Numba watches only a function's own file, though it builds callees and constants from other files into the
machine code. It also trusts whatever it reads, and raises if it cannot write. So each entry is named after a
hash of all its sources, and has a checksum beside it. Processes that run different sources never share one.

Numba alone reads and writes the machine code. This module touches these parts of a kernel's dispatcher:

- It replaces `compile` with a wrapper, which calls the original.
- It calls `enable_caching` with the entry's name as `py_func.__qualname__`, which Numba puts in file names.
- It reads `overloads`, `stats.cache_path` and `stats.cache_misses`.
- It calls `add_overload` with code that was compiled without the cache, if the cache fails.

It also checksums and deletes Numba's `.nbi` and `.nbc` files for our kernels. It changes no class of Numba's.
"""

import contextlib
import inspect
import os
import threading
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any

import numba
from llvmlite import binding
from numba.core.errors import NumbaError

from pt_gym.common.file_reading import has_home

from .kernel_sources import short_hash, source_hash

_compiling = threading.RLock()


def cached(dispatcher: Any, fallback: Callable[[Any], Any]) -> Any:
    """Make a Numba function compile through the cache, at its first call with each signature.

    If that fails for any reason but an error in the code, `fallback` compiles it without the cache.
    """
    if inspect.isfunction(dispatcher):  # NUMBA_DISABLE_JIT is set
        return dispatcher
    numba_compile = dispatcher.compile
    uncached_dispatchers = []  # machine code lasts only as long as the function that compiled it

    def compile_through_cache(signature: Any) -> Any:
        """Compile the function for one signature, from the cache if possible and without it if not."""
        with _compiling:
            if signature not in dispatcher.overloads:
                try:
                    with _cache_entry(dispatcher, signature):
                        numba_compile(signature)
                except NumbaError:
                    raise
                except Exception:  # a damaged pickle can raise anything
                    if signature not in dispatcher.overloads:  # or else only saving it has failed
                        uncached = fallback(dispatcher.py_func)
                        uncached.compile(signature)
                        dispatcher.add_overload(uncached.overloads[signature])
                        uncached_dispatchers.append(uncached)
            return numba_compile(signature)

    dispatcher.compile = compile_through_cache
    return dispatcher


@contextlib.contextmanager
def _cache_entry(dispatcher: Any, signature: Any) -> Iterator[None]:
    """Let the block load or save one signature's cache entry, after removing damaged and stale files.

    If there is no source to hash or no folder to write to, the block runs without a cache.
    """
    function = dispatcher.py_func
    try:
        sources = source_hash(function)
        variant = short_hash(part.encode() for part in _variant_key(signature))
        folder = _enable_caching(dispatcher, f"{function.__name__}-{sources}-{variant}")
    except (OSError, RuntimeError):  # there is no source to hash, or no folder to write to
        folder = None
    if folder is None:
        yield
        return
    prefix = f"{Path(inspect.getfile(function)).stem}.{function.__name__}"
    entry = f"{prefix}-{sources}-{variant}"
    checksum_file = folder / f"{entry}.sum"

    def checksum() -> bytes:
        """A hash of the entry's index and code files, as they are now."""
        return short_hash(path.read_bytes() for path in sorted(folder.glob(f"{entry}*.nb[ic]"))).encode()

    try:
        is_intact = checksum_file.is_file() and checksum_file.read_bytes() == checksum()
        if not is_intact:
            _remove_files(folder.glob(f"{entry}*.nb[ic]"))
            _remove_files(path for path in folder.glob(f"{prefix}-*") if sources not in path.name)
        yield
        if dispatcher.stats.cache_misses[signature]:
            checksum_file.write_bytes(checksum())
    except Exception:
        _remove_files(folder.glob(f"{entry}*"))
        raise


def _enable_caching(dispatcher: Any, name: str) -> Path | None:
    """Turn on Numba's cache for a function, with `name` in its file names. Returns their folder, or None."""
    function = dispatcher.py_func
    package = Path(inspect.getfile(function)).parent
    beside_source = package / "__pycache__" if (package / "__pycache__").exists() else package
    if not (has_home() or os.environ.get("NUMBA_CACHE_DIR") or os.access(beside_source, os.W_OK)):
        return None  # Numba would make a folder named ~
    original_name = function.__qualname__
    function.__qualname__ = name
    try:
        dispatcher.enable_caching()
    finally:
        function.__qualname__ = original_name
    return Path(dispatcher.stats.cache_path)


def _remove_files(paths: Iterable[Path]) -> None:
    """Delete these files, skipping any that cannot be deleted."""
    for path in list(paths):
        with contextlib.suppress(OSError):
            path.unlink()


def _variant_key(signature: Any) -> Iterator[str]:
    """Yield Numba's version, the processor and the argument types, which name a cache entry.

    They tell apart the entries of one source, so that no two writers put different code in one file.
    """
    yield from (numba.__version__, binding.get_host_cpu_name(), binding.get_host_cpu_features().flatten())
    types = list(signature)
    for numba_type in types:
        # Numba knows a named tuple by its class, but reads its fields by position.
        yield f"{numba_type} {getattr(numba_type, 'fields', '')}"
        types.extend(getattr(numba_type, "types", ()))
