"""The sources that go into a kernel's machine code, and a hash that changes when any of them does."""

import hashlib
import inspect
import pickle
import time
from collections.abc import Iterable, Iterator
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any

_IMPORTED_AT = time.time()
_LIBRARIES = ("numpy", "numba", "llvmlite", "math")  # whose contents are no sources of ours


def source_hash(function: Any) -> str:
    """A hash of a function's sources. Raises `OSError` if one is unreadable or newer than this process."""
    return short_hash(_sources(function, set()))


def short_hash(parts: Iterable[bytes]) -> str:
    """Twelve hex digits of the SHA-256 of `parts`. It is short, since Windows limits the length of a path."""
    return hashlib.sha256(b"\0".join(parts)).hexdigest()[:12]


def _sources(value: Any, seen: set[Any], names: tuple[str, ...] = ()) -> Iterator[bytes]:
    """Yield the files of a function and of its callees, and the constants and named tuples that they use.

    If `value` is a module, only its attributes with these `names` count.
    """
    if isinstance(value, ModuleType):
        if value.__name__.partition(".")[0] not in _LIBRARIES and (value, names) not in seen:
            seen.add((value, names))
            for name in names:
                yield from _sources(vars(value).get(name), seen, names)
        return
    if not callable(value):
        yield pickle.dumps(value)
        return
    function = inspect.unwrap(value)
    if not inspect.isfunction(function):  # a class, such as a named tuple
        yield repr((getattr(value, "_fields", None), getattr(value, "_field_defaults", None))).encode()
        return
    yield function.__name__.encode()
    if function not in seen:
        seen.add(function)
        yield _read_source_file(Path(inspect.getfile(function)))
        yield pickle.dumps(function.__defaults__)
        names = _referenced_names(function.__code__)
        for name in names:
            yield from _sources(function.__globals__.get(name), seen, names)


def _referenced_names(code: CodeType) -> tuple[str, ...]:
    """The globals and attributes that a function and its inner functions name."""
    names = code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            names += _referenced_names(constant)
    return names


def _read_source_file(path: Path) -> bytes:
    """A source file's bytes. Raises `OSError` if the file has changed since this process began."""
    content = path.read_bytes()
    if _IMPORTED_AT < path.stat().st_mtime <= time.time():
        raise OSError(f"{path} has changed since this process began, so it may not be the code that runs")
    return content
