"""Book: three dates and rooms for one referral."""

import functools
from datetime import date
from typing import Any, NamedTuple

import streamlit as st

import baselines
from baselines.core.policies import Policy
from pt_gym.common.argument_checks import counted
from pt_gym.common.errors import InputError
from pt_gym.logs.statuses import CANCELLED
from pt_planner import Booked
from pt_planner.facade import BookingEditor, Entry, Offer, Placement

from ....render.document import Bullets
from ....views.planning import bookings as view
from ...controls import button, download
from ...progress import follow_job
from ...safe_text import say, say_all, show
from ...wording import error_in_words
from ...workspace import Workspace
from . import change_booking, load_bookings, referral_form
from .shared import checked_bookings, rule_field, today_field

_POLICY_JOB = "rule"
_OFFERS_SHOWN = 3


class _OfferInputs(NamedTuple):
    """All that an offer depends on."""

    editor: BookingEditor
    today: date
    policy_name: str | None
    is_replacing: bool
    fields: dict[str, Any]  # of the referral


def _prepared_policy(workspace: Workspace, name: str) -> Policy | None:
    """The booking policy `name`, tuned for this centre; or None while its progress is shown."""
    problem = workspace.problem
    job = workspace.jobs.ensure(
        _POLICY_JOB,
        "Preparing for this centre",
        (problem, name),
        lambda progress: baselines.policy(name, problem, progress=progress),
    )
    if follow_job(workspace, job, lambda: workspace.jobs.forget(_POLICY_JOB)):
        return job.result
    say(
        "That takes up to a minute after each change to the centre. “The first date that fits” needs "
        "no preparing.",
        "small",
    )
    return None


def _offer_inputs(workspace: Workspace) -> _OfferInputs:
    """The bookings, date, policy and referral as the workspace has them now."""
    return _OfferInputs(
        workspace.booking_editor(),
        workspace.today,
        workspace.form.get("rule"),
        referral_form.is_replacing(workspace),
        referral_form.entered_fields(workspace),
    )


def _accept_offer(workspace: Workspace, advice: Booked, offer: Offer | None, inputs: _OfferInputs) -> None:
    """Book the referral as offered, or have it wait if there is no offer. A stale offer is refused."""
    if inputs != _offer_inputs(workspace):
        raise InputError("the referral or the calendar has just changed; look at the dates again", "offer")
    label = BookingEditor.advised_patient(advice).label
    moving = referral_form.row_to_move(workspace, inputs.editor)
    if not offer:
        description = f"Put {label} on the waiting list"
    elif moving and moving.start:
        description = f"Moved {label} from {moving.start} to {view.start_and_room(offer)}"
    else:
        description = f"Booked {label} for {view.start_and_room(offer)}"
    rows = inputs.editor.with_booking(advice, offer)
    workspace.change_bookings(
        description, rows, on_undo=lambda: referral_form.fill(workspace, inputs.fields, moving)
    )
    referral_form.clear(workspace)


def _draw_other_rows(workspace: Workspace, label: str) -> None:
    """Show the rows that keep a referral from being booked, and offer to book it instead or as well."""
    rows = workspace.booking_editor().entries_of(label)
    say(
        f"{label} is in the bookings already. To move a booking, see “Change a booking” below.",
        "error",
    )
    show([Bullets([change_booking.describe(workspace, entry) for entry in rows])])
    if not referral_form.row_to_move(workspace, workspace.booking_editor()):
        with st.container(horizontal=True):
            replace = functools.partial(referral_form.replace_other_rows, workspace)
            button(workspace, "replace-rows", "Book this referral instead", replace)
            if not referral_form.entered_fields(workspace)["further course"]:
                add = functools.partial(referral_form.add_as_further_course, workspace)
                button(workspace, "further-course", "Book it as a further course", add)


def _draw_course(workspace: Workspace, patient: Placement, moving: Entry | None) -> None:
    """Show the course that is to be booked, with a warning where an assumption may well be wrong."""
    text = f"{patient.label}, {patient.category}: {view.course_in_words(patient)}, due {patient.due}."
    if patient.further_course:
        text += " It is a further course of this patient."
    if patient.assumed:
        text += f" Assumed from the category: {', '.join(patient.assumed)}."
    say(text)

    categories = {category.name: category for category in workspace.problem.categories}
    lengths = {course.fractions for course in categories[patient.category].courses}
    is_length_given = moving or referral_form.entered_fields(workspace)["fractions"]
    if "course" in patient.assumed and not is_length_given and len(lengths) > 1:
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


def _draw_offer(offer: Offer, patient: Placement, is_booked_now: bool) -> None:
    """Show one offer's date and room, its timeliness, and what speaks for and against it."""
    heading = "Advised" if offer is patient.booking else "Also possible"
    if is_booked_now:
        heading += ", and booked now"
    say(heading, "small")
    say(view.start_and_room(offer), "title")
    say(view.timeliness(offer), "error" if offer.days_late else "done")
    if offer.days_over_limit:
        say("Prolonged past its limit", "error")
    show([Bullets(view.pros_and_cons(offer, patient))])


def _draw_offers(workspace: Workspace, advice: Booked, moving: Entry | None) -> None:
    """Draw the advised booking and its alternatives side by side, each with a button that takes it."""
    patient = BookingEditor.advised_patient(advice)
    inputs = _offer_inputs(workspace)
    if patient.is_passed_over:
        _draw_other_rows(workspace, patient.label)
        return
    for other in advice.patients:
        if other.status == CANCELLED:
            say(f"Taking a date gives up the earlier row of {other.label} ({other.category}).", "warning")
    present_booking = None
    if moving and moving.start:
        room = workspace.problem.room_names[moving.room or 0]
        present_booking = moving.start, room
        say(f"{patient.label} stays booked for {moving.start} in {room} until you take another date.", "info")
    _draw_course(workspace, patient, moving)

    offers = list(patient.alternatives)
    if patient.booking:
        offers.insert(0, patient.booking)
    else:
        say(f"No date is advised. {patient.reason} This needs a decision by staff.", "warning")
    for number, (column, offer) in enumerate(zip(st.columns(_OFFERS_SHOWN), offers, strict=False), 1):
        with column, st.container(border=True, height="stretch", key=f"offer-{number}"):
            _draw_offer(offer, patient, is_booked_now=(offer.start, offer.room) == present_booking)
            accept = functools.partial(_accept_offer, workspace, advice, offer, inputs)
            style = "primary" if offer is patient.booking else "secondary"
            button(workspace, f"take-{number}", f"Take date {number}", accept, type=style)
    if not patient.booking:
        wait = functools.partial(_accept_offer, workspace, advice, None, inputs)
        button(workspace, "wait", "Put on the waiting list", wait)


def _draw_advice(workspace: Workspace, editor: BookingEditor, policy: Policy, error_area: Any) -> None:
    """Find dates for the referral in the form and draw them; or show why that cannot be done."""
    fields = referral_form.entered_fields(workspace)
    moving = referral_form.row_to_move(workspace, editor)
    try:
        if not (str(fields["label"] or "").strip() and fields["category"]):
            raise InputError("Give the patient's label and category", "label")
        advice = editor.advice(fields, workspace.today, policy, moving, referral_form.is_replacing(workspace))
    except InputError as error:
        with error_area:
            say(error_in_words(error), "error")
        return
    say_all(advice.warnings, "warning")
    _draw_offers(workspace, advice, moving)
    say_all(advice.notes, "small")


def _bookings_in_brief(workspace: Workspace, editor: BookingEditor | None) -> str:
    """A sentence that counts the booked and waiting patients. Empty if the bookings cannot be read."""
    if editor is None:
        return ""
    if not editor.entries:
        return "The calendar is empty."
    outlook = workspace.outlook()
    bookings = workspace.bookings
    source = "The example's invented bookings" if bookings.origin.is_example else bookings.rows.name
    text = f"{source}: {counted(len(outlook.patients), 'patient')} in treatment or still to start"
    if outlook.waiting:
        text += f", and {len(outlook.waiting):,} waiting for a date (see “Change a booking”)"
    return f"{text}."


def _draw_notice(workspace: Workspace) -> None:
    """Show what the last action did, with a button to undo it while it is the last change."""
    with st.container(horizontal=True, vertical_alignment="center"):
        say(workspace.notice, "done")
        if workspace.history and workspace.history[-1] is workspace.noticed_step:
            button(workspace, "undo-here", "Undo that", workspace.undo)


def _draw_changes(workspace: Workspace) -> None:
    """List the changes to the bookings, the latest first, above a button that downloads them."""
    say("Since the bookings were loaded", "title")
    show([Bullets(workspace.bookings.changes[::-1])])
    label = "Download the bookings as Excel"
    download(workspace, "save-here", label, "bookings.xlsx", lambda: workspace.bookings.download())


def draw(workspace: Workspace) -> None:
    """Draw the page Book: loading bookings, a referral's form and its offers, and changing a booking."""
    with st.container(horizontal=True, vertical_alignment="bottom"):
        today_field(workspace)
        policy_name = rule_field(workspace)
        say(_bookings_in_brief(workspace, workspace.booking_editor_if_readable()))
    editor = checked_bookings(workspace)
    is_under_way = editor and (editor.entries or referral_form.wants_dates(workspace))
    load_bookings.draw(workspace, unfold=not is_under_way)
    if editor is None:
        return
    referral_form.draw(workspace)
    error_area = st.container()
    with st.container():
        policy = _prepared_policy(workspace, policy_name)
    with st.container():
        if not referral_form.wants_dates(workspace):
            button(
                workspace,
                "find",
                "Find dates",
                lambda: referral_form.request_dates(workspace),
                type="primary",
            )
        if workspace.notice:
            _draw_notice(workspace)
        if referral_form.wants_dates(workspace):
            if policy:
                _draw_advice(workspace, editor, policy, error_area)
            button(workspace, "clear", "Clear the form", lambda: referral_form.clear(workspace))
    with st.expander("Change a booking"):
        change_booking.draw(workspace, editor)
    if workspace.bookings.changes:
        _draw_changes(workspace)
