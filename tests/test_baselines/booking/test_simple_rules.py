"""`myopic` and `least-needed` against the plain centre, and the benchmark of Sauré and others (2012)."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import baselines
import pt_gym
from pt_gym.core.model import model_for
from tests.helpers import saure
from tests.helpers.plain_booking import booking_problems
from tests.test_pt_gym.booking.test_dynamics import play


def played(name, problem, seed):
    """Each step's plain centre, course, bookings that fit, and the reward and booking of the rule."""
    model, rule = model_for(problem), baselines.policy(name, problem)

    def choose(env, _):
        states = model.read_state(env.unwrapped.state)[None]
        return model.encoding("day-and-room").encode(states, rule.decide(states))[0]

    for plain, course, _, _, reward, info in play(problem, "day-and-room", seed, choose, 25):
        placed = (info["start"], problem.room[info["room"]]) if info["start"] >= 0 else None
        yield plain, course, plain.fits(course), reward, placed
        plain.book(course, placed)


@settings(max_examples=25)
@given(st.booleans().flatmap(booking_problems), st.integers(0, 99))
def test_myopic_takes_the_earliest_of_the_cheapest(problem, seed):
    for plain, course, fits, reward, placed in played("myopic", problem, seed):
        costs = [plain.booking_cost(course, *fit) for fit in fits]
        refusal = problem.categories[course["category"]].refusal_cost
        if costs:
            assert -reward == pytest.approx(min(*costs, np.inf if refusal is None else refusal))
        if placed and not any(room.overtime_cost for room in problem.room):  # so that ties are exact
            assert placed[0] == fits[np.argmin(costs)][0]


@settings(max_examples=25)
@given(st.booleans().flatmap(booking_problems), st.integers(0, 99))
def test_least_needed_takes_the_first_start_and_then_the_room_of_least_need(problem, seed):
    needs = dict(zip(problem.room_names, model_for(problem).room_needs, strict=True))
    for _, _, fits, _, placed in played("least-needed", problem, seed):
        ranks = [(start, needs[room.name]) for start, room in fits]
        assert min(ranks, default=None) == (placed and (placed[0], needs[placed[1].name]))


def test_myopic_does_not_prefer_the_room_that_is_listed_first():
    state = pt_gym.BookingState(2, 3, 30, 30, 1, 3)
    assert baselines.policy("myopic", "booking-small").admissions(state).tolist() == [1, 1]


def test_downtime_at_the_years_edge_is_said_to_be_weighed_wrongly():
    def notes(first, last):
        fields = pt_gym.load_problem("booking-small").model_dump(mode="json")
        fields["room"][1]["down"] = [[first, last]]
        return " ".join(model_for(fields).simulation_notes())

    assert "2027-12-13 to 2027-12-24 lies near an end" in notes("2027-12-13", "2027-12-24")
    assert "near an end" not in notes("2027-06-14", "2027-06-25")


def test_a_rooms_need_is_its_share_of_each_category_that_it_treats():
    # The gantry's own 0.6 + 0.5 sessions a day in two places, and both rooms' 1.2 in three.
    assert model_for("booking-small").room_needs == pytest.approx([1.1 / 2 + 1.2 / 3, 1.2 / 3])


def test_saure_2012_has_the_published_demand_and_its_overtime_as_a_bound():
    slots = sum(each.arrival_rate * each.courses[0].total_minutes for each in saure.PROBLEM.categories) / 12
    assert (len(saure.PROBLEM.categories), slots) == (18, pytest.approx(125.71))
    assert baselines.upper_bound("saure-2012").value == pytest.approx(-100 * 5.71 / 8.25)
    with pytest.raises(pt_gym.TooLargeError):
        baselines.solve("saure-2012")


@pytest.mark.slow
def test_their_myopic_policy_has_the_published_service_levels():
    within = saure.measures(saure.plain_myopic(), 300, seed=0).mean(axis=0)[:3]
    assert within == pytest.approx([5, 29, 73], abs=3.5)


@pytest.mark.slow
def test_our_myopic_is_theirs_without_the_discount():
    plain, ours = (
        saure.measures(policy, 4, seed=0, warm_up=500)
        for policy in (saure.plain_myopic(discount=1.0), baselines.policy("myopic", "saure-2012"))
    )
    assert ours == pytest.approx(plain)
