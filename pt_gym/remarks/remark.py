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
from pt_gym.common.validation import explained

Facts = ParamSpec("Facts")


class Level(StrEnum):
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
        """The remark with its options and keys as the front end at hand spells them."""
        return _KINDS[self.code](**self.facts)


_KINDS: dict[str, Callable[..., Remark]] = {}
_LEVELS: dict[str, Level] = {}


def _plain(fact: Any) -> Any:
    """A fact as Python's own type, and a float in the six digits that are worth storing."""
    if isinstance(fact, np.generic):
        fact = fact.item()
    if isinstance(fact, Mapping):
        return {str(name): _plain(each) for name, each in fact.items()}
    if isinstance(fact, list | tuple):
        return [_plain(each) for each in fact]
    return float(f"{fact:.6g}") if isinstance(fact, float) else fact


def _kind(level: Level, words: Callable[Facts, str]) -> Callable[Facts, Remark]:
    code = words.__name__
    signature = inspect.signature(words)

    @functools.wraps(words)
    def make(*args: Facts.args, **kwargs: Facts.kwargs) -> Remark:
        facts = _plain(signature.bind(*args, **kwargs).arguments)
        return Remark(words(**facts), code, facts, level)  # type: ignore[call-arg]

    _KINDS[code] = make
    _LEVELS[code] = level
    return make


def note(words: Callable[Facts, str]) -> Callable[Facts, Remark]:
    return _kind(Level.NOTE, words)


def caveat(words: Callable[Facts, str]) -> Callable[Facts, Remark]:
    return _kind(Level.CAVEAT, words)


def doubt(words: Callable[Facts, str]) -> Callable[Facts, Remark]:
    return _kind(Level.DOUBT, words)


def rule(words: Callable[Facts, str]) -> Callable[Facts, Remark]:
    return _kind(Level.RULE, words)


def is_kind(remark: str, *kinds: Callable[..., Remark]) -> TypeGuard[Remark]:
    """Whether a sentence is a remark that one of these kinds made."""
    return isinstance(remark, Remark) and any(remark.code == kind.__name__ for kind in kinds)


def as_fields(remark: Remark) -> dict[str, Any]:
    """A remark as a problem file holds it."""
    return {"code": remark.code, **remark.facts}


@functools.cache
def _checking(code: str) -> Callable[..., Remark]:
    return validate_call(_KINDS[code])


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
    with explained(f"has a wrong entry of {key}, with the code {code!r}", field=key):
        return _checking(code)(**facts)
