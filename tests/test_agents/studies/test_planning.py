import csv
import io
import os
import sys
import warnings

import pytest
from hypothesis import given
from hypothesis import strategies as st

import pt_gym
from agents.algorithms import settings
from agents.studies import load_study, planning, store
from pt_gym.core.model import model_for
from pt_gym.problem_files.loading import to_toml

FLAT = {"problems": ["example"], "algorithms": ["ppo"], "seeds": [1, 2], "steps": 100}
CODE = """
import knobs

def learn(problem, steps, seed, rate=1): ...
def swapped(problem, seed, steps): ...
def rule(census): ...
"""


@pytest.fixture
def folder(tmp_path, monkeypatch):
    (tmp_path / "mine.py").write_text(CODE)
    (tmp_path / "knobs.py").write_text("from deep import inner\n")
    (tmp_path / "deep").mkdir()
    (tmp_path / "deep" / "inner.py").write_text("import rich\n")
    (tmp_path / "weights.txt").write_text("1")
    (tmp_path / "centre.toml").write_text(to_toml(pt_gym.load_problem("example")))
    monkeypatch.chdir(tmp_path)
    return tmp_path


def trained(study):
    return [recipe for recipe in load_study(study).plan.recipes if recipe.kind == "algorithm"]


def test_a_flat_file_gives_every_combination():
    recipes = trained(FLAT | {"problems": ["example", "tiny"], "algorithms": ["PPO", "dqn"]})
    assert [(each.problem, each.name, each.seed, each.steps) for each in recipes] == [
        (problem, name, seed, 100)
        for problem in ("example", "tiny")
        for name in ("ppo", "dqn")
        for seed in (1, 2)
    ]


def test_the_nearest_budget_wins_and_the_tuned_one_is_the_last_resort():
    wide = {"algorithm": "ppo", "name": "wide", "steps": 7, "settings": {"layers": [9]}}
    problems = ["example", {"problem": "tiny", "steps": 50, "episodes": 9, "algorithms": ["dqn", wide]}]
    recipes = trained({"problems": problems, "algorithms": ["ppo"], "seeds": [3]})
    tuned = settings.settings_for(model_for("example"), "ppo")[1]["steps"]
    assert [(each.name, each.steps, each.episodes) for each in recipes] == [
        ("ppo", tuned, 10_000),
        ("dqn", 50, 9),
        ("wide", 7, 9),
    ]
    assert recipes[2].settings["layers"] == [9]


@pytest.mark.slow
def test_an_algorithm_that_cannot_take_a_problem_is_skipped_with_its_reason():
    study = FLAT | {"problems": ["example", "tiny", "k10-q100-p2"], "algorithms": ["q-learning"]}
    reasons = {skip.problem: skip.reason for skip in load_study(study).plan.skipped}
    assert list(reasons) == ["tiny", "k10-q100-p2"]
    assert "cannot take" in reasons["tiny"] and "limit" in reasons["k10-q100-p2"]


def test_the_default_study_has_both_models_and_skips_nothing():
    plan = load_study().plan
    assert len(set(plan.criteria.values())) == 2 and not plan.skipped


def test_paths_are_relative_to_the_study_file(folder, monkeypatch):
    (folder / "s.toml").write_text('problems = ["centre.toml"]\npolicies = ["mine.py:rule"]')
    monkeypatch.chdir(folder / "deep")
    path = list(sys.path)
    job = load_study("../s.toml").jobs[-1]
    assert set(job.source.files) == {"mine.py", "knobs.py", "deep/inner.py"}
    assert "rich" in job.recipe.versions
    assert sys.path == path and "knobs" not in sys.modules


@pytest.mark.slow
@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"version": 2}, "version 2.*upgrade"),
        ({"seed": [1]}, "did you mean 'seeds'"),
        ({"seeds": 5}, "seeds is 5; give a list"),
        ({"seeds": [1, 1]}, "seeds has 1 twice"),
        ({"seeds": [-1]}, "seeds 1 is -1"),
        ({"seeds": None}, "seeds is missing"),
        ({"seeds": range(10**9)}, "at most 1,000"),
        ({"steps": True}, "steps is True"),
        ({"steps": 0}, "steps is 0"),
        ({"episodes": 10**9}, "episodes is 1000000000"),
        ({"problems": []}, "problems is empty"),
        ({"problems": ["tinny"]}, "did you mean 'tiny'"),
        ({"problems": ["example", "centre.toml"]}, "two problems have the name 'example'"),
        ({"algorithms": []}, "algorithms is missing or empty"),
        ({"algorithms": ["pppo"]}, "did you mean 'ppo'"),
        ({"algorithms": ["myopic"]}, "list it under references"),
        ({"algorithms": ["ppo", "PPO"]}, "'ppo' is used twice"),
        ({"algorithms": [{"algorithm": "ppo", "name": "myopic"}]}, "'myopic' is used twice"),
        ({"algorithms": [{"algorithm": "ppo", "settings": {"layer": [1]}}]}, "on example: .*'layers'"),
        ({"algorithms": [{"algorithm": "ppo", "settings": {"steps": 5}}]}, "beside settings"),
        ({"algorithms": ["q-learning"], "problems": ["tiny"]}, "no algorithm can take"),
        ({"references": ["reserve"]}, "unknown reference 'reserve'"),
        ({"algorithms": ["mine.py:rule"]}, "list it under policies"),
        ({"policies": ["mine.py:learn"]}, "list it under algorithms"),
        ({"algorithms": ["mine.py:swapped"]}, "in the order"),
        ({"algorithms": ["mine.py:lern"]}, "did you mean 'learn'"),
        ({"algorithms": ["gone.py:learn"]}, "cannot read gone.py"),
        ({"algorithms": ["mine.py:learn"], "steps": None}, "no tuned budget"),
        ({"algorithms": [{"algorithm": "mine.py:learn", "settings": {"rat": 2}}]}, "'rat'"),
        ({"algorithms": [{"algorithm": "mine.py:learn", "files": ["../x"]}]}, "in or below"),
        (
            {"problems": [f"k5-q{size}-p2" for size in range(3, 15)], "seeds": range(1000)},
            "limit of 10,000 runs",
        ),
    ],
)
def test_a_bad_study_is_refused_with_the_fix(folder, change, message):
    with pytest.raises(pt_gym.InputError, match=message):
        load_study(FLAT | change)


values = st.recursive(
    st.none() | st.booleans() | st.integers(-2, 9) | st.floats() | st.sampled_from(["", "ppo", "tiny", "x"]),
    lambda inner: (
        st.lists(inner, max_size=2)
        | st.dictionaries(st.sampled_from(["problem", "algorithm", "settings", "limits"]), inner, max_size=2)
    ),
)


@given(st.sampled_from([*FLAT, "policies", "references", "episodes", "curve", "name"]), values)
def test_any_value_gives_a_study_or_a_plain_message(key, value):
    try:
        assert load_study(FLAT | {key: value}).jobs
    except pt_gym.InputError as error:
        assert str(error).startswith("the study") and "pydantic" not in str(error)


@given(st.text(min_size=1, max_size=200))
def test_any_name_gives_a_safe_file_name(name):
    (recipe, _) = trained(FLAT | {"algorithms": [{"algorithm": "ppo", "name": name}]})
    assert set(recipe.file_name) <= set("abcdefghijklmnopqrstuvwxyz0123456789-_")
    assert len(recipe.file_name) < 120


def append(path, text):
    path.write_text(path.read_text() + text)


def retune(folder, patch):
    blocks = settings._model_section(model_for("example"))
    blocks["ppo"]["learning_rate"] /= 2
    patch.setattr(settings, "_model_section", lambda model: blocks)


def resize(folder, patch):
    (folder / "centre.toml").write_text(to_toml(pt_gym.load_problem("example", {"capacity": 7})))


def upgrade(folder, patch):
    patch.setattr(planning, "installed_versions", lambda *names: {"torch": "99"})


@pytest.mark.slow
@pytest.mark.parametrize(
    ("change", "said", "kept"),
    [
        (retune, "settings changed for ppo", {"references", "mine"}),
        (resize, "the problem changed", set()),
        (upgrade, "library versions changed", set()),
        (lambda folder, _: append(folder / "mine.py", "\n"), "user's code", {"references", "ppo"}),
        (lambda folder, _: append(folder / "deep/inner.py", "\n"), "user's code", {"references", "ppo"}),
        (lambda folder, _: append(folder / "weights.txt", "0"), "user's code", {"references", "ppo"}),
        ({"steps": 101}, "steps changed", {"references"}),
        ({"episodes": 5}, "episodes changed", set()),
        ({"seeds": [1, 2, 3]}, "seed 3 is new", {"references", "ppo", "mine"}),
    ],
)
def test_a_change_is_named_and_renames_only_the_runs_that_it_touches(folder, monkeypatch, change, said, kept):
    mine = {"algorithm": "mine.py:learn", "name": "mine", "files": ["weights.txt"]}
    study = FLAT | {"problems": ["centre.toml"], "algorithms": ["ppo", mine]}
    old = load_study(study).plan
    store.write_plan(folder / "out", old)
    store.check_folder(folder / "out", load_study(study).plan, force=False)
    if callable(change):
        change(folder, monkeypatch)
    new = load_study(study if callable(change) else study | change).plan
    with pytest.raises(pt_gym.InputError, match=f"{said}.*force=True"):
        store.check_folder(folder / "out", new, force=False)
    files = {recipe.file_name for recipe in old.recipes}
    assert {recipe.name for recipe in new.recipes if recipe.file_name in files} == kept


def test_an_open_file_is_read_from_the_working_folder_and_changes_no_state(folder):
    def state():
        user_modules = [name for name in sys.modules if name.startswith(("pt_gym_user", "knobs", "deep"))]
        settings = sys.dont_write_bytecode, dict(os.environ), csv.field_size_limit()
        return list(sys.path), user_modules, list(warnings.filters), settings

    text = 'problems = ["centre.toml"]\nalgorithms = ["mine.py:learn"]\nseeds = [1]\nsteps = 5\n'
    file = io.StringIO(text)
    file.name = "elsewhere/trial.toml"
    load_study(FLAT)  # libraries set filters when they are first imported
    before = state()
    study = load_study(file)
    assert state() == before
    (folder / "trial.toml").write_text(text)
    assert study.plan == load_study("trial.toml").plan
