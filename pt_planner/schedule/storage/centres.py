"""The versions of a schedule's centre, and its scenario cases."""

import json
from collections.abc import Sequence
from datetime import date
from sqlite3 import Connection
from typing import NamedTuple

from pt_planner.schedule.outages import Outage

from . import courses, history


class Renaming(NamedTuple):
    """A new name for a room or a category."""

    kind: str  # "room" or "category"
    old: str
    new: str


class CentreVersion(NamedTuple):
    """A centre's problem file and outages, as one change left it."""

    change: int
    text: str
    renamed: tuple[Renaming, ...]  # by that change
    outages: tuple[Outage, ...]


def _outage(kind: str, name: str, first: str, last: str, hours: list[int] | None) -> Outage:
    """The outage that is stored with these fields."""
    span = (hours[0], hours[1]) if hours else None
    return Outage(kind, name, date.fromisoformat(first), date.fromisoformat(last), span)


def centre_after(connection: Connection, number: int) -> CentreVersion:
    """The version of the centre that held just after a change."""
    query = "SELECT change, text, renamed, outages FROM centre WHERE change <= ? ORDER BY change DESC LIMIT 1"
    change, text, renamed, outages = connection.execute(query, (number,)).fetchone()
    renamings = tuple(Renaming(*fields) for fields in json.loads(renamed))
    return CentreVersion(change, text, renamings, tuple(_outage(*fields) for fields in json.loads(outages)))


def current_centre(connection: Connection) -> CentreVersion:
    """The latest version of the centre."""
    return centre_after(connection, history.revision(connection))


def has_renamed_since(connection: Connection, number: int) -> bool:
    """Whether a change after this one has renamed a room or a category, and is not undone."""
    query = (
        "SELECT 1 FROM centre JOIN change ON change.number = centre.change WHERE centre.change > ?1 "
        f"AND renamed != '[]' AND (coalesce(undoes, 0) <= ?1 OR {history.IS_REDO}) "
        "AND NOT EXISTS (SELECT 1 FROM change AS undo WHERE undo.undoes = centre.change)"
    )
    return bool(connection.execute(query, (number,)).fetchone())


def add_centre(
    connection: Connection,
    number: int,
    text: str,
    outages: Sequence[Outage],
    renamed: Sequence[Renaming] = (),
) -> None:
    """Store the centre as of a change, and give its outages and the courses any new names."""
    new_names = {(kind, old): new for kind, old, new in renamed}
    outages = [each._replace(name=new_names.get((each.kind, each.name), each.name)) for each in outages]
    row = number, text, json.dumps(renamed), json.dumps(outages, default=date.isoformat)
    connection.execute("INSERT INTO centre VALUES (?, ?, ?, ?)", row)
    for renaming in renamed:
        courses.rename(connection, *renaming)


def stored_cases(connection: Connection) -> dict[str, str]:
    """Each scenario case as JSON, by its id, in the order in which they were added."""
    return dict(connection.execute("SELECT id, form FROM scenario_case ORDER BY rowid"))


def store_case(connection: Connection, case_id: str, form: str) -> None:
    """Add a scenario case, or replace the one with this id."""
    connection.execute(
        "INSERT INTO scenario_case VALUES (?1, ?2) ON CONFLICT (id) DO UPDATE SET form = ?2", (case_id, form)
    )


def remove_case(connection: Connection, case_id: str) -> None:
    """Delete a scenario case, if it is still there."""
    connection.execute("DELETE FROM scenario_case WHERE id = ?", (case_id,))
