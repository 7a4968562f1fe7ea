"""`pt-gym timetable`: the order of a day's sessions, and how far a room can be booked."""

from pathlib import Path
from typing import Annotated, Any

import typer

from ...render.document import Files
from ...render.terminal import progress_bar, show, show_json
from ..calendars import earlier_calendars
from ..log_options import DayFirst
from ..options import (
    AsJson,
    Force,
    Limits,
    ProblemArgument,
    Seed,
    Statuses,
    given_options,
    read_problem,
    read_statuses,
)
from ..outputs import check_outputs, writing_outputs_first


def _check_mode(booked: Path | None, day: str | None, bookable: bool, policy: str | None) -> None:
    """Raise `InputError` unless the flags ask for just one thing: a timetable, or the bookable minutes."""
    from pt_gym.common.errors import InputError

    asks_for_timetable = booked and day and not bookable and not policy
    asks_for_bookable_minutes = bookable and not booked and not day
    if not (asks_for_timetable or asks_for_bookable_minutes):
        raise InputError("give --booked FILE and --day DATE; or --bookable, perhaps with --policy", "booked")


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
    from pt_planner.facade import load_booking_problem

    from ...views.planning import bookable as bookable_view
    from ...views.planning import timetable as timetable_view
    from ..policies import PolicyChooser

    problem = load_booking_problem(read_problem(source, limit))
    _check_mode(booked, day, bookable, policy)
    view: Any = bookable_view if bookable else timetable_view
    earlier = {}
    if out:
        file_names_for = bookable_view.file_names_for if bookable else timetable_view.file_names_for
        check_outputs([out / name for name in file_names_for(problem.room_names)], force)
        if not bookable:
            earlier = earlier_calendars(out, problem.room_names, force)
    search_options = given_options(days=days, seconds=seconds)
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
                **search_options,
            )
        else:
            booking_policy = chooser.load_policy(policy or "protect")
            result = pt_planner.bookable_minutes(
                problem, booking_policy, seed=seed, progress=progress, **search_options
            )
    files: Files = {}
    if out:
        files = bookable_view.files(result) if bookable else timetable_view.files(result, earlier)
    with writing_outputs_first(out, files, private=not bookable):
        if as_json:
            show_json(view.as_json(result))
        else:
            show(view.summary(result))
