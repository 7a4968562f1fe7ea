"""The library's keywords as flags, for its messages and notes."""

from collections.abc import Mapping
from typing import Any

from .log_options import LOG_OPTIONS

_SWITCHES = {
    "day_first": ("--month-first", "--day-first"),
    "keep_ends": ("--trim-ends", "--keep-ends"),
    "row_per_fraction": ("--row-per-course", "--row-per-fraction"),
}
_FIT_SETTINGS = ("bands", "max_wait", "waiting_cost", "lost_cost", "penalty", "target")
_FLAGS = {"limits": "--limit", "rooms": "--room", "columns": "--column"} | {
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
        "out",
        "force",
        "workers",
        "scheduler",
    )
}


def as_flag(name: str, value: Any) -> str:
    """How to give a keyword on the command line. One that has no flag keeps its Python form."""
    if name in _SWITCHES and value is not None:
        return _SWITCHES[name][bool(value)]
    if name not in _FLAGS:
        return f"{name}=" if value is None else f"{name}={value!r}"
    flag = _FLAGS[name]
    if value is None or value is True:
        return flag
    if name in _FIT_SETTINGS and value == {"CATEGORY": "N"}:
        return f"{flag} [CATEGORY=]N"
    if isinstance(value, Mapping):
        return " ".join(f"{flag} {key}={entry}" for key, entry in value.items())
    return f"{flag} {value}"
