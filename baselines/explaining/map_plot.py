"""A policy map as a picture. Matplotlib is slow to import, so that waits until one is drawn."""

from __future__ import annotations

import textwrap
from typing import Any, NamedTuple

import numpy as np

from pt_gym.core.rendering import printable
from pt_gym.jit.compiling import Floats

_RARE_SHARE = 0.005  # of the visits; a cell with less is faded
_FADED_OPACITY = 0.25
_INCHES_PER_CELL = 0.42
_CHARACTERS_PER_INCH = 11


class MapAxis(NamedTuple):
    """One axis of a policy map: the quantity's name, and each cell's value or range of values."""

    name: str
    labels: tuple[str, ...]


class MapPanel(NamedTuple):
    """One policy in a map: its mean decision and its mean regret in each cell."""

    name: str
    decisions: Floats
    regrets: Floats


def draw_map(
    title: str,
    x: MapAxis,
    y: MapAxis,
    shares: Floats,
    panels: tuple[MapPanel, ...],
    missing_label: str,
    file_format: str,
) -> bytes:
    """Draw each policy's decisions, and then the regrets of the first and of any other that has some."""
    from baselines.core.plot_style import GREY, drawing, file_content

    with_regrets = [panels[0], *(panel for panel in panels[1:] if np.nansum(panel.regrets) > 0)]
    columns = len(panels) + len(with_regrets)
    width = columns * max(2.7, 0.4 + _INCHES_PER_CELL * len(x.labels)) + 0.7
    decisions = np.array([panel.decisions for panel in panels])
    decision_range = np.nanmin(decisions, initial=0), np.nanmax(decisions, initial=1)
    regrets = np.array([panel.regrets for panel in with_regrets])
    with drawing(width, 2.1 + _INCHES_PER_CELL * len(y.labels)) as figure:
        all_axes = figure.subplots(1, columns, sharey=True)
        for axes, panel in zip(all_axes, panels, strict=False):
            _draw_cells(axes, panel.decisions, shares, "Blues", decision_range, missing_label)
            axes.set_title(_short(panel.name))
        for axes, panel in zip(all_axes[len(panels) :], with_regrets, strict=True):
            _draw_cells(axes, panel.regrets, shares, "Oranges", (0, _top_of_scale(regrets, shares)), "")
            axes.set_title(f"regret of {_short(panel.name)}")
        has_long_labels = max(map(len, x.labels)) > 4
        for axes in all_axes:
            axes.set_xticks(range(len(x.labels)), x.labels, rotation=45 if has_long_labels else 0)
            axes.set_xlabel(_short(x.name, 40))
        all_axes[0].set_yticks(range(len(y.labels)), y.labels)
        all_axes[0].set_ylabel(textwrap.fill(_short(y.name, 40), 12 + 4 * len(y.labels)))
        line_length = int(_CHARACTERS_PER_INCH * width)
        figure.suptitle(textwrap.fill(printable(title), line_length), size=11)
        note = (
            "Regret is the mean value that a decision there gives up. "
            f"A faded cell has under {_RARE_SHARE:.1%} of the visits, and an empty cell is never visited."
        )
        figure.supxlabel(note, size=8, color=GREY)
        return file_content(figure, file_format)


def _top_of_scale(regrets: Floats, shares: Floats) -> float:
    """The regret with the darkest colour: the largest in a cell that is not rare, if any of those has one."""
    largest_usual = np.max(regrets, initial=0, where=shares >= _RARE_SHARE)
    if largest_usual > 0:
        return largest_usual
    largest = np.nanmax(regrets)
    return largest if largest > 0 else 1.0


def _short(name: str, length: int = 22) -> str:
    """A user's name as safe text, cut to a length that fits over a panel."""
    text = printable(name)
    return text if len(text) <= length else f"…{text[-length:]}"


def _draw_cells(
    axes: Any,
    values: Floats,
    shares: Floats,
    colours: str,
    value_range: tuple[float, float],
    missing_label: str,
) -> None:
    """Colour each cell that is met by its value, write the value in it, and fade the rare ones."""
    low, high = value_range
    opacities = np.where(shares >= _RARE_SHARE, 1.0, _FADED_OPACITY)
    # The scale starts a little below the least value, so that a cell that is met is never white.
    margin = (high - low) / 12
    axes.imshow(values, colours, vmin=low - margin, vmax=high, alpha=opacities, origin="lower", aspect="auto")
    axes.grid(False)
    axes.tick_params(length=0, labelsize=9)
    for row, column in zip(*np.nonzero(shares), strict=True):
        value = values[row, column]
        is_faded = opacities[row, column] < 1
        colour = "white" if value > low + 0.55 * (high - low) else "black"
        text = missing_label if np.isnan(value) else _cell_text(value, high)
        axes.text(
            column, row, text, ha="center", va="center", size=8, color="#8a8a8a" if is_faded else colour
        )


def _cell_text(value: float, largest: float) -> str:
    """A cell's value in few characters, to two digits unless it is far below the panel's `largest`."""
    size = max(abs(value), largest / 10)  # a value far below the largest needs fewer of its own digits
    decimals = int(np.clip(1 - np.floor(np.log10(size)), 0, 4))
    text = f"{value:.{decimals}f}"
    return text.rstrip("0").rstrip(".") if decimals else text
