"""A job on a page: its progress and a way to cancel it, or why it has no result."""

from collections.abc import Callable

import streamlit as st

from .controls import button
from .jobs import Job
from .safe_text import say
from .wording import task_in_words
from .workspace import Workspace

_QUIET_SECONDS = 1.0  # a job that is over by then never shows its progress


@st.fragment(run_every=0.5)
def _progress_bar(job: Job) -> None:
    """Draw a running job's progress and its Cancel button, and redraw the page when it finishes."""
    if not job.is_running:
        st.rerun()
    with st.container(horizontal=True, vertical_alignment="center"):
        st.button("Cancel", key=f"cancel-{id(job)}", on_click=job.cancel)
        st.progress(job.share_done, width=160)
        task = task_in_words(job.task)
        text = f"{job.title}, {job.seconds:.0f} s so far."
        if task not in ("", job.title):
            text += f" {task}…"
        say(text)


def follow_job(
    workspace: Workspace, job: Job, restart: Callable[[], object] | None = None, show_failure: bool = True
) -> bool:
    """Show a job's progress, cancellation or failure, and return whether it has its result.

    A cancelled job gets a button that calls `restart`, if that is given.
    """
    if job.is_running and job.wait(max(_QUIET_SECONDS - job.seconds, 0)):
        st.rerun()
    if job.is_running:
        st.session_state["followed"].append(job)
        _progress_bar(job)
    elif job.is_cancelled:
        say(f"Cancelled: {job.title[0].lower()}{job.title[1:]}.", "info")
        if restart:
            button(workspace, f"again-{id(job)}", "Start it again", restart)
    elif job.failure and show_failure:
        say(job.failure, "error")
    return job.succeeded


def follow_other_jobs(workspace: Workspace) -> None:
    """Show the progress of the running jobs that this page has not shown itself."""
    for job in workspace.jobs.running():
        if job not in st.session_state["followed"]:
            _progress_bar(job)
