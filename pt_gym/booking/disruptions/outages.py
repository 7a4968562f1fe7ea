"""A day's outages. Each room and the beam is an alternating renewal process, with exponential lengths.

Their clocks run only in the centre's minutes, so an outage runs on into the next day that has any. Since
the lengths are memoryless, a state needs to hold only which machines are broken.
"""

from __future__ import annotations

import math

from pt_gym.core.random_streams import stream, uniform
from pt_gym.jit.compiling import inlined

from .episode import DATE_STREAMS, DISRUPTIONS, Episode, Scratch, day_of_year, random_stream
from .tables import BROKEN, WORKING

_BEAM_STREAM = -1  # so that a further room leaves the beam's outages as they are


@inlined
def _spell_minutes(episode: Episode, machine: int, is_broken: bool, source: int, number: int) -> float:
    """The length of one of a machine's spells of a day, broken or working. `number` counts them from 0."""
    mean = episode.disruptions.spells[machine, BROKEN if is_broken else WORKING]
    if mean == math.inf:
        return mean
    return -mean * math.log1p(-uniform(source, number))


@inlined
def _run_room(
    episode: Episode, day_stream: int, room: int, regular: int, limit: int
) -> tuple[int, int, bool]:
    """Run a room and the beam through the room's day, and leave the room as broken as it then is.

    Returns the minutes in which either was broken, the regular ones among them, and whether the beam is.
    """
    beam = len(episode.rules.overtime_cost)
    broken = episode.state[episode.layout.broken :]
    room_source = stream(day_stream, room, DISRUPTIONS)
    beam_source = stream(day_stream, _BEAM_STREAM, DISRUPTIONS)
    is_room_broken = broken[room] != 0
    is_beam_broken = broken[beam] != 0
    room_spells = 0
    beam_spells = 0
    room_changes_at = _spell_minutes(episode, room, is_room_broken, room_source, 0)
    beam_changes_at = _spell_minutes(episode, beam, is_beam_broken, beam_source, 0)

    lost = 0.0
    lost_regular = 0.0
    now = 0.0
    while True:
        until = min(room_changes_at, beam_changes_at, limit)
        if is_room_broken or is_beam_broken:
            lost += until - now
            lost_regular += min(until, regular) - min(now, regular)
        now = until
        if now == limit:
            break
        if now == room_changes_at:
            is_room_broken = not is_room_broken
            room_spells += 1
            room_changes_at += _spell_minutes(episode, room, is_room_broken, room_source, room_spells)
        else:
            is_beam_broken = not is_beam_broken
            beam_spells += 1
            beam_changes_at += _spell_minutes(episode, beam, is_beam_broken, beam_source, beam_spells)
    broken[room] = is_room_broken
    return round(lost), round(lost_regular), is_beam_broken


@inlined
def draw_outages(episode: Episode, scratch: Scratch, date: int) -> None:
    """Fill `scratch.lost` and `scratch.lost_regular` for a date. The beam's day is the longest room's."""
    disruptions = episode.disruptions
    rooms = len(episode.rules.overtime_cost)
    day = day_of_year(date)
    day_stream = random_stream(episode, DATE_STREAMS, date)
    longest_day = 0
    ends_broken = episode.state[episode.layout.broken + rooms] != 0
    for room in range(rooms):
        limit = disruptions.limits[room, day]
        lost, lost_regular, is_beam_broken = _run_room(
            episode, day_stream, room, disruptions.regular[room, day], limit
        )
        scratch.lost[room] = lost
        scratch.lost_regular[room] = lost_regular
        if limit > longest_day:
            longest_day = limit
            ends_broken = is_beam_broken
    episode.state[episode.layout.broken + rooms] = ends_broken
