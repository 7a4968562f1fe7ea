"""`rollout` as a study's algorithm, so that it has seeds and a budget like any other row."""

import baselines
from baselines.core.policies import Policy
from pt_gym.problem_files.problem import Problem


def search(problem: Problem, steps: int, seed: int) -> Policy:
    """It does not train: its budget is the futures for each candidate, and the seed draws them."""
    return baselines.rollout("look-ahead", problem, futures=steps, seed=seed)
