"""What the pages Book and Calendar share: today's date, the table of bookings, and the rule."""

from datetime import date

import streamlit as st

from pt_gym.common.errors import InputError
from pt_planner.facade import Ledger

from ...controls import day, field, one_of, remembered
from ...safe_text import say
from ...wording import explain
from ...workspace import Workspace
from . import doubts

RULES = {"protect": "Keep room for urgent patients", "earliest": "The first date that fits"}


def today_field(desk: Workspace) -> None:
    field(desk, "today", day("Today", width=160), desk.today, lambda when: desk.form.update(today=when))


def rule_field(desk: Workspace) -> str:
    return remembered(desk, "rule", one_of("How dates are chosen", RULES, width=280), "protect")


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
        doubts.part(desk)
        return ledger
