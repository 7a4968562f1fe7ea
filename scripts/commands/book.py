"""`pt-gym book`: start dates and rooms for today's referrals."""

from pathlib import Path
from typing import Annotated, Any

import typer

from ..render.terminal import note, progress_bar, show, show_json
from .log_options import LOG_OPTIONS
from .options import AsJson, Force, Limits, ProblemArgument, read_problem
from .outputs import check_outputs

DayFirst: Any = LOG_OPTIONS["day_first"]


def _check_out(out: Path, booked: Path | None, referrals: Path, force: bool) -> None:
    from pt_gym.errors import InputError
    from pt_gym.files import read_bytes
    from pt_gym.tables.cells import MAX_FILE_BYTES
    from pt_gym.tables.workbooks import is_workbook, read_workbook

    if out.suffix.lower() not in (".csv", ".xlsx"):
        raise InputError(f"--out is {out}; end it in .csv or .xlsx", "out")
    if out.resolve() == referrals.resolve():
        raise InputError("--out is the file of referrals; give another path", "out")
    check_outputs([out], force)
    if booked is None and out.exists():
        raise InputError(
            f"{out} exists, and any bookings in it would be lost; give it as --booked too, or delete it",
            "booked",
        )
    content = read_bytes(out, MAX_FILE_BYTES, "out") if booked and out.resolve() == booked.resolve() else b""
    if is_workbook(content) and sum(bool(sheet.rows) for sheet in read_workbook(out, content)) > 1:
        raise InputError(f"{out} has other sheets, which would be lost; give another path as --out", "out")


def book(
    source: ProblemArgument,
    referrals: Annotated[
        Path, typer.Option(metavar="FILE", help="A table of new referrals: label and category.")
    ],
    today: Annotated[str, typer.Option(metavar="DATE", help="As year-month-day.")],
    booked: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE", help="A table of bookings: label, category, start and room.", show_default="none"
        ),
    ] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A .csv or .xlsx for the bookings, old and new.")
    ] = None,
    policy: Annotated[str, typer.Option(metavar="P", help="protect, earliest or threshold-N.")] = "protect",
    limit: Limits = None,
    day_first: DayFirst = None,
    force: Force = False,
    as_json: AsJson = False,
) -> None:
    """Give each new referral a start date and a room. It advises, and decides nothing about care."""
    import baselines
    from pt_gym.file_writing import write_file

    from ..views import bookings as view

    problem = read_problem(source, limit)
    if out:
        _check_out(out, booked, referrals, force)
    with progress_bar() as progress:
        result = baselines.book(
            problem, booked, referrals, today, policy, day_first=day_first, progress=progress
        )
    if out:
        write_file(out, result.as_file(excel=out.suffix.lower() == ".xlsx"))
    if as_json:
        show_json(view.as_json(result))
    else:
        show(view.summary(result))
    note(f"Wrote {out}" if out else "Nothing is saved. Add --out FILE to keep these bookings.")
