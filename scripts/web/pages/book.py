"""Book: three dates and rooms for one referral."""

import functools
from datetime import date
from typing import Any

import streamlit as st

import baselines
from baselines.booking.book import ALREADY, NOT_BOOKED, Booked
from baselines.booking.ledger import Ledger
from baselines.booking.offers import Offer
from baselines.policies import Policy
from pt_gym.errors import InputError
from pt_gym.tables.bookings import Entry

from ...views import bookings as view
from ...views.document import Bullets
from ..controls import button, day, download, one_of, optional_number, remembered, text
from ..progress import follow
from ..showing import say, say_all, show
from ..wording import counted, explain
from ..workspace import Workspace
from .bookings import loader, readable, rule_field, today_field

_RULE, _REFERRAL, _ASKED = "rule", "referral", "asked"
_OPTIONAL = {
    "days": optional_number("Days of the course", "usual", width=120),
    "minutes": optional_number("Minutes a session", "usual", width=120),
    "referral date": day("Referred, if not today", width=148),
    "ready date": day("Ready, if known", width=148),
    "due date": day("Due, if known", width=148),
}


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
        "That takes about half a minute after each change to the centre. “The first date that fits” needs "
        "no preparing.",
        "small",
    )
    return None


def _form(desk: Workspace) -> Any:
    """Returns the container below it."""
    referral, names = (
        desk.form.setdefault(_REFERRAL, {}),
        {each.name: each.name for each in desk.problem.categories},
    )
    widgets = {
        "label": text("Patient's label", placeholder="an ID, no name", width=130),
        "category": one_of("Category", names, width=170),
    }
    with st.container(horizontal=True, gap="xsmall"):
        for name, widget in (widgets | _OPTIONAL).items():
            remembered(desk, f"referral-{name}", widget, "" if name == "label" else None, referral)
    return st.container()


def _enter(desk: Workspace, referral: dict[str, Any]) -> None:
    desk.form |= {_REFERRAL: referral, _ASKED: True}


def _state(desk: Workspace) -> tuple[Any, ...]:
    """All that an offer depends on."""
    return desk.ledger(), desk.today, desk.form.get("rule"), dict(desk.form[_REFERRAL])


def _take(desk: Workspace, advice: Booked, offer: Offer | None, offered_in: tuple[Any, ...]) -> None:
    if offered_in != _state(desk):
        raise InputError("the referral or the calendar has just changed; look at the dates again", "offer")
    ledger, *_, asked = offered_in
    label = advice.patients[0].label
    what = f"Booked {label} for {view.place_of(offer)}" if offer else f"Put {label} on the waiting list"
    desk.rebook(what, ledger.taking(advice, offer), lambda: _enter(desk, asked))
    desk.form |= {_REFERRAL: {}, _ASKED: False}


def _offers(desk: Workspace, advice: Booked) -> None:
    (patient,), state = advice.patients, _state(desk)
    if patient.status in (ALREADY, NOT_BOOKED):
        reason = patient.reason.replace("Empty that cell to have it booked.", "")
        say(
            f"{patient.label} is in the bookings already. {reason} To move it, see “Change a booking” below.",
            "error",
        )
        return
    assumed = f" Assumed from the category: {', '.join(patient.assumed)}." * bool(patient.assumed)
    say(f"{patient.label}, {patient.category}: {view.course_in_words(patient)}, due {patient.due}.{assumed}")
    lengths = [
        course.days
        for each in desk.problem.categories
        if each.name == patient.category
        for course in each.courses
    ]
    if not desk.form[_REFERRAL].get("days") and "course" in patient.assumed and min(lengths) < max(lengths):
        say(
            f"Courses of {patient.category} last from {min(lengths)} to {max(lengths)} days. Give this "
            f"patient's days if they are not {patient.days}, or the wrong days will be held.",
            "warning",
        )
    offers = [*filter(None, [patient.booking]), *patient.alternatives]
    if not patient.booking:
        say(f"No date is advised. {patient.reason} This needs a decision by staff.", "warning")
    for number, (column, offer) in enumerate(zip(st.columns(3), offers, strict=False), 1):
        is_advised = offer is patient.booking
        with column, st.container(border=True, height="stretch", key=f"offer-{number}"):
            say("Advised" if is_advised else "Also possible", "small")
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
    referral = {name: desk.form[_REFERRAL].get(name) for name in ("label", "category", *_OPTIONAL)}
    try:
        if not (str(referral["label"] or "").strip() and referral["category"]):
            raise InputError("Give the patient's label and category", "label")
        advice = ledger.advice(referral, desk.today, rule)
    except InputError as error:
        with below:
            say(explain(error), "error")
        return
    say_all(advice.warnings, "warning")
    _offers(desk, advice)
    say_all(advice.notes, "small")


def _describe(desk: Workspace, entry: Entry) -> str:
    where = (
        f"{entry.start} in {desk.problem.room_names[entry.room or 0]}"
        if entry.start
        else entry.stopped or "waiting"
    )
    return f"{entry.label} ({desk.problem.categories[entry.category].name}): {where}"


def _changes(desk: Workspace, ledger: Ledger) -> None:
    today = desk.today
    ahead = {each.line: each for each in ledger.table.entries if (each.start or date.max) >= today}
    entries = ahead | {each.entry.line: each.entry for each in desk.outlook().patients}
    widget = one_of("Booking to change", {line: _describe(desk, each) for line, each in entries.items()})
    if (line := remembered(desk, f"change-{id(desk.bookings.origin)}", widget)) is None:
        return
    entry = entries[line]

    def rebook() -> None:
        if entry.start or entry.stopped:
            desk.rebook(f"Put {entry.label} back on the waiting list", ledger.releasing(entry))
        _enter(desk, {"label": entry.label, "category": desk.problem.categories[entry.category].name})

    cancel = lambda: desk.rebook(f"Cancelled the booking of {entry.label}", ledger.cancelling(entry))  # noqa: E731
    with st.container(horizontal=True):
        button(
            desk,
            "rebook",
            "Find another date" if entry.start else "Find a date",
            rebook,
            disabled=line not in ahead,
        )
        button(desk, "cancel-booking", "Cancel the booking", cancel, disabled=bool(entry.stopped))
    if line not in ahead:
        say("This course has begun, so it cannot be moved.", "small")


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
    with st.expander(
        "Load bookings", expanded=not (ledger and (ledger.table.entries or desk.form.get(_ASKED)))
    ):
        loader(desk)
    if ledger is None:
        return
    below = _form(desk)
    with st.container():
        rule = _rule(desk, name)
    with st.container():
        if not desk.form.get(_ASKED):
            button(desk, "find", "Find dates", lambda: desk.form.update({_ASKED: True}), type="primary")
        if desk.news:
            with st.container(horizontal=True, vertical_alignment="center"):
                say(desk.news, "done")
                if desk.history and desk.news.startswith(desk.history[-1].what):
                    button(desk, "undo-here", "Undo that", desk.undo)
        if desk.form.get(_ASKED) and rule:
            _advise(desk, ledger, rule, below)
    with st.expander("Change a booking"):
        _changes(desk, ledger)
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
