"""A timetable: its summary, its printable page and its files."""

import re
import sys
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from typing import Any

import numpy as np

from pt_gym.booking.fields import format_clock
from pt_gym.common.argument_checks import counted
from pt_gym.tables.writing import Rows, csv_bytes, xlsx_bytes
from pt_planner import Timetable
from pt_planner.facade import DayPlan

from ...render.document import Block, Bullets, Cell, Document, Files, Heading, Paragraph, Space, Table
from ...render.value_text import escape_controls

_TIMES = ("enters", "beam_on", "beam_off", "leaves")
_COLUMNS = ("label", "room", *_TIMES, "date", "category", "fraction", "moved")
_EXCEL_HEADINGS = {"fraction": "session of the day", "moved": "minutes moved from the timetable before"}
_NEAR_MINUTES = 30
_WINDOWS_DEVICES = re.compile(r"con|prn|aux|nul|(com|lpt)\d", re.IGNORECASE)  # no file may have these names


def _file_stem(room: str) -> str:
    """A room's name as the start of a file's name."""
    stem = re.sub(r"[^\w-]+", "-", room).strip("-")[:50] or "room"
    is_device = sys.platform == "win32" and _WINDOWS_DEVICES.fullmatch(stem)
    return f"room-{stem}" if is_device else stem


def calendar_names(rooms: Sequence[str]) -> dict[str, str]:
    """The name of each room's calendar file. All are numbered if two would be the same."""
    stems = [_file_stem(room) for room in rooms]
    if len({stem.casefold() for stem in stems}) < len(stems):
        stems = [f"{number}-{stem}" for number, stem in enumerate(stems, 1)]
    return {room: f"{stem}.ics" for room, stem in zip(rooms, stems, strict=True)}


def could_be_calendar_name(name: str, room: str) -> bool:
    """Whether `calendar_names` could give this file name to a room. A user's renamed copy fails that."""
    return bool(re.fullmatch(rf"(\d+-)?{re.escape(_file_stem(room))}\.ics", name))


def file_names_for(rooms: Sequence[str]) -> list[str]:
    """The names of all of a timetable's files, for a centre with these rooms."""
    return ["timetable.html", "sessions.csv", "sessions.xlsx", *calendar_names(rooms).values()]


def _session_records(day: DayPlan) -> list[dict[str, Any]]:
    """A day's sessions as records with the exported columns, and times written as on a clock."""
    rows = [asdict(session) for session in day.sessions]
    return [{key: format_clock(row[key]) if key in _TIMES else row[key] for key in _COLUMNS} for row in rows]


def as_json(result: Timetable) -> dict[str, Any]:
    """A timetable as data for JSON, with times written as on a clock."""
    days: list[dict[str, Any]] = [
        asdict(day) | {"sessions": _session_records(day), "gap": day.gap} for day in result.days
    ]
    for day in days:
        for room in day["rooms"]:
            room |= {key: format_clock(room[key]) for key in ("opens", "regular", "ends")}
    return {"days": days, "warnings": result.warnings, "notes": result.notes}


def _rules_sentence(day: DayPlan) -> str:
    """A sentence on whether a day's timetable keeps every rule, and on how many it leaves untreated."""
    left_out = f"Booked and NOT TREATED: {len(day.untreated):,}. " if day.untreated else ""
    if day.breaches:
        return f"{left_out}The best timetable found does NOT keep every rule:"
    return f"{left_out}The others' timetable keeps every rule." if left_out else "It keeps every rule."


def _rooms_table(day: DayPlan) -> Table:
    """A row for each room, with its sessions, hours and overtime on one day."""
    rows: list[list[Cell]] = []
    for room in day.rooms:
        ends = format_clock(room.ends) if room.sessions else ""
        rows.append([room.name, room.sessions, room.booked, format_clock(room.opens), ends, room.overtime])
    return Table("Rooms", ["room", "sessions", "minutes", "opens", "ends", "overtime"], rows)


def _day_overview(day: DayPlan) -> list[Block]:
    """A day's heading, breaches, rooms, distance from the bound, and moves since the timetable before."""
    count = counted(len(day.sessions), "session")
    blocks: list[Block] = [Heading(f"{day.date:%A} {day.date}: {count}"), Paragraph(_rules_sentence(day))]
    if day.breaches:
        blocks.append(Bullets([breach.message for breach in day.breaches]))
    blocks += [Space(), _rooms_table(day)]
    beam = "" if day.beam_use is None else f" The beam is on for {day.beam_use:.0f}% of the day."
    paragraphs = [
        f"From opening to their last sessions' ends, the rooms take {day.minutes:,} minutes with the gaps. "
        f"That is {day.gap:.1f}% above a proven bound: no timetable takes under {day.bound:,}.{beam}"
    ]
    moves = [abs(session.moved) for session in day.sessions if session.moved is not None]
    if moves:
        share_near = np.mean(np.array(moves) <= _NEAR_MINUTES)
        paragraphs.append(
            f"Against the day before, sessions moved by a median of {np.median(moves):.0f} minutes "
            f"and at most {max(moves)}; {share_near:.0%} stayed within {_NEAR_MINUTES}."
        )
    return [*blocks, *map(Paragraph, (*paragraphs, *day.notes)), Space()]


def _warning_paragraphs(result: Timetable) -> list[Block]:
    """A paragraph for each of a timetable's warnings."""
    return [Paragraph(f"CHECK: {warning}") for warning in result.warnings]


def _session_tables(day: DayPlan) -> list[Table]:
    """For each room that is used on a day, a table of its sessions in order."""
    keys = ["enters", "label", "category", "beam_on", "beam_off", "leaves"]
    header = [key.replace("_", " ") for key in keys]
    records = _session_records(day)
    tables = []
    for room in day.rooms:
        if room.sessions:
            rows = [[record[key] for key in keys] for record in records if record["room"] == room.name]
            tables.append(Table(f"{room.name}, {day.date}", header, rows))
    return tables


def summary(result: Timetable) -> Document:
    """A timetable for the screen: each day's overview, and the sessions too if there is only one day."""
    document = Document("Timetable", _warning_paragraphs(result))
    for day in result.days:
        if day.sessions:
            document.add(*_day_overview(day))
    if len(result.days) == 1:
        document.add(*_session_tables(result.days[0]))
    document.paragraphs(result.notes)
    return document


def page(result: Timetable) -> Document:
    """A timetable as a printable page: each day's overview, chart and sessions."""
    from .timetable_chart import day_chart

    document = Document("Timetable", _warning_paragraphs(result))
    for day in result.days:
        if not day.sessions:
            continue
        document.add(*_day_overview(day))
        document.plot(
            f"The rooms and the beam on {day.date}. The dark part of a session is on the beam, and overtime "
            "begins at the dashed line.",
            day_chart(day),
        )
        document.add(*_session_tables(day))
    document.paragraphs(result.notes)
    return document


def page_and_tables(result: Timetable) -> Files:
    """A timetable's page, and its sessions as CSV and Excel, by file name."""
    sessions = Table.from_records((row for day in result.days for row in _session_records(day)), _COLUMNS)
    rows = [
        [escape_controls(cell) if isinstance(cell, str) else cell for cell in row] for row in sessions.rows
    ]
    sheets: dict[str, Rows] = {}
    breaches = [f"{day.date}: {breach.message}" for day in result.days for breach in day.breaches]
    if checks := [*result.warnings, *breaches]:
        sheets["Check first"] = [["check"], *([escape_controls(check)] for check in checks)]
    sheets["Sessions"] = [[_EXCEL_HEADINGS.get(key, key) for key in _COLUMNS], *rows]
    return {
        "timetable.html": page(result),
        "sessions.csv": csv_bytes([list(_COLUMNS), *rows]),
        "sessions.xlsx": xlsx_bytes(sheets),
    }


def files(result: Timetable, earlier: Mapping[str, bytes] | None = None) -> Files:
    """A timetable's files by name: its page, its tables, and each room's calendar.

    `earlier` has the calendars to update: by room, or by file name where the room has gone.
    """
    file_names = calendar_names([room.name for room in result.days[0].rooms])
    calendars = {file_names.get(key, key): content for key, content in result.calendars(earlier).items()}
    return {**page_and_tables(result), **calendars}
