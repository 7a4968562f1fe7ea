"""A digest of all that Numba builds into a function's machine code, whichever file it comes from."""

import hashlib
from collections.abc import Iterator
from enum import Enum
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np
from numba.core.dispatcher import Dispatcher
from numba.core.extending import _Intrinsic


def fingerprint(function: FunctionType, argument_types: Any) -> str:
    """It follows the function's code, its callees, their global constants, and named tuples' fields."""
    parts = [*_describe(function, set()), *_fields(argument_types)]
    return hashlib.sha256("\0".join(parts).encode(errors="backslashreplace")).hexdigest()


def _fields(numba_type: Any) -> Iterator[str]:
    """Numba knows a named tuple by its class's name, but reads its fields by position."""
    yield repr(getattr(numba_type, "fields", None))
    for member in numba_type if isinstance(numba_type, tuple) else getattr(numba_type, "types", ()):
        yield from _fields(member)


def _names(code: CodeType) -> list[str]:
    inner = [each for each in code.co_consts if isinstance(each, CodeType)]
    return [*code.co_names, *(name for each in inner for name in _names(each))]


def _named(scope: dict[str, Any], names: list[str], seen: set[Any]) -> Iterator[str]:
    """The values that these names have in a module, and in the modules that they lead to."""
    for name in dict.fromkeys(names):
        value = scope.get(name)
        if not isinstance(value, ModuleType):
            yield from _describe(value, seen)
        elif (visit := (value, *names)) not in seen:
            seen.add(visit)
            # These load their parts on first use, so what they hold differs from one run to the next.
            if value.__name__.partition(".")[0] not in ("numpy", "numba"):
                yield from _named(vars(value), names, seen)
            yield value.__name__


def _describe(value: Any, seen: set[Any]) -> Iterator[str]:
    if isinstance(value, Dispatcher):
        yield repr(sorted(value.targetoptions.items()))
        yield from _describe(value.py_func, seen)
    elif isinstance(value, _Intrinsic):
        yield from _describe(value._defn, seen)
    elif isinstance(value, FunctionType):
        yield f"{value.__module__}.{value.__qualname__}"
        if value not in seen:
            seen.add(value)
            cells = tuple(cell.cell_contents for cell in value.__closure__ or ())
            yield from _describe((value.__code__, value.__defaults__, cells), seen)
            yield from _named(value.__globals__, _names(value.__code__), seen)
    elif isinstance(value, CodeType):
        yield from _describe((value.co_code, value.co_names, value.co_varnames, value.co_consts), seen)
    elif isinstance(value, tuple):
        yield f"{len(value)} {getattr(value, '_fields', '')}"
        for member in value:
            yield from _describe(member, seen)
    elif isinstance(value, np.ndarray | np.generic):
        yield f"{value.dtype} {value.shape} {hashlib.sha256(value.tobytes()).hexdigest()}"
    elif isinstance(value, type):
        members = list(value) if issubclass(value, Enum) else getattr(value, "_field_defaults", None)
        yield f"{value.__qualname__} {getattr(value, '_fields', '')} {members}"
    elif isinstance(value, int | float | complex | str | bytes | Enum | np.dtype | None):
        yield repr(value)
    elif isinstance(value, frozenset):
        yield repr(sorted(map(repr, value)))
    else:
        yield getattr(value, "__name__", type(value).__name__)
