"""Saturdays: on a rota or six a week, and whole or short."""

import io
from collections import Counter
from datetime import date, timedelta

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import pt_gym
import pt_planner
from baselines.booking.policies.pools import reserves_by_weekday
from pt_gym.booking.real_dates import treatment_dates
from pt_gym.core.model import model_for
from pt_gym.core.overrides import apply_changes, referrals_per_year
from tests.helpers.prescriptions import PRESCRIBED

PRESET = pt_gym.load_problem("proton-centre")
MONDAY = date(2027, 1, 11)
SATURDAY = 5


def centre(**category):
    keys = {"name": "all", "arrival_rate": 1, "days": 30, "minutes": 20, "due": 9} | category
    return pt_gym.BookingProblem(horizon=30, room=[{"name": "a", "minutes": 800}], category=[keys])


def sessions_by_weekday(problem):
    """The minutes on each weekday, if each course starts equally often on each day that it may."""
    minutes = Counter()
    for course in problem.categories[0].courses:
        starts = [MONDAY + timedelta(day) for day in range(6) if day in course.start_weekdays]
        for start in starts:
            for day in treatment_dates(problem, 0, course, start).dates:
                minutes[day.weekday()] += course.share * course.minutes / len(starts)
    return minutes


@pytest.mark.parametrize(("key", "most"), [("rota.sat", 5), ("open.sat", 6)])
@pytest.mark.parametrize("minutes", [200, 400, 800])
def test_a_saturday_is_a_day_of_its_length_and_is_as_full_as_the_others(key, most, minutes):
    problem = apply_changes(centre(), {key: minutes})
    assert problem._minutes_by_weekday(problem.room[0]) == dict.fromkeys(range(5), 800) | {SATURDAY: minutes}
    load = sessions_by_weekday(problem)
    assert [load[day] / 800 for day in range(5)] == pytest.approx([load[SATURDAY] / minutes] * 5)
    first_weeks = [
        [day for day in treatment_dates(problem, 0, course, MONDAY).dates if day < MONDAY + timedelta(7)]
        for course in problem.categories[0].courses
    ]
    assert max(map(len, first_weeks)) == most


def test_a_rota_frees_every_weekday_though_courses_start_on_only_some():
    problem = apply_changes(centre(start_on=["mon", "tue", "wed", "thu"]), {"rota.sat": "1x"})
    assert {course.start_on for course in problem.categories[0].courses} == {(0, 1, 2, 3)}
    assert list(sessions_by_weekday(problem).values()) == pytest.approx([30 * 20 / 6] * 6)


def start_window(problem, referred, course):
    """The calendar days from a referral to its first possible start, and whether that is on time."""
    days = [referred + timedelta(offset) for offset in range(60)]
    open_days = [day for day in days if problem.calendar.days.is_working(day)]
    first = next(day for day in open_days[course.ready :] if day.weekday() in course.start_weekdays)
    return (first - referred).days, first <= open_days[course.due]


@given(
    st.integers(1, 12),
    st.integers(-1, 4),
    st.sampled_from([None, ["mon", "tue", "wed", "thu"]]),
    st.sampled_from(["0.2x", "1x"]),
)
def test_in_an_empty_centre_a_rota_changes_neither_the_mean_wait_nor_the_share_on_time(
    ready, slack, start_on, length
):
    before = centre(ready=ready, due=ready + slack, start_on=start_on)
    means = [
        sum(
            course.share / 5 * np.array(start_window(problem, MONDAY + timedelta(weekday), course))
            for course in problem.categories[0].courses
            for weekday in range(5)
        )
        for problem in (before, apply_changes(before, {"rota.sat": length}))
    ]
    assert means[1] == pytest.approx(means[0], abs=1e-6)


def test_referrals_keep_their_weekdays_and_their_number():
    prescribed = pt_gym.load_problem(io.StringIO(PRESCRIBED))
    for before, key in ((PRESET, "rota.sat"), (prescribed, "rota.sat"), (prescribed, "open.sat")):
        after = apply_changes(before, {key: "0.5x"})
        assert referrals_per_year(after) == pytest.approx(referrals_per_year(before))
        daily = [
            [problem.categories[0].arrival_rate * factor for factor in problem.calendar.demand_factors[:6]]
            for problem in (before, after)
        ]
        assert daily[1] == pytest.approx([*daily[0][:5], 0], rel=0.01)
    assert after.room[0].make_up is None


def on_saturdays(problem):
    return {each.name for each in problem.categories if any(SATURDAY in c.treat_on for c in each.courses)}


def test_urgent_patients_keep_to_weekdays_on_a_short_saturday_and_need_no_reserve_on_it():
    everyone = {category.name for category in PRESET.categories}
    short, full = (apply_changes(PRESET, {"rota.sat": length}) for length in ("0.5x", "1x"))
    assert everyone - on_saturdays(short) == {"paediatric", "emergency"} and on_saturdays(full) == everyone
    assert [reserves_by_weekday(model_for(each))[4:6].tolist() for each in (short, full)] == [[1, 0], [1, 1]]
    no_anaesthesia = apply_changes(PRESET, {"rota.sat": "1x", "category.paediatric.treat_on": "mon..fri"})
    assert everyone - on_saturdays(no_anaesthesia) == {"paediatric"}
    assert apply_changes(PRESET, {"rota.sat": 0}) == PRESET


def test_courses_that_are_too_many_to_split_join_the_rota_whole():
    many = centre(course=[{"share": 1 / 600, "days": 1 + number % 30} for number in range(600)])
    courses = apply_changes(many, {"rota.sat": "0.25x"}).categories[0].courses
    on_rota = sum(course.days for course in courses if SATURDAY in course.treat_on)
    assert on_rota / sum(course.days for course in courses) == pytest.approx(6 * 0.25 / 5.25, abs=0.01)


@pytest.mark.slow
@pytest.mark.parametrize("key", ["rota.sat", "open.sat"])
def test_a_longer_saturday_leaves_fewer_patients_late_and_the_cases_pair_up(key):
    study = pt_planner.what_if(PRESET, {key: ["0.1x", "0.5x", "1x"]}, "protect", 100, retune=False)
    late = [case.centre_effects[0] for case in study.cases]
    means = [effect.figure.mean for effect in late]
    assert means == sorted(means, reverse=True) and late[1].total.interval[1] < 0
    low, high = late[1].total.interval
    assert high - low < 0.6 * (late[0].figure.interval[1] - late[0].figure.interval[0])


def test_the_report_says_which_saturday_each_case_has(cli, tmp_path):
    (tmp_path / "centre.toml").write_text(PRESCRIBED)
    cases = (
        "--case",
        "A: rota.sat=1x",
        "--case",
        "B: open.sat=1x",
        "--case",
        "C: open.sat=1x, days_per_week=5",
    )
    out = cli("what-if", tmp_path / "centre.toml", *cases, "--policy", "earliest", "--episodes", 2).out
    endings = {line[0]: line.rpartition(", ")[2] for line in out.splitlines() if line[1:3] == ": "}
    five = "with patients treated on at most 5."
    assert endings == {"A": five, "B": "with patients treated on all 6.", "C": five}
    assert "In the cases A; C: With Saturdays" in out
