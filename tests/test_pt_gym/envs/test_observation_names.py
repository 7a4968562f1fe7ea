"""Each entry of an observation, once unscaled, is the quantity that its name says."""

import math

import gymnasium as gym
import numpy as np
import pytest

import pt_gym
from tests.helpers.plain_booking import write_instances
from tests.helpers.reference import with_categories

ADMISSION, CLINIC, BOOKING = "ProtonAdmission-v0", "ProtonClinic-v0", "ProtonBooking-v0"
TINY = pt_gym.ClinicState(in_treatment=[[1, 0, 1], []], waiting=[[2, 1], [0]])
# A room, a resource and a category share the name "x", which their entries must survive.
CENTRE = {
    "model": "booking",
    "name": "centre",
    "horizon": 5,
    "room": [{"name": "x", "minutes": 90}, {"name": "annex", "minutes": 60}],
    "resource": [{"name": "x", "minutes": 50}],
    "category": [
        {"name": "x", "arrival_rate": 0.1, "days": 1, "minutes": 30, "due": 0, "late_cost": 10},
        {"name": "long", "arrival_rate": 0.1, "days": 3, "minutes": 30, "due": 3, "uses": {"x": 10}},
    ],
}
REFERRAL = pt_gym.BookingState(
    1,
    3,
    20,
    35,
    ready=1,
    due=4,
    uses=[10],
    booked=[[0, 90, 0, 15], [5, 0, 0, 0]],
    used=[[0, 0, 7]],
    came_today=6,
)


def quantities(env, observation):
    """An observation's unscaled entries, by name."""
    names = env.get_wrapper_attr("observation_names")
    assert len(set(names)) == len(names)
    return dict(zip(names, observation / env.get_wrapper_attr("observation_scales"), strict=True))


def quantities_of(name, state, **keywords):
    """The unscaled entries of a state's observation, by name."""
    env = gym.make(name, **keywords)
    return quantities(env, env.reset(options={"state": state})[0])


def non_zero(found):
    """The entries that are not 0."""
    return {name: value for name, value in found.items() if value}


def assert_holds(found, expected):
    """Check the entries that `expected` names."""
    assert {name: found[name] for name in expected} == pytest.approx(expected, abs=1e-5)


def compress(amount):
    """The transform that the clinic's page defines."""
    return 2 * amount / (1 + math.sqrt(1 + 2 * abs(amount)))


def test_a_census():
    assert quantities_of(ADMISSION, [2, 1], problem="example") == {"1: in treatment": 2, "2: in treatment": 1}


def test_the_features_of_a_census():
    found = quantities_of(ADMISSION, [2, 0], problem="example", observation="features")
    penalty = 8 * 1 + 6 * 1  # each category is one patient off its half of two
    assert non_zero(found) == pytest.approx(
        {
            "1: surplus / sqrt(1 + |surplus|)": 0.5 / math.sqrt(1.5),
            "2: surplus / sqrt(1 + |surplus|)": -1.5 / math.sqrt(2.5),
            "2: shortfall, up to 1": 1,
            "exactly 2 slots free": 1,
            "free slots": 2,
            "arcsinh((reward so far - fill reward) / most fractions)": math.asinh((-penalty - 30) / 40),
        }
    )


@pytest.mark.parametrize("like", [None, with_categories("tiny", arrival_rate=9)], ids=["own", "like"])
def test_a_clinic(like):
    assert non_zero(quantities_of(CLINIC, TINY, problem="tiny", like=like)) == {
        "routine: in treatment, 1 day left": 1,
        "routine: in treatment, 3 days left": 1,
        "routine: waiting, 0 days waited": 2,
        "routine: waiting, 1 day waited": 1,
    }


def test_the_features_of_a_clinic():
    served = 3 / (0.8 * 5 + 0.4 * 3)  # the share of demand that the three slots can serve
    routine = 0.8 * 5 * served
    urgent = 0.4 * 3 * served
    expected = {
        "routine: in treatment, above usual": 2 - routine,
        "urgent: in treatment, above usual": -urgent,
        "routine: compress(patients above the target mix)": compress(1),
        "routine: courses of work left, above usual": (1 + 3) / 5 - routine / 2,
        "routine: relative mix penalty that one more adds": 0.5,
        "urgent: relative mix penalty that one more adds": -0.5,
        "routine: more that fit, up to 2": 1,
        "routine: one waits and fits": 1,
        "urgent: one waits and fits": 0,
        "routine: finishing within 2 days, above usual": 1 - routine * 2 / 5,
        "routine: finishing within 3 days, above usual": 2 - routine * 3 / 5,
        "routine: compress(waiting, within 0 days of max_wait)": compress(1),
        "routine: compress(waiting, within 1 day of max_wait)": compress(3),
        "routine: compress(waiting)": compress(3),
        "slots: compress(free places)": compress(1),
        "slots: free places, up to 1": 1,
        "slots: free places, up to 3": 1,
        "slots: compress(free places + those freed within 1 day above usual)": compress(
            1 + 1 - routine / 5 - urgent / 3
        ),
        "compress(relative mix penalty)": compress(1),
    }
    assert_holds(quantities_of(CLINIC, TINY, problem="tiny", observation="features"), expected)


@pytest.mark.parametrize("wrapped", [False, True])
def test_the_patients_added_today(wrapped):
    env = gym.make(CLINIC, problem="tiny", actions="counts" if wrapped else "one-patient")
    if wrapped:
        env = pt_gym.OnePatientPerStep(env)
    env.reset(options={"state": TINY})
    expected = {"routine: added today": 1, "urgent: added today": 0, "routine: waiting, 0 days waited": 2}
    assert_holds(quantities(env, env.step(0)[0]), expected)


def test_a_calendar():
    assert non_zero(quantities_of(BOOKING, REFERRAL, problem=CENTRE)) == {
        "today: earlier referrals": 6,
        "long: is the referral's category": 1,
        "referral: days": 3,
        "referral: daily minutes": 20,
        "referral: first day's minutes": 35,
        "referral: ready day": 1,
        "referral: due day": 4,
        "x: the referral's daily use": 10,
        "x: minutes booked on day 1": 90,
        "x: minutes booked on day 3": 15,
        "annex: minutes booked on day 0": 5,
        "x: minutes used on day 2": 7,
    }


def test_the_features_of_a_calendar():
    expected = {
        "x: is the referral's category": 0,
        "long: is the referral's category": 1,
        "referral: days": 3,
        "referral: daily minutes": 20,
        "referral: ready day": 1,
        "referral: due day, up to the horizon": 4,
        "referral: log1p(sessions in the course)": math.log1p(3 * 20 / 30),
        "today: calendar days until open day 2": 2,
        "x: the course fits": 1,
        "x: first fit, days after ready": 1,
        "x: first fit, on time": 1,
        "annex: first fit, days after ready": 0,
        "x: log1p(free sessions a day, days 1 to 2)": math.log1p(90 / 2 / 30),
        "annex: log1p(free sessions a day, day 0)": math.log1p(55 / 30),
        "x: log1p(unused sessions a day, days 1 to 2)": math.log1p((50 + 43) / 2 / 30),
    }
    assert_holds(quantities_of(BOOKING, REFERRAL, problem=CENTRE, observation="features"), expected)


def test_the_relative_costs_of_a_booking():
    state = pt_gym.BookingState(1, 3, 30, 30, ready=1, due=3, booked=[[0, 90]])
    unit = gym.make(BOOKING, problem="booking-tiny", scale_reward=True).unwrapped.reward_scale
    expected = {
        "gantry: first fit, log1p(relative cost of delay)": math.log1p(2 / unit),
        "gantry: first fit, log1p(relative cost of overtime)": 0,
        "referral: log1p(relative cost of not booking)": math.log1p((10 * 1 + 7 * 2) / unit),
    }
    assert_holds(quantities_of(BOOKING, state, problem="booking-tiny", observation="features"), expected)


@pytest.mark.parametrize("observation", ["plain", "features"])
def test_instances(observation, tmp_path):
    env = gym.make(BOOKING, instances=write_instances(tmp_path, [2]), observation=observation)
    found = quantities(env, env.reset(seed=0)[0])
    assert found["referral: days"] == pytest.approx(env.unwrapped.state.days)


@pytest.mark.parametrize("observation", ["plain", "features"])
@pytest.mark.parametrize(
    ("name", "problem"), [(ADMISSION, "k10-q6-p2"), (CLINIC, "three-rooms"), (BOOKING, "proton-centre")]
)
def test_a_batch_has_the_names_and_scales_of_one_row(name, problem, observation):
    env = gym.make(name, problem=problem, observation=observation).unwrapped
    assert (len(set(env.observation_names)),) == env.observation_scales.shape == env.observation_space.shape
    for problems in (problem, [problem, problem]):
        envs = gym.make_vec(name, 2, problem=problems, observation=observation)
        assert envs.observation_names == env.observation_names
        assert np.array_equal(envs.observation_scales, env.observation_scales)
