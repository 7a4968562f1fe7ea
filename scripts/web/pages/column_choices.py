"""Choosing how an uploaded table is read: a list of choices for each column and switch."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from typing import Any

import streamlit as st

from pt_planner.facade import TableOutline

from ...render.document import Table
from ..controls import field
from ..safe_text import say, show
from ..widgets import single_choice
from ..wording import SWITCHES
from ..workspace import Workspace

Choices = Mapping[str, Any]  # by the name of a column or a switch; one that is missing is automatic
_LISTS_IN_ROW = 5


@dataclass(frozen=True)
class ColumnChooser:
    """The lists in which a planner says how one uploaded table is read."""

    prefix: str  # of the controls' names
    labels: Mapping[str, str]  # of the lists, by the name of a column or a switch
    outline: TableOutline
    get_choices: Callable[[], Choices]  # called anew at each edit, since one click may end several
    set_choices: Callable[[Choices], object]
    headings_read: Mapping[str, str]  # by column; empty if the table could not be read
    required_columns: Collection[str]
    failure: str  # why the table could not be read, or empty
    field_at_fault: str

    def draw(self, workspace: Workspace) -> bool:
        """Draw the lists and the table's first rows. Returns whether `failure` was shown beside a list."""
        names = [name for name in self.labels if name != "sheet"]
        if len(self.outline.sheets) > 1:
            names.append("sheet")
        missing = self._missing_columns()
        for first in range(0, len(names), _LISTS_IN_ROW):
            row = names[first : first + _LISTS_IN_ROW]
            for column, name in zip(st.columns(_LISTS_IN_ROW), row, strict=False):
                with column:
                    self._draw_list(workspace, name)
                    if name in missing:
                        say("No heading is known as this. Choose its column.", "error")
            with st.container():
                if self.field_at_fault in row and self.field_at_fault not in missing:
                    say(f"{self.labels[self.field_at_fault]}: {self.failure}", "error")
        with st.expander("Its first rows"):
            show([Table("", self.outline.headings, self.outline.sample)])
        return self.field_at_fault in names

    def _missing_columns(self) -> list[str]:
        """If the reading failed, the required columns that are neither recognised nor chosen."""
        if not self.failure:
            return []
        known = {*self.outline.recognised, *self.get_choices()}
        return [name for name in self.required_columns if name not in known]

    def _draw_list(self, workspace: Workspace, name: str) -> None:
        """Draw the list for one column or switch.

        Its values are tuples of one, and the automatic choice is (), so that no heading can pass for that.
        """

        def apply(selected: tuple[Any, ...]) -> None:
            """Store the choice. Another sheet has other headings, so it clears the other choices."""
            choices = {} if name == "sheet" else dict(self.get_choices())
            choices.pop(name, None)
            if selected:
                choices[name] = selected[0]
            self.set_choices(choices)

        options: dict[Any, str] = {(): self._automatic_in_words(name)}
        options |= {(value,): words for value, words in self._options(name).items()}
        choices = self.get_choices()
        selected = (choices[name],) if name in choices else ()
        field(workspace, f"{self.prefix}-{name}", single_choice(self.labels[name], options), selected, apply)

    def _options(self, name: str) -> dict[Any, str]:
        """The values that can be chosen for a column or a switch, each with its words."""
        if name in SWITCHES:
            return dict(zip((False, True), SWITCHES[name], strict=True))
        if name == "sheet":
            return {sheet: sheet for sheet in self.outline.sheets}
        options = {heading: heading for heading in self.outline.headings}
        if name not in self.required_columns:
            options[""] = "(none)"
        return options

    def _automatic_in_words(self, name: str) -> str:
        """The words for a list's automatic choice, with the heading that it found if that is known."""
        if name in self.get_choices() or name in SWITCHES or name == "sheet":
            return "Automatic"
        column = name.replace("_", " ")
        if column in self.headings_read:
            return f"{self.headings_read[column]} (automatic)"
        return "Automatic" if column in self.outline.recognised and not self.headings_read else "None found"
