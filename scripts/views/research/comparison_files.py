"""A comparison in full: tables for programs to read, and plots."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from agents import AgentComparison
from baselines.evaluation.comparison import Comparison
from baselines.evaluation.losses import Losses

from ...render.document import Estimate, Files, Table

NAMES = (
    "comparison.csv",
    "policies.png",
    "figures.csv",
    "learning-curve.csv",
    "learning-curve.png",
    "losses.csv",
    "loss-by-occupancy.png",
    "replay.csv",
)


def files(result: AgentComparison) -> Files:
    from . import comparison_plots as plots  # Matplotlib is slow to import, and `NAMES` does not need it

    table = result.table
    views: dict[str, Table | bytes] = {
        "comparison.csv": _scores_table(table),
        "policies.png": plots.policies(result.problem, table),
        "figures.csv": _figures_table(result),
    }
    if result.replayed:
        views["replay.csv"] = _scores_table(result.replayed)
    if result.curves:
        views["learning-curve.csv"] = Table.from_records(
            {"policy": name, **point._asdict()} for name, curve in result.curves.items() for point in curve
        )
        views["learning-curve.png"] = plots.learning_curves(table, result.curves)
    if result.losses:
        views["losses.csv"] = _losses_table(result.losses)
        views["loss-by-occupancy.png"] = plots.losses_by_occupancy(table, result.losses)
    return views


def _scores_table(table: Comparison) -> Table:
    return Table.from_records(
        {
            "name": row.name,
            "value": row.value,
            "gap": row.gap,
            "mean": Estimate(row.mean, row.interval),
            "difference": Estimate(row.difference, row.difference_interval),
            "difference_is": "exact" if row.difference_is_exact else "simulated",
            "gap_low": row.gap_interval and row.gap_interval[0],
            "gap_high": row.gap_interval and row.gap_interval[1],
        }
        for row in table
    )


def _figures_table(result: AgentComparison) -> Table:
    return Table(
        "",
        ["arrivals", "policy", "figure", "of", "mean", "low", "high", "target", "key"],
        [
            [source, row.name, each.figure, each.of, each.mean, *each.interval, each.target, each.key]
            for source, table in {"poisson": result.table, "replay": result.replayed}.items()
            for row in table or ()
            for each in row.figures
        ],
    )


def _in_words(state: Any) -> str:
    if state is None:
        return "fill"
    if hasattr(state, "_fields"):
        return "; ".join(
            f"{name} {[part.tolist() for part in parts]}" for name, parts in state._asdict().items()
        )
    return str(np.asarray(state).tolist())


def _losses_table(losses: Mapping[str, Losses]) -> Table:
    return Table.from_records(
        {"policy": name, "state": _in_words(each.state), "action": _in_words(each.admissions)}
        | {"optimal_action": _in_words(each.optimal), "visits": each.visits, "regret": each.regret}
        | {"loss": each.loss, "visits_are": "exact" if traced.exact else "simulated"}
        for name, traced in losses.items()
        for each in traced.worst
    )
