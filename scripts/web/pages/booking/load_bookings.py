"""Load bookings: from a download of ours, or from an export whose columns may need choosing."""

from dataclasses import dataclass, field

import streamlit as st

from pt_gym.common.argument_checks import counted
from pt_gym.common.errors import InputError
from pt_planner.facade import BookingEditor, TableOutline

from ...controls import button, uploader
from ...documents import Bookings, Origin, Upload
from ...safe_text import say
from ...wording import BOOKING_FIELDS, error_in_words
from ...workspace import Workspace, empty_bookings
from ..column_choices import Choices, ColumnChooser
from ..confirmation import draw_confirmation, replace_or_ask
from . import referral_form

# Keys of the workspace's form.
_UNCONFIRMED = "offered-bookings"
_EXPORT = "export"

# The columns of a log that have another name in a table of bookings.
_BOOKING_COLUMN_OF = {
    "date": "referral date",
    "first": "start",
    "ready": "ready date",
    "due": "due date",
    "fractions_per_day": "fractions per day",
}


@dataclass
class _Export:
    """An uploaded table of bookings, with how it is to be read and what came of that."""

    upload: Upload
    choices: Choices
    outline: TableOutline
    failure: str = ""
    field_at_fault: str = ""
    headings_read: dict[str, str] = field(default_factory=dict)  # by column
    warning: str = ""  # of what its rows leave empty
    origin: Origin | None = None  # of the bookings that it became


def _open_bookings(workspace: Workspace, description: str, bookings: Bookings) -> None:
    """Open these bookings, or first ask if the present ones have changes that are not downloaded."""
    is_at_risk = bool(workspace.bookings.unsaved_changes)
    replace_or_ask(workspace, _UNCONFIRMED, is_at_risk, lambda: workspace.set_bookings(description, bookings))


def _missing_cells_warning(editor: BookingEditor) -> str:
    """Sentences on the bookings whose course is assumed or whose due date is not known; or empty."""
    missing = editor.missing_cells()
    lacks = []
    if missing.length:
        lacks.append(f"no days or fractions for {counted(missing.length, 'booking')}")
    if missing.minutes:
        lacks.append(f"no minutes a session for {counted(missing.minutes, 'booking')}")
    sentences = []
    if lacks:
        sentences.append(f"The file has {' and '.join(lacks)}, so those take their category's usual.")
    if missing.due_date:
        undated = counted(missing.due_date, "booking")
        sentences.append(f"Without a due date, {undated} cannot be flagged as late.")
    unread = ", ".join(f"“{heading}”" for heading in editor.table.unread_columns)
    if sentences and unread:
        sentences.append(f"If one of {unread} gives that, choose it under “Load bookings”.")
    return " ".join(sentences)


def _read_export(
    workspace: Workspace, upload: Upload, choices: Choices, outline: TableOutline | None = None
) -> None:
    """Read an upload as `choices` says and open its bookings; or record why it cannot be read."""
    sheet = choices.get("sheet")
    if outline is None:
        outline = TableOutline.of_bookings(upload.open(), workspace.problem, sheet)
    export = _Export(upload, choices, outline)
    workspace.form[_EXPORT] = export
    workspace.form.pop(_UNCONFIRMED, None)
    try:
        editor = BookingEditor(
            workspace.problem, upload.open(), chosen=choices, sheet=sheet, day_first=choices.get("day_first")
        )
    except InputError as error:
        export.failure = error_in_words(error)
        export.field_at_fault = error.field
        return
    bookings = Bookings.opened(editor.rows())
    export.headings_read = editor.headings_read
    export.warning = _missing_cells_warning(editor)
    export.origin = bookings.origin
    description = f"Loaded {counted(len(editor.entries), 'booking')} from {upload.name}"
    _open_bookings(workspace, description, bookings)


def _earlier_choices(workspace: Workspace) -> Choices:
    """What was chosen for the log and, overruling that, for the last uploaded bookings."""
    choices = {}
    if workspace.log:
        for name, heading in workspace.log.choices.items():
            choices[_BOOKING_COLUMN_OF.get(name, name)] = heading
    if _EXPORT in workspace.form:
        choices |= workspace.form[_EXPORT].choices
    return choices


def _read_upload(workspace: Workspace, upload: Upload) -> None:
    """Read a new upload with the columns that were chosen earlier, as far as it has those headings."""
    outline = TableOutline.of_bookings(upload.open(), workspace.problem)
    choices = {
        name: heading
        for name, heading in _earlier_choices(workspace).items()
        if name in BOOKING_FIELDS and name != "sheet" and heading in outline.headings
    }
    _read_export(workspace, upload, choices, outline)


def _current_export(workspace: Workspace) -> _Export | None:
    """The last upload, unless other bookings have taken its place."""
    export: _Export | None = workspace.form.get(_EXPORT)
    if export is None:
        return None
    is_current = export.origin in (None, workspace.bookings.origin) or _UNCONFIRMED in workspace.form
    return export if is_current else None


def _start_empty_calendar(workspace: Workspace) -> None:
    """Forget the last upload, and open a table with no bookings."""
    workspace.form.pop(_EXPORT, None)
    _open_bookings(workspace, "Started an empty calendar", empty_bookings())


def _draw_column_choices(workspace: Workspace, export: _Export) -> None:
    """Draw the lists that say how an upload is read, and any reason why it cannot be."""
    say(f"How {export.upload.name} is read", "title")
    required_columns = ["label", "category", "start"]
    if len(workspace.problem.room) > 1:
        required_columns.append("room")
    chooser = ColumnChooser(
        prefix="bookings",
        labels=BOOKING_FIELDS,
        outline=export.outline,
        get_choices=lambda: workspace.form[_EXPORT].choices,
        set_choices=lambda choices: _read_export(workspace, export.upload, choices),
        headings_read=export.headings_read,
        required_columns=required_columns,
        failure=export.failure,
        field_at_fault=export.field_at_fault,
    )
    is_failure_shown = chooser.draw(workspace)
    if is_failure_shown:
        say("Until that is settled, the bookings are as they were.", "warning")
    elif export.failure:
        say(f"{export.failure} The bookings are as they were.", "error")


def _needs_attention(workspace: Workspace, export: _Export | None) -> bool:
    """Whether loading awaits an answer, has failed, or has columns to check before booking begins."""
    if _UNCONFIRMED in workspace.form:
        return True
    if export is None:
        return False
    if export.failure:
        return True
    has_begun_booking = referral_form.wants_dates(workspace) or workspace.bookings.changes
    return bool(export.warning or export.choices) and not has_begun_booking


def draw(workspace: Workspace, unfold: bool) -> None:
    """Draw the section Load bookings. It is folded, unless `unfold` or it needs the planner's attention."""
    export = _current_export(workspace)
    with st.expander("Load bookings", unfold or _needs_attention(workspace, export)):
        say(
            "A row for each patient, with their label, category, start and room. It may also have "
            "fractions, days between, minutes, ready date and due date. A file that you downloaded here will "
            "do. Your file is never changed, and a download holds this one table, without a workbook's other "
            "sheets.",
            "small",
        )
        label = "Your bookings (Excel or CSV)"
        uploader(workspace, "bookings-file", label, lambda upload: _read_upload(workspace, upload))
        changes = counted(workspace.bookings.unsaved_changes, "change")
        draw_confirmation(workspace, _UNCONFIRMED, f"You have not downloaded {changes} to the bookings.")
        with st.container():
            if export:
                _draw_column_choices(workspace, export)
        button(workspace, "no-bookings", "Start an empty calendar", lambda: _start_empty_calendar(workspace))
    with st.container():
        if export and export.warning and export.origin is workspace.bookings.origin:
            say(export.warning, "warning")
