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


def _column_option(flag: str, holds: str) -> Any:
    """The annotation of a flag that names the log's column which `holds` something."""
    help_text = f"The log's column of {holds}, if it is not recognised."
    return Annotated[str | None, typer.Option(flag, metavar="COL", help=help_text)]


def _switch_option(flags: str, help_text: str, default: str) -> Any:
    """The annotation of a pair of opposite flags, whose value is None if neither is given."""
    return Annotated[bool | None, typer.Option(flags, help=help_text, show_default=default)]


LOG_OPTIONS: dict[str, Any] = {
    "date": _column_option("--date", "referral dates"),
    "category": _column_option("--category", "categories"),
    "fractions": _column_option("--fractions", "fractions per course"),
    "minutes": _column_option("--minutes", "minutes per session"),
    "first_minutes": _column_option("--first-minutes", "minutes of a course's first session"),
    "fractions_per_day": _column_option("--fractions-per-day", "fractions per day"),
    "day_first": _switch_option(
        "--day-first/--month-first", "How to read 01/02/2024.", "as the other dates show"
    ),
    "sheet": Annotated[
        str | None, typer.Option("--sheet", metavar="NAME", help="The workbook's sheet to read.")
    ],
    "keep_ends": _switch_option(
        "--keep-ends/--trim-ends",
        "What to do with a thin start or end of the log.",
        "trim if it lowers the rates by over a tenth",
    ),
    "row_per_fraction": _switch_option(
        "--row-per-fraction/--row-per-course",
        "Whether a row is one session, so that a patient's rows make up a course.",
        "per course; for bookings, as the log shows",
    ),
    "statuses": Statuses,
}

DayFirst: Any = LOG_OPTIONS["day_first"]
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
    """The value of `--holidays`, as a country or dates. A calendar is read for the years `around` a day."""
    from pt_gym.booking.fields import date_argument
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
    ranges = [(date_argument("holidays", first), date_argument("holidays", last)) for first, last in entries]
    return days_within(ranges, "--holidays")


def read_course_log(log: Path, columns: list[str] | None, log_options: LogOptions) -> Any:
    """Read a log of treatment courses, with the entries of `--column` and the other log options."""
    from pt_gym.common.errors import InputError
    from pt_gym.logs.courses import read_courses

    headings = {}
    for entry in columns or ():
        name, _, heading = entry.partition("=")
        if not heading:
            raise InputError(f"--column is {name!r}; give FIELD=HEADING, such as due=Deadline", "columns")
        headings[name.strip()] = heading
    return read_courses(log, columns=headings, **log_options)


def with_log_options(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command the flags of `LOG_OPTIONS`, whose values it gets as its keyword `log_options`."""

    @functools.wraps(command)
    def run(**options: Any) -> None:
        """Call the command with the log flags gathered into one dict."""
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
