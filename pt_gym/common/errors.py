"""The errors that bad input raises, and how a message names the option that cures it."""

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

    def __init__(self, message: str = "", field: str = "") -> None:
        super().__init__(message)
        self.field = field
        self.source = ""
        self.detail = message

    def _from(self, source: str, detail: str) -> Self:
        self.source = source
        self.detail = detail
        return self

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (str(self), self.field), vars(self)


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


class FormatVersionError(InputError):
    """A sound file that is not for this release to read."""


def error_in(source: object, detail: str, field: str, line: int | None = None) -> InputError:
    """An error whose message opens with the file or table that it is in, and perhaps the line."""
    place = str(source) if line is None else f"{source}, line {line}"
    return InputError(f"{place}: {detail}", field)._from(str(source), detail)


@contextmanager
def within(place: str) -> Iterator[None]:
    """Put `place` before the message of any bad input in the block."""
    try:
        yield
    except InputError as error:
        raise type(error)(f"{place}: {error}", error.field)._from(place, str(error)) from None


_NO_WORDS: Mapping[str, str] = MappingProxyType({})
_renamed: ContextVar[Mapping[str, str]] = ContextVar("renamed", default=_NO_WORDS)


def argument(name: str) -> str:
    """What the user's own call names an argument, which `renaming_field` may have passed on as `name`."""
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
    return f"{name}=" if value is None else f"{name}={value!r}".replace("'N'", "N")


def _as_key(key: str, value: Any) -> str:
    return key if value is None else f"{key}={value}"


_spelling: ContextVar[Spelling] = ContextVar("spelling", default=_as_keyword)
_key_spelling: ContextVar[Spelling] = ContextVar("key_spelling", default=_as_key)
_terms: ContextVar[Mapping[str, str]] = ContextVar("terms", default=_NO_WORDS)


def option(name: str, value: Any = None) -> str:
    """A keyword of the library, as the user at hand would give it: in Python, as a flag, or on a form."""
    return _spelling.get()(name, value)


def setting(key: str, value: Any = None) -> str:
    """A problem's key, such as `room.minutes`, perhaps with a value: as it is typed, or in a form's words."""
    return _key_spelling.get()(key, value)


def term(word: str) -> str:
    """One word of the library's, such as `late_cost` or `problem`, as the front end at hand puts it."""
    return _terms.get().get(word, word)


@contextmanager
def options_of(function: str) -> Iterator[None]:
    """In Python, the block's messages name keywords of this function, which the user may not have called."""
    spelling = _spelling.get()
    in_call = lambda name, value: f"{function}(..., {_as_keyword(name, value)})"  # noqa: E731
    with options_spelt(in_call if spelling is _as_keyword else spelling):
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
