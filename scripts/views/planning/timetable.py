"""A timetable: its summary, its printable page and its files."""

import re
import sys
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from typing import Any

import numpy as np

from pt_gym.booking.fields import clock
from pt_gym.common.argument_checks import counted
from pt_gym.tables.writing import Rows, csv_bytes, workbook
from pt_planner import Timetable
from pt_planner.facade import DayPlan

from ...render.document import Block, Bullets, Cell, Document, Files, Heading, Paragraph, Space, Table
from ...render.formats import visible

_TIMES = ("enters", "beam_on", "beam_off", "leaves")
_COLUMNS = ("label", "room", *_TIMES, "date", "category", "fraction", "moved")
_IN_EXCEL = {"fraction": "session of the day", "moved": "minutes moved from the timetable before"}
_NEAR = 30  # minutes
_WINDOWS_DEVICES = re.compile(r"con|prn|aux|nul|(com|lpt)\d", re.IGNORECASE)  # no file may have these names


def _stem(room: str) -> str:
    """A room's name as the start of a file's name."""
    stem = re.sub(r"[^\w-]+", "-", room).strip("-")[:50] or "room"
    is_device = sys.platform == "win32" and _WINDOWS_DEVICES.fullmatch(stem)
    return f"room-{stem}" if is_device else stem


def calendar_names(rooms: Sequence[str]) -> dict[str, str]:
    """The name of each room's calendar file. All are numbered if two would be the same."""
    stems = [_stem(room) for room in rooms]
    if len({stem.casefold() for stem in stems}) < len(stems):
        stems = [f"{place}-{stem}" for place, stem in enumerate(stems, 1)]
    return {room: f"{stem}.ics" for room, stem in zip(rooms, stems, strict=True)}


def could_be_calendar_name(name: str, room: str) -> bool:
    """Whether `calendar_names` could give a room this file, which a user's copy of one would not have."""
    return bool(re.fullmatch(rf"(\d+-)?{re.escape(_stem(room))}\.ics", name))


def names(rooms: Sequence[str]) -> list[str]:
    return ["timetable.html", "sessions.csv", "sessions.xlsx", *calendar_names(rooms).values()]


def _records(day: DayPlan) -> list[dict[str, Any]]:
    rows = [asdict(session) for session in day.sessions]
    return [{key: clock(row[key]) if key in _TIMES else row[key] for key in _COLUMNS} for row in rows]


def as_json(result: Timetable) -> dict[str, Any]:
    days: list[dict[str, Any]] = [
        asdict(day) | {"sessions": _records(day), "gap": day.gap} for day in result.days
    ]
    for room in (room for day in days for room in day["rooms"]):
        room |= {key: clock(room[key]) for key in ("opens", "regular", "ends")}
    return {"days": days, "warnings": result.warnings, "notes": result.notes}


def _verdict(day: DayPlan) -> str:
    left_out = f"Booked and NOT TREATED: {len(day.untreated):,}. " if day.untreated else ""
    if day.breaches:
        return f"{left_out}The best timetable found does NOT keep every rule:"
    return f"{left_out}The others' timetable keeps every rule." if left_out else "It keeps every rule."


def _about(day: DayPlan) -> list[Block]:
    count = counted(len(day.sessions), "session")
    blocks: list[Block] = [Heading(f"{day.date:%A} {day.date}: {count}"), Paragraph(_verdict(day))]
    blocks += [Bullets([breach.message for breach in day.breaches])] if day.breaches else []
    rooms: list[list[Cell]] = [
        [
            room.name,
            room.sessions,
            room.booked,
            clock(room.opens),
            clock(room.ends) if room.sessions else "",
            room.overtime,
        ]
        for room in day.rooms
    ]
    blocks += [Space(), Table("Rooms", ["room", "sessions", "minutes", "opens", "ends", "overtime"], rooms)]
    beam = "" if day.beam_use is None else f" The beam is on for {day.beam_use:.0f}% of the day."
    lines = [
        f"From opening to their last sessions' ends, the rooms take {day.minutes:,} minutes with the gaps. "
        f"That is {day.gap:.1f}% above a proven bound: no timetable takes under {day.bound:,}.{beam}"
    ]
    if moves := [abs(each.moved) for each in day.sessions if each.moved is not None]:
        lines.append(
            f"Against the timetable before, sessions moved by a median of {np.median(moves):.0f} minutes "
            f"and at most {max(moves)}; {np.mean(np.array(moves) <= _NEAR):.0%} stayed within {_NEAR}."
        )
    return [*blocks, *map(Paragraph, (*lines, *day.notes)), Space()]


def _warnings(result: Timetable) -> list[Block]:
    return [Paragraph(f"CHECK: {warning}") for warning in result.warnings]


def _lists(day: DayPlan) -> list[Table]:
    header = ["enters", "label", "category", "beam on", "beam off", "leaves"]
    return [
        Table(
            f"{room.name}, {day.date}",
            header,
            [
                [row[key.replace(" ", "_")] for key in header]
                for row in _records(day)
                if row["room"] == room.name
            ],
        )
        for room in day.rooms
        if room.sessions
    ]


def summary(result: Timetable) -> Document:
    """One day comes with its sessions."""
    document = Document("Timetable", [block for day in result.days if day.sessions for block in _about(day)])
    document.blocks[:0] = _warnings(result)
    if len(result.days) == 1:
        document.add(*_lists(result.days[0]))
    document.paragraphs(result.notes)
    return document


def page(result: Timetable) -> Document:
    from .timetable_chart import chart

    document = Document("Timetable", _warnings(result))
    for day in (each for each in result.days if each.sessions):
        document.add(*_about(day))
        document.plot(
            f"The rooms and the beam on {day.date}. The dark part of a session is on the beam, and overtime "
            "begins at the dashed line.",
            chart(day),
        )
        document.add(*_lists(day))
    document.paragraphs(result.notes)
    return document


def files(result: Timetable, earlier: Mapping[str, bytes] | None = None) -> Files:
    """`earlier` has the calendars to update: by room, or by file name where the room has gone."""
    sessions = Table.from_records((row for day in result.days for row in _records(day)), _COLUMNS)
    rows = [[visible(cell) if isinstance(cell, str) else cell for cell in row] for row in sessions.rows]
    sheets: dict[str, Rows] = {}
    breaches = [f"{day.date}: {breach.message}" for day in result.days for breach in day.breaches]
    if checks := [*result.warnings, *breaches]:
        sheets["Check first"] = [["check"], *([visible(each)] for each in checks)]
    sheets["Sessions"] = [[_IN_EXCEL.get(key, key) for key in _COLUMNS], *rows]
    file_names = calendar_names([room.name for room in result.days[0].rooms])
    calendars = {file_names.get(key, key): content for key, content in result.calendars(earlier).items()}
    return {
        "timetable.html": page(result),
        "sessions.csv": csv_bytes([list(_COLUMNS), *rows]),
        "sessions.xlsx": workbook(sheets),
        **calendars,
    }
