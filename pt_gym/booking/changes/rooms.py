"""The what-if changes to a centre's rooms: another room, and a room that is down."""

from pt_gym.booking.problem import MAX_ROOMS, OpenDays
from pt_gym.booking.reporting.simulation_notes import period_in_words
from pt_gym.common.argument_checks import brief, suggestion
from pt_gym.common.errors import InputError, setting
from pt_gym.core.structural_changes import Fields, Value, is_factor, is_none, read_number

from .calendar import read_periods


def _named_room(fields: Fields, key: str, name: str) -> Fields:
    """The fields of the room with this name. The error for an unknown name suggests another."""
    rooms = {room["name"]: room for room in fields["room"]}
    if name not in rooms:
        raise InputError(f"{setting(key)} names no room; {suggestion(name, rooms)}", key)
    return rooms[name]


def add_room_copies(fields: Fields, key: str, name: str, value: Value) -> str:
    """Add `value` copies of a room to `fields`, and return a note on what that assumes."""
    room = _named_room(fields, key, name)
    count = read_number(key, value)
    if is_factor(value) or not count.is_integer() or not 0 <= count < MAX_ROOMS:
        raise InputError(
            f"{setting(key)} is set to {brief(value)}; give the number of further rooms, such as 1", key
        )
    names = [f"{name} (new {number})" for number in range(1, int(count) + 1)]
    fields["room"] += [room | {"name": new, "down": []} for new in names]
    for category in fields["category"]:
        if name in (category["rooms"] or ()):
            category["rooms"] += names
    return f"A new room has the hours of {name} and treats the same categories. Shared resources do not grow."


def add_downtime(fields: Fields, key: str, name: str, value: Value) -> str:
    """Add the dates in `value` to a room's downtime, or take all away. Returns what that assumes.

    Without a `name`, that is done for every room.
    """
    rooms = [_named_room(fields, key, name)] if name else fields["room"]
    if is_none(value):
        for room in rooms:
            room["down"] = []
        return ""
    periods = read_periods(key, value, OpenDays(**fields["calendar"]))
    for room in rooms:
        room["down"] = [*room["down"], *periods]
    when = " and ".join(period_in_words(*period) for period in periods)
    return (
        f"{name or 'Every room'} is down {when}. That is known when patients are booked, so it is planned "
        "downtime and not a breakdown. Its effect is averaged over the whole year."
    )
