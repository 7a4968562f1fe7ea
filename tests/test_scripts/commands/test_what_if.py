"""A what-if as a board and a planner read it."""

import re
import zipfile

import pytest

import pt_gym
from pt_gym.problem_files.loading import to_toml
from pt_gym_cli.render.document import Document, Estimate, Table
from pt_gym_cli.render.terminal import show

RESOURCES = [
    f"{each}_minutes_of_the_north_wing" for each in ("gantry", "anaesthesia", "imaging", "physics", "nursing")
]
QUICK = "--policy", "first-come", "--episodes", 20


@pytest.fixture
def crowded(tmp_path):
    shared = {"mix": 0.5, "penalty": 0, "uses": dict.fromkeys(RESOURCES, 15)}
    categories = [
        shared | {"name": "prostate", "days": 39, "arrival_rate": 1, "max_wait": 30},
        shared
        | {"name": "=children under general anaesthesia", "days": 30, "arrival_rate": 0.3, "max_wait": 2},
    ]
    problem = pt_gym.load_problem({"resources": dict.fromkeys(RESOURCES, 600), "category": categories})
    path = tmp_path / "crowded.toml"
    path.write_text(to_toml(problem).replace("max_wait = 30", "max_wait = 30 # ASSUMED: six weeks"))
    return path


@pytest.mark.slow
def test_shorter_courses_lead_with_patients_and_never_with_reward(cli, crowded, tmp_path):
    run = cli("what-if", crowded, "--case", "Short: category.prostate.days=5", *QUICK, "--out", tmp_path)
    assert re.match(r"Short: \d+ \(±[\d.]+\) more patients treated a year", run.out)
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    first_screen = page[: page.index("<table")]
    for words in (
        "more patients treated",
        "As given",
        "worst-served group is =children",
        "of prostate: six weeks",
    ):
        assert words in first_screen
    assert not re.search("reward|gain|set 1", page.partition("<body>")[2].split("<img")[0] + run.out)
    with zipfile.ZipFile(tmp_path / "tables.xlsx") as book:
        assert "=children under" in book.read("xl/sharedStrings.xml").decode()
        assert not any(b"<f>" in book.read(name) for name in book.namelist())


def test_a_retuned_rule_is_told_apart_from_the_change(cli):
    case = "Busy: arrival_rate=3x, category.urgent.lost_cost=0"
    out = cli("what-if", "tiny", "--case", case, "--episodes", 50).out
    assert "under the baseline's rule. On top, retuning the rule gives" in out.splitlines()[0]


@pytest.mark.slow
def test_find_needs_no_set_and_refusals_that_cannot_happen_are_hidden(cli, tmp_path):
    common = "what-if", "proton-centre", "--policy", "earliest", "--episodes", 20
    answer = cli(*common, "--find", "room.minutes", "--json", "--out", tmp_path).json
    assert answer["found"] is None
    assert "What blocks is resource.anaesthesia.minutes" in answer["conclusion"][0]
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "illustrative" in page and "refused" not in page


@pytest.mark.parametrize(
    "case", ["penalty=0", "a:", "a: penalty", "a: penalty=0,1", "a: penalty=0, penalty=1"]
)
def test_a_case_that_cannot_be_read_gets_an_example(cli, case):
    run = cli("what-if", "tiny", "--case", case)
    assert run.code == 2 and "Busier: arrival_rate=1.08x" in run.err


@pytest.mark.parametrize("columns", [None, 80, 100])
def test_a_wide_table_is_split_and_no_word_is_broken(capsys, monkeypatch, columns):
    monkeypatch.setenv("COLUMNS", str(columns or ""))
    header = ["policy", "category", *(f"{name} % used" for name in RESOURCES)]
    rows = [
        [first, name, *[Estimate(50.0, (40.0, 70.0))] * 5] for first, name in (("reserve", "a"), ("", "b"))
    ]
    show(Document(blocks=[Table("Use", header, rows)]))
    out = capsys.readouterr().out
    assert max(map(len, out.splitlines())) <= (columns or 80)
    assert [out.split().count(name) for name in RESOURCES] == [1] * 5
    assert out.count("reserve") == out.count("category") == 1 + out.count("(continued)") > 1
    assert out.count("50 [40, 70]") + out.count("50.00 [40.00, 70.00]") == 10
