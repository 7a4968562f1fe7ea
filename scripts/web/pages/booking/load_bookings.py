"""Load bookings: from a download of ours, or from an export whose columns may need choosing."""

from dataclasses import dataclass, field

import streamlit as st

from pt_gym.common.argument_checks import counted
from pt_gym.common.errors import InputError
from pt_planner.facade import Ledger, Outline, outline, patient_columns

from ...controls import button, uploader
from ...documents import Bookings, Origin, Upload
from ...safe_text import say
from ...wording import BOOKING_FIELDS, explain
from ...workspace import Workspace, no_bookings
from ..column_choices import Choices, choosers
from ..confirmation import ask_first, confirmation
from . import referral_form as referral

_OFFERED, _EXPORT = "offered-bookings", "export"
_FROM_THE_LOG = {
    "date": "referral date",
    "first": "start",
    "ready": "ready date",
    "due": "due date",
    "fractions_per_day": "fractions per day",
}


@dataclass
class _Export:
    upload: Upload
    choices: Choices
    found: Outline
    fault: tuple[str, str] = ("", "")
    read: dict[str, str] = field(default_factory=dict)  # headings, by column
    doubt: str = ""
    origin: Origin | None = None  # of the bookings that it became


def _open(desk: Workspace, what: str, bookings: Bookings) -> None:
    def replace() -> None:
        desk.change(what, None, bookings)
        desk.news = f"{what}."
        desk.step_in_news = desk.history[-1]

    ask_first(desk, _OFFERED, bool(desk.bookings.unsaved), replace)


def _doubt(ledger: Ledger) -> str:
    """What is assumed of the courses, or not known."""
    booked = [each for each in ledger.table.entries if each.start]
    counts = {
        "days or fractions": sum(not (each.days or each.fractions) for each in booked),
        "minutes a session": sum(not each.minutes for each in booked),
    }
    lacks = [f"no {what} for {counted(n, 'booking')}" for what, n in counts.items() if n]
    doubts = [f"The file has {' and '.join(lacks)}, so those take their category's usual."] * bool(lacks)
    if undated := sum(not (each.due or each.referred) for each in booked):
        doubts.append(f"Without a due date, {counted(undated, 'booking')} cannot be flagged as late.")
    if doubts and (unread := ", ".join(f"“{each}”" for each in ledger.table.unread)):
        doubts.append(f"If one of {unread} gives that, choose it under “Load bookings”.")
    return " ".join(doubts)


def _outline(desk: Workspace, upload: Upload, sheet: str | None) -> Outline:
    return outline(upload.open(), sheet, patient_columns(len(desk.problem.room)))


def _read(desk: Workspace, upload: Upload, choices: Choices, found: Outline | None = None) -> None:
    how = {name: choices.get(name) for name in ("sheet", "day_first")}
    export = desk.form[_EXPORT] = _Export(upload, choices, found or _outline(desk, upload, how["sheet"]))
    desk.form.pop(_OFFERED, None)
    try:
        ledger = Ledger(desk.problem, upload.open(), chosen=choices, **how)
    except InputError as error:
        export.fault = error.field, explain(error)
        return
    table, bookings = ledger.table.table, Bookings.opened(ledger.rows())
    export.read = {name: table.headings[place] for name, place in table.places.items()}
    export.doubt, export.origin = _doubt(ledger), bookings.origin
    _open(desk, f"Loaded {counted(len(ledger.table.entries), 'booking')} from {upload.name}", bookings)


def _take(desk: Workspace, upload: Upload) -> None:
    """What was chosen for the last such file or for the log holds, as far as this one has those columns."""
    found, last = _outline(desk, upload, None), desk.form.get(_EXPORT)
    earlier = {
        _FROM_THE_LOG.get(name, name): each for name, each in (desk.log.choices if desk.log else {}).items()
    }
    earlier |= last.choices if last else {}
    choices = {
        name: heading
        for name, heading in earlier.items()
        if name in BOOKING_FIELDS and name != "sheet" and heading in found.headings
    }
    _read(desk, upload, choices, found)


def _current(desk: Workspace) -> _Export | None:
    """The last upload, unless other bookings have taken its place."""
    export: _Export | None = desk.form.get(_EXPORT)
    is_open = export and (export.origin in (None, desk.bookings.origin) or _OFFERED in desk.form)
    return export if is_open else None


def _empty(desk: Workspace) -> None:
    desk.form.pop(_EXPORT, None)
    _open(desk, "Started an empty calendar", no_bookings())


def _choices(desk: Workspace, export: _Export) -> None:
    say(f"How {export.upload.name} is read", "title")
    is_shown = choosers(
        desk,
        "bookings",
        BOOKING_FIELDS,
        export.found,
        lambda: desk.form[_EXPORT].choices,
        lambda choices: _read(desk, export.upload, choices),
        export.read,
        ["label", "category", "start", *["room"] * (len(desk.problem.room) > 1)],
        export.fault,
    )
    if is_shown:
        say("Until that is settled, the bookings are as they were.", "warning")
    elif export.fault[1]:
        say(f"{export.fault[1]} The bookings are as they were.", "error")


def loader(desk: Workspace, is_due: bool) -> None:
    """It is unfolded if that `is_due`, or if it has a question."""
    export = _current(desk)
    is_unsettled = export and (
        export.fault[1]
        or ((export.doubt or export.choices) and not referral.is_asked(desk) and not desk.bookings.changes)
    )
    with st.expander("Load bookings", is_due or _OFFERED in desk.form or bool(is_unsettled)):
        say(
            "A row for each patient, with their label, category, start and room. It may also have days or "
            "fractions, minutes, ready date and due date. A file that you downloaded here will do. Your "
            "file is never changed, and a download holds this one table, without a workbook's other sheets.",
            "small",
        )
        uploader(desk, "bookings-file", "Your bookings (Excel or CSV)", lambda upload: _take(desk, upload))
        risk = f"You have not downloaded {counted(desk.bookings.unsaved, 'change')} to the bookings."
        confirmation(desk, _OFFERED, risk)
        with st.container():
            if export:
                _choices(desk, export)
        button(desk, "no-bookings", "Start an empty calendar", lambda: _empty(desk))
    with st.container():
        if export and export.doubt and export.origin is desk.bookings.origin:
            say(export.doubt, "warning")
