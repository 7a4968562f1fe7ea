"""Change a booking: find it another date, or cancel it."""

from datetime import date

import streamlit as st

from pt_planner.facade import Entry, Ledger

from ...controls import button, one_of, remembered
from ...safe_text import say
from ...workspace import Workspace
from . import referral_form as referral

_NAMED = 3


def describe(desk: Workspace, entry: Entry) -> str:
    where = (
        f"{entry.start} in {desk.problem.room_names[entry.room or 0]}"
        if entry.start
        else entry.stopped or "waiting"
    )
    return f"{entry.label} ({desk.problem.categories[entry.category].name}): {where}"


def _move(desk: Workspace, entry: Entry) -> None:
    """A row that says nothing of when the patient is ready shows that they are by their start."""
    fields = {
        "label": entry.label,
        "category": desk.problem.categories[entry.category].name,
        "ready date": None if entry.ready or entry.referred else entry.start,
    }
    referral.enter(desk, fields, entry)


def _cancel(desk: Workspace, ledger: Ledger, entry: Entry) -> None:
    before = {each.entry.line: each.sooner for each in desk.outlook().late}
    desk.rebook(f"Cancelled the booking of {entry.label}", ledger.cancelling(entry))
    helped = [
        each for each in desk.outlook().late if each.sooner and each.sooner != before.get(each.entry.line)
    ]
    helped.sort(key=lambda each: (not desk.problem.categories[each.entry.category].urgent, -each.days_late))
    if named := [f"{each.entry.label} from {each.sooner}" for each in helped[:_NAMED]]:
        desk.news += f" That leaves room for one of these late patients to start sooner: {', '.join(named)}."


def part(desk: Workspace, ledger: Ledger) -> None:
    today = desk.today
    ahead = {each.line: each for each in ledger.table.entries if (each.start or date.max) >= today}
    entries = ahead | {each.entry.line: each.entry for each in desk.outlook().patients}
    widget = one_of("Booking to change", {line: describe(desk, each) for line, each in entries.items()})
    if (line := remembered(desk, f"change-{id(desk.bookings.origin)}", widget)) is None:
        return
    entry = entries[line]
    with st.container(horizontal=True):
        words = "Find another date" if entry.start else "Find a date"
        button(desk, "rebook", words, lambda: _move(desk, entry), disabled=line not in ahead)
        button(
            desk,
            "cancel-booking",
            "Cancel the booking",
            lambda: _cancel(desk, ledger, entry),
            disabled=bool(entry.stopped),
        )
    if line not in ahead:
        say("This course has begun, so it cannot be moved.", "small")
