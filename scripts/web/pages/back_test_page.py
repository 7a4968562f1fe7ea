"""Can I trust it? The back-test of the last log that could be read."""

from datetime import date

import streamlit as st

from baselines.core.results import Progress
from pt_planner import BackTest

from ...render.document import Document
from ...render.html import html_page
from ...views.planning import back_test
from .. import example
from ..controls import day, download, remembered
from ..documents import Log
from ..progress import follow
from ..safe_text import Kind, say, show
from ..workspace import LOG, Workspace

_KIND = "back-test"


def _test(log: Log, split: date | None, progress: Progress) -> tuple[BackTest, Document]:
    found = log.back_test(split, progress)
    return found, back_test.summary(found, plots=True)


def _in_short(found: BackTest) -> tuple[str, Kind]:
    if not found.predicts_waits:
        if found.shows_capacity:
            return (
                "In short: for the centre as a whole, yes. It gets some categories' waits wrong.",
                "warning",
            )
        return "In short: no. It gets some categories' waits wrong.", "error"
    if not found.shows_capacity:
        return (
            "In short: for waits at the present load, yes. For the effect of more or fewer minutes, that is "
            "not shown.",
            "warning",
        )
    return "In short: yes, for waits and for the effect of capacity, at loads like the log's.", "done"


def _subject(desk: Workspace, log: Log) -> str:
    if log.upload is example.log().upload:
        return (
            "This is the example's invented log, so it shows what a test looks like and nothing about your "
            "centre."
        )
    rooms = ", ".join(f"{minutes:,} in {name}" for name, minutes in log.given_rooms.items())
    return (
        f"This tests {log.upload.name}, with "
        + (f"these minutes a day: {rooms}. " if rooms else "the rooms' minutes guessed from it. ")
        + "Set those under My centre, From a log. Edits in the other tabs play no part here."
    )


def page(desk: Workspace) -> None:
    read = desk.jobs.last_good(LOG)
    log = read.inputs if read else example.log() if desk.centre.origin.is_example else None
    say("The model learns from the first part of a log, and then predicts the waits in the rest.")
    if log is None:
        say("That takes a log with dates of first treatment. Upload one under My centre, From a log.", "info")
        st.page_link(st.session_state["pages"]["centre"], label="Go to My centre")
        return
    say(_subject(desk, log), "info")
    with st.container():
        if desk.log and desk.log != log:
            say(
                f"{desk.log.upload.name} has not been read with your latest choices, so it is not what is "
                "tested.",
                "warning",
            )
    row = st.container(horizontal=True, vertical_alignment="bottom")
    with row:
        widget = day("First day to predict, if not the middle", width=260)
        split = remembered(desk, f"split-{id(log.upload)}", widget)
    job = desk.jobs.ensure(
        _KIND, "Testing the model", (log, split), lambda progress: _test(log, split, progress)
    )
    if follow(desk, job, lambda: desk.jobs.forget(_KIND)):
        found, document = job.result
        with row:
            download(desk, "save-test", "Download this test", "back-test.html", lambda: html_page(document))
        say(*_in_short(found))
        show(document.blocks)
