"""A what-if's plots, as PNG."""

import math
import textwrap

import numpy as np

from baselines.core.plot_style import COLOURS, MARKERS, drawing, error_bars, png
from baselines.core.results import Figure
from pt_gym.core.figures import FRACTIONS, OFF_MIX, ON_TIME, OVER_PROLONGED_SHARE
from pt_planner import WhatIf
from pt_planner.facade import Case

from ...render.value_text import escape_controls

_MOST_COLUMNS = 4  # of panels; more are set in rows of one fewer
_CATEGORY_KEYS = (ON_TIME, "wait", OVER_PROLONGED_SHARE)


def _wrapped(text: str, width: int) -> str:
    """Text for a label, wrapped to a width and cut after three lines."""
    return textwrap.fill(escape_controls(text), width, max_lines=3, placeholder="…")


def _case_labels(study: WhatIf) -> list[str]:
    """Each case's number and name, wrapped for an axis or a legend."""
    return [_wrapped(f"{number}. {case.name}", 38) for number, case in enumerate(study.cases, 1)]


def centre_plot(study: WhatIf) -> bytes:
    """A PNG plot of the centre's headline figures: a panel for each figure, and a row for each case."""
    by_case = [{effect.figure.key: effect.figure for effect in case.centre_effects} for case in study.cases]
    nonzero_keys = [key for key in by_case[0] if any(key in row and row[key].mean for row in by_case)]
    keys = nonzero_keys or list(by_case[0])
    labels = _case_labels(study)
    lines = max(label.count("\n") for label in labels) + 1
    columns = len(keys) if len(keys) <= _MOST_COLUMNS else _MOST_COLUMNS - 1
    rows = math.ceil(len(keys) / columns)
    with drawing(9, rows * (1.1 + (0.14 + 0.17 * lines) * len(labels))) as figure:
        panels = figure.subplots(rows, columns, sharey=True, squeeze=False).ravel()
        for unused in panels[len(keys) :]:
            unused.remove()
        for axes, key in zip(panels, keys, strict=False):
            series = {position: row[key] for position, row in enumerate(by_case) if key in row}
            means = [point.mean for point in series.values()]
            axes.errorbar(means, list(series), xerr=error_bars(series.values()), fmt="o")
            axes.set_title(_wrapped(by_case[0][key].figure, 64 // max(columns, 2)))
            axes.ticklabel_format(axis="x", useOffset=False)
            axes.locator_params(axis="x", nbins=4)
        panels[0].set_yticks(range(len(labels)), labels)
        panels[0].set_ylim(len(labels) - 0.5, -0.5)
        return png(figure)


def _category_figures(case: Case) -> dict[tuple[str, str], Figure]:
    """A case's per-category figures, by the figure's key and the category's name."""
    return {(figure.key, figure.of): figure for figure in case.simulation.figures if figure.per_category}


def categories_plot(study: WhatIf) -> bytes:
    """A PNG plot of shares on time, waits and any prolongation: a row per category, a mark per case."""
    by_case = [_category_figures(case) for case in study.cases]
    titles = {key: shown.figure for (key, _), shown in by_case[0].items() if key in _CATEGORY_KEYS}
    names = list(dict.fromkeys(category for _, category in by_case[0]))
    labels = _case_labels(study)
    legend_height = 0.2 * sum(label.count("\n") + 1 for label in labels) / 2
    rows_height = min(max(0.1 * len(labels), 0.5) * len(names), 30)
    with drawing(9, 1.2 + legend_height + rows_height) as figure:
        panels = figure.subplots(1, len(titles), sharey=True, squeeze=False)[0]
        for axes, (key, title) in zip(panels, titles.items(), strict=True):
            for index, row in enumerate(by_case):
                series = [row[key, name] for name in names]
                offset = 0.7 * ((index + 0.5) / len(by_case) - 0.5)  # spreads the cases within a row
                colour_cycle, colour = divmod(index, len(COLOURS))  # a repeated colour gets another marker
                axes.errorbar(
                    [point.mean for point in series],
                    np.arange(len(names)) + offset,
                    xerr=error_bars(series),
                    label=labels[index],
                    fmt=MARKERS[(index + colour_cycle) % len(MARKERS)],
                    color=COLOURS[colour],
                    markersize=5,
                )
                for position, point in enumerate(series):
                    if point.target:
                        axes.vlines(point.target, position - 0.4, position + 0.4, color="black", zorder=1)
            axes.set_title(_wrapped(title, 30))
        panels[0].set_yticks(range(len(names)), [_wrapped(name, 28) for name in names])
        panels[0].set_ylim(len(names) - 0.5, -0.5)
        figure.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=2)
        return png(figure)


def _centre_figures(study: WhatIf, key: str) -> list[Figure]:
    """Each case's figure with this key, for the whole centre."""
    return [
        next(figure for figure in case.simulation.figures if figure.key == key and not figure.of)
        for case in study.cases
    ]


def trade_off_plot(study: WhatIf) -> bytes:
    """A PNG plot of each case's fractions given against its distance from the target mix."""
    off_mix = _centre_figures(study, OFF_MIX)
    fractions = _centre_figures(study, FRACTIONS)
    with drawing(8, 4.5) as figure:
        axes = figure.subplots()
        xs = [point.mean for point in off_mix]
        ys = [point.mean for point in fractions]
        axes.errorbar(xs, ys, error_bars(fractions), error_bars(off_mix), fmt="o")
        for number, point in enumerate(zip(xs, ys, strict=True), 1):
            axes.annotate(
                str(number), point, xytext=(6, 5 if number % 2 else -13), textcoords="offset points"
            )
        axes.set(xlabel=off_mix[0].figure, ylabel=fractions[0].figure)
        return png(figure)
