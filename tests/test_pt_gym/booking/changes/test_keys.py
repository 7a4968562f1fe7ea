"""The keys of a prescription and of the calendar, as what-if cases set them."""

import io
from datetime import date

import pytest
from hypothesis import given
from hypothesis import strategies as st

import pt_gym
import pt_planner
from pt_gym.booking.reporting.simulation_notes import only_room_down_notes
from pt_gym.core.overrides import apply_changes, referrals_per_year, reward_parameters, values_of
from pt_gym.problem_files.loading import to_toml
from tests.helpers.prescriptions import PRESCRIBED

CENTRE = pt_gym.load_problem(io.StringIO(PRESCRIBED))
PRESET = pt_gym.load_problem("proton-centre")
CHILDREN_ON_TIME = "on_time", "paediatric"


def courses(changes, name, problem=CENTRE):
    return next(each for each in apply_changes(problem, changes).categories if each.name == name).courses


@pytest.mark.parametrize(
    ("changes", "name", "sessions"),
    [
        ({"category.minutes": "1.1x"}, "listed", [(55, 33, 44, 33, 33)]),
        ({"category.listed.minutes": 20}, "listed", [(50, 20, 20, 20, 20)]),
        ({"category.listed.first_minutes": 60}, "listed", [(60, 30, 40, 30, 30)]),
        ({"days": 3}, "listed", [(50, 30, 40)]),
        ({"fractions": 7}, "listed", [(50, 30, 40, 30, 30, 30, 30)]),
        ({"category.listed.minutes": [9, 8], "fractions": 2}, "listed", [(9, 8)]),
        ({"fractions": 2, "category.listed.minutes": "[9, 8]"}, "listed", [(9, 8)]),
        ({"days": 2}, "mixed", [(25, 20), (25, 20, 20, 20), (15, 10)]),
        ({"fractions": 3}, "mixed", [(25, 20, 20), (25, 20, 20), (15, 10, 12)]),
        ({"fractions": "2x"}, "mixed", [(25, *[20] * 7), (25, *[20] * 9), (15, 10, 12, 10, 10, 10)]),
        ({"fractions_per_day": 1}, "mixed", [(25, 20, 20, 20), (25, 20, 20, 20, 20), (15, 10, 12)]),
    ],
)
def test_a_course_has_the_sessions_that_the_case_asks_for(changes, name, sessions):
    assert [course.session_minutes for course in courses(changes, name)] == sessions


def test_a_day_is_closed_for_the_centre_or_down_in_every_room():
    day = date(2027, 6, 9)
    closed = apply_changes(PRESET, {"calendar.closed": day})
    assert set(closed.calendar.closed) == {*PRESET.calendar.closed, day}
    assert referrals_per_year(closed) == pytest.approx(referrals_per_year(PRESET))
    assert all((day, day) in room.down for room in apply_changes(PRESET, {"room.down": day}).room)


def test_a_factor_scales_the_default_spacing_and_one_changes_no_prescription():
    assert {course.days_between for course in courses({"days_between": "2x"}, "cns", PRESET)} == {2}
    assert courses({"days": "1x"}, "mixed") == courses({}, "mixed")


@given(
    st.lists(
        st.tuples(st.sampled_from(["days", "fractions_per_day", "category.minutes"]), st.integers(1, 3)),
        max_size=3,
    ),
    st.integers(1, 9),
)
def test_the_fractions_that_are_set_last_hold_and_no_other_key_is_lost(earlier, fractions):
    problem = CENTRE
    for key, value in (*earlier, ("fractions", fractions)):
        problem = apply_changes(problem, {key: value})
    for old, new in zip(CENTRE.categories, problem.categories, strict=True):
        for before, after in zip(old.courses, new.courses, strict=True):
            assert after.fractions == fractions
            for key in ("share", "days_between", "start_on", "max_prolongation", "waiting_cost", "due"):
                assert getattr(after, key) == getattr(before, key)


@pytest.mark.parametrize(
    ("key", "typed", "from_python", "expected"),
    [
        ("days_between", "3", 3, 3),
        ("days_per_week", "4", 4, 4),
        ("max_prolongation", "0", 0, 0),
        ("start_on", "tue..thu", ["Tuesday", "wed", "thu"], (1, 2, 3)),
        ("treat_on", "[mon, wed fri]", ("mon", "wed", "fri"), (0, 2, 4)),
        ("twice_daily_make_up", "true", True, True),
    ],
)
def test_a_key_is_set_for_one_category_or_all_and_taken_away_again(key, typed, from_python, expected):
    for problem, name in ((PRESET, "prostate"), (CENTRE, "mixed")):
        for_all = apply_changes(problem, {key: typed})
        assert for_all == apply_changes(problem, {key: from_python})
        assert {getattr(course, key) for each in for_all.categories for course in each.courses} == {expected}
        for_one = apply_changes(problem, {f"category.{name}.{key}": typed})
        assert [old.name for old in problem.categories if old not in for_one.categories] == [name]
        assert key not in to_toml(apply_changes(for_all, {key: None}))


def test_a_factor_scales_the_costs_of_steps_and_not_their_days():
    dearer = apply_changes(CENTRE, {"costs": "2x"})
    assert dearer.categories[0].courses[0].waiting_cost == ((1, 0), (6, 130))
    assert [course.waiting_cost for course in dearer.categories[1].courses] == [2, 2, 6]
    assert reward_parameters(dearer) != reward_parameters(CENTRE)
    assert reward_parameters(apply_changes(CENTRE, {"rota.sat": "0.5x"})) == reward_parameters(CENTRE)
    assert courses({"waiting_cost": [[1, 2], [4, 9]]}, "cns", PRESET)[0].cost_of_waiting(5) == 3 * 2 + 2 * 9
    assert courses({"waiting_cost": 3}, "listed")[0].waiting_cost == 3


def test_a_courses_length_is_known_in_days_and_in_fractions():
    assert values_of(CENTRE, "category.mixed.days") == (3, 4)
    assert values_of(CENTRE, "category.mixed.fractions") == (3, 4, 5)
    assert values_of(PRESET, "category.twice-daily.fractions") == (62,)


def test_the_calendars_keys_are_set_and_taken_away_and_a_year_keeps_its_referrals():
    changes = {
        "calendar.open": [date(2027, 3, 6), "2027-05-31"],
        "calendar.demand": [0.4, 0.3, 0.3, 0, 0],
        "room.make_up": {"sat": 240},
        "resource.anaesthesia.make_up": "{sun = 60}",
    }
    changed = apply_changes(PRESET, changes)
    assert changed.calendar.days_per_year == PRESET.calendar.days_per_year + 2
    assert changed.calendar.demand_factors[:5] == pytest.approx([2, 1.5, 1.5, 0, 0])
    assert [each.make_up for each in (*changed.room, *changed.resource)] == [{"sat": 240}] * 3 + [{"sun": 60}]
    opened = apply_changes(PRESET, {"calendar.open": "2027-03-06"})
    assert referrals_per_year(opened) == pytest.approx(referrals_per_year(PRESET))
    plain = apply_changes(changed, dict.fromkeys(changes))
    assert (plain.calendar.open, plain.calendar.demand, plain.room) == (None, None, PRESET.room)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"days": 9, "fractions": 5}, "days and fractions say the same"),
        ({"fractions": 2.5}, "fractions would be 2.5; give a whole number"),
        ({"fractions": None}, "fractions would be empty"),
        ({"category.listed.minutes": [30, 30]}, "minutes for 2 sessions, but its course has 5"),
        ({"category.minutes": "[30, x]"}, "numbers in square brackets"),
        ({"category.minutes": [[30]]}, "one for each fraction"),
        ({"start_on": "sun"}, "no open start day"),
        ({"start_on": "thu..mon"}, "choose from mon, tue"),
        ({"treat_on": "2x"}, "no value to multiply"),
        ({"start_on": "2x"}, "'2x'"),
        ({"waiting_cost": None}, "cannot be taken away"),
        ({"waiting_cost": [[6, 1], [2, 3]]}, "rising order"),
        ({"twice_daily_make_up": "perhaps"}, "give true or false"),
        ({"room.make_up": 240}, "such as {sat: 240}"),
        ({"room.make_up": {"mon": 240}}, "open anyway"),
        ({"calendar.open": "2027-03-08"}, "open anyway"),
        ({"calendar.open": "2031-03-08"}, "simulated year"),
        ({"calendar.demand": [0.5, 0.5]}, "each of its 5 weekdays"),
        ({"rota.sat": 5}, "long enough for a session"),
        ({"rota.fri": "1x"}, "rota.sat, rota.sun"),
        ({"saturdays": "1x"}, "rota.sat, or open.sat"),
    ],
)
def test_a_wrong_value_is_refused_with_its_cause(changes, words):
    with pytest.raises(pt_gym.InputError, match=words):
        apply_changes(CENTRE, changes)


@pytest.mark.parametrize("key", ["start_on", "rota.sat", "calendar.demand", "category.listed.waiting_cost"])
def test_only_a_number_can_be_searched(key):
    with pytest.raises(pt_gym.InputError, match="as cases"):
        pt_planner.what_if(CENTRE, {}, "earliest", 2, find=key)


def test_lists_and_a_room_that_is_down_twice_are_read_from_the_command_line(cli, tmp_path):
    (tmp_path / "centre.toml").write_text(PRESCRIBED)
    case = "A: room.gantry.down=2027-03-01, start_on=[mon, tue], room.gantry.down=2027-06-07..2027-06-08"
    options = "--case", f"{case}, room.make_up={{sun = 60}}", "--set", "treat_on=[mon,tue,fri],none"
    run = cli(
        "what-if", tmp_path / "centre.toml", *options, "--policy", "earliest", "--episodes", 2, "--json"
    )
    cases = run.json["cases"]
    assert [each["changes"].get("treat_on") for each in cases] == [
        None,
        "[mon,tue,fri]",
        "[mon,tue,fri]",
        "none",
    ]
    assert "down on 2027-03-01 and from 2027-06-07 to 2027-06-08" in cases[-1]["remarks"][0]


def test_a_file_with_every_key_is_written_readably_and_read_back():
    text = to_toml(CENTRE)
    assert pt_gym.load_problem(io.StringIO(text)) == CENTRE
    assert "make_up = {sat = 240}\n" in text and "demand = {mon = 0.3," in text
    assert "{share = 0.3, fractions = 5," in text


def test_a_downtime_says_whether_courses_pause_or_which_key_would_let_them():
    down = {"room.gantry-1.down": "2027-04-16"}
    (note,) = only_room_down_notes(apply_changes(PRESET, down))
    assert "No other room treats paediatric, so such a course pauses" in note
    (note,) = only_room_down_notes(apply_changes(PRESET, down | {"max_prolongation": None}))
    assert "paediatric, and such a course cannot pause" in note and "Give it a max_prolongation" in note
    both_gantries = apply_changes(PRESET, {"room.gantry-1.down": "2027-08-10"})
    assert all("head-and-neck" in note and "cns" not in note for note in only_room_down_notes(both_gantries))
    assert only_room_down_notes(apply_changes(PRESET, {"room.gantry-1.down": "2027-04-17"})) == []


@pytest.mark.slow
def test_one_day_without_their_only_room_costs_the_children_little_if_they_can_pause():
    down = {"room.gantry-1.down": "2027-04-16"}
    cases = {"pause": down, "no pause": down | {"category.paediatric.max_prolongation": None}}
    study = pt_planner.what_if(PRESET, {}, "protect", 100, cases=cases, retune=False)
    pause, no_pause = (
        next(
            each.total.mean for each in case.effects if (each.figure.key, each.figure.of) == CHILDREN_ON_TIME
        )
        for case in study.cases[1:]
    )
    assert -1.5 < pause <= 0 and no_pause < -10
