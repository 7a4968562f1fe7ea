"""The fields for a centre's breakdowns, cancellations, no-shows and dropouts, which scenarios simulate."""

import streamlit as st

from pt_gym.booking.disruption_keys import DEFAULT_REPAIR_MINUTES, OUTAGE_DEFAULTS
from pt_gym.booking.problem import Beam, BookingCategory, Room

from ...percentages import CANCELLATION, DROPOUT, NO_SHOW, UPTIME, as_percent
from ...safe_text import say
from ...widgets import checkbox, number_input
from ...workspace import Workspace
from .key_fields import key_field, percent_field

_CHANCES = {
    CANCELLATION: "Cancellations: % of booked patients who never start",
    NO_SHOW: "No-shows: % of sessions that the patient misses",
    DROPOUT: "Dropouts: % chance of stopping after each treatment day",
}


def _draw_machine(
    workspace: Workspace, path: tuple[str | int, ...], title: str, machine: Room | Beam
) -> None:
    """Draw a row with the uptime and the mean length of a breakdown, of a room or the beam."""
    left, right = st.columns(2)
    error_area = st.container()
    with left:
        widget = number_input(f"{title}: % uptime", f"{as_percent(OUTAGE_DEFAULTS['uptime']):g}")
        percent_field(workspace, path, UPTIME, widget, machine.uptime, error_area)
    with right:
        widget = number_input(f"{title}: mean minutes of a breakdown", str(DEFAULT_REPAIR_MINUTES))
        key_field(workspace, (*path, "repair_minutes"), widget, machine.repair_minutes, error_area)


def draw_breakdowns(workspace: Workspace) -> None:
    """Draw the fields that say how often and how long each room, and any shared beam, breaks down."""
    problem = workspace.problem
    say(
        "Uptime is the share of its open time in which a room works, planned closures aside. Scenarios "
        "simulate breakdowns at random. Book does not expect any, and a real one goes under Proposals.",
        "small",
    )
    for index, room in enumerate(problem.room):
        _draw_machine(workspace, ("room", index), f"Room {index + 1}", room)
    if problem.beam:
        _draw_machine(workspace, ("beam",), "The beam", problem.beam)
        say("While the beam is down, no room treats.", "small")


def _share_stopped(category: BookingCategory) -> float:
    """The share of a category's started courses that a dropout stops before their end."""
    return sum(course.share * (1 - category._completion_probability(course)) for course in category.courses)


def draw_chances(workspace: Workspace, index: int, category: BookingCategory) -> None:
    """Draw the fields for a category's cancellations, no-shows and dropouts."""
    columns = st.columns(len(_CHANCES), vertical_alignment="bottom")
    error_area = st.container()
    for column, (chance, label) in zip(columns, _CHANCES.items(), strict=True):
        with column:
            share = getattr(category, chance.key)
            percent_field(workspace, ("category", index), chance, number_input(label, "0"), share, error_area)
    note = "Scenarios simulate these at random. Book does not expect any."
    if category.dropout:
        note = f"About {_share_stopped(category):.1%} of these courses then stop early. {note}"
    say(note, "small")


def draw_bring_forward(workspace: Workspace) -> None:
    """Draw the box that says whether a simulation offers freed minutes to those who have not started."""
    key_field(
        workspace,
        ("bring_forward",),
        checkbox(
            "Scenarios fill cancellations: freed time goes to patients of any category who have not started"
        ),
        workspace.problem.bring_forward,
        parse=lambda is_filled: is_filled or None,
    )
