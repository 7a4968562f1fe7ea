"""The one decorator for compiled code."""

import hashlib
import inspect
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

import numba
import numpy as np
from numpy.typing import NDArray

Ints = NDArray[np.int64]
Floats = NDArray[np.float64]
Flags = NDArray[np.bool_]
Observations = NDArray[np.float32]
F = TypeVar("F", bound=Callable[..., Any])


@cache
def _digest(path: str) -> str:
    return hashlib.sha256(Path(path).read_bytes()).hexdigest()


def _compile(function: Any, **options: Any) -> Any:
    # Numba's cache watches a function's own file alone, and would keep running the old code of a callee
    # from another file. It names its files after `__qualname__`, so the callees' files go into that.
    own = inspect.getfile(function)
    sources = {own}
    for value in function.__globals__.values():
        if isinstance(value, numba.core.dispatcher.Dispatcher):
            sources |= getattr(value, "sources", set())
    if others := sorted(map(_digest, sources - {own})):
        function.__qualname__ += "_" + hashlib.sha256("".join(others).encode()).hexdigest()[:8]
    options |= {"nogil": True, "error_model": "numpy"}
    try:
        compiled = numba.njit(cache=True, **options)(function)
    except RuntimeError:  # no cache folder is writable
        compiled = numba.njit(**options)(function)
    compiled.sources = sources
    return compiled


def kernel(function: F) -> F:
    """Compile a serial function that releases the GIL, and cache it where that is possible.

    Threads come from a Python pool, never from Numba: its threading layers break forked workers
    or change torch's thread count. Kernels check no index, so validate before calling one.
    """
    return _compile(function)


def inlined(function: F) -> F:
    """A kernel that allocates nothing, and is pasted into its callers.

    Without Numba's runtime it counts no references to its arrays, which would cost more than its work.
    """
    return _compile(function, forceinline=True, _nrt=False)
