"""`pt-gym book`: start dates and rooms for today's referrals."""

from pathlib import Path
from typing import Annotated

import typer

from ...render.terminal import note, progress_bar, show, show_json
from ..log_options import DayFirst
from ..options import (
    AsJson,
    BookingPolicy,
    Force,
    IgnoreStarts,
    Limits,
    ProblemArgument,
    Referrals,
    Statuses,
    Today,
    named_texts,
    read_problem,
    read_statuses,
)
from ..outputs import check_outputs


def book(
    source: ProblemArgument,
    referrals: Referrals,
    today: Today,
    booked: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE", help="A table of bookings: label, category, start and room.", show_default="none"
        ),
    ] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A .csv or .xlsx for the bookings, old and new.")
    ] = None,
    policy: BookingPolicy = "protect",
    status: Statuses = None,
    keep_row: Annotated[
        list[str] | None,
        typer.Option(
            metavar="LABEL=TABLE:LINE",
            help="Of a label's rows, the one that holds, such as A17=referrals:4 or A17=booked:9. The "
            "label's booked or waiting rows of that category are given up or updated.",
        ),
    ] = None,
    ignore_starts: IgnoreStarts = False,
    limit: Limits = None,
    day_first: DayFirst = None,
    force: Force = False,
    as_json: AsJson = False,
) -> None:
    """Give each new referral a start date and a room. It advises, and decides nothing about care."""
    import pt_planner

    from ...views.planning import bookings as view

    problem = read_problem(source, limit)
    if out:
        check_outputs([out], force)
    with progress_bar() as progress:
        result = pt_planner.book(
            problem,
            booked,
            referrals,
            today,
            policy,
            day_first=day_first,
            statuses=read_statuses(status),
            keep_rows=named_texts("--keep-row", "keep_rows", keep_row),
            ignore_starts=ignore_starts,
            out=out,
            force=force,
            progress=progress,
        )
    if as_json:
        show_json(view.as_json(result))
    else:
        show(view.summary(result))
    note(f"Wrote {out}" if out else "Nothing is saved. Add --out FILE to keep these bookings.")
