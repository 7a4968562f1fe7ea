"""`pt-gym reproduce`: every result of the paper, beside the published figures."""

from pathlib import Path
from typing import Annotated

import typer

from .options import AsJson, Force, Seed
from .output import progress_bar, show_json, show_table
from .saving import check_outputs, csv_text, write_outputs

REPORT = "report.html"


def reproduce(
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder for the report, CSV and PNG files.")],
    seed: Seed = 0,
    tie_seeds: Annotated[
        int, typer.Option(metavar="N", help="How often to draw the aggregate's random ties, from --seed up.")
    ] = 20,
    as_json: AsJson = False,
    force: Force = False,
) -> None:
    """Compute the results of Gedik, Zhang and Rainwater (2016), and set them beside the published ones."""
    from baselines.admission import reproduction

    from .reproduce_plots import PLOTS
    from .reproduce_report import reproduction_report

    names = [REPORT, *(f"{name}.csv" for name in ("verdicts", *reproduction.TABLES))]
    check_outputs([out / name for name in (*names, *(f"{name}.png" for name in PLOTS))], force)
    with progress_bar() as progress:
        result = reproduction.reproduce(seed, tie_seeds, progress=progress)
        pictures: dict[str, bytes] = {}
        for name, draw in PLOTS.items():
            progress("Drawing", len(pictures), len(PLOTS))
            pictures[name] = draw(result.tables)

    tables = {"verdicts": [verdict._asdict() for verdict in result.verdicts]} | result.tables
    contents: dict[str, str | bytes] = {f"{name}.csv": csv_text(rows) for name, rows in tables.items()}
    contents |= {f"{name}.png": picture for name, picture in pictures.items()}
    write_outputs(out, contents | {REPORT: reproduction_report(result, pictures)})
    if as_json:
        show_json(result.as_dict())
    else:
        show_table(f"The paper and pt-gym; see {out / REPORT}", ("item", "verdict", "why"), result.verdicts)
