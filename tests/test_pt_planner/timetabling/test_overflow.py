import pytest

import pt_gym
import pt_planner
from pt_gym_cli.render.html import html_page
from pt_gym_cli.views.planning import timetable as view
from tests.helpers import plain_icalendar

FRIDAY, MONDAY = "2027-02-26", "2027-03-01"


def centre(beam=None, **room):
    """Its rooms have three hours until midnight, and a session takes one."""
    usual = {"arrival_rate": 0.01, "days": 5, "minutes": 60, "due": 10}
    return pt_gym.BookingProblem(
        horizon=30,
        beam=beam,
        room=[{"name": name, "minutes": 120, "opens": "21:00"} | room for name in "AB"],
        category=[
            usual | {"name": "routine"},
            usual | {"name": "pressing", "late_cost": 50},
            usual | {"name": "urgent", "urgent": True},
            usual | {"name": "twice", "fractions_per_day": 2},
        ],
    )


def booking(label, category="routine", start=FRIDAY, room="A", **more):
    return {"label": label, "category": category, "start": start, "room": room, **more}


def timetable(problem, booked, days=1):
    return pt_planner.timetable(problem, booked, MONDAY, days, seconds=0.05)


def test_urgent_patients_and_courses_under_way_keep_their_places():
    booked = [
        booking("new", start=MONDAY),
        booking("second"),
        booking("third"),
        booking("first", "pressing"),
        booking("emergency", "urgent", MONDAY),
        booking("elsewhere", start=MONDAY, room="B"),
    ]
    result = timetable(centre(), booked)
    (day,) = result.days
    assert day.untreated == ("third", "new")
    assert max(each.leaves for each in day.sessions) == 24 * 60
    assert result.warnings[0].startswith(f"NOT TREATED on {MONDAY}") and ": third, new." in result.warnings[0]
    events = [plain_icalendar.read(each).of_kind("VEVENT") for each in result.calendars().values()]
    labels = {event["SUMMARY"].split()[0] for room in events for event in room}
    assert labels == {"first", "second", "emergency", "elsewhere"}


def test_nobody_misses_a_second_day_before_others_miss_one():
    days = timetable(centre(), [booking(label) for label in "abcd"], 3).days
    assert [day.untreated for day in days] == [("d",), ("c",), ("b",)]


def test_a_shared_beam_limits_all_rooms_together():
    booked = [booking(f"{room}{number}", room=room) for number in range(3) for room in "AB"]
    (day,) = timetable(centre({"switch_minutes": 0}), booked).days
    assert {each.label for each in day.sessions} == {"A0", "B0", "A1"}


def test_a_patient_who_cannot_fit_costs_nobody_else_a_place():
    booked = [booking("six hours apart", "twice"), booking("a"), booking("b"), booking("long", minutes=90)]
    (day,) = timetable(centre(), [*booked, booking("short", minutes=50)]).days
    assert day.untreated == ("six hours apart", "long")


def test_a_late_window_gives_way_to_midnight():
    booked = [booking(label) | {"not before": "23:30"} for label in "ab"]
    (day,) = timetable(centre(minutes=600), booked).days
    assert not day.untreated and max(each.leaves for each in day.sessions) <= 24 * 60


@pytest.mark.parametrize(
    ("room", "untreated", "words"),
    [({"down": [[MONDAY, MONDAY]]}, (), "a (its start moves"), ({"opens": "23:30"}, ("a",), "NOT TREATED")],
)
def test_a_day_on_which_nobody_is_treated_is_not_called_empty(room, untreated, words):
    result = timetable(centre(**room), [booking("a", start=MONDAY)])
    assert result.days[0].untreated == untreated
    page = html_page(view.page(result))
    assert words in page and "Nobody is booked" not in page


def test_a_start_before_the_ready_date_is_named():
    result = timetable(centre(), [booking("a", start=MONDAY, ready="2027-03-08")])
    assert any("before their ready date" in each for each in result.warnings)
