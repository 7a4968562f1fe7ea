"""The library's keywords and keys, as the app's pages name them."""

import calendar
import json
import traceback
from collections.abc import Mapping
from contextlib import AbstractContextManager
from typing import Any

from pt_gym.booking.fields import WEEKDAYS
from pt_gym.common.argument_checks import counted
from pt_gym.common.errors import InputError, options_spelt
from pt_gym.common.file_reading import UNNAMED_RECORDS
from pt_gym.common.validation import finding_for_a_form
from pt_gym.core.structural_changes import is_list, is_none, words_in
from pt_gym.logs.statuses import STOP, TREAT
from pt_planner.facade import AS_GIVEN, CentreEditor

from ..render.terminal import note

OUR_FAULT = (
    "pt-gym has failed here, which is no mistake of yours. Every change that was confirmed is "
    "saved. The window that started pt-gym has the details, for a report."
)
# By keyword or column of `read_courses`.
LOG_FIELDS = {
    "date": "Referral date",
    "category": "Category",
    "fractions": "Fractions",
    "minutes": "Minutes a session",
    "first_minutes": "Minutes of the first session",
    "fractions_per_day": "Fractions a day",
    "ready": "Ready date",
    "due": "Due date",
    "first": "First treatment",
    "last": "Last treatment",
    "room": "Room",
    "sheet": "Sheet",
    "day_first": "Order of dates",
    "keep_ends": "A thin start or end",
    "row_per_fraction": "Each row is",
}
# By column or keyword of `read_patient_table`.
BOOKING_FIELDS = {
    "label": "Label",
    "category": "Category of a booking",
    "start": "Start",
    "room": "Room",
    "booking status": "Status",
    "days": "Days",
    "fractions": "Fractions",
    "fractions per day": "Fractions a day",
    "days between": "Days between",
    "minutes": "Minutes",
    "referral date": "Referral date",
    "ready date": "Ready date",
    "due date": "Due date",
    "day_first": "Order of dates",
    "row_per_fraction": "Each row is",
    "sheet": "Sheet",
}
# By column or keyword of a table of appointments.
APPOINTMENT_FIELDS = {
    "label": "Label",
    "further course": "Course",
    "category": "Category of a booking",
    "appointment date": "Date",
    "time": "Time",
    "room": "Room",
    "minutes": "Minutes",
    "fraction": "Fraction's number",
    "fractions": "Fractions",
    "status": "Status",
    "due date": "Due date",
    "day_first": "Order of dates",
    "row_per_fraction": "Each row is",
    "sheet": "Sheet",
}
KEEP_CHANGES = "Keep what was changed here"
KEEP_ABSENT = "It holds only some of the patients or dates"
# For False and for True.
SWITCHES = {
    "day_first": ("Month first", "Day first"),
    "keep_ends": ("Leave it out", "Keep it"),
    "row_per_fraction": ("A course", "A session"),
}
STATUS_ANSWERS = {TREAT: "Treat", STOP: "Do not treat"}
_FIELD_LABELS = (
    APPOINTMENT_FIELDS
    | BOOKING_FIELDS
    | LOG_FIELDS
    | {
        "rooms": "Rooms during the log",
        "holidays": "Public holidays",
        "split": "First day to predict",
        "target": "Categories and targets",
        "ignore_starts": "Any date and room",
        "keep_changes": KEEP_CHANGES,
        "keep_absent": KEEP_ABSENT,
        "overbook": "Even past a day's limit",
        "resume": "Go on from",
        "first": "First day",
        "last": "Last day",
        "notice": "Days of notice",
        "only": "Accept only these patients",
    }
)
# What a key's last part measures.
_MEASURES = {
    "arrival_rate": "referrals a day",
    "beam_minutes": "minutes on the beam",
    "bring_forward": "filling cancellations",
    "cancellation": "cancellation rate",
    "closed": "closed days",
    "days": "days a course",
    "days_between": "days between treatments",
    "days_per_week": "treatment days a week",
    "demand": "referrals by weekday",
    "dropout": "dropout rate",
    "due": "days until due",
    "first_day": "first simulated day",
    "first_minutes": "minutes of the first session",
    "fractions": "fractions a course",
    "fractions_per_day": "fractions a day",
    "horizon": "days ahead that are booked",
    "hours_between": "hours between fractions",
    "late_cost": "weight of a day late",
    "make_up": "minutes for missed sessions",
    "max_prolongation": "limit on pauses",
    "no_show": "no-show rate",
    "open": "extra open dates",
    "overtime": "minutes of overtime",
    "overtime_cost": "weight of a minute's overtime",
    "prolongation_target": "target for ending within the limit",
    "ready": "days of preparation",
    "repair_minutes": "minutes per breakdown",
    "setup_minutes": "set-up minutes",
    "snout_change_minutes": "minutes to change a snout",
    "start_on": "start days",
    "switch_minutes": "minutes to switch",
    "time_zone": "time zone",
    "treat_on": "treatment days",
    "twice_daily_make_up": "second sessions for missed ones",
    "waiting_cost": "weight of a day's wait",
}
_TERMS = {key: words for key, words in _MEASURES.items() if "_" in key} | {
    "problem": "centre",
    "horizon": "the days ahead that a course may start",
    "ready": "the days of preparation",
    "uses": "the category's minutes of it",
    "a time of day in quotes": "a time of day",
    "beam.uptime": "the beam an uptime",
}
_SATURDAYS = {"rota": "with the same fractions a week", "open": "with one more fraction a week"}
# The keys that hold a share, with the words that go round its percentage.
_SHARES = {
    "cancellation": "{}% of bookings cancelled",
    "dropout": "{}% dropouts per treatment day",
    "no_show": "{}% no-shows",
    "prolongation_target": "a target of {}% within the limit on pauses",
    "target": "a target of {}% on time",
    "uptime": "{}% uptime",
}
_OF_EACH_ROOM = ("make_up", "repair_minutes", "uptime")  # the keys that need no "room." before them
# The keys whose value follows their words, as in "start days: Mon, Tue".
_VALUE_LAST = (
    *("demand", "make_up", "max_prolongation", "open", "start_on"),
    *("treat_on", "twice_daily_make_up", "waiting_cost"),
)
# What it means that a key is taken away.
_WITHOUT_KEY = {
    "days_per_week": "no limit",
    "demand": "equal",
    "max_prolongation": "it cannot pause",
    "start_on": "any",
    "treat_on": "any",
}
# What a form's own entries are read as, which a message beside that form need not name.
_FORM_SOURCES = (CentreEditor.ERROR_SOURCE, str(UNNAMED_RECORDS))
_TASKS = {
    "Tuning protect": "Working out how much room to keep for urgent patients",
    "Simulating protect": "Simulating",
    "Simulating earliest": "Simulating",
}


def keyword_as_label(name: str, value: Any) -> str:
    """A library keyword, perhaps with its value, as the field or the choice that sets it in the app."""
    if name in SWITCHES and value is not None:
        return f"the choice “{SWITCHES[name][bool(value)]}”"
    if name == "statuses" and value:
        (meaning,) = value.values()
        return f"the answer “{STATUS_ANSWERS[meaning]}”"
    if name == "columns" and isinstance(value, Mapping):
        name = next(iter(value))
    return f"“{_FIELD_LABELS.get(name, name)}”"


def key_in_words(key: str, value: Any) -> str:
    """A problem's key and any value in words: `room.a.minutes` with 900 is "900 minutes a day in a"."""
    kind, _, rest = key.partition(".")
    name, _, field = (rest or key).rpartition(".")
    if kind in _SATURDAYS:
        if value is None:
            return "Saturdays open"
        length = "" if value == "1x" else f" for {_factor(value):.0%} of a usual day"
        return f"Saturdays open{length} {_SATURDAYS[kind]}"
    if field == "down":
        if value is None:
            return f"the downtime of {name}"
        periods = (f"from {period.replace('..', ' to ')}" for period in words_in(value))
        return f"{name} down {' and '.join(periods)}"
    if field == "bring_forward" and value is not None:
        return (
            "freed time goes to those who wait" if value == "true" else "freed time is left for new referrals"
        )
    if field == "copies":
        rooms = "the number of rooms" if value is None else counted(int(value), "more room")
        return f"{rooms} like {name}"

    measure = _MEASURES.get(field, field)
    if field == "minutes" and rest:
        measure = "minutes a day" if kind in ("room", "resource") else "minutes a session"
    if field in WEEKDAYS and key.endswith(f"make_up.{field}"):
        measure = f"minutes for missed sessions on {calendar.day_name[WEEKDAYS.index(field)]}s"
        name = name.removesuffix("make_up").removesuffix(".")
    scope = _scope_in_words(kind, name)
    if value is None:
        return f"{measure}{scope}"
    if is_none(value) or is_list(value) or field in _VALUE_LAST:
        return f"{measure}{scope}: {_value_in_words(field, value)}"
    if str(value).endswith("x"):
        percent = 100 * (_factor(value) - 1)
        direction = "more" if percent >= 0 else "fewer"
        return f"{abs(percent):.3g}% {direction} {measure}{scope}"
    if field in _SHARES:
        return _SHARES[field].format(f"{100 * float(value):g}") + scope
    return f"{value} {measure}{scope}"


def _value_in_words(field: str, value: Any) -> str:
    """A what-if's value for the key `field`, where it follows the key's words."""
    words = words_in(value)
    if is_none(value):
        return _WITHOUT_KEY.get(field, "none")
    if field == "max_prolongation":
        return counted(value, "day")
    if field == "twice_daily_make_up":
        return "allowed" if value == "true" else "not allowed"
    if field == "waiting_cost" and is_list(value):
        return "; ".join(f"{cost:g} from day {day}" for day, cost in json.loads(value))
    if field in ("demand", "make_up"):
        pairs = zip(words[::2], map(float, words[1::2]), strict=True)
        form = ".1%" if field == "demand" else "g"
        return ", ".join(f"{weekday.title()} {number:{form}}" for weekday, number in pairs)
    return ", ".join(words).title()


def _factor(value: str) -> float:
    """The number in a what-if's multiple, such as "1.1x"."""
    return float(value[:-1])


def _scope_in_words(kind: str, name: str) -> str:
    """What a key applies to, such as " in gantry-1" or " for cns"; or empty for the whole centre."""
    if kind == "room" or kind in _OF_EACH_ROOM:
        return f" in {name or 'each room'}"
    if kind == "beam":
        return " for the beam"
    return f" for {name}" if name else ""


def in_plain_words() -> AbstractContextManager[None]:
    """A context in which errors name the app's fields, and not the library's keywords and keys."""
    return options_spelt(keyword_as_label, key_in_words, _TERMS)


def task_in_words(task: str) -> str:
    """A task that the library reports progress on, such as "Busier: Tuning protect", for a planner."""
    case, colon, activity = task.rpartition(": ")
    if case == AS_GIVEN:
        case = "The centre as it is"
    return f"{case}{colon}{_TASKS.get(activity, activity)}"


def error_in_words(error: Exception, is_of_one_field: bool = False) -> str:
    """Bad input or a file's failure, as a sentence. Anything else is our fault, and goes to the terminal."""
    if isinstance(error, OSError):
        return f"{error}."
    if not isinstance(error, InputError):
        note("".join(traceback.format_exception(error)))
        return OUR_FAULT
    text = error.detail if error.source in _FORM_SOURCES else str(error)
    if is_of_one_field or error.source == CentreEditor.ERROR_SOURCE:
        text = finding_for_a_form(error) or text
    return text.rstrip(".") + "."
