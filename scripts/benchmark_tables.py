"""A study's summary as the tables and sentences that the terminal and the report share."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from .output import MISSING, number, plus_minus, say, show_table

Data = Mapping[str, Any]

_VERBS = {"ahead": "beats", "level": "equals", "unclear": "cannot be told from"}


class Table(NamedTuple):
    caption: str
    header: Sequence[str]
    rows: Sequence[Sequence[object]]


_MOST_DIGITS = 9


def span(centre: float, interval: Sequence[float] | None, digits: int = 2) -> str:
    """A figure with both ends of its interval, and with enough digits to tell those apart."""
    if not interval:
        return number(centre, digits)
    if not all(map(math.isfinite, interval)):
        return plus_minus(centre, interval, digits)
    while digits < _MOST_DIGITS and number(interval[0], digits) == number(interval[1], digits):
        digits += 1
    return f"{number(centre, digits)} [{number(interval[0], digits)}, {number(interval[1], digits)}]"


def _exact_difference(value: float) -> str:
    """Three decimals, or as many as it takes not to look like a tie."""
    size = round(abs(value), _MOST_DIGITS)
    return number(value, max(3, -math.floor(math.log10(size))) if size else 3)


def difference_columns(leads: Sequence[Data | None], other: str) -> dict[str, list[str]]:
    """A column of exact differences from `other`, and one of simulated ones for the rows that have none."""
    exact, simulated = [MISSING] * len(leads), [MISSING] * len(leads)
    for row, lead in enumerate(leads):
        if lead and lead["exact"] is not None:
            exact[row] = _exact_difference(lead["exact"])
        elif lead:
            simulated[row] = plus_minus(lead["mean"], lead["interval"])
    columns = {f"exact, minus {other}": exact, f"simulated, minus {other}": simulated}
    return {name: cells for name, cells in columns.items() if set(cells) - {MISSING}}


def _iqm(figure: Data | None, digits: int = 2) -> str:
    return span(figure["iqm"], figure["interval"], digits) if figure else MISSING


def is_exact(problem: Data) -> bool:
    return any(each["gap"] is not None for each in (*problem["algorithms"], *problem["references"]))


def _seeds(entry: Data) -> str:
    if entry["kind"] == "policy":
        return MISSING
    done, planned = len(entry["runs"]), entry["planned_runs"]
    return str(done) if done == planned else f"{done} of {planned}"


def problem_table(problem: Data) -> Table:
    exact, rule = is_exact(problem), problem["best_rule"]
    rows = []
    for entry in problem["algorithms"]:
        gap, only = entry["gap"], entry["runs"][0]
        rows.append(
            [entry["name"], entry["kind"], _seeds(entry), number(entry["steps"], 0)]
            + [number(gap["median"] if gap else None, 3), _iqm(gap, 3)] * exact
            + [_iqm(entry["mean"]) if entry["runs"][1:] else plus_minus(only["mean"], only["interval"])]
        )
    rows += [
        [each["name"], "reference", MISSING, MISSING]
        + [number(each["gap"], 3), MISSING] * exact
        + [plus_minus(each["mean"], each["interval"])]
        for each in problem["references"]
    ]
    header = ["name", "kind", "seeds", "steps"] + ["exact gap %, median", "exact gap %, IQM"] * exact
    leads = [entry["differences"].get(rule) for entry in problem["algorithms"]]
    columns = difference_columns(leads + [None] * len(problem["references"]), rule)
    caption = (
        f"{problem['name']}: {problem['criterion']}, {problem['episodes']:,} simulated episodes. "
        "Intervals are 95%. Over several seeds, the simulated mean is their IQM"
        + (", and an exact difference is the median seed's." if exact else ".")
    )
    rows = [[*row, *cells] for row, *cells in zip(rows, *columns.values(), strict=True)]
    return Table(caption, [*header, "simulated mean", *columns], rows)


def findings(problem: Data) -> list[str]:
    """Each algorithm against the simple rules, in words, and why any figure is missing."""
    lines, rule = [], problem["best_rule"]
    for entry in problem["algorithms"] if rule else ():
        name, lead = entry["name"], entry["differences"][rule]
        basis = "simulated, paired"
        if lead["exact"] is not None:
            basis = "exact, median seed" if entry["kind"] == "algorithm" else "exact"
        if entry["beaten_by"]:
            lines.append(f"A simple rule beats {name}: {', '.join(entry['beaten_by'])} ({basis}).")
        verdicts = {other: each["verdict"] for other, each in entry["differences"].items()}
        clauses = [
            f"{verb} {', '.join(others)}"
            for verdict, verb in _VERBS.items()
            if (others := [other for other, own in verdicts.items() if own == verdict])
        ]
        if clauses:
            lines.append(f"{name} {'; it '.join(clauses)} ({basis}).")
    lines += [
        f"Upper bound ({method}): no policy's long-run mean can pass {number(value)}."
        for method, value in problem["bounds"].items()
    ]
    return lines + problem["notes"]


def overall_table(group: Data) -> Table:
    return Table(
        f"Exact gap over {', '.join(group['problems'])}, with 95% intervals over seeds.",
        ["name", "kind", "exact gap %, median", "exact gap %, IQM"],
        [
            [each["name"], each["kind"], number(each["gap"]["median"], 3), _iqm(each["gap"], 3)]
            for each in sorted(group["algorithms"], key=lambda each: each["gap"]["iqm"])
        ],
    )


def improvement_table(pairs: Sequence[Data]) -> Table:
    return Table(
        "The probability that a run of the first beats a run of the second, averaged over problems. "
        "Intervals are at least about 95%.",
        ["first", "second", "probability", "scores", "problems"],
        [
            [
                pair["first"],
                pair["second"],
                span(pair["probability"], pair["interval"]),
                pair["basis"],
                ", ".join(pair["problems"]),
            ]
            for pair in pairs
        ],
    )


def warnings(summary: Data) -> list[str]:
    lines = [f"Skipped {each['name']} on {each['problem']}: {each['reason']}" for each in summary["skipped"]]
    for each in summary["failures"]:
        seed = "" if each["seed"] is None else f", seed {each['seed']}"
        where = f" (see {each['file']})" if each["file"] else ""
        lines.append(f"Failed: {each['name']} on {each['problem']}{seed}: {each['reason']}{where}")
    if summary["failures"]:
        lines.append("The figures leave failed runs out, which may flatter. Running again retries them.")
    return lines + summary["notes"]


def show(summary: Data) -> None:
    for problem in summary["problems"]:
        show_table(*problem_table(problem))
        for line in findings(problem):
            say(line)
        say()
    for group in summary["overall"]:
        show_table(*overall_table(group))
    if summary["improvement"]:
        show_table(*improvement_table(summary["improvement"]))
