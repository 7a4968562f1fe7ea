import tomllib

import pytest
from hypothesis import example, given

import pt_gym
from pt_gym.core.overrides import apply_changes
from pt_gym.problem_files.loading import to_toml
from tests.helpers.plain_booking import booking_problems

ROOM = {"name": "gantry", "minutes": 100}
CNS = {"name": "cns", "arrival_rate": 0.5, "days": 10, "minutes": 30, "due": 5}


def centre(room=(), category=(), **keys):
    tables = {"room": [ROOM | dict(room)], "category": [CNS | dict(category)]}
    return pt_gym.load_problem({"model": "booking", "horizon": 20, **tables, **keys})


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"category": {"rooms": ["gantri"]}}, "no room 'gantri'.*did you mean 'gantry'"),
        ({"category": {"uses": {"team": 5}}}, "no resource 'team'"),
        ({"category": {"minutes": 101}}, "'cns' that fits no room: it takes 101"),
        ({"category": {"minutes": 60, "fractions_per_day": 2}}, "fits no room: it takes 120"),
        ({"room": {"minutes": [100, 100, 100, 100, 20]}}, "fits no room"),
        ({"category": {"ready": 21}}, "past the horizon of 20"),
        ({"category": {"course": [{"share": 0.5}, {"share": 0.4}]}}, "shares that sum to 0.9"),
        ({"category": {"days": None}}, "lacks days"),
        ({"calendar": {"weekdays": []}}, "no open day"),
        ({"calendar": {"closed": ["3/4/2027"]}}, "year-month-day"),
        ({"room": {"minutes": [100, 100]}}, "one for each of mon, tue"),
        ({"room": {"down": ["2027-01-05", "2027-01-08"]}}, "list of ranges"),
        ({"room": {"down": [["2027-01-09", "2027-01-08"]]}}, "earlier date first"),
        ({"horizon": 501}, "horizon.*500"),
        ({"category": {"days": 10**9}}, "days.*250"),
        ({"dispersion": 0.5}, "dispersion"),
    ],
)
def test_a_fault_is_named(changes, words):
    with pytest.raises(pt_gym.InputError, match=words):
        centre(**changes)


def test_too_many_rooms_are_refused():
    with pytest.raises(pt_gym.InputError, match="101 room tables; give 1 to 100"):
        pt_gym.BookingProblem(horizon=5, room=[ROOM | {"name": str(n)} for n in range(101)], category=[CNS])


@given(booking_problems())
@example(pt_gym.load_problem("proton-centre"))
def test_a_problem_survives_its_file(problem):
    assert pt_gym.load_problem(tomllib.loads(to_toml(problem))) == problem


def test_what_if_keys_reach_rooms_weekdays_and_courses():
    given = pt_gym.load_problem("proton-centre")
    new = apply_changes(given, {"room.minutes": 960, "category.prostate.days": "0.5x", "costs": "2x"})
    assert [room.minutes for room in new.room] == [960] * 3 and new.resource == given.resource
    assert [course.days for course in new.categories[0].courses] == [20, 14, 2]
    assert (new.categories[0].late_cost, new.categories[0].refusal_cost, new.room[0].overtime_cost) == (
        4,
        None,
        0.1,
    )
    short = centre(room={"minutes": [100, 100, 0, 80, 80]}, category={"days": 2})
    assert apply_changes(short, {"room.gantry.minutes": "1.5x"}).room[0].minutes == (150, 150, 0, 120, 120)
    with pytest.raises(pt_gym.InputError, match=r"room\.minutes or resource\.minutes or category\.minutes"):
        apply_changes(given, {"minutes": 900})


def test_limits_set_the_minutes_of_rooms_and_resources():
    problem = pt_gym.load_problem("proton-centre", {"gantry-2": 800, "anaesthesia": 420})
    assert [each.minutes for each in (*problem.room, *problem.resource)] == [920, 800, 920, 420]
