"""Each room's minutes, day by day, as PNG."""

import textwrap
from collections import Counter

import numpy as np
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from pt_planner.facade import Outlook

from ...render.formats import visible
from ..plot_style import COLOURS, drawing, png

_BOOKED, _OVERTIME, _LATE, _CLOSED = COLOURS[5], COLOURS[4], "#b3261e", "#dddddd"
_MOST_WEEKS_NAMED = 13


def load(found: Outlook) -> bytes:
    parts, days = found.problem._lines, np.arange(len(found.dates))
    late = Counter((each.entry.room, each.entry.start) for each in found.late)
    weeks = [day for day in days if not day or found.dates[day].weekday() <= found.dates[day - 1].weekday()]
    weeks = weeks[:: 1 + len(weeks) // _MOST_WEEKS_NAMED]
    with drawing(10, 0.7 + (0.95 if len(parts) <= 20 else 0.6) * len(parts)) as figure:
        panels = figure.subplots(len(parts), sharex=True, squeeze=False)[:, 0]
        for line, (axes, part) in enumerate(zip(panels, parts, strict=True)):
            booked, regular = found.booked[line], found.regular[line]
            top, within = 1.3 * max(booked.max(), regular.max(), 1), np.minimum(booked, regular)
            edges = np.append(days, len(days)) - 0.5
            axes.stairs(top * (regular == 0), edges, fill=True, color=_CLOSED)
            axes.stairs(booked, edges, fill=True, color=_OVERTIME)
            axes.stairs(within, edges, fill=True, color=_BOOKED)
            axes.vlines(edges, 0, top, color="white", linewidth=0.8)
            axes.stairs(regular, edges, baseline=None, color="black", linewidth=1)
            for day in days:
                if count := late[line, found.dates[day]]:
                    axes.plot(day, 0.89 * top, "v", color=_LATE)
                    axes.annotate(
                        f"{count}" * (count > 1),
                        (day, 0.89 * top),
                        (4, -2),
                        textcoords="offset points",
                        color=_LATE,
                        fontsize=8,
                    )
            name = textwrap.fill(visible(part.name), 16, max_lines=3, placeholder="…")
            axes.set_ylabel(name, rotation=0, ha="right", va="center")
            axes.set(ylim=(0, top), xlim=(edges[0], edges[-1]), yticks=sorted({0, regular.max()}))
            axes.grid(False)
        panels[-1].set_xticks(weeks, [f"{found.dates[day].day} {found.dates[day]:%b}" for day in weeks])
        panels[0].tick_params(labeltop=len(parts) > 4)  # the last panel is then off the screen
        keys = {
            "booked": Patch(color=_BOOKED),
            "overtime": Patch(color=_OVERTIME),
            "regular minutes": Line2D([], [], color="black", linewidth=1),
            "closed": Patch(color=_CLOSED),
            "a late patient starts": Line2D([], [], color=_LATE, marker="v", linestyle=""),
        }
        figure.legend(list(keys.values()), list(keys), loc="outside upper center", ncols=len(keys))
        return png(figure)
