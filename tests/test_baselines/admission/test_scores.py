import itertools

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import baselines
import pt_gym
from tests.helpers.reference import Admission, admission_problems, with_categories

moderate = admission_problems(penalties=(0, 0.5, 7, 40))


def arbitrary_policy(plain, seed):
    random = np.random.default_rng(seed)
    table = {state: random.integers(0, 2, len(state)) * random.integers(0, 3) for state in plain.states}
    return lambda census: table[tuple(census)]


@pytest.mark.parametrize(
    ("name", "gap"), [("optimal", 0), ("random", 63.51), ("fill", 67.95), ("none", 161.97)]
)
def test_reference_gaps(name, gap):
    assert baselines.evaluate(name, "k10-q6-p2").gap == pytest.approx(gap, abs=0.005)


@pytest.mark.slow
@given(moderate, st.integers(0, 99))
def test_value_apd_and_map_of_any_function(problem, seed):
    plain = Admission(problem)
    policy, best = arbitrary_policy(plain, seed), plain.optimal_values()
    own = plain.values(lambda state: [policy(state)])
    score = baselines.evaluate(policy, problem)
    apart = [abs(b - v) / max(abs(b), abs(v)) for b, v in zip(best, own, strict=True) if abs(b - v) > 1e-9]
    matches = sum(
        b - plain.action_value(best, s, policy(s)) < 1e-9 for s, b in zip(plain.states, best, strict=True)
    )
    assert score.value == pytest.approx(plain.start @ own, abs=1e-9)
    assert score.apd == pytest.approx(100 * sum(apart) / (len(best) + 1), abs=1e-7)
    assert score.map == pytest.approx(100 * (matches + 1) / (len(best) + 1))


@given(moderate, st.sampled_from(["slots", "counts", "flat"]))
def test_random_is_scored_exactly_in_each_encoding(problem, actions):
    plain, count, capacity = Admission(problem), len(problem.categories), problem.capacity
    options = {
        "slots": lambda s: [
            np.bincount(a, minlength=count + 1)[1:]
            for a in itertools.product(range(count + 1), repeat=capacity - sum(s))
        ],
        "counts": lambda s: list(itertools.product(range(capacity + 1), repeat=count)),
        "flat": lambda s: [*plain.states, None],
    }[actions]
    score = baselines.evaluate("random", gym.make("ProtonAdmission-v0", problem=problem, actions=actions))
    assert score.value == pytest.approx(plain.start @ plain.values(options), abs=1e-9)
    assert score.map is None


@given(admission_problems())
def test_myopic_takes_the_best_reward_of_the_day(problem):
    plain, myopic = Admission(problem), baselines.policy("myopic", problem)
    for state in plain.states:
        best = max(plain.outcome(state, action)[0] for action in plain.actions(state))
        assert plain.outcome(state, myopic.admissions(state))[0] == pytest.approx(best, abs=1e-7)


def test_there_is_no_gap_where_the_optimal_value_is_zero():
    problem = pt_gym.paper_problem(5, 1, 1).model_copy(update={"fill_reward": 0})
    assert baselines.evaluate("fill", problem) == baselines.Score(
        0, None, 0, 100, {"fractions": 0, "penalty": 0}
    )


@pytest.mark.slow
@given(moderate, st.integers(0, 99))
def test_losses_are_visits_times_regrets_and_sum_to_the_shortfall(problem, seed):
    plain = Admission(problem)
    policy, best = arbitrary_policy(plain, seed), plain.optimal_values()
    chain = np.array([plain.outcome(state, policy(state))[1] for state in plain.states])
    visits = np.linalg.solve(np.eye(len(chain)) - problem.discount * chain.T, plain.start)
    lost = visits * [
        b - plain.action_value(best, s, policy(s)) for s, b in zip(plain.states, best, strict=True)
    ]
    found = baselines.losses(policy, problem, top=3)
    assert found.total == pytest.approx(
        plain.start @ best - baselines.evaluate(policy, problem).value, abs=1e-7
    )
    assert found.by_occupancy == pytest.approx(np.bincount([sum(s) for s in plain.states], lost), abs=1e-7)
    assert [each.loss for each in found.worst] == pytest.approx(
        sorted(lost)[::-1][: len(found.worst)], abs=1e-7
    )


def test_a_stochastic_policys_losses_are_simulated():
    found = baselines.losses("random", "example")
    shortfall = baselines.solve("example").value - baselines.evaluate("random", "example").value
    assert not found.exact
    assert found.total == pytest.approx(shortfall, rel=0.05)


@given(moderate)
def test_advice_from_the_free_slots_alone_is_the_whole_problems(problem):
    solution = baselines.solve(problem)
    for state in Admission(problem).states[::3]:
        advice, expected = baselines.advise(problem, state, "none"), solution.ranked_actions(state)
        assert advice.exact
        assert [a.value for a in advice.actions] == pytest.approx([a.value for a in expected], abs=1e-8)
        assert advice.asked.gives_up == pytest.approx(
            expected[0].value - solution.action_value(state, [0] * len(state)), abs=1e-8
        )


@pytest.mark.slow
@given(moderate)
def test_advice_past_the_limit_ranks_by_todays_reward(problem):
    plain = Admission(problem)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("pt_planner.advice.admission.MAX_STATES", 0)
        for state in plain.states[::3]:
            advice = baselines.advise(problem, state)
            rewards = sorted((plain.outcome(state, a)[0] for a in plain.actions(state)), reverse=True)
            assert (advice.policy, advice.exact) == ("myopic", False)
            assert [a.value for a in advice.actions] == pytest.approx(rewards[:3], abs=1e-8)


def test_a_policy_can_be_scored_under_other_rates():
    busier = with_categories("example", arrival_rate=3, penalty=25)
    assert baselines.evaluate(baselines.policy("optimal", "example"), busier).gap > 1
    with pytest.raises(ValueError, match="not the shape"):
        baselines.evaluate(baselines.policy("optimal", "example"), "k5-q4-p1")
