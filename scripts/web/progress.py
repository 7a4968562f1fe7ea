"""A job on a page: its progress and a way to cancel it, or why it has no result."""

from collections.abc import Callable

import streamlit as st

from .controls import button
from .jobs import Job
from .safe_text import say
from .wording import task_in_words
from .workspace import Workspace

_PATIENCE = 1.0  # seconds; a job that is over by then never shows its progress


@st.fragment(run_every=0.5)
def progress(job: Job) -> None:
    if not job.is_running:
        st.rerun()
    with st.container(horizontal=True, vertical_alignment="center"):
        st.button("Cancel", key=f"cancel-{id(job)}", on_click=job.cancel)
        st.progress(job.share, width=160)
        task = task_in_words(job.task)
        say(f"{job.title}, {job.seconds:.0f} s so far." + f" {task}…" * (task not in ("", job.title)))


def follow(
    desk: Workspace, job: Job, again: Callable[[], object] | None = None, failure: bool = True
) -> bool:
    """Whether it has its result. If not, the page says why, and offers `again` for one that was cancelled."""
    if job.is_running and job.wait(max(_PATIENCE - job.seconds, 0)):
        st.rerun()
    if job.is_running:
        st.session_state["followed"].append(job)
        progress(job)
    elif job.is_cancelled:
        say(f"Cancelled: {job.title[0].lower()}{job.title[1:]}.", "info")
        if again:
            button(desk, f"again-{id(job)}", "Start it again", again)
    elif job.failure and failure:
        say(job.failure, "error")
    return job.succeeded


def follow_the_rest(desk: Workspace) -> None:
    """Those that this page has not shown."""
    for job in desk.jobs.running():
        if job not in st.session_state["followed"]:
            progress(job)
