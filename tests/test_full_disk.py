"""The big writers on a disk that fills up, for which a limit on the size of a file stands in."""

import os
import subprocess
import sys

import numpy as np
import pytest

import baselines
from baselines.core import solution_files as store
from baselines.evaluation import datasets

pytestmark = pytest.mark.skipif(os.name != "posix", reason="needs a limit on the size of files")
LIMITED_COMMAND = """
import resource, sys
from pt_gym_cli.main import main
resource.setrlimit(resource.RLIMIT_FSIZE, (int(sys.argv[1]), resource.RLIM_INFINITY))
main(sys.argv[2:])
"""
SIMULATE = "simulate", "example", "--policy", "myopic", "--episodes", "100", "--out"
TRAIN = "train", "example", "--algo", "q-learning", "--steps", "64"


@pytest.mark.slow
@pytest.mark.parametrize(
    ("most_bytes", "command"),
    [
        (300_000, (*SIMULATE, "mine-v0")),
        (500, (*SIMULATE, "mine.npz")),
        (500, (*TRAIN, "--out", "mine.agent", "--checkpoint", "mine.checkpoint")),
    ],
    ids=["dataset", "transitions", "checkpoint"],
)
def test_a_command_names_the_file_and_leaves_nothing(tmp_path, most_bytes, command):
    baselines.simulate("myopic", "example", 2)  # so that the command finds its compiled code
    arguments = [sys.executable, "-c", LIMITED_COMMAND, str(most_bytes), *command]
    run = subprocess.run(arguments, cwd=tmp_path, capture_output=True, text=True, check=False)
    assert run.returncode == 2, run.stderr
    assert "mine" in run.stderr and "free some space" in run.stderr
    assert list(tmp_path.iterdir()) == []


@pytest.mark.slow
@pytest.mark.parametrize("problem", ["example", "three-rooms", "booking-tiny"])
def test_hdf5_writes_within_the_reserved_space_and_gives_back_the_rest(tmp_path, monkeypatch, problem):
    reserve_space = datasets._reserve_space
    reserved_sizes = []

    def recording(hdf5_file, *sizes):
        reserve_space(hdf5_file, *sizes)
        reserved_sizes.append(hdf5_file.stat().st_size)

    def written_size(name, reserving):
        monkeypatch.setattr(datasets, "_reserve_space", reserving)
        baselines.simulate("random", problem, 3, gap=False, dataset=tmp_path / name)
        return (tmp_path / name / "data" / "main_data.hdf5").stat().st_size

    assert written_size("with-v0", recording) == written_size("without-v0", lambda *_: None)
    assert (tmp_path / "with-v0" / "data" / "main_data.hdf5").stat().st_size < reserved_sizes[-1]


def test_a_solution_that_cannot_be_stored_is_still_returned(tmp_path, monkeypatch):
    import resource

    expected = baselines.solve("tiny")
    values = store.SolvedValues(np.ones(expected.space.shape), (1.0, 2.0), 3)
    monkeypatch.setenv("PT_GYM_CACHE", str(tmp_path))
    monkeypatch.setattr(store, "WORTH_KEEPING", 0)
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (values.values.nbytes // 2, limits[1]))
    try:
        solved = store.load_or_solve(
            store.SolutionEntry("key", "tiny", 1, expected.space.shape), lambda: values, lambda *_: None
        )
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert solved is values
    assert [path for path in tmp_path.rglob("*.*") if path.stat().st_size] == []
