"""The decorators for compiled code, and the types of its arrays."""

import threading
from collections.abc import Callable
from contextlib import AbstractContextManager
from typing import Any, TypeVar

import numba
import numpy as np
from numba.core import event
from numba.core.cpu import CPUTargetOptions
from numba.extending import register_jitable
from numpy.typing import NDArray

from .kernel_cache import cached

Ints = NDArray[np.int64]
Floats = NDArray[np.float64]
Flags = NDArray[np.bool_]
Observations = NDArray[np.float32]
F = TypeVar("F", bound=Callable[..., Any])

COMPILING = "Compiling, once after an install"
_FUNCTIONS_ASSUMED_LEFT = 10

_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy"}
# `_nrt` is Numba's one switch for counting references. Each option only saves time, so it may go.
_INLINED_OPTIONS = {
    name: value
    for name, value in {"forceinline": True, "_nrt": False, "no_cfunc_wrapper": True}.items()
    if hasattr(CPUTargetOptions, name)
}
# Reference counting is turned on by name, since Numba would otherwise inherit a caller's `_nrt=False`.
_VIEW_OPTIONS = {"_nrt": True} if "_nrt" in _INLINED_OPTIONS else {}
_jit = numba.njit(**_OPTIONS)


def kernel(function: F) -> F:
    """Compile a serial function that releases the GIL, and cache it where that is possible.

    Threads come from a Python pool, never from Numba: its threading layers break forked workers
    or change torch's thread count. Kernels check no index, so validate before calling one.
    """
    return cached(_jit(function), fallback=_jit)


def inlined(function: F) -> F:
    """Let kernels call a function that allocates nothing, and inline it. Python calls it uncompiled.

    Without Numba's runtime it counts no references to its arrays, which would cost more than its work.
    """
    return register_jitable(**_OPTIONS, **_INLINED_OPTIONS)(function)


def subroutine(function: F) -> F:
    """Like `inlined`, but compiled once and called. That is quicker to compile, for a long and rare task."""
    options = {name: value for name, value in _INLINED_OPTIONS.items() if name != "forceinline"}
    return register_jitable(**_OPTIONS, **options)(function)


def inlined_view(function: F) -> F:
    """Like `inlined`, for a function that returns a view, which code without reference counting cannot."""
    return register_jitable(inline="always", **_OPTIONS, **_VIEW_OPTIONS)(function)


class _CompilingReporter(event.Listener):
    """Reports progress for each function that Numba compiles in the thread which made this listener."""

    def __init__(self, progress: Callable[[str, float, float], object]) -> None:
        self._progress = progress
        self._thread = threading.get_ident()
        self._compiled = 0

    def on_start(self, event: Any) -> None:
        """Report that another function is being compiled. How many are still to come is not known."""
        if threading.get_ident() == self._thread:
            self._progress(COMPILING, self._compiled, self._compiled + _FUNCTIONS_ASSUMED_LEFT)

    def on_end(self, event: Any) -> None:
        """Count a compiled function."""
        self._compiled += 1


def reporting_compilation(progress: Callable[[str, float, float], object]) -> AbstractContextManager[None]:
    """A context that calls `progress` while kernels are compiled. Loading one from the cache is silent."""
    return event.install_listener("numba:compile", _CompilingReporter(progress))
