"""All that the commands and the web app use of the planner's tool, besides what `pt_planner` exports.

These names are no part of the public interface, and may change in any release.
"""

from .advice.advise import advising_of
from .advice.last_day import Cost
from .back_testing.back_test import RUNS
from .back_testing.verdict import Prediction
from .booking.book import booking_problem
from .booking.booking_editor import Ledger, advised_patient
from .booking.offers import Offer
from .booking.outlook import Outlook, Patient, outlook
from .booking.placing import ON_TIME, Placement
from .booking.repeated_labels import ALREADY, NOT_BOOKED, UNDECIDED
from .booking_tables.edits import bookings_workbook
from .booking_tables.outline import Outline, outline
from .booking_tables.reading import Entry, label_key, patient_columns
from .booking_tables.unknown_statuses import by_unknown_status, labels_with_lines
from .centre_editing.edits import (
    SUBJECT,
    Place,
    renamed,
    unused_name,
    with_another,
    with_value,
    with_weekdays,
    without,
)
from .centre_editing.file_rewriting import rewritten
from .scenarios.capacity_search import Finding, margin
from .scenarios.effects import LATE, Effect
from .scenarios.what_if import AS_GIVEN, Case, in_some_cases
from .timetabling.bookable import SHARE, Limit
from .timetabling.day_plan import DayPlan
from .timetabling.icalendar_files import read_calendar
from .timetabling.timetable import timetable_of

__all__ = [
    "ALREADY",
    "AS_GIVEN",
    "LATE",
    "NOT_BOOKED",
    "ON_TIME",
    "RUNS",
    "SHARE",
    "SUBJECT",
    "UNDECIDED",
    "Case",
    "Cost",
    "DayPlan",
    "Effect",
    "Entry",
    "Finding",
    "Ledger",
    "Limit",
    "Offer",
    "Outline",
    "Outlook",
    "Patient",
    "Place",
    "Placement",
    "Prediction",
    "advised_patient",
    "advising_of",
    "booking_problem",
    "bookings_workbook",
    "by_unknown_status",
    "in_some_cases",
    "label_key",
    "labels_with_lines",
    "margin",
    "outline",
    "outlook",
    "patient_columns",
    "read_calendar",
    "renamed",
    "rewritten",
    "timetable_of",
    "unused_name",
    "with_another",
    "with_value",
    "with_weekdays",
    "without",
]
