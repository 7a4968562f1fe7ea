"""A study's figures, as PNG."""

import math
import textwrap
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from matplotlib.ticker import MaxNLocator

from baselines.core.plot_style import COLOURS, GREY, MARKERS, drawing, png
from baselines.core.toolkit import OPTIMAL

from ...render.value_text import escape_controls, plus_minus
from .study import Data, has_estimated_gaps, shared_basis

_DASHES = ("--", ":", "-.", (0, (6, 2, 1, 2, 1, 2)), (0, (9, 3)), (0, (1, 3)), (0, (3, 4)))
_MOST_ROWS = 60
_BAND_OPACITY = 0.18

Styles = Mapping[str, tuple[str, str]]


def styles_for(summary: Data) -> Styles:
    """Return a colour and a marker for each algorithm, to use in every figure."""
    names = dict.fromkeys(entry["name"] for problem in summary["problems"] for entry in problem["algorithms"])
    count = len(COLOURS) - 1  # the last one is too like the references' grey
    return {name: (COLOURS[index % count], MARKERS[index % len(MARKERS)]) for index, name in enumerate(names)}


def _wrapped_label(name: str) -> str:
    """Return a name wrapped and cut to fit an axis or a legend."""
    return textwrap.fill(escape_controls(name), 32, max_lines=2, placeholder="…")


def _set_gap_scale(
    axis: Any, gaps: Sequence[float], references: Sequence[float] = (), label: str = "exact gap"
) -> None:
    """Make an axis of gaps logarithmic, and linear below the least of `gaps`, since a gap can be 0."""
    least = min((gap for gap in gaps if gap > 0), default=1)
    linear_limit = 10.0 ** math.floor(math.log10(max(least, 0.001)))
    getattr(axis.axes, f"set_{axis.axis_name}scale")("symlog", linthresh=linear_limit, linscale=0.4)
    getattr(axis.axes, f"set_{axis.axis_name}lim")(
        -linear_limit / 4, 1.6 * max(*gaps, *references, linear_limit)
    )
    axis.set_major_formatter(lambda value, _: f"{value:g}")
    axis.set_label_text(f"{label}, % (lower is better)")


def _gap_series(entry: Data) -> Iterator[tuple[bool, list[Data]]]:
    """Yield an algorithm's exact and estimated learning curves, as (whether estimated, points).

    Without a curve, the final gap stands as a single point.
    """
    for is_estimate, prefix in ((False, ""), (True, "estimated_")):
        curve = entry[f"{prefix}curve"]
        final_gap = entry[f"{prefix}gap"]
        if curve:
            yield is_estimate, curve
        elif final_gap:
            yield is_estimate, [{"steps": entry["steps"], **final_gap}]


def _reference_gaps(problem: Data) -> Iterator[tuple[float, str, str]]:
    """Yield the exact or estimated gap, the name and the legend's label of each reference policy."""
    for entry in problem["references"]:
        name = entry["name"]
        if entry["gap"] is not None:
            yield entry["gap"], name, _wrapped_label(f"{name}, {entry['gap']:.3g}%")
        elif gap := entry["estimated_gap"]:
            yield (
                gap["mean"],
                name,
                f"{_wrapped_label(name)}, estimated\n{plus_minus(gap['mean'], gap['interval'], 1, '%')}",
            )


def _draw_gap_series(
    axes: Any, entry: Data, points: Sequence[Data], is_estimate: bool, style: tuple[str, str]
) -> tuple[Any, list[float]]:
    """Draw one learning curve with its intervals, or a level line for a fixed policy.

    Returns the line, for the legend, and all the gaps that were drawn, for the axis's range.
    """
    colour, marker = style
    steps = [point["steps"] for point in points]
    centres = [point["iqm"] for point in points]
    lows = []
    highs = []
    for point in points:
        low, high = point["interval"] or (point["iqm"], point["iqm"])
        lows.append(low)
        highs.append(high if math.isfinite(high) else point["iqm"])
    if entry["kind"] == "policy":
        line = axes.axhline(centres[0], color=colour)
        if is_estimate:
            axes.axhspan(lows[0], highs[0], color=colour, alpha=_BAND_OPACITY, linewidth=0)
    else:
        face = "white" if is_estimate else colour
        (line,) = axes.plot(steps, centres, color=colour, marker=marker, markersize=4, mfc=face, zorder=3)
        if len(points) > 1:
            axes.fill_between(steps, lows, highs, color=colour, alpha=_BAND_OPACITY, linewidth=0)
        else:
            axes.vlines(steps, lows, highs, color=colour)
    return line, [*lows, *centres, *highs]


def learning_curves(problem: Data, styles: Styles) -> bytes:
    """Draw each algorithm's gap against training steps on one problem, with a line for each reference."""
    with drawing(9, 4.4) as figure:
        axes = figure.subplots()
        lines = []
        labels = []
        gaps = []
        any_estimate = has_estimated_gaps(problem)
        for entry in problem["algorithms"]:
            for is_estimate, points in _gap_series(entry):
                line, drawn_gaps = _draw_gap_series(axes, entry, points, is_estimate, styles[entry["name"]])
                suffix = ", estimated" if is_estimate else ""
                lines.append(line)
                labels.append(_wrapped_label(entry["name"]) + suffix)
                gaps += drawn_gaps
                any_estimate |= is_estimate
        references = sorted(_reference_gaps(problem), key=lambda reference: -reference[0])
        for index, (gap, name, label) in enumerate(references):
            style: Any = "-" if name == OPTIMAL else _DASHES[index % len(_DASHES)]
            lines.append(axes.axhline(gap, color=GREY, linestyle=style, linewidth=1))
            labels.append(label)
        _set_gap_scale(
            axes.yaxis, gaps, [gap for gap, _, _ in references], "gap" if any_estimate else "exact gap"
        )
        axes.set(xlabel="training steps", title=_wrapped_label(problem["name"]))
        axes.set_xlim(left=0)
        axes.xaxis.set_major_locator(MaxNLocator(6, integer=True))
        axes.xaxis.set_major_formatter(lambda value, _: f"{value:,.0f}")
        figure.legend(lines, labels, loc="outside right upper", handlelength=3)
        return png(figure)


def _axes_with_rows(figure: Any, labels: Sequence[str]) -> Any:
    """Return new axes with a labelled row for each of `labels`, from the top down."""
    axes = figure.subplots()
    axes.set_yticks(range(len(labels)), labels)
    axes.set_ylim(len(labels) - 0.4, -0.6)
    axes.grid(False, axis="y")
    return axes


def _draw_estimate(
    axes: Any, row: float, centre: float, interval: Sequence[float] | None, style: Sequence[str]
) -> None:
    """Draw a marker at `centre` in one row, over a bar for its interval if it has one."""
    colour, marker = style
    if interval:
        axes.hlines(row, *interval, color=colour, linewidth=6, alpha=0.4)
    axes.plot(centre, row, color=colour, marker=marker)


def _figure_height(rows: int) -> float:
    """Return the height in inches of a figure with so many rows."""
    return 1.3 + 0.42 * rows


def _lead_and_interval(lead: Data, basis: str) -> tuple[float, Sequence[float]]:
    """Return a difference on this basis, and its interval, which is empty if the difference is exact."""
    if basis != "simulated" and lead["exact"] is not None:
        return lead["exact"], ()
    figure = lead["estimated"] if basis == "estimated" else lead
    return figure["mean"], figure["interval"]


def _reference_value(problem: Data, reference: Data, basis: str) -> float | None:
    """Return a reference policy's value on this basis: simulated, implied by its estimated gap, or exact."""
    if basis == "simulated":
        return reference["mean"]
    gap = reference["estimated_gap"]
    if basis == "estimated" and gap:
        return problem["optimum"] - gap["mean"] / 100 * abs(problem["optimum"])
    return reference["value"]


def _draw_reference_lines(axes: Any, problem: Data, basis: str) -> tuple[list[Any], list[str]]:
    """Draw upright lines for the best rule, at 0, for other references in range, and for bounds.

    Returns the lines and their names, for the legend.
    """
    rule = problem["best_rule"]
    values = {entry["name"]: _reference_value(problem, entry, basis) for entry in problem["references"]}
    rule_value = values.pop(rule)
    lines = [axes.axvline(0, color=GREY, linewidth=1.2)]
    left_edge = min(axes.get_xlim()[0], 0)
    offsets = {}
    # Against an optimum of 0 there is no estimated gap to place a rule by.
    if rule_value is not None:
        for name, value in values.items():
            if value is not None and value - rule_value > left_edge:
                offsets[name] = value - rule_value
        for method, bound in problem["bounds"].items():
            offsets[f"{method} bound"] = bound - rule_value
    for index, offset in enumerate(offsets.values()):
        dashes: Any = _DASHES[index % len(_DASHES)]
        lines.append(axes.axvline(offset, color=GREY, linestyle=dashes, linewidth=1))
    return lines, [rule, *offsets]


def differences(problem: Data, styles: Styles) -> bytes:
    """Draw each algorithm's lead over the best simple rule, with lines for other rules and bounds."""
    entries = problem["algorithms"][:_MOST_ROWS]
    rule = problem["best_rule"]
    basis = shared_basis([entry["differences"][rule] for entry in problem["algorithms"]])
    leads = [_lead_and_interval(entry["differences"][rule], basis) for entry in entries]
    with drawing(9, _figure_height(len(entries)) + 0.4) as figure:
        axes = _axes_with_rows(figure, [_wrapped_label(entry["name"]) for entry in entries])
        for row, entry in enumerate(entries):
            lead, interval = leads[row]
            style = styles[entry["name"]]
            finite_interval = [end if math.isfinite(end) else lead for end in interval]
            _draw_estimate(axes, row, lead, finite_interval, style)
            seed_leads = [_lead_and_interval(run["differences"][rule], basis)[0] for run in entry["runs"]]
            axes.plot(seed_leads, [row + 0.28] * len(seed_leads), "|", color=style[0])
        lines, names = _draw_reference_lines(axes, problem, basis)
        # Fix the limits, so that an interval with no end can run to the edge.
        edges = axes.set_xlim(axes.get_xlim())
        for row, entry in enumerate(entries):
            lead, interval = leads[row]
            colour, _ = styles[entry["name"]]
            for end, edge in zip(interval, edges, strict=False):
                if not math.isfinite(end):
                    axes.hlines(row, lead, edge, color=colour, linewidth=6, alpha=0.4)
        axes.set_xlabel(f"{basis} {problem['criterion']}, minus that of {rule} (higher is better)")
        axes.set_title(_wrapped_label(problem["name"]))
        figure.legend(lines, names, loc="outside right upper", handlelength=3)
        return png(figure)


def overall_gaps(group: Data, styles: Styles) -> bytes:
    """Draw each policy's IQM gap over a group of problems, with its interval, best first."""
    entries = sorted(group["algorithms"], key=lambda entry: entry["gap"]["iqm"])[:_MOST_ROWS]
    with drawing(9, _figure_height(len(entries)) - 0.3) as figure:
        axes = _axes_with_rows(figure, [_wrapped_label(entry["name"]) for entry in entries])
        gaps = []
        for row, entry in enumerate(entries):
            gap = entry["gap"]
            style = (GREY, "d") if entry["kind"] == "reference" else styles[entry["name"]]
            _draw_estimate(axes, row, gap["iqm"], gap["interval"], style)
            gaps += [gap["iqm"], *(gap["interval"] or ())]
        _set_gap_scale(axes.xaxis, gaps)
        return png(figure)


def improvements(pairs: Sequence[Data], styles: Styles) -> bytes:
    """Draw the probability that one algorithm beats another, with its interval, for each pair."""
    pairs = pairs[:_MOST_ROWS]
    with drawing(9, _figure_height(len(pairs)) - 0.3) as figure:
        axes = _axes_with_rows(figure, [_wrapped_label(pair["first"]) for pair in pairs])
        axes.secondary_yaxis("right").set_ticks(
            range(len(pairs)), [_wrapped_label(pair["second"]) for pair in pairs]
        )
        for row, pair in enumerate(pairs):
            _draw_estimate(axes, row, pair["probability"], pair["interval"], styles[pair["first"]])
        axes.axvline(0.5, color=GREY, linewidth=1)
        axes.set(xlim=(-0.03, 1.03), xlabel="probability that the one on the left beats the one on the right")
        return png(figure)
