"""A busy clinic's figures are those of the long run, and account for every patient."""

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import baselines
import pt_gym
from tests.helpers.reference import with_categories

ONE_COURSE = {"name": "prostate", "mix": 1, "days": 39, "penalty": 0, "max_wait": 10, "uses": {"slots": 1}}
BUSY = {"resources": {"slots": 40}, "category": [ONE_COURSE | {"arrival_rate": 2}]}


def figures(result):
    return {(each.figure, each.of): each for each in result.figures}


@pytest.mark.slow
def test_a_full_centre_does_not_turn_over_in_step():
    cases = baselines.what_if(BUSY, {"arrival_rate": [1.3]}, "first-come").cases
    treated = [case.simulation.figures[0].mean for case in cases]
    assert treated == pytest.approx([250 * 40 / 39, 256.3], abs=0.3)
    costly = baselines.simulate("first-come", with_categories(BUSY, lost_cost=39), 2_000)
    assert costly.mean == pytest.approx(2.0, abs=0.25)


@pytest.mark.slow
def test_the_wait_agrees_with_a_very_long_run_of_the_environment():
    problem = with_categories(BUSY, arrival_rate=1.3)
    envs = gym.make_vec("ProtonClinic-v0", 64, problem=problem, max_episode_steps=-1)
    envs.reset(seed=0)
    everyone = np.tile(envs.single_action_space.nvec - 1, (64, 1))
    days = [envs.step(everyone)[4] for _ in range(12_000)][6_000:]
    wait = sum(day["waited"].sum() for day in days) / sum(day["started"].sum() for day in days)
    assert baselines.simulate("first-come", problem, 500, figures=True).figures[-1].mean == pytest.approx(
        wait, abs=0.15
    )


@st.composite
def busy_clinics(draw):
    lengths = draw(st.lists(st.sampled_from([1, 7, 20, 39, 40, 90]), min_size=1, max_size=3))
    slots, load = draw(st.integers(3, 60)), draw(st.sampled_from([0.7, 1.0, 1.3, 3.0]))
    shared = {"mix": 1 / len(lengths), "penalty": 0, "uses": {"slots": 1}}
    shared |= {"arrival_rate": load * slots / sum(lengths), "max_wait": draw(st.sampled_from([0, 3, 10]))}
    return pt_gym.load_problem(
        {"resources": {"slots": slots}, "category": [shared | {"days": d} for d in lengths]}
    )


@pytest.mark.slow
@given(busy_clinics(), st.sampled_from(["first-come", "myopic"]))
def test_patients_are_conserved(problem, policy):
    found = figures(baselines.simulate(policy, problem, 100, figures=True))
    treated, lost = found["patients treated per year", ""], found["referrals lost per year", ""]
    referrals = treated.samples + lost.samples
    assert referrals.mean() == pytest.approx(
        250 * sum(c.arrival_rate for c in problem.categories), abs=4 * referrals.std() / 10
    )
    shares = [found["% started by deadline", c.name].samples / 100 for c in problem.categories]
    days = sum(share * c.arrival_rate * c.days for share, c in zip(shares, problem.categories, strict=True))
    surplus = days - found["fractions per working day", ""].samples
    assert abs(surplus.mean()) <= 4 * surplus.std() / 10


def test_a_year_is_the_problems_own():
    roomy = BUSY | {"resources": {"slots": 500}, "working_days_per_year": 261}
    assert baselines.simulate("first-come", roomy, 500, figures=True).figures[0].mean == pytest.approx(
        522, abs=3
    )
    assert "working_days_per_year" not in pt_gym.load_problem(BUSY).model_dump()


def two_categories(limit, *entries):
    keys = ("days", "arrival_rate", "max_wait", "uses")
    categories = [dict(zip(keys, entry, strict=True), mix=0.5, penalty=0) for entry in entries]
    return {"resources": {"a": limit}, "category": [c | {"uses": {"a": c["uses"]}} for c in categories]}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("problem", "treated"),  # from plain loops of 150,000 days
    [
        (two_categories(30, (40, 1.5, 10, 1), (20, 1.5, 10, 1)), 231),
        (two_categories(600, (39, 1.0, 5, 20), (30, 0.3, 20, 60)), 139),
    ],
)
def test_a_clinic_that_settles_slowly_agrees_with_a_very_long_run(problem, treated):
    assert baselines.simulate("first-come", problem, 300, figures=True).figures[0].mean == pytest.approx(
        treated, abs=3
    )
