"""`python -m benchmarks.leaderboard DIR` prints the tables of docs/leaderboard.md from a study's folder."""

import sys
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from agents.studies import load_results
from pt_gym_cli.views.formats import plus_minus

_YARDSTICKS = ("myopic", "reserve", "look-ahead")
_LADDER = ("tiny", "small", "medium", "large")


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


def _gap(figures: dict[str, Any]) -> float:
    return figures["estimated_gap"]["mean"] if figures["gap"] is None else figures["gap"]


def _labelled(figures: dict[str, Any]) -> str:
    if figures["gap"] is not None:
        return f"{figures['gap']:.3f} exact"
    return f"{plus_minus(_gap(figures), figures['estimated_gap']['interval'], 3)} estimated"


def _ladder(problems: Sequence[dict[str, Any]]) -> Iterator[list[str]]:
    """A row per policy, in the order of their gaps on the lowest rung that they stand on."""
    yield ["policy", "steps", *(f"`{problem['name']}`" for problem in problems)]
    rows: dict[tuple[str, str], dict[str, str]] = {}
    ranks: dict[tuple[str, str], float] = {}
    for problem in problems:
        found = [((f"`{each['name']}`", ""), each, "") for each in problem["references"]]
        for each in problem["algorithms"]:
            runs = sorted(each["runs"], key=_gap)
            worst = _labelled(runs[-1]).rpartition(" ")[0]
            label = f"**{each['name']}**", f"{each['steps']:,}"
            found.append((label, runs[len(runs) // 2], f"<br>worst {worst}"))
        for label, figures, remark in found:
            rows.setdefault(label, {})[problem["name"]] = _labelled(figures) + remark
            ranks.setdefault(label, _gap(figures))
    for label in sorted(rows, key=lambda label: ranks[label]):
        yield [*label, *(rows[label].get(problem["name"], "") for problem in problems)]


def _print_table(title: str, table: Iterable[list[str]]) -> None:
    header, *rows = table
    print(f"### {title}\n")
    for cells in (header, ["---"] * len(header), *rows):
        print(f"| {' | '.join(cells)} |")
    print()


def print_tables(problems: Sequence[dict[str, Any]]) -> None:
    """The ladder's problems share one table, which stands where the first of them would."""
    ladder = [problem for problem in problems if problem["name"] in _LADDER]
    for problem in problems:
        if problem["name"] not in _LADDER:
            is_exact = all(each["gap"] is not None for each in problem["references"])
            _print_table(problem["name"], (_exact if is_exact else _simulated)(problem))
        elif problem is ladder[0]:
            _print_table("The ladder", _ladder(ladder))
            beaten = [
                f"- On `{rung['name']}`, **{each['name']}** is behind `{'`, `'.join(each['beaten_by'])}`.\n"
                for rung in ladder
                for each in rung["algorithms"]
                if each["beaten_by"]
            ]
            print("".join(beaten) or "No simple rule beats an agent here.\n")


def main() -> None:
    print_tables(load_results(sys.argv[1]).summary()["problems"])


if __name__ == "__main__":
    main()
