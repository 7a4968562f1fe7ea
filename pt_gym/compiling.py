"""The one decorator for compiled code."""

import contextlib
from collections.abc import Callable
from typing import Any, TypeVar

import numba
import numpy as np
from numpy.typing import NDArray

from .compiled_cache import CompiledCache

Ints = NDArray[np.int64]
Floats = NDArray[np.float64]
Flags = NDArray[np.bool_]
Observations = NDArray[np.float32]
F = TypeVar("F", bound=Callable[..., Any])


def _compile(function: Any, **options: Any) -> Any:
    compiled: Any = numba.njit(nogil=True, error_model="numpy", **options)(function)
    with contextlib.suppress(RuntimeError, OSError):  # no cache folder is writable
        compiled._cache = CompiledCache(function)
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
