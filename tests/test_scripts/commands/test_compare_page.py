"""What `pt-gym compare` prints first, and the page that it writes."""

import csv

import pytest

import baselines
import pt_gym
from pt_gym.problem_files.loading import to_toml
from tests.helpers.reference import with_categories
from tests.helpers.small_booking import TWO_ROOMS


def saved(problem, folder):
    path = folder / "problem.toml"
    path.write_text(to_toml(pt_gym.load_problem(problem)), encoding="utf-8")
    return path


def test_the_gaps_come_first_and_the_planners_tables_only_when_wanted(cli):
    command = "compare", "tiny", "--policy", "optimal", "--policy", "first-come", "--episodes", 20
    lines = cli(*command).out.splitlines()
    assert "exact gap" in lines[1]
    assert len(lines) < 12
    assert "patients treated" not in " ".join(lines)
    assert "By category" in cli(*command, "--figures").out


def test_a_caveat_stands_beside_the_gap_of_a_rule_that_meets_a_target(cli, tmp_path, monkeypatch):
    monkeypatch.setenv("COLUMNS", "200")
    shares = [baselines.evaluate(name, "tiny").on_time["routine"] for name in ("first-come", "optimal")]
    path = saved(with_categories("tiny", target=round(sum(shares) / 200, 2)), tmp_path)
    out = cli("compare", path, "--policy", "optimal", "--policy", "first-come", "--episodes", 20).out
    assert "62.692%  meets a target that optimal misses" in out
    assert "By category" in out
    assert (
        "the optimum misses a target"
        in cli("simulate", path, "--policy", "first-come", "--episodes", 200).out
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    ("problem", "rule", "axes", "mistake"),
    [
        ("example", "none", ("category 1 in treatment", "free slots"), "admits too few"),
        ("tiny", "first-come", ("waiting", "finishing today"), "starts too many"),
        (TWO_ROOMS, "earliest", ("free minutes today", "earlier referrals today"), "refuses too few"),
    ],
    ids=["admission", "clinic", "booking"],
)
def test_the_page_has_the_gaps_causes_map_and_episode(cli, tmp_path, problem, rule, axes, mistake):
    command = "compare", saved(problem, tmp_path), "--policy", rule, "--episodes", 20
    assert cli(*command, "--axes", *axes, "--out", tmp_path / "out").code == 0
    html = (tmp_path / "out" / "report.html").read_text(encoding="utf-8")
    for words in (
        "exact gap",
        mistake,
        "Both policies decide in the same states",
        f"One episode under {rule}",
    ):
        assert words in html
    with (tmp_path / "out" / "causes.csv").open(encoding="utf-8-sig") as file:
        total = sum(float(row["loss"]) for row in csv.DictReader(file))
    assert total == pytest.approx(baselines.solve(problem).value - baselines.evaluate(rule, problem).value)
    assert cli(*command, "--out", tmp_path / "default").code == 0
    assert (tmp_path / "default" / "report.html").read_text(encoding="utf-8") != html


def test_wrong_axes_are_refused_before_any_work(cli, tmp_path):
    assert "add --out" in cli("compare", "tiny", "--axes", "waiting", "free slots").err
    refused = cli("compare", "tiny", "--axes", "wating", "free slots", "--out", tmp_path / "out")
    assert (refused.code, "Training" in refused.err) == (2, False)
    assert "did you mean 'waiting'" in refused.err
