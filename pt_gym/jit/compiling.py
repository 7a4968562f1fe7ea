"""The decorators for compiled code, and the types of its arrays."""

from collections.abc import Callable
from typing import Any, TypeVar

import numba
import numpy as np
from numpy.typing import NDArray

from .kernel_cache import cached

Ints = NDArray[np.int64]
Floats = NDArray[np.float64]
Flags = NDArray[np.bool_]
Observations = NDArray[np.float32]
F = TypeVar("F", bound=Callable[..., Any])

_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy"}
# `_nrt` is Numba's one switch for counting references. Should it go, `cached` falls back on `_jit`.
_INLINED_OPTIONS: dict[str, Any] = {"forceinline": True, "_nrt": False}
_jit = numba.njit(**_OPTIONS)
_jit_inlined = numba.njit(**_OPTIONS, **_INLINED_OPTIONS)


def kernel(function: F) -> F:
    """Compile a serial function that releases the GIL, and cache it where that is possible.

    Threads come from a Python pool, never from Numba: its threading layers break forked workers
    or change torch's thread count. Kernels check no index, so validate before calling one.
    """
    return cached(_jit(function), fallback=_jit)


def inlined(function: F) -> F:
    """Compile a kernel that allocates nothing, and is inlined into its callers.

    Without Numba's runtime it counts no references to its arrays, which would cost more than its work.
    """
    return cached(_jit_inlined(function), fallback=_jit)
