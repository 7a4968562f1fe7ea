"""From a log: how it is read, and what was read, left out and assumed."""

import functools
from collections.abc import Iterable
from dataclasses import replace

import streamlit as st

from pt_gym.booking.fitting import BookingFit, fitted_toml
from pt_gym.booking.fitting.centre import holidays_of_fit
from pt_gym.common.errors import InputError
from pt_gym.logs.statuses import STOP, TREAT
from pt_gym.remarks.log_remarks import unknown_statuses
from pt_gym.remarks.remark import is_kind
from pt_planner.facade import TableOutline, marked_as_invented, unused_name

from ....render.document import Bullets, Heading, Paragraph, Table
from ....views.planning import booking_fit, clinic_fit
from ... import example
from ...controls import button, download, field, required, uploader
from ...documents import Log, Upload
from ...jobs import Job
from ...progress import follow_job
from ...safe_text import say, say_all, show
from ...widgets import number_input, single_choice, text_input
from ...wording import LOG_FIELDS, STATUS_ANSWERS
from ...workspace import LOG, OUTLINE, Workspace
from ..column_choices import ColumnChooser
from ..new_schedule import draw_creation

_NEW_UPLOAD = "new-log"  # in the workspace's form, until an upload's headings have been looked at
_CONSEQUENCES_OF_MISSING = {
    "minutes": "the minutes of a session, so those are assumed",
    "first": "the first treatment, so waits and preparation are not known",
    "last": "the last treatment, so every course is taken to be daily and to miss no session",
    "due": "the due date, so deadlines are assumed",
}


def _outline(workspace: Workspace, log: Log) -> TableOutline | None:
    """The log's outline; or None while it is made, or if the file holds no table.

    In that case the job that fits the log says why.
    """
    upload = log.upload
    sheet = log.choices.get("sheet")
    job = workspace.jobs.ensure(
        OUTLINE,
        "Looking at the columns",
        (upload, sheet),
        lambda _: TableOutline.of_log(upload.open(), sheet),
    )
    with st.container():
        has_result = follow_job(workspace, job, lambda: workspace.jobs.forget(OUTLINE), show_failure=False)
    return job.result if has_result else None


def _last_fit(workspace: Workspace, log: Log) -> BookingFit | None:
    """The last successful fit of this log's file, though perhaps with earlier choices."""
    job = workspace.jobs.last_successful(LOG)
    return job.result if job and job.inputs.upload is log.upload else None


def _draw_column_choices(workspace: Workspace, log: Log, outline: TableOutline, job: Job) -> bool:
    """Draw the lists that say how the log is read. Returns whether `job`'s failure was shown there."""
    fit = _last_fit(workspace, log)
    required_columns = ["date", "category"]
    may_have_row_per_session = {"first", "patient"} <= outline.recognised
    if not may_have_row_per_session:
        required_columns.append("fractions")
    chooser = ColumnChooser(
        prefix="log",
        labels=LOG_FIELDS,
        outline=outline,
        get_choices=lambda: (workspace.log or log).choices,
        set_choices=lambda choices: workspace.change_log_reading(choices=choices),
        headings_read=fit.log.log.columns if fit else {},
        required_columns=required_columns,
        failure=job.failure,
        field_at_fault=job.field_at_fault,
    )
    return chooser.draw(workspace)


class _PastRooms:
    """The rooms during the log, each with its minutes a day if given. An edit has the log fitted again."""

    def __init__(self, workspace: Workspace, rooms: Iterable[tuple[str, int | None]]) -> None:
        self._workspace = workspace
        self.rooms = list(rooms)

    def rename(self, index: int, entered: str) -> None:
        """Give a room another name, unless that is empty or another room's."""
        new_name = required(entered, "the room's name")
        other_names = [name for other, (name, _) in enumerate(self.rooms) if other != index]
        if new_name in other_names:
            raise InputError(f"there is a room {new_name!r} already; give each its own name", "rooms")
        _, minutes = self.rooms[index]
        self.rooms[index] = new_name, minutes
        self._workspace.change_log_reading(rooms=tuple(self.rooms))

    def set_minutes(self, index: int, minutes: int | None) -> None:
        """Set a room's minutes a day, or have them guessed if that is None."""
        name, _ = self.rooms[index]
        self.rooms[index] = name, minutes
        self._workspace.change_log_reading(rooms=tuple(self.rooms))

    def add(self) -> None:
        """Add a room with the last one's minutes."""
        new_name = unused_name("room", (name for name, _ in self.rooms))
        minutes = self.rooms[-1][1] if self.rooms else None
        self._workspace.change_log_reading(rooms=(*self.rooms, (new_name, minutes)))

    def remove(self, index: int) -> None:
        """Take a room off the list."""
        self._workspace.change_log_reading(rooms=(*self.rooms[:index], *self.rooms[index + 1 :]))


def _draw_rooms(workspace: Workspace, log: Log, job: Job) -> None:
    """Draw the names and minutes of the rooms during the log, at first for the rooms that the log names."""
    fit = _last_fit(workspace, log)
    logged = [name for name in fit.problem.room_names if name in fit.log.room] if fit else []
    past = _PastRooms(workspace, log.rooms or [(name, None) for name in logged])
    say("Rooms during the log", "title")
    say(
        "The minutes a day that could be booked in each. Where you give none, they are guessed from the log.",
        "small",
    )
    for index, (name, minutes) in enumerate(past.rooms):
        title = f"Past room {index + 1}"
        rename = functools.partial(past.rename, index)
        set_minutes = functools.partial(past.set_minutes, index)
        remove = functools.partial(past.remove, index)
        row = st.container(horizontal=True, vertical_alignment="bottom")
        error_area = st.container()
        with row:
            field(workspace, f"log-room-{index}", text_input(title), name, rename, error_area)
            widget = number_input(f"{title}: minutes a day", "guess")
            field(workspace, f"log-minutes-{index}", widget, minutes, set_minutes, error_area)
            button(workspace, f"log-remove-{index}", "Remove", remove, disabled=not log.rooms)
    with st.container():
        unknown = [name for name, minutes in past.rooms if minutes is None and name not in logged]
        if unknown:
            say(
                f"Give the minutes of {', '.join(unknown)}. A room that the log does not name cannot be "
                "guessed.",
                "warning",
            )
        if job.field_at_fault == "rooms":
            say(job.failure, "error")
    button(workspace, "log-add", "Add a past room", past.add)


def _draw_holidays(workspace: Workspace, log: Log, job: Job) -> None:
    """Draw the field for the log's public holidays, and what its fit says of them."""
    say("Holidays during the log", "title")
    widget = text_input("Public holidays of", placeholder="a country, such as France or CA-QC")
    field(
        workspace,
        "log-holidays",
        widget,
        log.holidays or "",
        lambda value: workspace.change_log_reading(holidays=value.strip() or None),
    )
    if job.field_at_fault == "holidays":
        say(job.failure, "error")
    elif job.succeeded:
        closures = holidays_of_fit(job.result.log, job.result.problem.calendar)
        say_all(closures.warnings, "warning")
        say_all(closures.notes, "small")


def _draw_statuses(workspace: Workspace, log: Log) -> None:
    """Draw a choice for each status of the log that is not known, or that the planner has explained."""
    fit = _last_fit(workspace, log)
    meanings = log.choices.get("statuses", {})
    doubts = fit.doubts if fit else ()
    unknown = []
    for doubt in doubts:
        if is_kind(doubt, unknown_statuses):
            unknown += doubt.facts["commonest"]

    def set_meaning(status: str, meaning: str | None) -> None:
        """Have the log read with this meaning of a status, or with none if it is empty."""
        choices = (workspace.log or log).choices
        given = {**choices.get("statuses", {}), status: meaning}
        workspace.change_log_reading(
            choices={**choices, "statuses": {text: answer for text, answer in given.items() if answer}}
        )

    answers = {
        "": "Not said",
        TREAT: f"{STATUS_ANSWERS[TREAT]}: it counts as a referral",
        STOP: f"{STATUS_ANSWERS[STOP]}: leave it out",
    }
    for status in sorted({*meanings, *unknown}):
        with st.container(horizontal=True, vertical_alignment="center"):
            widget = single_choice("Meaning of a status", answers, width=280, label_visibility="collapsed")
            name = f"log-status-{status.encode().hex()}"
            field(workspace, name, widget, meanings.get(status, ""), functools.partial(set_meaning, status))
            say(f"is what the status “{status}” means")


def _fitted_text(job: Job) -> str:
    """The problem file of a finished fit. That of the example's log is marked as invented."""
    fit = job.result
    if example.is_its_log(job.inputs):
        fit = replace(fit, problem=marked_as_invented(fit.problem, example.NAME))
    return fitted_toml(fit)


def _draw_outcome(workspace: Workspace, job: Job, for_new_schedule: bool) -> None:
    """Show the doubts about a finished fit, and offer to make it the centre of this schedule or a new one."""
    say_all((f"In doubt: {doubt}" for doubt in job.result.doubts), "warning")
    columns_read = job.result.log.log.columns
    lacks = [words for name, words in _CONSEQUENCES_OF_MISSING.items() if name not in columns_read]
    if lacks:
        say(
            f"No column was read for {'; nor for '.join(lacks)}. If the log has one, choose it below.",
            "warning",
        )
    log = job.inputs
    problem = job.result.problem
    is_invented = example.is_its_log(log)
    if is_invented:
        say("This is the example's log, so all that comes from it is invented.", "info")
    if workspace.fitted_from == log and not for_new_schedule:
        say(f"Your centre is made from {log.upload.name}. Check below how it was read.", "done")
        return
    say(
        f"{log.upload.name} is read, and gives this. {booking_fit.centre_in_brief(problem)} Check below how "
        "it was read.",
        "done",
    )
    if for_new_schedule or (workspace.is_example and not is_invented):
        draw_creation(workspace, "log", problem.name, lambda: _fitted_text(job), log)
    else:
        say(
            "Your centre is unchanged. Making it from this log replaces its rooms, days and categories.",
            "warning",
        )
        replace_centre = functools.partial(
            workspace.replace_centre, "Made the centre from a log", _fitted_text(job), log
        )
        button(workspace, "take-fit", "Make my centre from this log", replace_centre, type="primary")


def _draw_findings(job: Job) -> None:
    """Show what a finished fit read, left out and assumed."""
    fit = job.result
    left_out = clinic_fit.left_out_table(fit.log.log)
    assumed = booking_fit.assumptions_table(fit)
    show(
        [
            Heading("What was read"),
            Paragraph(booking_fit.source_sentences(fit)),
            Paragraph(booking_fit.centre_in_brief(fit.problem)),
            *booking_fit.fitted_category_tables(fit),
            Bullets(booking_fit.pattern_remarks(fit)),
            Heading("What was left out"),
            left_out if left_out.rows else Paragraph("No row was left out."),
            Heading("What was assumed"),
            Table(
                "The log cannot tell these, so they are illustrative. Put your own in the other tabs",
                assumed.header[:2],
                [row[:2] for row in assumed.rows],
            ),
            Heading("Worth knowing"),
            Bullets(booking_fit.other_remarks(fit)),
        ]
    )


def _draw_upload(workspace: Workspace) -> None:
    """Draw the field for a log's file, with buttons to try the example's or to put the log away."""

    def open_log(upload: Upload) -> None:
        """Make an upload the log."""
        workspace.form[_NEW_UPLOAD] = True
        workspace.log = Log(upload)
        workspace.refusals = {
            name: refusal for name, refusal in workspace.refusals.items() if not name.startswith("log-")
        }

    say(
        "A log has a row for each past referral, with its date, category and fractions. If it also has the "
        "minutes, due date, first treatment and room, less is assumed and the result can be tested."
    )
    uploader(workspace, "log-file", "Your log (CSV or Excel)", open_log)
    with st.container(horizontal=True):
        if workspace.log:
            button(workspace, "log-away", "Put this log away", workspace.close_log)
        elif not workspace.file:
            button(
                workspace,
                "example-log",
                "Try it with the example's log",
                lambda: setattr(workspace, "log", example.log()),
            )
            upload = example.log().upload
            download(workspace, "save-log", "Download the example's log", upload.name, lambda: upload.content)


def _reuse_earlier_choices(workspace: Workspace, log: Log, outline: TableOutline) -> None:
    """Remember how a log is read. A new upload with an earlier one's headings is read like that."""
    earlier = workspace.log_by_headings.get(outline.headings)
    if workspace.form.pop(_NEW_UPLOAD, False) and earlier:
        workspace.log = replace(earlier, upload=log.upload)
        st.rerun()
    if not example.is_its_log(log):
        workspace.log_by_headings[outline.headings] = log


def draw(workspace: Workspace, for_new_schedule: bool = False) -> None:
    """Draw the tab From a log: the upload, how it is read, and what its fit found."""
    _draw_upload(workspace)
    log = workspace.log
    if not log:
        return
    job = workspace.jobs.latest[LOG]
    outline = _outline(workspace, log)
    if outline:
        _reuse_earlier_choices(workspace, log, outline)
    with st.container():
        if follow_job(workspace, job, lambda: workspace.jobs.latest.pop(LOG), show_failure=False):
            _draw_outcome(workspace, job, for_new_schedule)
        error_area = st.container()
    is_failure_shown = False
    if outline:
        say(f"How {log.upload.name} is read", "title")
        is_about_column = _draw_column_choices(workspace, log, outline, job)
        is_failure_shown = is_about_column or job.field_at_fault in ("rooms", "holidays")
        with st.container():
            _draw_statuses(workspace, log)
        left, right = st.columns([3, 2], gap="large")
        with left:
            _draw_rooms(workspace, log, job)
        with right:
            _draw_holidays(workspace, log, job)
    with error_area:
        if job.failure and is_failure_shown:
            say(
                f"{log.upload.name} needs a choice of yours, marked below. Until then nothing is changed.",
                "warning",
            )
        elif job.failure:
            say(f"{job.failure} Nothing is changed.", "error")
    if job.succeeded:
        _draw_findings(job)
