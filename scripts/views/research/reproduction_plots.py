"""The paper's figures, drawn from a reproduction's tables."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
from matplotlib.ticker import MaxNLocator

from baselines.admission.reproduction.grid import AGGREGATES, distinct_values, rows_where
from baselines.admission.reproduction.states import PENALTIES, Row
from baselines.admission.reproduction.verdicts import Tables
from baselines.core.plot_style import COLOURS, GREY, MARKERS, drawing, log_scale, png

AGGREGATE_NAMES = {"aggregate": "aggregate", "occupancy": "aggregate-occupancy"}
_MEASURE_LABELS = {
    "apd": "APD (%)",
    "map": "MAP (%)",
    "gap": "gap (%)",
    "other_map": "MAP, fill not best (%)",
}
_METHODS = (*AGGREGATE_NAMES.values(), "exact")  # a method has its index's colour and marker in every plot


def _column(rows: Sequence[Row], key: str) -> list[Any]:
    """Each row's value under `key`."""
    return [row[key] for row in rows]


def _series_style(index: int) -> dict[str, Any]:
    """Return the colour and marker of the series at this index."""
    return {"color": COLOURS[index], "marker": MARKERS[index], "markersize": 5}


def _add_legend(figure: Any, axes: Any, columns: int = 4) -> None:
    """Put one panel's legend above the whole figure."""
    figure.legend(*axes.get_legend_handles_labels(), loc="outside upper center", ncols=columns)


def _draw_heatmap(axes: Any, rows: Sequence[Row], across: str, value: str, digits: int) -> None:
    """Draw a heatmap of the column `value`, by state and by the column `across`, with each cell labelled."""
    states = distinct_values(rows, "state")
    columns = distinct_values(rows, across)
    cells = np.full((len(states), len(columns)), np.nan)
    for row in rows:
        cells[states.index(row["state"]), columns.index(row[across])] = row[value]
    image = axes.imshow(cells, aspect="auto")
    for (row_index, column_index), cell in np.ndenumerate(cells):
        if not np.isnan(cell):
            colour = "black" if image.norm(cell) > 0.55 else "white"
            text = f"{cell:z.{digits}f}" if cell else "0"
            axes.text(column_index, row_index, text, ha="center", va="center", color=colour, fontsize=9)
    axes.set_xticks(range(len(columns)), columns, fontsize=9)
    axes.set_yticks(range(len(states)), states)
    axes.grid(False)


def _plot_rewards(tables: Tables) -> bytes:
    """Draw Figure 3: the day's reward for each census and action of the example."""
    with drawing(8, 4) as figure:
        axes = figure.subplots()
        _draw_heatmap(axes, tables["figure_3"], "action", "reward", 0)
        axes.set(xlabel="action: admissions per category", ylabel="census", title="The day's reward")
        return png(figure)


def _plot_transitions(tables: Tables) -> bytes:
    """Draw Figure 4: the example's transition probabilities, ours beside the published ones."""
    with drawing(11, 4.4) as figure:
        panels = figure.subplots(1, 2, sharey=True)
        for axes, value, title in zip(panels, ("chance", "published"), ("pt-gym", "published"), strict=True):
            _draw_heatmap(axes, tables["figure_4"], "next", value, 2)
            axes.set(xlabel="next state", title=title)
        panels[0].set_ylabel("state after admissions")
        return png(figure)


def _draw_convergence(axes: Any, rows: Sequence[Row], label: str, index: int, **options: Any) -> None:
    """Draw one curve of a state's value against the sweeps of value iteration."""
    axes.plot(_column(rows, "sweep"), _column(rows, "value"), label=label, **_series_style(index) | options)
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.set_xlabel("sweep")


def _plot_example_convergence(tables: Tables) -> bytes:
    """Draw Figure 5: how each census's value converges in the example."""
    rows = tables["figure_5"]
    curves: dict[tuple[float, ...], list[str]] = {}  # equal curves would hide each other
    for state in distinct_values(rows, "state"):
        values = _column(rows_where(rows, state=state), "value")
        curves.setdefault(tuple(round(value, 6) for value in values), []).append(state)
    with drawing(9, 4) as figure:
        axes = figure.subplots()
        for index, states in enumerate(curves.values()):
            _draw_convergence(axes, rows_where(rows, state=states[0]), " ".join(states), index % len(COLOURS))
        axes.set_ylabel("value")
        figure.legend(loc="outside right center", title="census")
        return png(figure)


def _plot_selected_convergence(penalty: int, tables: Tables) -> bytes:
    """Draw Figures 17 to 19 for one penalty: how each method's value converges in the selected states."""
    rows = rows_where(tables["figures_17_19"], penalty=penalty)
    with drawing(10, 3.3) as figure:
        panels = figure.subplots(1, 3)
        for axes, state in zip(panels, distinct_values(rows, "state"), strict=True):
            selected = rows_where(rows, state=state)
            _draw_convergence(
                axes, rows_where(selected, method="exact"), "exact", 2, markersize=10, linewidth=4
            )
            for index, method in enumerate(AGGREGATE_NAMES.values()):
                _draw_convergence(
                    axes, rows_where(selected, method=method), method, index, markersize=4, linewidth=1.2
                )
            axes.axhline(selected[0]["optimal"], color=GREY, linestyle=":", label="optimal value")
            axes.set_title(state)
        panels[0].set_ylabel(f"value, penalty {penalty}")
        _add_legend(figure, panels[0])
        return png(figure)


def _draw_published_worst(axes: Any, tables: Tables, penalty: int, measure: str) -> None:
    """Draw a level line at the worst case that the paper states for this penalty and measure."""
    (row,) = rows_where(tables["worst_cases"], policy="aggregate", penalty=penalty, measure=measure)
    axes.axhline(row["published"], color=GREY, linestyle="--", label="published worst case")


def _plot_grid_measure(measure: str, tables: Tables) -> bytes:
    """Draw one measure of both aggregates against the number of categories, by capacity and penalty."""
    grid = tables["grid"]
    capacities = distinct_values(grid, "capacity")
    with drawing(10, 7) as figure:
        panels = figure.subplots(len(capacities), len(PENALTIES), sharex=True, sharey=True)
        for (row_index, column_index), axes in np.ndenumerate(panels):
            capacity = capacities[row_index]
            penalty = PENALTIES[column_index]
            rows = rows_where(grid, capacity=capacity, penalty=penalty)
            seeds = rows_where(tables["tie_seeds"], capacity=capacity, penalty=penalty)
            categories = _column(rows, "categories")
            for index, prefix in enumerate(AGGREGATES):
                column = f"{prefix}_{measure}"
                spread = np.array(
                    [_column(rows_where(seeds, categories=count), column) for count in categories]
                )
                low = spread.min(axis=1)
                high = spread.max(axis=1)
                axes.fill_between(categories, low, high, color=COLOURS[index], alpha=0.2, linewidth=0)
                axes.plot(
                    categories, _column(rows, column), label=AGGREGATE_NAMES[prefix], **_series_style(index)
                )
            if measure in ("apd", "map"):
                _draw_published_worst(axes, tables, penalty, measure)
            axes.set(title=f"capacity {capacity}, penalty {penalty}", xticks=categories)
            axes.set(xlabel="categories (K)", ylabel=_MEASURE_LABELS[measure])
            axes.label_outer()
        _add_legend(figure, panels[0, 0])
        return png(figure)


def _draw_boxes(axes: Any, groups: dict[Any, Sequence[Row]], measure: str) -> None:
    """Draw a pair of boxes of one measure, one per aggregate, for each group of rows."""
    for index, prefix in enumerate(AGGREGATES):
        line_style = {"color": COLOURS[index]}
        axes.boxplot(
            [_column(rows, f"{prefix}_{measure}") for rows in groups.values()],
            positions=np.arange(len(groups)) + 0.36 * (index - 0.5),
            widths=0.3,
            patch_artist=True,
            label=AGGREGATE_NAMES[prefix],
            boxprops={"facecolor": (COLOURS[index], 0.4), "edgecolor": COLOURS[index]},
            whiskerprops=line_style,
            capprops=line_style,
            medianprops={"color": "black"},
            flierprops={"marker": MARKERS[index], "markersize": 3, "markeredgecolor": COLOURS[index]},
        )
    axes.set_xticks(range(len(groups)), list(map(str, groups)))
    axes.grid(False, axis="x")


def _plot_boxes(tables: Tables) -> bytes:
    """Draw box plots of APD and MAP over the grid, by penalty, capacity and number of categories."""
    grid = tables["grid"]
    measures = ("apd", "map")
    keys = ("penalty", "capacity", "categories")
    with drawing(10, 6) as figure:
        panels = figure.subplots(2, 3, sharex="col", sharey="row", width_ratios=(1, 1, 1.7))
        for (row_index, column_index), axes in np.ndenumerate(panels):
            measure = measures[row_index]
            key = keys[column_index]
            _draw_boxes(
                axes,
                {value: rows_where(grid, **{key: value}) for value in distinct_values(grid, key)},
                measure,
            )
            axes.set(xlabel=key, ylabel=_MEASURE_LABELS[measure])
            axes.label_outer()
        _add_legend(figure, panels[0, 0])
        return png(figure)


def _plot_tie_seeds(tables: Tables) -> bytes:
    """Draw each tie seed's worst gap on the grid, by penalty, with a panel for each aggregate."""
    rows = tables["tie_seeds"]
    seeds = distinct_values(rows, "seed")
    with drawing(10, 3.6) as figure:
        for index, (axes, prefix) in enumerate(zip(figure.subplots(1, 2), AGGREGATES, strict=True)):
            for penalty in PENALTIES:
                selected = rows_where(rows, penalty=penalty)
                worst = [max(_column(rows_where(selected, seed=seed), f"{prefix}_gap")) for seed in seeds]
                positions = penalty + 0.5 * ((np.arange(len(seeds)) + 0.5) / len(seeds) - 0.5)
                axes.plot(positions, worst, linestyle="", label="one tie seed", **_series_style(index))
                first = "first" if prefix == "aggregate" else "occupancy_first"
                (row,) = rows_where(tables["worst_cases"], policy=first, penalty=penalty, measure="gap")
                axes.hlines(row["worst"], penalty - 0.35, penalty + 0.35, color="black", label="first ties")
            axes.set(
                title=AGGREGATE_NAMES[prefix], xticks=PENALTIES, xlabel="penalty", ylabel="worst gap (%)"
            )
            axes.set_ylim(0, 1.1 * axes.get_ylim()[1])
            handles, labels = axes.get_legend_handles_labels()
            axes.legend(handles[:2], labels[:2], loc="lower right")  # the other penalties repeat them
        return png(figure)


def _plot_times(tables: Tables) -> bytes:
    """Draw the seconds to set up and solve against the number of states, ours and the published ones."""
    rows = [*tables["grid"], *tables["table_9"]]
    our_columns = {"exact": ["exact_s"], "aggregate": ["aggregate_setup_s", "aggregate_solve_s"]}
    with drawing(9, 4.6) as figure:
        axes = figure.subplots()
        for method, columns in our_columns.items():
            style: dict[str, Any] = _series_style(_METHODS.index(method)) | {"linestyle": ""}
            published_columns = [f"published_{method}_{part}_s" for part in ("setup", "solve")]
            for timings, label, face in (
                (published_columns, f"{method}, published (other hardware)", "none"),
                (columns, f"{method}, pt-gym", style["color"]),
            ):
                timed = [row for row in rows if row[timings[0]] is not None]
                seconds = [sum(row[column] for column in timings) for row in timed]
                axes.plot(_column(timed, "states"), seconds, label=label, markerfacecolor=face, **style)
        log_scale(axes.xaxis)
        log_scale(axes.yaxis)
        axes.set(xlabel="states", ylabel="seconds to set up and solve")
        _add_legend(figure, axes, 2)
        return png(figure)


PLOTS: dict[str, Callable[[Tables], bytes]] = {
    "figure_3": _plot_rewards,
    "figure_4": _plot_transitions,
    "figure_5": _plot_example_convergence,
    **{f"grid_{measure}": partial(_plot_grid_measure, measure) for measure in _MEASURE_LABELS},
    "grid_box_plots": _plot_boxes,
    "tie_seeds": _plot_tie_seeds,
    **{f"figures_17_19_p{penalty}": partial(_plot_selected_convergence, penalty) for penalty in PENALTIES},
    "times": _plot_times,
}
