"""A study of a model that is registered at run time, and has no solver and no bounds."""

from dataclasses import replace

import gymnasium as gym
import pytest

import pt_gym
from agents.studies import load_results, load_study, run_study
from pt_gym import registry
from pt_gym.problem_files import model_entries

MODULE = """
from baselines.admission.toolkit import TOOLKIT as ADMISSION
from baselines.core.toolkit import Toolkit
from pt_gym import AdmissionProblem

class WardProblem(AdmissionProblem):
    model = "ward"

TOOLKIT = Toolkit({"fill": ADMISSION.policies["fill"]}, fallback="fill")
"""
ALGORITHM = """
def learn(problem, steps, seed, snapshot):
    snapshot(0, "fill")
    return "fill"
"""
PROBLEM = pt_gym.load_problem("example").model_dump() | {"model": "ward"}
ENTRY = registry.ModelEntry(
    "ward",
    problem="study_ward:WardProblem",
    model="pt_gym.admission.model:AdmissionModel",
    toolkit="study_ward:TOOLKIT",
    env_id="StudyWard-v0",
    default_problem=PROBLEM,
)
STUDY = {"problems": [{"problem": PROBLEM}], "algorithms": ["mine.py:learn"], "seeds": [1], "steps": 1}


@pytest.fixture(autouse=True)
def scratch_registry(tmp_path, monkeypatch):
    (tmp_path / "study_ward.py").write_text(MODULE)
    (tmp_path / "mine.py").write_text(ALGORITHM)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(model_entries, "_ENTRIES", dict(model_entries._ENTRIES))
    yield
    gym.registry.pop(ENTRY.env_id, None)


@pytest.mark.slow
def test_workers_register_the_model_and_a_reader_must_too():
    registry.register(ENTRY)
    results = run_study(STUDY | {"episodes": 10}, "out")
    assert results.failures == []
    (problem,) = results.summary()["problems"]
    assert (problem["best_reference"], problem["bounds"]) == ("fill", {})
    assert [row["exact_value"] for row in load_results("out").rows()] == [None, None]
    del model_entries._ENTRIES["ward"]
    with pytest.raises(pt_gym.InputError, match="'ward', which is not registered"):
        load_results("out")


def test_a_model_in_the_main_script_is_refused_before_any_run():
    registry.register(replace(ENTRY, toolkit="__main__:TOOLKIT"))
    with pytest.raises(pt_gym.InputError, match="move it to a module"):
        load_study(STUDY)
