"""The options of every command that reads a referral log. Each is a keyword of `read_referrals`."""

import functools
import inspect
from collections.abc import Callable
from datetime import date
from pathlib import Path
from typing import Annotated, Any

import typer

from .options import Statuses, read_statuses

LogOptions = dict[str, Any]

_CLOSURE_SUFFIXES = (".csv", ".ics", ".ods", ".tsv", ".txt", ".xls", ".xlsx")


def _column(flag: str, holds: str) -> Any:
    help_text = f"The log's column of {holds}, if it is not recognised."
    return Annotated[str | None, typer.Option(flag, metavar="COL", help=help_text)]


def _switch(flags: str, help_text: str, default: str) -> Any:
    return Annotated[bool | None, typer.Option(flags, help=help_text, show_default=default)]


LOG_OPTIONS: dict[str, Any] = {
    "date": _column("--date", "referral dates"),
    "category": _column("--category", "categories"),
    "fractions": _column("--fractions", "fractions per course"),
    "minutes": _column("--minutes", "minutes per session"),
    "fractions_per_day": _column("--fractions-per-day", "fractions per day"),
    "day_first": _switch("--day-first/--month-first", "How to read 01/02/2024.", "as the other dates show"),
    "sheet": Annotated[
        str | None, typer.Option("--sheet", metavar="NAME", help="The workbook's sheet to read.")
    ],
    "keep_ends": _switch(
        "--keep-ends/--trim-ends",
        "What to do with a thin start or end of the log.",
        "trim if it lowers the rates by over a tenth",
    ),
    "row_per_fraction": _switch(
        "--row-per-fraction/--row-per-course",
        "Whether a row is one session, so that a patient's rows make up a course.",
        "per course; for bookings, as the log shows",
    ),
    "statuses": Statuses,
}


Rooms = Annotated[
    list[str] | None,
    typer.Option("--room", metavar="NAME=MINUTES", help="For bookings: a room's minutes a day."),
]
Holidays = Annotated[
    str | None,
    typer.Option(
        metavar="WHERE",
        help="For bookings: a country, such as France or CA-QC; dates and FIRST..LAST, with commas; or a "
        "table or .ics file of them.",
    ),
]
Columns = Annotated[
    list[str] | None,
    typer.Option(
        "--column",
        metavar="FIELD=COL",
        help="For bookings: the log's column of ready, due, first, last or room.",
    ),
]


def read_holidays(
    text: str | None, around: date | None = None, day_first: bool | None = None
) -> str | list[date] | None:
    """`--holidays` as a country or as dates. A calendar's events are taken for the years `around` a day."""
    from pt_gym.booking.fields import given_date
    from pt_gym.booking.holidays.closures import days_within, range_ends, read_closures
    from pt_gym.common.file_reading import user_path

    if text is None:
        return None
    path = user_path(text, "holidays")
    if path.is_file() or path.suffix.lower() in _CLOSURE_SUFFIXES:
        return read_closures(path, around, day_first)
    if not text.strip()[:1].isdigit():
        return text
    entries = [range_ends(entry) for entry in text.replace(",", " ").split()]
    ranges = [(given_date("holidays", first), given_date("holidays", last)) for first, last in entries]
    return days_within(ranges, "--holidays")


def read_course_log(log: Path, columns: list[str] | None, log_options: LogOptions) -> Any:
    from pt_gym.common.errors import InputError
    from pt_gym.logs.courses import read_courses

    pairs = [entry.partition("=") for entry in columns or ()]
    for name, _, heading in pairs:
        if not heading:
            raise InputError(f"--column is {name!r}; give FIELD=HEADING, such as due=Deadline", "columns")
    return read_courses(log, columns={name.strip(): heading for name, _, heading in pairs}, **log_options)


def with_log_options(command: Callable[..., None]) -> Callable[..., None]:
    """Put these flags in the place of the keyword-only `log_options`, which gets their values."""

    @functools.wraps(command)
    def run(**options: Any) -> None:
        log_options = {name: options.pop(name) for name in LOG_OPTIONS}
        log_options["statuses"] = read_statuses(log_options["statuses"])
        command(**options, log_options=log_options)

    parameters = []
    for parameter in inspect.signature(command).parameters.values():
        if parameter.name == "log_options":
            parameters += [
                parameter.replace(name=name, annotation=annotation, default=None)
                for name, annotation in LOG_OPTIONS.items()
            ]
        else:
            parameters.append(parameter)
    run.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    run.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return run
