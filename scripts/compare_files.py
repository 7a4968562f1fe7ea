"""The files of `compare --out`."""

from collections.abc import Mapping
from typing import Any

import numpy as np

import baselines
from baselines.comparison import Comparison
from baselines.regret import Losses
from baselines.results import Progress
from pt_gym.errors import TooLargeError
from pt_gym.problems import Problem

from .output import note, visible
from .plots import COLOURS, GREY, MARKERS, drawing, error_bars, log_scale, png
from .saving import csv_text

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
_SMALLEST_GAP = 1e-3


def contents(
    problem: Problem, table: Comparison, replayed: Comparison | None, progress: Progress
) -> dict[str, str | bytes]:
    sources = {"poisson": table} | ({"replay": replayed} if replayed else {})
    files: dict[str, str | bytes] = {
        "comparison.csv": _table_csv(table),
        "policies.png": _policies_plot(problem, table),
        "figures.csv": csv_text(
            {"arrivals": source, "policy": row.name, "figure": f.figure, "of": f.of, "mean": f.mean}
            | {"low": f.interval[0], "high": f.interval[1], "target": f.target}
            for source, own in sources.items()
            for row in own
            for f in row.figures
        ),
    }
    if replayed:
        files["replay.csv"] = _table_csv(replayed)
    curves = {name: getattr(policy, "history", ()) for name, policy in table.policies.items()}
    if curves := {name: curve for name, curve in curves.items() if curve and curve[0].gap is not None}:
        points = ({"policy": name, **point._asdict()} for name, curve in curves.items() for point in curve)
        files |= {"learning-curve.csv": csv_text(points), "learning-curve.png": _curve_plot(table, curves)}
    if losses := _losses(problem, table, progress):
        files |= {"losses.csv": _losses_csv(losses), "loss-by-occupancy.png": _losses_plot(table, losses)}
    return files


def _table_csv(table: Comparison) -> str:
    return csv_text(
        {"name": row.name, "value": row.value, "gap": row.gap, "mean": row.mean}
        | {"mean_low": row.interval[0], "mean_high": row.interval[1], "difference": row.difference}
        | {"difference_low": row.difference_interval[0], "difference_high": row.difference_interval[1]}
        | {"difference_is": "exact" if row.difference_is_exact else "simulated"}
        for row in table
    )


def _policies_plot(problem: Problem, table: Comparison) -> bytes:
    with drawing(8, 1.6 + 0.42 * len(table)) as figure:
        axes, places = figure.subplots(), np.arange(len(table))
        axes.barh(
            places,
            [row.mean for row in table],
            0.6,
            xerr=error_bars(table),
            color=COLOURS[5],
            label="simulated, 95% interval",
        )
        if exact := [(row.value, place) for place, row in enumerate(table) if row.value is not None]:
            axes.plot(*zip(*exact, strict=True), "D", color=COLOURS[1], markersize=5, label="exact")
        for bound in table.bounds:
            axes.axvline(bound.value, color=GREY, linestyle="--", label=f"{bound.method} upper bound")
        labels = [visible(row.name) + ("" if row.gap is None else f" (gap {row.gap:.3f}%)") for row in table]
        axes.set_yticks(places, labels)
        axes.invert_yaxis()
        axes.set(xlabel=table.criterion, title=visible(problem.name))
        figure.legend(loc="outside lower center", ncols=3)
        return png(figure)


def _curve_plot(table: Comparison, curves: Mapping[str, Any]) -> bytes:
    with drawing() as figure:
        axes = figure.subplots()
        for index, (name, curve) in enumerate(curves.items()):
            steps, gaps = zip(*curve, strict=True)
            axes.plot(
                steps, np.maximum(gaps, _SMALLEST_GAP), marker=MARKERS[index % 8], label=f" {visible(name)}"
            )
        references = [row for row in table if row.name not in curves and row.gap]
        for index, row in enumerate(references, len(curves)):
            gap = max(row.gap or 0, _SMALLEST_GAP)
            axes.axhline(
                gap,
                color=COLOURS[index % 8],
                linestyle=("--", ":", "-.")[index % 3],
                label=f" {visible(row.name)}",
            )
        log_scale(axes.yaxis)
        axes.xaxis.set_major_formatter("{x:,.0f}")
        axes.set(xlabel="training steps", ylabel=f"exact gap, % (drawn no lower than {_SMALLEST_GAP})")
        figure.legend(loc="outside right upper")
        return png(figure)


def _losses(problem: Problem, table: Comparison, progress: Progress) -> dict[str, Losses]:
    found = {}
    for place, row in enumerate(table):
        if row.value is not None and row.gap != 0:
            progress("Tracing the losses", place, len(table))
            try:
                found[row.name] = baselines.losses(table.policies[row.name], problem)
            except TooLargeError as error:
                note(error)
                break
    return found


def _words(state: Any) -> str:
    if state is None:
        return "fill"
    if hasattr(state, "_fields"):
        return "; ".join(
            f"{name} {[part.tolist() for part in parts]}" for name, parts in state._asdict().items()
        )
    return str(np.asarray(state).tolist())


def _losses_csv(losses: Mapping[str, Losses]) -> str:
    return csv_text(
        {"policy": name, "state": _words(each.state), "action": _words(each.admissions)}
        | {"optimal_action": _words(each.optimal), "visits": each.visits, "regret": each.regret}
        | {"loss": each.loss, "visits_are": "exact" if own.exact else "simulated"}
        for name, own in losses.items()
        for each in own.worst
    )


def _losses_plot(table: Comparison, losses: Mapping[str, Losses]) -> bytes:
    columns = min(len(losses), 3)
    rows = -(-len(losses) // columns)
    with drawing(1.5 + 3 * columns, 0.8 + 2.4 * rows) as figure:
        for place, (name, own) in enumerate(losses.items(), 1):
            axes = figure.add_subplot(rows, columns, place)
            axes.bar(range(len(own.by_occupancy)), own.by_occupancy)
            axes.locator_params(axis="x", integer=True)
            axes.set_title(f"{visible(name)}: {own.total:.3g} ({'exact' if own.exact else 'simulated'})")
        figure.supxlabel("patients in treatment when the choice is made", size=10)
        figure.supylabel(f"{table.criterion} lost", size=10)
        return png(figure)
