"""Whether each of the paper's results matches ours, judged from the computed tables."""

from collections.abc import Iterable, Mapping, Sequence
from itertools import pairwise
from statistics import median
from typing import NamedTuple

from pt_gym.admission.paper_instances import published

from .grid import AGGREGATES, distinct_values, rows_where
from .states import TABLE_10_SIZE, Row, paper_notation

MATCHES = "matches"
DIFFERS = "differs"
NOT_COMPARABLE = "not comparable"
Tables = Mapping[str, Sequence[Row]]
_ROUNDING = 0.5  # most of the published worst cases are whole percentages


class Verdict(NamedTuple):
    """Whether one of the paper's results matches ours, with the evidence.

    Attributes:
        item: The figure, table or claim.
        verdict: "matches", "differs" or "not comparable".
        why: The evidence, in a sentence or two.

    Example:
        >>> from baselines.admission.reproduction import reproduce
        >>> reproduce(tie_seeds=1).verdicts[0].verdict  # doctest: +SKIP
        'matches'
    """

    item: str
    verdict: str
    why: str


class Tally(NamedTuple):
    """How many rows of a table match the published ones, out of how many."""

    matched: int
    total: int


def tally(rows: Sequence[Row]) -> Tally:
    """Count the rows of a table that match the published ones."""
    return Tally(len(rows_where(rows, matches=True)), len(rows))


def _verdict(item: str, holds: bool, why: str) -> Verdict:
    """The verdict "matches" if a result holds, and "differs" if not."""
    return Verdict(item, MATCHES if holds else DIFFERS, why)


def _format_range(values: Iterable[float], digits: int = 1) -> str:
    """The range of some values as "low to high", or as one number if both round alike."""
    ordered = sorted(values)
    return " to ".join(dict.fromkeys(f"{value:,.{digits}f}" for value in (ordered[0], ordered[-1])))


def _judge_states(rows: Sequence[Row]) -> Verdict:
    """The verdict on Figure 3: whether the example has the published states."""
    states = [*distinct_values(rows, "state"), "full"]
    same = states == [paper_notation(state) for state in published()["figure_4"]["order"]]
    return _verdict(
        "Figure 3: states and actions",
        same,
        f"The {len(states)} states are {'' if same else 'not '}the published ones, in their order. "
        f"The {len(rows)} state-action pairs are shown, but not checked against the figure.",
    )


def _judge_transitions(rows: Sequence[Row]) -> Verdict:
    """The verdict on Figure 4: whether the transition probabilities round to the published ones."""
    matched, total = tally(rows)
    why = f"{matched} of {total} probabilities round to the published ones."
    return _verdict("Figure 4: transition matrix", matched == total, why)


def _judge_convergence(item: str, rows: Sequence[Row]) -> Verdict:
    """The verdict on a convergence plot, which has no numbers to compare: how our sweeps end."""
    last = {(row.get("penalty"), row["state"]): row for row in rows}.values()
    error = max(abs(row["value"] - row["optimal"]) for row in last)
    sweeps = _format_range((row["sweep"] for row in last), 0)
    return Verdict(
        item,
        NOT_COMPARABLE,
        f"Published as a plot only. Our value iteration stops after {sweeps} "
        f"sweeps, within {max(error, 1e-12):.0e} of the one-pass solver.",
    )


def _judge_rankings(item: str, rows: Sequence[Row], cause: str = "") -> Verdict:
    """The verdict on a table of ranked actions. `cause` explains any misses that are not misprints."""
    matched, total = tally(rows)
    why = f"{matched} of {total} published actions have the value of their rank."
    misses = rows_where(rows, matches=False)
    if misses and all(row["repeated"] for row in misses):
        cause = "Each miss repeats an action of a better rank, so it is a misprint."
    return _verdict(item, not misses, f"{why} {cause}".strip() if misses else why)


def _judge_aggregate_rankings(rows: Sequence[Row]) -> Verdict:
    """The verdict on the aggregate half of Table 10, with the likely cause of its misses."""
    empty = rows_where(rows, state=paper_notation([0] * TABLE_10_SIZE[0]), rank=1)
    shortfall = max(row["value"] - row["value_of_published"] for row in empty)
    cause = ""
    if shortfall > 1 and len(distinct_values(empty, "published")) == 1:
        cause = (
            "The empty census is alone in its cluster, so equation 12 gives it its true reward. Yet the "
            f"paper lists one best action for it under all three penalties, worth up to {shortfall:.1f} less "
            "than ours."
        )
    return _judge_rankings("Table 10: aggregate actions", rows, cause)


def _judge_worst_cases(rows: Sequence[Row]) -> Verdict:
    """The verdict on Figures 6 to 16: whether the aggregate's worst APD and MAP are the published ones."""
    compared = [row for row in rows if row["published"] is not None]
    fitting = [
        policy
        for policy in distinct_values(compared, "policy")
        if all(
            abs(row["worst"] - row["published"]) <= _ROUNDING for row in rows_where(compared, policy=policy)
        )
    ]

    def by_penalty(measure: str, column: str) -> str:
        return ", ".join(
            f"{row[column]:.1f}" for row in rows_where(rows, policy="aggregate", measure=measure)
        )

    why = (
        f"Worst APD for penalties 1, 2, 3: {by_penalty('apd', 'worst')} (published "
        f"{by_penalty('apd', 'published')}). Worst MAP: {by_penalty('map', 'worst')} (published "
        f"{by_penalty('map', 'published')})."
    )
    if "aggregate" not in fitting:
        why += " The paper leaves open the discount, the fill reward, the overflow rule and APD's denominator"
        why += f"; the reading {fitting[0]!r} fits." if fitting else ", and none of our readings fits."
    return _verdict("Figures 6-16: APD and MAP", "aggregate" in fitting, why)


def _judge_trend_with_categories(rows: Sequence[Row]) -> Verdict:
    """The verdict on the claim that APD and MAP improve with the number of categories, K.

    It holds if both are better at the last K than at the first, and at most of the steps between.
    """

    def better(before: Row, after: Row) -> bool:
        return after["apd"] < before["apd"] and after["map"] > before["map"]

    first = rows[0]
    last = rows[-1]
    against = [f"{a['categories']} to {b['categories']}" for a, b in pairwise(rows) if not better(a, b)]
    exceptions = f" but {' and '.join(against)}" if against else ""
    return _verdict(
        "Claim: APD and MAP improve with K",
        better(first, last) and 2 * len(against) < len(rows) - 1,
        f"From K = {first['categories']} to {last['categories']}, mean APD goes from {first['apd']:.1f} to "
        f"{last['apd']:.1f} and mean MAP from {first['map']:.1f} to {last['map']:.1f}. Both improve at every "
        f"step{exceptions}. "
        f"The mean gap goes from {first['gap']:.1f}% to {last['gap']:.1f}%.",
    )


def _judge_fill_matches(rows: Sequence[Row]) -> Verdict:
    """The verdict on the claim that most of the aggregate's matches are in states where fill is best."""
    shares = [row["aggregate_fill_matches"] for row in rows]
    return _verdict(
        "Claim: most matches are where fill is best",
        min(shares) > 50,
        f"Such states are {_format_range(shares, 0)}% of an instance's matches. "
        "Over the other states, MAP is "
        f"{_format_range((row['aggregate_other_map'] for row in rows), 0)}%. "
        f"Always filling has a MAP of {_format_range((row['always_fill_map'] for row in rows), 0)}%.",
    )


def _judge_sizes(grid: Sequence[Row], large: Sequence[Row]) -> Verdict:
    """The verdict on the numbers of states in Tables 9 and 11."""
    rows = [*grid, *large]
    same = sum(row["states"] == row["published_states"] for row in rows)
    why = f"{same} of {len(rows)} instances have the published number of states."
    return _verdict("Tables 9 and 11: sizes", same == len(rows), why)


def _judge_times(large: Sequence[Row]) -> Verdict:
    """The verdict on the times in Tables 9 and 11, which are from other hardware."""
    solved = sum(row["published_exact_solve_s"] is not None for row in large)
    slowest = max(row[f"{name}_setup_s"] + row[f"{name}_solve_s"] for row in large for name in AGGREGATES)
    return Verdict(
        "Tables 9 and 11: times",
        NOT_COMPARABLE,
        f"The published times are from other hardware. We solve all {len(large)} large instances exactly, in "
        f"at most {max(row['exact_s'] for row in large):.2g} s; the paper solved {solved}. An aggregate "
        f"takes us at most {slowest:.2g} s; the paper's set-up took up to "
        f"{max(row['published_aggregate_setup_s'] for row in large) / 3600:.1f} hours.",
    )


def _judge_our_policies(grid: Sequence[Row], seeds: Sequence[Row]) -> list[Verdict]:
    """Remarks on two policies that the paper lacks: the aggregate split by occupancy, and myopic."""

    def worst(column: str, rows: Sequence[Row] = grid) -> float:
        return max(row[column] for row in rows)

    spread = [worst("occupancy_gap", rows_where(seeds, seed=seed)) for seed in distinct_values(seeds, "seed")]
    return [
        Verdict(
            "Ours: clusters split by occupancy",
            NOT_COMPARABLE,
            f"Its worst gap on the grid is {worst('occupancy_first_gap'):.2f}% with first ties, and "
            f"{_format_range(spread, 2)}% with random ties (median {median(spread):.2f}%, by seed). "
            f"The paper's clusters lose up to {worst('aggregate_gap'):.1f}%.",
        ),
        Verdict(
            "Ours: the myopic policy",
            NOT_COMPARABLE,
            f"Taking the best reward of the day loses at most {worst('myopic_gap'):.4f}% on the grid.",
        ),
    ]


def verdicts(tables: Tables) -> tuple[Verdict, ...]:
    """A verdict on each of the paper's results, in the paper's order, and then on our own policies."""
    return (
        _judge_states(tables["figure_3"]),
        _judge_transitions(tables["figure_4"]),
        _judge_convergence("Figure 5: convergence", tables["figure_5"]),
        _judge_rankings("Table 2: best actions", tables["table_2"]),
        _judge_worst_cases(tables["worst_cases"]),
        _judge_trend_with_categories(tables["by_categories"]),
        _judge_fill_matches(tables["grid"]),
        _judge_rankings("Table 10: exact actions", tables["table_10"]),
        _judge_aggregate_rankings(tables["table_10_aggregate"]),
        _judge_convergence("Figures 17-19: convergence", rows_where(tables["figures_17_19"], method="exact")),
        _judge_sizes(tables["grid"], tables["table_9"]),
        _judge_times(tables["table_9"]),
        *_judge_our_policies(tables["grid"], tables["tie_seeds"]),
    )
