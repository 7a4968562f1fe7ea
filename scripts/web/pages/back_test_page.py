"""Can I trust it? The back-test of the last log that could be read."""

from datetime import date

import streamlit as st

from baselines.core.results import Progress
from pt_planner import BackTest

from ...render.document import Document
from ...render.html import html_page
from ...views.planning import back_test
from .. import example
from ..controls import download, stored_field
from ..documents import Log
from ..progress import follow_job
from ..safe_text import Kind, say, show
from ..widgets import date_input
from ..workspace import LOG, Workspace

_JOB = "back-test"


def _run_back_test(log: Log, split: date | None, progress: Progress) -> tuple[BackTest, Document]:
    """Back-test a log, and return the result with its report."""
    result = log.back_test(split, progress)
    return result, back_test.summary(result, plots=True)


def _short_verdict(result: BackTest) -> tuple[str, Kind]:
    """A sentence on whether the model can be trusted, and the style in which to show it."""
    if result.predicts_waits and result.shows_capacity:
        return "In short: yes, for waits and for the effect of capacity, at loads like the log's.", "done"
    if result.predicts_waits:
        return (
            "In short: for waits at the present load, yes. For the effect of more or fewer minutes, that is "
            "not shown.",
            "warning",
        )
    if result.shows_capacity:
        return "In short: for the centre as a whole, yes. It gets some categories' waits wrong.", "warning"
    return "In short: no. It gets some categories' waits wrong.", "error"


def _what_is_tested(log: Log) -> str:
    """A paragraph that says which log is tested, and with which minutes for its rooms."""
    if example.is_its_log(log):
        return (
            "This is the example's invented log, so it shows what a test looks like and nothing about your "
            "centre."
        )
    rooms = ", ".join(f"{minutes:,} in {name}" for name, minutes in log.given_rooms.items())
    capacity = f"these minutes a day: {rooms}" if rooms else "the rooms' minutes guessed from it"
    return (
        f"This tests {log.upload.name}, with {capacity}. "
        "Set those under My centre, From a log. Edits in the other tabs play no part here."
    )


def _log_to_test(workspace: Workspace) -> Log | None:
    """The last log that could be read; or else the example's, while the centre is the example."""
    job = workspace.jobs.last_successful(LOG)
    if job:
        return job.inputs
    return example.log() if workspace.is_example else None


def draw(workspace: Workspace) -> None:
    """Draw the page Can I trust it?, and start its back-test if that has not been done."""
    log = _log_to_test(workspace)
    say(
        "The model learns from the first part of a log, and then predicts the rest: waits, last days and "
        "the weekdays of starts."
    )
    if log is None:
        say("That takes a log with dates of first treatment. Upload one under My centre, From a log.", "info")
        st.page_link(st.session_state["pages"]["centre"], label="Go to My centre")
        return
    say(_what_is_tested(log), "info")
    with st.container():
        if workspace.log and workspace.log != log:
            say(
                f"{workspace.log.upload.name} has not been read with your latest choices, so it is not "
                "what is tested.",
                "warning",
            )
    row = st.container(horizontal=True, vertical_alignment="bottom")
    with row:
        widget = date_input("First day to predict, if not the middle", width=260)
        split = stored_field(workspace, f"split-{id(log.upload)}", widget)
    job = workspace.jobs.ensure(
        _JOB, "Testing the model", (log, split), lambda progress: _run_back_test(log, split, progress)
    )
    if follow_job(workspace, job, lambda: workspace.jobs.forget(_JOB)):
        result, document = job.result
        with row:
            download(
                workspace, "save-test", "Download this test", "back-test.html", lambda: html_page(document)
            )
        say(*_short_verdict(result))
        show(document.blocks)
