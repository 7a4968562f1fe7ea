"""Studies in real processes: interrupted, killed, and on a Dask cluster on this machine's loopback."""

import json
import os
import signal
import socket
import subprocess
import sys
import time
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from types import SimpleNamespace

import psutil
import pytest

from agents.studies import load_results, load_study, planning, run_study, versions
from agents.studies.execution import cluster

# Seed 2 hangs, with a child of its own and with the GIL held, if the file `hold` is there.
CODE = """
import ctypes, os, subprocess, sys
from pathlib import Path
import numpy as np
from knobs import MOST

def learn(problem, steps, seed, notes):
    assert os.environ["OMP_NUM_THREADS"] == os.environ["OPENBLAS_NUM_THREADS"] == "1"
    with Path(notes, "starts").open("a") as file:
        print(seed, file=file)
    if seed == 2 and Path(notes, "hold").exists():
        child = subprocess.Popen([sys.executable, "-c", "import time; time.sleep(300)"])
        Path(notes, "part").write_text(f"{os.getppid()} {os.getpid()} {child.pid} {sys.argv[1]}")
        Path(notes, "part").replace(Path(notes, "held"))
        ctypes.PyDLL(None).sleep(300)
    counts = np.random.randint(MOST, size=10)
    return lambda census: counts * (np.arange(10) < 2)
"""
STUDY = """
problems = ["k10-q4-p2"]
references = ["myopic"]
seeds = [1, 2]
steps = 1
episodes = 20
algorithms = [{{ algorithm = "code/mine.py:learn", settings = {{ notes = {notes} }} }}]
"""


def until(condition):
    for _ in range(2400):
        if found := condition():
            return found
        time.sleep(0.05)
    raise AssertionError("what the test waits for never happened")


def is_gone(pid):
    try:
        return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


@contextmanager
def started(*arguments, **options):
    with subprocess.Popen([sys.executable, *map(str, arguments)], **options) as process:
        try:
            yield process
        finally:
            process.kill()


class Lab:
    def __init__(self, folder):
        self.folder, self.study = folder, folder / "study.toml"
        self.study.write_text(STUDY.format(notes=json.dumps(str(folder))))
        (folder / "code").mkdir()
        self.write_code()
        self.expected = run_study(self.study, folder / "undisturbed").rows()

    def write_code(self):
        (self.folder / "code" / "mine.py").write_text(CODE)
        (self.folder / "code" / "knobs.py").write_text("MOST = 3\n")

    def starts(self):
        """The seeds that began since the last call."""
        seeds = sorted(map(int, (self.folder / "starts").read_text().split()))
        (self.folder / "starts").write_text("")
        return seeds

    @contextmanager
    def stuck(self, out, *options):
        """Yield the command once all but seed 2 is done. When the block ends, that run must be gone."""
        self.starts()
        (self.folder / "hold").touch()
        # A test run in the background ignores Ctrl-C, and would pass that on.
        script = "import signal; signal.signal(signal.SIGINT, signal.default_int_handler)\n"
        command = (
            "-c",
            script + "from pt_gym_cli.main import main; main()",
            "benchmark",
            self.study,
            "--out",
            out,
        )
        pipes = {"stdout": subprocess.DEVNULL, "stderr": subprocess.PIPE, "text": True}
        with started(*command, *options, **pipes, start_new_session=True) as process:
            until(lambda: (self.folder / "held").exists() and len(list(out.glob("runs/*.json"))) == 2)
            *pids, scratch = (self.folder / "held").read_text().split(maxsplit=3)
            owner, *own = map(int, pids)
            (self.folder / "held").unlink()
            (self.folder / "hold").unlink()
            yield process, owner
            until(lambda: all(map(is_gone, own)) and not Path(scratch).exists())


@pytest.fixture(scope="module")
def lab(tmp_path_factory):
    return Lab(tmp_path_factory.mktemp("lab"))


def assert_finishes_only_seed_2(lab, out, **options):
    assert [(each["seed"], each["status"]) for each in load_results(out).failures] == [(2, "missing")]
    assert lab.starts() == [1, 2]
    results = run_study(lab.study, out, **options)
    assert (results.reused, lab.starts()) == (2, [2])
    assert without_code(results.rows()) == without_code(lab.expected)


def without_code(rows):
    assert {row["status"] for row in rows} == {"done"}
    return [row | {"code_digest": None} for row in rows]


@pytest.mark.slow
def test_ctrl_c_keeps_finished_runs_and_leaves_no_process(lab, tmp_path):
    with lab.stuck(tmp_path, "--workers", 2) as (command, _):
        os.killpg(command.pid, signal.SIGINT)  # as a terminal does
        said = command.communicate()[1]
    assert command.returncode == 130 and "same command again" in said and "Traceback" not in said
    assert_finishes_only_seed_2(lab, tmp_path)


@pytest.mark.slow
def test_a_kill_keeps_finished_runs_and_leaves_no_process_and_no_lock(lab, tmp_path, cli):
    with lab.stuck(tmp_path, "--workers", 2) as (command, _):
        second = cli("benchmark", "--out", tmp_path, "--force")
        assert second.code == 2 and f"{tmp_path} is in use" in second.err and not second.out
        command.kill()
    assert_finishes_only_seed_2(lab, tmp_path)


SUBPROCESSES = """
import multiprocessing
import gymnasium as gym
from stable_baselines3.common.vec_env import SubprocVecEnv

def make():
    return gym.make("pt_gym:ProtonAdmission-v0", problem="example")

def learn(problem, steps, seed):
    for method in multiprocessing.get_all_start_methods():
        env = SubprocVecEnv([make], method)
        assert len(env.reset()) == 1
        env.close()
    return "myopic"
"""
SMALL = {"problems": ["example"], "references": ["myopic"], "steps": 1, "episodes": 5}


@pytest.mark.slow
def test_a_users_function_reaches_processes_of_its_own(tmp_path):
    (tmp_path / "my agent.py").write_text(SUBPROCESSES)
    study = SMALL | {"seeds": [1], "algorithms": [f"{tmp_path / 'my agent.py'}:learn"]}
    assert run_study(study, tmp_path / "out").failures == []


@pytest.mark.slow
def test_a_run_can_print_though_nobody_reads_it(tmp_path):
    (tmp_path / "loud.py").write_text("def learn(problem, steps, seed):\n print('.' * 99999)\n return 'none'")
    study = SMALL | {"seeds": [1], "algorithms": ["loud.py:learn"]}
    reading, writing = os.pipe()
    os.close(reading)
    script = f"import agents; exit(len(agents.run_study({study}, 'out').failures))"
    code = subprocess.call([sys.executable, "-c", script], cwd=tmp_path, stdout=writing, stderr=writing)
    os.close(writing)
    assert code == 0


@pytest.mark.slow
def test_a_worker_with_other_libraries_refuses_the_run(lab, tmp_path, monkeypatch):
    monkeypatch.setattr(
        planning, "installed_versions", lambda *_: versions.installed_versions() | {"numpy": "0.1"}
    )
    results = run_study(lab.study, tmp_path)
    assert [each["reason"].endswith("0.1; install the same on both") for each in results.failures] == [
        True
    ] * 3


@contextmanager
def dask_cluster(folder, size):
    distributed = pytest.importorskip("distributed")
    local = "--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"
    local += "--scheduler-file", folder / "scheduler.json"
    quiet = {"cwd": folder, "stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    worker = "-m", "distributed.cli.dask_worker", *local, "--no-nanny", "--nthreads", 1
    with ExitStack() as stack:
        scheduler = stack.enter_context(
            started("-m", "distributed.cli.dask_scheduler", *local, "--port", 0, **quiet)
        )
        workers = [
            stack.enter_context(started(*worker, "--local-directory", folder, **quiet)) for _ in range(size)
        ]

        def read_address():
            with suppress(OSError, ValueError):
                return json.loads((folder / "scheduler.json").read_text())["address"]

        address = until(read_address)
        with distributed.Client(address, set_as_default=False) as client:
            until(lambda: len(client.nthreads()) == size)
        yield SimpleNamespace(address=address, scheduler=scheduler, workers={w.pid: w for w in workers})


@pytest.fixture(scope="module")
def dask(tmp_path_factory):
    with dask_cluster(tmp_path_factory.mktemp("dask"), 2) as running:
        yield running


@pytest.mark.slow
def test_dask_needs_no_shared_files_and_gives_the_local_results(lab, dask, tmp_path):
    study = load_study(lab.study)
    for file in (lab.folder / "code").glob("*.py"):
        file.unlink()
    try:
        results = run_study(study, tmp_path, scheduler=dask.address)
    finally:
        lab.write_code()
    assert without_code(results.rows()) == without_code(lab.expected)


@pytest.mark.slow
def test_a_killed_command_frees_the_cluster_and_resumes_there(lab, dask, tmp_path):
    with lab.stuck(tmp_path, "--scheduler", dask.address) as (command, owner):
        assert owner in dask.workers
        command.kill()
    assert_finishes_only_seed_2(lab, tmp_path, scheduler=dask.address)


@pytest.mark.slow
def test_a_lost_workers_run_moves_to_the_other(lab, dask, tmp_path):
    with lab.stuck(tmp_path, "--scheduler", dask.address) as (command, owner):
        dask.workers[owner].kill()
        said = command.communicate()[1]
    assert command.returncode == 0, said
    assert lab.starts() == [1, 2, 2]
    assert without_code(load_results(tmp_path).rows()) == without_code(lab.expected)


TOGETHER = """
import time
from pathlib import Path

def learn(problem, steps, seed):
    Path(__file__).with_name(f"{seed}.started").touch()
    for _ in range(600):
        if len(list(Path(__file__).parent.glob("*.started"))) > 1:
            return "myopic"
        time.sleep(0.1)
    raise RuntimeError("no other run began")
"""


@pytest.mark.slow
def test_an_adaptive_cluster_grows_and_its_new_worker_gets_a_run(tmp_path):
    distributed = pytest.importorskip("distributed")
    (tmp_path / "mine.py").write_text(TOGETHER)
    study = SMALL | {"seeds": [1, 2], "algorithms": [f"{tmp_path / 'mine.py'}:learn"]}
    local = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": "127.0.0.1:0", "processes": False}
    with distributed.LocalCluster(n_workers=0, threads_per_worker=1, **local) as adaptive:
        adaptive.adapt(minimum=0, maximum=2, interval="200ms")
        assert run_study(study, tmp_path / "out", scheduler=adaptive.scheduler_address).failures == []


@pytest.mark.slow
def test_having_no_worker_or_losing_the_scheduler_ends_the_study_and_fails_no_run(lab, tmp_path, monkeypatch):
    with dask_cluster(tmp_path, 0) as empty:

        def progress(task, done, total):
            if task.startswith("Waiting"):
                empty.scheduler.kill()

        with monkeypatch.context() as patch, pytest.raises(ConnectionError, match="no worker"):
            patch.setattr(cluster, "PATIENCE_SECONDS", 0)
            run_study(lab.study, tmp_path / "out", scheduler=empty.address)
        with pytest.raises(ConnectionError, match="scheduler was lost"):
            run_study(lab.study, tmp_path / "out", scheduler=empty.address, progress=progress)
    assert {each["status"] for each in load_results(tmp_path / "out").failures} == {"missing"}


@pytest.mark.slow
@pytest.mark.parametrize("listens", [False, True])
def test_an_unreachable_scheduler_is_refused_before_anything_is_written(tmp_path, monkeypatch, listens):
    pytest.importorskip("distributed")
    monkeypatch.setattr(cluster, "CONNECT_SECONDS", 0.3)
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))
        if listens:
            ours.listen()
        with pytest.raises(ValueError, match="cannot reach a Dask scheduler"):
            run_study(None, tmp_path / "out", scheduler=f"tcp://127.0.0.1:{ours.getsockname()[1]}")
    assert not (tmp_path / "out").exists()


def test_without_dask_the_message_names_the_extra(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(ValueError, match="pip install distributed"):
        run_study(None, tmp_path, scheduler="unused")
