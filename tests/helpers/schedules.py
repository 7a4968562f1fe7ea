"""A small centre for the tests of schedules, and plain views of what one holds."""

import csv
import io
from dataclasses import replace
from datetime import date, timedelta

import pt_gym
import pt_planner

MONDAY = date(2027, 3, 1)
FIELDS = {
    "name": "small",
    "horizon": 20,
    "room": [{"name": "A", "minutes": 100, "overtime": 20}, {"name": "B", "minutes": 100}],
    "resource": [{"name": "team", "minutes": 60}],
    "category": [
        {"name": "long", "arrival_rate": 0.2, "fractions": 8, "minutes": 30, "first_minutes": 40}
        | {"ready": 1, "due": 5, "max_prolongation": 3},
        {"name": "child", "arrival_rate": 0.1, "fractions": 4, "minutes": 40, "due": 2, "rooms": ["A"]}
        | {"uses": {"team": 40}, "urgent": True, "max_prolongation": 1, "target": 0.9, "late_cost": 40},
        {"name": "twice", "arrival_rate": 0.1, "fractions": 5, "fractions_per_day": 2, "minutes": 15}
        | {"due": 5, "hours_between": 0.5},
    ],
}
CENTRE = pt_gym.BookingProblem(**FIELDS)


def day(days):
    """The date so many calendar days after `MONDAY`."""
    return MONDAY + timedelta(days)


def booking(label, start=0, category="long", room="A", **cells):
    return {"label": label, "category": category, "start": day(start), "room": room} | {
        name.replace("_", " "): cell for name, cell in cells.items()
    }


def schedule_of(*bookings, path=None, centre=CENTRE, today=MONDAY, kind=pt_planner.Schedule):
    return kind.create(path, centre, today, list(bookings) or None, user="desk 1")


def refer(schedule, label, category="long", today=MONDAY, **cells):
    """Book one referral on the first date that fits, and return its placement."""
    row = {"label": label, "category": category} | {
        name.replace("_", " "): cell for name, cell in cells.items()
    }
    patients = schedule.book([row], today, "earliest").patients
    return next(patient for patient in patients if patient.label == label)


def days_of(schedule, label, name=None):
    """The days after `MONDAY` of a course's planned and delivered sessions."""
    return [(session.date - MONDAY).days for session in schedule.course(label, name).treatments]


def rows_of(content):
    return list(csv.DictReader(io.StringIO(content.decode("utf-8-sig"))))


def contents(schedule, today=MONDAY):
    """Every course without its number, and with each session's status as it counts today."""
    courses = []
    for course in schedule.courses():
        sessions = tuple(each._replace(status=each.status_on(today)) for each in course.sessions)
        courses.append(replace(course, number=0, sessions=sessions))
    return sorted(courses, key=lambda course: (course.label, course.name))
