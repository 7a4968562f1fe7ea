"""Patients: one patient's courses, appointments and history, and what can be changed in them."""

import functools

import streamlit as st

from pt_planner import ScheduledCourse
from pt_planner.facade import course_in_words, excess_prolongation

from ....render.html import html_page
from ....views.schedule import outlook as outlook_view
from ....views.schedule import patient as view
from ....views.schedule.changes import history_table
from ...browser import send_to_print
from ...controls import button, download, field, stored_field
from ...safe_text import say, show
from ...widgets import single_choice, text_input
from ...workspace import Workspace
from . import course_forms
from .shared import PATIENT

_MOST_LABELS_OFFERED = 20


def _draw_search(workspace: Workspace) -> str:
    """Draw the fields that choose a patient, and return the label that they hold."""
    label = workspace.form.get(PATIENT) or ""
    choose = functools.partial(workspace.form.__setitem__, PATIENT)
    current = {
        course.label: course.label
        for course in sorted(workspace.snapshot.unfinished, key=lambda each: each.label)
    }
    with st.container(horizontal=True, vertical_alignment="bottom"):
        widget = single_choice("A current patient", current, width=220)
        field(workspace, "current-patient", widget, label if label in current else None, choose)
        field(workspace, "any-patient", text_input("Or any label, past ones too", width=220), label, choose)
        if label:
            button(workspace, "all-patients", "List everyone", lambda: choose(""))
    return label.strip()


def _draw_appointments(workspace: Workspace, courses: list[ScheduledCourse], course: ScheduledCourse) -> None:
    """Draw a course's sessions, below the buttons that print all of the patient's coming appointments."""

    def page() -> str:
        """The appointments as they stand at the click."""
        own = workspace.schedule.courses(course.label) or courses
        return html_page(view.appointments(own, workspace.problem.name, workspace.today))

    if any(each.planned(workspace.today) for each in courses):
        with st.container(horizontal=True):
            button(
                workspace,
                "print-appointments",
                "Print the appointments",
                lambda: send_to_print(workspace, page()),
            )
            download(workspace, "save-appointments", "Download them as a page", "appointments.html", page)
    show([view.sessions_table(course, workspace.today)])


def _chosen_course(workspace: Workspace, courses: list[ScheduledCourse]) -> ScheduledCourse:
    """The patient's course to work on. If they have several, a list is drawn."""
    by_number = {course.number: course for course in courses}
    first = next((course for course in courses if course.is_unfinished(workspace.today)), courses[-1])
    if len(courses) == 1:
        return first
    choices = {each.number: f"{each.display_name}: {course_in_words(each)}" for each in courses}
    return by_number[
        stored_field(
            workspace, f"course-of-{courses[0].number}", single_choice("Course", choices), first.number
        )
    ]


def _draw_patient(workspace: Workspace, courses: list[ScheduledCourse]) -> None:
    """Draw a patient's courses, and tabs for the chosen one's sessions and for each kind of change."""
    today = workspace.today
    say(courses[0].label, "title")
    show([view.courses_table(courses, today)])
    with st.container():
        course = _chosen_course(workspace, courses)
        say(view.course_sentences(course, today))
        if course.is_unfinished(today) and (words := excess_prolongation(workspace.snapshot.centre, course)):
            say(f"It is prolonged past its limit: {words}.", "error")
    sessions, *form_tabs, history, erase = st.tabs(
        ["Sessions", *course_forms.FORMS, "History", "Erase"], key="patient-tabs"
    )
    with sessions:
        _draw_appointments(workspace, courses, course)
    for tab, draw_form in zip(form_tabs, course_forms.FORMS.values(), strict=True):
        with tab:
            draw_form(course_forms.CourseForm(workspace, course))
    with history:
        show([history_table("", workspace.schedule.history(course.label)[::-1], names_patients=False)])
    with erase:
        course_forms.draw_erasure(workspace, course)


def draw(workspace: Workspace) -> None:
    """Draw the page Patients: the chosen patient, or else a list of all the current ones."""
    label = _draw_search(workspace)
    courses = workspace.schedule.courses(label) if label else []
    if courses:
        _draw_patient(workspace, courses)
    elif label:
        alike = workspace.schedule.labels_like(label, _MOST_LABELS_OFFERED)
        say(
            f"No patient has the label {label}." + (f" These hold it: {', '.join(alike)}." if alike else ""),
            "warning",
        )
    elif workspace.snapshot.unfinished:
        show([outlook_view.patients_table(workspace.outlook())])
    else:
        say("Nobody is in treatment, booked or waiting. Book a referral, or import a table.")
