import itertools
import math
import pickle
import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import baselines
import pt_gym
from baselines.admission.aggregate import aggregate
from baselines.admission.aggregate_mdp import AggregateMDP
from pt_gym.core.model import model_for


def list_censuses(problem):
    every = itertools.product(range(problem.capacity), repeat=len(problem.categories))
    return sorted((census for census in every if sum(census) < problem.capacity), key=lambda s: (sum(s), s))


def first_largest(census):
    return "equal" if len(set(census)) == 1 else list(census).index(max(census))


class Enumerated:
    """The aggregate MDP written out term by term. `rows[label][action]` is a reward and its chances."""

    def __init__(self, problem, label, weight=lambda census: 1, overflow="fill"):
        self.problem, self.label = problem, label
        self.censuses = list_censuses(problem)
        self.members = {}
        for census in self.censuses:
            self.members.setdefault(label(census), []).append(census)
        self.overflow_reward = problem.fill_reward if overflow == "fill" else 0
        self.rows = {name: self._rows(members, weight) for name, members in self.members.items()}

    def _rows(self, members, weight):
        rows, total = {}, sum(map(weight, members))
        for action in self.censuses:
            if any(sum(census) + sum(action) < self.problem.capacity for census in members):
                reward, chances = 0, dict.fromkeys(self.members, 0)
                for census in members:
                    earned, tomorrow = self._day(census, action)
                    reward += weight(census) / total * earned
                    for following, chance in tomorrow:
                        chances[self.label(following)] += weight(census) / total * chance
                rows[action] = reward, chances
        return rows | {None: (self.problem.fill_reward, dict.fromkeys(self.members, 0))}

    def _day(self, census, action):
        after, categories = np.add(census, action).tolist(), self.problem.categories
        if sum(after) >= self.problem.capacity:
            return self.overflow_reward, []
        reward = sum(
            c.days * c.fractions_per_day * admitted - c.penalty * abs(count - c.mix * sum(after))
            for c, admitted, count in zip(categories, action, after, strict=True)
        )
        tomorrow = []
        for following in self.censuses:
            arrived = [new - old for new, old in zip(following, after, strict=True)]
            if min(arrived) >= 0:
                each = zip((c.arrival_rate for c in categories), arrived, strict=True)
                tomorrow.append(
                    (following, math.prod(math.exp(-r) * r**n / math.factorial(n) for r, n in each))
                )
        return reward, tomorrow

    def action_values(self, name, values):
        return {
            action: reward + self.problem.discount * sum(chances[other] * values[other] for other in values)
            for action, (reward, chances) in self.rows[name].items()
        }

    def history(self, sweeps):
        history = [dict.fromkeys(self.members, 0.0)]
        for _ in range(sweeps):
            history.append(
                {name: max(self.action_values(name, history[-1]).values()) for name in self.members}
            )
        return history


@st.composite
def problems(draw):
    parts = draw(st.lists(st.integers(1, 5), min_size=1, max_size=3))
    categories = [
        {
            "name": f"c{number}",
            "mix": part / sum(parts),
            "days": draw(st.integers(1, 40)),
            "fractions_per_day": draw(st.sampled_from([1, 2])),
            "arrival_rate": draw(st.sampled_from([0.3, 0, 0.05, 1.5])),
            "penalty": draw(st.sampled_from([7, 0, 2.5, 60])),
        }
        for number, part in enumerate(parts)
    ]
    return pt_gym.AdmissionProblem(
        capacity=draw(st.sampled_from([4, 5, 3, 2, 1])),
        discount=draw(st.sampled_from([0.9, 0.5])),
        fill_reward=draw(st.sampled_from([30, 0, -50, 5])),
        category=categories,
    )


def assert_same(result, plain):
    """Every sweep, every row, every ranking and the policy."""
    history = plain.history(len(result.history) - 1)
    columns = {name: result.cluster_of(members[0]) for name, members in plain.members.items()}
    assert sorted(columns.values()) == list(range(result.clusters - 1))
    assert result.converged and not result.history[:, -1].any()
    for name, members in plain.members.items():
        assert result.history[:, columns[name]] == pytest.approx([step[name] for step in history], abs=1e-8)
        values = plain.action_values(name, history[-2])
        ranked = result.ranked_actions(members[-1], 1000)
        assert {action.admissions: action.value for action in ranked} == pytest.approx(values, abs=1e-8)
        assert [action.value for action in ranked] == pytest.approx(sorted(values.values())[::-1], abs=1e-8)
        for action, (reward, chances) in plain.rows[name].items():
            outcome = result.outcome(members[0], action)
            assert result.action_value(members[0], action) == pytest.approx(values[action], abs=1e-8)
            assert outcome.reward == pytest.approx(reward, abs=1e-9)
            assert outcome.chances[list(columns.values())] == pytest.approx(list(chances.values()), abs=1e-12)
            assert outcome.chances.sum() == pytest.approx(1, abs=1e-12)
        best, capacity = ranked[0].admissions, plain.problem.capacity
        for census in members:
            taken = result.policy.admissions(census)
            if best is not None and sum(census) + sum(best) < capacity:
                assert tuple(taken) == best
            else:
                assert sum(census) + taken.sum() == capacity


@given(problems(), st.sampled_from(["fill", "zero"]), st.booleans())
def test_it_equals_a_plain_enumeration(problem, overflow, by_occupancy):
    plain = Enumerated(problem, lambda s: (first_largest(s), by_occupancy * sum(s)), overflow=overflow)
    assert_same(aggregate(problem, "first", overflow, by_occupancy), plain)


@pytest.mark.slow
@given(problems(), st.integers(0, 99), st.booleans())
def test_own_clusters_and_weights_equal_a_plain_enumeration(problem, seed, as_list):
    censuses, generator = list_censuses(problem), np.random.default_rng(seed)
    labels = dict(zip(censuses, generator.choice(list("abc"), len(censuses)), strict=True))
    weights = dict(zip(censuses, generator.exponential(size=len(censuses)), strict=True))
    result = aggregate(
        problem,
        clusters=lambda census: labels[tuple(census)],
        weights=list(weights.values()) if as_list else lambda census: weights[tuple(census)],
    )
    assert_same(result, Enumerated(problem, labels.get, weights.get))


@given(problems())
def test_one_cluster_per_state_gives_the_optimal_policy(problem):
    result, exact = aggregate(problem, clusters=tuple, epsilon=1e-10), baselines.solve(problem)
    assert result.clusters == result.states == exact.states
    assert result.history[-1] == pytest.approx(exact.values, abs=1e-8)
    assert result.value == pytest.approx(exact.value, abs=1e-8)
    assert baselines.evaluate(result.policy, problem).map == 100


def test_random_ties_go_evenly_to_tied_categories_and_follow_the_seed():
    problem, rich = "k5-q4-p2", 2 * np.eye(5, dtype=int)
    chosen = []
    for seed in range(60):
        result = aggregate(problem, seed=seed)
        category_of = {result.cluster_of(census): category for category, census in enumerate(rich)}
        chosen.append(category_of[result.cluster_of([1, 0, 1, 0, 1])])
        assert category_of[result.cluster_of([1, 0, 0, 2, 0])] == 3
    assert set(chosen) == {0, 2, 4} and min(map(chosen.count, (0, 2, 4))) >= 10
    assert np.array_equal(aggregate(problem, seed=59).history, result.history)
    assert_same(result, Enumerated(result.problem, result.cluster_of))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("options", "on_largest", "worst_gaps"),
    [
        ({}, (12.94, 1.09, 94.27), (20.1, 13.0, 15.7)),
        ({"overflow": "zero"}, (36.35, 3.46, 91.15), (45.4, 37.2, 39.3)),
        ({"by_occupancy": True}, (0.31, 0.30, 97.30), (0.22, 0.57, 1.17)),
    ],
)
def test_reference_values(options, on_largest, worst_gaps):
    def score(*instance):
        problem = pt_gym.paper_problem(*instance)
        return baselines.evaluate(aggregate(problem, ties="first", **options).policy, problem)

    largest = score(10, 6, 2)
    assert (largest.gap, largest.apd, largest.map) == pytest.approx(on_largest, abs=0.005)
    for penalty, worst in enumerate(worst_gaps, 1):
        gaps = [score(k, q, penalty).gap for k in range(5, 11) for q in (4, 5, 6)]
        assert max(gaps) == pytest.approx(worst, abs=0.05 if worst > 2 else 0.005)


@pytest.mark.parametrize("name", ["aggregate", "aggregate-occupancy"])
def test_it_is_a_named_policy_and_a_method(name):
    problem = "k5-q6-p1"
    direct = aggregate(problem, by_occupancy=name != "aggregate")
    solved = baselines.solve(problem, method=name)
    assert solved.value == direct.value == baselines.evaluate(name, problem).value
    assert solved.value < baselines.solve(problem).value
    assert pickle.loads(pickle.dumps(direct.policy)).name == name
    # An environment's last observation is at capacity, and SB3's helpers may pass it on.
    assert not direct.policy.predict(np.array([6, 0, 0, 0, 0], np.float32))[0].any()


def test_it_does_not_store_the_state_action_pairs():
    aggregate("example")  # compiling takes memory too
    tracemalloc.start()
    try:
        aggregate("k5-q15-p2", by_occupancy=True)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 4 * math.comb(24, 10)  # less than one float32 for each pair


@pytest.mark.parametrize("problem", ["k10-q13-p2", "k5-q27-p2", "k10-q10000-p2"])
def test_it_refuses_past_its_size_before_any_work(problem):
    with pytest.raises(pt_gym.TooLargeError, match="too large to aggregate"):
        aggregate(problem, clusters=lambda census: pytest.fail("the work began"))


def test_the_largest_stated_size_is_accepted():
    assert AggregateMDP(model_for("k10-q12-p2")).count == 11


def test_stopping_early_is_not_silent(monkeypatch):
    with pytest.warns(RuntimeWarning, match="raise max_iterations"):
        capped = aggregate("example", max_iterations=2)
    assert not capped.converged and len(capped.history) == 3
    monkeypatch.setattr("baselines.admission.aggregate.MAX_STEPS", 1)
    with pytest.warns(RuntimeWarning, match="limit of work"):
        assert len(aggregate("example").history) == 2


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"ties": "frist"}, "ties 'frist'; did you mean 'first'"),
        ({"overflow": 0}, "unknown overflow 0"),
        ({"by_occupancy": "no"}, "by_occupancy is 'no'"),
        ({"seed": -1}, "seed is -1"),
        ({"epsilon": 0}, "epsilon is 0"),
        ({"max_iterations": 0}, "max_iterations is 0"),
        ({"clusters": [0, 1]}, "clusters is .0, 1.; give a function"),
        ({"clusters": lambda census: None}, "clusters returned None for census .0, 0."),
        ({"clusters": lambda census: math.nan}, "clusters returned nan"),
        ({"clusters": lambda census: {}}, "clusters returned {}"),
        ({"weights": [1, 2]}, "a list of 10 numbers"),
        ({"weights": lambda census: "heavy"}, "a function from a census to one number"),
        ({"weights": lambda census: 1 - census[0]}, "weights gave -1 for census .2, 0."),
        ({"weights": lambda census: math.inf}, "weights gave inf"),
        ({"weights": lambda census: census[0] > census[1]}, "whole cluster of census .0, 0."),
        ({"problem": "tiny"}, "takes an admission problem"),
    ],
)
def test_bad_input_names_the_field_and_the_fix(options, message):
    with pytest.raises(ValueError, match=message):
        aggregate(**{"problem": "example"} | options)
