"""A study's figures, as PNG."""

import math
import textwrap
from collections.abc import Mapping, Sequence
from typing import Any

from matplotlib.ticker import MaxNLocator

from baselines.toolkit import OPTIMAL

from .formats import visible
from .plot_style import COLOURS, GREY, MARKERS, drawing, png
from .study import Data

_DASHES = ("--", ":", "-.", (0, (6, 2, 1, 2, 1, 2)), (0, (9, 3)), (0, (1, 3)), (0, (3, 4)))
_MOST_ROWS = 60

Styles = Mapping[str, tuple[str, str]]


def styles_for(summary: Data) -> Styles:
    """A colour and a marker for each algorithm, the same in every figure."""
    names = dict.fromkeys(each["name"] for problem in summary["problems"] for each in problem["algorithms"])
    count = len(COLOURS) - 1  # the last one is too like the references' grey
    return {name: (COLOURS[at % count], MARKERS[at % len(MARKERS)]) for at, name in enumerate(names)}


def _label(name: str) -> str:
    return textwrap.fill(visible(name), 32, max_lines=2, placeholder="…")


def _gap_axis(axis: Any, gaps: Sequence[float], references: Sequence[float] = ()) -> None:
    """A logarithmic axis that turns linear below the least of `gaps`, since a gap can be 0."""
    least = max(min((gap for gap in gaps if gap > 0), default=1), 0.001)
    linear = 10.0 ** math.floor(math.log10(least))
    getattr(axis.axes, f"set_{axis.axis_name}scale")("symlog", linthresh=linear, linscale=0.4)
    getattr(axis.axes, f"set_{axis.axis_name}lim")(-linear / 4, 1.6 * max(*gaps, *references, linear))
    axis.set_major_formatter(lambda value, _: f"{value:g}")
    axis.set_label_text("exact gap, % (lower is better)")


def learning_curves(problem: Data, styles: Styles) -> bytes:
    with drawing(9, 4.4) as figure:
        axes = figure.subplots()
        lines, names, gaps = [], [], []
        for entry in problem["algorithms"]:
            colour, marker = styles[entry["name"]]
            if entry["gap"] is None:
                continue
            points = entry["curve"] or [{"steps": entry["steps"], **entry["gap"]}]
            steps, centres = ([point[key] for point in points] for key in ("steps", "iqm"))
            low, high = zip(*(point["interval"] or [point["iqm"]] * 2 for point in points), strict=True)
            if entry["kind"] == "policy":
                lines.append(axes.axhline(centres[0], color=colour))
            else:
                lines += axes.plot(steps, centres, color=colour, marker=marker, markersize=4, zorder=3)
                if len(points) > 1:
                    axes.fill_between(steps, low, high, color=colour, alpha=0.18, linewidth=0)
                else:
                    axes.vlines(steps, low, high, color=colour)
            names.append(entry["name"])
            gaps += [*low, *centres, *high]
        references = [each for each in problem["references"] if each["gap"] is not None]
        for at, each in enumerate(sorted(references, key=lambda each: -each["gap"])):
            style: Any = "-" if each["name"] == OPTIMAL else _DASHES[at % len(_DASHES)]
            lines.append(axes.axhline(each["gap"], color=GREY, linestyle=style, linewidth=1))
            names.append(f"{each['name']}, {each['gap']:.3g}%")
        _gap_axis(axes.yaxis, gaps, [each["gap"] for each in references])
        axes.set(xlabel="training steps", title=_label(problem["name"]))
        axes.set_xlim(left=0)
        axes.xaxis.set_major_locator(MaxNLocator(6, integer=True))
        axes.xaxis.set_major_formatter(lambda value, _: f"{value:,.0f}")
        figure.legend(lines, list(map(_label, names)), loc="outside right upper", handlelength=3)
        return png(figure)


def _rows(figure: Any, labels: Sequence[str]) -> Any:
    axes = figure.subplots()
    axes.set_yticks(range(len(labels)), labels)
    axes.set_ylim(len(labels) - 0.4, -0.6)
    axes.grid(False, axis="y")
    return axes


def _mark(
    axes: Any, row: float, centre: float, interval: Sequence[float] | None, style: Sequence[str]
) -> None:
    if interval:
        axes.hlines(row, *interval, color=style[0], linewidth=6, alpha=0.4)
    axes.plot(centre, row, color=style[0], marker=style[1])


def _height(rows: int) -> float:
    return 1.3 + 0.42 * rows


def has_exact_differences(problem: Data) -> bool:
    leads = [entry["differences"][problem["best_rule"]] for entry in problem["algorithms"]]
    return all(lead["exact"] is not None for lead in leads)


def differences(problem: Data, styles: Styles) -> bytes:
    """Each algorithm less the best simple rule, with the other rules and the bound where they fit."""
    entries, rule = problem["algorithms"][:_MOST_ROWS], problem["best_rule"]
    exact = has_exact_differences(problem)
    key, basis = ("exact", "exact") if exact else ("mean", "simulated")
    with drawing(9, _height(len(entries)) + 0.4) as figure:
        axes = _rows(figure, [_label(entry["name"]) for entry in entries])
        for row, entry in enumerate(entries):
            lead, style = entry["differences"][rule], styles[entry["name"]]
            ends = [end if math.isfinite(end) else lead["mean"] for end in lead["interval"]]
            _mark(axes, row, lead[key], None if exact else ends, style)
            seeds = [run["differences"][rule][key] for run in entry["runs"]]
            axes.plot(seeds, [row + 0.28] * len(seeds), "|", color=style[0])
        scores = {each["name"]: each["value" if exact else "mean"] for each in problem["references"]}
        means = {name: score for name, score in scores.items() if score is not None}
        lines, names = [axes.axvline(0, color=GREY, linewidth=1.2)], [rule]
        left = min(axes.get_xlim()[0], 0)
        others = {name: mean for name, mean in means.items() if name != rule and mean - means[rule] > left}
        others |= {f"{method} bound": value for method, value in problem["bounds"].items()}
        for at, (name, mean) in enumerate(others.items()):
            dashes: Any = _DASHES[at % len(_DASHES)]
            lines.append(axes.axvline(mean - means[rule], color=GREY, linestyle=dashes, linewidth=1))
            names.append(name)
        edges = axes.set_xlim(axes.get_xlim())
        for row, entry in enumerate(() if exact else entries):
            lead, colour = entry["differences"][rule], styles[entry["name"]][0]
            for end, edge in zip(lead["interval"], edges, strict=True):
                if not math.isfinite(end):
                    axes.hlines(row, lead["mean"], edge, color=colour, linewidth=6, alpha=0.4)
        axes.set_xlabel(f"{basis} {problem['criterion']}, minus that of {rule} (higher is better)")
        axes.set_title(_label(problem["name"]))
        figure.legend(lines, names, loc="outside right upper", handlelength=3)
        return png(figure)


def overall_gaps(group: Data, styles: Styles) -> bytes:
    entries = sorted(group["algorithms"], key=lambda each: each["gap"]["iqm"])[:_MOST_ROWS]
    with drawing(9, _height(len(entries)) - 0.3) as figure:
        axes = _rows(figure, [_label(entry["name"]) for entry in entries])
        gaps = []
        for row, entry in enumerate(entries):
            gap = entry["gap"]
            style = (GREY, "d") if entry["kind"] == "reference" else styles[entry["name"]]
            _mark(axes, row, gap["iqm"], gap["interval"], style)
            gaps += [gap["iqm"], *(gap["interval"] or ())]
        _gap_axis(axes.xaxis, gaps)
        return png(figure)


def improvements(pairs: Sequence[Data], styles: Styles) -> bytes:
    pairs = pairs[:_MOST_ROWS]
    with drawing(9, _height(len(pairs)) - 0.3) as figure:
        axes = _rows(figure, [_label(pair["first"]) for pair in pairs])
        axes.secondary_yaxis("right").set_ticks(range(len(pairs)), [_label(pair["second"]) for pair in pairs])
        for row, pair in enumerate(pairs):
            _mark(axes, row, pair["probability"], pair["interval"], styles[pair["first"]])
        axes.axvline(0.5, color=GREY, linewidth=1)
        axes.set(xlim=(-0.03, 1.03), xlabel="probability that the one on the left beats the one on the right")
        return png(figure)
