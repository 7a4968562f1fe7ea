"""Today's bookings, with the patients who need attention first."""

from collections import Counter
from dataclasses import asdict
from datetime import date
from typing import Any

from pt_gym.common.argument_checks import counted
from pt_gym.logs.statuses import UNPLACED
from pt_planner import Booked
from pt_planner.facade import Offer, Placement

from ...render.document import Bullets, Cell, Document, Paragraph, Space


def as_json(result: Booked) -> dict[str, Any]:
    """Today's bookings for `--json`. Each patient's start and room come first."""
    patients = []
    for patient in result.patients:
        booking = patient.booking
        start = booking.start if booking else None
        room = booking.room if booking else None
        patients.append({"start": start, "room": room} | asdict(patient))
    return {"policy": result.policy, "patients": patients, "warnings": result.warnings, "notes": result.notes}


def _days(count: int) -> str:
    """A count of days in words, such as `1 day` or `3 days`."""
    return counted(count, "day")


def _weekday_and_date(when: date) -> str:
    """A date with its weekday, such as `Mon 2027-03-01`."""
    return f"{when:%a} {when}"


def start_and_room(offer: Offer) -> str:
    """An offer in a few words, such as "Mon 2027-03-01 in gantry-1"."""
    return f"{_weekday_and_date(offer.start)} in {offer.room}"


def timeliness(offer: Offer) -> str:
    """Whether an offer is "on time", or how late it is."""
    return f"{_days(offer.days_late)} late" if offer.days_late else "on time"


def _shift(offer: Offer, chosen: Offer | None) -> str:
    """How far an offer is from the `chosen` one, such as "2 days later"; or empty if it is on that day."""
    days = offer.wait - chosen.wait if chosen else 0
    if not days:
        return ""
    return f"{_days(abs(days))} {'later' if days > 0 else 'sooner'}"


def _last_day(offer: Offer) -> str:
    """When an offer's course ends, such as "last day Fri 2027-04-09"; or empty if it has only one day."""
    return f"last day {_weekday_and_date(offer.dates[-1])}" if len(offer.dates) > 1 else ""


def _drawbacks(offer: Offer) -> list[str]:
    """Phrases for an offer's prolongation and overtime, and for any days in another room."""
    drawbacks = []
    if offer.prolongation:
        pause = f"pauses for downtime and so ends {_days(offer.prolongation)} later"
        over = f", which is {_days(offer.days_over_limit)} PAST ITS LIMIT" if offer.days_over_limit else ""
        drawbacks.append(pause + over)
    if offer.overtime:
        drawbacks.append(f"{counted(offer.overtime, 'minute')} of overtime over the whole course")
    if offer.stand_in:
        drawbacks.append(offer.stand_in)
    return drawbacks


def _offer_in_words(offer: Offer, chosen: Offer | None = None) -> str:
    """An offer with its drawbacks, and how far it is from the `chosen` booking if there is one."""
    parts = [_shift(offer, chosen), timeliness(offer), _last_day(offer), *_drawbacks(offer)]
    if offer.takes_reserve:
        parts.append("takes sessions that are kept for others")
    return f"{start_and_room(offer)}: {', '.join(filter(None, parts))}"


def pros_and_cons(offer: Offer, patient: Placement) -> list[str]:
    """Sentences for and against one of a patient's offers, for someone who is to choose."""
    sentences = []
    if offer is patient.booking:
        sentences.append(patient.reason or "It is the first open day on which the patient is ready.")
    elif patient.booking:
        shift = _shift(offer, patient.booking)
        sentences.append(f"{shift} than the advised date." if shift else "The same day, in another room.")
    sentences.append(f"A wait of {_days(offer.wait)} from today.")
    if len(offer.dates) > 1:
        sentences.append(f"The last day is {_weekday_and_date(offer.dates[-1])}.")
    drawbacks = "; ".join(_drawbacks(offer)) or "No overtime"
    sentences.append(f"{'It ' if offer.prolongation else ''}{drawbacks}.")
    if offer.takes_reserve:
        sentences.append("It takes sessions that are kept for more urgent or shorter courses.")
    return sentences


def spacing_in_words(fractions_per_day: int, days_between: int) -> str:
    """How a course's fractions are spread, such as "2 a day" or "alternate days"; or empty if once daily."""
    parts = []
    if fractions_per_day > 1:
        parts.append(f"{fractions_per_day} a day")
    if days_between > 1:
        parts.append("alternate days" if days_between == 2 else f"at least {days_between} days apart")
    return ", ".join(parts)


def course_in_words(patient: Placement) -> str:
    """A patient's course, such as "5 fractions of 20 minutes, alternate days, ready 2027-03-01"."""
    parts = [
        f"{counted(patient.fractions, 'fraction')} of {counted(patient.minutes, 'minute')}",
        spacing_in_words(patient.fractions_per_day, patient.days_between) if patient.fractions > 1 else "",
        f"ready {patient.ready}",
    ]
    return ", ".join(filter(None, parts))


def _status(patient: Placement) -> str:
    """A patient's status for the table, in capitals if it needs attention."""
    if patient.booking and patient.booking.days_late:
        return f"LATE by {_days(patient.booking.days_late)}"
    if patient.booking and patient.booking.days_over_limit:
        return f"{patient.status}, PROLONGED"
    return patient.status.upper() if patient.needs_attention else patient.status


def _table_row(patient: Placement) -> list[Cell]:
    """A patient's label, category, status, start, room and due date."""
    start = str(patient.booking.start) if patient.booking else ""
    room = patient.booking.room if patient.booking else ""
    return [patient.label, patient.category, _status(patient), start, room, str(patient.due)]


def _add_details(document: Document, patient: Placement) -> None:
    """Add a patient's course, booking, reason and alternatives to the document."""
    course = course_in_words(patient)
    if patient.further_course:
        course = f"further course {patient.further_course}; {course}"
    if patient.assumed and not patient.is_already_booked:
        course += f"; assumed: {', '.join(patient.assumed)}"
    bullets = []
    if patient.booking:
        bullets.append(f"Booked {_offer_in_words(patient.booking)}")
    if patient.reason:
        bullets.append(patient.reason)
    bullets += [f"Or {_offer_in_words(offer, patient.booking)}" for offer in patient.alternatives]
    document.add(Paragraph(f"{patient.label} ({patient.category}; {course})"), Bullets(bullets), Space())


def summary(result: Booked) -> Document:
    """The report of today's bookings: counts and warnings, a table, each patient's details, and notes."""
    document = Document("Today's bookings")
    counts = Counter(patient.status for patient in result.patients)
    counts_in_words = ", ".join(f"{count:,} {status}" for status, count in counts.items())
    document.paragraph(f"Patients: {counts_in_words or 'none'}.")
    document.paragraphs(f"CHECK: {warning}" for warning in result.warnings)
    document.add(Space())
    if result.patients:
        document.table(
            f"Booked by the rule {result.policy}",
            ["label", "category", "status", "start", "room", "due"],
            [_table_row(patient) for patient in result.patients],
        )
    for patient in result.patients:
        _add_details(document, patient)
    if any(patient.alternatives for patient in result.patients):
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
