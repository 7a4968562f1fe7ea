"""A comparison in full: tables for programs to read, and plots."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from agents import AgentComparison
from baselines.evaluation.comparison import Comparison
from baselines.evaluation.losses import Losses

from ...render.document import Cell, Estimate, Files, Table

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
    """Return the CSV tables and the plots of a comparison, by file name."""
    from . import comparison_plots as plots  # Matplotlib is slow to import, and `NAMES` does not need it

    table = result.table
    views: dict[str, Table | bytes] = {
        "comparison.csv": _scores_table(table),
        "policies.png": plots.policy_bars(result.problem, table),
        "figures.csv": _figures_table(result),
    }
    if result.replayed:
        views["replay.csv"] = _scores_table(result.replayed)
    if result.curves:
        points = []
        for name, curve in result.curves.items():
            points += [{"policy": name, **point._asdict()} for point in curve]
        views["learning-curve.csv"] = Table.from_records(points)
        views["learning-curve.png"] = plots.learning_curves(table, result.curves)
    if result.losses:
        views["losses.csv"] = _losses_table(result.losses)
        views["loss-by-occupancy.png"] = plots.losses_by_occupancy(table, result.losses)
    return views


def _scores_table(table: Comparison) -> Table:
    """Return a row per policy with its value, gap, simulated mean and difference from the best."""
    return Table.from_records(
        {
            "name": row.name,
            "value": row.value,
            "gap": row.gap,
            "mean": Estimate(row.mean, row.interval),
            "difference": Estimate(row.difference, row.difference_interval),
            "difference_is": "exact" if row.difference_is_exact else "simulated",
            "gap_low": row.gap_interval[0] if row.gap_interval else None,
            "gap_high": row.gap_interval[1] if row.gap_interval else None,
        }
        for row in table
    )


def _figures_table(result: AgentComparison) -> Table:
    """Return a row for each service figure of each policy, on Poisson referrals and on any replayed log."""
    tables = {"poisson": result.table}
    if result.replayed:
        tables["replay"] = result.replayed
    rows: list[list[Cell]] = []
    for arrivals, table in tables.items():
        for row in table:
            for figure in row.figures:
                numbers = [figure.mean, *figure.interval, figure.target]
                rows.append([arrivals, row.name, figure.figure, figure.of, *numbers, figure.key])
    return Table("", ["arrivals", "policy", "figure", "of", "mean", "low", "high", "target", "key"], rows)


def _state_or_action_text(counts: Any) -> str:
    """Return a state's or an action's counts as text: a list, named lists, or "fill" for None."""
    if counts is None:
        return "fill"
    if hasattr(counts, "_fields"):
        fields = counts._asdict()
        return "; ".join(f"{name} {[part.tolist() for part in parts]}" for name, parts in fields.items())
    return str(np.asarray(counts).tolist())


def _losses_table(losses: Mapping[str, Losses]) -> Table:
    """Return a row for each of the states in which a policy loses most, with its action and the optimal."""
    return Table.from_records(
        {
            "policy": name,
            "state": _state_or_action_text(loss.state),
            "action": _state_or_action_text(loss.admissions),
            "optimal_action": _state_or_action_text(loss.optimal),
            "visits": loss.visits,
            "regret": loss.regret,
            "loss": loss.loss,
            "visits_are": "exact" if policy_losses.exact else "simulated",
        }
        for name, policy_losses in losses.items()
        for loss in policy_losses.worst
    )
