"""The errors that bad input raises, and how a message names the option that cures it."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any


class InputError(ValueError):
    """Something that the user gave is wrong. The message names the field, the value and the fix.

    Any other exception, but for an `OSError` or one from the user's own code, is a fault of pt-gym's.

    Args:
        message: What is wrong, and what to do.
        field: The argument, key or column at fault.

    Attributes:
        field: An argument's name, such as `episodes`; a problem's key, such as `category.cns.days`; or a
            table's column.

    Example:
        >>> try:
        ...     pt_gym.paper_problem(capacity=0)
        ... except pt_gym.InputError as error:
        ...     print(error.field)
        capacity
    """

    def __init__(self, message: str, field: str) -> None:
        super().__init__(message)
        self.field = field

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (str(self), self.field)


class TooLargeError(InputError):
    """The work is past a stated limit, and was refused before its memory was taken.

    Args:
        message: The size, the limit, and what to do instead.
        field: What made the work too large.

    Example:
        >>> try:
        ...     baselines.solve("k10-q100-p2")
        ... except pt_gym.TooLargeError as error:
        ...     print("42,634,215,112,711 states" in str(error))
        True
    """

    def __init__(self, message: str, field: str = "problem") -> None:
        super().__init__(message, field)


class FormatVersionError(InputError):
    """A sound file that is not for this release to read."""


@contextmanager
def within(place: str) -> Iterator[None]:
    """Put `place` before the message of any bad input in the block."""
    try:
        yield
    except InputError as error:
        raise type(error)(f"{place}: {error}", error.field) from None


@contextmanager
def renaming_field(inner: str, outer: str) -> Iterator[None]:
    """Have an error about the argument `inner` blame the caller's argument, `outer`."""
    try:
        yield
    except InputError as error:
        if error.field == inner:
            error.field = outer
            if str(error).startswith(f"{inner} is "):
                error.args = (outer + str(error).removeprefix(inner),)
        raise


Spelling = Callable[[str, Any], str]  # from a keyword and its value, or None for any, to words


def _as_keyword(name: str, value: Any) -> str:
    return f"{name}=" if value is None else f"{name}={value!r}".replace("'N'", "N")


def _as_key(key: str, value: Any) -> str:
    return key if value is None else f"{key}={value}"


_spelling: ContextVar[Spelling] = ContextVar("spelling", default=_as_keyword)
_key_spelling: ContextVar[Spelling] = ContextVar("key_spelling", default=_as_key)


def option(name: str, value: Any = None) -> str:
    """A keyword of the library, as the user at hand would give it: in Python, as a flag, or on a form."""
    return _spelling.get()(name, value)


def setting(key: str, value: Any = None) -> str:
    """A problem's key, such as `room.minutes`, perhaps with a value: as it is typed, or in a form's words."""
    return _key_spelling.get()(key, value)


@contextmanager
def options_of(function: str) -> Iterator[None]:
    """In Python, the block's messages name keywords of this function, which the user may not have called."""
    spelling = _spelling.get()
    in_call = lambda name, value: f"{function}(..., {_as_keyword(name, value)})"  # noqa: E731
    with options_spelt(in_call if spelling is _as_keyword else spelling):
        yield


@contextmanager
def options_spelt(spelling: Spelling, keys: Spelling | None = None) -> Iterator[None]:
    """Have messages name options, and a problem's `keys`, in a front end's own way.

    That holds within this block and this thread.
    """
    token, keys_token = _spelling.set(spelling), _key_spelling.set(keys or _key_spelling.get())
    try:
        yield
    finally:
        _spelling.reset(token)
        _key_spelling.reset(keys_token)
