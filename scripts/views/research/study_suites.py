"""A suite's gaps as tables and sentences."""

from collections import Counter
from collections.abc import Mapping
from typing import Any

from ...render.document import Cell, Document, Number, Table
from ...render.value_text import number

Data = Mapping[str, Any]

_PARTS = {"training": "training", "held_out": "held out"}


def _gap_table(suite: Data, caption: str, columns: list[tuple[str, Data]]) -> Table:
    """Return a table of gaps with a row for each of a suite's problems, each part's mean, and the worst.

    Each of `columns` is a heading with the gaps to put under it.
    """
    headings = [heading for heading, _ in columns]
    scores = [column for _, column in columns]
    rows: list[list[Cell]] = []
    for part, label in _PARTS.items():
        for name in suite[part]:
            rows.append([name, label, *(Number(column["gaps"][name]) for column in scores)])
        rows.append(["mean", label, *(Number(column[part]) for column in scores)])
    rows.append(["worst", "all", *(Number(column["worst"]) for column in scores)])
    return Table(caption, ["problem", "part", *headings], rows)


def _median_gaps(policy: Data) -> Data:
    """Return a policy's median gaps over its seeds, laid out as one run's gaps are."""
    gaps = {name: gap["median"] for name, gap in policy["gaps"].items()}
    return {"gaps": gaps} | {key: policy[key]["median"] for key in (*_PARTS, "worst")}


def _worst_gap_sentence(policy: Data) -> str:
    """Return a sentence that says how large a policy's worst gap on the suite is, and on which problem."""
    runs = policy["runs"]
    opening = f"The worst gap of {policy['name']} is"
    if len(runs) == 1:
        return f"{opening} {number(runs[0]['worst'])}%, on {runs[0]['worst_problem']}."
    gaps = [run["worst"] for run in runs]
    counts = Counter(run["worst_problem"] for run in runs).most_common()
    problems = ", ".join(f"{name} ({count} of {len(runs)} seeds)" for name, count in counts)
    return f"{opening} from {number(min(gaps))}% to {number(max(gaps))}%, on {problems}."


def add_suite_gaps(document: Document, suite: Data) -> None:
    """Add the table of each policy's median gaps on a suite, and a sentence on each one's worst."""
    if not suite["policies"]:
        document.paragraph(f"No policy has exact gaps on {suite['name']}.")
        return
    caption = (
        f"{suite['name']}: the exact gap on each problem, in percent; over several seeds, the median. Each "
        f"algorithm is trained once per seed, and each rule is made once, for {suite['training'][0]}."
    )
    document.add(
        _gap_table(suite, caption, [(policy["name"], _median_gaps(policy)) for policy in suite["policies"]])
    )
    document.paragraphs(
        [_worst_gap_sentence(policy) for policy in suite["policies"] if policy["kind"] != "reference"]
    )


def seed_tables(suite: Data) -> list[Table]:
    """Return a table for each algorithm, with each seed's gaps on the suite."""
    return [
        _gap_table(
            suite,
            f"Each run of {policy['name']} on {suite['name']}: the exact gap in percent.",
            [(f"seed {run['seed']}", run) for run in policy["runs"]],
        )
        for policy in suite["policies"]
        if policy["kind"] == "algorithm"
    ]
