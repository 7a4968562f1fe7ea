import json

import numpy as np
import pytest
from hypothesis import given, settings

import baselines
import pt_gym
from baselines.clinic import simple_rules as simple
from baselines.clinic.policies import look_ahead, reserve
from baselines.tuning.evolution import FORMAT_VERSION
from pt_gym.core.model import model_for
from pt_gym.core.overrides import apply_changes
from tests.helpers.reference import clinic_day, clinic_problems, with_categories


def typical_states(name, episodes=1):
    model = model_for(name)
    seen = baselines.simulate("myopic", name, episodes, record=True).transitions["observations"]
    return [model.show_state(state) for state in model.states_of(seen)]


@pytest.mark.slow
@given(clinic_problems())
@settings(max_examples=15)
def test_no_policy_beats_a_bound(problem):
    best = baselines.solve(problem).value
    assert best <= baselines.upper_bound(problem).value + 1e-8
    hindsight = baselines.upper_bound(problem, "hindsight", episodes=6)
    assert best <= hindsight.value + np.ptp(hindsight.interval) + 1e-8


@pytest.mark.parametrize(("name", "fluid"), [("one-room", 24.55), ("three-rooms", 73.65)])
def test_the_fluid_bound_and_its_prices(name, fluid):
    problem, bound = pt_gym.load_problem(name), baselines.upper_bound(name)
    assert bound.value == pytest.approx(fluid, abs=0.005)
    for resource, limit in problem.resources.items():
        more = baselines.upper_bound(apply_changes(problem, {f"resources.{resource}": limit + 1}))
        assert more.value - bound.value == pytest.approx(bound.prices[resource], abs=1e-7)


@pytest.mark.slow
def test_hindsight_is_tighter_for_a_small_centre():
    assert (
        3.004
        < baselines.upper_bound("small", "hindsight").interval[1]
        < 0.8 * baselines.upper_bound("small").value
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "references"),
    [
        ("one-room", {"first-come": 14.5, "myopic": 18.0, "reserve": 19.3, "look-ahead": 19.9}),
        ("three-rooms", {"first-come": 46.4, "myopic": 65.7, "reserve": 68.5, "look-ahead": 69.7}),
    ],
)
def test_the_rules_reach_the_reference_values(name, references):
    table = baselines.compare(list(references), name, episodes=1500)
    assert [row.mean for row in table] == sorted(row.mean for row in table)
    for row in table:
        assert -0.3 < row.mean - references[row.name] < 0.8
    assert table.bounds[0].value > table["look-ahead"].interval[1]


@pytest.mark.slow
@pytest.mark.parametrize("name", ["tiny", "small", "one-room", "three-rooms", "paper-centre"])
def test_presets_ship_with_their_rules(name, monkeypatch):
    for module in (reserve, look_ahead):
        monkeypatch.setattr(module, "tune", lambda *_: pytest.fail("it had to tune"))
    table = baselines.compare(["first-come", "reserve", "look-ahead"], name, episodes=100)
    assert table["first-come"].mean < min(table["reserve"].mean, table["look-ahead"].mean)


def test_following_the_printed_table_gives_the_reserve_rules_starts():
    problem, rule = pt_gym.load_problem("one-room"), baselines.policy("reserve", "one-room")
    names = [category.name for category in problem.categories]
    assert all(name in str(rule) for name in names)
    for state in typical_states("one-room"):
        census, starts = [int(sum(ward)) for ward in state.in_treatment], [0] * len(names)
        table = {names.index(row["category"]): row for row in rule.instructions()}
        queue = [
            (table[k]["priority"], -days, k)
            for k in table
            for days, n in enumerate(state.waiting[k])
            for _ in range(n)
        ]
        for *_, k in sorted(queue):
            row = table[k]
            if all(
                sum(n * c.uses.get(name, 0) for n, c in zip(census, problem.categories, strict=True)) + use
                <= problem.resources[name] - row[f"keep free: {name}"]
                for name, use in problem.categories[k].uses.items()
            ):
                starts[k] += 1
                census[k] += 1
        assert rule.admissions(state).tolist() == starts


def test_greedy_myopic_stops_where_no_further_patient_helps():
    problem, rule = pt_gym.load_problem("one-room"), baselines.policy("myopic", "one-room")
    assert simple.count_actions(model_for(problem)) > 1000
    for state in typical_states("one-room")[:100]:
        starts = rule.admissions(state)
        reward = clinic_day(problem, state, starts)[1]
        assert reward >= clinic_day(problem, state, 0 * starts)[1] - 1e-9
        for more in starts + np.eye(6, dtype=int):
            started, other, _ = clinic_day(problem, state, more)
            assert started != more.tolist() or other <= reward + 1e-9


@pytest.mark.slow
def test_a_new_problem_is_tuned_once_and_a_damaged_file_is_tuned_again(tmp_path, monkeypatch):
    monkeypatch.setenv("PT_GYM_CACHE", str(tmp_path))
    problem, tasks = with_categories("tiny", arrival_rate=0.7), []

    def tuned():
        tasks.clear()
        rule = baselines.policy("reserve", problem, progress=lambda task, *_: tasks.append(task))
        return rule, bool(tasks)

    rule, took_time = tuned()
    assert took_time
    assert baselines.evaluate(rule, problem).value > baselines.evaluate("myopic", problem).value
    (saved,) = tmp_path.iterdir()
    assert json.loads(saved.read_text())["version"] == FORMAT_VERSION
    assert "routine" not in saved.read_text()
    assert not tuned()[1]
    saved.write_text('{"version": 1, "rules"')
    again, took_time = tuned()
    assert took_time
    assert again.instructions() == rule.instructions()


@pytest.mark.slow
def test_look_ahead_tuned_on_demand_plans():
    problem = with_categories("tiny", arrival_rate=0.6)
    assert baselines.evaluate("look-ahead", problem).gap < 3 < baselines.evaluate("myopic", problem).gap


@pytest.mark.slow
@pytest.mark.parametrize("unit", [1e-10, 1e20])
@pytest.mark.parametrize(("method", "options"), [("fluid", {}), ("hindsight", {"episodes": 2})])
def test_a_bound_is_the_same_in_any_unit(method, options, unit):
    scaled = apply_changes(pt_gym.load_problem("tiny"), {"uses.slots": unit, "resources.slots": 3 * unit})
    ours, theirs = (baselines.upper_bound(each, method, **options).value for each in (scaled, "tiny"))
    assert ours == pytest.approx(theirs)


@pytest.mark.slow
@pytest.mark.parametrize("key", ["lost_cost", "category.urgent.lost_cost", "penalty", "waiting_cost"])
def test_a_huge_cost_leaves_the_bounds_true(key):
    problem = apply_changes(pt_gym.load_problem("tiny"), {key: 1e20})
    best = baselines.solve(problem).value
    assert best <= baselines.upper_bound(problem).value <= baselines.upper_bound("tiny").value + 1e-9
    assert best <= baselines.upper_bound(problem, "hindsight", episodes=4).interval[1]


def test_hindsight_solves_a_programme_with_many_optima():
    category = {
        "mix": 1,
        "days": 3,
        "fractions_per_day": 0.5,
        "arrival_rate": 0.3,
        "penalty": 10,
        "max_wait": 1,
    }
    category |= {"waiting_room": 2, "waiting_cost": 0.1, "dropout": 0.6, "uses": {"a": 1, "b": 0.5}}
    problem = {"resources": {"a": 3, "b": 2}, "category": [category]}
    assert baselines.upper_bound(problem, "hindsight").value == pytest.approx(0.231, abs=0.002)


def test_hindsight_keeps_to_the_memory_limit(monkeypatch):
    monkeypatch.setenv("PT_GYM_MEMORY_GB", "0.3")
    category = {"mix": 0.01, "days": 5, "arrival_rate": 0.2, "penalty": 1, "max_wait": 2, "uses": {"a": 1}}
    with pytest.raises(pt_gym.TooLargeError, match="hindsight bound would need"):
        baselines.upper_bound({"resources": {"a": 100}, "category": [category] * 100}, "hindsight")
