"""Import and export: a table's differences from the schedule, taking them, and the schedule as files."""

import functools
import io
import zipfile
from collections.abc import Mapping
from dataclasses import dataclass, field

import streamlit as st

from baselines.core.results import Progress
from pt_gym.common.errors import InputError
from pt_planner import Proposal
from pt_planner.facade import Differences, TableOutline, UnknownStatusError, import_outline

from ....render.document import Table
from ....views.planning.timetable import calendar_names
from ....views.schedule.changes import differences_in_brief
from ...controls import button, download, stored_field, uploader
from ...documents import Upload
from ...jobs import Job
from ...progress import follow_job
from ...safe_text import say, say_all, show
from ...widgets import checkbox, multiple_choice
from ...wording import APPOINTMENT_FIELDS, BOOKING_FIELDS, KEEP_ABSENT, KEEP_CHANGES, STATUS_ANSWERS
from ...workspace import IMPORT, Workspace
from ..column_choices import Choices, ColumnChooser

# Keys of the workspace's form.
_EARLIER_READINGS = "import-readings"
_LEFT_OUT = "import-left-out"

_MOST_QUESTIONS = 10  # at once; the next come as these are answered
_MOST_ROWS_SHOWN = 2_000


@dataclass(frozen=True)
class _Import:
    """An uploaded table, and how the planner has said that it is to be read."""

    upload: Upload
    outline: TableOutline
    is_appointments: bool
    choices: Choices = field(default_factory=dict)
    statuses: Mapping[str, str] = field(default_factory=dict)


def _read(workspace: Workspace, upload: Upload, choices: Choices, statuses: Mapping[str, str]) -> None:
    """Make an upload the table to import, read in this way, and remember that way for its headings."""
    outline, is_appointments = import_outline(
        upload.open, workspace.problem, choices.get("sheet"), choices.get("row_per_fraction")
    )
    table = _Import(upload, outline, is_appointments, choices, statuses)
    workspace.form |= {IMPORT: table, _LEFT_OUT: []}
    if choices or statuses:
        workspace.form.setdefault(_EARLIER_READINGS, {})[outline.headings] = choices, statuses


def _read_upload(workspace: Workspace, upload: Upload) -> None:
    """Read a new upload, in the way that the last one with its headings was."""
    _read(workspace, upload, {}, {})
    earlier = workspace.form.get(_EARLIER_READINGS, {}).get(workspace.form[IMPORT].outline.headings)
    if earlier:
        _read(workspace, upload, *earlier)


def _put_away(workspace: Workspace) -> None:
    """Drop the uploaded table and its differences."""
    workspace.form.pop(IMPORT, None)
    workspace.jobs.forget(IMPORT)


def _comparison(workspace: Workspace, table: _Import, options: dict[str, bool]) -> Job:
    """The job that finds how a table differs from the schedule as it stands."""
    choices = table.choices
    schedule = workspace.schedule
    today = workspace.today
    reading = {name: choices.get(name) for name in ("sheet", "day_first")}
    reading |= {"chosen": choices, "statuses": table.statuses, "row_per_fraction": table.is_appointments}

    def compare(progress: Progress) -> Differences:
        return schedule.compare_with(table.upload.open(), today, **reading, **options)

    return workspace.jobs.ensure(IMPORT, "Comparing the table", (table, options, workspace.snapshot), compare)


def _draw_column_choices(workspace: Workspace, table: _Import, job: Job) -> bool:
    """Draw the lists that say how a table is read. Returns whether the job's failure was shown there."""
    required_columns = ["label", "appointment date" if table.is_appointments else "start"]
    if len(workspace.problem.categories) > 1 or not table.is_appointments:
        required_columns.append("category")
    if len(workspace.problem.room) > 1:
        required_columns.append("room")
    chooser = ColumnChooser(
        prefix="import",
        labels=APPOINTMENT_FIELDS if table.is_appointments else BOOKING_FIELDS,
        outline=table.outline,
        get_choices=lambda: workspace.form[IMPORT].choices,
        set_choices=lambda choices: _read(workspace, table.upload, choices, table.statuses),
        headings_read=job.result.headings_read if job.succeeded else {},
        required_columns=required_columns,
        failure=job.failure,
        field_at_fault=job.field_at_fault,
    )
    return chooser.draw(workspace)


def _ask_about_statuses(workspace: Workspace, table: _Import, error: UnknownStatusError) -> None:
    """Draw, for each unknown status, the question whether patients who have it are to be treated."""
    for status, rows in list(error.statuses.items())[:_MOST_QUESTIONS]:
        say(f"What does the status “{status}” mean? It is that of {rows}.", "warning")
        with st.container(horizontal=True):
            for meaning, words in STATUS_ANSWERS.items():
                answer = functools.partial(
                    _read, workspace, table.upload, table.choices, {**table.statuses, status: meaning}
                )
                button(workspace, f"status-{status.encode().hex()}-{meaning}", words, answer)


def _take(workspace: Workspace, proposal: Proposal, options: dict[str, bool]) -> None:
    """Accept the differences that were shown, but for the patients who are left out."""
    if any(workspace.form.get(name, value) != value for name, value in options.items()):
        raise InputError("a choice has just changed; look at the differences again", "proposal")
    left_out = workspace.form.get(_LEFT_OUT, ())
    only = [change.course.label for change in proposal.changes if change.course.label not in left_out]
    change = workspace.for_changing().accept(proposal, only=only)
    _put_away(workspace)
    if change:
        workspace.record(change)
    else:
        workspace.notice = "Nothing is changed."


def _draw_differences(workspace: Workspace, found: Differences, options: dict[str, bool]) -> None:
    """Draw a table's differences, and the button that takes them."""
    proposal = found.proposal
    say(differences_in_brief(proposal), "title")
    say_all(proposal.warnings, "warning")
    changed_first = sorted(proposal.changes, key=lambda change: change.before is None)[:_MOST_ROWS_SHOWN]
    if changed_first:
        caption = f"The first {_MOST_ROWS_SHOWN:,}" if proposal.changes[_MOST_ROWS_SHOWN:] else ""
        show(
            [
                Table(
                    caption,
                    ["label", "difference"],
                    [[each.course.title, each.description] for each in changed_first],
                )
            ]
        )
        labels = {change.course.label: change.course.label for change in changed_first}
        widget = multiple_choice("Leave these patients as they are", labels, placeholder="Nobody")
        stored_field(workspace, _LEFT_OUT, widget, [])
    say_all(proposal.notes, "small")
    label = "Take these changes" if proposal.changes else "Done"
    button(
        workspace,
        "take-import",
        label,
        functools.partial(_take, workspace, proposal, options),
        type="primary",
    )


def _draw_import(workspace: Workspace) -> None:
    """Draw the tab Import: the upload, its differences, and how it is read."""
    if workspace.is_example:
        say("Your own patients do not go into the example. First begin your own centre under Start.")
        return
    say(
        "A row for each appointment, as an oncology system exports them, or for each course, with its "
        "start. You see what differs before anything changes."
    )
    uploader(
        workspace,
        "import-file",
        "Your appointments or bookings (Excel or CSV)",
        functools.partial(_read_upload, workspace),
    )
    table: _Import | None = workspace.form.get(IMPORT)
    if not table:
        return
    with st.container(horizontal=True, vertical_alignment="center"):
        options = {
            "keep_changes": stored_field(workspace, "keep_changes", checkbox(KEEP_CHANGES), True),
            "keep_absent": stored_field(workspace, "keep_absent", checkbox(KEEP_ABSENT), False),
        }
        button(workspace, "import-away", "Put this table away", lambda: _put_away(workspace))
    job = _comparison(workspace, table, options)
    with st.container():
        if follow_job(workspace, job, lambda: workspace.jobs.forget(IMPORT), show_failure=False):
            _draw_differences(workspace, job.result, options)
        error_area = st.container()
    say(f"How {table.upload.name} is read", "title")
    is_failure_shown = _draw_column_choices(workspace, table, job)
    with error_area:
        if isinstance(job.error, UnknownStatusError):
            _ask_about_statuses(workspace, table, job.error)
        elif job.failure and is_failure_shown:
            say(f"{table.upload.name} needs a choice of yours, marked below. Nothing is changed.", "warning")
        elif job.failure:
            say(f"{job.failure} Nothing is changed.", "error")


def _zipped(files: Mapping[str, bytes]) -> bytes:
    """A ZIP archive of these files."""
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def _draw_export(workspace: Workspace) -> None:
    """Draw the tab Export, with a button for the workbook, the CSV files and the calendars."""
    stem = f"{'example' if workspace.is_example else 'schedule'}-{workspace.today}"

    def workbook() -> bytes:
        """The schedule as a workbook, unless it is too long for one."""
        content = workspace.schedule.export(workspace.today).get("schedule.xlsx")
        if content is None:
            raise InputError("the schedule is too long for a workbook; download the CSV files", "out")
        return content

    def tables() -> bytes:
        """The schedule's CSV files in one archive."""
        files = workspace.schedule.export(workspace.today)
        return _zipped({name: content for name, content in files.items() if name.endswith(".csv")})

    def calendars() -> bytes:
        """The rooms' calendars in one archive."""
        files = workspace.schedule.calendars(workspace.today)
        return _zipped({name: files[room] for room, name in calendar_names(list(files)).items()})

    say("The sessions, the courses, and the list of changes for staff to enter in the oncology system.")
    with st.container(horizontal=True):
        download(workspace, "export-excel", "Download as Excel", f"{stem}.xlsx", workbook, type="primary")
        download(workspace, "export-csv", "Download as CSV files", f"{stem}.zip", tables)
    say(
        "A calendar for each room, from today on. Import it into a calendar of its own, and replace that "
        "each time."
    )
    download(workspace, "export-calendars", "Download the calendars", f"{stem}-calendars.zip", calendars)


def draw(workspace: Workspace) -> None:
    """Draw the page Import and export."""
    importing, exporting = st.tabs(["Import", "Export"], key="exchange-tabs")
    with importing:
        _draw_import(workspace)
    with exporting:
        _draw_export(workspace)
