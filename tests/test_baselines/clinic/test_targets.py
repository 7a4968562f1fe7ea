import pytest

import baselines
import pt_gym
from baselines.clinic.policies import look_ahead, reserve
from baselines.clinic.tuning.search import parameters_key
from baselines.core.category_service import missed_targets, on_time_shares
from pt_gym.core.model import model_for
from pt_gym.problem_files.loading import to_toml


def centre(child=None, adult=None, minutes=240):
    """By reward alone, the children's minutes are better spent on adults."""
    shared = {"mix": 0.5, "days": 5, "penalty": 0, "lost_cost": 5, "max_wait": 2}
    categories = [
        shared | {"name": "adult", "arrival_rate": 3, "uses": {"minutes": 15}, "target": adult},
        shared | {"name": "child", "arrival_rate": 0.3, "uses": {"minutes": 60}, "target": child},
    ]
    return pt_gym.ClinicProblem(resources={"minutes": minutes}, category=categories)


@pytest.fixture(autouse=True)
def short_searches(monkeypatch, tmp_path):
    monkeypatch.setenv("PT_GYM_CACHE", str(tmp_path))
    for rule in (reserve, look_ahead):
        monkeypatch.setattr(rule.tune, "__defaults__", (rule.tune.__defaults__[0], 6))


@pytest.mark.slow
def test_without_a_target_a_comparison_warns_of_the_children():
    row = baselines.compare(["reserve"], centre(), 100)[0]
    assert (row.worst_served.of, [drop.category for drop in row.served_worse]) == ("child", ["child"])
    assert row.worst_served.mean < 50


@pytest.mark.slow
def test_tuned_rules_meet_a_target_that_first_come_misses():
    table = baselines.compare(["reserve", "look-ahead", "first-come"], centre(0.85), 200)
    assert [on_time_shares(row.figures)["child"].mean > 85 for row in table] == [True, True, False]
    assert [each.target for each in missed_targets(table["first-come"].figures)] == [85]
    assert not any("misses" in note for note in table.notes)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("problem", "words"),
    [(centre(0.9, minutes=60), "out of reach"), (centre(0.9, 0.9), "lower another target")],
    ids=["alone", "together"],
)
def test_a_rule_says_why_it_misses_a_target(problem, words):
    advice = baselines.advise(problem, [{"category": "child", "days waited": 0}])
    assert any(note.startswith("reserve misses the target of") and words in note for note in advice.notes)


def test_a_target_is_stored_only_where_it_is_set(tmp_path):
    plain, aimed = centre(), centre(0.85)
    assert ["target" in each for each in aimed.model_dump()["category"]] == [False, True]
    (tmp_path / "aimed.toml").write_text(to_toml(aimed))
    assert pt_gym.load_problem(tmp_path / "aimed.toml") == aimed != plain
    for rule, count in {"reserve": 2, "look-ahead": 2, "penalised": 1}.items():
        assert len({parameters_key(model_for(each), rule) for each in (plain, aimed)}) == count


def test_a_target_is_a_share():
    with pytest.raises(pt_gym.InputError, match=r"target.*95"):
        centre(95)
