"""The forms on a patient's page: a missed session, a new start, what is left, a stop, and erasing."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import streamlit as st

from pt_gym.common.argument_checks import counted
from pt_gym.common.errors import InputError
from pt_planner import Change, ScheduledCourse
from pt_planner.facade import (
    BOOKED,
    CANCELLED,
    DELIVERED,
    MISSED,
    STOPPED,
    InteractiveSchedule,
    day_in_words,
    possible_starts,
)

from ....views.planning.bookings import start_and_room, timeliness
from ...controls import button, required, stored_field
from ...safe_text import say
from ...widgets import Widget, checkbox, date_input, number_input, single_choice, text_input
from ...workspace import Workspace
from .questions import OPENING, RECOVERY, Question, offer
from .shared import PATIENT

_ANY_ROOM = ""


@dataclass(frozen=True)
class CourseForm:
    """The fields of one course's forms, which are emptied once a change is made."""

    workspace: Workspace
    course: ScheduledCourse  # as the page shows it

    def _name(self, key: str) -> str:
        """The name of one of this course's controls."""
        return f"course-{self.course.number}-{key}"

    def field(self, key: str, widget: Widget, default: Any = None) -> Any:
        """Draw one field, and return what it holds."""
        return stored_field(self.workspace, self._name(key), widget, default)

    def value(self, key: str, default: Any = None) -> Any:
        """What a field holds at a click, which may have ended an edit of it."""
        return self.workspace.form.get(self._name(key), default)

    def reason_field(self, key: str, label: str = "Why, for the history") -> None:
        """Draw the field for the reason of the change `key`."""
        self.field(f"{key}-reason", text_input(label, width=320), "")

    def _event_after(self, key: str) -> str | None:
        """The event that the change `key` has just caused, if any: an opening, or a fraction owed."""
        if key == "stop":
            return OPENING
        courses = self.workspace.snapshot.unfinished
        is_owed = any(each.number == self.course.number and each.owed for each in courses)
        return RECOVERY if key == "mark" and is_owed else None

    def button(
        self, key: str, label: str, make: Callable[[InteractiveSchedule, str], Change], **options: Any
    ) -> None:
        """Draw a button that makes the change `key`. `make` takes the schedule and the reason."""

        def press() -> None:
            """Make the change, and empty this course's fields."""
            workspace = self.workspace
            workspace.record(make(workspace.for_changing(), self.value(f"{key}-reason", "")))
            if event := self._event_after(key):
                offer(workspace, Question(event, workspace.today))
            for name in [name for name in workspace.form if name.startswith(self._name(""))]:
                del workspace.form[name]

        button(self.workspace, self._name(f"{key}-{label}"), label, press, **options)


def _draw_marking(form: CourseForm) -> None:
    """Draw the form that marks a session as missed or delivered."""
    course = form.course
    today = form.workspace.today
    sessions = {
        index: f"{day_in_words(session.date)}: fraction {session.fraction}, {session.status_on(today)}"
        for index, session in enumerate(course.sessions)
        if session.gives_fraction or session.status == MISSED
    }
    if not sessions:
        say("This course has no session.")
        return
    nearest = max(
        (index for index in sessions if course.sessions[index].date <= today), default=min(sessions)
    )

    def mark(status: str) -> Callable[[InteractiveSchedule, str], Change]:
        """What gives the chosen session this status."""

        def make(schedule: InteractiveSchedule, reason: str) -> Change:
            session = course.sessions[form.value("session", nearest)]
            return schedule.mark(
                course, session.date, today, status, fraction=session.fraction, reason=reason
            )

        return make

    with st.container(horizontal=True, vertical_alignment="bottom"):
        chosen = course.sessions[
            form.field("session", single_choice("Session", sessions, width=340), nearest)
        ]
        form.reason_field("mark")
    with st.container(horizontal=True):
        form.button("mark", "Mark it as missed", mark(MISSED), disabled=chosen.status == MISSED)
        can_be_delivered = chosen.date <= today and chosen.status_on(today) != DELIVERED
        form.button("mark", "Mark it as delivered", mark(DELIVERED), disabled=not can_be_delivered)
    say("A missed fraction is owed until it has a new date, which Proposals finds.", "small")


def _room_choices(form: CourseForm, words_for_any: str) -> dict[str, str]:
    """The rooms that can treat a course, after the choice of none."""
    problem = form.workspace.problem
    categories = {category.name: category for category in problem.categories}
    category = categories.get(form.course.category)
    return {_ANY_ROOM: words_for_any} | {
        name: name for name in (category and category.rooms) or problem.room_names
    }


def _draw_move(form: CourseForm) -> None:
    """Draw the form that gives a course another start."""
    course = form.course
    workspace = form.workspace
    if course.delivered(workspace.today):
        say("This course has begun, so its start cannot move. See “Change what is left”.")
        return
    offers = {offer.start: offer for offer in possible_starts(workspace.snapshot, course)}

    def move(schedule: InteractiveSchedule, reason: str) -> Change:
        """Move the start to the typed date, or else to the chosen one in its room."""
        start = form.value("other-start") or required(form.value("start"), "the new start")
        room = form.value("start-room") or (offers[start].room if start in offers else None)
        return schedule.move(course, start, workspace.today, room=room, reason=reason)

    choices = {
        start: start_and_room(offer)
        + (f", {timeliness(offer)}" if course.due else "")
        + (", as now" if start == course.start else "")
        for start, offer in offers.items()
    }
    with st.container(horizontal=True, vertical_alignment="bottom"):
        form.field("start", single_choice("Starts that fit", choices, width=380))
        form.field("other-start", date_input("Or another date", width=150))
    with st.container(horizontal=True, vertical_alignment="bottom"):
        form.field(
            "start-room",
            single_choice("Room", _room_choices(form, "The best that fits"), width=200),
            _ANY_ROOM,
        )
        form.reason_field("move")
    if course.fixed_start:
        say("Its start is fixed. Moving it here fixes it to the new date.", "warning")
    form.button("move", "Move the start" if course.start else "Give it this start", move)
    say("Its referral, ready and due dates stay as they are.", "small")


def _draw_remainder(form: CourseForm) -> None:
    """Draw the form that changes what is left of a course."""
    course = form.course
    today = form.workspace.today
    if course.status == CANCELLED:
        say("This course is cancelled. To take it up again, see “Move the start”.")
        return
    numbers = {
        "fractions": ("Fractions in all", course.fractions),
        "minutes": ("Minutes each", course.usual_minutes),
        "fractions_per_day": ("Fractions a day", course.fractions_per_day),
        "days_between": ("Days between", course.days_between),
    }

    def change(schedule: InteractiveSchedule, reason: str) -> Change:
        """Change the course as the fields say."""
        given = {name: form.value(name) for name in (*numbers, "resume")}
        room = form.value("room") or None
        return schedule.change_course(
            course, today, **given, room=room, overbook=form.value("overbook", False), reason=reason
        )

    with st.container(horizontal=True, vertical_alignment="bottom"):
        for name, (label, present) in numbers.items():
            form.field(name, number_input(label, str(present), width=110))
    with st.container(horizontal=True, vertical_alignment="bottom"):
        if course.status in (BOOKED, STOPPED):
            form.field(
                "room",
                single_choice("Room from now on", _room_choices(form, "As it is"), width=170),
                _ANY_ROOM,
            )
            form.field("resume", date_input("Go on from", width=150))
        form.reason_field("remainder")
    form.field("overbook", checkbox("Even past a day's limit"), False)
    owed = course.owed if course.status == BOOKED else 0
    form.button("remainder", "Change the course", change)
    text = (
        "Delivered fractions stay as they are. A new spacing, or a day to go on from, places the others anew."
    )
    say(f"{text} It also gives a date to the {counted(owed, 'fraction')} owed." if owed else text, "small")


def _draw_stop(form: CourseForm) -> None:
    """Draw the form that cancels or stops a course."""
    course = form.course
    today = form.workspace.today
    if not course.is_unfinished(today):
        say("Nothing is left of this course.")
        return

    def stop(schedule: InteractiveSchedule, reason: str) -> Change:
        return schedule.cancel(course, today, reason=required(reason, "the reason"))

    say(f"This frees its {counted(course.planned(today), 'session')} from today on.")
    form.reason_field("stop", "The reason")
    form.button("stop", "Stop the course" if course.delivered(today) else "Cancel the course", stop)


FORMS: dict[str, Callable[[CourseForm], None]] = {
    "Missed a session": _draw_marking,
    "Move the start": _draw_move,
    "Change what is left": _draw_remainder,
    "Stop": _draw_stop,
}


def draw_erasure(workspace: Workspace, course: ScheduledCourse) -> None:
    """Draw the form that erases a course's patient, once their label is typed again."""
    name = f"erase-{course.number}"

    def erase() -> None:
        """Erase the patient, and drop all that this tab has of them."""
        if workspace.form.get(name, "").strip() != course.label:
            raise InputError("the label is not typed as it stands above; type it to confirm", "label")
        change = workspace.for_changing().erase(course.label, workspace.today)
        workspace.forget_patient(course.label)
        workspace.form |= {PATIENT: "", name: ""}
        workspace.notice = f"{change.summary}."

    say(
        "This takes the patient's courses, sessions and history out of the schedule, and cannot be undone. "
        "Exports and backups still have them.",
        "warning",
    )
    stored_field(workspace, name, text_input("Type the label to confirm", width=220), "")
    button(workspace, f"{name}-button", "Erase the patient", erase)
