"""Each room's minutes, day by day, as PNG."""

import textwrap
from collections import Counter

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from baselines.core.plot_style import COLOURS, drawing, png
from pt_planner.facade import Outlook

from ...render.value_text import escape_controls

_BOOKED = COLOURS[5]
_OVERTIME = COLOURS[4]
_LATE = "#b3261e"
_CLOSED = "#dddddd"

_MOST_WEEKS_NAMED = 13
_MOST_TALL_PANELS = 20
_MOST_PANELS_ON_SCREEN = 4
_HEADROOM = 1.3  # a panel's height over its tallest bar
_MARKER_HEIGHT = 0.89  # of a panel's


def load_plot(outlook: Outlook) -> bytes:
    """A plot with a panel for each facility, which shows its booked and regular minutes on each open day."""
    facilities = outlook.problem._facilities
    panel_inches = 0.95 if len(facilities) <= _MOST_TALL_PANELS else 0.6
    with drawing(10, 0.7 + panel_inches * len(facilities)) as figure:
        panels = figure.subplots(len(facilities), sharex=True, squeeze=False)[:, 0]
        for index, (axes, facility) in enumerate(zip(panels, facilities, strict=True)):
            _draw_panel(axes, outlook, index, facility.name)
        days = _days_to_label(outlook)
        panels[-1].set_xticks(days, [f"{outlook.dates[day].day} {outlook.dates[day]:%b}" for day in days])
        panels[0].tick_params(labeltop=len(facilities) > _MOST_PANELS_ON_SCREEN)
        _add_legend(figure)
        return png(figure)


def _days_to_label(outlook: Outlook) -> list[int]:
    """The first open day of each week, or of every few weeks if there are many."""
    weekdays = [day.weekday() for day in outlook.dates]
    week_starts = [day for day in range(len(weekdays)) if day == 0 or weekdays[day] <= weekdays[day - 1]]
    step = 1 + len(week_starts) // _MOST_WEEKS_NAMED
    return week_starts[::step]


def _draw_panel(axes: Axes, outlook: Outlook, facility: int, name: str) -> None:
    """Draw one facility's booked minutes, overtime, regular minutes, closed days and late starts."""
    booked = outlook.booked[facility]
    regular = outlook.regular[facility]
    top = _HEADROOM * max(booked.max(), regular.max(), 1)
    edges = np.arange(len(outlook.dates) + 1) - 0.5
    axes.stairs(np.where(regular == 0, top, 0), edges, fill=True, color=_CLOSED)
    axes.stairs(booked, edges, fill=True, color=_OVERTIME)
    axes.stairs(np.minimum(booked, regular), edges, fill=True, color=_BOOKED)
    axes.vlines(edges, 0, top, color="white", linewidth=0.8)
    axes.stairs(regular, edges, baseline=None, color="black", linewidth=1)
    _mark_late_starts(axes, outlook, facility, _MARKER_HEIGHT * top)
    label = textwrap.fill(escape_controls(name), 16, max_lines=3, placeholder="…")
    axes.set_ylabel(label, rotation=0, ha="right", va="center")
    axes.set(ylim=(0, top), xlim=(edges[0], edges[-1]), yticks=sorted({0, regular.max()}))
    axes.grid(False)


def _mark_late_starts(axes: Axes, outlook: Outlook, room: int, height: float) -> None:
    """Mark each day on which late patients start in a room, with their number if there are several."""
    name = outlook.problem._facilities[room].name
    late_starts = Counter(late.course.start for late in outlook.late if late.course.room == name)
    for day, when in enumerate(outlook.dates):
        count = late_starts[when]
        if count:
            axes.plot(day, height, "v", color=_LATE)
            text = str(count) if count > 1 else ""
            axes.annotate(text, (day, height), (4, -2), textcoords="offset points", color=_LATE, fontsize=8)


def _add_legend(figure: Figure) -> None:
    """Add a legend of the colours and marks above the panels."""
    handles = {
        "booked": Patch(color=_BOOKED),
        "overtime": Patch(color=_OVERTIME),
        "regular minutes": Line2D([], [], color="black", linewidth=1),
        "closed": Patch(color=_CLOSED),
        "a late patient starts": Line2D([], [], color=_LATE, marker="v", linestyle=""),
    }
    figure.legend(list(handles.values()), list(handles), loc="outside upper center", ncols=len(handles))
