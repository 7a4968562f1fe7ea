"""Fields for the keys of a centre. Each edit takes effect at once, and can be undone.

A `kind` is "room", "resource" or "category", and an `index` counts within that kind.
"""

from collections.abc import Callable
from typing import Any

from pt_planner.facade import Renaming

from ...controls import button, field, required
from ...percentages import Percentage, as_percent
from ...widgets import Widget, text_input
from ...wording import key_in_words
from ...workspace import Workspace
from .plausibility import check_plausible


def key_field(
    workspace: Workspace,
    path: tuple[str | int, ...],
    widget: Widget,
    value: Any,
    error_area: Any = None,
    parse: Callable[[Any], Any] = lambda value: value,
    name: str = "",
) -> None:
    """Draw a field that edits the centre's key at `path`, such as ("room", 0, "minutes").

    `parse` turns what the field holds into the key's value. Where fields share a key, each needs a `name`.
    """

    def apply(entered: Any) -> None:
        """Set the key to what was entered."""
        editor = workspace.centre_editor
        description = f"Changed {key_in_words(editor.dotted_key(path), None)}"
        problem = editor.with_value(path, parse(entered))
        check_plausible(workspace.problem, problem)
        workspace.edit_centre(description, problem)

    field(workspace, name or "-".join(map(str, path)), widget, value, apply, error_area)


def percent_field(
    workspace: Workspace,
    table: tuple[str | int, ...],
    percentage: Percentage,
    widget: Widget,
    share: float | None,
    error_area: Any = None,
) -> None:
    """Draw a field that edits a share as a percentage, in the centre's `table`, such as ("room", 0)."""
    path = *table, percentage.key
    key_field(workspace, path, widget, as_percent(share), error_area, percentage.share_or_none)


def name_field(workspace: Workspace, kind: str, index: int, label: str, error_area: Any = None) -> None:
    """Draw a field that renames a room, resource or category. The courses follow it to its new name."""

    def rename(entered: str) -> None:
        """Rename the room, resource or category in the centre and in the courses, as one change."""
        old_name = workspace.centre_editor.name_of(kind, index)
        new_name = required(entered, "the name")
        problem = workspace.centre_editor.with_renamed(kind, index, new_name)
        renamed = [] if kind == "resource" else [Renaming(kind, old_name, getattr(problem, kind)[index].name)]
        workspace.edit_centre(f"Renamed {old_name} to {new_name}", problem, renamed)

    name = workspace.centre_editor.name_of(kind, index)
    field(workspace, f"{kind}-{index}-name", text_input(label), name, rename, error_area)


def remove_button(workspace: Workspace, kind: str, index: int, label: str, error_area: Any = None) -> None:
    """Draw a button that removes a room, resource or category."""

    def remove() -> None:
        """Take the room, resource or category out of the centre, unless an unfinished course needs it."""
        name = workspace.centre_editor.name_of(kind, index)
        workspace.edit_centre(f"Removed {name}", workspace.centre_editor.with_removed(kind, index))
        workspace.refusals.clear()  # the controls' names hold indices, which have just shifted

    button(workspace, f"{kind}-{index}-remove", label, remove, error_area)


def add_button(
    workspace: Workspace, kind: str, label: str, on_added: Callable[[], object] = lambda: None
) -> None:
    """Draw a button that adds a room, resource or category, and then calls `on_added`."""

    def add() -> None:
        workspace.edit_centre(f"Added a {kind}", workspace.centre_editor.with_another(kind))
        on_added()

    button(workspace, f"{kind}-add", label, add)
