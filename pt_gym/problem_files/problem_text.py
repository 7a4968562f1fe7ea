"""A problem as the text of its file. Its comments show a reader what is assumed, and are never read back."""

import textwrap
from collections.abc import Iterable, Mapping
from typing import Any

import tomlkit
from tomlkit.items import InlineTable

from .assumptions import ASSUMED, REMARK, resolve_key, tables_of, with_level_label
from .problem import Problem, file_fields, plain_fields

MARK = "ASSUMED"
INLINE_KEYS = ("uses", "make_up", "demand")  # whose tables are written on one line
_LEADING_KEYS = ("name", "share", "fractions")
_WIDTH = 110


def _as_inline_table(value: Any) -> Any:
    """A mapping as a TOML inline table, with those inside it inline too. Any other value is unchanged."""
    if not isinstance(value, Mapping):
        return value
    table = tomlkit.inline_table()
    table.update({key: _as_inline_table(inner) for key, inner in value.items()})
    return table


def _multiline_array(entries: Iterable[Mapping[str, Any]]) -> Any:
    """A TOML array of inline tables, one to a line."""
    array = tomlkit.array()
    array.extend(_as_inline_table(entry) for entry in entries)
    return array.multiline(True)


def _printable(text: str) -> str:
    """Text with unprintable characters escaped, so that it cannot end its comment or break the file."""
    return "".join(letter if letter.isprintable() else ascii(letter)[1:-1] for letter in text)


def _laid_out(table: Mapping[str, Any], leading_keys: Iterable[str] = ()) -> dict[str, Any]:
    """A table's keys with those of `leading_keys` first, and with its small inner tables inline."""
    ordered = {key: table[key] for key in leading_keys if key in table} | dict(table)
    return {key: _as_inline_table(value) if key in INLINE_KEYS else value for key, value in ordered.items()}


def plain_document(problem: Problem) -> Any:
    """A problem's own keys as a TOML document, without its assumptions and remarks."""
    fields = plain_fields(problem)
    if isinstance(fields.get("calendar"), Mapping):
        fields["calendar"] = _laid_out(fields["calendar"])
    for section in ("room", "resource", "category"):
        if isinstance(fields.get(section), list):
            fields[section] = [_laid_out(table, _LEADING_KEYS) for table in fields[section]]
    for category in fields.get("category", ()):
        if "course" in category:
            courses = (_laid_out(course, _LEADING_KEYS) for course in category["course"])
            category["course"] = _multiline_array(courses)
    return tomlkit.parse(tomlkit.dumps(fields))


def _marked_key(table: Any, key: str) -> str | None:
    """The key on whose line the `ASSUMED` comment for `key` goes: that key, or else `course`; or None."""
    holder, name = resolve_key(table, key)
    if isinstance(holder, InlineTable):
        return None
    if name in holder:
        return key
    return "course" if name == key and "course" in table else None


def marked_item(table: Any, key: str) -> Any:
    """The TOML item that takes the `ASSUMED` comment for a key, or None if the table has no line for it."""
    marked_key = _marked_key(table, key)
    if marked_key is None:
        return None
    holder, name = resolve_key(table, marked_key)
    return holder.item(name)


def _comment_on_assumed_keys(table: Any, rules: Mapping[str, str]) -> None:
    """Comment on each assumed key of a table, unless its line has a comment already."""
    marks: dict[str, list[str]] = {}
    for key, rule in rules.items():
        marked_key = _marked_key(table, key)
        if marked_key is not None:
            mark = f"{MARK}: {rule}" if marked_key == key else f"{MARK} {key}: {rule}"
            marks.setdefault(marked_key, []).append(mark)
    for marked_key, comments in marks.items():
        item = marked_item(table, marked_key)
        if not item.trivia.comment:
            item.comment(_printable("; ".join(comments)))


def annotate(document: Any, problem: Problem) -> None:
    """Add a problem's assumptions and remarks to its TOML document, and comment on each assumed value."""
    fields = file_fields(problem)
    if "version" in document or problem._provenance:
        document["version"] = fields["version"]
    tables = tables_of(document)
    for ref, source in tables_of(fields).items():
        table = tables[ref]
        provenance_keys = (ASSUMED,) if ref.section else (ASSUMED, REMARK)
        for key in provenance_keys:
            if key in source:
                table[key] = _multiline_array(source[key])
            else:
                table.pop(key, None)
        rules = {value.key: value.rule for value in problem._provenance.values if value.place == ref}
        _comment_on_assumed_keys(table, rules)


def how_to_edit(problem: Problem) -> list[str]:
    """The paragraphs that tell a file's reader what its `assumed` and `remark` lists are for."""
    paragraphs = []
    if problem._provenance.values:
        paragraphs.append(
            f"Values marked {MARK} are illustrative, and not from the log. Replace them with your own. "
            f'Reports name each until it differs from the value in its line under "{ASSUMED}"; to accept one '
            "as it is, delete that line."
        )
    if problem._provenance.remarks:
        paragraphs.append(f'Reports repeat each line under "{REMARK}"; delete one when it no longer holds.')
    return paragraphs


def with_preamble(document: Any, paragraphs: Iterable[str]) -> str:
    """A document's text, below some paragraphs as comments."""
    comments = [
        textwrap.fill(_printable(text), _WIDTH, initial_indent="# ", subsequent_indent="# ")
        for text in paragraphs
    ]
    preamble = "\n#\n".join(comments) + "\n\n" if comments else ""
    return preamble + tomlkit.dumps(document)


def problem_text(problem: Problem) -> str:
    """The text of a problem's file: its remarks as comments, then its keys, with assumed values marked."""
    document = plain_document(problem)
    annotate(document, problem)
    remarks = [with_level_label(remark.reworded(), "file") for remark in problem._provenance.remarks]
    return with_preamble(document, [*remarks, *how_to_edit(problem)])
