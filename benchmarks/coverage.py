"""`python -m benchmarks.coverage` counts the 95% intervals that hold the truth: docs/research/scoring.md."""

import itertools
from collections.abc import Iterator

import numpy as np

import baselines
from baselines.core.intervals import difference

SEEDS = range(1, 201)
_ONE_COURSE = {"mix": 1, "days": 39, "penalty": 0, "max_wait": 10, "uses": {"slots": 1}}
CLINICS = {
    f"40 slots at a load of {rate * 39 / 40:.0%}": {
        "resources": {"slots": 40},
        "category": [_ONE_COURSE | {"arrival_rate": rate}],
    }
    for rate in (0.65, 1.0, 1.3)
} | {"small": "small"}


def _share(intervals: list[tuple[float, float]], truth: float) -> float:
    return float(np.mean([low - 1e-9 <= truth <= high + 1e-9 for low, high in intervals]))


def rewards(problem: str, names: tuple[str, ...], episodes: int) -> Iterator[tuple[str, list[float]]]:
    """Against exact values."""
    policies = {name: baselines.policy(name, problem) for name in names}
    truth = {name: baselines.evaluate(policy, problem).value for name, policy in policies.items()}
    runs = {
        n: [baselines.simulate(p, problem, episodes, seed) for seed in SEEDS] for n, p in policies.items()
    }
    yield "means", [_share([run.interval for run in runs[name]], truth[name]) for name in names]
    shares = []
    for first, second in itertools.combinations(names, 2):
        pairs = zip(runs[first], runs[second], strict=True)
        found = [difference(ours.returns, theirs.returns).interval for ours, theirs in pairs]
        shares.append(_share(found, truth[first] - truth[second]))
    yield "differences", shares


def figures(problem: object, episodes: int) -> list[float]:
    """Against the mean of all seeds' episodes."""
    runs = [baselines.simulate("first-come", problem, episodes, seed, figures=True).figures for seed in SEEDS]
    return [
        _share([each.interval for each in own], float(np.mean([each.mean for each in own])))
        for own in zip(*runs, strict=True)
    ]


def main() -> None:
    def show(problem: str, episodes: int, what: str, shares: list[float]) -> None:
        print(
            f"| {problem} | {episodes:,} | {what} | {min(shares):.1%} | {np.median(shares):.1%} |", flush=True
        )

    print("| problem | episodes | intervals of | lowest | median |\n|---|---|---|---|---|")
    for problem, names, sizes in (
        ("k10-q6-p2", ("optimal", "myopic", "aggregate", "random"), (100, 10_000)),
        ("small", ("optimal", "look-ahead", "myopic", "first-come"), (10, 100)),
    ):
        for episodes in sizes:
            for what, shares in rewards(problem, names, episodes):
                show(problem, episodes, what, shares)
    for name, problem in CLINICS.items():
        show(name, 100, "the planner's figures", figures(problem, 100))


if __name__ == "__main__":
    main()
