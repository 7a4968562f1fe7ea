"""What lets the solver scale: its counts, its threads, its store, and scores that follow the policy."""

import itertools
import json

import numpy as np
import pytest
from hypothesis import given, settings
from scipy.optimize import linprog

import baselines
import pt_gym
from baselines.clinic.solving import solution as solving
from baselines.clinic.solving.size import size_of
from baselines.clinic.solving.state_space import StateSpace
from baselines.core import solution_files as store
from pt_gym.common import solution_cache
from pt_gym.core.model import model_for
from pt_gym.core.overrides import apply_changes
from tests.helpers.reference import clinic_optimum, clinic_pairs, clinic_problems, with_categories

ROOMY = with_categories("small", max_wait=2, waiting_room=2)  # enough work for several threads


@pytest.mark.parametrize(("name", "states"), [("medium", 40_040_000), ("large", 1_007_760_000)])
def test_work_past_the_memory_limit_is_refused_with_its_count(name, states, monkeypatch):
    monkeypatch.setenv("PT_GYM_MEMORY_GB", "0.05")
    with pytest.raises(pt_gym.TooLargeError, match=f"\\({states:,} states\\)"):
        baselines.solve(name)


@given(clinic_problems())
def test_the_counts_are_those_of_plain_enumeration(problem):
    def fits(ward):
        used = (
            sum(n * c.uses.get(r, 0) for n, c in zip(ward, owners, strict=True)) for r in problem.resources
        )
        return all(
            amount <= limit + 1e-9 for amount, limit in zip(used, problem.resources.values(), strict=True)
        )

    owners = [c for c in problem.categories for _ in range(c.days - 1)]
    treatments = sum(map(fits, itertools.product(range(4), repeat=len(owners))))
    space, size = StateSpace(model_for(problem)), size_of(model_for(problem))
    assert (size.states, size.treatments, size.queues) == (
        treatments * len(space.queues),
        len(space.treatments),
        len(space.queues),
    )


@given(clinic_problems())
@settings(max_examples=15)
def test_the_bracket_holds_the_optimum(problem):
    low, high = baselines.solve(problem).bracket
    assert low - 1e-8 <= clinic_optimum(problem)[1] <= high + 1e-8 < low + 1e-7


@pytest.mark.slow
def test_threads_change_no_digit():
    one, three = (baselines.solve(ROOMY, threads=threads) for threads in (1, 3))
    assert (one.bracket, one.states_counted) == (three.bracket, "reachable")
    assert baselines.evaluate(three.policy, ROOMY).gap == 0


def test_a_stop_is_heard_between_sweeps():
    def stop(task, done, total):
        calls.append(done / total)
        if len(calls) == 20:
            raise KeyboardInterrupt

    calls = []
    with pytest.raises(KeyboardInterrupt):
        baselines.solve(ROOMY, progress=stop)
    assert 0 <= calls[0] < calls[-1] < 1


def test_a_cost_that_dwarfs_the_value_leaves_it_its_digits():
    problem = apply_changes(pt_gym.load_problem("tiny"), {"penalty": 1e13})
    assert baselines.solve(problem).value == pytest.approx(baselines.evaluate("none", "tiny").value)


@pytest.fixture
def cache(monkeypatch, tmp_path):
    monkeypatch.setenv("PT_GYM_CACHE", str(tmp_path))
    monkeypatch.setattr(store, "WORTH_KEEPING", 0)
    return tmp_path / "solutions"


def sweeps_of(problem):
    sweeps = []
    return baselines.solve(problem, progress=lambda *_: sweeps.append(1)).value, len(sweeps)


def test_a_solution_is_kept_on_disk_for_its_problem_alone(cache):
    value, sweeps = sweeps_of("small")
    assert sweeps > 0
    assert sweeps_of(pt_gym.load_problem("small").model_copy(update={"name": "renamed"})) == (value, 0)
    assert sweeps_of(with_categories("small", dropout=0.03))[1] > 0


@pytest.mark.parametrize("damage", ["flip", "cut", "empty", "bracket", "header"])
def test_a_damaged_solution_is_solved_again(cache, damage):
    first = sweeps_of("small")
    (values,), (header,) = cache.glob("*.values"), cache.glob("*.json")
    content = values.read_bytes()
    if damage in ("bracket", "header"):
        header.write_text(
            json.dumps(json.loads(header.read_text()) | {"bracket": [9, 9]}) * (damage == "bracket")
        )
    else:
        values.write_bytes(
            {"flip": content[:999] + b"?" + content[1000:], "cut": content[:80], "empty": b""}[damage]
        )
    assert sweeps_of("small") == first
    assert sweeps_of("small")[1] == 0


def test_old_solutions_make_way_and_no_cache_is_needed(cache, monkeypatch):
    monkeypatch.setattr(store, "MOST_BYTES", 40_000)
    for dropout in (0.1, 0.2, 0.3):
        baselines.solve(with_categories("small", dropout=dropout))
    assert len(list(cache.glob("*.values"))) == 1
    monkeypatch.setenv("PT_GYM_CACHE", str(next(cache.glob("*.json")) / "under a file"))
    assert baselines.solve("tiny").value == pytest.approx(2.513337950)


def test_kept_solutions_give_way_to_other_work(monkeypatch):
    model = model_for(ROOMY)
    assert solving.optimal(model) is solving.optimal(model)
    monkeypatch.setenv("PT_GYM_MEMORY_GB", "0.001")
    baselines.simulate("none", "tiny", 2, gap=False)
    assert solution_cache.find(model.problem) is None


def test_a_policy_is_asked_only_about_states_that_it_reaches():
    def routine_only(state):
        if sum(state.in_treatment[1]):
            asked.append(state)
        return [1, 0]

    asked = []
    reached = clinic_pairs(pt_gym.load_problem("tiny"), lambda state: [[1, 0]])[0]
    assert len(solving_visits("tiny", routine_only)) == reached
    assert asked == []


def solving_visits(problem, policy):
    from baselines.clinic.solving.scores import visits

    return visits(model_for(problem), baselines.policy(policy, problem))[0]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("problem", "policy"),
    [("small", "first-come"), ("small", "random"), ("example", "none"), ("example", "random")],
)
def test_a_score_splits_into_its_rewards_and_costs(problem, policy):
    score = baselines.evaluate(policy, problem)
    fractions, *costs = score.parts.values()
    assert fractions - sum(costs) == pytest.approx(score.value)
    for key in score.parts.keys() - {"fractions"}:
        without = baselines.evaluate(policy, with_categories(problem, **{key: 0})).value
        assert without - score.value == pytest.approx(score.parts[key])


@given(clinic_problems())
@settings(max_examples=15)
def test_the_export_has_the_same_optimum_and_the_models_own_rewards(problem):
    mdp = baselines.to_sparse(problem)
    count, best = clinic_optimum(problem)
    assert (mdp.transitions.shape[1], mdp.discount, mdp.states[0].sum()) == (count, 1, 0)
    balance = np.vstack(
        [np.eye(count)[:, mdp.state_indices] - mdp.transitions.T.toarray(), np.ones(len(mdp.rewards))]
    )
    assert -linprog(-mdp.rewards, A_eq=balance, b_eq=np.eye(count + 1)[-1]).fun == pytest.approx(
        best, abs=1e-5
    )
    starts = mdp.actions[mdp.action_indices]
    assert np.array_equal(model_for(problem).admitted(mdp.states[mdp.state_indices], starts), starts)


def test_a_matrix_that_does_not_fit_is_refused():
    with pytest.raises(pt_gym.TooLargeError, match=r"Exporting medium \(40,040,000 states\)"):
        baselines.to_sparse("medium")


@pytest.mark.slow
def test_medium_has_its_reference_value_and_every_policy_a_gap():
    table = baselines.compare(["optimal", "random", "none"], "medium", 100)
    assert table["optimal"].value == pytest.approx(4.568689, abs=1e-6)
    assert (table["none"].gap_interval, table["random"].value) == (None, None)
    assert 0 < table["random"].gap_interval[0] < table["random"].gap < table["none"].gap
    assert (baselines.solve("medium").states, baselines.solve("medium").states_counted) == (
        40_040_000,
        "within the limits",
    )


def one_slot(count, **fields):
    category = {
        "mix": 1 / count,
        "days": 2,
        "arrival_rate": 0.3,
        "penalty": 0,
        "max_wait": 0,
        "waiting_room": 1,
    }
    return {"resources": {"slots": 1}, "category": [category | {"uses": {"slots": 1}} | fields] * count}


def test_many_categories_cost_no_more_than_their_states(monkeypatch):
    monkeypatch.setenv("PT_GYM_MEMORY_GB", "0.2")
    anyone = 1 - np.exp(-0.3 * 14)
    assert baselines.solve(one_slot(14)).value == pytest.approx(2 / (1 + 1 / anyone))
    assert baselines.solve(one_slot(70, waiting_room=0)).value == pytest.approx(0)


def test_a_long_cycle_is_scored_without_a_dense_matrix(monkeypatch):
    monkeypatch.setenv("PT_GYM_MEMORY_GB", "0.2")
    problem = one_slot(1, days=110, arrival_rate=5, waiting_room=2) | {"resources": {"slots": 2}}
    exact = baselines.evaluate("first-come", problem)
    assert 2 - exact.value == pytest.approx(2 * np.exp(-5) / 110, rel=0.1)


def test_a_policy_that_can_get_stuck_is_flagged():
    def never_reopens(state):
        return [2 * bool(state.in_treatment[0].sum())]

    problem = one_slot(1, days=7, arrival_rate=3, waiting_room=2) | {"resources": {"slots": 4}}
    table = baselines.compare({"mine": never_reopens}, problem, 50)
    assert (table["mine"].value, "far from its exact value" in table.notes[0]) == (0, True)
