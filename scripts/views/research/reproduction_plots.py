"""The paper's figures, drawn from a reproduction's tables."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
from matplotlib.ticker import MaxNLocator

from baselines.admission.reproduction.grid import AGGREGATES, distinct, where
from baselines.admission.reproduction.states import PENALTIES, Row
from baselines.admission.reproduction.verdicts import Tables

from ..plot_style import COLOURS, GREY, MARKERS, drawing, log_scale, png

NAMES = {"aggregate": "aggregate", "occupancy": "aggregate-occupancy"}
MEASURES = {"apd": "APD (%)", "map": "MAP (%)", "gap": "gap (%)", "other_map": "MAP, fill not best (%)"}
_METHODS = (*NAMES.values(), "exact")  # a method has its place's colour and marker in every plot


def _column(rows: Sequence[Row], key: str) -> list[Any]:
    return [row[key] for row in rows]


def _style(place: int) -> dict[str, Any]:
    return {"color": COLOURS[place], "marker": MARKERS[place], "markersize": 5}


def _legend(figure: Any, axes: Any, columns: int = 4) -> None:
    figure.legend(*axes.get_legend_handles_labels(), loc="outside upper center", ncols=columns)


def _matrix(axes: Any, rows: Sequence[Row], across: str, value: str, digits: int) -> None:
    """A cell for each state and each of `across`, coloured by its value and labelled with it."""
    states, columns = distinct(rows, "state"), distinct(rows, across)
    cells = np.full((len(states), len(columns)), np.nan)
    for row in rows:
        cells[states.index(row["state"]), columns.index(row[across])] = row[value]
    image = axes.imshow(cells, aspect="auto")
    for (down, along), cell in np.ndenumerate(cells):
        if not np.isnan(cell):
            colour = "black" if image.norm(cell) > 0.55 else "white"
            text = f"{cell:z.{digits}f}" if cell else "0"
            axes.text(along, down, text, ha="center", va="center", color=colour, fontsize=9)
    axes.set_xticks(range(len(columns)), columns, fontsize=9)
    axes.set_yticks(range(len(states)), states)
    axes.grid(False)


def _actions(tables: Tables) -> bytes:
    with drawing(8, 4) as figure:
        axes = figure.subplots()
        _matrix(axes, tables["figure_3"], "action", "reward", 0)
        axes.set(xlabel="action: admissions per category", ylabel="census", title="The day's reward")
        return png(figure)


def _transitions(tables: Tables) -> bytes:
    with drawing(11, 4.4) as figure:
        panels = figure.subplots(1, 2, sharey=True)
        for axes, value, title in zip(panels, ("chance", "published"), ("pt-gym", "published"), strict=True):
            _matrix(axes, tables["figure_4"], "next", value, 2)
            axes.set(xlabel="next state", title=title)
        panels[0].set_ylabel("state after admissions")
        return png(figure)


def _sweeps(axes: Any, rows: Sequence[Row], label: str, place: int, **options: Any) -> None:
    axes.plot(_column(rows, "sweep"), _column(rows, "value"), label=label, **_style(place) | options)
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.set_xlabel("sweep")


def _example_convergence(tables: Tables) -> bytes:
    rows = tables["figure_5"]
    curves: dict[tuple[float, ...], list[str]] = {}  # equal curves would hide each other
    for state in distinct(rows, "state"):
        values = _column(where(rows, state=state), "value")
        curves.setdefault(tuple(round(value, 6) for value in values), []).append(state)
    with drawing(9, 4) as figure:
        axes = figure.subplots()
        for place, states in enumerate(curves.values()):
            _sweeps(axes, where(rows, state=states[0]), " ".join(states), place % len(COLOURS))
        axes.set_ylabel("value")
        figure.legend(loc="outside right center", title="census")
        return png(figure)


def _selected_convergence(penalty: int, tables: Tables) -> bytes:
    rows = where(tables["figures_17_19"], penalty=penalty)
    with drawing(10, 3.3) as figure:
        panels = figure.subplots(1, 3)
        for axes, state in zip(panels, distinct(rows, "state"), strict=True):
            selected = where(rows, state=state)
            _sweeps(axes, where(selected, method="exact"), "exact", 2, markersize=10, linewidth=4)
            for place, method in enumerate(NAMES.values()):
                _sweeps(axes, where(selected, method=method), method, place, markersize=4, linewidth=1.2)
            axes.axhline(selected[0]["optimal"], color=GREY, linestyle=":", label="optimal value")
            axes.set_title(state)
        panels[0].set_ylabel(f"value, penalty {penalty}")
        _legend(figure, panels[0])
        return png(figure)


def _published_worst(axes: Any, tables: Tables, penalty: int, measure: str) -> None:
    (row,) = where(tables["worst_cases"], policy="aggregate", penalty=penalty, measure=measure)
    axes.axhline(row["published"], color=GREY, linestyle="--", label="published worst case")


def _over_grid(measure: str, tables: Tables) -> bytes:
    grid = tables["grid"]
    capacities = distinct(grid, "capacity")
    with drawing(10, 7) as figure:
        panels = figure.subplots(len(capacities), len(PENALTIES), sharex=True, sharey=True)
        for (down, along), axes in np.ndenumerate(panels):
            capacity, penalty = capacities[down], PENALTIES[along]
            rows = where(grid, capacity=capacity, penalty=penalty)
            seeds = where(tables["tie_seeds"], capacity=capacity, penalty=penalty)
            categories = _column(rows, "categories")
            for place, prefix in enumerate(AGGREGATES):
                column = f"{prefix}_{measure}"
                spread = np.array([_column(where(seeds, categories=count), column) for count in categories])
                low, high = spread.min(axis=1), spread.max(axis=1)
                axes.fill_between(categories, low, high, color=COLOURS[place], alpha=0.2, linewidth=0)
                axes.plot(categories, _column(rows, column), label=NAMES[prefix], **_style(place))
            if measure in ("apd", "map"):
                _published_worst(axes, tables, penalty, measure)
            axes.set(title=f"capacity {capacity}, penalty {penalty}", xticks=categories)
            axes.set(xlabel="categories (K)", ylabel=MEASURES[measure])
            axes.label_outer()
        _legend(figure, panels[0, 0])
        return png(figure)


def _boxes(axes: Any, groups: dict[Any, Sequence[Row]], measure: str) -> None:
    """A pair of boxes, one per aggregate, for each group of rows."""
    for place, prefix in enumerate(AGGREGATES):
        line = {"color": COLOURS[place]}
        axes.boxplot(
            [_column(rows, f"{prefix}_{measure}") for rows in groups.values()],
            positions=np.arange(len(groups)) + 0.36 * (place - 0.5),
            widths=0.3,
            patch_artist=True,
            label=NAMES[prefix],
            boxprops={"facecolor": (COLOURS[place], 0.4), "edgecolor": COLOURS[place]},
            whiskerprops=line,
            capprops=line,
            medianprops={"color": "black"},
            flierprops={"marker": MARKERS[place], "markersize": 3, "markeredgecolor": COLOURS[place]},
        )
    axes.set_xticks(range(len(groups)), list(map(str, groups)))
    axes.grid(False, axis="x")


def _box_plots(tables: Tables) -> bytes:
    grid, keys = tables["grid"], ("penalty", "capacity", "categories")
    with drawing(10, 6) as figure:
        panels = figure.subplots(2, 3, sharex="col", sharey="row", width_ratios=(1, 1, 1.7))
        for (down, along), axes in np.ndenumerate(panels):
            measure, key = ("apd", "map")[down], keys[along]
            _boxes(axes, {value: where(grid, **{key: value}) for value in distinct(grid, key)}, measure)
            axes.set(xlabel=key, ylabel=MEASURES[measure])
            axes.label_outer()
        _legend(figure, panels[0, 0])
        return png(figure)


def _tie_seeds(tables: Tables) -> bytes:
    rows = tables["tie_seeds"]
    seeds = distinct(rows, "seed")
    with drawing(10, 3.6) as figure:
        for place, (axes, prefix) in enumerate(zip(figure.subplots(1, 2), AGGREGATES, strict=True)):
            for penalty in PENALTIES:
                selected = where(rows, penalty=penalty)
                worst = [max(_column(where(selected, seed=seed), f"{prefix}_gap")) for seed in seeds]
                spots = penalty + 0.5 * ((np.arange(len(seeds)) + 0.5) / len(seeds) - 0.5)
                axes.plot(spots, worst, linestyle="", label="one tie seed", **_style(place))
                first = "first" if prefix == "aggregate" else "occupancy_first"
                (row,) = where(tables["worst_cases"], policy=first, penalty=penalty, measure="gap")
                axes.hlines(row["worst"], penalty - 0.35, penalty + 0.35, color="black", label="first ties")
            axes.set(title=NAMES[prefix], xticks=PENALTIES, xlabel="penalty", ylabel="worst gap (%)")
            axes.set_ylim(0, 1.1 * axes.get_ylim()[1])
            axes.legend(*(part[:2] for part in axes.get_legend_handles_labels()), loc="lower right")
        return png(figure)


def _times(tables: Tables) -> bytes:
    rows = [*tables["grid"], *tables["table_9"]]
    ours = {"exact": ["exact_s"], "aggregate": ["aggregate_setup_s", "aggregate_solve_s"]}
    with drawing(9, 4.6) as figure:
        axes = figure.subplots()
        for method, columns in ours.items():
            style: dict[str, Any] = _style(_METHODS.index(method)) | {"linestyle": ""}
            theirs = [f"published_{method}_{part}_s" for part in ("setup", "solve")]
            for timings, label, face in (
                (theirs, f"{method}, published (other hardware)", "none"),
                (columns, f"{method}, pt-gym", style["color"]),
            ):
                known = [row for row in rows if row[timings[0]] is not None]
                seconds = [sum(row[column] for column in timings) for row in known]
                axes.plot(_column(known, "states"), seconds, label=label, markerfacecolor=face, **style)
        log_scale(axes.xaxis)
        log_scale(axes.yaxis)
        axes.set(xlabel="states", ylabel="seconds to set up and solve")
        _legend(figure, axes, 2)
        return png(figure)


PLOTS: dict[str, Callable[[Tables], bytes]] = {
    "figure_3": _actions,
    "figure_4": _transitions,
    "figure_5": _example_convergence,
    **{f"grid_{measure}": partial(_over_grid, measure) for measure in MEASURES},
    "grid_box_plots": _box_plots,
    "tie_seeds": _tie_seeds,
    **{f"figures_17_19_p{penalty}": partial(_selected_convergence, penalty) for penalty in PENALTIES},
    "times": _times,
}
