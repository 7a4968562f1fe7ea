from datetime import date, timedelta

import numpy as np
import pytest

import pt_gym
import pt_planner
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
