"""The oracle's speed beside the environment's own, and its memory beside that of the solve."""

import tempfile
from collections.abc import Iterator

import gymnasium as gym
import numpy as np

import baselines
from benchmarks.timing import Finding, alone, medians

ROWS = 1_000_000
ENVS = 4_096
_QUERY_LARGE = f"""
def work():
    oracle = baselines.oracle("large")
    observations = oracle.sample(100_000)
    actions = baselines.policy("first-come", "large").predict(observations)[0]
    for _ in range({ROWS} // len(observations)):
        oracle.advantages(observations, actions)
"""


def oracle() -> Iterator[Finding]:
    """Time a million advantages on `medium` beside as many steps, and measure the memory on `large`."""
    envs = gym.make_vec("ProtonClinic-v0", ENVS, problem="medium")
    envs.reset(seed=0)
    exact = baselines.oracle(envs)
    observations = exact.sample(ROWS, "random")
    actions = np.random.default_rng(0).integers(envs.single_action_space.nvec, size=(ROWS, 3))

    def step_as_often() -> None:
        for batch in actions[: ROWS // ENVS * ENVS].reshape(-1, ENVS, 3):
            envs.step(batch)

    times = medians({"oracle": lambda: exact.advantages(observations, actions), "steps": step_as_often}, 3)
    rate = ROWS / times["oracle"]
    measured = f"{rate / 1e6:.1f} million a second, {times['steps'] / times['oracle']:.2f}× the rate of steps"
    yield Finding("advantages on medium", measured, "1 million a second", rate >= 1e6)

    with tempfile.TemporaryDirectory() as cache:
        set_up = f"import os; os.environ['PT_GYM_CACHE'] = {cache!r}\nbaselines.solve('tiny')\n"
        solve_peak = alone(set_up + "work = lambda: baselines.solve('large')")[1]
        query_peak = alone(set_up + _QUERY_LARGE)[1]
    measured = f"{query_peak:.2f} GB, {query_peak / solve_peak:.2f}× its solve"
    yield Finding("a million advantages on large", measured, "1×", query_peak <= solve_peak)
