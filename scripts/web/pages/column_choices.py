"""Settling how an export is read: a list of choices for each column and switch."""

from collections.abc import Callable, Collection, Mapping
from typing import Any

import streamlit as st

from pt_planner.facade import Outline

from ...render.document import Table
from ..controls import field, one_of
from ..safe_text import say, show
from ..wording import SWITCHES
from ..workspace import Workspace

Choices = Mapping[str, Any]
_ACROSS = 5


def _options(found: Outline, name: str, is_needed: bool) -> dict[Any, str]:
    if name in SWITCHES:
        return dict(zip((False, True), SWITCHES[name], strict=True))
    if name == "sheet":
        return {each: each for each in found.sheets}
    return {each: each for each in found.headings} | ({} if is_needed else {"": "(none)"})


def _automatic(found: Outline, name: str, read: Mapping[str, str], is_chosen: bool) -> str:
    """What the choice of no choice is called."""
    column = name.replace("_", " ")
    if is_chosen or name in SWITCHES or name == "sheet":
        return "Automatic"
    if column in read:
        return f"{read[column]} (automatic)"
    return "Automatic" if column in found.recognised and not read else "None found"


def choosers(
    desk: Workspace,
    kind: str,
    labels: Mapping[str, str],
    found: Outline,
    chosen: Callable[[], Choices],
    choose: Callable[[Choices], object],
    read: Mapping[str, str],
    needed: Collection[str],
    fault: tuple[str, str],
) -> bool:
    """Whether `fault`, a field and its message, is about one of them, and so was shown.

    `read` has the headings that were read, by column, if the table could be.
    """

    def draw(name: str) -> None:
        # A choice is held as a tuple of one, so that no heading can pass for the automatic one.
        def apply(value: tuple[Any, ...]) -> None:
            others = {} if name == "sheet" else {key: each for key, each in chosen().items() if key != name}
            choose(others | ({name: value[0]} if value else {}))

        options: dict[Any, str] = {(): _automatic(found, name, read, name in chosen())}
        options |= {(value,): words for value, words in _options(found, name, name in needed).items()}
        value = (chosen()[name],) if name in chosen() else ()
        field(desk, f"{kind}-{name}", one_of(labels[name], options), value, apply)

    names = [name for name in labels if name != "sheet"] + ["sheet"] * (len(found.sheets) > 1)
    lacking = [name for name in needed if fault[1] and name not in (*found.recognised, *chosen())]
    for first in range(0, len(names), _ACROSS):
        row = names[first : first + _ACROSS]
        for column, name in zip(st.columns(_ACROSS), row, strict=False):
            with column:
                draw(name)
                if name in lacking:
                    say("No heading is known as this. Choose its column.", "error")
        with st.container():
            if fault[0] in row and fault[0] not in lacking:
                say(f"{labels[fault[0]]}: {fault[1]}", "error")
    with st.expander("Its first rows"):
        show([Table("", found.headings, found.sample)])
    return fault[0] in names
