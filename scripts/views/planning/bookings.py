"""Today's bookings, with the patients who need attention first."""

from collections import Counter
from dataclasses import asdict
from datetime import date
from typing import Any

from pt_gym.common.argument_checks import counted
from pt_gym.logs.statuses import UNPLACED
from pt_planner import Booked
from pt_planner.facade import ALREADY, ON_TIME, Offer, Placement

from ...render.document import Bullets, Cell, Document, Paragraph, Space


def as_json(result: Booked) -> dict[str, Any]:
    patients = [
        {"start": each.booking and each.booking.start, "room": each.booking and each.booking.room}
        | asdict(each)
        for each in result.patients
    ]
    return {"policy": result.policy, "patients": patients, "warnings": result.warnings, "notes": result.notes}


def _days(count: int) -> str:
    return counted(count, "day")


def _day(when: date) -> str:
    return f"{when:%a} {when}"


def place_of(offer: Offer) -> str:
    return f"{_day(offer.start)} in {offer.room}"


def timeliness(offer: Offer) -> str:
    return f"{_days(offer.days_late)} late" if offer.days_late else "on time"


def _shift(offer: Offer, chosen: Offer | None) -> list[str]:
    days = offer.wait - chosen.wait if chosen else 0
    return [f"{_days(abs(days))} {'later' if days > 0 else 'sooner'}"] * bool(days)


def _burdens(offer: Offer) -> list[str]:
    burdens = []
    if offer.overtime:
        burdens.append(f"{counted(offer.overtime, 'minute')} of overtime over the whole course")
    if offer.stand_in:
        burdens.append(offer.stand_in)
    return burdens


def in_words(offer: Offer, chosen: Offer | None = None) -> str:
    """An offer with its drawbacks, and how far it is from the `chosen` booking if there is one."""
    parts = [*_shift(offer, chosen), timeliness(offer), *_burdens(offer)]
    if offer.takes_reserve:
        parts.append("takes sessions that are kept for others")
    return f"{place_of(offer)}: {', '.join(parts)}"


def reasons(offer: Offer, patient: Placement) -> list[str]:
    """What speaks for and against one of a patient's dates, for someone who is to choose."""
    if offer is patient.booking:
        lines = [patient.reason or "It is the first open day on which the patient is ready."]
    elif patient.booking:
        lines = [f"{each} than the advised date." for each in _shift(offer, patient.booking)]
        lines = lines or ["The same day, in another room."]
    else:
        lines = []
    lines.append(f"A wait of {_days(offer.wait)} from today.")
    lines.append(f"{'; '.join(_burdens(offer)) or 'No overtime'}.")
    return (
        lines + ["It takes sessions that are kept for more urgent or shorter courses."] * offer.takes_reserve
    )


def course_in_words(patient: Placement) -> str:
    sessions = f"{patient.fractions_per_day} sessions of " * (patient.fractions_per_day > 1)
    return f"{_days(patient.days)} of {sessions}{counted(patient.minutes, 'minute')}, ready {patient.ready}"


def _status(patient: Placement) -> str:
    if patient.booking and patient.booking.days_late:
        return f"LATE by {_days(patient.booking.days_late)}"
    return patient.status if patient.status in (ON_TIME, ALREADY) else patient.status.upper()


def summary(result: Booked) -> Document:
    document, counts = Document("Today's bookings"), Counter(each.status for each in result.patients)
    told = ", ".join(f"{count:,} {status}" for status, count in counts.items()) or "none"
    document.paragraph(f"Patients: {told}.")
    document.paragraphs(f"CHECK: {warning}" for warning in result.warnings)
    document.add(Space())
    rows: list[list[Cell]] = [
        [
            each.label,
            each.category,
            _status(each),
            *((str(each.booking.start), each.booking.room) if each.booking else ("", "")),
            str(each.due),
        ]
        for each in result.patients
    ]
    if rows:
        document.table(
            f"Booked by the rule {result.policy}",
            ["label", "category", "status", "start", "room", "due"],
            rows,
        )
    for each in result.patients:
        course = course_in_words(each)
        if each.assumed and each.status != ALREADY:
            course += f"; assumed: {', '.join(each.assumed)}"
        lines = [f"Booked {in_words(each.booking)}"] if each.booking else []
        lines += [each.reason] * bool(each.reason)
        lines += [f"Or {in_words(offer, each.booking)}" for offer in each.alternatives]
        document.add(Paragraph(f"{each.label} ({each.category}; {course})"), Bullets(lines), Space())
    if any(each.alternatives for each in result.patients):
        document.paragraph(
            "Each alternative fits beside all of today's bookings, though two of them may not fit together."
        )
    if counts[UNPLACED]:
        document.paragraph(
            "An unplaced patient needs a decision by staff. Their row has no start, and is tried again in "
            "each run."
        )
    document.paragraphs(result.notes)
    return document
