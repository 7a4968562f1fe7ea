"""A fit's chances of a missed session and of a cancellation, against invented logs with known chances."""

import subprocess
import sys
import tomllib
from datetime import date, timedelta

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import baselines
import pt_gym
from pt_gym.booking.fitting import fit_log, fitted_toml
from pt_gym.logs.courses import read_courses
from scripts.views.planning.booking_fit import centre_in_brief
from tests.helpers.patterned_log import ROOMS, Kind, patterned_courses, row_per_course, row_per_fraction

HOLIDAYS = [date(2025, *day) for day in ((2, 17), (4, 18), (4, 21), (5, 26), (7, 4), (9, 1), (11, 27))]


def no_shows(fit):
    return {category.name: category.no_show for category in fit.problem.categories}


def remarks(fit):
    return {remark.code: remark.facts for remark in fit.remarks}


def assumed_for(fit, key):
    return [name for each in fit.assumptions if each.field == key for name in each.categories]


def with_cancellations(rows, chances, seed=0):
    random = np.random.default_rng(seed)
    cancelled = {"status": "Cancelled", "first": "", "last": ""}
    return [
        row | (cancelled if random.random() < chances[row["category"]] else {"status": "completed"})
        for row in rows
    ]


@settings(max_examples=12, derandomize=True, deadline=None)
@given(
    kind=st.sampled_from([Kind(5, 4), Kind(12, 2), Kind(30, 1), Kind(8, 3, days_between=2)]),
    missed=st.floats(0.01, 0.08),
    seed=st.integers(0, 99),
    rows=st.sampled_from([row_per_course, row_per_fraction]),
)
def test_the_chance_of_missing_a_session_is_recovered(kind, missed, seed, rows):
    courses = patterned_courses([kind], weeks=30, seed=seed, missed=missed)
    if kind.days_between > 1:
        random = np.random.default_rng(seed)
        courses = [(day, kind, on_alternate_days(dates[0], 8, missed, random)) for day, _, dates in courses]
    fit = fit_log(rows(courses), rooms=ROOMS, holidays=[])
    standard_error = np.sqrt(missed / (len(courses) * (kind.fractions - 1)))
    assert no_shows(fit)["x"] == pytest.approx(missed, abs=4 * standard_error)


def on_alternate_days(first, fractions, missed, random):
    """A course in which a missed appointment is followed by the next one, two days later or on Monday."""
    day = first
    treated = [first]
    while len(treated) < fractions:
        day = np.busday_offset(day + timedelta(2), 0, roll="forward").item()
        if random.random() >= missed:
            treated.append(day)
    return treated


def test_each_category_has_its_own_chance_and_a_small_one_is_given_the_whole_logs():
    courses = patterned_courses([Kind(20, 1, category="often")], missed=0.07)
    courses += patterned_courses([Kind(20, 1, category="seldom")], missed=0.01, seed=1)
    courses += patterned_courses([Kind(20, 0.04, category="few"), Kind(1, category="single")], seed=2)
    fit = fit_log(row_per_course(courses))
    assert no_shows(fit) == pytest.approx(
        {"few": 0.04, "often": 0.07, "seldom": 0.01, "single": 0.04}, abs=0.008
    )
    assert assumed_for(fit, "no_show") == ["few", "single"]
    loaded = pt_gym.load_problem(tomllib.loads(fitted_toml(fit)))
    assert loaded == fit.problem
    assert any("cannot tell a no-show from an outage" in sentence for sentence in loaded.assumptions)


@pytest.mark.parametrize("holidays", [HOLIDAYS, None])
def test_weekends_holidays_and_spacings_are_no_missed_sessions(holidays):
    kinds = Kind(25, 1), Kind(5, 0.5, 2), Kind(5), Kind(6, 0.2, 7), Kind(30, 0.2, fractions_per_day=2)
    fit = fit_log(row_per_course(patterned_courses(kinds, closed=HOLIDAYS)), holidays=holidays)
    assert no_shows(fit) == {"x": None} and "no_show_or_outage" not in remarks(fit)


def test_holidays_that_are_not_given_are_found_among_missed_sessions():
    rows = row_per_course(patterned_courses([Kind(25, 2)], closed=HOLIDAYS, missed=0.03))
    fit = fit_log(rows)
    assert no_shows(fit)["x"] == pytest.approx(0.03, abs=0.004)
    assert remarks(fit)["closed_days"] == {"days": 7, "examples": HOLIDAYS[:5], "are_holidays": True}


def test_a_closure_beyond_the_given_holidays_counts_as_an_outage():
    rows = row_per_course(patterned_courses([Kind(25, 2)], closed=HOLIDAYS))
    fit = fit_log(rows, holidays=HOLIDAYS[:4])
    assert no_shows(fit)["x"] == pytest.approx(3 / 250, abs=0.004)
    assert remarks(fit)["closed_days"] == {"days": 3, "examples": HOLIDAYS[4:], "are_holidays": False}


def test_a_category_that_rests_at_weekends_misses_nothing_in_a_six_day_centre():
    courses = patterned_courses([Kind(4, 1, category="six")], weekdays=range(6))
    courses += patterned_courses([Kind(5, 1, category="five"), Kind(19, 1, category="five")])
    fit = fit_log(row_per_course(courses))
    assert "sat" in fit.problem.calendar.weekdays and no_shows(fit) == {"five": None, "six": None}


def test_long_breaks_and_wrong_last_dates_hardly_move_the_chance():
    rows = row_per_course(patterned_courses([Kind(20, 2)], missed=0.03))
    clean = no_shows(fit_log(rows))["x"]
    for number, row in enumerate(rows[::10]):
        row["last"] += timedelta([21, 90, -14, -300][number % 4])
    assert no_shows(fit_log(rows))["x"] == pytest.approx(clean, abs=0.002)


@pytest.mark.parametrize("running", ["blank", "planned", "latest"])
def test_courses_that_outlast_the_log_do_not_lower_the_chance(running):
    rows = row_per_course(patterned_courses([Kind(30, 8)], weeks=12, missed=0.06))
    end = rows[-1]["date"]
    for row in rows:
        if row["last"] > end:
            planned = np.busday_offset(row["first"], 29).item()
            row["last"] = {"blank": "", "planned": max(planned, end + timedelta(3)), "latest": ""}[running]
            if running == "latest" and planned > end >= row["first"]:
                row["last"] = end
    assert no_shows(fit_log(rows))["x"] == pytest.approx(0.06, abs=0.009)


def test_a_few_late_courses_give_no_chance():
    rows = row_per_course(patterned_courses([Kind(20)]))
    for row in rows[:40:10]:
        row["last"] += timedelta(7)
    fit = fit_log(rows)
    assert no_shows(fit) == {"x": None} and remarks(fit)["too_few_missed_sessions"]["late"] == 4


def test_a_chance_that_may_be_a_rest_day_has_a_caveat():
    fit = fit_log(row_per_course(patterned_courses([Kind(5, 0.7, days_per_week=4), Kind(5, 1.2)])))
    assert remarks(fit)["many_missed_sessions"] == {"chances": no_shows(fit)}


def test_a_log_without_last_dates_or_statuses_gives_no_disruptions():
    rows = [row | {"last": ""} for row in row_per_course(patterned_courses([Kind(20)], missed=0.1))]
    text = fitted_toml(fit_log(rows))
    assert not any(word in text for word in ("no_show", "cancel", "missed"))


@settings(max_examples=8, derandomize=True, deadline=None)
@given(chance=st.floats(0.12, 0.4), seed=st.integers(0, 99))
def test_cancellations_raise_the_rate_and_leave_as_many_starts(chance, seed):
    kinds = Kind(5, 1, category="a"), Kind(5, 1, category="b"), Kind(5, 0.1, category="few")
    all_rows = row_per_course(patterned_courses(kinds, weeks=30, seed=seed))
    rows = with_cancellations(all_rows, {"a": chance, "b": 0, "few": 0}, seed)
    fit = fit_log(rows)
    before = fit_log([row for row in rows if row["status"] == "completed"])
    rows = [row for row in rows if fit.log.first_day <= row["date"] <= fit.log.last_day]
    cancelled = sum(row["status"] == "Cancelled" for row in rows)
    a, b, few = fit.problem.categories
    assert a.cancellation == pytest.approx(cancelled / sum(row["category"] == "a" for row in rows), abs=1e-4)
    assert b.cancellation is None and few.cancellation == pytest.approx(cancelled / len(rows), abs=1e-4)
    assert assumed_for(fit, "cancellation") == ["few"] and repr(fit.checks) == repr(before.checks)
    for category, without in zip(fit.problem.categories, before.problem.categories, strict=True):
        starts = category.arrival_rate * (1 - (category.cancellation or 0))
        assert starts == pytest.approx(without.arrival_rate, rel=1e-4)
    assert pt_gym.load_problem(tomllib.loads(fitted_toml(fit))) == fit.problem


def test_only_whole_referrals_that_were_cancelled_or_withdrawn_count():
    rows = row_per_course(patterned_courses([Kind(5, 1)], weeks=20))
    rows = [row | {"patient": f"P{number}", "status": "completed"} for number, row in enumerate(rows)]
    statuses = ["cancelled", "Withdrawn", "annulé"] * 2 + ["replaced by another row", "duplicate"]
    others = [rows[50] | {"patient": f"Q{number}", "status": text} for number, text in enumerate(statuses)]
    others[0]["fractions"] = ""
    moved = rows[40] | {"status": "cancelled"}
    unusable = [
        rows[50] | {"patient": "R", "status": "cancelled", key: value}
        for key, value in (("date", ""), ("date", date(2020, 1, 6)), ("category", "other"))
    ]
    log = read_courses([*rows, *others, others[1], moved, *unusable], statuses={"duplicate": "stop"})
    facts = remarks(fit_log(log))["cancelled_referrals_counted"]
    assert facts == {
        "cancelled": 6,
        "referrals": len(rows) + 6,
    }


def test_in_a_row_per_fraction_a_cancelled_session_is_missed_and_a_cancelled_course_counts_once():
    courses = patterned_courses([Kind(12, 1)], weeks=30)
    rows = []
    for number, course in enumerate(courses):
        sessions = [row | {"patient": number, "status": "completed"} for row in row_per_fraction([course])]
        if number % 10 == 5:
            sessions = [row | {"status": "cancelled"} for row in sessions]
        elif number % 2 == 0:
            sessions.append(sessions[-1] | {"treatment date": np.busday_offset(course[2][-1], 1).item()})
            sessions[3]["status"] = "cancelled"
        rows += sessions
    (category,) = fit_log(rows).problem.categories
    assert category.cancellation == pytest.approx(0.1, abs=0.005)
    assert category.no_show == pytest.approx(5 / (5 + 9 * 11), abs=0.004)


def test_a_few_cancellations_are_only_left_out():
    rows = [row | {"status": "completed"} for row in row_per_course(patterned_courses([Kind(5)]))]
    fit = fit_log([*rows, *(row | {"status": "cancelled"} for row in rows[10:14])])
    assert fit.problem == fit_log(rows).problem and remarks(fit)["too_few_cancellations"] == {"cancelled": 4}


def test_cancelled_referrals_add_nothing_to_the_load_that_is_shown():
    rows = with_cancellations(row_per_course(patterned_courses([Kind(20)])), {"x": 0.3})
    treated = [row for row in rows if row["status"] == "completed"]
    shown = [centre_in_brief(fit_log(each, rooms={"A": 300}).problem) for each in (rows, treated)]
    assert shown[0] == shown[1]


@pytest.mark.slow
def test_a_fitted_centre_simulates_its_logs_prolongation_and_cancellations():
    rows = with_cancellations(row_per_course(patterned_courses([Kind(20, 4)], missed=0.04)), {"x": 0.1})
    treated = [row for row in rows if row["status"] == "completed"]
    days_late = np.array([(row["last"] - np.busday_offset(row["first"], 19).item()).days for row in treated])
    problem = fit_log(rows, rooms=ROOMS).problem
    simulation = baselines.simulate("earliest", problem, episodes=20, figures=True)
    figures = {figure.key: figure.mean for figure in simulation.figures if not figure.of}
    assert figures["prolongation"] == pytest.approx(days_late.mean(), rel=0.1)
    assert figures["over_prolonged"] == pytest.approx(100 * np.mean(days_late > 2), abs=3)
    assert figures["cancelled"] == pytest.approx((len(rows) - len(treated)) * 52 / 50, rel=0.1)


def test_a_fitted_file_loads_in_a_process_that_has_fitted_nothing(tmp_path):
    rows = row_per_course(patterned_courses([Kind(20)], missed=0.05))
    path = tmp_path / "centre.toml"
    path.write_text(fitted_toml(fit_log(rows)), encoding="utf-8")
    code = "import sys, pt_gym; print(*(each.code for each in pt_gym.load_problem(sys.argv[1]).assumptions))"
    done = subprocess.run([sys.executable, "-c", code, path], capture_output=True, text=True, check=False)
    assert {"no_show_or_outage", "turned_away"} <= set(done.stdout.split()), done.stderr


def test_courses_that_stopped_early_are_not_taken_for_twice_daily():
    courses = patterned_courses([Kind(20, 1)], weeks=30)
    rows = [row | {"status": "completed"} for row in row_per_course(courses)]
    for index, days_given in enumerate(range(2, 18)):
        rows[index] |= {"last": courses[index][2][days_given - 1], "status": "discontinued"}
    fit = fit_log(rows, rooms=ROOMS, holidays=[])
    assert {course.fractions_per_day for course in fit.problem.categories[0].courses} == {1}
    assert not fit.doubts
