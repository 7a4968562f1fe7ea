"""Stored results. Earlier code wrote the folders `study_v1` and `study_v2`: never make them again."""

import json
import re
import shutil
from pathlib import Path

import numpy as np
import pytest

from agents.studies import Results, load_results, load_study
from agents.studies.records import Measured, Outcome
from benchmarks.leaderboard import print_tables
from pt_gym_cli.render import value_text
from pt_gym_cli.views.research import study as study_view
from pt_gym_cli.views.research import study_plots

STORED = Path(__file__).with_name("study_v1")


def test_version_1_results_still_open():
    results = load_results(STORED)
    (problem,) = results.summary()["problems"]
    (entry,) = problem["algorithms"]
    optimal, fill = problem["references"]
    assert (fill["value"], fill["mean"]) == (pytest.approx(30), pytest.approx(30))
    assert [run["seed"] for run in entry["runs"]] == [1, 2]
    for run in entry["runs"]:
        assert run["gap"] == pytest.approx(100 * (1 - run["value"] / optimal["value"]))
    assert entry["curve"][-1]["iqm"] == pytest.approx(entry["gap"]["iqm"])
    assert {row["pt_gym_version"] for row in results.rows()} == {"0.1.0"}


def test_version_1_results_keep_every_field_and_gain_no_estimate():
    results = load_results(STORED)
    plan = json.loads((STORED / "study.json").read_text())
    assert (
        results.plan.model_dump(mode="json", exclude_unset=True) == plan | {"version": 3}
        and plan["version"] == 1
    )
    assert len(results.outcomes) == 3
    for name, outcome in results.outcomes.items():
        stored = json.loads((STORED / "runs" / f"{name}.json").read_text())
        assert outcome.model_dump(mode="json", exclude_unset=True) == stored | {"version": 3}
    assert {row["estimated_gap"] for row in (*results.rows(), *results.curves())} == {None}
    assert "estimated gap %" not in study_view.problem_table(results.summary()["problems"][0]).header


def test_version_2_results_keep_every_field_and_their_runs_names():
    folder = STORED.with_name("study_v2")
    results = load_results(folder)
    assert (len(results.outcomes), results.failures, results.summary()["suites"]) == (2, [], [])
    for name, outcome in results.outcomes.items():
        stored = json.loads((folder / "runs" / f"{name}.json").read_text())
        assert stored["version"] == 2
        assert outcome.model_dump(mode="json", exclude_unset=True) == stored | {"version": 3}


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda text: text[:-9], "damaged.*run the study again"),
        (lambda text: text.replace('"version":1', '"version":4'), "version 4.*upgrade"),
        (lambda text: text.replace('"version":1', '"version":true'), "version True"),
        (
            lambda text: text.replace('"returns":[', '"shortfalls":[1],"returns":['),
            "does not hold the result",
        ),
        (lambda text: text.replace('"returns":[', '"returns":[1,'), "does not hold the result"),
    ],
)
def test_a_spoilt_file_is_named_with_its_cause(tmp_path, spoil, message):
    run = next(shutil.copytree(STORED, tmp_path / "out").glob("runs/*seed1*"))
    run.write_text(spoil(run.read_text()))
    with pytest.raises(ValueError, match=f"{run.name}.*{message}"):
        load_results(tmp_path / "out")


def invented(study, score):
    """Results in which `score(problem, name, seed)` gives each gap, or None, and each mean."""
    plan = load_study({"references": ["myopic"], "episodes": 50, "seeds": range(4)} | study).plan
    generator = np.random.default_rng(0)
    luck, outcomes = generator.normal(0, 100, 50), {}
    for recipe in plan.recipes:
        measured = []
        for name in recipe.references or [recipe.name]:
            gap, mean = score(recipe.problem, name, recipe.seed)
            value = None if gap is None else 100 - gap
            returns = luck + mean + generator.normal(0, 0.01, 50)
            measured.append(Measured(name=name, value=value, gap=gap, returns=returns.tolist()))
        outcomes[recipe.file_name] = Outcome(run=recipe.file_name, measured=measured)
    return Results(Path(), plan, outcomes).summary()


@pytest.mark.parametrize(
    ("leads", "verdict"),
    [
        ([1, 1.1, 0.9, 1], "ahead"),
        ([-1, -1.1, -0.9, -1], "behind"),
        ([1, -1, 2, 0.5], "unclear"),
        ([0.1, 0.1, 0.1, 30], "unclear"),
        ([-0.1, -0.1, -0.1, -30], "behind"),
    ],
)
def test_without_exact_values_the_paired_difference_gives_the_verdict(leads, verdict):
    summary = invented(
        {"problems": ["three-rooms"], "algorithms": ["ppo"]},
        lambda problem, name, seed: (None, 0 if seed is None else leads[seed]),
    )
    (entry,) = summary["problems"][0]["algorithms"]
    assert entry["gap"] is None and entry["differences"]["myopic"]["verdict"] == verdict
    assert entry["beaten_by"] == ["myopic"] * (verdict == "behind")


def with_shortfalls(gaps, reference_is_exact):
    """Four seeds with these gaps beside a rule with 2%, in returns that are too noisy to tell them apart."""
    study = {"problems": ["medium"], "algorithms": ["ppo"], "references": ["myopic"], "seeds": range(4)}
    plan, generator, outcomes = load_study(study | {"episodes": 50}).plan, np.random.default_rng(0), {}
    for recipe in plan.recipes:
        gap = 2 if recipe.seed is None else gaps[recipe.seed]
        exact = recipe.seed is None and reference_is_exact
        measured = Measured(
            name="myopic" if recipe.seed is None else "ppo",
            value=100 - gap if exact else None,
            gap=gap if exact else None,
            returns=generator.normal(100 - gap, 100, 50).tolist(),
            shortfalls=generator.normal(gap, 0.01, 50).tolist(),
        )
        outcomes[recipe.file_name] = Outcome(run=recipe.file_name, measured=[measured], optimum=100)
    return Results(Path(), plan, outcomes).summary()


@pytest.mark.slow
@pytest.mark.parametrize("reference_is_exact", [True, False])
@pytest.mark.parametrize(
    ("gaps", "verdict"),
    [([1, 1.1, 0.9, 1], "ahead"), ([3, 3.1, 2.9, 3], "behind"), ([1, 3, 1, 3], "unclear")],
)
def test_paired_shortfalls_give_the_verdict_where_returns_cannot(gaps, verdict, reference_is_exact):
    summary = with_shortfalls(gaps, reference_is_exact)
    (problem,) = summary["problems"]
    (entry,) = problem["algorithms"]
    lead, gap = entry["differences"]["myopic"], entry["estimated_gap"]
    assert lead["interval"][0] < 0 < lead["interval"][1] and lead["exact"] is None
    assert (lead["verdict"], lead["estimated"]["mean"]) == (
        verdict,
        pytest.approx(2 - np.mean(gaps), abs=0.01),
    )
    assert entry["gap"] is None and 0 <= gap["interval"][0] < np.mean(gaps) < gap["interval"][1]
    assert gap["interval"][1] - gap["interval"][0] > 0.1  # the seeds' spread, far above the episodes'
    assert (problem["references"][0]["estimated_gap"] is None) == reference_is_exact
    said = "A simple rule beats ppo: myopic (estimated, paired)." in study_view.findings(problem)
    assert said == (verdict == "behind")
    assert study_view.problem_table(problem).header[-1] == "estimated, minus myopic"
    for plot in (study_plots.learning_curves, study_plots.differences):
        assert plot(problem, study_plots.styles_for(summary)).startswith(b"\x89PNG")


def test_the_ladder_is_one_table_that_labels_each_gap(capsys):
    tiny = invented({"problems": ["tiny"], "algorithms": ["ppo"]}, lambda _, name, seed: (seed or 0, 0))
    print_tables([*tiny["problems"], *with_shortfalls([1, 1.1, 0.9, 1], True)["problems"]])
    title, header, _, agent, rule, verdict = filter(None, capsys.readouterr().out.splitlines())
    assert (title, header) == ("### The ladder", "| track | policy | steps | `tiny` | `medium` |")
    assert rule == "| reference | `myopic` |  | 0.000 exact | 2.000 exact |"
    assert re.search(r"2.000 exact<br>worst 3.000 \| [\d.]+ ± [\d.]+ estimated<br>worst 1.\d+ ± ", agent)
    assert verdict == "- On `tiny`, **ppo** is behind `myopic`."


def test_tables_show_the_exact_difference_where_there_is_one():
    # The simulation has the wrong sign, as it can for a small difference.
    summary = invented(
        {"problems": ["tiny", "three-rooms"], "algorithms": ["ppo"]},
        lambda problem, name, seed: (0.0002 * (name == "ppo") if problem == "tiny" else None, name == "ppo"),
    )
    exact, simulated = map(study_view.problem_table, summary["problems"])
    assert (exact.header[-2:], str(exact.rows[0][-1])) == (
        ["simulated mean", "exact, minus myopic"],
        "-0.0002",
    )
    assert simulated.header[-1] == "simulated, minus myopic"
    assert simulated.rows[0][-1].mean == pytest.approx(1, abs=0.01)


def test_a_narrow_interval_is_not_shown_as_a_point():
    assert value_text.with_interval_ends(1, (0.9996, 1.0003)) == "1.0000 [0.9996, 1.0003]"


def test_an_unbounded_interval_is_drawn():
    study = {"problems": ["three-rooms"], "algorithms": ["ppo"], "seeds": [1]}
    summary = invented(study, lambda problem, name, seed: (None, name == "ppo"))
    (problem,), looks = summary["problems"], study_plots.styles_for(summary)
    lead, pictures = problem["algorithms"][0]["differences"]["myopic"], set()
    for interval in [(lead["mean"],) * 2, (-np.inf, lead["mean"]), (-np.inf, np.inf)]:
        lead["interval"] = interval
        pictures.add(study_plots.differences(problem, looks))
    assert len(pictures) == 3


def test_figures_over_problems_compare_like_with_like():
    problems = ["example", "tiny", {"problem": "small", "algorithms": ["ppo"]}, "three-rooms"]
    base = {"example": 0, "tiny": 10, "small": 50}

    def score(problem, name, seed):
        if problem == "three-rooms":
            return None, name == "dqn"
        return base[problem] + (seed or 0) + 4 * (name == "dqn"), 0

    summary = invented({"problems": problems, "algorithms": ["ppo", "dqn"]}, score)
    found = {
        tuple(group["problems"]): {each["name"]: each["gap"]["iqm"] for each in group["algorithms"]}
        for group in summary["overall"]
    }
    assert found == {
        ("example", "tiny", "small"): {"myopic": 90 / 6, "ppo": (3 + 10 + 11 + 12 + 13 + 50) / 6},
        ("example", "tiny"): {"myopic": 5, "ppo": (2 + 3 + 10 + 11) / 4, "dqn": (6 + 7 + 14 + 15) / 4},
    }
    (pair,) = summary["improvement"]
    assert (pair["first"], pair["basis"]) == ("ppo", "exact and simulated")
    assert pair["probability"] == pytest.approx(2 / 3)
    assert json.loads(json.dumps(summary, allow_nan=False))["version"] == 3
