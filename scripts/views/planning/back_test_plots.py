"""A back-test's plots, as PNG."""

import math
import textwrap
from typing import Any

import numpy as np
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter

from baselines.core.plot_style import COLOURS, GREY, drawing, png
from pt_planner import BackTest

from ...render.value_text import escape_controls

_MOST_PANELS = 12


def _draw_series(axes: Any, dates: Any, real: Any, model: Any, naive: float, marker: str) -> None:
    """Draw the real and predicted series against dates, and the naive forecast as a level line."""
    axes.plot(dates, real, color="black", marker=marker, markersize=4, label="real")
    axes.plot(dates, model, color=COLOURS[0], marker="s" if marker else "", markersize=4, label="model")
    axes.axhline(naive, color=GREY, linestyle="--", label="naive")
    axes.set_ylim(0, 1.1 * np.nanmax([*real, *model, naive, 1]))
    locator = AutoDateLocator(minticks=3, maxticks=7)
    axes.xaxis.set_major_locator(locator)
    axes.xaxis.set_major_formatter(ConciseDateFormatter(locator))


def monthly_waits_plot(result: BackTest) -> bytes:
    """A PNG plot of the mean waits by month of referral, with a panel for each of the largest categories."""
    largest = sorted(result.categories, key=lambda category: -category.referrals)[:_MOST_PANELS]
    shown = [category for category in result.categories if category in largest]
    columns = min(len(shown), 2 if len(shown) == 4 else 3)
    rows = math.ceil(len(shown) / columns)
    with drawing(10, 0.5 + 2.4 * rows) as figure:
        panels = figure.subplots(rows, columns, squeeze=False).ravel()
        for axes, category in zip(panels, shown, strict=False):
            months = [prediction for prediction in result.months if prediction.name == category.name]
            calendar_months = np.array([prediction.month for prediction in months], "datetime64[M]")
            dates = calendar_months.astype("datetime64[D]")
            _draw_series(
                axes,
                dates,
                [prediction.real_wait for prediction in months],
                [prediction.model_wait for prediction in months],
                category.naive_wait,
                "o",
            )
            axes.set(title=textwrap.fill(escape_controls(category.name), 34), ylabel="calendar days")
        for axes in panels[len(shown) :]:
            axes.set_visible(False)
        figure.legend(*panels[0].get_legend_handles_labels(), loc="outside upper center", ncols=3)
        return png(figure)


def daily_load_plot(result: BackTest) -> bytes:
    """A PNG plot of the real, predicted and naive minutes of treatment on each open day."""
    with drawing(10, 3.2) as figure:
        axes = figure.subplots()
        daily = result.load
        _draw_series(axes, daily.dates, daily.real, daily.model, daily.naive, "")
        axes.set_ylabel("minutes a day")
        figure.legend(loc="outside upper center", ncols=3)
        return png(figure)
