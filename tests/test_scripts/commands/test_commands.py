import csv
import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import baselines
import pt_gym

COMMAND = Path(sys.executable).with_name("pt-gym")


def rows_of(path):
    with path.open(encoding="utf-8") as file:
        return list(csv.DictReader(file))


@pytest.mark.slow
def test_the_main_job(cli, tmp_path):
    rows = {row["name"]: row for row in cli("compare", "--out", tmp_path, "--json").json["policies"]}
    assert list(rows) == ["optimal", "ppo", "stock-ppo", "aggregate", "myopic", "random", "fill", "none"]
    assert rows["optimal"]["value"] == pytest.approx(93.602398832)
    assert rows["ppo"]["gap"] < 2
    assert rows["stock-ppo"]["gap"] < 1
    assert all(abs(row["mean"] - row["value"]) <= np.ptp(row["interval"]) + 1e-9 for row in rows.values())
    assert [float(row["gap"]) for row in rows_of(tmp_path / "comparison.csv")] == [
        row["gap"] for row in rows.values()
    ]
    last = {row["policy"]: float(row["gap"]) for row in rows_of(tmp_path / "learning-curve.csv")}
    assert last == {name: rows[name]["gap"] for name in ("ppo", "stock-ppo")}
    worst = next(row for row in rows_of(tmp_path / "losses.csv") if row["policy"] == "fill")
    assert (worst["state"], worst["action"]) == (str([0] * 10), "fill")
    assert {path.name for path in tmp_path.glob("*.png")} == {
        "policies.png",
        "learning-curve.png",
        "loss-by-occupancy.png",
    }


def test_no_file_is_replaced_without_force_and_none_goes_stale(cli, tmp_path):
    (tmp_path / "learning-curve.csv").write_text("earlier")
    arguments = "compare", "example", "--policy", "fill", "--out", tmp_path
    refused = cli(*arguments)
    assert (refused.code, refused.out) == (2, "")
    assert "--force" in refused.err
    assert "Simulating" not in refused.err
    assert [path.read_text() for path in tmp_path.iterdir()] == ["earlier"]
    assert cli(*arguments, "--force").code == 0
    assert not (tmp_path / "learning-curve.csv").exists()


@pytest.mark.slow
def test_compare_goes_on_where_the_problem_is_too_large(cli):
    done = cli("compare", "k10-q100-p2", "--steps", 1024, "--episodes", 100, "--json")
    assert [(row["name"], row["gap"]) for row in done.json["policies"]] == [
        (name, None) for name in ("ppo", "stock-ppo", "myopic", "random", "fill", "none")
    ]
    assert "42,634,215,112,711 states" in done.err


def test_a_clinic_shows_the_planners_figures_and_the_bound(cli, monkeypatch):
    monkeypatch.setenv("COLUMNS", "240")  # so that no heading wraps
    out = cli(
        "compare", "three-rooms", "--policy", "reserve", "--policy", "none", "--episodes", 20, "--figures"
    ).out
    for words in (
        "Upper bound (fluid): 73.65",
        "patients treated per year",
        "gantry_minutes % used",
        "keep free",
    ):
        assert words in out
    (header,) = [line for line in out.splitlines() if "wait of those started, working days" in line]
    assert "% started by deadline" in header
    assert "target" in header


def test_it_says_when_a_rule_beats_the_agent(cli):
    out = cli(
        "compare",
        "example",
        "--policy",
        "q-learning",
        "--policy",
        "myopic",
        "--policy",
        "none",
        "--steps",
        64,
    ).out
    assert "By exact value, q-learning is behind myopic." in out


def test_solve(cli):
    found = cli("solve", "example", "--census", "0,2", "--top", 2, "--json").json
    assert (found["states"], [action["admissions"] for action in found["actions"]]) == (11, [[1, 0], None])
    assert cli("solve", "example", "--method", "value-iteration", "--json").json["value"] == pytest.approx(
        found["value"]
    )
    lumped = cli("solve", "example", "--method", "aggregate", "--json").json
    assert lumped["value"] == baselines.evaluate("aggregate", "example").value
    assert "2.513338" in cli("solve", "tiny").out


def test_train_then_simulate_the_saved_agent(cli, tmp_path):
    agent = tmp_path / "my agent"
    trained = cli("train", "example", "--steps", 3000, "--set", "layers=[16]", "--out", agent, "--json").json
    found = cli("simulate", "example", "--policy", agent, "--out", tmp_path / "returns.csv", "--json").json
    assert abs(found["mean"] - trained["value"]) < np.ptp(found["interval"])
    assert np.mean([float(row["return"]) for row in rows_of(tmp_path / "returns.csv")]) == pytest.approx(
        found["mean"]
    )
    assert (
        cli("simulate", "example", "--policy", agent, "--episodes", 5, "--out", tmp_path / "steps.npz").code
        == 0
    )
    assert np.load(tmp_path / "steps.npz")["terminated"].sum() == 5
    assert "not the shape" in cli("simulate", "--policy", agent).err


@pytest.mark.parametrize("name", ["k7-q9-p3", "three-rooms"])
def test_a_printed_preset_loads_as_itself(cli, tmp_path, name):
    (tmp_path / "mine.toml").write_text(cli("problems", name).out)
    assert pt_gym.load_problem(tmp_path / "mine.toml") == pt_gym.load_problem(name)
    assert len(cli("problems", "--json").json["presets"]) == 15


def test_advise_for_a_census_at_real_size(cli):
    found = cli(
        "advise", "k10-q100-p2", "--census", "60,14,7,3,3,2,1,0,1,0", "--policy", "fill", "--json"
    ).json
    assert (found["exact"], len(found["actions"])) == (True, 3)
    assert found["asked"]["gives_up"] == pytest.approx(found["actions"][0]["value"] - 30)


@pytest.mark.slow
def test_it_works_among_a_users_own_agents_and_baselines_folders(tmp_path):
    for name in ("agents", "baselines"):
        (tmp_path / name).mkdir()
        (tmp_path / name / "__init__.py").write_text("raise SystemExit('the wrong package')")
    (tmp_path / "neighbour.py").write_text("COUNTS = [1, 0]")
    (tmp_path / "mine.py").write_text(
        "from neighbour import COUNTS\nprint('loading')\ndef rule(census):\n    return COUNTS"
    )
    arguments = [
        COMMAND,
        "compare",
        "example",
        "--policy",
        "mine.py:rule",
        "--policy",
        "q-learning",
        "--steps",
        "64",
        "--json",
    ]
    out = subprocess.check_output(arguments, cwd=tmp_path, env=os.environ | {"PYTHONPATH": "."})
    assert (
        json.loads(out)["policies"][0]["value"] == baselines.evaluate(lambda census: [1, 0], "example").value
    )


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("solve exampel", "did you mean 'example'"),
        ("solve missing.toml", "cannot read missing.toml"),
        ("solve example --census 1,2,3", "has 3 counts"),
        ("solve example --census 2,2", "is full"),
        ("solve example --census a,b", "whole numbers"),
        ("solve example --method fast", "unknown method"),
        ("solve tiny --census 0,0", "advise"),
        ("solve k10-q100-p2", "GB of memory"),
        ("solve three-rooms", "waiting_room"),
        ("compare --policy myopik --policy ppo", "did you mean 'myopic'"),
        ("compare --episodes 0", "--episodes"),
        ("compare tiny --policy q-learning", "cannot take"),
        ("compare example --policy mine.py", "add the function's name"),
        ("compare example --policy mine.py:absent", "defines no 'absent'"),
        ("compare example --policy mine.py:broken", "ZeroDivisionError"),
        ("compare example --policy mine.py:short", "return 2 counts"),
        ("compare example --out mine.py", "is a file"),
        ("simulate --policy ppo", "is an algorithm"),
        ("simulate --policy fill --out returns.txt", "end it in .csv"),
        ("train --out mine.py", "--force"),
        ("train --out new --set envs=none", "envs is 'none'"),
        ("advise tiny --census 0,0", "give --patients"),
        ("advise example", "give --census"),
        ("what-if tiny --set slots", "KEY=V1,V2"),
        ("what-if tiny --set resources.slots=-1", "slots is -1"),
    ],
)
def test_bad_input_exits_with_2_and_writes_nothing(cli, tmp_path, monkeypatch, arguments, words):
    monkeypatch.chdir(tmp_path)
    Path("mine.py").write_text("def broken(census):\n    return 1 / 0\ndef short(census):\n    return [0]")
    done = cli(*arguments.split())
    assert (done.code, done.out) == (2, "")
    assert words in done.err
    assert "Training" not in done.err
    assert [path.name for path in tmp_path.iterdir()] == ["mine.py"]


NAMES = ["<b>", "=1+1", "[red]$x^$\x1b[2J"]


@pytest.mark.slow
def test_users_names_stay_text_everywhere(cli, tmp_path):
    fields = pt_gym.load_problem("small").model_dump(mode="json")
    for category, name in zip(fields["category"], NAMES, strict=True):
        category["name"] = name
    path = tmp_path / "odd.toml"
    path.write_text(
        pt_gym.problem_files.loading.to_toml(pt_gym.load_problem(fields | {"name": "$\\nonsense$"}))
    )
    screens = [
        cli("compare", path, "--policy", "reserve", "--episodes", 5, "--figures", "--out", tmp_path / "a"),
        cli("what-if", path, "--set", "category.=1+1.penalty=0", "--episodes", 5, "--out", tmp_path / "b"),
    ]
    assert [screen.code for screen in screens] == [0, 0]
    assert all(name in screens[0].out for name in ("<b>", "=1+1", "[red]$x^$\\x1b[2J"))
    for folder in "ab":
        assert "'=1+1" in {row["of"] for row in rows_of(tmp_path / folder / "figures.csv")}
    assert not any(heading.startswith("=") for heading in rows_of(tmp_path / "b" / "cases.csv")[0])
    for folder in "ab":
        html = (tmp_path / folder / "report.html").read_text(encoding="utf-8")
        assert "&lt;b&gt;" in html
        assert "<b>" not in html
