import csv
import json
import shutil
import subprocess
import sys

import pytest

import agents
import baselines
from agents.studies import Results, load_results, load_study
from agents.studies.execution import worker
from baselines.core.intervals import difference as paired
from baselines.core.tally import reward_reach
from pt_gym.core.model import model_for

NAME = "=<b>$x^$</b>"
CODE = """
import os
import numpy as np

print("from Python")
os.write(1, b"from C\\n")

def nobody(state):
    return [0] * len(state.in_treatment)

def coin(census):
    return np.random.randint(2, size=len(census))

def learn(problem, steps, seed, snapshot):
    print("training")
    if seed == 2 and not os.path.exists(__file__ + ".mended"):
        raise RuntimeError("diverged")
    if seed == 3 and not os.path.exists(__file__ + ".mended"):
        os._exit(7)
    for done in range(steps):
        snapshot(done, "none")
    return "myopic"
"""
STUDY = f"""
version = 1
seeds = [1]
steps = 640
episodes = 40
curve = 2
algorithms = ["q-learning"]

[[problems]]
problem = "example"
references = ["optimal", "myopic", "fill"]
policies = ["mine.py:coin"]

[[problems]]
problem = "tiny"
references = ["reserve", "myopic"]
seeds = [1, 2, 3]
algorithms = ["q-learning", {{ algorithm = "mine.py:learn", name = "{NAME}" }}]

[[problems]]
problem = "three-rooms"
references = ["optimal", "reserve", "look-ahead"]
episodes = 4
policies = ["mine.py:nobody"]
"""


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    folder = tmp_path_factory.mktemp("study")
    (folder / "mine.py").write_text(CODE)
    (folder / "study.toml").write_text(STUDY)
    command = [sys.executable, "-c", "from pt_gym_cli.main import main; main()", "benchmark", "study.toml"]
    run = subprocess.run([*command, "--out", "out", "--json"], cwd=folder, capture_output=True, text=True)
    assert run.returncode == 1, run.stderr
    return folder, run


@pytest.fixture
def folder(finished, tmp_path):
    return shutil.copytree(finished[0], tmp_path / "copy")


def table(folder, file_name, **where):
    with (folder / "out" / file_name).open(encoding="utf-8") as file:
        return [row for row in csv.DictReader(file) if where.items() <= row.items()]


@pytest.mark.slow
def test_json_is_the_librarys_summary_whatever_users_print(finished):
    folder, run = finished
    summary = json.loads(json.dumps(load_results(folder / "out").summary()), parse_constant=lambda _: None)
    assert json.loads(run.stdout) | {"notes": []} == summary | {"notes": []}
    assert all(words in run.stderr for words in ("from Python", "from C", "training"))


def test_a_row_is_what_the_library_gives_for_the_saved_agent(folder):
    (row,) = table(folder, "results.csv", problem="example", name="q-learning")
    agent = agents.load(folder / "out" / row["agent_file"])
    ours, theirs = (baselines.simulate(each, "example", episodes=40) for each in (agent, "fill"))
    assert float(row["exact_gap"]) == pytest.approx(baselines.evaluate(agent, "example").gap)
    assert float(row["simulated_mean_low"]) == pytest.approx(ours.interval[0])
    assert (row["seed"], row["best_reference"], row["format_version"]) == ("1", "optimal", "3")
    assert json.loads(row["settings"]) == agent.settings and row["torch_version"]
    (difference,) = table(folder, "differences.csv", name="q-learning", reference="fill")
    expected = paired(ours.returns, theirs.returns, reward_reach(model_for("example"))).interval
    assert float(difference["simulated_difference_high"]) == pytest.approx(expected[1])
    optimal = baselines.solve("example").value
    assert float(row["exact_difference"]) == pytest.approx(float(row["exact_value"]) - optimal, abs=1e-9)
    curve = table(folder, "curves.csv", name="q-learning")
    assert [(int(point["steps"]), float(point["exact_gap"])) for point in curve] == agent.history


def test_a_users_snapshots_make_a_curve_that_ends_on_its_policy(folder):
    none, myopic = (baselines.evaluate(name, "tiny").gap for name in ("none", "myopic"))
    curve = table(folder, "curves.csv", problem="tiny")
    assert [int(point["steps"]) for point in curve] == [0, 320, 640]
    assert [float(point["exact_gap"]) for point in curve] == pytest.approx([none, none, myopic])


def test_what_has_no_exact_score_is_simulated(finished):
    example, _, rooms = json.loads(finished[1].stdout)["problems"]
    assert example["algorithms"][1]["gap"] is None and "no exact score" in example["notes"][0]
    (nobody,) = rooms["algorithms"]
    assert nobody["gap"] is None and nobody["beaten_by"] == ["reserve", "look-ahead"]
    assert rooms["bounds"] == {"fluid": pytest.approx(baselines.upper_bound("three-rooms").value)}
    assert nobody["runs"][0]["mean"] == pytest.approx(baselines.simulate("none", "three-rooms", 4).mean)


RANDOM_CODE = """
import numpy as np

def coin(state):
    return np.random.randint(2, size=2)

def learn(problem, steps, seed, snapshot):
    snapshot(0, "none")
    snapshot(steps // 2, coin)
    return coin
"""


@pytest.mark.slow
def test_a_stochastic_policy_gets_an_estimated_gap_everywhere(cli, tmp_path):
    (tmp_path / "mine.py").write_text(RANDOM_CODE)
    (tmp_path / "study.toml").write_text(
        'problems = ["tiny"]\nalgorithms = ["mine.py:learn"]\nreferences = ["optimal", "myopic"]\n'
        "seeds = [1]\nsteps = 10\ncurve = 2\nepisodes = 30\n"
    )
    run = cli("benchmark", tmp_path / "study.toml", "--out", tmp_path / "out", "--workers", 1)
    assert run.code == 0 and "A simple rule beats mine.py:learn: myopic (estimated, paired)" in run.out
    _, myopic, row = table(tmp_path, "results.csv")
    assert myopic["exact_gap"] and not myopic["estimated_gap"] and not row["exact_gap"]
    low, gap, high = (float(row[f"estimated_gap{end}"]) for end in ("_low", "", "_high"))
    assert low < gap < high and gap == pytest.approx(baselines.evaluate("random", "tiny").gap, rel=0.5)
    optimum = baselines.solve("tiny").value
    assert float(row["estimated_difference"]) == pytest.approx(-gap / 100 * optimum)
    (behind,) = table(tmp_path, "differences.csv", name="mine.py:learn", reference="myopic")
    lead = (baselines.simulate("myopic", "tiny", 30).gap - gap) / 100 * optimum
    assert float(behind["estimated_difference"]) == pytest.approx(lead) and not behind["exact_difference"]
    curve = table(tmp_path, "curves.csv")
    kinds = [(point["steps"], bool(point["exact_gap"]), bool(point["estimated_gap_high"])) for point in curve]
    assert kinds == [("0", True, False), ("5", False, True), ("10", False, True)]
    (entry,) = load_results(tmp_path / "out").summary()["problems"][0]["algorithms"]
    assert entry["estimated_gap"]["interval"] == entry["estimated_curve"][-1]["interval"] == (low, high)
    assert "estimated gap %" in (tmp_path / "out" / "report.html").read_text(encoding="utf-8")


@pytest.mark.slow
def test_a_slow_exact_score_gives_way_to_the_estimate_of_simulate(tmp_path, monkeypatch):
    monkeypatch.setattr("baselines.clinic.solving.effort.FEW_STATES", 0)
    study = {"problems": ["tiny"], "algorithms": ["afterstate"], "seeds": [1], "steps": 1, "episodes": 30}
    study = load_study(study | {"references": ["myopic"]})
    outcomes = {job.recipe.file_name: worker._run_job(job, tmp_path) for job in study.jobs}
    myopic, row = Results(tmp_path, study.plan, outcomes).rows()
    expected = baselines.simulate(agents.load(tmp_path / worker.AGENT_FILE), "tiny", 30)
    assert myopic["exact_gap"] > 0 and row["exact_gap"] is None
    found = [row[f"estimated_gap{end}"] for end in ("", "_low", "_high")]
    assert found == pytest.approx([expected.gap, *expected.gap_interval])


def test_the_report_says_what_went_wrong_and_keeps_names_as_text(folder):
    page = (folder / "out" / "report.html").read_text(encoding="utf-8")
    assert "<b>" not in page and "A simple rule beats =&lt;b&gt;$x^$&lt;/b&gt;: reserve (exact" in page
    for words in ("RuntimeError: diverged", "exit code 7", "1 of 3", "Skipped q-learning on tiny", "bound"):
        assert words in page
    rows = table(folder, "results.csv", name=f"'{NAME}")
    assert [row["status"] for row in rows] == ["done", "failed", "failed"]


@pytest.mark.slow
def test_running_again_redoes_only_failed_and_damaged_runs(folder, cli):
    (folder / "mine.py.mended").touch()
    before = table(folder, "results.csv", name="mine.py:coin")[0]
    next(folder.glob("out/runs/*coin*")).write_text("{")
    run = cli("benchmark", folder / "study.toml", "--out", folder / "out")
    assert run.code == 0 and "Reused 6 of 9 runs" in run.err and NAME in run.out
    assert table(folder, "results.csv", name="mine.py:coin")[0]["simulated_mean"] == before["simulated_mean"]
    assert not table(folder, "results.csv", status="failed")


@pytest.mark.slow
def test_a_changed_study_needs_force_and_then_keeps_unchanged_runs(folder, cli):
    (folder / "study.toml").write_text(STUDY.replace("seeds = [1, 2, 3]", "seeds = [1]"))
    files = {path: path.read_bytes() for path in folder.glob("out/**/*.*")}
    arguments = "benchmark", folder / "study.toml", "--out", folder / "out"
    refused = cli(*arguments)
    assert refused.code == 2 and "seed 2 is gone" in refused.err and "--force" in refused.err
    assert files == {path: path.read_bytes() for path in folder.glob("out/**/*.*")}
    stored = next(folder.glob("out/runs/*coin*"))
    stored.write_text(json.dumps(json.loads(stored.read_text()) | {"code": "older"}))
    forced = cli(*arguments, "--force")
    assert forced.code == 0 and "Reused 7 of 7 runs" in forced.err and "own files were edited" in forced.err


@pytest.mark.slow
def test_the_command_owns_its_folder_until_the_report_is_written(folder, cli, monkeypatch):
    (folder / "study.toml").write_text(STUDY.replace("seeds = [1, 2, 3]", "seeds = [1]"))
    refusals = []

    def write_outputs(out, contents):
        with pytest.raises(ValueError, match="out is in use by a study") as refusal:
            agents.run_study(folder / "study.toml", out, force=True)
        refusals.append(refusal)

    monkeypatch.setattr("pt_gym_cli.commands.research.benchmark.write_outputs", write_outputs)
    assert cli("benchmark", folder / "study.toml", "--out", folder / "out", "--force").code == 0
    assert len(refusals) == 1
    assert agents.run_study(folder / "study.toml", folder / "out").reused == 7


@pytest.mark.parametrize("name", ["report.html", "results.csv", "study.json"])
def test_another_file_of_the_same_name_is_not_replaced(cli, tmp_path, name):
    (tmp_path / name).write_text("mine")
    run = cli("benchmark", "--out", tmp_path)
    assert run.code == 2 and "--force" in run.err
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]
