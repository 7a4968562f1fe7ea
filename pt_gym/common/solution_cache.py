"""Solutions that are kept in memory for the next call, and give way when other work needs the room."""

import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable
from typing import Any, Protocol, TypeVar

MOST_KEPT = 8


class Sized(Protocol):
    @property
    def nbytes(self) -> int: ...


Kept = TypeVar("Kept", bound=Sized)
_kept: OrderedDict[Hashable, Any] = OrderedDict()  # the least recently used come first
_lock = threading.Lock()


def find(key: Hashable) -> Any:
    """What is kept under `key`, or None."""
    with _lock:
        if key in _kept:
            _kept.move_to_end(key)
        return _kept.get(key)


def kept(key: Hashable, build: Callable[[], Kept]) -> Kept:
    """What is kept under `key`, built now if need be."""
    if (found := find(key)) is None:
        found = build()
        with _lock:
            _kept[key] = found
            while len(_kept) > MOST_KEPT:
                _kept.popitem(last=False)
    return found


def shrink_to(room: float) -> None:
    """Let go of the oldest until the rest take at most so many bytes."""
    with _lock:
        while _kept and sum(each.nbytes for each in _kept.values()) > room:
            _kept.popitem(last=False)
