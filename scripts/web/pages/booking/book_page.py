"""Book: three dates and rooms for one referral."""

import functools
from typing import Any

import streamlit as st

import baselines
from baselines.core.policies import Policy
from pt_gym.common.argument_checks import counted
from pt_gym.common.errors import InputError
from pt_gym.logs.statuses import CANCELLED
from pt_planner import Booked
from pt_planner.facade import ALREADY, NOT_BOOKED, UNDECIDED, Entry, Ledger, Offer, advised_patient, label_key

from ....render.document import Bullets
from ....views.planning import bookings as view
from ...controls import button, download
from ...progress import follow
from ...safe_text import say, say_all, show
from ...wording import explain
from ...workspace import Workspace
from . import change_booking as changing
from . import referral_form as referral
from .load_bookings import loader
from .shared import readable, rule_field, today_field

_RULE = "rule"


def _rule(desk: Workspace, name: str) -> Policy | None:
    problem = desk.problem
    job = desk.jobs.ensure(
        _RULE,
        "Preparing for this centre",
        (problem, name),
        lambda progress: baselines.policy(name, problem, progress=progress),
    )
    if follow(desk, job, lambda: desk.jobs.forget(_RULE)):
        return job.result
    say(
        "That takes up to a minute after each change to the centre. “The first date that fits” needs "
        "no preparing.",
        "small",
    )
    return None


def _state(desk: Workspace) -> tuple[Any, ...]:
    """All that an offer depends on."""
    return (
        desk.ledger(),
        desk.today,
        desk.form.get("rule"),
        referral.is_replacing(desk),
        referral.entered(desk),
    )


def _take(desk: Workspace, advice: Booked, offer: Offer | None, offered_in: tuple[Any, ...]) -> None:
    if offered_in != _state(desk):
        raise InputError("the referral or the calendar has just changed; look at the dates again", "offer")
    ledger, *_, asked = offered_in
    label = advised_patient(advice).label
    moving = referral.moving(desk, ledger)
    if moving and moving.start and offer:
        what = f"Moved {label} from {moving.start} to {view.place_of(offer)}"
    else:
        what = f"Booked {label} for {view.place_of(offer)}" if offer else f"Put {label} on the waiting list"
    desk.rebook(what, ledger.taking(advice, offer), lambda: referral.enter(desk, asked, moving))
    referral.enter(desk, {})


def _other_rows(desk: Workspace, label: str) -> None:
    """Show the rows that keep a referral from being booked, and offer to book it in their place."""
    rows = [entry for entry in desk.ledger().table.entries if entry.key == label_key(label)]
    say(
        f"{label} is in the bookings already. To move a booking, see “Change a booking” below. For a second "
        "course at the same time, give it a label of its own.",
        "error",
    )
    show([Bullets([changing.describe(desk, entry) for entry in rows])])
    if not referral.moving(desk, desk.ledger()):
        button(desk, "replace-rows", "Book this referral instead", lambda: referral.replace_other_rows(desk))


def _offers(desk: Workspace, advice: Booked, moving: Entry | None) -> None:
    patient = advised_patient(advice)
    state = _state(desk)
    if patient.status in (ALREADY, NOT_BOOKED, UNDECIDED):
        _other_rows(desk, patient.label)
        return
    for given_up in advice.patients:
        if given_up.status == CANCELLED:
            say(
                f"Taking a date gives up the earlier row of {given_up.label} ({given_up.category}).",
                "warning",
            )
    held = moving and moving.start and (moving.start, desk.problem.room_names[moving.room or 0])
    if held:
        say(f"{patient.label} stays booked for {held[0]} in {held[1]} until you take another date.", "info")
    assumed = f" Assumed from the category: {', '.join(patient.assumed)}." * bool(patient.assumed)
    say(f"{patient.label}, {patient.category}: {view.course_in_words(patient)}, due {patient.due}.{assumed}")
    lengths = [
        course.days
        for each in desk.problem.categories
        if each.name == patient.category
        for course in each.courses
    ]
    if (
        "course" in patient.assumed
        and not (moving or referral.entered(desk)["days"])
        and min(lengths) < max(lengths)
    ):
        say(
            f"Courses of {patient.category} differ in length. Give this patient's days if they are not "
            f"{patient.days}, or the wrong days will be held.",
            "warning",
        )
    if "ready date" in patient.assumed and patient.ready > patient.due:
        say(
            "The usual preparation ends after the due date. If they can be ready sooner, give that date.",
            "warning",
        )
    offers = [*filter(None, [patient.booking]), *patient.alternatives]
    if not patient.booking:
        say(f"No date is advised. {patient.reason} This needs a decision by staff.", "warning")
    for number, (column, offer) in enumerate(zip(st.columns(3), offers, strict=False), 1):
        is_advised = offer is patient.booking
        with column, st.container(border=True, height="stretch", key=f"offer-{number}"):
            standing = "Advised" if is_advised else "Also possible"
            say(standing + ", and booked now" * ((offer.start, offer.room) == held), "small")
            say(view.place_of(offer), "title")
            say(view.timeliness(offer), "error" if offer.days_late else "done")
            show([Bullets(view.reasons(offer, patient))])
            take = functools.partial(_take, desk, advice, offer, state)
            button(
                desk,
                f"take-{number}",
                f"Take date {number}",
                take,
                type="primary" if is_advised else "secondary",
            )
    if not patient.booking:
        button(
            desk,
            "wait",
            "Put on the waiting list",
            functools.partial(_take, desk, advice, None, state),
        )


def _advise(desk: Workspace, ledger: Ledger, rule: Policy, below: Any) -> None:
    fields, moving = referral.entered(desk), referral.moving(desk, ledger)
    try:
        if not (str(fields["label"] or "").strip() and fields["category"]):
            raise InputError("Give the patient's label and category", "label")
        advice = ledger.advice(fields, desk.today, rule, moving, referral.is_replacing(desk))
    except InputError as error:
        with below:
            say(explain(error), "error")
        return
    say_all(advice.warnings, "warning")
    _offers(desk, advice, moving)
    say_all(advice.notes, "small")


def _standing(desk: Workspace, ledger: Ledger | None) -> str:
    if ledger is None or not ledger.table.entries:
        return "The calendar is empty." * bool(ledger)
    found = desk.outlook()
    whose = "The example's invented bookings" if desk.bookings.origin.is_example else desk.bookings.rows.name
    waiting = f", and {len(found.waiting):,} waiting for a date (see “Change a booking”)" * bool(
        found.waiting
    )
    return f"{whose}: {counted(len(found.patients), 'patient')} in treatment or still to start{waiting}."


def page(desk: Workspace) -> None:
    with st.container(horizontal=True, vertical_alignment="bottom"):
        today_field(desk)
        name = rule_field(desk)
        say(_standing(desk, desk.ledger_if_readable()))
    ledger = readable(desk)
    loader(desk, not (ledger and (ledger.table.entries or referral.is_asked(desk))))
    if ledger is None:
        return
    referral.form(desk)
    below = st.container()
    with st.container():
        rule = _rule(desk, name)
    with st.container():
        if not referral.is_asked(desk):
            button(desk, "find", "Find dates", lambda: referral.ask(desk), type="primary")
        if desk.news:
            with st.container(horizontal=True, vertical_alignment="center"):
                say(desk.news, "done")
                if desk.history and desk.history[-1] is desk.step_in_news:
                    button(desk, "undo-here", "Undo that", desk.undo)
        if referral.is_asked(desk):
            if rule:
                _advise(desk, ledger, rule, below)
            button(desk, "clear", "Clear the form", lambda: referral.enter(desk, {}))
    with st.expander("Change a booking"):
        changing.part(desk, ledger)
    if changes := desk.bookings.changes:
        say("Since the bookings were loaded", "title")
        show([Bullets(changes[::-1])])
        download(
            desk,
            "save-here",
            "Download the bookings as Excel",
            "bookings.xlsx",
            lambda: desk.bookings.download(),
        )
