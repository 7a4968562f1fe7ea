"""The errors that bad input raises, and how a message names the option that cures it."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from types import MappingProxyType
from typing import Any, Self


class InputError(ValueError):
    """Something that the user gave is wrong. The message names the field, the value and the fix.

    Any other exception, but for an `OSError` or one from the user's own code, is a fault of pt-gym's.

    Args:
        message: What is wrong, and what to do.
        field: The argument, key or column at fault.

    Attributes:
        field: An argument's name, such as `episodes`; a problem's key, such as `category.cns.days`; or a
            table's column.
        source: What was being read, such as a file, if the message opens with that; or else empty.
        detail: The message without its source.

    Example:
        >>> try:
        ...     pt_gym.paper_problem(capacity=0)
        ... except pt_gym.InputError as error:
        ...     print(error.field)
        capacity
    """

    _finding: Any = None  # Pydantic's, if it refused the value

    def __init__(self, message: str = "", field: str = "") -> None:
        super().__init__(message)
        self.field = field
        self.source = ""
        self.detail = message

    def _from(self, source: str, detail: str) -> Self:
        """Record the error's source, and its message without that source. Returns the error."""
        self.source = source
        self.detail = detail
        return self

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (str(self), self.field), vars(self) | {"_finding": None}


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

    def __init__(self, message: str = "", field: str = "problem") -> None:
        super().__init__(message, field)


class NotApplicableError(TooLargeError):
    """An exact method or a bound does not hold for a problem, which can then only be simulated."""


class FormatVersionError(InputError):
    """A file is sound, but its format version is not one that this release reads."""


def error_in(source: object, detail: str, field: str, line: int | None = None) -> InputError:
    """An error whose message opens with the file or table that it is in, and perhaps the line."""
    location = str(source) if line is None else f"{source}, line {line}"
    return InputError(f"{location}: {detail}", field)._from(str(source), detail)


@contextmanager
def within(source: str) -> Iterator[None]:
    """Put `source`, such as a file's name, before the message of any `InputError` in the block."""
    try:
        yield
    except InputError as error:
        raise type(error)(f"{source}: {error}", error.field)._from(source, str(error)) from None


_NO_WORDS: Mapping[str, str] = MappingProxyType({})
_renamed: ContextVar[Mapping[str, str]] = ContextVar("renamed", default=_NO_WORDS)


def argument(name: str) -> str:
    """The name by which the user gave the argument `name`. It differs only within `renaming_field`."""
    return _renamed.get().get(name, name)


@contextmanager
def renaming_field(inner: str, outer: str) -> Iterator[None]:
    """Have an error about the argument `inner` blame the caller's argument, `outer`.

    A message that names the argument gets its name from `argument`.
    """
    token = _renamed.set({**_renamed.get(), inner: argument(outer)})
    try:
        yield
    except InputError as error:
        if error.field == inner:
            error.field = outer
        raise
    finally:
        _renamed.reset(token)


Spelling = Callable[[str, Any], str]  # from a keyword and its value, or None for any, to words


def _as_keyword(name: str, value: Any) -> str:
    """An option written as a Python keyword argument. The value "N" is a placeholder, and has no quotes."""
    if value is None:
        return f"{name}="
    return f"{name}={value!r}".replace("'N'", "N")


def _as_key(key: str, value: Any) -> str:
    """A problem's key written as it is typed: `key`, or `key=value`."""
    return key if value is None else f"{key}={value}"


_spelling: ContextVar[Spelling] = ContextVar("spelling", default=_as_keyword)
_key_spelling: ContextVar[Spelling] = ContextVar("key_spelling", default=_as_key)
_terms: ContextVar[Mapping[str, str]] = ContextVar("terms", default=_NO_WORDS)


def option(name: str, value: Any = None) -> str:
    """An option's name and any value for a message, as the user gives it: in Python, a flag or a form."""
    return _spelling.get()(name, value)


def setting(key: str, value: Any = None) -> str:
    """A problem's key, such as `room.minutes`, and any value for a message: as typed, or as on a form."""
    return _key_spelling.get()(key, value)


def term(word: str) -> str:
    """A word of the library's, such as `late_cost` or `problem`, in the current front end's wording."""
    return _terms.get().get(word, word)


@contextmanager
def options_of(function: str) -> Iterator[None]:
    """Have the block's messages write an option as `function(..., name=value)`, for a user in Python.

    That user may not have called the function. A front end's own spelling of options is left as it is.
    """

    def as_call(name: str, value: Any) -> str:
        return f"{function}(..., {_as_keyword(name, value)})"

    spelling = _spelling.get()
    with options_spelt(as_call if spelling is _as_keyword else spelling):
        yield


@contextmanager
def options_spelt(
    spelling: Spelling, keys: Spelling | None = None, terms: Mapping[str, str] | None = None
) -> Iterator[None]:
    """Have messages name options, a problem's `keys` and single `terms` in a front end's own way.

    That holds within this block and this thread.
    """
    spelling_token = _spelling.set(spelling)
    keys_token = _key_spelling.set(keys or _key_spelling.get())
    terms_token = _terms.set(terms or _terms.get())
    try:
        yield
    finally:
        _spelling.reset(spelling_token)
        _key_spelling.reset(keys_token)
        _terms.reset(terms_token)
