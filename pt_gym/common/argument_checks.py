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

from . import solution_cache as kept
from .errors import FormatVersionError, InputError, TooLargeError

MEMORY_VARIABLE = "PT_GYM_MEMORY_GB"
DEFAULT_MEMORY_GB = 8.0

_brief = reprlib.Repr()
_brief.maxstring = _brief.maxother = 80
_brief.maxlist = _brief.maxtuple = 12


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
    names = {name.lower(): name for name in known}
    return next(
        (names[each] for each in difflib.get_close_matches(str(word).strip().lower(), names, n=1)), None
    )


def suggestion(word: object, known: Iterable[str]) -> str:
    """The fix for an unknown name: the nearest known one, and the whole list."""
    names = list(known)
    guess, choices = nearest(word, names), f"choose from {', '.join(names)}"
    return f"did you mean {guess!r}? Or {choices}" if guess else choices


def one_of(field: str, value: object, known: Iterable[str]) -> str:
    names = list(known)
    if not isinstance(value, str) or value not in names:
        raise InputError(f"unknown {field} {brief(value)}; {suggestion(value, names)}", field)
    return value


def whole_number(field: str, value: object, least: int = 0, most: int | None = None) -> int:
    if isinstance(value, int | np.integer) and not isinstance(value, bool):
        number = int(value)
        if number >= least and (most is None or number <= most):
            return number
    span = f"of at least {least}" if most is None else f"from {least} to {most:,}"
    raise InputError(f"{field} is {brief(value)}; give a whole number {span}", field)


def whole_counts(field: str, values: Any, words: str = "") -> NDArray[np.int64]:
    """Counts as int64, which a message calls `words`. Whole floats pass, since observations are float32."""
    words = words or field
    try:
        array = np.asarray(values)
    except (ValueError, TypeError):
        array = np.asarray(None)
    if array.dtype.kind not in "iuf":
        raise InputError(f"{words} is {brief(values)}; give whole numbers", field)
    good = (array >= 0) & (array < 2**40)
    if array.dtype.kind == "f":
        good &= array == np.floor(array)
    if not good.all():
        raise InputError(f"{words} holds {brief(array[~good][0])}; give whole numbers of at least 0", field)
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
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def memory_limit() -> float:
    """Bytes that one computation may take: 8 GB, or less on a small machine, unless the user sets it."""
    setting = os.environ.get(MEMORY_VARIABLE)
    if setting is not None:
        try:
            if 0 < float(setting) < 1e6:
                return float(setting) * 1e9
        except ValueError:
            pass
        raise InputError(
            f"{MEMORY_VARIABLE} is {setting!r}; set it to a number of gigabytes, such as 16", MEMORY_VARIABLE
        )
    import psutil

    installed = psutil.virtual_memory().total
    container = Path("/sys/fs/cgroup/memory.max")
    if container.is_file() and (text := container.read_text().strip()).isdigit():
        installed = min(installed, int(text))
    return min(DEFAULT_MEMORY_GB * 1e9, 0.8 * installed)


def require_memory(needed: float, work: str, instead: str, field: str = "problem") -> None:
    """Make room for `work`, or refuse it if it needs more bytes than the limit, and say what `instead`."""
    if needed < 1e8 and MEMORY_VARIABLE not in os.environ:
        return
    limit = memory_limit()
    if needed > limit:
        gigabytes = f"{needed / 1e9:,.1f}" if needed < 1e21 else f"1e{int(math.log10(needed)) - 9}"
        raise TooLargeError(
            f"{work} would need about {gigabytes} GB of memory, and the limit is {limit / 1e9:.3g} GB "
            f"({MEMORY_VARIABLE} sets it). {instead}",
            field,
        )
    kept.shrink_to(limit - needed)
