"""`pt-gym back-test`: does the booking model match a centre's past?"""

from pathlib import Path
from typing import Annotated

import typer

from ...render.terminal import progress_bar, show, show_json
from ..log_options import (
    Columns,
    Holidays,
    LogOptions,
    Rooms,
    read_course_log,
    read_holidays,
    with_log_options,
)
from ..options import AsJson, Force, Seed, named_numbers
from ..outputs import check_outputs, writing_outputs_first


@with_log_options
def back_test(
    log: Annotated[
        Path, typer.Argument(metavar="LOG", help="A CSV or Excel file, with dates of first treatment.")
    ],
    room: Rooms = None,
    holidays: Holidays = None,
    split: Annotated[
        str | None,
        typer.Option(metavar="DATE", help="The first day to predict.", show_default="the log's middle"),
    ] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="A folder for the HTML report and CSV files.")
    ] = None,
    *,
    log_options: LogOptions,
    column: Columns = None,
    seed: Seed = 0,
    force: Force = False,
    as_json: AsJson = False,
) -> None:
    """Fit the first part of a log, predict the rest, and say what the model can be trusted for."""
    import pt_planner

    from ...views.planning import back_test as view

    if out:
        check_outputs([out / name for name in view.NAMES], force)
    rooms = named_numbers("--room", "rooms", room)
    courses = read_course_log(log, column, log_options)
    closures = read_holidays(holidays, courses.last_day, log_options["day_first"])
    with progress_bar() as progress:
        result = pt_planner.back_test(
            courses, rooms=rooms, holidays=closures, split=split, seed=seed, progress=progress
        )
    files = view.files(result) if out else {}
    with writing_outputs_first(out, files):
        if as_json:
            show_json(view.as_json(result))
        else:
            show(view.summary(result))
