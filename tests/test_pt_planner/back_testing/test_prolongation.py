"""The back-test's share of long courses that end late, against plain counting and a known chance."""

import math
from datetime import date, timedelta

import numpy as np
import pytest

import pt_planner
from scripts.views.planning import back_test as view
from tests.helpers.patterned_log import ROOMS, Kind, patterned_courses, row_per_course

HOLIDAYS = [date(2025, *day) for day in ((2, 17), (4, 18), (5, 26), (7, 4), (9, 1), (10, 13), (11, 27))]
SPLIT = date(2025, 6, 30)
KINDS = Kind(25, 2), Kind(5)


def log_rows(missed, kinds=KINDS):
    return row_per_course(patterned_courses(kinds, missed=missed, closed=HOLIDAYS))


def back_test(rows, holidays=HOLIDAYS):
    return pt_planner.back_test(rows, rooms=ROOMS, holidays=holidays, split=SPLIT)


def last_day(row, missed=0):
    return np.busday_offset(row["first"], row["fractions"] - 1 + missed, holidays=HOLIDAYS).item()


def is_late(row, last):
    planned = last_day(row)
    return (last - planned).days - sum(planned < holiday < last for holiday in HOLIDAYS) >= 3


def test_the_real_and_predicted_shares_are_those_of_plain_counting():
    rows = log_rows(0.04)
    result = back_test(rows)
    long = [row for row in rows if row["fractions"] >= 10]
    later = [row for row in long if row["date"] >= SPLIT and last_day(row) <= rows[-1]["date"]]
    earlier = [row for row in long if last_day(row) < SPLIT]
    chance = result.fit.problem.categories[0].no_show
    in_time = [
        math.comb(23 + missed, missed) * chance**missed * (1 - chance) ** 24
        for row in later
        for missed in range(3)
        if not is_late(row, last_day(row, missed))
    ]
    prolonged = result.prolonged
    assert prolonged.courses == len(later)
    assert prolonged.real == pytest.approx(100 * np.mean([is_late(row, row["last"]) for row in later]))
    assert prolonged.naive == pytest.approx(100 * np.mean([is_late(row, row["last"]) for row in earlier]))
    assert prolonged.model == pytest.approx(100 * (1 - sum(in_time) / len(later)))
    assert prolonged.model_interval[0] < prolonged.model < prolonged.model_interval[1]
    assert prolonged.real_interval[0] < prolonged.model < prolonged.real_interval[1]
    assert f"predicts that {prolonged.model:.0f}%" in result.verdict[-1]
    assert view.as_json(result)["prolonged"]["real"] == prolonged.real


def test_the_prediction_sees_no_date_after_the_split():
    rows = log_rows(0.04)
    delayed = [row | {"last": row["last"] + timedelta(7)} if row["last"] >= SPLIT else row for row in rows]
    original = back_test(rows).prolonged
    changed = back_test(delayed).prolonged
    assert (changed.model, changed.model_interval) == (original.model, original.model_interval)
    assert changed.real == 100


@pytest.mark.parametrize("holidays", [HOLIDAYS, None])
def test_holidays_make_no_course_late(holidays):
    result = back_test(log_rows(0), holidays)
    assert (result.prolonged.real, result.prolonged.model) == (0, 0)
    assert "days late" not in " ".join(result.verdict)


def test_a_log_without_long_courses_or_last_dates_is_not_scored():
    assert back_test(log_rows(0.04, [Kind(5)])).prolonged is None
    assert back_test([row | {"last": ""} for row in log_rows(0.04)]).prolonged is None
