"""`python -m benchmarks.leaderboard DIR` prints the tables of docs/research/leaderboard.md from a study."""

import sys
from collections.abc import Iterable, Sequence
from typing import Any

from agents.studies import load_results
from pt_gym_cli.render.value_text import plus_minus

# A row's track goes by its name, up to any comma.
TRACKS = {
    "plain": ("stock-ppo", "stock-maskable-ppo", "stock-dqn", "q-learning"),
    "features": ("ppo", "maskable-ppo", "dqn", "candidate-ppo"),
    "model": ("afterstate", "guided-afterstate", "bid-prices", "rollout"),
}
_UNLISTED, _REFERENCE = "unlisted", "reference"
_ORDER = (*TRACKS, _UNLISTED, _REFERENCE)
_YARDSTICKS = ("myopic", "reserve", "look-ahead", "protect")
_LADDERS = {
    "The ladder": ("tiny", "small", "medium", "large"),
    "The booking ladder": ("booking-tiny", "booking-small", "booking-medium"),
}

Label = tuple[str, str, str]  # a row's first cells: its track, policy and budget
Row = tuple[Label, float, list[str]]  # with its rank in the track, lowest first, and its other cells


def _stem(entry: dict[str, Any]) -> str:
    return entry["name"].partition(",")[0]


def _agent(entry: dict[str, Any]) -> Label:
    track = next((track for track, names in TRACKS.items() if _stem(entry) in names), _UNLISTED)
    budget = "" if entry["steps"] is None else f"{entry['steps']:,}"
    return track, f"**{entry['name']}**", budget + " futures" * (_stem(entry) == "rollout")


def _rule(entry: dict[str, Any]) -> Label:
    return _REFERENCE, f"`{entry['name']}`", ""


def _exact(problem: dict[str, Any]) -> tuple[list[str], list[Row]]:
    rows = [(_rule(each), each["gap"], [f"{each['gap']:.3f}", "", ""]) for each in problem["references"]]
    for each in problem["algorithms"]:
        median, worst = each["gap"]["median"], max(run["gap"] for run in each["runs"])
        rows.append((_agent(each), median, [f"{median:.3f}", f"{worst:.3f}", ", ".join(each["beaten_by"])]))
    return ["exact gap, %", "worst seed", "behind"], rows


def _simulated(problem: dict[str, Any]) -> tuple[list[str], list[Row]]:
    rules = [each["name"] for each in problem["references"] if each["name"] in _YARDSTICKS]
    blank = [""] * len(rules)
    rows = [
        (_rule(each), -each["mean"], [plus_minus(each["mean"], each["interval"]), *blank])
        for each in problem["references"]
    ]
    for each in problem["algorithms"]:
        middle = sorted(each["runs"], key=lambda run: run["mean"])[len(each["runs"]) // 2]
        figures = [middle, *(each["differences"][rule] for rule in rules)]
        rows.append(
            (_agent(each), -middle["mean"], [plus_minus(one["mean"], one["interval"]) for one in figures])
        )
    for name, value in problem["bounds"].items():
        rows.append(((_REFERENCE, f"{name} bound", ""), -value, [f"{value:.2f}", *blank]))
    return ["simulated mean", *(f"less `{rule}`" for rule in rules)], rows


def _gap(figures: dict[str, Any]) -> float:
    return figures["estimated_gap"]["mean"] if figures["gap"] is None else figures["gap"]


def _labelled(figures: dict[str, Any]) -> str:
    if figures["gap"] is not None:
        return f"{figures['gap']:.3f} exact"
    return f"{plus_minus(_gap(figures), figures['estimated_gap']['interval'], 3)} estimated"


def _ladder(problems: Sequence[dict[str, Any]], names: Sequence[str]) -> tuple[list[str], list[Row]]:
    """A column per rung, whatever its entries in the study. A policy ranks by the first gap that it has."""
    rungs = [rung for rung in names if rung in map(_stem, problems)]
    cells: dict[Label, dict[str, str]] = {}
    ranks: dict[Label, float] = {}
    for problem in problems:
        found = [(_rule(each), each, "") for each in problem["references"]]
        for each in problem["algorithms"]:
            runs = sorted(each["runs"], key=_gap)
            worst = _labelled(runs[-1]).rpartition(" ")[0]
            found.append((_agent(each), runs[len(runs) // 2], f"<br>worst {worst}"))
        for label, figures, remark in found:
            cells.setdefault(label, {}).setdefault(_stem(problem), _labelled(figures) + remark)
            ranks.setdefault(label, _gap(figures))
    rows = [(label, ranks[label], [cells[label].get(rung, "") for rung in rungs]) for label in cells]
    return [f"`{rung}`" for rung in rungs], rows


def _print_table(title: str, columns: list[str], rows: Iterable[Row]) -> None:
    header = ["track", "policy", "steps", *columns]
    ranked = sorted(rows, key=lambda row: (_ORDER.index(row[0][0]), row[1]))
    print(f"### {title}\n")
    for cells in (header, ["---"] * len(header), *([*label, *rest] for label, _, rest in ranked)):
        print(f"| {' | '.join(cells)} |")
    print()


def _print_ladder(title: str, problems: Sequence[dict[str, Any]]) -> None:
    """Print one table for a ladder's problems, and then the rules that beat each agent."""
    _print_table(title, *_ladder(problems, _LADDERS[title]))
    beaten = [
        f"- On `{_stem(rung)}`, **{each['name']}** is behind `{'`, `'.join(each['beaten_by'])}`.\n"
        for rung in problems
        for each in rung["algorithms"]
        if each["beaten_by"]
    ]
    print("".join(beaten) or "No simple rule beats an agent here.\n")


def print_tables(problems: Sequence[dict[str, Any]]) -> None:
    """A ladder's problems share one table, which stands where the first of them would."""
    ladder_titles = {rung: title for title, rungs in _LADDERS.items() for rung in rungs}
    for problem in problems:
        title = ladder_titles.get(_stem(problem))
        if title is None:
            is_exact = all(each["gap"] is not None for each in problem["references"])
            _print_table(problem["name"], *(_exact if is_exact else _simulated)(problem))
            continue
        ladder = [each for each in problems if _stem(each) in _LADDERS[title]]
        if problem is ladder[0]:
            _print_ladder(title, ladder)


def main() -> None:
    print_tables(load_results(sys.argv[1]).summary()["problems"])


if __name__ == "__main__":
    main()
