"""What the pages Book and Calendar share: today's date, the table of bookings, and the rule."""

import functools
from datetime import date

import streamlit as st

from baselines.booking.ledger import Ledger
from pt_gym.errors import InputError

from ..controls import button, day, field, one_of, remembered, uploader
from ..documents import Bookings, Upload
from ..showing import say
from ..wording import SWITCHES, counted, explain
from ..workspace import Workspace, no_bookings
from .replacing import ask_first, confirmation

RULES = {"protect": "Keep room for urgent patients", "earliest": "The first date that fits"}
_OFFERED, _UNCLEAR = "offered-bookings", "unclear-bookings"


def today_field(desk: Workspace) -> None:
    field(desk, "today", day("Today", width=160), desk.today, lambda when: desk.form.update(today=when))


def rule_field(desk: Workspace) -> str:
    return remembered(desk, "rule", one_of("How dates are chosen", RULES, width=280), "protect")


def _open(desk: Workspace, what: str, bookings: Bookings) -> None:
    def replace() -> None:
        desk.change(what, None, bookings)
        desk.news = f"{what}."

    ask_first(desk, _OFFERED, bool(desk.bookings.unsaved), replace)


def _load(desk: Workspace, upload: Upload, day_first: bool | None = None) -> None:
    desk.form.pop(_UNCLEAR, None)
    try:
        ledger = Ledger(desk.problem, upload.open(), day_first)
    except InputError as error:
        if error.field != "day_first":
            raise
        desk.form[_UNCLEAR] = upload, explain(error)
    else:
        what = f"Loaded {counted(len(ledger.table.entries), 'booking')} from {upload.name}"
        _open(desk, what, Bookings.opened(ledger.rows()))


def loader(desk: Workspace) -> None:
    say(
        "A row for each patient, with their label, category, start and room. It may also have days, "
        "minutes, ready date and due date. A file that you downloaded here will do.",
        "small",
    )
    uploader(desk, "bookings-file", "Your bookings (Excel or CSV)", lambda upload: _load(desk, upload))
    with st.container():
        if _UNCLEAR in desk.form:
            upload, why = desk.form[_UNCLEAR]
            say(why, "error")
            with st.container(horizontal=True):
                for is_first, words in zip((False, True), SWITCHES["day_first"], strict=True):
                    button(desk, f"order-{is_first}", words, functools.partial(_load, desk, upload, is_first))
    confirmation(
        desk, _OFFERED, f"You have not downloaded {counted(desk.bookings.unsaved, 'change')} to the bookings."
    )
    button(
        desk,
        "no-bookings",
        "Start an empty calendar",
        lambda: _open(desk, "Started an empty calendar", no_bookings()),
    )


def readable(desk: Workspace) -> Ledger | None:
    """The bookings, with what a reader must know of them."""
    with st.container():
        try:
            ledger = desk.ledger()
        except InputError as error:
            say(
                f"The bookings are not of this centre: {explain(error)} They are kept, and can be "
                "downloaded. On the page Book, load others or start an empty calendar.",
                "error",
            )
            return None
        if desk.bookings.origin.is_example and not desk.centre.origin.is_example:
            say(
                "These are the example's invented bookings. Load your own, or start an empty calendar.",
                "warning",
            )
        elif desk.today != date.today() and not desk.bookings.origin.is_example:
            say(f"Today is set to {desk.today}, and this computer's date is {date.today()}.", "warning")
        return ledger
