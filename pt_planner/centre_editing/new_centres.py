"""A centre to begin from without a log, and the mark that tells an invented centre from a user's own."""

from dataclasses import replace
from datetime import date, timedelta
from typing import Any

from pt_gym.booking.problem import BookingProblem
from pt_gym.problem_files.assumptions import ASSUMED, illustrative
from pt_gym.problem_files.loading import from_fields
from pt_gym.problem_files.problem import FILE_VERSION, with_provenance
from pt_gym.remarks.remark import is_kind

from .edits import SUBJECT

_PLACEHOLDER_ROOM = {"minutes": 480}
_PLACEHOLDER_CATEGORY = {"arrival_rate": 0.2, "fractions": 20, "minutes": 20, "due": 10}
_PLACEHOLDER_RULE = {"code": "own_rule", "text": "a placeholder, until you enter your own"}
_HORIZON = 60  # open days


def _placeholder_table(name: str, values: dict[str, Any]) -> dict[str, Any]:
    """A room's or a category's table with these values, each marked as assumed until it is changed."""
    marks = [{"key": key, "value": value, **_PLACEHOLDER_RULE} for key, value in values.items()]
    return {"name": name, **values, ASSUMED: marks}


def new_centre(name: str, today: date) -> BookingProblem:
    """A centre with one room and one category, whose numbers are marked as placeholders."""
    fields = {
        "model": "booking",
        "version": FILE_VERSION,
        "name": name,
        "horizon": _HORIZON,
        "calendar": {"first_day": today - timedelta(today.weekday())},
        "room": [_placeholder_table("room 1", _PLACEHOLDER_ROOM)],
        "category": [_placeholder_table("category 1", _PLACEHOLDER_CATEGORY)],
    }
    return from_fields(fields, SUBJECT)


def is_invented(problem: BookingProblem) -> bool:
    """Whether a centre is marked as having a preset's illustrative numbers."""
    return any(is_kind(remark, illustrative) for remark in problem._provenance.remarks)


def marked_as_invented(problem: BookingProblem, preset: str | None) -> BookingProblem:
    """The centre, marked as having this preset's illustrative numbers; or without that mark, for None."""
    remarks = [remark for remark in problem._provenance.remarks if not is_kind(remark, illustrative)]
    if preset:
        remarks.insert(0, illustrative(preset))
    return with_provenance(problem, replace(problem._provenance, remarks=tuple(remarks)))
