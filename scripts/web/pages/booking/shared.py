"""What the pages Book and Calendar share: today's date, the table of bookings, and the rule."""

from datetime import date

import streamlit as st

from pt_gym.common.errors import InputError
from pt_planner.facade import BookingEditor

from ...controls import field, stored_field
from ...safe_text import say
from ...widgets import date_input, single_choice
from ...wording import error_in_words
from ...workspace import Workspace
from . import doubts

RULES = {"protect": "Keep room for urgent patients", "earliest": "The first date that fits"}


def today_field(workspace: Workspace) -> None:
    """Draw the field that sets the date from which the app books."""
    field(
        workspace,
        "today",
        date_input("Today", width=160),
        workspace.today,
        lambda when: workspace.form.update(today=when),
    )


def rule_field(workspace: Workspace) -> str:
    """Draw the list of booking policies, and return the chosen one's name."""
    return stored_field(workspace, "rule", single_choice("How dates are chosen", RULES, width=280), "protect")


def checked_bookings(workspace: Workspace) -> BookingEditor | None:
    """Draw any warnings and questions about the bookings. Returns their editor, or None if unreadable."""
    with st.container():
        try:
            editor = workspace.booking_editor()
        except InputError as error:
            say(
                f"The bookings are not of this centre: {error_in_words(error)} They are kept, and can be "
                "downloaded. On the page Book, load others or start an empty calendar.",
                "error",
            )
            return None
        if workspace.bookings.origin.is_example and not workspace.centre.origin.is_example:
            say(
                "These are the example's invented bookings. Load your own, or start an empty calendar.",
                "warning",
            )
        elif workspace.today != date.today() and not workspace.bookings.origin.is_example:
            say(f"Today is set to {workspace.today}, and this computer's date is {date.today()}.", "warning")
        doubts.draw(workspace)
        return editor
