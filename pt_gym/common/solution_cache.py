"""A cache of solutions in memory, which gives way when other work needs the room."""

import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable
from typing import Any, Protocol, TypeVar

MAX_ENTRIES = 8


class Sized(Protocol):
    """Anything that knows how many bytes it takes."""

    @property
    def nbytes(self) -> int:
        """The bytes of memory that the object holds."""


Solution = TypeVar("Solution", bound=Sized)
_cache: OrderedDict[Hashable, Any] = OrderedDict()  # the least recently used come first
_lock = threading.Lock()


def find(key: Hashable) -> Any:
    """The solution cached under `key`, which then counts as the most recently used; or None."""
    with _lock:
        if key in _cache:
            _cache.move_to_end(key)
        return _cache.get(key)


def get_or_build(key: Hashable, build: Callable[[], Solution]) -> Solution:
    """The solution cached under `key`. If there is none, call `build` and cache its result."""
    solution = find(key)
    if solution is None:
        solution = build()
        with _lock:
            _cache[key] = solution
            while len(_cache) > MAX_ENTRIES:
                _cache.popitem(last=False)
    return solution


def shrink_to(max_bytes: float) -> None:
    """Drop the least recently used solutions until the cache takes at most `max_bytes`."""
    with _lock:
        while _cache and sum(solution.nbytes for solution in _cache.values()) > max_bytes:
            _cache.popitem(last=False)
