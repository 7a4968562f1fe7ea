"""`pt-gym fit`: a clinic problem from a referral log."""

from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Any

import typer

from . import log_options
from .options import AsJson, Force, named_numbers
from .output import note, show_json
from .saving import check_outputs


def _setting(meaning: str) -> Any:
    return typer.Option(metavar="[CATEGORY=]N", help=f"{meaning} Repeat it for single categories.")


def _by_category(flag: str, entries: Sequence[str] | None) -> dict[str, float]:
    return named_numbers(flag, [entry if "=" in entry else f"*={entry}" for entry in entries or ()])


def fit(
    log: Annotated[Path, typer.Argument(metavar="LOG", help="A CSV or Excel file, one row per referral.")],
    out: Annotated[Path, typer.Option(metavar="FILE", help="The TOML problem file to write.")],
    report: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Also write an HTML report, with plots.")
    ] = None,
    date: log_options.DateColumn = None,
    category: log_options.CategoryColumn = None,
    fractions: log_options.FractionsColumn = None,
    minutes: log_options.MinutesColumn = None,
    fractions_per_day: log_options.FractionsPerDayColumn = None,
    day_first: log_options.DayFirst = None,
    sheet: log_options.Sheet = None,
    keep_ends: log_options.KeepEnds = None,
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
) -> None:
    """Fit a clinic problem to a log of referrals, and show how well it fits."""
    from pt_gym.clinic.fitting import fit_log
    from pt_gym.clinic.fitting_file import fitted_toml
    from pt_gym.file_sets import write_files
    from pt_gym.loading import is_table
    from pt_gym.tables.referrals import read_referrals

    from . import fit_summary

    outputs = [out] if report is None else [out, report]
    if len({path.resolve() for path in (log, *outputs)}) <= len(outputs):
        raise ValueError("LOG, --out and --report must be different files; give another path")
    if is_table(out):
        raise ValueError(f"--out is {out}, which would be read as a table; give a name that ends in .toml")
    check_outputs(outputs, force)
    settings: dict[str, Any] = {
        "limits": named_numbers("--limit", limit),
        "max_wait": _by_category("--max-wait", max_wait),
        "waiting_cost": _by_category("--waiting-cost", waiting_cost),
        "lost_cost": _by_category("--lost-cost", lost_cost),
        "penalty": _by_category("--penalty", penalty),
    }
    referrals = read_referrals(
        log,
        date=date,
        category=category,
        fractions=fractions,
        minutes=minutes,
        fractions_per_day=fractions_per_day,
        day_first=day_first,
        sheet=sheet,
        keep_ends=keep_ends,
    )
    result = fit_log(referrals, bands=bands, **settings)

    contents = {out: fitted_toml(result)}
    if report is not None:
        from .fit_report import fit_report

        contents[report] = fit_report(result)
    write_files(contents)
    if as_json:
        show_json(fit_summary.document(result))
    else:
        fit_summary.show(result)
    note(f"Wrote {' and '.join(map(str, contents))}")
