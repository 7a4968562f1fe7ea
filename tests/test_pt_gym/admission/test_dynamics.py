from collections import Counter

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from pt_gym.admission.census import CensusIndex
from pt_gym.core.model import model_for
from tests.helpers.reference import Admission, admission_problems, vectors, with_categories


def make_vec(count, **keywords):
    return gym.make_vec("ProtonAdmission-v0", count, **keywords)


def assert_drawn_from(observations, states, chances):
    counts = Counter(map(tuple, observations.astype(int).tolist()))
    seen = np.array([counts[state] for state in states])
    seen, chances = np.append(seen, len(observations) - seen.sum()), np.append(chances, 1 - chances.sum())
    possible = chances > 1e-12
    assert not seen[~possible].any()
    assert stats.chisquare(seen[possible], chances[possible] * len(observations)).pvalue > 1e-3


@given(st.integers(1, 4), st.integers(1, 7))
def test_censuses_are_listed_and_ranked_in_the_papers_order(categories, capacity):
    index, expected = CensusIndex(categories, capacity), vectors(categories, capacity - 1)
    assert list(map(tuple, index.censuses())) == expected
    assert index.ranks(np.array(expected)).tolist() == list(range(len(expected)))
    assert [tuple(index.censuses(i, i + 1)[0]) for i in range(index.count)] == expected


def test_ranks_past_32_bits():
    index = CensusIndex(10, 100)
    numbers = [2**31, 2**32 + 5, index.count - 1]
    assert [index.ranks(index.censuses(number, number + 1))[0] for number in numbers] == numbers


@pytest.mark.slow
def test_starts_and_transitions_are_the_models():
    plain, envs = Admission("example"), make_vec(20_000, problem="example", actions="counts")
    assert_drawn_from(envs.reset(seed=0)[0], plain.states, plain.start)
    envs.reset(options={"census": [0, 0]})
    observations, _, terminated, *_ = envs.step(np.tile([0, 1], (20_000, 1)))
    assert_drawn_from(observations, plain.states, plain.outcome((0, 0), (0, 1))[1])
    assert np.array_equal(terminated, observations.sum(axis=1) >= 4)
    assert observations.max() == 4


def test_rates_in_the_hundreds_are_poisson():
    problem = with_categories("example", arrival_rate=900).model_copy(update={"capacity": 5000})
    envs = make_vec(4000, problem=problem, actions="counts")
    envs.reset(seed=0, options={"census": [0, 0]})
    arrivals = envs.step(np.zeros((4000, 2), int))[0]
    assert arrivals.mean() == pytest.approx(900, abs=1.2)
    assert arrivals.var() == pytest.approx(900, rel=0.06)
    assert abs(np.corrcoef(arrivals.T)[0, 1]) < 0.05


@given(admission_problems(), st.sampled_from(["slots", "counts", "flat"]))
def test_every_encoding_earns_the_models_reward(problem, actions):
    plain, env = Admission(problem), gym.make("ProtonAdmission-v0", problem=problem, actions=actions)
    env.action_space.seed(0)
    count = len(problem.categories)
    for seed in range(20):
        census = tuple(env.reset(seed=seed)[0].astype(int))
        action = env.action_space.sample()
        admissions = {
            "slots": lambda a, census=census: np.bincount(
                a[: problem.capacity - sum(census)], minlength=count + 1
            )[1:],
            "counts": lambda a: a,
            "flat": lambda a: [*plain.states, None][a],
        }[actions](action)
        _, reward, _, _, info = env.step(action)
        assert reward == pytest.approx(plain.outcome(census, admissions)[0], abs=1e-8)
        assert reward == info["fractions"] - info["penalty"]


@given(admission_problems(), st.sampled_from(["slots", "counts", "flat"]))
def test_encoding_then_decoding_keeps_the_admissions_or_the_fill(problem, actions):
    plain, model = Admission(problem), model_for(problem)
    states = np.repeat(plain.states, len(plain.states), axis=0)
    admissions = np.tile(plain.states, (len(plain.states), 1))
    encoding = model.encoding(actions)
    back = encoding.decode(states, encoding.encode(states, admissions), model.categories)
    fits = (states + admissions).sum(axis=1) < problem.capacity
    assert np.array_equal(back[fits], admissions[fits])
    assert ((states + back).sum(axis=1)[~fits] >= problem.capacity).all()


@pytest.mark.parametrize(
    ("actions", "allowed"),
    [("slots", "111 111 100 100"), ("counts", "11100 11100"), ("flat", "11100000001")],
)
def test_what_each_mask_allows(actions, allowed):
    env = gym.make("ProtonAdmission-v0", problem="example", actions=actions)
    env.reset(options={"census": [1, 1]})
    assert env.unwrapped.action_masks().tolist() == [digit == "1" for digit in allowed.replace(" ", "")]
