"""The library's keywords as flags, for its messages and notes."""

import re
import shlex
from collections.abc import Mapping
from typing import Any

from .log_options import LOG_OPTIONS

# The flag for False, and the flag for True.
_SWITCHES = {
    "day_first": ("--month-first", "--day-first"),
    "keep_ends": ("--trim-ends", "--keep-ends"),
    "row_per_fraction": ("--row-per-course", "--row-per-fraction"),
}
_FIT_SETTINGS = ("bands", "max_wait", "waiting_cost", "lost_cost", "penalty", "target")
_REPEATED_FLAGS = {
    "limits": "--limit",
    "rooms": "--room",
    "columns": "--column",
    "statuses": "--status",
    "keep_rows": "--keep-row",
}
_FLAGS = {
    name: f"--{name.replace('_', '-')}"
    for name in (
        *LOG_OPTIONS,
        *_FIT_SETTINGS,
        "replay",
        "train",
        "holidays",
        "split",
        "rule_only",
        "actions",
        "booked",
        "ignore_starts",
        "out",
        "force",
        "workers",
        "scheduler",
        "keep_changes",
        "keep_absent",
        "course",
    )
} | _REPEATED_FLAGS


def _quoted(argument: str) -> str:
    """An argument quoted for a shell if need be. Double quotes are preferred, as Windows takes those too."""
    if re.fullmatch(r"[\w=:.+-]+", argument):
        return argument
    return shlex.quote(argument) if re.search(r'["$`!\\]', argument) else f'"{argument}"'


def as_flag(name: str, value: Any) -> str:
    """How to give a keyword on the command line. One that has no flag keeps its Python form."""
    if name in _SWITCHES and value is not None:
        off, on = _SWITCHES[name]
        return on if value else off
    if name not in _FLAGS:
        return f"{name}=" if value is None else f"{name}={value!r}"
    flag = _FLAGS[name]
    if value is None or value is True:
        return flag
    if name in _FIT_SETTINGS and value == {"CATEGORY": "N"}:
        return f"{flag} [CATEGORY=]N"
    if isinstance(value, Mapping):
        pairs = [_quoted(f"{key}={entry}") for key, entry in value.items()]
        return " ".join(f"{flag} {pair}" for pair in pairs)
    return f"{flag} {value}"
