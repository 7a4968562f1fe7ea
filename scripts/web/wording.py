"""The library's keywords and keys, as the app's pages name them."""

import traceback
from collections.abc import Mapping
from contextlib import AbstractContextManager
from typing import Any

from pt_gym.common.argument_checks import counted
from pt_gym.common.errors import InputError, options_spelt
from pt_gym.common.file_reading import UNNAMED_RECORDS
from pt_gym.logs.statuses import STOP, TREAT
from pt_planner.facade import AS_GIVEN, SUBJECT

from ..render.terminal import note

OUR_FAULT = (
    "pt-gym has failed here, which is no mistake of yours. Your centre and bookings are as they were, and "
    "can be downloaded. The window that started pt-gym has the details, for a report."
)
# By keyword or column of `read_courses`.
LOG_FIELDS = {
    "date": "Referral date",
    "category": "Category",
    "fractions": "Fractions",
    "minutes": "Minutes a session",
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
    "minutes": "Minutes",
    "referral date": "Referral date",
    "ready date": "Ready date",
    "due date": "Due date",
    "day_first": "Order of dates",
    "sheet": "Sheet",
}
# For False and for True.
SWITCHES = {
    "day_first": ("Month first", "Day first"),
    "keep_ends": ("Leave it out", "Keep it"),
    "row_per_fraction": ("A course", "A session"),
}
STATUS_ANSWERS = {TREAT: "Treat", STOP: "Do not treat"}
_CONTROLS = (
    BOOKING_FIELDS
    | LOG_FIELDS
    | {
        "rooms": "Rooms during the log",
        "holidays": "Public holidays",
        "split": "First day to predict",
        "target": "Categories and targets",
        "ignore_starts": "Any date and room",
    }
)
# What a key's last part measures.
_MEASURES = {
    "arrival_rate": "referrals a day",
    "beam_minutes": "minutes on the beam",
    "closed": "closed days",
    "days": "days a course",
    "due": "days until due",
    "first_day": "first simulated day",
    "first_minutes": "minutes of the first session",
    "fractions_per_day": "fractions a day",
    "horizon": "days ahead that are booked",
    "hours_between": "hours between fractions",
    "late_cost": "weight of a day late",
    "overtime": "minutes of overtime",
    "overtime_cost": "weight of a minute's overtime",
    "ready": "days of preparation",
    "setup_minutes": "set-up minutes",
    "snout_change_minutes": "minutes to change a snout",
    "time_zone": "time zone",
    "waiting_cost": "weight of a day's wait",
}
_TERMS = {key: words for key, words in _MEASURES.items() if "_" in key} | {"problem": "centre"}
# What a form's own entries are read as, which a message beside that form need not name.
_FORM_SOURCES = (SUBJECT, str(UNNAMED_RECORDS))
_TASKS = {
    "Tuning protect": "Working out how much room to keep for urgent patients",
    "Simulating protect": "Simulating",
    "Simulating earliest": "Simulating",
}


def as_control(name: str, value: Any) -> str:
    """A keyword, as the field that sets it."""
    if name in SWITCHES and value is not None:
        return f"the choice “{SWITCHES[name][bool(value)]}”"
    if name == "statuses" and value:
        (meaning,) = value.values()
        return f"the answer “{STATUS_ANSWERS[meaning]}”"
    name = next(iter(value)) if name == "columns" and isinstance(value, Mapping) else name
    return f"“{_CONTROLS.get(name, name)}”"


def as_words(key: str, value: Any) -> str:
    """A problem's key, perhaps with a value: `room.a.minutes` with 900 is "900 minutes a day in a"."""
    kind, _, rest = key.partition(".")
    name, _, last = (rest or key).rpartition(".")
    if kind == "open":
        if value in (None, "1x"):
            return "Saturdays open"
        return f"Saturdays open for {float(value[:-1]):.0%} of a usual day"
    if last == "down":
        if value is None:
            return f"the downtime of {name}"
        return f"{name} down from {str(value).replace('..', ' to ')}"
    if last == "copies":
        rooms = "the number of rooms" if value is None else counted(int(value), "more room")
        return f"{rooms} like {name}"
    measure = _MEASURES.get(last, last)
    if last == "minutes" and rest:
        measure = "minutes a day" if kind in ("room", "resource") else "minutes a session"
    whose = f" in {name or 'each room'}" if kind == "room" else f" for {name}" * bool(name)
    if value is None:
        return f"{measure}{whose}"
    if last == "target":
        return f"a target of {100 * value:g}% on time{whose}"
    if str(value).endswith("x"):
        more = 100 * (float(value[:-1]) - 1)
        return f"{abs(more):.3g}% {'more' if more >= 0 else 'fewer'} {measure}{whose}"
    return f"{value} {measure}{whose}"


def in_plain_words() -> AbstractContextManager[None]:
    return options_spelt(as_control, as_words, _TERMS)


def task_in_words(task: str) -> str:
    case, colon, what = task.rpartition(": ")
    return f"{'The centre as it is' if case == AS_GIVEN else case}{colon}{_TASKS.get(what, what)}"


def explain(error: Exception) -> str:
    """Bad input, as a sentence for a form. Anything else is our fault, and goes to the terminal in full."""
    if not isinstance(error, InputError):
        note("".join(traceback.format_exception(error)))
        return OUR_FAULT
    text = error.detail if error.source in _FORM_SOURCES else str(error)
    return text.rstrip(".") + "."
