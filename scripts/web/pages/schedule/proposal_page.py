"""Proposals: what to do after an outage, a missed session, an opening, a late start or a slip."""

import functools
from typing import Any

import streamlit as st

from pt_gym.common.errors import InputError
from pt_planner import ScheduledCourse
from pt_planner.facade import NOTICE_DAYS, course_in_words

from ....render.html import html_page
from ....views.schedule import proposals as view
from ...browser import send_to_print
from ...controls import button, download, required, stored_field
from ...progress import follow_job
from ...safe_text import say, say_all, show
from ...widgets import checkbox, date_input, multiple_choice, number_input, single_choice, text_input
from ...workspace import PROPOSAL, Workspace
from .questions import (
    EVENT,
    EVENTS,
    OFFERED_AFTER,
    OPENING,
    OUTAGE,
    RECOVERY,
    REPAIR,
    SLIP,
    URGENT,
    Answer,
    Question,
    ask,
)
from .shared import today_field

_NOTHING_FOUND = {
    OPENING: "Nobody who is late or waiting can use the opening. Someone who is on time might.",
    RECOVERY: "No date was found for what is owed.",
    URGENT: "No way was found to start this patient sooner.",
}


def _subject_keywords(kind: str, name: str) -> dict[str, Any]:
    """The keyword that names a room, a resource or the beam in a schedule's call."""
    return {kind: name or True}


def _draw_outage_fields(workspace: Workspace) -> None:
    """Draw the fields of an outage: what is down, on which days, and at which hours."""
    problem = workspace.problem
    subjects = {("room", name): name for name in problem.room_names}
    subjects |= {("resource", each.name): each.name for each in problem.resource}
    subjects["beam", ""] = "The beam, so every room"
    stored_field(workspace, "down", single_choice("What is down", subjects, width=220))
    stored_field(workspace, "down-first", date_input("First day", width=150), workspace.today)
    stored_field(workspace, "down-last", date_input("Last day, if later", width=150))
    stored_field(workspace, "down-from", text_input("From", placeholder="all day", width=90), "")
    stored_field(workspace, "down-to", text_input("To", placeholder="all day", width=90), "")


def _outage_options(workspace: Workspace) -> dict[str, Any]:
    """The keywords of the outage that the fields hold."""
    form = workspace.form
    first = required(form.get("down-first", workspace.today), "the first day")
    begins = form.get("down-from", "").strip()
    ends = form.get("down-to", "").strip()
    hours = (begins or "00:00", ends or "24:00") if begins or ends else None
    subject = _subject_keywords(*required(form.get("down"), "“What is down”"))
    return subject | {"first": first, "last": form.get("down-last") or first, "hours": hours}


def _courses_for(workspace: Workspace, event: str) -> dict[int, ScheduledCourse]:
    """By number, the courses that could slip, or those for which room could be made."""
    today = workspace.today
    to_start = [
        each for each in workspace.snapshot.unfinished if not (each.delivered(today) or each.fixed_start)
    ]
    if event == SLIP:
        return {each.number: each for each in to_start if each.start}
    return {each.number: each for each in to_start if not each.start or each.days_late(today)}


def _draw_fields(workspace: Workspace, event: str) -> None:
    """Draw the fields that an event needs."""
    if event == OUTAGE:
        _draw_outage_fields(workspace)
    if event in (URGENT, SLIP):
        courses = _courses_for(workspace, event)
        choices = {number: f"{course.title}: {course_in_words(course)}" for number, course in courses.items()}
        stored_field(workspace, f"{event}-course", single_choice("Patient", choices, width=420))
    if event == SLIP:
        stored_field(workspace, "slip-ready", date_input("Now ready on", width=150))
    if event in (OPENING, URGENT, SLIP):
        stored_field(workspace, "notice", number_input("Days of notice", width=120), NOTICE_DAYS)
    if event == OPENING:
        stored_field(workspace, "on-time", checkbox("Also those who are on time"), False)


def _question(workspace: Workspace, event: str) -> Question:
    """The question that the fields hold."""
    form = workspace.form
    labels = {course.label for course in workspace.snapshot.unfinished}
    options: dict[str, Any] = {"keep": [label for label in form.get("keep", ()) if label in labels]}
    course = None
    if event == OUTAGE:
        options |= _outage_options(workspace)
    if event in (URGENT, SLIP):
        course = required(_courses_for(workspace, event).get(form.get(f"{event}-course", 0)), "the patient")
    if event == SLIP:
        options["ready"] = required(form.get("slip-ready"), "“Now ready on”")
    if event in (OPENING, URGENT, SLIP):
        options["notice"] = required(form.get("notice", NOTICE_DAYS), "the notice")
    if event == OPENING:
        options["on_time"] = form.get("on-time", False)
    return Question(event, workspace.today, course, options)


def _draw_outages(workspace: Workspace) -> None:
    """List the recorded outages that are not over, each with a button for its repair if it has begun."""
    today = workspace.today

    def end(keywords: dict[str, Any]) -> None:
        ask(workspace, Question(REPAIR, today, options=keywords))

    for index, outage in enumerate(workspace.snapshot.centre.outages):
        if outage.last >= today:
            with st.container(horizontal=True, vertical_alignment="center"):
                say(f"Recorded: {outage.in_words}.", "info")
                if outage.first <= today:
                    keywords = _subject_keywords(outage.kind, outage.name)
                    button(
                        workspace, f"end-outage-{index}", "It works again", functools.partial(end, keywords)
                    )


def _accepted_labels(answer: Answer) -> set[str] | None:
    """The labels of the patients whose changes are accepted; None if nothing is yet."""
    return set().union(*answer.changes.values()) if answer.changes else None


def _accept(workspace: Workspace, question: Question, answer: Answer) -> None:
    """Accept a proposal for the chosen patients, or else for all who are left."""
    job = workspace.jobs.latest.get(PROPOSAL)
    if not job or job.result is not answer:
        raise InputError("another proposal has just been asked for; look at that one", "proposal")
    if question.today != workspace.today:
        raise InputError(f"this was proposed on {question.today}; ask again", "proposal")
    left = {change.course.label for change in answer.proposal.changes} - (_accepted_labels(answer) or set())
    labels = left.intersection(workspace.form.get("only") or left)
    change = workspace.for_changing().accept(answer.proposal, only=labels)
    if change:
        answer.changes[change.number] = labels
        workspace.form["only"] = ()
        workspace.record(change, on_undo=lambda: workspace.jobs.forget(PROPOSAL))


def _draw_buttons(workspace: Workspace, question: Question, answer: Answer) -> None:
    """Draw the choice of patients to accept, and the buttons that accept a proposal and print its list."""
    proposal = answer.proposal
    accepted = _accepted_labels(answer)
    left = {
        each.course.label: each.course.label
        for each in proposal.changes
        if each.course.label not in (accepted or ())
    }

    def page() -> str:
        return html_page(view.call_list(proposal, accepted))

    accept = functools.partial(_accept, workspace, question, answer)
    row = st.container(horizontal=True, vertical_alignment="bottom")
    error_area = st.container()
    with row:
        if left:
            widget = multiple_choice("Accept only these patients", left, placeholder="Everyone", width=300)
            stored_field(workspace, "only", widget)
            button(workspace, "accept", "Accept", accept, error_area, type="primary")
        elif question.listed_event == OUTAGE and accepted is None:
            button(workspace, "accept", "Record it", accept, error_area, type="primary")
        if proposal.changes:
            button(workspace, "print-calls", "Print the list", lambda: send_to_print(workspace, page()))
            download(workspace, "save-calls", "Download it as a page", view.CALL_LIST_FILE, page)
    if accepted is not None:
        still = f" Not yet accepted: {', '.join(left)}." if left else ""
        say(f"Accepted, and in the schedule.{still}", "warning" if left else "done")


def _draw_answer(workspace: Workspace, question: Question, answer: Answer) -> None:
    """Draw a proposal: what cannot be mended, the buttons, its figures, and whom to telephone."""
    proposal = answer.proposal
    say(view.in_brief(proposal))
    if not answer.changes or workspace.noticed_change is None:
        say_all(proposal.warnings, "error")
    _draw_buttons(workspace, question, answer)
    if proposal.changes:
        show([view.outcomes_table(proposal), *view.call_tables(proposal)])
    say_all([*proposal.notes, view.ADVICE_ONLY], "small")


def draw_offer(workspace: Workspace) -> None:
    """Below the change that was just made, show what is proposed after it, with the way to that proposal."""
    job = workspace.jobs.latest.get(PROPOSAL)
    change = workspace.noticed_change
    if not (job and change and workspace.form.get(OFFERED_AFTER) is change and follow_job(workspace, job)):
        return
    proposal = job.result.proposal
    with st.container(horizontal=True, vertical_alignment="center"):
        say(
            f"Proposed: {view.in_brief(proposal)}" if proposal.changes else _NOTHING_FOUND[job.inputs.event],
            "info",
        )
        button(
            workspace, "to-proposal", "See the proposal", lambda: setattr(workspace, "next_page", "proposals")
        )


def draw(workspace: Workspace) -> None:
    """Draw the page Proposals: an event's form, and what is proposed for it."""
    with st.container(horizontal=True, vertical_alignment="bottom"):
        today_field(workspace)
        event = stored_field(workspace, EVENT, single_choice("What has happened", EVENTS, width=340), OUTAGE)
    with st.container():
        _draw_outages(workspace)
    with st.container(horizontal=True, vertical_alignment="bottom"):
        _draw_fields(workspace, event)
    row = st.container(horizontal=True, vertical_alignment="bottom")
    error_area = st.container()
    with row:
        labels = {label: label for label in sorted(course.label for course in workspace.snapshot.unfinished)}
        stored_field(
            workspace,
            "keep",
            multiple_choice("Do not move these patients", labels, placeholder="Nobody", width=300),
        )
        button(
            workspace, "propose", "Propose", lambda: ask(workspace, _question(workspace, event)), error_area
        )
    job = workspace.jobs.latest.get(PROPOSAL)
    with st.container():
        if job and job.inputs.listed_event == event and follow_job(workspace, job):
            _draw_answer(workspace, job.inputs, job.result)
