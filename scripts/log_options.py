"""The options of every command that reads a referral log. Each is a keyword of `read_referrals`."""

from typing import Annotated, Any

import typer


def _column(flag: str, holds: str) -> Any:
    return typer.Option(flag, metavar="COL", help=f"The log's column of {holds}, if it is not recognised.")


DateColumn = Annotated[str | None, _column("--date", "referral dates")]
CategoryColumn = Annotated[str | None, _column("--category", "categories")]
FractionsColumn = Annotated[str | None, _column("--fractions", "fractions per course")]
MinutesColumn = Annotated[str | None, _column("--minutes", "minutes per session")]
FractionsPerDayColumn = Annotated[str | None, _column("--fractions-per-day", "fractions per day")]
DayFirst = Annotated[
    bool | None,
    typer.Option(
        "--day-first/--month-first", help="How to read 01/02/2024.", show_default="as the other dates show"
    ),
]
Sheet = Annotated[str | None, typer.Option("--sheet", metavar="NAME", help="The workbook's sheet to read.")]
KeepEnds = Annotated[
    bool | None,
    typer.Option(
        "--keep-ends/--trim-ends",
        help="What to do with a thin start or end of the log.",
        show_default="trim if it lowers the rates by over a tenth",
    ),
]
