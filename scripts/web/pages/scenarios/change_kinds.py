"""The kinds of change that a case can make, and the fields that ask for each one's value."""

import calendar
from collections.abc import Callable
from dataclasses import dataclass
from datetime import timedelta
from functools import partial
from typing import Any

from pt_gym.booking.courses.keys import MAX_DAYS_BETWEEN, MAX_FRACTIONS
from pt_gym.booking.courses.spacing import WEEK
from pt_gym.booking.disruption_keys import MAX_REPAIR_MINUTES
from pt_gym.booking.fields import MAX_MINUTES, WEEKDAYS
from pt_gym.common.errors import InputError
from pt_gym.core.overrides import values_of
from pt_gym.tables.durations import MINUTES_PER_DAY

from ...controls import required, required_number, stored_field
from ...percentages import (
    CANCELLATION,
    DROPOUT,
    NO_SHOW,
    PROLONGATION_TARGET,
    TARGET,
    UPTIME,
    Percentage,
)
from ...widgets import (
    Widget,
    checkbox,
    date_input,
    multiple_choice,
    number_input,
    text_input,
)
from ...workspace import Workspace
from ..centre import typed_values

# A room's closure at first begins so long after the first simulated day, and ends so long after that.
_DEFAULT_CLOSURE_START = timedelta(56)
_DEFAULT_CLOSURE_END = timedelta(13)
_MOST_NEW_ROOMS = 10
_MAKE_UP_MINUTES = 240
LOWER_UPTIME_PERCENT = 95


@dataclass(frozen=True)
class ValueForm:
    """The place of one change's value on the page."""

    workspace: Workspace
    name: str  # with which its fields' names begin
    store: dict[str, Any]
    key: str  # of the what-if

    def field(self, suffix: str, widget: Widget, default: Any) -> Any:
        """Draw one field, and return what it holds. Even the `default` is stored with the case."""
        self.store.setdefault(suffix, default)
        return stored_field(self.workspace, f"{self.name}-{suffix}", widget, default, self.store)

    def present_values(self) -> tuple[float, ...]:
        """The numbers that the key has in the centre now; none if it has none, or holds something else."""
        try:
            return values_of(self.workspace.problem, self.key)
        except InputError:
            return ()


@dataclass(frozen=True)
class ChangeKind:
    """One kind of change that a case can make."""

    words: str
    subject: str  # "room", "resource" or "category", if one of those is chosen; or else empty
    key: str
    ask: Callable[[ValueForm], Any]  # draws the fields, and returns the key's value
    allows_all: bool = True  # whether it can apply to all its subjects at once


def _with_present(label: str, present: tuple[float, ...]) -> str:
    """A field's label, with the present value or range if there is one."""
    if not present:
        return label
    return f"{label} (now {' to '.join(dict.fromkeys(f'{value:g}' for value in (present[0], present[-1])))})"


def _plain_number(number: float) -> float:
    """A number as an int, if it is whole."""
    return int(number) if number.is_integer() else number


def _factor(percent: float) -> str:
    """A percentage as a what-if's factor."""
    return f"{percent / 100:.9g}x"


def _ask_number(
    label: str,
    form: ValueForm,
    default: float | None = None,
    limits: tuple[int, int] = (0, MAX_MINUTES),
    to_value: Callable[[float], Any] = _plain_number,
) -> Any:
    """Ask for a number within `limits`. Without a `default`, it begins at the key's present value."""
    least, most = limits
    if default is None:
        present = form.present_values() or (least,)
        default = present[-1]
        label = _with_present(label, present)
    number = form.field("number", number_input(label), default)
    if not least <= required_number(number, "the number") <= most:
        raise InputError(f"{number:g} is not possible; give {least:,} to {most:,}", form.key)
    return to_value(float(number))


def _ask_percent(label: str, percentage: Percentage, default: float, form: ValueForm) -> float:
    """Ask for a percentage beside the key's present one, and return it as a share."""
    present = tuple(100 * share for share in form.present_values())
    typed = form.field("number", number_input(_with_present(label, present)), default)
    return percentage.share(required(typed, percentage.words))


def _ask_switch(label: str, form: ValueForm) -> bool:
    """Ask whether something is allowed, which at first it is."""
    return form.field("allowed", checkbox(label), True)


def _ask_saturday_make_up(form: ValueForm) -> Any:
    """Ask for the minutes that every room and resource has on Saturdays, for missed sessions alone."""
    label = _with_present("Minutes in each room and resource", form.present_values())
    return _ask_number(label, form, _MAKE_UP_MINUTES, (0, MINUTES_PER_DAY))


def _ask_limit(label: str, placeholder: str, default: int, form: ValueForm) -> Any:
    """Ask for a whole number, or for nothing, which takes the key away."""
    number = form.field("number", number_input(label, placeholder), default)
    if not isinstance(number, int | None):
        raise InputError(f"{number!r} is not possible; give a whole number, or leave it empty", form.key)
    return number


def _ask_text(label: str, example: str, parse: Callable[[str], Any], form: ValueForm) -> Any:
    """Ask for a line of text, which begins as an `example`, and return what `parse` makes of it."""
    return parse(form.field("text", text_input(label), example))


def _ask_session_minutes(form: ValueForm) -> Any:
    """Ask for the minutes of a session: one number, or one for each fraction."""
    present = form.present_values()
    label = _with_present("Minutes, or a list by fraction", present)
    return _ask_text(label, f"{present[-1]:g}", typed_values.parse_session_minutes, form)


def _ask_demand(form: ValueForm) -> Any:
    """Ask for each open weekday's percentage of the referrals."""
    open_days = form.workspace.problem.calendar
    weekdays = open_days.weekdays
    shown = typed_values.format_demand(
        weekdays, open_days.demand or dict.fromkeys(weekdays, 1 / len(weekdays))
    )
    label = f"% on {', '.join(weekdays).title()}"
    return _ask_text(label, shown, partial(typed_values.parse_demand, weekdays), form)


def _ask_weekdays(form: ValueForm) -> list[str] | None:
    """Ask for some weekdays, or for none, which takes the key away."""
    choices = dict(zip(WEEKDAYS, calendar.day_abbr, strict=True))
    widget = multiple_choice("Weekdays", choices, placeholder="Any open day")
    return form.field("weekdays", widget, list(form.workspace.problem.calendar.weekdays)) or None


def _ask_period(form: ValueForm) -> str:
    """Ask for a first and a last day."""
    start = form.workspace.problem.calendar.first_day + _DEFAULT_CLOSURE_START
    first = form.field("first", date_input("From"), start)
    last = form.field("last", date_input("To"), start + _DEFAULT_CLOSURE_END)
    return f"{required(first, 'the first day')}..{required(last, 'the last day')}"


def _ask_date(form: ValueForm) -> str:
    """Ask for one date, which is at first a Saturday."""
    start = form.workspace.problem.calendar.first_day + _DEFAULT_CLOSURE_START
    saturday = start + timedelta((calendar.SATURDAY - start.weekday()) % WEEK)
    return str(required(form.field("date", date_input("Date"), saturday), "the date"))


_ask_day_length = partial(_ask_number, "% of a usual day", default=100, limits=(1, 100), to_value=_factor)
_ask_daily_minutes = partial(_ask_number, "Minutes a day")
_ask_make_up = partial(_ask_text, "Closed weekday and minutes", "Sat 240", typed_values.parse_make_up)
_ask_uptime = partial(_ask_percent, "% uptime", UPTIME)
_ask_repair_minutes = partial(_ask_number, "Mean minutes", limits=(1, MAX_REPAIR_MINUTES))

CHANGE_KINDS = {
    "demand": ChangeKind(
        "More or fewer referrals",
        "category",
        "arrival_rate",
        partial(
            _ask_number,
            "% more (or -% fewer)",
            default=10,
            limits=(-100, 1_000),
            to_value=lambda percent: _factor(100 + percent),
        ),
    ),
    "hours": ChangeKind("Longer or shorter days", "room", "minutes", _ask_daily_minutes),
    "overtime": ChangeKind("Overtime", "room", "overtime", _ask_daily_minutes),
    "saturdays": ChangeKind("Saturdays, same fractions a week", "", "rota.sat", _ask_day_length),
    "six_a_week": ChangeKind("Saturdays, one more fraction a week", "", "open.sat", _ask_day_length),
    "open_date": ChangeKind("Open on one more date", "", "calendar.open", _ask_date),
    "rooms": ChangeKind(
        "Another room, like",
        "room",
        "copies",
        partial(_ask_number, "How many", default=1, limits=(1, _MOST_NEW_ROOMS)),
        allows_all=False,
    ),
    "down": ChangeKind("A room is closed", "room", "down", _ask_period, allows_all=False),
    "resource": ChangeKind("A shared resource", "resource", "minutes", _ask_daily_minutes, allows_all=False),
    "course": ChangeKind(
        "Length of a course",
        "category",
        "fractions",
        partial(_ask_number, "Fractions", limits=(1, MAX_FRACTIONS)),
        allows_all=False,
    ),
    "session": ChangeKind(
        "Length of a session", "category", "minutes", _ask_session_minutes, allows_all=False
    ),
    "spacing": ChangeKind(
        "Days between treatments",
        "category",
        "days_between",
        partial(_ask_number, "Days (2 is alternate days)", default=2, limits=(1, MAX_DAYS_BETWEEN)),
    ),
    "pace": ChangeKind(
        "Treatment days a week", "category", "days_per_week", partial(_ask_limit, "At most", "no limit", 4)
    ),
    "start_days": ChangeKind("Start days", "category", "start_on", _ask_weekdays),
    "treatment_days": ChangeKind("Treatment days", "category", "treat_on", _ask_weekdays),
    "pauses": ChangeKind(
        "Limit on pauses",
        "category",
        "max_prolongation",
        partial(_ask_limit, "Days by which it may end later", "it cannot pause", 5),
    ),
    "preparation": ChangeKind(
        "Preparation", "category", "ready", partial(_ask_number, "Open days"), allows_all=False
    ),
    "deadline": ChangeKind(
        "Deadline", "category", "due", partial(_ask_number, "Open days from referral"), allows_all=False
    ),
    "target": ChangeKind(
        "Target",
        "category",
        "target",
        partial(_ask_percent, "% on time", TARGET, 95),
    ),
    "pause_target": ChangeKind(
        "Target for ending within the limit on pauses",
        "category",
        "prolongation_target",
        partial(_ask_percent, "% to end within the limit", PROLONGATION_TARGET, 90),
    ),
    "waiting": ChangeKind(
        "Weight of a day's wait",
        "category",
        "waiting_cost",
        partial(
            _ask_text, "One number, or steps", "1 from day 1; 5 from day 15", typed_values.parse_waiting_cost
        ),
    ),
    "weekday_demand": ChangeKind("Referrals by weekday", "", "calendar.demand", _ask_demand),
    "uptime": ChangeKind("Uptime of a room", "room", "uptime", partial(_ask_uptime, LOWER_UPTIME_PERCENT)),
    "repair": ChangeKind("Length of a room's breakdown", "room", "repair_minutes", _ask_repair_minutes),
    "beam_uptime": ChangeKind("Uptime of the beam", "", "beam.uptime", partial(_ask_uptime, 98)),
    "beam_repair": ChangeKind(
        "Length of the beam's breakdown", "", "beam.repair_minutes", _ask_repair_minutes
    ),
    "cancellation": ChangeKind(
        "Cancellations",
        "category",
        "cancellation",
        partial(_ask_percent, "% of booked patients", CANCELLATION, 10),
    ),
    "bring_forward": ChangeKind(
        "Filling cancellations",
        "",
        "bring_forward",
        partial(_ask_switch, "Freed time goes to those who wait"),
    ),
    "no_show": ChangeKind(
        "No-shows", "category", "no_show", partial(_ask_percent, "% of sessions", NO_SHOW, 3)
    ),
    "dropout": ChangeKind(
        "Dropouts", "category", "dropout", partial(_ask_percent, "% chance a treatment day", DROPOUT, 0.2)
    ),
    "saturday_make_up": ChangeKind("Missed sessions: on Saturdays", "", "make_up.sat", _ask_saturday_make_up),
    "make_up": ChangeKind("Missed sessions: room time", "room", "make_up", _ask_make_up),
    "resource_make_up": ChangeKind("Missed sessions: resource time", "resource", "make_up", _ask_make_up),
    "second_session": ChangeKind(
        "Missed sessions: twice a day",
        "category",
        "twice_daily_make_up",
        partial(_ask_switch, "Allowed"),
    ),
}
