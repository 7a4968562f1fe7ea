"""Remarks as data: each has a code and facts, and reads as a sentence.

A kind of remark is a function from its facts to its words, under `@note`, `@caveat`, `@doubt` or `@rule`.
Its name is the code, and its annotated parameters are the facts. Calling it gives a `Remark`. Problem files
store the codes and facts of all but notes, so those names must stay as they were released.
"""

import functools
import inspect
from collections.abc import Callable, Mapping
from enum import StrEnum
from typing import Any, ParamSpec, Self, TypeGuard

import numpy as np
from pydantic import validate_call

from pt_gym.common.argument_checks import brief, suggestion
from pt_gym.common.errors import InputError
from pt_gym.common.validation import as_input_error

Facts = ParamSpec("Facts")


class Level(StrEnum):
    """How much a remark weighs, which decides where it is shown and whether a problem file keeps it."""

    NOTE = "note"  # worth knowing of one log or one result
    CAVEAT = "caveat"  # bears on every result, so it stays with a fitted problem
    DOUBT = "doubt"  # the log may have been misread; it stays too, and is shown before any figure
    RULE = "rule"  # how an assumed value was chosen


class Remark(str):
    """A sentence that also holds what it was made from. Tell remarks apart by `code`, never by their words.

    Attributes:
        code: Its kind, such as `"thin_end"`.
        facts: The numbers, names and dates in it.
        level: How much it weighs.
    """

    code: str
    facts: dict[str, Any]
    level: Level

    def __new__(cls, words: str, code: str, facts: Mapping[str, Any], level: Level) -> Self:
        remark = super().__new__(cls, words)
        remark.code = code
        remark.facts = dict(facts)
        remark.level = level
        return remark

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (str(self), self.code, self.facts, self.level)

    def reworded(self) -> "Remark":
        """The remark written again, with its options and keys as the current front end spells them."""
        return _CONSTRUCTORS[self.code](**self.facts)


_CONSTRUCTORS: dict[str, Callable[..., Remark]] = {}
_LEVELS: dict[str, Level] = {}


def _storable(fact: Any) -> Any:
    """A fact as Python's own type, and a float in the six digits that are worth storing."""
    if isinstance(fact, np.generic):
        fact = fact.item()
    if isinstance(fact, Mapping):
        return {str(name): _storable(value) for name, value in fact.items()}
    if isinstance(fact, list | tuple):
        return [_storable(value) for value in fact]
    return float(f"{fact:.6g}") if isinstance(fact, float) else fact


def _register_kind(level: Level, words: Callable[Facts, str]) -> Callable[Facts, Remark]:
    """Register a function from facts to words as a kind of remark, and make it return a `Remark`."""
    code = words.__name__
    signature = inspect.signature(words)

    @functools.wraps(words)
    def make_remark(*args: Facts.args, **kwargs: Facts.kwargs) -> Remark:
        """The remark with these facts."""
        facts = _storable(signature.bind(*args, **kwargs).arguments)
        return Remark(words(**facts), code, facts, level)  # type: ignore[call-arg]

    _CONSTRUCTORS[code] = make_remark
    _LEVELS[code] = level
    return make_remark


def note(words: Callable[Facts, str]) -> Callable[Facts, Remark]:
    """Declare a kind of remark that is worth knowing of one log or one result."""
    return _register_kind(Level.NOTE, words)


def caveat(words: Callable[Facts, str]) -> Callable[Facts, Remark]:
    """Declare a kind of remark that bears on every result, and so stays with a fitted problem."""
    return _register_kind(Level.CAVEAT, words)


def doubt(words: Callable[Facts, str]) -> Callable[Facts, Remark]:
    """Declare a kind of remark that says that a log may have been misread."""
    return _register_kind(Level.DOUBT, words)


def rule(words: Callable[Facts, str]) -> Callable[Facts, Remark]:
    """Declare a kind of remark that says how an assumed value was chosen."""
    return _register_kind(Level.RULE, words)


def is_kind(remark: str, *kinds: Callable[..., Remark]) -> TypeGuard[Remark]:
    """Whether a sentence is a remark that one of these kinds made."""
    return isinstance(remark, Remark) and any(remark.code == kind.__name__ for kind in kinds)


def as_fields(remark: Remark) -> dict[str, Any]:
    """A remark's code and facts in one dict, as a problem file holds them."""
    return {"code": remark.code, **remark.facts}


@functools.cache
def _validating_constructor(code: str) -> Callable[..., Remark]:
    """The function that makes the remark with this code, after checking the types of its facts."""
    return validate_call(_CONSTRUCTORS[code])


def read_remark(fields: Mapping[str, Any], levels: tuple[Level, ...], key: str) -> Remark:
    """The remark that a file holds under `key`, which must be of one of these levels."""
    facts = {str(name): fact for name, fact in fields.items()}
    code = facts.pop("code", None)
    known = [name for name, level in _LEVELS.items() if level in levels]
    if code not in known:
        raise InputError(
            f"has an entry of {key} with the code {brief(code)}; delete the entry, or "
            f"{suggestion(code, known)}",
            key,
        )
    with as_input_error(f"has a wrong entry of {key}, with the code {code!r}", field=key):
        return _validating_constructor(code)(**facts)
