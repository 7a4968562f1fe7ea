"""A study of a suite: trained once, and scored on every problem."""

import json

import gymnasium as gym
import numpy as np
import pytest

import agents
import baselines
from agents.studies import Results, load_results, load_study
from agents.studies.records import Measured, Outcome
from pt_gym import InputError, load_suite

SUITE = load_suite("small-shifts")
NAMES = [problem.name for problem in SUITE.problems]
CODE = f"""
import gymnasium as gym
import numpy as np

class Linear:
    def predict(self, observation, **_):
        starts = np.atleast_2d(observation)[:, -5:].sum(axis=1, keepdims=True) > [0.6, 0, 0]
        return starts.astype(int).reshape(*np.shape(observation)[:-1], 3), None

def train(problem, steps, seed):
    envs = gym.make_vec("pt_gym:ProtonClinic-v0", len(problem), problem=problem)
    assert [each.name for each in envs.problems] == {NAMES[:8]}
    return Linear()
"""
STUDY = """
problems = ["small-shifts"]
algorithms = ["afterstate", "mine.py:train", "q-learning"]
references = ["optimal", "myopic"]
seeds = [1]
steps = 7_000
episodes = 2
curve = 0
"""


@pytest.mark.slow
def test_a_study_reports_the_gap_that_evaluate_gives_on_each_problem(cli, tmp_path):
    (tmp_path / "mine.py").write_text(CODE)
    (tmp_path / "study.toml").write_text(STUDY)
    out = tmp_path / "out"
    command = "benchmark", str(tmp_path / "study.toml"), "--out", str(out), "--workers", "1"
    summary = cli(*command, "--json").json
    (suite,) = summary["suites"]
    assert suite["training"] + suite["held_out"] == NAMES
    assert [each["name"] for each in summary["skipped"]] == ["q-learning"]

    exec(CODE, mine := {})
    agent = agents.train(SUITE.training, "afterstate", 7_000, 1)
    policies = {"afterstate": agent, "mine.py:train": mine["Linear"](), "myopic": "myopic"}
    assert [each["name"] for each in suite["policies"]] == list(policies)
    envs = [gym.make("ProtonClinic-v0", problem=each, like=SUITE.like) for each in SUITE.problems]
    for found, policy in zip(suite["policies"], policies.values(), strict=True):
        gaps = [baselines.evaluate(policy, env).gap for env in envs]
        assert [found["gaps"][name]["median"] for name in NAMES] == pytest.approx(gaps)
        assert found["worst"]["median"] == pytest.approx(max(gaps))

    worst = f"{suite['policies'][1]['worst']['median']:.2f}"
    for text in (cli(*command).out, (out / "report.html").read_text(encoding="utf-8")):
        assert all(word in text for word in (*NAMES, "held out", "worst", worst))

    run = next(out.glob("runs/*afterstate*"))
    run.write_text(run.read_text().replace('"very-busy"', '"other"'))
    with pytest.raises(InputError, match="does not hold the result"):
        load_results(out)


def test_the_worst_is_taken_within_each_seed(tmp_path):
    study = {"problems": ["small-shifts"], "algorithms": ["ppo", "dqn"], "seeds": [0, 1, 2], "episodes": 2}
    plan, outcomes = load_study(study).plan, {}
    for recipe in plan.recipes[1:]:
        gaps = dict.fromkeys(NAMES, 1.0) | {NAMES[-1 - recipe.seed]: 7.0 + 6 * recipe.seed}
        gaps = {} if (recipe.name, recipe.seed) == ("dqn", 1) else gaps
        measured = Measured(name=recipe.name, value=1, gap=1, returns=(1, 2), suite_gaps=gaps)
        outcomes[recipe.file_name] = Outcome(run=recipe.file_name, measured=(measured,))
    (suite,) = Results(tmp_path, plan, outcomes).summary()["suites"]
    (ppo,) = json.loads(json.dumps(suite, allow_nan=False))["policies"]
    assert np.allclose([gap["median"] for gap in ppo["gaps"].values()], 1)
    assert [ppo[key]["median"] for key in ("training", "held_out", "worst")] == [1, 3, 13]
    assert [run["worst_problem"] for run in ppo["runs"]] == NAMES[:-4:-1]


def test_a_suite_takes_no_limits():
    problems = [{"problem": "small-shifts", "limits": {"slots": 9}}]
    with pytest.raises(InputError, match="is fixed; remove") as caught:
        load_study({"problems": problems, "algorithms": ["ppo"], "seeds": [1]})
    assert caught.value.field == "limits"
