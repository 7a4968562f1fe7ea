"""The planner's tool: a schedule, booking, timetables, what-ifs and advice. Not a medical device."""

from .advice.admission import AdmissionAdvice
from .advice.advise import advise
from .advice.clinic import ClinicAdvice
from .back_testing.back_test import BackTest, back_test
from .booking.book import Booked, book
from .scenarios.what_if import WhatIf, what_if
from .schedule.records import Change, Proposal, ScheduledCourse
from .schedule.schedule import Schedule
from .timetabling.bookable import Bookable, bookable_minutes
from .timetabling.timetable import Timetable, timetable

__all__ = [
    "AdmissionAdvice",
    "BackTest",
    "Bookable",
    "Booked",
    "Change",
    "ClinicAdvice",
    "Proposal",
    "Schedule",
    "ScheduledCourse",
    "Timetable",
    "WhatIf",
    "advise",
    "back_test",
    "book",
    "bookable_minutes",
    "timetable",
    "what_if",
]
