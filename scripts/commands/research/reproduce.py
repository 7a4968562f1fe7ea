"""`pt-gym reproduce`: every result of the paper, beside the published figures."""

from pathlib import Path
from typing import Annotated

import typer

from ...render.terminal import progress_bar, show, show_json
from ..options import AsJson, Force, Seed
from ..outputs import check_outputs, write_outputs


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

    from ...render.document import Document
    from ...views.research import reproduction as view

    check_outputs([out / name for name in view.FILE_NAMES], force)
    with progress_bar() as progress:
        result = reproduction.reproduce(seed, tie_seeds, progress=progress)
        files = view.files(result, progress)
    write_outputs(out, files)
    if as_json:
        show_json(result.as_dict())
    else:
        verdicts = view.verdicts_table(f"The paper and pt-gym; see {out / view.REPORT}", result)
        show(Document(blocks=[verdicts]))
