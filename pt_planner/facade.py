"""All that the commands and the web app use of the planner's tool, besides what `pt_planner` exports.

These names are no part of the public interface, and may change in any release.
"""

from .advice.advise import advising_of
from .advice.last_day import Cost
from .back_testing.patterns import SimulatedShare, StartWeekdays
from .back_testing.verdict import Prediction
from .booking.book import load_booking_problem
from .booking.booking_editor import BookingEditor
from .booking.offers import Offer
from .booking.outlook import Outlook, OutlookPatient
from .booking.placing import Placement
from .booking_tables.outline import TableOutline
from .booking_tables.reading import Entry
from .centre_editing.editor import CentreEditor
from .centre_editing.edits import unused_name
from .scenarios.capacity_search import Finding
from .scenarios.effects import Effect
from .scenarios.what_if import AS_GIVEN, Case, in_some_cases
from .timetabling.bookable import Limit
from .timetabling.day_plan import DayPlan
from .timetabling.icalendar_files import read_calendar
from .timetabling.timetable import timetable_from_table

__all__ = [
    "AS_GIVEN",
    "BookingEditor",
    "Case",
    "CentreEditor",
    "Cost",
    "DayPlan",
    "Effect",
    "Entry",
    "Finding",
    "Limit",
    "Offer",
    "Outlook",
    "OutlookPatient",
    "Placement",
    "Prediction",
    "SimulatedShare",
    "StartWeekdays",
    "TableOutline",
    "advising_of",
    "in_some_cases",
    "load_booking_problem",
    "read_calendar",
    "timetable_from_table",
    "unused_name",
]
