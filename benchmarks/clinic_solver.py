"""The clinic solver, beside the matrix solver of release 0.1 and mdpsolver."""

import io
import json
import subprocess
import sys
import tarfile
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np

import baselines
import pt_gym
from baselines.clinic.solving.size import size_of
from baselines.clinic.solving.state_space import StateSpace
from baselines.clinic.solving.value_iteration import relative_value_iteration
from baselines.core.results import silent
from benchmarks.solvers import as_lists
from benchmarks.timing import Finding, alone, medians, seconds
from pt_gym.core.model import _build, model_for
from pt_gym.core.overrides import apply_changes

MATRIX_RELEASE = "2174882"
# 326,000 states in the solvers' arrays, where the matrix solver stops at 500,000.
NEAR_ITS_LIMIT = apply_changes(
    pt_gym.load_problem("medium"), {"resources.slots": 5, "waiting_room": 2, "max_wait": 1}
)
_TIMING = """
import baselines, json, sys, time
baselines.solve("tiny")
began = time.perf_counter()
value = baselines.solve(json.loads(sys.argv[1])).value
print(time.perf_counter() - began, value)
"""


def _matrix_solver() -> tuple[float, float] | None:
    """The seconds and the value of the old matrix solver, run from git history; None without that history."""
    archive = subprocess.run(
        ["git", "archive", MATRIX_RELEASE], capture_output=True, cwd=Path(__file__).parents[1]
    )
    if archive.returncode:
        return None
    with tempfile.TemporaryDirectory() as folder, tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extractall(folder, filter="data")
        command = [sys.executable, "-c", _TIMING, json.dumps(NEAR_ITS_LIMIT.model_dump(mode="json"))]
        took, value = subprocess.check_output(command, cwd=folder, text=True).split()
    return float(took), float(value)


def _from_scratch() -> float:
    """Solve the test clinic with empty caches, and return its value."""
    _build.cache_clear()
    size_of.cache_clear()
    return baselines.solve(NEAR_ITS_LIMIT).value


def clinic_peers() -> Iterator[Finding]:
    """Time the clinic solver against the old matrix solver and mdpsolver, and check that they agree."""
    import mdpsolver

    ours = medians({"ours": _from_scratch})["ours"]
    value = _from_scratch()
    yield Finding("solve a clinic of 326,000 states", f"{ours:.3f} s")
    if matrix := _matrix_solver():
        if abs(matrix[1] - value) > 1e-8:
            raise RuntimeError("the matrix solver's value differs from ours")
        ratio = matrix[0] / ours
        yield Finding("against the matrix solver", f"{ratio:.0f}× ({matrix[0]:.1f} s)", "50×", ratio >= 50)
    mdp = baselines.to_sparse(NEAR_ITS_LIMIT)
    lists = as_lists(mdp)
    times = {}
    for algorithm in ("vi", "mpi"):
        solver = mdpsolver.model()
        solver.mdp(discount=0.99, **lists)  # the average criterion does not use it
        times[algorithm] = seconds(partial(solver.solve, algorithm, 1e-6, criterion="average"))
        pairs = np.searchsorted(mdp.state_indices, np.arange(len(mdp.states))) + solver.getPolicy()
        regrets = baselines.solve(NEAR_ITS_LIMIT).regrets(mdp.states, mdp.actions[mdp.action_indices[pairs]])
        if regrets.max() > 1e-3:
            raise RuntimeError(f"the policy of mdpsolver's {algorithm} is not ours")
    fastest = min(times, key=times.__getitem__)
    measured = f"{times[fastest] / ours:.0f}× ({fastest}, {times[fastest]:.2f} s without building its model)"
    yield Finding("against mdpsolver's average reward", measured, "1×", times[fastest] > ours)


def clinic_scaling() -> Iterator[Finding]:
    """Measure the clinic solver's gain from two threads, and its time and memory on `large`."""
    space = StateSpace(model_for("medium"))
    sweeps = relative_value_iteration(space, silent).sweeps
    times = medians(
        {str(threads): partial(relative_value_iteration, space, silent, threads) for threads in (1, 2)}, 3
    )
    gain = times["1"] / times["2"]
    per_medium = times["2"] / sweeps / space.swept_states
    measured = f"{times['2']:.1f} s, {sweeps} sweeps, {1e9 * per_medium:.2f} ns a state and sweep"
    yield Finding("solve medium", measured)
    yield Finding("two threads", f"{gain:.2f}× one", "1.6×", gain >= 1.6)
    with tempfile.TemporaryDirectory() as cache:
        solve = f"import os; os.environ['PT_GYM_CACHE'] = {cache!r}\nbaselines.solve('tiny')\n"
        took, peak = alone(solve + "work = lambda: baselines.solve('large')")
        again = alone(solve + "work = lambda: baselines.solve('large')")[0]
        sweeps = json.loads(next(Path(cache).glob("solutions/*.json")).read_text())["sweeps"]
    size = size_of(model_for("large"))
    ratio = took / sweeps / (size.treatments * size.queues) / per_medium
    yield Finding(
        "solve large, and keep it", f"{took:.0f} s, {sweeps} sweeps, {peak:.2f} GB", "4 GB", peak < 4
    )
    yield Finding("its time per state and sweep", f"{ratio:.2f}× medium's", "2×", ratio <= 2)
    yield Finding("solve large again, from disk", f"{again:.1f} s")
