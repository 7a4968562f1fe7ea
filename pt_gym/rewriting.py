"""A problem's file after an edit, with its comments and its layout kept."""

import contextlib
import re
import tomllib
from typing import Any

import tomlkit
from tomlkit.exceptions import TOMLKitError

from .loading import from_fields, to_toml
from .problems import Problem

# A value on the left, once it is given, also settles what was assumed of the one on the right.
_SETTLES = {"holidays": "closed"}
_ASSUMED = re.compile(r"#\s*ASSUMED\b(?: (\w+)(?=:))?")


def _unmark(table: Any, edited: str) -> None:
    """Take the mark ASSUMED off a key, whether it stands beside that key or beside another."""
    for key in list(table):
        trivia = table.item(key).trivia
        if (mark := _ASSUMED.match(trivia.comment)) and (mark[1] or key) in (edited, _SETTLES.get(edited)):
            trivia.comment = trivia.comment_ws = ""


def _are_tables(value: Any) -> bool:
    return isinstance(value, list) and all(isinstance(each, dict) and "name" in each for each in value)


def _update_tables(tables: Any, old: list[Any], new: list[Any], fresh: Any) -> None:
    """Tables may be edited or renamed in their places, or taken out, or added at the end."""
    if len(new) < len(old):
        for place in reversed(range(len(old))):
            if all(each["name"] != old[place]["name"] for each in new):
                del tables[place], old[place]
    for place, (before, after) in enumerate(zip(old, new, strict=False)):
        _update(tables[place], before, after, fresh[place])
    for place in range(len(old), len(new)):
        tables.append(fresh[place])


def _update(table: Any, old: dict[str, Any], new: dict[str, Any], fresh: Any) -> None:
    """`fresh` has the new values as TOML."""
    for key in [key for key in {**old, **new} if old.get(key) != new.get(key)]:
        if key in table and key != "uses" and isinstance(old.get(key), dict) and key in new:
            _update(table[key], old[key], new[key], fresh[key])
        elif key in table and old.get(key) and new.get(key) and _are_tables(new[key]):
            _update_tables(table[key], old[key], new[key], fresh[key])
        else:
            _unmark(table, key)
            if key in new:
                table[key] = fresh.item(key)
            else:
                table.pop(key, None)


def rewritten(text: str, old: Problem, new: Problem) -> str:
    """`text` loads as `old`, and the result as `new`. An edited value is no longer marked ASSUMED.

    A file whose layout cannot take the edit is written afresh, below all its comments.
    """
    plain = to_toml(new)
    with contextlib.suppress(TOMLKitError, ValueError, LookupError, TypeError, AttributeError):
        document = tomlkit.parse(text)
        fields = (each.model_dump(mode="json", exclude_none=True) for each in (old, new))
        _update(document, next(fields), next(fields), tomlkit.parse(plain))
        edited = tomlkit.dumps(document)
        if from_fields({"name": old.name, **tomllib.loads(edited)}, "the edit") == new:
            return edited
    comments = [line for line in text.splitlines() if line.lstrip().startswith("#")]
    return "\n".join([*comments, plain])
