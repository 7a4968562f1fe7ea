"""The fields of a category's courses. What is entered in one then holds for all its courses."""

import calendar
from collections.abc import Callable, Mapping
from typing import Any

import streamlit as st

from pt_gym.booking.courses.course import EVERY_WEEKDAY, Course
from pt_gym.booking.courses.spacing import WEEK
from pt_gym.booking.fields import WEEKDAYS

from ...percentages import PROLONGATION_TARGET
from ...safe_text import say
from ...widgets import checkbox, multiple_choice, number_input, text_input
from ...workspace import Workspace
from .key_fields import key_field, percent_field
from .typed_values import format_minutes, format_waiting_cost, parse_session_minutes, parse_waiting_cost

_VARIES = "varies between courses"
_WEEKDAY_CHOICES = dict(zip(WEEKDAYS, calendar.day_name, strict=True))


def _distinct(workspace: Workspace, index: int, value_of: Callable[[Course], Any]) -> list[Any]:
    """The distinct values that `value_of` gives for the courses of the category with this index."""
    return list(dict.fromkeys(map(value_of, workspace.problem.categories[index].courses)))


def draw_numbers(
    workspace: Workspace, index: int, labels: Mapping[str, str], columns: Any, error_area: Any
) -> None:
    """Draw a field for each of these whole numbers of a category's courses, one in each of `columns`.

    A key that varies between courses shows its range.
    """
    for column, (key, label) in zip(columns, labels.items(), strict=False):
        values = sorted({getattr(course, key) for course in workspace.problem.categories[index].courses})
        widget = number_input(label, placeholder=f"varies, {values[0]} to {values[-1]}")
        common_value = values[0] if len(values) == 1 else None
        with column:
            key_field(workspace, ("category", index, key), widget, common_value, error_area)


def draw_minutes(workspace: Workspace, index: int, error_area: Any) -> None:
    """Draw the field for the minutes of a session: one number, or one for each fraction."""
    usual = _distinct(workspace, index, lambda course: course.minutes)
    minutes = _distinct(workspace, index, lambda course: course.minutes_by_fraction or course.minutes)
    placeholder = f"varies, {min(usual)} to {max(usual)}" if len(usual) > 1 else _VARIES
    widget = text_input(
        "Minutes a session",
        placeholder=placeholder,
        help="One number, or one for each fraction with commas between.",
    )
    shown = format_minutes(minutes[0]) if len(minutes) == 1 else ""
    key_field(workspace, ("category", index, "minutes"), widget, shown, error_area, parse_session_minutes)


def draw_waiting_cost(workspace: Workspace, index: int, error_area: Any) -> None:
    """Draw the field for the weight of a day's wait: one number, or steps."""
    costs = _distinct(workspace, index, lambda course: course.waiting_cost)
    widget = text_input(
        "Weight of a day's wait",
        placeholder=_VARIES,
        help="One number, or steps such as: 1 from day 1; 5 from day 15",
    )
    shown = format_waiting_cost(costs[0]) if len(costs) == 1 else ""
    key_field(workspace, ("category", index, "waiting_cost"), widget, shown, error_area, parse_waiting_cost)


def _draw_limit(
    workspace: Workspace, index: int, key: str, label: str, unset: tuple[int | None, str], error_area: Any
) -> None:
    """Draw a field for a number that a course need not have. `unset` is its value then, and its words."""
    default, words = unset
    values = _distinct(workspace, index, lambda course: getattr(course, key))
    widget = number_input(label, words if len(values) == 1 else _VARIES)
    shown = values[0] if len(values) == 1 and values[0] != default else None
    key_field(workspace, ("category", index, key), widget, shown, error_area)


def _draw_weekdays(workspace: Workspace, index: int, key: str, label: str, error_area: Any) -> None:
    """Draw a choice of the weekdays on which a category's courses may start, or may be treated."""
    values = _distinct(workspace, index, lambda course: getattr(course, key))
    widget = multiple_choice(
        label, _WEEKDAY_CHOICES, placeholder="Any open day" if len(values) == 1 else _VARIES
    )
    is_limited = len(values) == 1 and values[0] != EVERY_WEEKDAY
    shown = [WEEKDAYS[weekday] for weekday in values[0]] if is_limited else []
    key_field(workspace, ("category", index, key), widget, shown, error_area, lambda days: days or None)


def draw_spacing(workspace: Workspace, index: int) -> None:
    """Draw the fields that say on which days a category's fractions fall, and whether a course can pause."""
    columns = st.columns(3, vertical_alignment="bottom")
    error_area = st.container()
    limits = {
        "days_between": ("Days from one treatment to the next (2 is alternate days)", (1, "1")),
        "days_per_week": ("Most treatment days a week", (WEEK, "no limit")),
        "max_prolongation": ("Limit on pauses: days by which it may end later", (None, "it cannot pause")),
    }
    for column, (key, (label, unset)) in zip(columns, limits.items(), strict=True):
        with column:
            _draw_limit(workspace, index, key, label, unset, error_area)
    left, right = st.columns(2)
    error_area = st.container()
    with left:
        _draw_weekdays(workspace, index, "start_on", "Start days", error_area)
    with right:
        _draw_weekdays(workspace, index, "treat_on", "Treatment days", error_area)
    widget = number_input("Target: % of courses to end within the limit on pauses", "none")
    target = workspace.problem.categories[index].prolongation_target
    percent_field(workspace, ("category", index), PROLONGATION_TARGET, widget, target)
    doubles = _distinct(workspace, index, lambda course: course.twice_daily_make_up)
    label = "A missed session may be given as a day's second"
    widget = checkbox(label if len(doubles) == 1 else f"{label} ({_VARIES})")
    path = "category", index, "twice_daily_make_up"
    key_field(workspace, path, widget, all(doubles), parse=lambda is_allowed: is_allowed or None)
    say(
        "A course with a limit on pauses waits while none of its rooms is open, and keeps all its fractions. "
        "Without one, it cannot be booked across such days.",
        "small",
    )
