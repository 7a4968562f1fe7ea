"""`pt-gym fit`: a clinic or booking problem from a referral log."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Annotated, Any, NamedTuple

import typer

from ...render.document import Document
from ...render.terminal import note, show, show_json
from ..log_options import (
    Columns,
    Holidays,
    LogOptions,
    Rooms,
    read_course_log,
    read_holidays,
    with_log_options,
)
from ..options import AsJson, Force, named_numbers
from ..outputs import check_outputs
from ..spelling import as_flag


def _setting(meaning: str) -> Any:
    return typer.Option(metavar="[CATEGORY=]N", help=f"{meaning} Repeat it for single categories.")


def _by_category(field: str, entries: Sequence[str] | None) -> dict[str, float]:
    return named_numbers(
        as_flag(field, None), field, [each if "=" in each else f"*={each}" for each in entries or ()]
    )


class _Fitted(NamedTuple):
    toml: str
    data: dict[str, Any]
    summary: Document
    report: Callable[[], Document]


def _clinic(log: Path, log_options: LogOptions, **settings: Any) -> _Fitted:
    from pt_gym.clinic.fitting import fit_log, fitted_toml
    from pt_gym.logs.referrals import read_referrals

    from ...views.planning import clinic_fit as view

    result = fit_log(read_referrals(log, **log_options), **settings)

    def report() -> Document:
        from ...views.planning.clinic_fit_report import fit_report

        return fit_report(result)

    return _Fitted(fitted_toml(result), view.as_json(result), view.summary(result), report)


def _booking(log: Any, room: list[str] | None, holidays: Any, target: list[str] | None) -> _Fitted:
    from pt_gym.booking.fitting import fit_log, fitted_toml

    from ...views.planning import booking_fit as view

    rooms, targets = named_numbers("--room", "rooms", room), _by_category("target", target)
    result = fit_log(log, rooms=rooms, holidays=holidays, target=targets)
    summary = view.summary(result)
    return _Fitted(fitted_toml(result), view.as_json(result), summary, lambda: summary)


@with_log_options
def fit(
    log: Annotated[Path, typer.Argument(metavar="LOG", help="A CSV or Excel file, one row per referral.")],
    out: Annotated[Path, typer.Option(metavar="FILE", help="The TOML problem file to write.")],
    report: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Also write an HTML report, with plots.")
    ] = None,
    *,
    log_options: LogOptions,
    bands: Annotated[
        int, typer.Option(min=1, metavar="N", help="Split each category into up to N, by course length.")
    ] = 1,
    limit: Annotated[
        list[str] | None, typer.Option(metavar="NAME=N", help="The daily limit of minutes or of slots.")
    ] = None,
    max_wait: Annotated[list[str] | None, _setting("Working days that a referral can wait.")] = None,
    waiting_cost: Annotated[list[str] | None, _setting("Cost of a night on the list.")] = None,
    lost_cost: Annotated[list[str] | None, _setting("Cost of a referral that is never treated.")] = None,
    penalty: Annotated[list[str] | None, _setting("Cost of a patient off the target mix.")] = None,
    as_json: AsJson = False,
    force: Force = False,
    model: Annotated[
        str, typer.Option(metavar="M", help="clinic, or booking for start dates and rooms.")
    ] = "clinic",
    room: Rooms = None,
    holidays: Holidays = None,
    column: Columns = None,
    target: Annotated[list[str] | None, _setting("The share that should start on time.")] = None,
) -> None:
    """Fit a problem to a log of referrals, and show how well it fits."""
    from pt_gym.common.argument_checks import one_of
    from pt_gym.common.errors import InputError
    from pt_gym.common.file_writing import write_files
    from pt_gym.problem_files.loading import is_table

    from ...render.html import html_page

    outputs = [out] if report is None else [out, report]
    if len({path.resolve() for path in (log, *outputs)}) <= len(outputs):
        raise InputError("LOG, --out and --report must be different files; give another path", "out")
    if is_table(out):
        raise InputError(
            f"--out is {out}, which would be read as a table; give a name that ends in .toml", "out"
        )
    check_outputs(outputs, force)
    costs = {"max_wait": max_wait, "waiting_cost": waiting_cost, "lost_cost": lost_cost, "penalty": penalty}
    clinic = {"bands": bands > 1, "limit": limit, **costs}
    booking = {"room": room, "holidays": holidays, "column": column}
    is_booking = one_of("model", model, ("clinic", "booking")) == "booking"
    for name, value in (clinic if is_booking else booking).items():
        if value:
            fix = "leave it out, and edit the file" if is_booking else "add --model booking"
            raise InputError(f"--{name.replace('_', '-')} is not for the {model} model; {fix}", name)
    if is_booking:
        courses = read_course_log(log, column, log_options)
        closed = read_holidays(holidays, courses.last_day, log_options["day_first"])
        fitted = _booking(courses, room, closed, target)
    else:
        settings = {
            name: _by_category(name, entries) for name, entries in (costs | {"target": target}).items()
        }
        fitted = _clinic(
            log, log_options, bands=bands, limits=named_numbers("--limit", "limits", limit), **settings
        )

    contents = {out: fitted.toml} | ({} if report is None else {report: html_page(fitted.report())})
    write_files(contents)
    if as_json:
        show_json(fitted.data)
    else:
        show(fitted.summary)
    note(f"Wrote {' and '.join(map(str, contents))}")
