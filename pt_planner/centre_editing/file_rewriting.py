"""A problem's file after an edit, with its comments and its layout kept."""

import contextlib
import tomllib
from typing import Any

import tomlkit
from tomlkit.exceptions import TOMLKitError

from pt_gym.problem_files.assumptions import ASSUMED, tables_of
from pt_gym.problem_files.loading import from_fields
from pt_gym.problem_files.problem import Problem, plain_fields
from pt_gym.problem_files.problem_text import INLINE_KEYS, MARK, annotate, marked_item, plain_document
from pt_gym.problem_files.version_1_comments import migrate_version_1


def _remove_assumption_marks(document: Any, text: str) -> None:
    """Take the mark off each value that the file's `text` lists as assumed, whether or not it still is."""
    tables = tables_of(document)
    for path, table in tables_of(migrate_version_1(tomllib.loads(text), text)).items():
        for entry in table.get(ASSUMED, ()):
            item = marked_item(tables[path], entry["key"])
            if item is not None and item.trivia.comment.lstrip("# ").startswith(MARK):
                item.trivia.comment = item.trivia.comment_ws = ""


def _is_list_of_named_tables(value: Any) -> bool:
    """Whether a field's value is a list of tables that each have a name, as the rooms are."""
    return isinstance(value, list) and all(isinstance(table, dict) and "name" in table for table in value)


def _update_tables(tables: Any, old: list[Any], new: list[Any], new_toml: Any) -> None:
    """Change a TOML list of named tables in place, from the `old` fields to the `new`.

    Tables may be edited or renamed in their places, or taken out, or added at the end.
    """
    if len(new) < len(old):
        for index in reversed(range(len(old))):
            if all(table["name"] != old[index]["name"] for table in new):
                del tables[index], old[index]
    for index, (before, after) in enumerate(zip(old, new, strict=False)):
        _update_table(tables[index], before, after, new_toml[index])
    for index in range(len(old), len(new)):
        tables.append(new_toml[index])


def _update_table(table: Any, old: dict[str, Any], new: dict[str, Any], new_toml: Any) -> None:
    """Change a TOML table in place, from the `old` fields to the `new`, which `new_toml` has as TOML."""
    changed_keys = [key for key in old | new if old.get(key) != new.get(key)]
    for key in changed_keys:
        if key in table and key not in INLINE_KEYS and isinstance(old.get(key), dict) and key in new:
            _update_table(table[key], old[key], new[key], new_toml[key])
        elif key in table and old.get(key) and new.get(key) and _is_list_of_named_tables(new[key]):
            _update_tables(table[key], old[key], new[key], new_toml[key])
        elif key == "course" and key in table and len(old[key]) == len(new.get(key, ())):
            for index, (before, after) in enumerate(zip(old[key], new[key], strict=True)):
                _update_table(table[key][index], before, after, new_toml[key][index])
        elif key in new:
            table[key] = new_toml.item(key)
        else:
            table.pop(key, None)


def rewrite_problem_file(text: str, old: Problem, new: Problem) -> str:
    """The file `text`, which loads as `old`, edited to load as `new` with its comments kept.

    The assumptions of `new` are marked, and no others.

    A file whose layout cannot take the edit is written afresh, below all its comments.
    """
    with contextlib.suppress(TOMLKitError, ValueError, LookupError, TypeError, AttributeError):
        document = tomlkit.parse(text)
        _remove_assumption_marks(document, text)
        old_fields = plain_fields(old)
        new_fields = plain_fields(new)
        _update_table(document, old_fields, new_fields, plain_document(new))
        annotate(document, new)
        edited = tomlkit.dumps(document)
        read_back = from_fields(
            {"name": old.name, **migrate_version_1(tomllib.loads(edited), edited)}, "the edit"
        )
        if read_back == new and read_back.assumptions == new.assumptions:
            return edited
    comments = [line for line in text.splitlines() if line.lstrip().startswith("#")]
    document = plain_document(new)
    annotate(document, new)
    return "\n".join([*comments, tomlkit.dumps(document)])
