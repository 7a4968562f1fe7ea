"""A suite's gaps as tables and sentences."""

from collections import Counter
from collections.abc import Mapping
from typing import Any

from ...render.document import Cell, Document, Number, Table
from ...render.formats import number

Data = Mapping[str, Any]

_PARTS = {"training": "training", "held_out": "held out"}


def _gap_table(suite: Data, caption: str, columns: list[tuple[str, Data]]) -> Table:
    """Each column has a heading, and a gap for each problem, for each part and for the worst."""
    rows: list[list[Cell]] = []
    for part, words in _PARTS.items():
        rows += [[name, words, *(Number(each["gaps"][name]) for _, each in columns)] for name in suite[part]]
        rows.append(["mean", words, *(Number(each[part]) for _, each in columns)])
    rows.append(["worst", "all", *(Number(each["worst"]) for _, each in columns)])
    return Table(caption, ["problem", "part", *(heading for heading, _ in columns)], rows)


def _medians(policy: Data) -> Data:
    gaps = {name: gap["median"] for name, gap in policy["gaps"].items()}
    return {"gaps": gaps} | {key: policy[key]["median"] for key in (*_PARTS, "worst")}


def _worst(policy: Data) -> str:
    runs = policy["runs"]
    places = Counter(run["worst_problem"] for run in runs).most_common()
    if len(runs) == 1:
        return f"The worst gap of {policy['name']} is {number(runs[0]['worst'])}%, on {places[0][0]}."
    low, high = (number(pick(run["worst"] for run in runs)) for pick in (min, max))
    where = ", ".join(f"{name} ({count} of {len(runs)} seeds)" for name, count in places)
    return f"The worst gap of {policy['name']} is from {low}% to {high}%, on {where}."


def add_gaps(document: Document, suite: Data) -> None:
    if not suite["policies"]:
        document.paragraph(f"No policy has exact gaps on {suite['name']}.")
        return
    caption = (
        f"{suite['name']}: the exact gap on each problem, in percent; over several seeds, the median. Each "
        f"algorithm is trained once per seed, and each rule is made once, for {suite['training'][0]}."
    )
    document.add(_gap_table(suite, caption, [(each["name"], _medians(each)) for each in suite["policies"]]))
    document.paragraphs([_worst(each) for each in suite["policies"] if each["kind"] != "reference"])


def seed_tables(suite: Data) -> list[Table]:
    return [
        _gap_table(
            suite,
            f"Each run of {policy['name']} on {suite['name']}: the exact gap in percent.",
            [(f"seed {run['seed']}", run) for run in policy["runs"]],
        )
        for policy in suite["policies"]
        if policy["kind"] == "algorithm"
    ]
