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


def _per_category_option(meaning: str) -> Any:
    """A repeatable flag that sets a number for all categories, or for one. `meaning` opens its help."""
    return typer.Option(metavar="[CATEGORY=]N", help=f"{meaning} Repeat it for single categories.")


def _numbers_by_category(field: str, entries: Sequence[str] | None) -> dict[str, float]:
    """The values of a repeated `--flag [CATEGORY=]N`, by category. A bare number is under `*`, for all."""
    named_entries = [entry if "=" in entry else f"*={entry}" for entry in entries or ()]
    return named_numbers(as_flag(field, None), field, named_entries)


class _FitOutputs(NamedTuple):
    """What `fit` can write or print about a fitted problem of either model."""

    toml: str
    json: dict[str, Any]
    summary: Document
    build_report: Callable[[], Document]  # called only if a report is wanted, since plots are slow


def _fit_clinic(log: Path, log_options: LogOptions, **settings: Any) -> _FitOutputs:
    """Fit a clinic problem to a file of referrals. The `settings` are keywords of `fit_log`."""
    from pt_gym.clinic.fitting import fit_log, fitted_toml
    from pt_gym.logs.referrals import read_referrals

    from ...views.planning import clinic_fit as view

    result = fit_log(read_referrals(log, **log_options), **settings)

    def build_report() -> Document:
        """The clinic fit's report, with plots."""
        from ...views.planning.clinic_fit_report import fit_report

        return fit_report(result)

    return _FitOutputs(fitted_toml(result), view.as_json(result), view.summary(result), build_report)


def _fit_booking(
    courses: Any, room: list[str] | None, closures: Any, target: list[str] | None
) -> _FitOutputs:
    """Fit a booking problem to a log of courses, with the entries of `--room` and `--target`."""
    from pt_gym.booking.fitting import fit_log, fitted_toml

    from ...views.planning import booking_fit as view

    rooms = named_numbers("--room", "rooms", room)
    targets = _numbers_by_category("target", target)
    result = fit_log(courses, rooms=rooms, holidays=closures, target=targets)
    summary = view.summary(result)
    return _FitOutputs(fitted_toml(result), view.as_json(result), summary, build_report=lambda: summary)


def _check_paths(log: Path, out: Path, report: Path | None, force: bool) -> None:
    """Raise `InputError` unless the problem file and the report can be written, to files of their own."""
    from pt_gym.common.errors import InputError
    from pt_gym.problem_files.loading import is_table

    outputs = [out] if report is None else [out, report]
    paths = [log, *outputs]
    if len({path.resolve() for path in paths}) < len(paths):
        raise InputError("LOG, --out and --report must be different files; give another path", "out")
    if is_table(out):
        raise InputError(
            f"--out is {out}, which would be read as a table; give a name that ends in .toml", "out"
        )
    check_outputs(outputs, force)


def _refuse_options(options: dict[str, Any], model: str, fix: str) -> None:
    """Raise `InputError`, ending in the advice `fix`, if any of these options of the other model is given."""
    from pt_gym.common.errors import InputError

    given = [name for name, value in options.items() if value]
    if given:
        name = given[0]
        raise InputError(f"--{name.replace('_', '-')} is not for the {model} model; {fix}", name)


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
    max_wait: Annotated[
        list[str] | None, _per_category_option("Working days that a referral can wait.")
    ] = None,
    waiting_cost: Annotated[list[str] | None, _per_category_option("Cost of a night on the list.")] = None,
    lost_cost: Annotated[
        list[str] | None, _per_category_option("Cost of a referral that is never treated.")
    ] = None,
    penalty: Annotated[
        list[str] | None, _per_category_option("Cost of a patient off the target mix.")
    ] = None,
    as_json: AsJson = False,
    force: Force = False,
    model: Annotated[
        str, typer.Option(metavar="M", help="clinic, or booking for start dates and rooms.")
    ] = "clinic",
    room: Rooms = None,
    holidays: Holidays = None,
    column: Columns = None,
    target: Annotated[list[str] | None, _per_category_option("The share that should start on time.")] = None,
) -> None:
    """Fit a problem to a log of referrals, and show how well it fits."""
    from pt_gym.common.argument_checks import one_of
    from pt_gym.common.file_writing import write_files

    from ...render.html import html_page

    _check_paths(log, out, report, force)
    costs = {"max_wait": max_wait, "waiting_cost": waiting_cost, "lost_cost": lost_cost, "penalty": penalty}
    if one_of("model", model, ("clinic", "booking")) == "booking":
        clinic_options = {"bands": bands > 1, "limit": limit, **costs}
        _refuse_options(clinic_options, model, fix="leave it out, and edit the file")
        courses = read_course_log(log, column, log_options)
        closures = read_holidays(holidays, courses.last_day, log_options["day_first"])
        fitted = _fit_booking(courses, room, closures, target)
    else:
        booking_options = {"room": room, "holidays": holidays, "column": column}
        _refuse_options(booking_options, model, fix="add --model booking")
        settings = {name: _numbers_by_category(name, entries) for name, entries in costs.items()}
        settings["target"] = _numbers_by_category("target", target)
        limits = named_numbers("--limit", "limits", limit)
        fitted = _fit_clinic(log, log_options, bands=bands, limits=limits, **settings)

    contents = {out: fitted.toml}
    if report is not None:
        contents[report] = html_page(fitted.build_report())
    write_files(contents)
    if as_json:
        show_json(fitted.json)
    else:
        show(fitted.summary)
    note(f"Wrote {' and '.join(map(str, contents))}")
