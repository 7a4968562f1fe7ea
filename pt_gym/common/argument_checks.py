"""Checks of users' arguments, with messages that name the field, the value and the fix."""

from __future__ import annotations

import difflib
import math
import os
import reprlib
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import solution_cache
from .errors import FormatVersionError, InputError, TooLargeError

MEMORY_VARIABLE = "PT_GYM_MEMORY_GB"
DEFAULT_MEMORY_GB = 8.0
_MAX_MEMORY_GB = 1e6
_USABLE_MEMORY_SHARE = 0.8  # of what is installed
_NEGLIGIBLE_BYTES = 1e8  # work below this is not checked against the default limit
_MAX_BYTES_IN_DIGITS = 1e21  # a message gives more as a power of ten
_COUNT_LIMIT = 2**40  # so that no sum of counts overflows

_brief = reprlib.Repr()
_brief.maxstring = _brief.maxother = 80  # characters
_brief.maxlist = _brief.maxtuple = 12  # items


def brief(value: object) -> str:
    """A value for a message: quoted, and cut short if it is long."""
    return _brief.repr(value.tolist() if isinstance(value, np.ndarray | np.generic) else value)


def counted(count: int, noun: str) -> str:
    """A count with its noun, as in "1 minute" and "1,200 minutes". The plural must be regular."""
    return f"1 {noun}" if count == 1 else f"{count:,} {noun}s"


def listed(values: Iterable[object]) -> str:
    """Values for a message, with commas between them: quoted, and cut short if they are many."""
    return brief(list(values))[1:-1]


def nearest(word: object, known: Iterable[str]) -> str | None:
    """The known name that is spelt most like `word`, ignoring case; or None if none is close."""
    by_lower_case = {name.lower(): name for name in known}
    matches = difflib.get_close_matches(str(word).strip().lower(), by_lower_case, n=1)
    return by_lower_case[matches[0]] if matches else None


def suggestion(word: object, known: Iterable[str]) -> str:
    """The fix for an unknown name: the nearest known one, and the whole list."""
    names = list(known)
    guess = nearest(word, names)
    choices = f"choose from {', '.join(names)}"
    return f"did you mean {guess!r}? Or {choices}" if guess else choices


def one_of(field: str, value: object, known: Iterable[str]) -> str:
    """Return `value` if it is one of the `known` names, or raise an `InputError` about `field`."""
    names = list(known)
    if not isinstance(value, str) or value not in names:
        raise InputError(f"unknown {field} {brief(value)}; {suggestion(value, names)}", field)
    return value


def whole_number(field: str, value: object, least: int = 0, most: int | None = None) -> int:
    """Return `value` as an int if it is an integer from `least` to `most`, or raise an `InputError`."""
    if isinstance(value, int | np.integer) and not isinstance(value, bool):
        number = int(value)
        if number >= least and (most is None or number <= most):
            return number
    span = f"of at least {least}" if most is None else f"from {least} to {most:,}"
    raise InputError(f"{field} is {brief(value)}; give a whole number {span}", field)


def whole_counts(field: str, values: Any, words: str = "") -> NDArray[np.int64]:
    """Convert `values` to an int64 array of counts of at least 0, or raise an `InputError` about `field`.

    The message calls the values `words`. Whole floats pass, since observations are float32.
    """
    words = words or field
    try:
        array = np.asarray(values)
    except (ValueError, TypeError):
        array = np.asarray(None)
    if array.dtype.kind not in "iuf":
        raise InputError(f"{words} is {brief(values)}; give whole numbers", field)
    is_count = (array >= 0) & (array < _COUNT_LIMIT)
    if array.dtype.kind == "f":
        is_count &= array == np.floor(array)
    if not is_count.all():
        raise InputError(
            f"{words} holds {brief(array[~is_count][0])}; give whole numbers of at least 0", field
        )
    return array.astype(np.int64, order="C")


def check_version(found: object, known: int, subject: str = "") -> None:
    """Refuse a stored file, which `subject` names, of a format that this release does not read."""
    if isinstance(found, bool) or found not in (known, str(known)):
        raise FormatVersionError(
            f"{subject} has format version {brief(found)}, and this release reads version {known}; "
            "upgrade pt-gym, or correct the key".lstrip(),
            "version",
        )


def usable_cores() -> int:
    """The number of processor cores that this process may run on."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def memory_limit() -> float:
    """Bytes that one computation may take: 8 GB, or less on a small machine, unless the user sets it."""
    setting = os.environ.get(MEMORY_VARIABLE)
    if setting is None:
        return min(DEFAULT_MEMORY_GB * 1e9, _USABLE_MEMORY_SHARE * _installed_memory())
    try:
        gigabytes = float(setting)
    except ValueError:
        gigabytes = math.nan
    if not 0 < gigabytes < _MAX_MEMORY_GB:
        raise InputError(
            f"{MEMORY_VARIABLE} is {setting!r}; set it to a number of gigabytes, such as 16", MEMORY_VARIABLE
        )
    return gigabytes * 1e9


def _installed_memory() -> int:
    """The machine's memory in bytes, or its container's limit if that is less."""
    import psutil

    installed = psutil.virtual_memory().total
    container_file = Path("/sys/fs/cgroup/memory.max")
    if container_file.is_file():
        container_limit = container_file.read_text().strip()
        if container_limit.isdigit():
            return min(installed, int(container_limit))
    return installed


def require_memory(needed: float, work: str, instead: str, field: str = "problem") -> None:
    """Make room for `needed` bytes by dropping cached solutions, or raise `TooLargeError` past the limit.

    The message calls the computation `work`, and ends with the advice `instead`.
    """
    if needed < _NEGLIGIBLE_BYTES and MEMORY_VARIABLE not in os.environ:
        return
    limit = memory_limit()
    if needed > limit:
        if needed < _MAX_BYTES_IN_DIGITS:
            gigabytes = f"{needed / 1e9:,.1f}"
        else:
            gigabytes = f"1e{int(math.log10(needed)) - 9}"
        raise TooLargeError(
            f"{work} would need about {gigabytes} GB of memory, and the limit is {limit / 1e9:.3g} GB "
            f"({MEMORY_VARIABLE} sets it). {instead}",
            field,
        )
    solution_cache.shrink_to(limit - needed)
