"""History: who changed what and when, and undoing a change."""

import functools

import streamlit as st

from ....views.schedule.changes import MOST_DETAILS_IN_A_CELL, history_table
from ...controls import button, stored_field
from ...safe_text import say, show
from ...widgets import single_choice
from ...workspace import Workspace

_CHANGES_ON_A_PAGE = 100
_DETAILS_READ = MOST_DETAILS_IN_A_CELL + 1


def draw(workspace: Workspace) -> None:
    """Draw the page History: a page of changes, the latest first, any of which can be undone."""
    revision = workspace.snapshot.revision
    pages = {
        page: f"{max(last - _CHANGES_ON_A_PAGE + 1, 1):,} to {last:,}"
        for page, last in enumerate(range(revision, 0, -_CHANGES_ON_A_PAGE))
    }
    row = st.container(horizontal=True, vertical_alignment="bottom")
    error_area = st.container()
    with row:
        page = stored_field(workspace, "history-page", single_choice("Changes", pages, width=160), 0)
        changes = workspace.schedule.recent_changes(
            revision - page * _CHANGES_ON_A_PAGE, _CHANGES_ON_A_PAGE, _DETAILS_READ
        )
        standing = {change.number: change for change in changes if not change.undone_by and change.number > 1}
        choices = {number: f"{number}. {change.description}" for number, change in standing.items()}
        number = stored_field(
            workspace, "history-change", single_choice("A change to undo", choices, width=360)
        )
        undo = functools.partial(workspace.undo, standing.get(number, changes[0]))
        button(workspace, f"history-undo-{number}", "Undo it", undo, error_area, disabled=number is None)
    say("Undoing is a further change, and is refused where a later one depends on the first.", "small")
    show([history_table("", changes)])
