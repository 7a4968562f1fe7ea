"""All that the commands and the web app use of the planner's tool, besides what `pt_planner` exports.

These names are no part of the public interface, and may change in any release.
"""

from .advice.advise import advising_of
from .advice.last_day import Cost
from .back_testing.patterns import SimulatedShare, StartWeekdays
from .back_testing.prolongation import LONG_COURSE, PROLONGED_DAYS
from .back_testing.verdict import Prediction
from .booking.book import booking_policy, load_booking_problem
from .booking.offers import Offer
from .booking.placing import Placement
from .booking_tables.outline import TableOutline
from .booking_tables.unknown_statuses import UnknownStatusError
from .centre_editing.editor import CentreEditor
from .centre_editing.edits import unused_name
from .centre_editing.new_centres import is_invented, marked_as_invented, new_centre
from .scenarios.capacity_search import Finding
from .scenarios.effects import Effect
from .scenarios.what_if import AS_GIVEN, Case, in_some_cases
from .schedule.descriptions import course_in_words, day_in_words
from .schedule.editing.referrals import Advice, usual_referrals
from .schedule.editing.starts import possible_starts
from .schedule.exchange.exporting import FILE_NAMES as EXPORT_NAMES
from .schedule.exchange.importing import Differences, import_outline
from .schedule.interactive import InteractiveSchedule
from .schedule.outlook import LastWeek, Outlook, outlook
from .schedule.proposals.events.explaining import first_day_changed
from .schedule.proposals.events.openings import NOTICE_DAYS
from .schedule.proposals.outcomes import has_new_dates
from .schedule.records import (
    BOOKED,
    CANCELLED,
    DELIVERED,
    FIRST_COURSE,
    MISSED,
    PRESCRIPTION,
    STOPPED,
    CourseChange,
    course_title,
    unused_course_name,
)
from .schedule.schedule_warnings import excess_prolongation
from .schedule.snapshot import Snapshot
from .schedule.storage.centres import Renaming
from .timetabling.bookable import Limit
from .timetabling.day_plan import DayPlan
from .timetabling.icalendar_files import read_calendar

__all__ = [
    "AS_GIVEN",
    "BOOKED",
    "CANCELLED",
    "DELIVERED",
    "EXPORT_NAMES",
    "FIRST_COURSE",
    "LONG_COURSE",
    "MISSED",
    "NOTICE_DAYS",
    "PRESCRIPTION",
    "PROLONGED_DAYS",
    "STOPPED",
    "Advice",
    "Case",
    "CentreEditor",
    "Cost",
    "CourseChange",
    "DayPlan",
    "Differences",
    "Effect",
    "Finding",
    "InteractiveSchedule",
    "LastWeek",
    "Limit",
    "Offer",
    "Outlook",
    "Placement",
    "Prediction",
    "Renaming",
    "SimulatedShare",
    "Snapshot",
    "StartWeekdays",
    "TableOutline",
    "UnknownStatusError",
    "advising_of",
    "booking_policy",
    "course_in_words",
    "course_title",
    "day_in_words",
    "excess_prolongation",
    "first_day_changed",
    "has_new_dates",
    "import_outline",
    "in_some_cases",
    "is_invented",
    "load_booking_problem",
    "marked_as_invented",
    "new_centre",
    "outlook",
    "possible_starts",
    "read_calendar",
    "unused_course_name",
    "unused_name",
    "usual_referrals",
]
