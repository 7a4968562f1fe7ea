"""Categories and targets."""

import functools
from typing import Any

import streamlit as st

from pt_gym.booking.problem import BookingCategory
from pt_gym.common.errors import InputError

from ....views.planning import booking_fit
from ...controls import decimal, needed, one_of, optional_number, remembered, some_of, tick, whole
from ...safe_text import say, show
from ...workspace import Workspace
from .key_fields import add_button, key_field, name_field, remove_button

_COURSE = {
    "days": "Days of a course",
    "minutes": "Minutes a session",
    "ready": "Open days of preparation",
    "due": "Open days from referral until due",
}
_MORE_OF_A_COURSE = {"fractions_per_day": "Fractions a day", "first_minutes": "Minutes of the first session"}
_FOR_THE_TIMETABLE = {"setup_minutes": "Set-up minutes", "beam_minutes": "Minutes on the beam"}
_WEIGHTS = {"waiting_cost": "Weight of a day's wait", "late_cost": "Weight of a day late"}


def _course_fields(desk: Workspace, place: int, labels: dict[str, str], columns: Any, below: Any) -> None:
    """A key that varies between courses shows its range. A number then replaces them all."""
    for column, (key, label) in zip(columns, labels.items(), strict=False):
        values = sorted({getattr(course, key) for course in desk.problem.categories[place].courses})
        widget = whole(label, placeholder=f"varies, {values[0]} to {values[-1]}")
        with column:
            key_field(desk, ("category", place, key), widget, None if values[1:] else values[0], below)


def _target(percent: float | str | None) -> float | None:
    if isinstance(percent, str) or (percent and not 1 < percent <= 100):
        raise InputError(
            f"the target is {percent!r}; give a percentage up to 100, such as 95, or leave it empty", "target"
        )
    return round(percent / 100, 9) if percent else None


def _weekly(desk: Workspace, referrals: float | None) -> float:
    if needed(referrals, "referrals a week") < 0:
        raise InputError(f"referrals a week is {referrals:g}; give 0 or more", "arrival_rate")
    return float(f"{(referrals or 0) / len(desk.problem.calendar.weekdays):.9g}")


def _uses(desk: Workspace, place: int, name: str, minutes: int | None) -> dict[str, Any] | None:
    uses = {**desk.problem.categories[place].courses[0].uses, name: minutes}
    return {key: each for key, each in uses.items() if each} or None


def _more(desk: Workspace, place: int, category: BookingCategory) -> None:
    columns, below = st.columns(4), st.container()
    _course_fields(desk, place, _MORE_OF_A_COURSE, columns, below)
    for column, (key, label) in zip(columns[2:], _FOR_THE_TIMETABLE.items(), strict=True):
        with column:
            key_field(desk, ("category", place, key), whole(label), getattr(category, key), below)
    columns, below = st.columns(4), st.container()
    for column, (key, label) in zip(columns, _WEIGHTS.items(), strict=False):
        with column:
            key_field(desk, ("category", place, key), decimal(label), getattr(category, key), below)
    say("The weights say whose waiting matters most when room is short. Only their ratios count.", "small")
    for number, resource in enumerate(desk.problem.resource):
        say(f"Resource {number + 1} is {resource.name}.", "small")
        widget, read = (
            whole(f"Minutes a day of resource {number + 1}"),
            functools.partial(_uses, desk, place, resource.name),
        )
        used = category.courses[0].uses.get(resource.name, 0)
        key_field(
            desk, ("category", place, "uses"), widget, used, read=read, name=f"category-{place}-uses-{number}"
        )


def _category(desk: Workspace, place: int, category: BookingCategory) -> None:
    problem, own = desk.problem, functools.partial(lambda *keys: keys, "category", place)
    columns, below = st.columns(4, vertical_alignment="bottom"), st.container()
    with columns[0]:
        name_field(desk, "category", place, "Name", below)
    with columns[1]:
        weekly = round(category.arrival_rate * len(problem.calendar.weekdays), 3)
        key_field(
            desk,
            own("arrival_rate"),
            decimal("Referrals a week", step=0.1),
            weekly,
            below,
            functools.partial(_weekly, desk),
        )
    with columns[2]:
        target = category.target and round(100 * category.target, 6)
        key_field(
            desk,
            own("target"),
            optional_number("Target: % to start on time", "none"),
            target,
            below,
            _target,
        )
    with columns[3]:
        key_field(desk, own("urgent"), tick("Urgent: keep room for it"), category.urgent, below)
    _course_fields(desk, place, _COURSE, st.columns(4), st.container())
    with st.container():
        if (late := sum(each.share for each in category.courses if each.ready > each.due)) >= 0.005:
            say(
                f"{late:.0%} of these patients are due before their preparation ends, and so will start "
                "late.",
                "warning",
            )
    widget = some_of(
        "Rooms that can treat it", {name: name for name in problem.room_names}, placeholder="All rooms"
    )
    key_field(desk, own("rooms"), widget, list(category.rooms or ()), read=lambda rooms: rooms or None)
    with st.expander("More: sessions, weights and shared resources"):
        _more(desk, place, category)


def part(desk: Workspace) -> None:
    problem = desk.problem
    show([booking_fit.categories_as_set(problem)])
    choices = dict(enumerate(each.name for each in problem.categories))
    row, below = st.container(horizontal=True, vertical_alignment="bottom"), st.container()
    with row:
        place = remembered(desk, "category", one_of("Category to edit", choices), 0)
        remove_button(desk, "category", place, "Remove this category", below)
        add_button(desk, "category", "Add a category", lambda: desk.form.update(category=len(choices)))
    with st.container(border=True):
        _category(desk, place, problem.categories[place])
