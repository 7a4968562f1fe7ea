"""A what-if's plots, as PNG."""

import textwrap

import numpy as np

from baselines.results import Figure
from baselines.sensitivity import WhatIf
from pt_gym.figures import FRACTIONS, OFF_MIX

from .figures import heading
from .formats import visible
from .plot_style import COLOURS, MARKERS, drawing, error_bars, png

_MOST_PANELS = 12


def _labels(study: WhatIf) -> list[str]:
    return [textwrap.fill(visible(f"{place}. {case.name}"), 46) for place, case in enumerate(study.cases, 1)]


def centre(study: WhatIf) -> bytes:
    figures = study.cases[0].simulation.figures
    places = [place for place, each in enumerate(figures) if not each.per_category][:_MOST_PANELS]
    columns = min(len(places), 3)
    rows = -(-len(places) // columns)
    with drawing(11, rows * (1.1 + 0.34 * len(study.cases))) as figure:
        panels = figure.subplots(rows, columns, sharey=True, squeeze=False).ravel()
        for axes, place in zip(panels, places, strict=False):
            series = [case.simulation.figures[place] for case in study.cases]
            axes.errorbar(
                [each.mean for each in series], range(len(series)), xerr=error_bars(series), fmt="o"
            )
            axes.set_title(visible(heading(series[0])))
            axes.ticklabel_format(axis="x", useOffset=False)
            axes.locator_params(axis="x", nbins=4)
        for axes in panels[len(places) :]:
            axes.set_visible(False)
        panels[0].set_yticks(range(len(study.cases)), _labels(study))
        panels[0].set_ylim(len(study.cases) - 0.5, -0.5)
        return png(figure)


def categories(study: WhatIf) -> bytes:
    by_case = [[each for each in case.simulation.figures if each.per_category] for case in study.cases]
    titles = {each.key: each.figure for each in by_case[0]}
    names = list(dict.fromkeys(each.of for each in by_case[0]))
    with drawing(11, 1.6 + 0.42 * len(study.cases) + 0.25 * (len(names) // 4)) as figure:
        panels = figure.subplots(1, len(titles), sharey=True, squeeze=False)[0]
        for axes, (key, title) in zip(panels, titles.items(), strict=True):
            for index, category in enumerate(names):
                series = [each for case in by_case for each in case if (each.key, each.of) == (key, category)]
                heights = np.arange(len(series)) + 0.5 * (index / len(names) - 0.5)
                style = {
                    "fmt": MARKERS[(index + index // 8) % 8],
                    "color": COLOURS[index % 8],
                    "markersize": 5,
                }
                axes.errorbar(
                    [each.mean for each in series],
                    heights,
                    xerr=error_bars(series),
                    label=f" {visible(category)}",
                    **style,
                )
            axes.set_title(textwrap.fill(title, 24))
        panels[0].set_yticks(range(len(study.cases)), _labels(study))
        panels[0].set_ylim(len(study.cases) - 0.5, -0.5)
        figure.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=4)
        return png(figure)


def trade_off(study: WhatIf) -> bytes:
    def find(key: str) -> list[Figure]:
        return [next(f for f in case.simulation.figures if f.key == key and not f.of) for case in study.cases]

    off_mix, fractions = find(OFF_MIX), find(FRACTIONS)
    with drawing(8, 4.5) as figure:
        axes = figure.subplots()
        xs, ys = [each.mean for each in off_mix], [each.mean for each in fractions]
        axes.errorbar(xs, ys, error_bars(fractions), error_bars(off_mix), fmt="o")
        for place, point in enumerate(zip(xs, ys, strict=True), 1):
            axes.annotate(str(place), point, xytext=(6, 5 if place % 2 else -13), textcoords="offset points")
        axes.set(xlabel=off_mix[0].figure, ylabel=fractions[0].figure)
        return png(figure)
