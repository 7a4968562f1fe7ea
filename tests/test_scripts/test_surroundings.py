"""Commands with closed streams, a full disk, `~` in a path, or no home folder."""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import agents
from agents.studies import load_results
from baselines.clinic.tuning.search import cached_rule_parameters
from pt_gym.common.cache_folder import cache_folder
from pt_gym.common.file_reading import user_path
from pt_gym.core.model import model_for
from tests.helpers.synthetic_log import write_synthetic_log

posix = pytest.mark.skipif(os.name != "posix", reason="needs a POSIX shell, or its table of users")
COMMAND = sys.executable, "-c", "from pt_gym_cli.main import main; main()"
WHAT_IF = "what-if", "example", "--set", "penalty=2x", "--episodes", "20"
COMPARE = "compare", "example", "--policy", "myopic", "--episodes", "20"


@pytest.mark.slow
@posix
@pytest.mark.parametrize(
    ("arguments", "redirection", "file"),
    [
        (WHAT_IF, "", "report.html"),
        ((*COMPARE, "--json"), "2>&1", "comparison.csv"),
        (COMPARE, "<&- >&- 2>&-", "comparison.csv"),
    ],
)
def test_closed_streams_lose_nothing(tmp_path, arguments, redirection, file):
    reading, writing = os.pipe()
    os.close(reading)
    command = "sh", "-c", f'exec "$@" {redirection}', "sh", *COMMAND, *arguments, "--out", tmp_path
    run = subprocess.run(command, stdout=writing, stderr=subprocess.PIPE, text=True)
    os.close(writing)
    assert run.returncode == 0 and "Error" not in run.stderr
    assert (tmp_path / file).stat().st_size


@pytest.mark.slow
@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs a device that is always full")
def test_output_that_cannot_be_stored_is_an_error():
    with Path("/dev/full").open("w") as full:
        run = subprocess.run([*COMMAND, "problems", "tiny"], stdout=full, stderr=subprocess.PIPE, text=True)
    assert run.returncode == 2
    assert (
        run.stderr == "Error: cannot write to standard output: No space left on device; send it elsewhere\n"
    )


@pytest.mark.slow
@pytest.mark.parametrize("arguments", [WHAT_IF, COMPARE])
def test_files_are_there_before_anything_is_printed(cli, tmp_path, monkeypatch, arguments):
    seen = []
    module = {
        "what-if": "pt_gym_cli.commands.planning.what_if",
        "compare": "pt_gym_cli.commands.research.compare",
    }[arguments[0]]
    monkeypatch.setattr(f"{module}.show_json", lambda _: seen.extend(tmp_path.glob("*.csv")))
    assert cli(*arguments, "--json", "--out", tmp_path).code == 0
    assert seen


@pytest.fixture
def report_is_open(monkeypatch):
    real = os.replace

    def replace(*paths):
        if any(Path(path).name == "report.html" for path in paths):
            raise PermissionError(13, "Permission denied")
        real(*paths)

    monkeypatch.setattr(os, "replace", replace)


@pytest.mark.slow
def test_results_that_cannot_be_written_are_still_printed(cli, tmp_path, report_is_open):
    (tmp_path / "report.html").write_text("old")
    run = cli(*WHAT_IF, "--out", tmp_path, "--force")
    assert run.code == 2 and f"cannot write {tmp_path / 'report.html'}" in run.err and "penalty" in run.out
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


@pytest.mark.slow
def test_fit_writes_both_files_or_neither(cli, tmp_path, report_is_open):
    write_synthetic_log(tmp_path / "log.csv")
    out = tmp_path / "centre.toml"
    out.write_text("old")
    (tmp_path / "report.html").write_text("old")
    run = cli("fit", tmp_path / "log.csv", "--out", out, "--report", tmp_path / "report.html", "--force")
    assert run.code == 2 and "report.html" in run.err and out.read_text() == "old"


@pytest.mark.slow
def test_a_tilde_is_the_home_folder(cli, tmp_path, monkeypatch):
    home = tmp_path / "home"
    for name in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(name, str(home))
    monkeypatch.setenv("PT_GYM_CACHE", "~/cache")
    monkeypatch.chdir(tmp_path)
    agents.train("example", "q-learning", 64, checkpoint="~/checkpoint", tensorboard="~/logs").save("~/agent")
    assert agents.load("~/agent").algo == "q-learning"
    assert cli("simulate", "example", "--policy", "~/agent", "--episodes", 5, "--out=~/out.csv").code == 0
    (home / "rule.py").write_text("def rule(census):\n    return [0, 0]")
    policy = {"policy": "~/rule.py:rule", "files": ["~/out.csv"]}
    agents.run_study({"problems": ["example"], "policies": [policy], "episodes": 5}, "~/study")
    assert load_results("~/study").failures == []
    assert cache_folder() == home / "cache"
    assert list(tmp_path.iterdir()) == [home]
    assert {"agent", "checkpoint", "logs", "out.csv", "study"} <= {path.name for path in home.iterdir()}


@pytest.mark.slow
@posix
def test_a_name_may_start_with_a_tilde():
    assert user_path("~$log.xlsx") == Path("~$log.xlsx")


@pytest.mark.slow
@posix
@pytest.mark.parametrize("variable", ["", "cache"])
def test_no_home_folder_is_needed(tmp_path, monkeypatch, variable):
    monkeypatch.setattr("pwd.getpwuid", {}.__getitem__)
    for name in ("HOME", "XDG_CACHE_HOME"):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setenv("PT_GYM_CACHE", variable)
    monkeypatch.chdir(tmp_path)
    first, second = (
        cached_rule_parameters(model_for("tiny"), "rule", 1, np.array([n]).copy) for n in (1.0, 2.0)
    )
    assert (first[0], second[0]) == (1, 1 if variable else 2)
    assert [path.name for path in tmp_path.iterdir()] == [variable] * bool(variable)
    with pytest.raises(ValueError, match="no home folder; give the full path"):
        agents.load("~/agent")


@pytest.mark.slow
@posix
def test_plots_need_no_home_folder(tmp_path):
    unset = "HOME", "XDG_CACHE_HOME", "XDG_CONFIG_HOME", "MPLCONFIGDIR", "PT_GYM_CACHE"
    environment = {name: value for name, value in os.environ.items() if name not in unset}
    script = "import pwd; pwd.getpwuid = {}.__getitem__; " + COMMAND[-1]
    subprocess.check_call([*COMMAND[:-1], script, *COMPARE, "--out", "out"], cwd=tmp_path, env=environment)
    assert [path.name for path in tmp_path.iterdir()] == ["out"]
    assert (tmp_path / "out" / "policies.png").exists()
