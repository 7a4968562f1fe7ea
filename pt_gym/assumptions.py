"""What a problem's file says was assumed and not measured."""

import os
import re
import tomllib
from typing import Any

from .errors import InputError, setting
from .files import MAX_TOML_BYTES, decode_text, read_bytes, user_path
from .loading import ProblemLike, is_preset, is_table, load_problem
from .overrides import values_of
from .problems import Problem

_MARK = re.compile(r"#\s*ASSUMED\b(?: (\w+)(?=:))?:?\s*(.*)")
_HEADER = re.compile(r"\s*\[(\[?)\s*(\w+)\s*\]")
_KEY = re.compile(r"""\s*("[^"]*"|'[^']*'|[\w-]+)\s*=""")


def _was_replaced(key: str, in_file: Problem, problem: Problem) -> bool:
    try:
        return values_of(in_file, key) != values_of(problem, key)
    except InputError:  # no number
        return False


def _marked(text: str, in_file: Problem, problem: Problem) -> dict[tuple[str, str], list[str]]:
    """For each key and comment, the names of the tables that have it."""
    fields: dict[str, Any] = tomllib.loads(text)
    marks: dict[tuple[str, str], list[str]] = {}
    seen: dict[str, int] = {}
    section = name = key = ""
    for line in text.splitlines():
        if (header := _HEADER.match(line)) and header[2] in fields:
            section, name, key = header[2], "", ""
            if header[1]:
                seen[section] = seen.get(section, -1) + 1
                name = str(fields[section][seen[section]].get("name", seen[section] + 1))
        elif setting := _KEY.match(line):
            key = setting[1].strip("\"'")
        if mark := _MARK.search(line):
            about = mark[1] or ("" if line.lstrip().startswith("#") else key)
            if not _was_replaced(".".join(filter(None, (section, name, about))), in_file, problem):
                about = about if name or not about else ".".join(filter(None, (section, about)))
                marks.setdefault((about, mark[2].strip()), []).extend([name] if name else [])
    return marks


def assumptions_of(source: ProblemLike, problem: Problem) -> tuple[str, ...]:
    """A sentence for each. `problem` is what was loaded from `source`, perhaps with other limits."""
    if is_preset(source):
        return (f"The preset {source} is illustrative: its numbers are no real centre's.",)
    if not isinstance(source, str | os.PathLike) or is_table(path := user_path(source)) or not path.is_file():
        return ()
    try:
        in_file = load_problem(path)
    except InputError:  # it takes the limits that were given
        in_file = problem
    return assumptions_in(decode_text(read_bytes(path, MAX_TOML_BYTES), path), in_file, problem)


def assumptions_in(text: str, in_file: Problem, problem: Problem) -> tuple[str, ...]:
    """The same of a file's text, which loads as `in_file`."""
    everyone = [category.name for category in getattr(problem, "categories", ())]
    lines = [line.lstrip("# ").rstrip() for line in text.splitlines() if line.startswith("# Illustrative")]
    for mark, doubt in re.findall(r"(?m)^# (IN DOUBT|CAVEAT): (.*(?:\n# .+)*)", text.replace("\r", "")):
        lines.append(f"{mark.capitalize()}: " + doubt.replace("\n# ", " "))
    for (key, remark), names in _marked(text, in_file, problem).items():
        whose = "" if not names or names == everyone else f" of {', '.join(names)}"
        lines.append(
            f"Assumed{f' {setting(key)}{whose}' * bool(key)}{f': {remark}' * bool(remark)}".rstrip(".") + "."
        )
    return tuple(lines)
