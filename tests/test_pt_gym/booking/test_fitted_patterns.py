import json
import tomllib
from collections import Counter
from datetime import date, timedelta

import numpy as np
import pytest

import pt_gym
from pt_gym.booking.fitting import fit_log, fitted_toml
from pt_gym.booking.real_dates import treatment_dates
from pt_gym.logs.courses import read_courses
from pt_gym.logs.referrals import read_referrals
from tests.helpers.patterned_log import ROOMS, Kind, patterned_courses, row_per_course, row_per_fraction

MONDAY_TO_THURSDAY = (0, 1, 2, 3)


def fit_of(*kinds, holidays=None, rows=row_per_course, **keywords):
    return fit_log(rows(patterned_courses(kinds, **keywords)), rooms=ROOMS, holidays=holidays)


def shares(fit, *keys):
    found = Counter()
    for course in fit.problem.categories[0].courses:
        found[tuple(getattr(course, key) for key in keys)] += course.share
    return dict(found)


def spacings(fit):
    return shares(fit, "fractions", "days_between", "days_per_week")


def codes(fit):
    return {remark.code for remark in fit.remarks}


@pytest.mark.parametrize(
    ("fractions", "days_between", "days_per_week"), [(3, 2, 7), (5, 2, 7), (5, 7, 7), (6, 3, 7), (16, 1, 4)]
)
def test_a_spacing_is_found_among_daily_courses_despite_missed_sessions(
    fractions, days_between, days_per_week
):
    spaced = Kind(fractions, 0.4, days_between, days_per_week)
    fit = fit_of(spaced, Kind(fractions, 0.4), Kind(25, 0.2), missed=0.03)
    expected = {(fractions, days_between, days_per_week): 0.4, (fractions, 1, 7): 0.4, (25, 1, 7): 0.2}
    assert spacings(fit) == pytest.approx(expected, abs=0.08)


def test_two_spacings_of_one_length_are_told_apart_and_written_to_the_file():
    courses = patterned_courses([Kind(5, 0.3, 2), Kind(5, 0.3, 7), Kind(5, 0.3)])
    fit = fit_log(row_per_course(courses))
    counts = Counter((5, kind.days_between, 7) for _, kind, _ in courses)
    assert spacings(fit) == pytest.approx({key: counts[key] / len(courses) for key in counts}, abs=1e-5)
    text = fitted_toml(fit)
    assert "on alternate days" in text and "once a week" in text and "fractions = 5" in text
    assert pt_gym.load_problem(tomllib.loads(text)) == fit.problem


def test_five_days_a_week_are_found_in_a_six_day_week():
    fit = fit_of(Kind(20, days_per_week=5), weekdays=range(6))
    assert len(fit.problem.calendar.weekdays) == 6 and spacings(fit) == {(20, 1, 5): 1}


@pytest.mark.parametrize("weekdays", [(0, 1, 2, 3, 4), (0, 1, 3, 4)])
def test_the_open_days_are_found_where_all_courses_start_and_end_on_two(weekdays):
    fit = fit_of(Kind(2 * len(weekdays), 1, start_on=(0,)), weekdays=weekdays)
    assert fit.problem.calendar.days.weekdays == weekdays


def test_rare_lengths_are_judged_together():
    fit = fit_of(*(Kind(fractions, 0.012, 2) for fractions in range(3, 12)))
    assert set(shares(fit, "days_between")) == {(2,)} and "of rare lengths" in str(fit.remarks)


def test_courses_without_a_last_date_get_the_mix_of_the_others():
    rows = row_per_course(patterned_courses([Kind(5, 0.6, 2), Kind(5, 0.2)]))
    for row in rows[::2]:
        row["last"] = ""
    assert spacings(fit_log(rows)) == pytest.approx({(5, 2, 7): 0.75, (5, 1, 7): 0.25}, abs=0.08)


@pytest.mark.slow
@pytest.mark.parametrize(("weeks", "missed"), [(4, 0.05), (10, 0.05), (50, 0.1)])
def test_missed_sessions_closures_and_chance_make_no_pattern(weeks, missed):
    kinds = [Kind(fractions, 0.4) for fractions in (1, 2, 3, 5, 10, 30)]
    unlisted = [date(2025, 1, 23), date(2025, 1, 24), date(2025, 4, 18), date(2025, 4, 21)]
    for seed in range(4):
        fit = fit_of(*kinds, weeks=weeks, missed=missed, closed=unlisted, seed=seed)
        assert set(shares(fit, "days_between", "days_per_week", "start_on")) == {(1, 7, tuple(range(7)))}
        assert fit.problem.calendar.demand is None
        assert {"no_spacing_found", "no_start_rule_found"} <= codes(fit)


def test_one_long_closure_is_no_spacing():
    closed = [date(2025, 2, 10) + timedelta(day) for day in range(4)]  # as long as 4 a week would add
    assert spacings(fit_of(Kind(20, 2), weeks=10, closed=closed)) == {(20, 1, 7): 1}


def test_a_row_per_fraction_shows_what_first_and_last_dates_cannot():
    # Four days a week end five fractions as one missed session does.
    kinds = Kind(5, 0.3, days_per_week=4, first_minutes=45), Kind(5, 0.6, first_minutes=45)
    assert spacings(fit_of(*kinds)) == {(5, 1, 7): 1}
    fit = fit_of(*kinds, rows=row_per_fraction)
    assert spacings(fit) == pytest.approx({(5, 1, 4): 1 / 3, (5, 1, 7): 2 / 3}, abs=0.08)
    assert set(shares(fit, "first_minutes", "minutes")) == {(45, 20)}


def test_measured_minutes_that_only_scatter_give_no_first_minutes():
    rows = row_per_fraction(patterned_courses([Kind(4)], weeks=10))
    for row, minutes in zip(rows, np.random.default_rng(0).uniform(8, 32, len(rows)), strict=True):
        row["minutes"] = minutes
    fit = fit_log(rows)
    assert "first_minutes" not in fitted_toml(fit)
    per_course = fit.checks[0].log_workload / fit.problem.categories[0].arrival_rate
    assert per_course == pytest.approx(4 * np.mean([row["minutes"] for row in rows]), rel=1e-4)


def test_the_load_that_sizes_a_room_follows_the_spacing():
    courses = patterned_courses([Kind(5, 0.5, 7, first_minutes=50)], weeks=11)
    courses += [
        (day + timedelta(77), kind, [on + timedelta(77) for on in dates]) for day, kind, dates in courses
    ]
    load = Counter()
    for _, _, dates in courses:
        load.update({day: 50 if day == dates[0] else 20 for day in dates if day <= courses[-1][0]})
    assert fit_log(row_per_course(courses)).problem.room[0].minutes == max(load.values())


def test_only_the_long_courses_get_the_start_rule_that_only_they_have():
    long = [Kind(fractions, 0.3, start_on=MONDAY_TO_THURSDAY) for fractions in (20, 30)]
    fit = fit_of(Kind(1), Kind(5), *long, Kind(20, 0.04))
    assert set(shares(fit, "fractions", "start_on")) == {
        *((fractions, tuple(range(7))) for fractions in (1, 5)),
        *((fractions, MONDAY_TO_THURSDAY) for fractions in (20, 30)),
    }
    assert "courses of 20 or more treatment days seldom start on a Friday" in str(fit.remarks)


@pytest.mark.parametrize("start_on", [MONDAY_TO_THURSDAY, (0,), (0, 2)])
def test_the_wait_for_a_start_day_is_not_counted_as_preparation(start_on):
    fit = fit_of(Kind(10, 1, start_on=start_on, preparations=(5,)))
    assert shares(fit, "start_on", "ready") == {(start_on, 5): pytest.approx(1, abs=0.01)}
    assert fit.checks[0].wait > 5.1 and fit.checks[0].is_clear


def test_starts_that_follow_the_weekdays_of_referrals_are_no_rule():
    fit = fit_of(Kind(10, 1, preparations=(2,)), demand=(0, 3, 0, 1, 0))
    assert shares(fit, "start_on") == {(tuple(range(7)),): 1}
    expected = {"mon": 0, "tue": 0.75, "wed": 0, "thu": 0.25, "fri": 0}
    assert dict(fit.problem.calendar.demand) == pytest.approx(expected, abs=0.07)
    assert fit.problem.dispersion < 1.3  # about 2.7, if the weekdays' differences were counted again
    assert pt_gym.load_problem(tomllib.loads(fitted_toml(fit))) == fit.problem


def test_a_full_room_that_frees_its_places_on_the_same_weekdays_is_no_rule():
    # Three places are each taken for exactly a week, from a Monday, a Tuesday and a Wednesday.
    rows = []
    for number in range(150):
        first = np.busday_offset("2025-02-03", number // 3 * 5 + number % 3)
        referred = np.busday_offset("2025-01-06", number * 5 // 3 + number % 4)
        dates = {"date": referred, "first": first, "last": np.busday_offset(first, 4)}
        rows.append({"category": "x", "fractions": 5, "minutes": 20, **dates})
    assert shares(fit_log(rows, rooms={"A": 60}), "start_on") == {(tuple(range(7)),): 1}


def test_a_fitted_course_pauses_for_a_day_of_downtime_and_that_is_marked_as_assumed():
    fit = fit_of(Kind(10), weeks=4)
    assert "max_prolongation = 2 # ASSUMED" in fitted_toml(fit)
    fields = tomllib.loads(fitted_toml(fit))
    fields["room"][0]["down"] = [["2025-03-05", "2025-03-05"]]
    problem = pt_gym.load_problem(fields)
    dates, prolongation = treatment_dates(problem, 0, problem.categories[0].courses[0], date(2025, 3, 4))
    assert (len(dates), dates[-1], prolongation) == (10, date(2025, 3, 18), 1)


def test_an_odd_number_of_fractions_twice_a_day_is_kept():
    fit = fit_of(Kind(9, fractions_per_day=2), weeks=8)
    assert shares(fit, "fractions", "days") == {(9, 5): 1}


EXPORT = """\
PatientID;CourseID;CreationDate;Plan;NoFractions;SessionTimeFirst;SessionTimeSecond
1;71;2024-01-08 00:00:00;breast;15;36;18
1;72;2024-01-08 00:00:00;boost;4;20;12
2;73;2024-01-09 00:00:00;bone;1;40;0
"""


@pytest.mark.parametrize("heading", ["SessionTimeSecond", "session_time_second"])
def test_first_and_later_minutes_are_read_and_a_patient_may_have_two_courses(cli, tmp_path, heading):
    log = tmp_path / "log.csv"
    log.write_text(EXPORT.replace("SessionTimeSecond", heading))
    out = tmp_path / "centre.toml"
    result = json.loads(
        cli("fit", log, "--model", "booking", "--category", "Plan", "--out", out, "--json").out
    )
    assert not result["doubts"] and not result["left_out"]
    assert [category["days"] for category in result["categories"]] == [1, 4, 15]
    minutes = [category.courses[0].session_minutes for category in pt_gym.load_problem(out).categories]
    assert minutes == [(40,), (20, 12, 12, 12), (36, *[18] * 14)]
    assert read_referrals(log, category="Plan").minutes.tolist() == pytest.approx([19.2, 14, 40])


def test_later_sessions_of_no_minutes_are_refused_and_one_course_twice_is_in_doubt(tmp_path):
    log = tmp_path / "log.csv"
    log.write_text(EXPORT.replace("bone;1", "bone;2").replace(";72;", ";71;"))
    read = read_courses(log, category="Plan").log
    assert [row.line for row in read.left_out] == [4] and "minutes" in read.left_out[0].cause
    assert "repeated_patients" in [doubt.code for doubt in read.doubts]
