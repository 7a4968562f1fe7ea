"""A study's figures, as PNG."""

import math
import textwrap
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from matplotlib.ticker import MaxNLocator

from baselines.core.toolkit import OPTIMAL

from ...render.formats import plus_minus, visible
from ..plot_style import COLOURS, GREY, MARKERS, drawing, png
from .study import Data, basis_of, is_estimated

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


def _gap_axis(
    axis: Any, gaps: Sequence[float], references: Sequence[float] = (), label: str = "exact gap"
) -> None:
    """A logarithmic axis that turns linear below the least of `gaps`, since a gap can be 0."""
    least = max(min((gap for gap in gaps if gap > 0), default=1), 0.001)
    linear = 10.0 ** math.floor(math.log10(least))
    getattr(axis.axes, f"set_{axis.axis_name}scale")("symlog", linthresh=linear, linscale=0.4)
    getattr(axis.axes, f"set_{axis.axis_name}lim")(-linear / 4, 1.6 * max(*gaps, *references, linear))
    axis.set_major_formatter(lambda value, _: f"{value:g}")
    axis.set_label_text(f"{label}, % (lower is better)")


def _gap_series(entry: Data) -> Iterator[tuple[bool, list[Data]]]:
    """An algorithm's exact points and its estimated ones, each with whether they are estimated."""
    for prefix in ("", "estimated_"):
        last = entry[f"{prefix}gap"]
        if points := entry[f"{prefix}curve"] or ([{"steps": entry["steps"], **last}] if last else []):
            yield bool(prefix), points


def _reference_gaps(problem: Data) -> Iterator[tuple[float, str, str]]:
    """Each one's gap, name and label."""
    for each in problem["references"]:
        name = each["name"]
        if each["gap"] is not None:
            yield each["gap"], name, _label(f"{name}, {each['gap']:.3g}%")
        elif gap := each["estimated_gap"]:
            yield (
                gap["mean"],
                name,
                f"{_label(name)}, estimated\n{plus_minus(gap['mean'], gap['interval'], 1, '%')}",
            )


def learning_curves(problem: Data, styles: Styles) -> bytes:
    series = [(entry, *each) for entry in problem["algorithms"] for each in _gap_series(entry)]
    with drawing(9, 4.4) as figure:
        axes = figure.subplots()
        lines, names, gaps = [], [], []
        for entry, estimated, points in series:
            colour, marker = styles[entry["name"]]
            steps, centres = ([point[key] for point in points] for key in ("steps", "iqm"))
            low, high = zip(*(point["interval"] or [point["iqm"]] * 2 for point in points), strict=True)
            high = tuple(end if math.isfinite(end) else at for end, at in zip(high, centres, strict=True))
            if entry["kind"] == "policy":
                lines.append(axes.axhline(centres[0], color=colour))
                if estimated:
                    axes.axhspan(low[0], high[0], color=colour, alpha=0.18, linewidth=0)
            else:
                face = "white" if estimated else colour
                lines += axes.plot(
                    steps, centres, color=colour, marker=marker, markersize=4, mfc=face, zorder=3
                )
                if len(points) > 1:
                    axes.fill_between(steps, low, high, color=colour, alpha=0.18, linewidth=0)
                else:
                    axes.vlines(steps, low, high, color=colour)
            names.append(_label(entry["name"]) + ", estimated" * estimated)
            gaps += [*low, *centres, *high]
        references = sorted(_reference_gaps(problem), key=lambda each: -each[0])
        for at, (gap, name, label) in enumerate(references):
            style: Any = "-" if name == OPTIMAL else _DASHES[at % len(_DASHES)]
            lines.append(axes.axhline(gap, color=GREY, linestyle=style, linewidth=1))
            names.append(label)
        exact = not is_estimated(problem) and not any(estimated for _, estimated, _ in series)
        _gap_axis(axes.yaxis, gaps, [gap for gap, _, _ in references], "exact gap" if exact else "gap")
        axes.set(xlabel="training steps", title=_label(problem["name"]))
        axes.set_xlim(left=0)
        axes.xaxis.set_major_locator(MaxNLocator(6, integer=True))
        axes.xaxis.set_major_formatter(lambda value, _: f"{value:,.0f}")
        figure.legend(lines, names, loc="outside right upper", handlelength=3)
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


def _lead(lead: Data, basis: str) -> tuple[float, Sequence[float]]:
    """A difference and its interval, which is empty if it is exact."""
    if basis != "simulated" and lead["exact"] is not None:
        return lead["exact"], ()
    figure = lead["estimated"] if basis == "estimated" else lead
    return figure["mean"], figure["interval"]


def _score(problem: Data, reference: Data, basis: str) -> float | None:
    if basis == "simulated":
        return reference["mean"]
    if basis == "estimated" and (gap := reference["estimated_gap"]):
        return problem["optimum"] - gap["mean"] / 100 * abs(problem["optimum"])
    return reference["value"]


def differences(problem: Data, styles: Styles) -> bytes:
    """Each algorithm less the best simple rule, with the other rules and the bound where they fit."""
    entries, rule = problem["algorithms"][:_MOST_ROWS], problem["best_rule"]
    basis = basis_of([entry["differences"][rule] for entry in problem["algorithms"]])
    leads = [_lead(entry["differences"][rule], basis) for entry in entries]
    with drawing(9, _height(len(entries)) + 0.4) as figure:
        axes = _rows(figure, [_label(entry["name"]) for entry in entries])
        for row, (entry, (lead, interval)) in enumerate(zip(entries, leads, strict=True)):
            style = styles[entry["name"]]
            _mark(axes, row, lead, [end if math.isfinite(end) else lead for end in interval], style)
            seeds = [_lead(run["differences"][rule], basis)[0] for run in entry["runs"]]
            axes.plot(seeds, [row + 0.28] * len(seeds), "|", color=style[0])
        scores = {each["name"]: _score(problem, each, basis) for each in problem["references"]}
        # Against an optimum of 0 there is no estimated gap to place a rule by.
        means = {
            name: score for name, score in scores.items() if score is not None and scores[rule] is not None
        }
        lines, names = [axes.axvline(0, color=GREY, linewidth=1.2)], [rule]
        left = min(axes.get_xlim()[0], 0)
        others = {name: mean for name, mean in means.items() if name != rule and mean - means[rule] > left}
        others |= {f"{method} bound": value for method, value in problem["bounds"].items()}
        for at, (name, mean) in enumerate(others.items()):
            dashes: Any = _DASHES[at % len(_DASHES)]
            lines.append(axes.axvline(mean - means[rule], color=GREY, linestyle=dashes, linewidth=1))
            names.append(name)
        edges = axes.set_xlim(axes.get_xlim())
        for row, (entry, (lead, interval)) in enumerate(zip(entries, leads, strict=True)):
            for end, edge in zip(interval, edges, strict=False):
                if not math.isfinite(end):
                    axes.hlines(row, lead, edge, color=styles[entry["name"]][0], linewidth=6, alpha=0.4)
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
