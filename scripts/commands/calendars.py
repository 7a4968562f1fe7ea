"""The calendar files that an earlier run left in a folder."""

from collections.abc import Sequence
from pathlib import Path

from .outputs import check_outputs

_MAX_CALENDAR_BYTES = 50_000_000


def _room_of_calendar(path: Path, paths_by_room: dict[str, Path]) -> str | None:
    """The room whose calendar file is the file at `path`, or None."""
    for room, room_path in paths_by_room.items():
        if room_path.exists() and room_path.samefile(path):
            return room
    return None


def earlier_calendars(folder: Path, rooms: Sequence[str], force: bool) -> dict[str, bytes]:
    """The calendars that an earlier run left in the folder: by room, or by file name if the room has gone."""
    from pt_gym.common.errors import renaming_field
    from pt_gym.common.file_reading import read_bytes
    from pt_planner.facade import read_calendar

    from ..views.planning.timetable import calendar_names, could_be_calendar_name

    paths_by_room = {room: folder / name for room, name in calendar_names(rooms).items()}
    earlier = {}
    for path in sorted(filter(Path.is_file, folder.glob("*.ics"))):
        content = read_bytes(path, _MAX_CALENDAR_BYTES, "out")
        with renaming_field("earlier", "out"):
            calendar = read_calendar(content, path)
        if calendar is None:
            continue
        room = _room_of_calendar(path, paths_by_room)
        if room:
            earlier[room] = content
        elif could_be_calendar_name(path.name, calendar.name):
            check_outputs([path], force)
            earlier[path.name] = content
    return earlier
