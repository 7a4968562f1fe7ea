"""Whose fault a failure is, and how messages name options."""

import pytest

import baselines
from pt_gym.common.errors import option
from pt_gym.problem_files import model_entries
from pt_gym_cli.commands.spelling import as_flag
from tests.toy_model import ENTRY

MINE = """\
def function(census):
    return int("x")
class Agent:
    def predict(self, *arguments, **options):
        return {}["key"]
agent = Agent()
"""


@pytest.mark.parametrize("error", [ValueError, KeyError])
def test_a_bug_of_ours_is_shown_as_one(cli, monkeypatch, tmp_path, error):
    def simulate(*arguments, **options):
        raise error("oops")

    monkeypatch.setattr(baselines, "simulate", simulate)
    (tmp_path / "mine.py").write_text(MINE)
    done = cli("simulate", "example", "--policy", f"{tmp_path / 'mine.py'}:function")
    assert (done.code, done.out) == (70, "")
    assert all(words in done.err for words in ("Traceback", error.__name__, "a bug in pt-gym"))


@pytest.mark.parametrize("command", ["simulate example", "compare example", "advise example --census 0,0"])
@pytest.mark.parametrize(
    ("source", "name", "error", "line"),
    [(MINE, "function", "ValueError", 2), (MINE, "agent", "KeyError", 5), ("\n\n1 / 0", "f", "ZeroDiv", 3)],
)
def test_a_failure_in_a_users_file_names_its_line(cli, tmp_path, command, source, name, error, line):
    file = tmp_path / "mine.py"
    file.write_text(source)
    done = cli(*command.split(), "--policy", f"{file}:{name}")
    assert done.code == 2 and error in done.err and f"{file}, line {line}" in done.err
    assert "Traceback" not in done.err


@pytest.mark.parametrize(
    ("name", "value", "flag"),
    [
        ("day_first", False, "--month-first"),
        ("keep_ends", False, "--trim-ends"),
        ("keep_ends", True, "--keep-ends"),
        ("limits", {"slots": "N", "minutes": "N"}, "--limit slots=N --limit minutes=N"),
        ("max_wait", {"CATEGORY": "N"}, "--max-wait [CATEGORY=]N"),
        ("fractions_per_day", None, "--fractions-per-day"),
        ("replay", "LOG", "--replay LOG"),
        ("force", True, "--force"),
        ("method", "fluid", "method='fluid'"),
    ],
)
def test_keywords_are_spelt_as_flags(name, value, flag):
    assert as_flag(name, value) == flag


def test_flags_are_named_only_while_a_command_runs(cli, tmp_path):
    (tmp_path / "log.csv").write_text("date,category,fractions\n01/02/2024,a,3\n02/02/2024,a,3\n")
    assert "--day-first or --month-first" in cli("fit", tmp_path / "log.csv", "--out", tmp_path / "a").err
    assert option("day_first", False) == "day_first=False"


@pytest.mark.parametrize(
    ("arguments", "code", "words"),
    [
        ("problems toy.toml", 0, 'model = "rooms"'),
        ("train toy.toml --steps 1 --out agent", 0, "no exact solver"),
        ("solve toy.toml", 2, "no exact solver"),
        ("solve toy.toml --census 0,0,0", 2, "leave it out"),
        ("advise toy.toml --census 0,0,0", 2, "no advice"),
        ("advise toy.toml", 2, "no advice"),
        ("compare toy.toml --replay log.csv", 2, "cannot replay"),
    ],
)
def test_a_third_model_works_or_is_refused(cli, tmp_path, monkeypatch, arguments, code, words):
    monkeypatch.setitem(model_entries._ENTRIES, ENTRY.name, ENTRY)
    monkeypatch.chdir(tmp_path)
    (tmp_path / "toy.toml").write_text('model = "rooms"\n')
    (tmp_path / "log.csv").write_text("date,category,fractions\n2024-01-15,a,3\n2024-01-16,a,3\n")
    done = cli(*arguments.split())
    assert done.code == code and words in done.out + done.err
