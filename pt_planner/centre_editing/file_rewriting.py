"""A problem's file after an edit, with its comments and its layout kept."""

import contextlib
import tomllib
from typing import Any

import tomlkit
from tomlkit.exceptions import TOMLKitError

from pt_gym.problem_files.assumptions import ASSUMED, tables_of
from pt_gym.problem_files.loading import from_fields
from pt_gym.problem_files.problem import Problem, plain_fields
from pt_gym.problem_files.problem_text import MARK, annotate, marked_item, plain_document
from pt_gym.problem_files.version_1_comments import migrated


def _unmark(document: Any, text: str) -> None:
    """Take the mark off each value that the file's `text` lists as assumed, whether or not it still is."""
    tables = tables_of(document)
    for place, table in tables_of(migrated(tomllib.loads(text), text)).items():
        for entry in table.get(ASSUMED, ()):
            item = marked_item(tables[place], entry["key"])
            if item is not None and item.trivia.comment.lstrip("# ").startswith(MARK):
                item.trivia.comment = item.trivia.comment_ws = ""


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
        elif key in new:
            table[key] = fresh.item(key)
        else:
            table.pop(key, None)


def rewritten(text: str, old: Problem, new: Problem) -> str:
    """`text` loads as `old`, and the result as `new`, with the assumptions of `new` marked and no others.

    A file whose layout cannot take the edit is written afresh, below all its comments.
    """
    with contextlib.suppress(TOMLKitError, ValueError, LookupError, TypeError, AttributeError):
        document = tomlkit.parse(text)
        _unmark(document, text)
        old_fields = plain_fields(old)
        new_fields = plain_fields(new)
        _update(document, old_fields, new_fields, plain_document(new))
        annotate(document, new)
        edited = tomlkit.dumps(document)
        read_back = from_fields({"name": old.name, **migrated(tomllib.loads(edited), edited)}, "the edit")
        if read_back == new and read_back.assumptions == new.assumptions:
            return edited
    comments = [line for line in text.splitlines() if line.lstrip().startswith("#")]
    document = plain_document(new)
    annotate(document, new)
    return "\n".join([*comments, tomlkit.dumps(document)])
