import json
from datetime import date, timedelta

import numpy as np
import pytest

import pt_gym
import pt_planner
from tests.helpers.patterned_log import Kind, patterned_courses, row_per_course
from tests.helpers.synthetic_log import write_table
from tests.synthetic_bookings import ROOMS, booking_rows
from tests.test_pt_gym.booking.test_fitting import records


@pytest.mark.slow
@pytest.mark.parametrize("without", [(), ("Room",)])
def test_it_beats_the_naive_forecast_where_queues_form(without):
    rows = booking_rows()
    found = pt_planner.back_test(records(rows, without), rooms=ROOMS)
    assert found.model_error < found.naive_error / 2 and found.shows_capacity
    assert "can be trusted for the effect of capacity" in found.verdict[2]
    for each in found.categories:
        waits = {
            later: [
                (row[6] - row[1]).days
                for row in rows
                if row[2] == each.name and (row[1] >= found.split) == later
            ]
            for later in (True, False)
        }
        assert (each.real_wait, each.naive_wait) == pytest.approx(
            (np.mean(waits[True]), np.mean(waits[False]))
        )
        assert each.model_wait == pytest.approx(each.preparation + each.for_room)
    day = found.load.dates[100].item()
    assert found.load.real[100] == sum(row[4] for row in rows if row[6] <= day <= row[7])


def test_it_says_so_where_the_log_cannot_show_capacity():
    found = pt_planner.back_test(records(booking_rows(load=(0.6, 0.6))), rooms=ROOMS)
    assert not found.shows_capacity and found.verdict[2].startswith(
        "The log cannot show the effect of capacity"
    )
    assert max(abs(each.model_wait - each.real_wait) for each in found.categories) < 1


def test_it_distrusts_a_queue_that_did_not_happen():
    found = pt_planner.back_test(records(booking_rows(load=(0.4, 1.2))))
    assert found.verdict[2].startswith("Do not trust it") and "assumed" in found.verdict[2]


@pytest.mark.slow
def test_nothing_of_the_later_part_reaches_the_fit_or_the_forecast():
    rows, split = booking_rows(300), date(2025, 8, 4)
    found = pt_planner.back_test(records(rows), split=split)
    delayed = [
        (*row[:6], row[6] + timedelta(70), row[7] + timedelta(70), "new room") if row[1] >= split else row
        for row in rows
    ]
    other = pt_planner.back_test(records(delayed), split=split)
    for one, two in zip(found.categories, other.categories, strict=True):
        assert (one.model_wait, one.naive_wait, one.real_wait + 70) == pytest.approx(
            (two.model_wait, two.naive_wait, two.real_wait)
        )
    longer = [
        (*row[:3], 2 * row[3], 2 * row[4] if row[4] < 50 else row[4], *row[5:]) if row[1] >= split else row
        for row in rows
    ]
    assert (
        found.fit.problem
        == other.fit.problem
        == pt_planner.back_test(records(longer), split=split).fit.problem
    )


def test_a_log_that_cannot_be_tested_is_refused():
    with pytest.raises(pt_gym.InputError, match="no dates of first treatment"):
        pt_planner.back_test(records(booking_rows(100), ("First treatment",)))
    with pytest.raises(pt_gym.InputError, match="each part needs 28 days"):
        pt_planner.back_test(records(booking_rows(30)))


@pytest.mark.slow
def test_a_busier_later_part_does_not_make_the_start_look_thin():
    rows, split = booking_rows(400, load=(0.3, 0.3)), date(2025, 10, 6)
    more = [(f"{row[0]}-{n}", *row[1:]) for row in rows if row[1] >= split for n in range(4)]
    assert (
        len({pt_planner.back_test(records(each), split=split).fit.problem for each in (rows, rows + more)})
        == 1
    )


PATTERNED = [
    Kind(5, days_between=2, first_minutes=40),
    Kind(15, start_on=(0, 2), preparations=(4, 5)),
    Kind(9, 0.1, fractions_per_day=2),
]


@pytest.mark.slow
def test_last_days_and_start_weekdays_are_predicted_on_the_later_part(cli, tmp_path):
    courses = patterned_courses(PATTERNED, weeks=60)
    rows = row_per_course(courses)
    log = write_table(tmp_path / "log.csv", [list(rows[0]), *(row.values() for row in rows)])
    found = json.loads(cli("back-test", log, "--room", "A=9000", "--json").out)
    later = [(kind, dates) for day, kind, dates in courses if str(day) >= found["split"]]

    overall, spaced = found["last_days"]
    daily = np.mean([kind.days_between == 1 for kind, _ in later])
    assert (overall["courses"], overall["model_exact"], overall["model_error"]) == (len(later), 100, 0)
    assert overall["consecutive_exact"] == pytest.approx(100 * daily)
    assert (spaced["courses"], spaced["consecutive_exact"]) == (round((1 - daily) * len(later)), 0)

    _, restricted = found["start_weekdays"]
    mondays = [dates[0].weekday() == 0 for kind, dates in later if kind.fractions == 15]
    assert (restricted["courses"], restricted["real"]["mon"]) == (
        len(mondays),
        pytest.approx(100 * np.mean(mondays)),
    )
    assert restricted["model"]["fri"]["value"] == 0 < restricted["no_rule"]["fri"]["value"]
    assert restricted["model_error"]["value"] < 15 and restricted["no_rule_error"]["value"] > 50
    (waits,) = found["categories"]
    assert waits["model_wait"] == pytest.approx(waits["real_wait"], abs=0.3) and waits["for_room"] == 0

    text = cli("back-test", log, "--room", "A=9000").out
    assert all(words in text for words in ("consecutive", "no start rule", "on alternate days"))


@pytest.mark.slow
def test_the_later_parts_own_last_days_do_not_reach_the_prediction():
    split = date(2025, 7, 7)
    earlier = [course for course in patterned_courses([Kind(6, days_between=2)]) if course[0] < split]
    changed = [Kind(6, days_between=7), Kind(6, fractions_per_day=2)]
    later = [course for course in patterned_courses(changed) if course[0] >= split]
    found = pt_planner.back_test(row_per_course(earlier + later), rooms={"A": 9000}, split=split)
    assert [(group.courses, group.model_exact) for group in found.last_days] == [(len(later), 0)] * 2


@pytest.mark.slow
def test_the_replay_books_spaced_courses_on_their_own_days():
    # Five weekly courses at once fit one place, each on its own weekday. Daily ones would queue without end.
    starts = np.busday_offset("2025-01-13", [25 * (number // 5) + number % 5 for number in range(100)])
    rows = [
        {
            "date": start - 7,
            "category": "x",
            "fractions": 5,
            "minutes": 20,
            "first": start,
            "last": start + 28,
        }
        for start in starts
    ]
    found = pt_planner.back_test(rows, rooms={"A": 20})
    assert (found.categories[0].model_wait, found.load.model.max()) == (7, 20)
