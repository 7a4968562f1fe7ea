"""A comparison in full: a page, its plots, and tables for programs to read."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from agents import AgentComparison
from baselines.evaluation.comparison import Comparison
from baselines.explaining.losses import Losses
from pt_gym import BookingState, ClinicState

from ...render.document import Cell, Estimate, Files, Table, View

NAMES = (
    "report.html",
    "comparison.csv",
    "policies.png",
    "figures.csv",
    "learning-curve.csv",
    "learning-curve.png",
    "causes.csv",
    "losses.csv",
    "loss-by-occupancy.png",
    "replay.csv",
)


def files(result: AgentComparison, wants_figures: bool = False) -> Files:
    """Return the page, the CSV tables and the plots of a comparison, by file name."""
    from . import comparison_plots as plots  # Matplotlib is slow to import, and `NAMES` does not need it
    from .comparison_page import page

    table = result.table
    views: dict[str, View] = {
        "comparison.csv": _scores_table(table),
        "policies.png": plots.policy_bars(result.problem, table),
        "figures.csv": _figures_table(result),
    }
    if result.replayed:
        views["replay.csv"] = _scores_table(result.replayed)
    curves_plot = plots.learning_curves(table, result.curves) if result.curves else None
    if curves_plot:
        points = []
        for name, curve in result.curves.items():
            points += [{"policy": name, **point._asdict()} for point in curve]
        views["learning-curve.csv"] = Table.from_records(points)
        views["learning-curve.png"] = curves_plot
    if result.losses:
        views["losses.csv"] = _losses_table(result.losses)
        views["causes.csv"] = _causes_table(result.losses)
    if any(len(losses.by_occupancy) for losses in result.losses.values()):
        views["loss-by-occupancy.png"] = plots.losses_by_occupancy(table, result.losses)
    return {"report.html": page(result, curves_plot, wants_figures), **views}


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
            "gap_caveat": row.gap_caveat,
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


def _causes_table(losses: Mapping[str, Losses]) -> Table:
    """Return a row for each kind of mistake of each policy, with what it loses."""
    return Table.from_records(
        (
            {
                "policy": name,
                "category": cause.category,
                "mistake": cause.mistake,
                "loss": Estimate(cause.loss, cause.interval),
                "percent_of_gap": cause.percent,
                "loss_is": "exact" if policy_losses.exact else "simulated",
                "gap_caveat": policy_losses.gap_caveat,
            }
            for name, policy_losses in losses.items()
            for cause in policy_losses.causes
        ),
        header=["policy"],
    )


def _state_text(state: Any) -> str:
    """Return a state's numbers as text: a census as a list, and any other state as named fields."""
    if isinstance(state, BookingState):
        return "; ".join(f"{name} {np.asarray(value).tolist()}" for name, value in vars(state).items())
    if isinstance(state, ClinicState):
        fields = state._asdict()
        return "; ".join(f"{name} {[part.tolist() for part in parts]}" for name, parts in fields.items())
    return str(np.asarray(state).tolist())


def _action_text(numbers: tuple[int, ...] | None, state: Any) -> str:
    """Return a decision's numbers as a list. None is a refusal in a booking state, and otherwise a fill."""
    if numbers is None:
        return "refuse" if isinstance(state, BookingState) else "fill"
    return str(list(numbers))


def _losses_table(losses: Mapping[str, Losses]) -> Table:
    """Return a row for each of the states in which a policy loses most, with its action and the optimal."""
    return Table.from_records(
        {
            "policy": name,
            "state": _state_text(loss.state),
            "action": _action_text(loss.admissions, loss.state),
            "optimal_action": _action_text(loss.optimal, loss.state),
            "visits": loss.visits,
            "regret": loss.regret,
            "loss": loss.loss,
            "visits_are": "exact" if policy_losses.exact else "simulated",
            "state_in_words": loss.state_in_words,
            "action_in_words": loss.decision_in_words,
            "optimal_action_in_words": loss.optimal_in_words,
        }
        for name, policy_losses in losses.items()
        for loss in policy_losses.worst
    )
