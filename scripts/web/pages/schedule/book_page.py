"""Book: three dates and rooms for one referral."""

import functools
from datetime import date
from typing import Any

import streamlit as st

from baselines.core.policies import Policy
from pt_gym.common.errors import InputError
from pt_planner import Proposal
from pt_planner.facade import PRESCRIPTION, Advice, Offer, Placement

from ....render.document import Bullets
from ....views.planning import bookings as view
from ....views.schedule.patient import courses_table
from ...controls import NOWHERE, button, show_refusal
from ...safe_text import say, say_all, show
from ...wording import error_in_words
from ...workspace import Workspace
from . import questions, referral_form
from .shared import prepared_policy, rule_field, show_patient, today_field

_OFFERS_SHOWN = 3


def _offer_inputs(workspace: Workspace) -> tuple[object, ...]:
    """All that this tab has entered on which an offer depends."""
    return workspace.today, workspace.form.get("rule"), referral_form.entered_fields(workspace)


def _accept(workspace: Workspace, proposal: Proposal, inputs: tuple[object, ...]) -> None:
    """Book the referral as proposed, unless the click has also ended an edit of the form."""
    if inputs != _offer_inputs(workspace):
        raise InputError("the referral has just changed; look at the dates again", "offer")
    fields = referral_form.entered_fields(workspace)
    change = workspace.for_changing().accept(proposal)
    assert change is not None
    workspace.record(change, on_undo=lambda: referral_form.fill(workspace, fields))
    referral_form.clear(workspace)
    booked = proposal.changes[0].course
    if not booked.fixed_start and (not booked.start or booked.days_late(workspace.today)):
        stored = workspace.schedule.course(booked.label, booked.display_name)
        questions.offer(workspace, questions.Question(questions.URGENT, workspace.today, course=stored))


def _draw_other_courses(workspace: Workspace, label: str) -> None:
    """Show the courses that keep a referral from being booked, and offer to book it beside or after them."""
    courses = workspace.schedule.courses(label)
    say(f"{label} is in the schedule already.", "error")
    show([courses_table(courses, workspace.today)])
    unfinished = [course for course in courses if course.is_unfinished(workspace.today)]
    with st.container(horizontal=True):
        button(
            workspace, "to-patient", "Go to this patient", functools.partial(show_patient, workspace, label)
        )
        beside = functools.partial(referral_form.add_as_further_course, workspace, None)
        button(workspace, "further-course", "Book it as a further course", beside)
        if unfinished:
            last = max(unfinished, key=lambda course: course.last_day or date.max)
            after = functools.partial(referral_form.add_as_further_course, workspace, last.display_name)
            button(workspace, "following-course", "Book it to follow the others", after)


def _draw_course(workspace: Workspace, patient: Placement) -> None:
    """Show the course that is to be booked, with a warning where an assumption may well be wrong."""
    text = f"{patient.label}, {patient.category}: {view.course_in_words(patient)}, due {patient.due}."
    if patient.further_course:
        text += " It is a further course of this patient."
    if patient.assumed:
        text += f" Assumed from the category: {', '.join(patient.assumed)}."
    say(text)

    categories = {category.name: category for category in workspace.problem.categories}
    lengths = {course.fractions for course in categories[patient.category].courses}
    if (
        PRESCRIPTION in patient.assumed
        and not referral_form.entered_fields(workspace)["fractions"]
        and len(lengths) > 1
    ):
        say(
            f"Courses of {patient.category} differ in length. Give this patient's fractions if they are not "
            f"{patient.fractions}, or the wrong days will be held.",
            "warning",
        )
    if "ready date" in patient.assumed and patient.ready > patient.due:
        say(
            "The usual preparation ends after the due date. If they can be ready sooner, give that date.",
            "warning",
        )


def _draw_offer(offer: Offer, patient: Placement) -> None:
    """Show one offer's date and room, its timeliness, and what speaks for and against it."""
    say("Advised" if offer is patient.booking else "Also possible", "small")
    say(view.start_and_room(offer), "title")
    say(view.timeliness(offer), "error" if offer.days_late else "done")
    if offer.days_over_limit:
        say("Prolonged past its limit", "error")
    show([Bullets(view.pros_and_cons(offer, patient))])


def _draw_offers(workspace: Workspace, advice: Advice) -> None:
    """Draw the advised booking and its alternatives side by side, each with a button that takes it."""
    patient = advice.patient
    inputs = _offer_inputs(workspace)
    _draw_course(workspace, patient)
    if not patient.booking:
        say(f"No date is advised. {patient.reason} This needs a decision by staff.", "warning")
    if not patient.booking or patient.booking.days_late:
        say(
            "Once this referral is taken, a proposal looks for others to move, so that it is on time.",
            "small",
        )
    offers = [offer for offer in advice.proposals if offer]
    for number, (column, offer) in enumerate(zip(st.columns(_OFFERS_SHOWN), offers, strict=False), 1):
        with column, st.container(border=True, height="stretch", key=f"offer-{number}"):
            _draw_offer(offer, patient)
            accept = functools.partial(_accept, workspace, advice.proposals[offer], inputs)
            style = "primary" if offer is patient.booking else "secondary"
            button(workspace, f"take-{number}", f"Take date {number}", accept, NOWHERE, type=style)
    waiting = advice.proposals.get(None)
    if waiting and not waiting.changes[0].before:
        button(
            workspace,
            "take-0",
            "Put on the waiting list",
            functools.partial(_accept, workspace, waiting, inputs),
            NOWHERE,
        )


def _draw_advice(workspace: Workspace, policy: Policy, error_area: Any) -> None:
    """Find dates for the referral in the form and draw them; or show why that cannot be done."""
    fields = referral_form.entered_fields(workspace)
    try:
        referral_form.check_fields(fields)
        advice = workspace.schedule.advice(workspace.snapshot, fields, policy)
    except InputError as error:
        with error_area:
            say(error_in_words(error), "error")
        return
    say_all(advice.warnings, "warning")
    if advice.patient.is_passed_over:
        _draw_other_courses(workspace, advice.patient.label)
    else:
        _draw_offers(workspace, advice)
    say_all(advice.notes, "small")


def draw(workspace: Workspace) -> None:
    """Draw the page Book: a referral's form, and its offers."""
    with st.container(horizontal=True, vertical_alignment="bottom"):
        today_field(workspace)
        policy_name = rule_field(workspace)
    referral_form.draw(workspace)
    error_area = st.container()
    with error_area:  # here, since an offer that was refused as out of date may be gone
        for number in range(_OFFERS_SHOWN + 1):
            show_refusal(workspace, f"take-{number}")
    policy = prepared_policy(workspace, policy_name)
    with st.container():
        if not referral_form.wants_dates(workspace):
            button(
                workspace,
                "find",
                "Find dates",
                lambda: referral_form.request_dates(workspace),
                type="primary",
            )
            return
        if policy:
            _draw_advice(workspace, policy, error_area)
        button(workspace, "clear", "Clear the form", lambda: referral_form.clear(workspace))
