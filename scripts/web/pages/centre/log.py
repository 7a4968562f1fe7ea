"""From a log: how it is read, and what was read, left out and assumed."""

import functools
from dataclasses import replace
from typing import Any

import streamlit as st

from pt_gym.booking.fitting import BookingFit
from pt_gym.booking.fitting.centre import holidays_of_fit
from pt_gym.common.errors import InputError
from pt_gym.logs.statuses import STOP, TREAT
from pt_gym.remarks.log_remarks import unknown_statuses
from pt_gym.remarks.remark import is_kind
from pt_planner.facade import Outline, outline, unused_name

from ....render.document import Bullets, Heading, Paragraph, Table
from ....views.planning import booking_fit
from ....views.planning import clinic_fit as fit
from ... import example
from ...controls import button, download, field, needed, one_of, optional_number, text, uploader
from ...documents import Log, Upload
from ...jobs import Job
from ...progress import follow
from ...safe_text import say, say_all, show
from ...wording import LOG_FIELDS, STATUS_ANSWERS
from ...workspace import LOG, OUTLINE, Workspace
from ..column_choices import choosers

_EARLIER = "earlier-log"
_WITHOUT = {
    "minutes": "the minutes of a session, so those are assumed",
    "first": "the first treatment, so waits and preparation are not known",
    "due": "the due date, so deadlines are assumed",
}


def _outline(desk: Workspace, log: Log) -> Outline | None:
    """None for the time being, or if the file holds no table; the job that reads it says why."""
    upload, sheet = log.upload, log.choices.get("sheet")
    job = desk.jobs.ensure(
        OUTLINE, "Looking at the columns", (upload, sheet), lambda _: outline(upload.open(), sheet)
    )
    with st.container():
        return job.result if follow(desk, job, lambda: desk.jobs.forget(OUTLINE), failure=False) else None


def _last_fit(desk: Workspace, log: Log) -> BookingFit | None:
    """Of this file, though perhaps with earlier choices."""
    good = desk.jobs.last_good(LOG)
    return good.result if good and good.inputs.upload is log.upload else None


def _choices(desk: Workspace, log: Log, found: Outline, job: Job) -> bool:
    """Whether the reading's failure is about one of them, and so was shown."""
    fitted = _last_fit(desk, log)
    # A log with a row for each session needs no fractions.
    required = ["date", "category", *["fractions"] * (not {"first", "patient"} <= found.recognised)]
    return choosers(
        desk,
        "log",
        LOG_FIELDS,
        found,
        lambda: (desk.log or log).choices,
        lambda choices: desk.choose(choices=choices),
        fitted.log.log.columns if fitted else {},
        required,
        (job.field_at_fault, job.failure),
    )


def _rooms(desk: Workspace, log: Log, job: Job) -> None:
    fitted = _last_fit(desk, log)
    logged = [name for name in fitted.problem.room_names if name in fitted.log.room] if fitted else []
    rooms = list(log.rooms or ((name, None) for name in logged))

    def put(place: int, part: int, value: Any) -> None:
        value = needed(value, "the room's name") if part == 0 else value
        if part == 0 and any(name == value for other, (name, _) in enumerate(rooms) if other != place):
            raise InputError(f"there is a room {value!r} already; give each its own name", "rooms")
        rooms[place] = (value, rooms[place][1]) if part == 0 else (rooms[place][0], value)
        desk.choose(rooms=tuple(rooms))

    def add() -> None:
        new = unused_name("room", (name for name, _ in rooms)), rooms[-1][1] if rooms else None
        desk.choose(rooms=(*rooms, new))

    def remove(place: int) -> None:
        desk.choose(rooms=(*rooms[:place], *rooms[place + 1 :]))

    say("Rooms during the log", "title")
    say(
        "The minutes a day that could be booked in each. Where you give none, they are guessed from the log.",
        "small",
    )
    for place, (name, minutes) in enumerate(rooms):
        row, below = st.container(horizontal=True, vertical_alignment="bottom"), st.container()
        with row:
            naming, timing = (
                text(f"Past room {place + 1}"),
                optional_number(f"Past room {place + 1}: minutes a day", "guess"),
            )
            field(desk, f"log-room-{place}", naming, name, functools.partial(put, place, 0), below)
            field(desk, f"log-minutes-{place}", timing, minutes, functools.partial(put, place, 1), below)
            button(
                desk,
                f"log-remove-{place}",
                "Remove",
                functools.partial(remove, place),
                disabled=not log.rooms,
            )
    with st.container():
        if unknown := [name for name, minutes in rooms if minutes is None and name not in logged]:
            say(
                f"Give the minutes of {', '.join(unknown)}. A room that the log does not name cannot be "
                "guessed.",
                "warning",
            )
        if job.field_at_fault == "rooms":
            say(job.failure, "error")
    button(desk, "log-add", "Add a past room", add)


def _holidays(desk: Workspace, log: Log, job: Job) -> None:
    say("Holidays during the log", "title")
    widget = text("Public holidays of", placeholder="a country, such as France or CA-QC")
    field(
        desk,
        "log-holidays",
        widget,
        log.holidays or "",
        lambda value: desk.choose(holidays=value.strip() or None),
    )
    if job.field_at_fault == "holidays":
        say(job.failure, "error")
    elif job.succeeded:
        closures = holidays_of_fit(job.result.log, job.result.problem.calendar)
        say_all(closures.warnings, "warning")
        say_all(closures.notes, "small")


def _statuses(desk: Workspace, log: Log) -> None:
    """A choice for each status of the log that is not known, or that the planner has explained."""
    fitted = _last_fit(desk, log)
    meanings = log.choices.get("statuses", {})
    unknown = [
        status
        for doubt in (fitted.doubts if fitted else ())
        if is_kind(doubt, unknown_statuses)
        for status in doubt.facts["commonest"]
    ]

    def explain(status: str, meaning: str | None) -> None:
        choices = (desk.log or log).choices
        given = {**choices.get("statuses", {}), status: meaning}
        desk.choose(choices={**choices, "statuses": {key: each for key, each in given.items() if each}})

    answers = {
        "": "Not said",
        TREAT: f"{STATUS_ANSWERS[TREAT]}: it counts as a referral",
        STOP: f"{STATUS_ANSWERS[STOP]}: leave it out",
    }
    for status in sorted({*meanings, *unknown}):
        with st.container(horizontal=True, vertical_alignment="center"):
            widget = one_of("Meaning of a status", answers, width=280, label_visibility="collapsed")
            name = f"log-status-{status.encode().hex()}"
            field(desk, name, widget, meanings.get(status, ""), functools.partial(explain, status))
            say(f"is what the status “{status}” means")


def _standing(desk: Workspace, job: Job) -> None:
    say_all((f"In doubt: {doubt}" for doubt in job.result.doubts), "warning")
    if lacks := [words for name, words in _WITHOUT.items() if name not in job.result.log.log.columns]:
        say(
            f"No column was read for {'; nor for '.join(lacks)}. If the log has one, choose it below.",
            "warning",
        )
    if desk.centre.origin.made_by is job:
        say(f"Your centre is made from {job.inputs.upload.name}. Check below how it was read.", "done")
    else:
        say(
            f"{job.inputs.upload.name} is read, and “Can I trust it?” tests it. Your centre is unchanged, "
            "since making it from this log would replace your own edits or file.",
            "warning",
        )
        button(desk, "take-fit", "Make my centre from this log", lambda: desk.take_fit(job), type="primary")


def _findings(job: Job) -> None:
    found, left_out = job.result, fit.left_out(job.result.log.log)
    assumed = booking_fit.assumptions(found)
    show(
        [
            Heading("What was read"),
            Paragraph(booking_fit.source(found)),
            Paragraph(booking_fit.centre_in_brief(found.problem)),
            *booking_fit.categories(found),
            Heading("What was left out"),
            left_out if left_out.rows else Paragraph("No row was left out."),
            Heading("What was assumed"),
            Table(
                "The log cannot tell these, so they are illustrative. Put your own in the other tabs",
                assumed.header[:2],
                [row[:2] for row in assumed.rows],
            ),
            Heading("Worth knowing"),
            Bullets(found.remarks),
        ]
    )


def _start(desk: Workspace) -> None:
    def take(upload: Upload) -> None:
        seen = desk.jobs.last_good(OUTLINE)
        if desk.log and seen and desk.log.upload is not example.log().upload:
            desk.form[_EARLIER] = seen.result.headings, desk.log
        desk.log = Log(upload)
        desk.refused = {name: each for name, each in desk.refused.items() if not name.startswith("log-")}

    say(
        "A log has a row for each past referral, with its date, category and fractions. If it also has the "
        "minutes, due date, first treatment and room, less is assumed and the result can be tested."
    )
    uploader(desk, "log-file", "Your log (CSV or Excel)", take)
    with st.container(horizontal=True):
        if not desk.log:
            button(
                desk,
                "example-log",
                "Try it with the example's log",
                lambda: setattr(desk, "log", example.log()),
            )
            upload = example.log().upload
            download(desk, "save-log", "Download the example's log", upload.name, lambda: upload.content)
        else:
            button(desk, "log-away", "Put this log away", desk.put_log_away)


def part(desk: Workspace) -> None:
    _start(desk)
    if not (log := desk.log):
        return
    job, found = desk.jobs.latest[LOG], _outline(desk, log)
    if found and _EARLIER in desk.form:
        headings, earlier = desk.form.pop(_EARLIER)
        if headings == found.headings:  # the same export again, so it is read in the same way
            desk.log = replace(earlier, upload=log.upload)
            st.rerun()
    with st.container():
        if follow(desk, job, lambda: desk.jobs.latest.pop(LOG), failure=False):
            _standing(desk, job)
        standing = st.container()
    is_shown = False
    if found:
        say(f"How {log.upload.name} is read", "title")
        is_shown = _choices(desk, log, found, job) or job.field_at_fault in ("rooms", "holidays")
        with st.container():
            _statuses(desk, log)
        rooms, holidays = st.columns([3, 2], gap="large")
        with rooms:
            _rooms(desk, log, job)
        with holidays:
            _holidays(desk, log, job)
    with standing:
        if job.failure and is_shown:
            say(
                f"{log.upload.name} needs a choice of yours, marked below. Until then nothing is changed.",
                "warning",
            )
        elif job.failure:
            say(f"{job.failure} Nothing is changed.", "error")
    if job.succeeded:
        _findings(job)
