"""`pt-gym timetable`: the order of a day's sessions, and how far a room can be booked."""

from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Any

import typer

from ...render.document import Files
from ...render.terminal import progress_bar, show, show_json
from ..options import AsJson, Force, Limits, ProblemArgument, Seed, Statuses, read_problem, read_statuses
from ..outputs import check_outputs, writing_outputs_first
from .book import DayFirst

_MAX_CALENDAR_BYTES = 50_000_000


def _earlier_calendars(folder: Path, rooms: Sequence[str], force: bool) -> dict[str, bytes]:
    """The calendars that an earlier run left in the folder: by room, or by file name if the room has gone."""
    from pt_gym.common.errors import renaming_field
    from pt_gym.common.file_reading import read_bytes
    from pt_planner.facade import read_calendar

    from ...views.planning.timetable import calendar_names, could_be_calendar_name

    paths = {room: folder / name for room, name in calendar_names(rooms).items()}
    earlier = {}
    for path in sorted(filter(Path.is_file, folder.glob("*.ics"))):
        content = read_bytes(path, _MAX_CALENDAR_BYTES, "out")
        with renaming_field("earlier", "out"):
            calendar = read_calendar(content, path)
        if calendar is None:
            continue
        room = next((room for room, own in paths.items() if own.exists() and own.samefile(path)), None)
        if room:
            earlier[room] = content
        elif could_be_calendar_name(path.name, calendar.name):
            check_outputs([path], force)
            earlier[path.name] = content
    return earlier


def timetable(
    source: ProblemArgument,
    booked: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A table of bookings, as book writes it.")
    ] = None,
    day: Annotated[str | None, typer.Option(metavar="DATE", help="As year-month-day.")] = None,
    days: Annotated[
        int | None,
        typer.Option(min=1, help="Open days from then on; or days to sample.", show_default="1; or 100"),
    ] = None,
    bookable: Annotated[
        bool,
        typer.Option("--bookable", help="In place of --booked and --day: find how far a room can be booked."),
    ] = False,
    policy: Annotated[
        str | None,
        typer.Option(metavar="P", help="With --bookable: the rule that books.", show_default="protect"),
    ] = None,
    seconds: Annotated[
        float | None, typer.Option(help="The time limit for each day.", show_default="8; or 0.25")
    ] = None,
    seed: Seed = 0,
    out: Annotated[
        Path | None,
        typer.Option(
            metavar="DIR",
            help="A folder for the files. Its earlier calendars are updated.",
        ),
    ] = None,
    status: Statuses = None,
    limit: Limits = None,
    day_first: DayFirst = None,
    force: Force = False,
    as_json: AsJson = False,
) -> None:
    """Give each booked session its time of day, around one beam."""
    import pt_planner
    from pt_gym.common.errors import InputError
    from pt_planner.facade import load_booking_problem

    from ...views.planning import bookable as limits_view
    from ...views.planning import timetable as days_view
    from ..policies import PolicyChooser

    problem = load_booking_problem(read_problem(source, limit))
    if (booked or day) if bookable else not (booked and day) or policy:
        raise InputError("give --booked FILE and --day DATE; or --bookable, perhaps with --policy", "booked")
    view: Any = limits_view if bookable else days_view
    if out:
        check_outputs([out / name for name in view.names(problem.room_names)], force)
    earlier = _earlier_calendars(out, problem.room_names, force) if out and not bookable else {}
    given: dict[str, Any] = {
        key: value for key, value in {"days": days, "seconds": seconds}.items() if value is not None
    }
    result: Any
    with PolicyChooser(problem) as chooser, progress_bar() as progress:
        if booked and day:
            statuses = read_statuses(status)
            result = pt_planner.timetable(
                problem,
                booked,
                day,
                seed=seed,
                day_first=day_first,
                statuses=statuses,
                progress=progress,
                **given,
            )
        else:
            result = pt_planner.bookable_minutes(
                problem, chooser.load_policy(policy or "protect"), seed=seed, progress=progress, **given
            )
    files: Files = {}
    if out:
        files = limits_view.files(result) if bookable else days_view.files(result, earlier)
    with writing_outputs_first(out, files, private=not bookable):
        if as_json:
            show_json(view.as_json(result))
        else:
            show(view.summary(result))
