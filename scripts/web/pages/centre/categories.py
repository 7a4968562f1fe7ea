"""Categories and targets."""

import functools
from typing import Any

import streamlit as st

from pt_gym.booking.problem import BookingCategory
from pt_gym.common.errors import InputError

from ....views.planning import booking_fit
from ...controls import required_number, stored_field
from ...percentages import TARGET
from ...safe_text import say, show
from ...widgets import checkbox, multiple_choice, number_input, single_choice
from ...workspace import Workspace
from . import courses, disruptions
from .key_fields import add_button, key_field, name_field, percent_field, remove_button

_LEAST_SHARE_TO_WARN = 0.005  # a smaller one would be shown as 0%

# The labels of fields, by their keys.
_FRACTIONS = {"fractions": "Fractions of a course"}
_READY_AND_DUE = {"ready": "Open days of preparation", "due": "Open days from referral until due"}
_MORE_OF_A_COURSE = {"fractions_per_day": "Fractions a day", "first_minutes": "Minutes of the first session"}
_FOR_THE_TIMETABLE = {"setup_minutes": "Set-up minutes", "beam_minutes": "Minutes on the beam"}


def _arrival_rate(workspace: Workspace, weekly_referrals: float | None) -> float:
    """The referrals on each open day, from a typed number for a week."""
    referrals = required_number(weekly_referrals, "referrals a week")
    if referrals < 0:
        raise InputError(f"referrals a week is {referrals:g}; give 0 or more", "arrival_rate")
    return workspace.centre_editor.daily_rate(referrals or 0)


def _uses_with(workspace: Workspace, index: int, resource: str, minutes: int | None) -> dict[str, Any] | None:
    """A category's `uses` with these minutes a day of one resource; or None if it then uses nothing."""
    uses = {**workspace.problem.categories[index].courses[0].uses, resource: minutes}
    return {name: used for name, used in uses.items() if used} or None


def _draw_more_fields(workspace: Workspace, index: int, category: BookingCategory) -> None:
    """Draw a category's rarer fields: its sessions, its weights and the resources that it uses."""
    columns = st.columns(4)
    error_area = st.container()
    courses.draw_numbers(workspace, index, _MORE_OF_A_COURSE, columns, error_area)
    for column, (key, label) in zip(columns[2:], _FOR_THE_TIMETABLE.items(), strict=True):
        with column:
            key_field(
                workspace, ("category", index, key), number_input(label), getattr(category, key), error_area
            )
    left, right = st.columns(2)
    error_area = st.container()
    with left:
        courses.draw_waiting_cost(workspace, index, error_area)
    with right:
        widget = number_input("Weight of a day late")
        key_field(workspace, ("category", index, "late_cost"), widget, category.late_cost, error_area)
    say("The weights say whose waiting matters most when room is short. Only their ratios count.", "small")
    for number, resource in enumerate(workspace.problem.resource):
        say(f"Resource {number + 1} is {resource.name}.", "small")
        widget = number_input(f"Minutes a day of resource {number + 1}")
        parse = functools.partial(_uses_with, workspace, index, resource.name)
        used = category.courses[0].uses.get(resource.name, 0)
        key_field(
            workspace,
            ("category", index, "uses"),
            widget,
            used,
            parse=parse,
            name=f"category-{index}-uses-{number}",
        )


def _draw_main_fields(workspace: Workspace, index: int, category: BookingCategory) -> None:
    """Draw a row with a category's name, referrals a week, target and urgency."""
    path = "category", index
    columns = st.columns(4, vertical_alignment="bottom")
    error_area = st.container()
    with columns[0]:
        name_field(workspace, "category", index, "Name", error_area)
    with columns[1]:
        widget = number_input("Referrals a week")
        weekly = round(category.arrival_rate * len(workspace.problem.calendar.weekdays), 3)
        parse = functools.partial(_arrival_rate, workspace)
        key_field(workspace, (*path, "arrival_rate"), widget, weekly, error_area, parse)
    with columns[2]:
        widget = number_input("Target: % to start on time", "none")
        percent_field(workspace, path, TARGET, widget, category.target, error_area)
    with columns[3]:
        widget = checkbox("Urgent: keep room for it")
        key_field(workspace, (*path, "urgent"), widget, category.urgent, error_area)


def _draw_category(workspace: Workspace, index: int, category: BookingCategory) -> None:
    """Draw all fields of one category, with a warning if some of its patients cannot start on time."""
    _draw_main_fields(workspace, index, category)
    columns = st.columns(4, vertical_alignment="bottom")
    error_area = st.container()
    courses.draw_numbers(workspace, index, _FRACTIONS, columns, error_area)
    with columns[1]:
        courses.draw_minutes(workspace, index, error_area)
    courses.draw_numbers(workspace, index, _READY_AND_DUE, columns[2:], error_area)
    with st.container():
        late_share = sum(course.share for course in category.courses if course.ready > course.due)
        if late_share >= _LEAST_SHARE_TO_WARN:
            say(
                f"{late_share:.0%} of these patients are due before their preparation ends, and so will "
                "start late.",
                "warning",
            )
    choices = {name: name for name in workspace.problem.room_names}
    widget = multiple_choice("Rooms that can treat it", choices, placeholder="All rooms")
    rooms = list(category.rooms or ())
    key_field(workspace, ("category", index, "rooms"), widget, rooms, parse=lambda chosen: chosen or None)
    with st.expander("More: alternate days, start days and pauses"):
        courses.draw_spacing(workspace, index)
    with st.expander("More: cancellations, no-shows and dropouts"):
        disruptions.draw_chances(workspace, index, category)
    with st.expander("More: sessions, weights and shared resources"):
        _draw_more_fields(workspace, index, category)


def draw(workspace: Workspace) -> None:
    """Draw the tab Categories and targets: a table of all, and the fields of the chosen one."""
    problem = workspace.problem
    show([booking_fit.category_settings_table(problem)])
    choices = dict(enumerate(category.name for category in problem.categories))
    row = st.container(horizontal=True, vertical_alignment="bottom")
    error_area = st.container()
    with row:
        index = stored_field(workspace, "category", single_choice("Category to edit", choices), 0)
        remove_button(workspace, "category", index, "Remove this category", error_area)
        add_button(
            workspace, "category", "Add a category", lambda: workspace.form.update(category=len(choices))
        )
    with st.container(border=True):
        _draw_category(workspace, index, problem.categories[index])
    disruptions.draw_bring_forward(workspace)
