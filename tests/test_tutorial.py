"""Follow the tutorial as a reader would. A block whose first line names a file is saved as that file."""

import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

from agents.studies import load_results, load_study
from tests.helpers.manual import missing_from

DOCS = Path(__file__).parents[1] / "docs" / "research"


def blocks(page):
    return re.findall(r"^```(\w+)\n(.*?)^```", (DOCS / page).read_text(encoding="utf-8"), re.S | re.M)


@pytest.mark.slow
def test_the_tutorial_runs(tmp_path, monkeypatch, cli):
    monkeypatch.chdir(tmp_path)
    session = ""
    shown = []
    for language, code in blocks("tutorial.md"):
        if file := re.match(r"# (\w+\.\w+)\n", code):
            Path(file[1]).write_text(code, encoding="utf-8")
        elif language == "python":
            session += code
        elif language == "text":
            shown.append(code)
        else:
            program, *arguments = shlex.split(code)
            command = cli(*arguments)
            assert (program, command.code) == ("pt-gym", 0), command.err
    run = subprocess.run([sys.executable, "-c", session], capture_output=True, text=True)
    assert run.returncode == 0, run.stderr
    printed = run.stdout
    assert [missing_from(printed, text) for text in shown] == [[]] * len(shown)
    assert float(re.search(r"optimal values: (.*)", printed)[1]) > 0.7
    assert re.search(r"of the gap\nroutine +starts too", printed)
    assert Path("critic.png").stat().st_size and Path("map.png").stat().st_size

    gaps = dict(re.findall(r"([\w-]+): value .*, gap (.*)%", printed))
    assert 20 > float(gaps["ppo"]) > float(gaps["look-ahead"])
    mine, plain = load_results("results").summary()["problems"][0]["algorithms"]
    assert [point["steps"] for point in mine["curve"]] == [0, 8192, 16384, 24576, 32768]
    assert [run["seed"] for run in mine["runs"]] == [1, 2]
    assert round(plain["gap"]["iqm"], 3) == float(gaps["plain"])
    assert "my_agent.py:train" in Path("results/report.html").read_text(encoding="utf-8")


def test_the_manuals_study_files_load(tmp_path):
    (tmp_path / "mine.py").write_text("def train(problem, steps, seed, rate): ...\ndef rule(state): ...")
    studies = [code for language, code in blocks("studies.md") if language == "toml"]
    assert studies
    for code in studies:
        (tmp_path / "study.toml").write_text(code, encoding="utf-8")
        assert not load_study(tmp_path / "study.toml").plan.skipped
