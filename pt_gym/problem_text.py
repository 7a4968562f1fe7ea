"""A problem as the text of its file. Its comments show a reader what is assumed, and are never read back."""

import textwrap
from collections.abc import Iterable, Mapping
from typing import Any

import tomlkit
from tomlkit.items import InlineTable

from .assumptions import ASSUMED, REMARK, holder_of, illustrative, own_remark, tables_of
from .problems import Problem, file_fields
from .remarks import Level, Remark, is_kind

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
    fields = problem.model_dump(mode="json", exclude_none=True)
    for category in fields.get("category", ()):
        for key in [key for key in category if key != "name"]:  # so that its name comes first
            category[key] = category.pop(key)
        if "uses" in category:
            category["uses"] = _inline(category["uses"])
        if "course" in category:
            courses = ({"share": each["share"]} | each for each in category["course"])
            category["course"] = _one_to_a_line(courses)
    return tomlkit.parse(tomlkit.dumps(fields))


def marked_item(table: Any, key: str) -> Any:
    """The item beside which a key's mark stands: its own, or else its category's courses. None if neither."""
    holder, name = holder_of(table, key)
    for host in (name, "course"):
        if host in holder and not isinstance(holder, InlineTable):
            return holder.item(host)
    return None


def _mark(table: Any, rules: Mapping[str, str]) -> None:
    """Comment on each assumed key of a table, unless its line has a comment already."""
    marks: dict[int, list[str]] = {}
    items = {}
    for key, rule in rules.items():
        item = marked_item(table, key)
        if item is not None and not item.trivia.comment:
            holder, name = holder_of(table, key)
            mark = f"{MARK}: {rule}" if name in holder else f"{MARK} {name}: {rule}"
            marks.setdefault(id(item), []).append(mark)
            items[id(item)] = item
    for identity, item in items.items():
        item.comment(_printable("; ".join(marks[identity])))


def annotate(document: Any, problem: Problem) -> None:
    """Make a document of a problem's keys hold its assumptions and remarks, and mark the assumed values."""
    fields = file_fields(problem)
    if "version" in document or problem._annotations:
        document["version"] = fields["version"]
    tables = tables_of(document)
    for place, source in tables_of(fields).items():
        table = tables[place]
        for key in (ASSUMED,) if place.section else (ASSUMED, REMARK):
            if key in source:
                table[key] = _one_to_a_line(source[key])
            else:
                table.pop(key, None)
        _mark(table, {each.key: each.rule for each in problem._annotations.values if each.place == place})


def paragraph_of(remark: str) -> str:
    """A remark as the top of a file words it, with its weight first."""
    if not isinstance(remark, Remark) or is_kind(remark, illustrative, own_remark):
        return remark
    labels = {Level.DOUBT: "IN DOUBT: ", Level.CAVEAT: "CAVEAT: "}
    return labels.get(remark.level, "") + remark


def how_to_edit(problem: Problem) -> list[str]:
    """The paragraphs that tell a file's reader what its `assumed` and `remark` lists are for."""
    paragraphs = []
    if problem._annotations.values:
        paragraphs.append(
            f"Values marked {MARK} are illustrative, and not from the log. Replace them with your own. "
            f'Reports name each until it differs from the value in its line under "{ASSUMED}"; to accept one '
            "as it is, delete that line."
        )
    if problem._annotations.remarks:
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
    document = plain_document(problem)
    annotate(document, problem)
    remarks = [paragraph_of(remark.reworded()) for remark in problem._annotations.remarks]
    return with_preamble(document, [*remarks, *how_to_edit(problem)])
