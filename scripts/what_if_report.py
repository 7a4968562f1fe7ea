"""A what-if study as tables, plots, CSV and a report."""

import textwrap
from typing import Any

import numpy as np

from baselines.intervals import Estimate
from baselines.results import Figure
from baselines.sensitivity import Case, WhatIf

from .compare_tables import category_table, centre_table, heading
from .output import MISSING, number, plus_minus, visible
from .plots import COLOURS, MARKERS, drawing, error_bars, png
from .reports import Report
from .saving import csv_text

NAMES = ("report.html", "cases.csv", "figures.csv")
Table = tuple[str, list[str], list[list[str]]]


def _binds(case: Case) -> str:
    return ", ".join(case.binding) or "none"


def _gain(gain: Estimate) -> str:
    return f"{number(gain.mean, 3)} (exact)" if gain.interval[0] == gain.interval[1] else plus_minus(*gain)


def _flat(name: str, estimate: Estimate | None) -> dict[str, float | None]:
    mean, (low, high) = estimate or (None, (None, None))
    return {name: mean, f"{name}_low": low, f"{name}_high": high}


def _figure_rows(case: Case) -> list[dict[str, Any]]:
    differences = case.differences or [None] * len(case.simulation.figures)
    return [
        {"figure": each.figure, "of": each.of, **_flat("mean", Estimate(each.mean, each.interval))}
        | {"target": each.target, "versus": case.versus, **_flat("difference", difference)}
        for each, difference in zip(case.simulation.figures, differences, strict=True)
    ]


def _case_row(case: Case) -> dict[str, Any]:
    return (
        {"case": case.name, "costs": case.costs, "value": case.value}
        | _flat("mean", Estimate(case.simulation.mean, case.simulation.interval))
        | {"versus": case.versus, **_flat("reward_difference", case.reward_difference)}
    )


def as_document(study: WhatIf) -> dict[str, Any]:
    cases = [
        _case_row(case)
        | {
            "changes": case.changes,
            "binding": case.binding,
            "prices": case.prices,
            "figures": _figure_rows(case),
        }
        for case in study.cases
    ]
    return {"policy": study.policy, "criterion": study.criterion, "episodes": study.episodes, "cases": cases}


def _numbers(study: WhatIf) -> dict[str | None, str]:
    return {None: MISSING} | {case.name: str(place) for place, case in enumerate(study.cases, 1)}


def summary_tables(study: WhatIf) -> list[Table]:
    """Cases keep the order in which they were asked for. They are never sorted by reward."""
    numbers, first = _numbers(study), study.cases[0]
    header = ["case", "change", "costs", "exact", "simulated", "gain at the same costs", "binds"]
    rows = [
        [
            numbers[case.name],
            case.name,
            f"set {case.costs}",
            number(case.value, 3),
            plus_minus(case.simulation.mean, case.simulation.interval),
            f"{_gain(case.reward_difference)} on {numbers[case.versus]}"
            if case.reward_difference
            else MISSING,
            _binds(case),
        ]
        for case in study.cases
    ]
    shown = [
        place
        for place, name in enumerate(header)
        if (name != "binds" or first.prices)
        and (name != "exact" or any(c.value is not None for c in study.cases))
    ]
    figures = {numbers[case.name]: case.simulation.figures for case in study.cases}
    centre_header, centre_rows = centre_table(figures, "case")
    changes = [
        [
            f"{numbers[case.name]} less {numbers[case.versus]}",
            *(
                plus_minus(*change, 1)
                for change, f in zip(case.differences, case.simulation.figures, strict=True)
                if not f.per_category
            ),
        ]
        for case in study.cases[1:]
    ]
    title = f"{first.problem.name} under {study.policy}: {study.criterion}"
    return [
        (title, [header[place] for place in shown], [[row[place] for place in shown] for row in rows]),
        ("The centre (simulated)", centre_header, centre_rows),
        ("Paired differences (simulated)", ["cases", *centre_header[1:]], changes),
    ]


def _sweeps_penalty(study: WhatIf) -> bool:
    return len({tuple(category.penalty for category in case.problem.categories) for case in study.cases}) > 1


def remarks(study: WhatIf, retuned: bool) -> list[str]:
    policy = (
        "was solved or tuned anew for each case"
        if retuned
        else "is the same in every case, and was not retuned"
    )
    lines = [
        f"The policy {study.policy} {policy}. All cases ran on the same random numbers, for "
        f"{study.episodes:,} episodes; ± and [ ] are 95% intervals."
    ]
    if any(case.costs > 1 for case in study.cases):
        lines.append(
            "Rewards under different sets of costs do not compare. Judge those cases by their figures."
        )
    if study.policy == "reserve" and any(key.endswith("penalty") for key in study.cases[-1].changes):
        lines.append("The reserve rule does not watch the mix. --policy look-ahead or myopic does.")
    if study.cases[0].prices:
        lines.append(
            "A resource binds if it has no room for a waiting patient on a tenth of the days or more. "
            f"A year is {study.cases[0].problem.working_days_per_year} working days."  # type: ignore[union-attr]
        )
    return lines


def _labels(study: WhatIf) -> list[str]:
    return [textwrap.fill(visible(f"{place}. {case.name}"), 46) for place, case in enumerate(study.cases, 1)]


def _centre_plot(study: WhatIf) -> bytes:
    places = [place for place, each in enumerate(study.cases[0].simulation.figures) if not each.per_category][
        :12
    ]
    columns = min(len(places), 3)
    rows = -(-len(places) // columns)
    with drawing(11, rows * (1.1 + 0.34 * len(study.cases))) as figure:
        panels = figure.subplots(rows, columns, sharey=True, squeeze=False).ravel()
        for axes, place in zip(panels, places, strict=False):
            own = [case.simulation.figures[place] for case in study.cases]
            axes.errorbar([each.mean for each in own], range(len(own)), xerr=error_bars(own), fmt="o")
            axes.set_title(visible(heading(own[0])))
            axes.ticklabel_format(axis="x", useOffset=False)
            axes.locator_params(axis="x", nbins=4)
        for axes in panels[len(places) :]:
            axes.set_visible(False)
        panels[0].set_yticks(range(len(study.cases)), _labels(study))
        panels[0].set_ylim(len(study.cases) - 0.5, -0.5)
        return png(figure)


def _category_plot(study: WhatIf) -> bytes:
    own = [[each for each in case.simulation.figures if each.per_category] for case in study.cases]
    names = list(dict.fromkeys(each.figure for each in own[0]))
    categories = list(dict.fromkeys(each.of for each in own[0]))
    with drawing(11, 1.6 + 0.42 * len(study.cases) + 0.25 * (len(categories) // 4)) as figure:
        panels = figure.subplots(1, len(names), sharey=True)
        for axes, name in zip(panels, names, strict=True):
            for index, category in enumerate(categories):
                series = [each for case in own for each in case if (each.figure, each.of) == (name, category)]
                heights = np.arange(len(series)) + 0.5 * (index / len(categories) - 0.5)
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
            axes.set_title(textwrap.fill(name, 24))
        panels[0].set_yticks(range(len(study.cases)), _labels(study))
        panels[0].set_ylim(len(study.cases) - 0.5, -0.5)
        figure.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=4)
        return png(figure)


def _trade_off_plot(study: WhatIf) -> bytes:
    def find(word: str) -> list[Figure]:
        return [
            next(f for f in case.simulation.figures if word in f.figure and not f.of) for case in study.cases
        ]

    off_mix, fractions = find("target mix"), find("fractions")
    with drawing(8, 4.5) as figure:
        axes = figure.subplots()
        xs, ys = [each.mean for each in off_mix], [each.mean for each in fractions]
        axes.errorbar(xs, ys, error_bars(fractions), error_bars(off_mix), fmt="o")
        for place, point in enumerate(zip(xs, ys, strict=True), 1):
            axes.annotate(str(place), point, xytext=(6, 5 if place % 2 else -13), textcoords="offset points")
        axes.set(xlabel=off_mix[0].figure, ylabel=fractions[0].figure)
        return png(figure)


def contents(study: WhatIf, retuned: bool) -> dict[str, str | bytes]:
    report = Report(f"What if: {study.cases[0].problem.name}")
    report.bullets(remarks(study, retuned))
    for table in summary_tables(study):
        report.table(*table)
    report.figure("The centre in each case, simulated, with 95% intervals.", _centre_plot(study))
    if _sweeps_penalty(study):
        report.heading("Throughput against the mix")
        caption = (
            "Each point is a case, by its number. Off the target is the share of patients who would have "
            "to be of another category for the mix to be met."
        )
        report.figure(caption, _trade_off_plot(study))
    numbers = _numbers(study)
    header, rows = category_table(
        {numbers[case.name]: case.simulation.figures for case in study.cases}, "case"
    )
    if rows:
        report.heading("By category")
        report.paragraph(
            "Turning patients away shortens the wait, so read each wait with the share that started."
        )
        report.figure("Each category in each case, simulated, with 95% intervals.", _category_plot(study))
        report.table("Simulated", header, rows)
    cases = [
        _case_row(case)
        | ({"binds": _binds(case)} if case.prices else {})
        | {heading(each): each.mean for each in case.simulation.figures}
        for case in study.cases
    ]
    figures = [{"case": case.name, **row} for case in study.cases for row in _figure_rows(case)]
    return dict(zip(NAMES, (report.html(), csv_text(cases), csv_text(figures)), strict=True))
