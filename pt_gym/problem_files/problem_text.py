"""A problem as the text of its file. Its comments show a reader what is assumed, and are never read back."""

import textwrap
from collections.abc import Iterable, Mapping
from typing import Any

import tomlkit
from tomlkit.items import InlineTable

from .assumptions import ASSUMED, REMARK, holder_of, labelled, tables_of
from .problem import Problem, file_fields, plain_fields

MARK = "ASSUMED"
_WIDTH = 110


def _inline(value: Any) -> Any:
    if not isinstance(value, Mapping):
        return value
    table = tomlkit.inline_table()
    table.update({key: _inline(each) for key, each in value.items()})
    return table


def _one_to_a_line(entries: Iterable[Mapping[str, Any]]) -> Any:
    array = tomlkit.array()
    array.extend(_inline(entry) for entry in entries)
    return array.multiline(True)


def _printable(text: str) -> str:
    """Text that cannot end its comment or break the file, whatever names it quotes."""
    return "".join(letter if letter.isprintable() else ascii(letter)[1:-1] for letter in text)


def plain_document(problem: Problem) -> Any:
    """A problem's own keys as a TOML document, without its assumptions and remarks."""
    fields = plain_fields(problem)
    for category in fields.get("category", ()):
        for key in [key for key in category if key != "name"]:  # so that its name comes first
            category[key] = category.pop(key)
        if "uses" in category:
            category["uses"] = _inline(category["uses"])
        if "course" in category:
            courses = ({"share": each["share"]} | each for each in category["course"])
            category["course"] = _one_to_a_line(courses)
    return tomlkit.parse(tomlkit.dumps(fields))


def _marked_key(table: Any, key: str) -> str | None:
    """The key beside which a key's mark stands: itself, or else its category's courses. None if neither."""
    holder, name = holder_of(table, key)
    if isinstance(holder, InlineTable):
        return None
    if name in holder:
        return key
    return "course" if name == key and "course" in table else None


def marked_item(table: Any, key: str) -> Any:
    """The TOML item whose comment holds a key's mark, or None if the table has no line for it."""
    marked_key = _marked_key(table, key)
    if marked_key is None:
        return None
    holder, name = holder_of(table, marked_key)
    return holder.item(name)


def _mark(table: Any, rules: Mapping[str, str]) -> None:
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
    """Make a document of a problem's keys hold its assumptions and remarks, and mark the assumed values."""
    fields = file_fields(problem)
    if "version" in document or problem._provenance:
        document["version"] = fields["version"]
    tables = tables_of(document)
    for place, source in tables_of(fields).items():
        table = tables[place]
        for key in (ASSUMED,) if place.section else (ASSUMED, REMARK):
            if key in source:
                table[key] = _one_to_a_line(source[key])
            else:
                table.pop(key, None)
        _mark(table, {each.key: each.rule for each in problem._provenance.values if each.place == place})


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
    remarks = [labelled(remark.reworded(), "file") for remark in problem._provenance.remarks]
    return with_preamble(document, [*remarks, *how_to_edit(problem)])
