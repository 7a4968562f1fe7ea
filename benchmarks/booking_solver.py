"""The booking solver, beside value iteration on its own matrix, and as the problem grows."""

import os
import tempfile
from collections.abc import Iterator
from functools import partial
from unittest import mock

import numpy as np

import baselines
import pt_gym
from benchmarks.timing import Finding, alone, medians

_SOLVE_MEDIUM = """
baselines.solve("booking-tiny")
def work():
    baselines.solve("booking-medium")
"""


def _iterate_on_matrix(mdp: baselines.SparseMDP) -> None:
    """Relative value iteration on a sparse matrix, to the solver's own tolerance."""
    firsts = np.searchsorted(mdp.state_indices, np.arange(len(mdp.states)))
    values = np.zeros(len(mdp.states))
    change = np.array([0.0, 1.0])
    while np.ptp(change) > 1e-11 * np.abs(change).max():
        change = np.maximum.reduceat(mdp.rewards + mdp.transitions @ values, firsts) - values
        values += change - change[0]


def booking_solver() -> Iterator[Finding]:
    """Time the ladder's solves. The cache is a new folder, so that `booking-medium` is really solved."""
    small = pt_gym.load_problem("booking-small")
    longer = pt_gym.load_problem(small.model_dump(mode="json") | {"horizon": 6})
    shorter = pt_gym.load_problem(small.model_dump(mode="json") | {"horizon": 3})
    works = {
        "small": partial(baselines.solve, small),
        "longer": partial(baselines.solve, longer),
        "one thread": partial(baselines.solve, longer, threads=1),
        "shorter": partial(baselines.solve, shorter),
        "matrix": partial(_iterate_on_matrix, baselines.to_sparse(shorter)),
    }
    times = medians(works, 3)
    yield Finding("solving `booking-small`", f"{times['small']:.2f} s", "3.6 s", times["small"] < 3.6)
    yield Finding("with a horizon of 6", f"{times['longer']:.1f} s", "30 s", times["longer"] < 30)
    yield Finding("all threads against one", f"{times['one thread'] / times['longer']:.2f}× as fast")
    ratio = times["matrix"] / times["shorter"]
    yield Finding("with a horizon of 3, against iterating on its ready matrix", f"{ratio:.0f}× as fast")
    with tempfile.TemporaryDirectory() as folder, mock.patch.dict(os.environ, {"PT_GYM_CACHE": folder}):
        seconds, gigabytes = alone(_SOLVE_MEDIUM)
        is_met = seconds < 300 and gigabytes < 4
        yield Finding("`booking-medium`", f"{seconds:.0f} s, {gigabytes:.1f} GB", "300 s, 4 GB", is_met)
        seconds, _ = alone(_SOLVE_MEDIUM)
        yield Finding("again, from disk", f"{seconds:.1f} s")
