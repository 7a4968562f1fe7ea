"""`pt-gym fit`: a clinic problem from a referral log."""

from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Any

import typer

from ..render.terminal import note, show, show_json
from .log_options import LogOptions, with_log_options
from .options import AsJson, Force, named_numbers
from .outputs import check_outputs
from .spelling import as_flag


def _setting(meaning: str) -> Any:
    return typer.Option(metavar="[CATEGORY=]N", help=f"{meaning} Repeat it for single categories.")


def _by_category(field: str, entries: Sequence[str] | None) -> dict[str, float]:
    return named_numbers(
        as_flag(field, None), field, [each if "=" in each else f"*={each}" for each in entries or ()]
    )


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
) -> None:
    """Fit a clinic problem to a log of referrals, and show how well it fits."""
    from pt_gym.clinic.fitting import fit_log, fitted_toml
    from pt_gym.errors import InputError
    from pt_gym.file_sets import write_files
    from pt_gym.loading import is_table
    from pt_gym.tables.referrals import read_referrals

    from ..views import fit as view

    outputs = [out] if report is None else [out, report]
    if len({path.resolve() for path in (log, *outputs)}) <= len(outputs):
        raise InputError("LOG, --out and --report must be different files; give another path", "out")
    if is_table(out):
        raise InputError(
            f"--out is {out}, which would be read as a table; give a name that ends in .toml", "out"
        )
    check_outputs(outputs, force)
    settings: dict[str, Any] = {
        "limits": named_numbers("--limit", "limits", limit),
        "max_wait": _by_category("max_wait", max_wait),
        "waiting_cost": _by_category("waiting_cost", waiting_cost),
        "lost_cost": _by_category("lost_cost", lost_cost),
        "penalty": _by_category("penalty", penalty),
    }
    result = fit_log(read_referrals(log, **log_options), bands=bands, **settings)

    contents = {out: fitted_toml(result)}
    if report is not None:
        from ..render.html import html_page
        from ..views.fit_report import fit_report

        contents[report] = html_page(fit_report(result))
    write_files(contents)
    if as_json:
        show_json(view.as_json(result))
    else:
        show(view.summary(result))
    note(f"Wrote {' and '.join(map(str, contents))}")
