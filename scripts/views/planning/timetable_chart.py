"""A day's rooms and beam against the clock, as PNG in the shape of a page."""

import textwrap

from pt_gym.booking.fields import clock
from pt_planner.facade import DayPlan

from ...render.formats import visible
from ..plot_style import COLOURS, GREY, drawing, png

_MOST_LABELLED = 6  # rooms


def chart(day: DayPlan) -> bytes:
    rooms = [room for room in day.rooms if room.sessions]
    places, shares_beam = {room.name: place for place, room in enumerate(rooms)}, day.beam_use is not None
    first, last = min(room.opens for room in rooms), max(room.ends for room in rooms)
    with drawing(8, 9.5) as figure:
        axes = figure.subplots()
        for session in day.sessions:
            place, length, beam = (
                places[session.room],
                session.leaves - session.enters,
                session.beam_off - session.beam_on,
            )
            colour = COLOURS[place % len(COLOURS)]
            axes.bar(
                place, length, 0.9, session.enters, color=colour, alpha=0.2, edgecolor="black", linewidth=0.6
            )
            axes.bar(place + 0.39, beam, 0.12, session.beam_on, color=colour)
            if shares_beam:
                axes.bar(len(rooms) - 0.25, beam, 0.3, session.beam_on, color=colour)
            if len(rooms) <= _MOST_LABELLED and length >= (last - first) / 80:
                words = visible(f"{clock(session.enters)} {session.label}, {session.category}")[
                    : 100 // len(rooms)
                ]
                axes.text(place - 0.43, session.enters + length / 2, words, fontsize=7.5, va="center")
        for place, room in enumerate(rooms):
            if room.regular <= last:
                axes.hlines(room.regular, place - 0.5, place + 0.5, color=GREY, linestyle="--")
        titles = [textwrap.fill(visible(room.name), 60 // len(rooms) + 4) for room in rooms] + [
            "beam"
        ] * shares_beam
        axes.set_xticks([*range(len(rooms)), len(rooms) - 0.25][: len(titles)], titles)
        hours = range(first // 60 * 60, last + 60, 60 * (1 + (last - first) // 1_800))
        axes.set_yticks(hours, map(clock, hours))
        axes.set(ylim=(last + 5, first - 5), xlim=(-0.5, len(rooms) - 0.5 * (not shares_beam)))
        axes.xaxis.tick_top()
        axes.grid(False, axis="x")
        return png(figure)
