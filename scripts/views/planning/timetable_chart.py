"""A day's rooms and beam against the clock, as PNG in the shape of a page."""

import textwrap
from typing import Any

from baselines.core.plot_style import COLOURS, GREY, drawing, png
from pt_gym.booking.fields import format_clock
from pt_planner.facade import DayPlan

from ...render.value_text import escape_controls

_MAX_LABELLED_ROOMS = 6
_MAX_LABELS_IN_COLUMN = 80  # a session that is shorter than this part of the day has no room for a label


def _draw_sessions(axes: Any, day: DayPlan, rooms: list[str], day_length: int) -> None:
    """Draw each session in its room's column, with its time on the beam, and its label if that fits."""
    for session in day.sessions:
        column = rooms.index(session.room)
        colour = COLOURS[column % len(COLOURS)]
        length = session.leaves - session.enters
        beam_minutes = session.beam_off - session.beam_on
        axes.bar(
            column, length, 0.9, session.enters, color=colour, alpha=0.2, edgecolor="black", linewidth=0.6
        )
        axes.bar(column + 0.39, beam_minutes, 0.12, session.beam_on, color=colour)
        if day.beam_use is not None:
            axes.bar(len(rooms) - 0.25, beam_minutes, 0.3, session.beam_on, color=colour)
        if len(rooms) <= _MAX_LABELLED_ROOMS and length >= day_length / _MAX_LABELS_IN_COLUMN:
            label = escape_controls(f"{format_clock(session.enters)} {session.label}, {session.category}")
            middle = session.enters + length / 2
            axes.text(column - 0.43, middle, label[: 100 // len(rooms)], fontsize=7.5, va="center")


def day_chart(day: DayPlan) -> bytes:
    """A day as a PNG chart: time runs down, with a column for each room in use and one for a shared beam."""
    rooms = [room for room in day.rooms if room.sessions]
    first = min(room.opens for room in rooms)
    last = max(room.ends for room in rooms)
    with drawing(8, 9.5) as figure:
        axes = figure.subplots()
        _draw_sessions(axes, day, [room.name for room in rooms], last - first)
        for column, room in enumerate(rooms):
            if room.regular <= last:
                axes.hlines(room.regular, column - 0.5, column + 0.5, color=GREY, linestyle="--")

        columns: list[float] = list(range(len(rooms)))
        titles = [textwrap.fill(escape_controls(room.name), 60 // len(rooms) + 4) for room in rooms]
        right_edge = len(rooms) - 0.5
        if day.beam_use is not None:
            columns.append(len(rooms) - 0.25)
            titles.append("beam")
            right_edge += 0.5
        axes.set_xticks(columns, titles)
        hours_per_tick = 1 + (last - first) // (30 * 60)
        ticks = range(first // 60 * 60, last + 60, 60 * hours_per_tick)
        axes.set_yticks(ticks, map(format_clock, ticks))
        axes.set(ylim=(last + 5, first - 5), xlim=(-0.5, right_edge))
        axes.xaxis.tick_top()
        axes.grid(False, axis="x")
        return png(figure)
