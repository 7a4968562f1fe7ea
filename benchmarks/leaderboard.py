"""`python -m benchmarks.leaderboard DIR` prints the tables of docs/leaderboard.md from a study's folder."""

import sys
from collections.abc import Iterator
from typing import Any

from agents.studies import load_results
from pt_gym_cli.views.formats import plus_minus

_YARDSTICKS = ("myopic", "reserve", "look-ahead")


def _exact(problem: dict[str, Any]) -> Iterator[list[str]]:
    yield ["policy", "steps", "exact gap, %", "worst seed", "behind"]
    rows = [
        (each["gap"], [f"`{each['name']}`", "", f"{each['gap']:.3f}", "", ""])
        for each in problem["references"]
    ]
    for each in problem["algorithms"]:
        median, worst = each["gap"]["median"], max(run["gap"] for run in each["runs"])
        cells = [f"{each['steps']:,}", f"{median:.3f}", f"{worst:.3f}", ", ".join(each["beaten_by"])]
        rows.append((median, [f"**{each['name']}**", *cells]))
    yield from (cells for _, cells in sorted(rows))


def _simulated(problem: dict[str, Any]) -> Iterator[list[str]]:
    rules = [each["name"] for each in problem["references"] if each["name"] in _YARDSTICKS]
    yield ["policy", "steps", "simulated mean", *(f"less `{rule}`" for rule in rules)]
    rows = [
        (
            each["mean"],
            [f"`{each['name']}`", "", plus_minus(each["mean"], each["interval"]), *[""] * len(rules)],
        )
        for each in problem["references"]
    ]
    for each in problem["algorithms"]:
        middle = sorted(each["runs"], key=lambda run: run["mean"])[len(each["runs"]) // 2]
        paired = [
            plus_minus(each["differences"][rule]["mean"], each["differences"][rule]["interval"])
            for rule in rules
        ]
        cells = [f"{each['steps']:,}", plus_minus(middle["mean"], middle["interval"]), *paired]
        rows.append((middle["mean"], [f"**{each['name']}**", *cells]))
    rows += [
        (value, [f"{name} bound", "", f"{value:.2f}", *[""] * len(rules)])
        for name, value in problem["bounds"].items()
    ]
    yield from (cells for _, cells in sorted(rows, reverse=True))


def main() -> None:
    for problem in load_results(sys.argv[1]).summary()["problems"]:
        is_exact = all(each["gap"] is not None for each in problem["references"])
        header, *rows = (_exact if is_exact else _simulated)(problem)
        print(f"### {problem['name']}\n")
        for cells in (header, ["---"] * len(header), *rows):
            print(f"| {' | '.join(cells)} |")
        print()


if __name__ == "__main__":
    main()
