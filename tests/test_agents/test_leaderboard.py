"""Every row of the leaderboard can be repeated, and stands in its track."""

import re
import tomllib

import pytest

import baselines
from agents.algorithms.catalogue import ALGORITHMS
from agents.studies import load_results, load_study
from benchmarks import repeat
from benchmarks.leaderboard import TRACKS

ROOT = repeat.STUDY.parents[1]


@pytest.mark.slow
def test_the_page_and_the_study_have_the_same_rows():
    page = (ROOT / "docs" / "research" / "leaderboard.md").read_text(encoding="utf-8")
    shown = set(re.findall(r"^\| (\w+) \| \*\*(.+?)\*\* \| ([\d,]+)", page, re.MULTILINE))
    tracks = {name: track for track, names in TRACKS.items() for name in names}
    planned = {
        (tracks[recipe.name.partition(",")[0]], recipe.name, f"{recipe.steps:,}")
        for recipe in load_study(repeat.STUDY).plan.recipes
        if recipe.kind == "algorithm"
    }
    assert shown == planned


def test_no_plain_row_is_given_features():
    assert [name for name in TRACKS["plain"] if name in ALGORITHMS and ALGORITHMS[name].sees_features] == []


def test_a_rows_study_keeps_its_seeds_and_episodes():
    whole, study = tomllib.loads(repeat.STUDY.read_text()), repeat.study_of("stock-dqn", "three-rooms")
    (problem,) = study["problems"]
    assert (study["seeds"], study["simulation_seed"]) == (whole["seeds"], whole["simulation_seed"])
    assert (problem["algorithms"], problem["episodes"]) == (["stock-dqn"], 250)
    assert len(repeat.study_of("stock-dqn")["problems"]) == 5


@pytest.mark.parametrize(
    ("arguments", "words"),
    [(["stock-pop"], "did you mean 'stock-ppo'"), (["rollout", "--on", "one-room"], "tiny")],
)
def test_a_row_that_is_not_there_is_refused(arguments, words, tmp_path, capsys):
    with pytest.raises(SystemExit) as refusal:
        repeat.main([*arguments, "--out", str(tmp_path / "row")])
    assert refusal.value.code == 2
    assert words in capsys.readouterr().err
    assert not (tmp_path / "row").exists()


@pytest.mark.slow
def test_a_row_from_a_file_is_run_and_printed(tmp_path, monkeypatch, capsys):
    study = repeat.study_of("rollout", "tiny") | {"seeds": [3]}
    study["problems"][0]["episodes"] = 2
    monkeypatch.setattr(repeat, "study_of", lambda *_: study)
    monkeypatch.chdir(tmp_path)
    assert repeat.main(["rollout", "--out", "row", "--workers", "1"]) == 0
    gap = baselines.evaluate(baselines.rollout("look-ahead", "tiny", seed=3), "tiny").gap
    assert f"| model | **rollout** | 64 futures | {gap:.3f} exact" in capsys.readouterr().out
    assert load_results(tmp_path / "row").failures == []
