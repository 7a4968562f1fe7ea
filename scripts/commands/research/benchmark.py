"""`pt-gym benchmark`: problems × algorithms × seeds."""

from contextlib import ExitStack
from pathlib import Path
from typing import Annotated

import typer

from ...render.terminal import note, progress_bar, show, show_json, user_output_to_stderr
from ..options import AsJson
from ..outputs import check_outputs, write_outputs

_INTERRUPTED_EXIT_CODE = 130  # what a shell reports after Ctrl-C


def benchmark(
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder for the report and the results.")],
    study: Annotated[
        Path | None, typer.Argument(metavar="[STUDY]", help="A TOML study file; without one, a small study.")
    ] = None,
    workers: Annotated[
        int | None,
        typer.Option(min=1, metavar="N", help="Runs at a time.", show_default="one per core or Dask thread"),
    ] = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Run on the Dask cluster with this scheduler.")
    ] = None,
    as_json: AsJson = False,
    force: Annotated[bool, typer.Option("--force", help="Replace another study's report in DIR.")] = False,
) -> None:
    """Run a study of problems × algorithms × seeds. Run it again to finish what is missing."""
    from agents.studies import load_study
    from agents.studies.running import run_study_holding_lock
    from agents.studies.store import PLAN_FILE

    from ...views.research import study as view
    from ...views.research import study_report

    with user_output_to_stderr():
        loaded_study = load_study(study)
    # These files follow from the runs in the folder, which `run_study_holding_lock` checks are this study's.
    may_replace = force or (out / PLAN_FILE).exists()
    check_outputs([out / name for name in study_report.NAMES], may_replace)
    with ExitStack() as stack:  # holds the folder's lock until the report is written
        try:
            with progress_bar() as progress:
                results = stack.enter_context(
                    run_study_holding_lock(loaded_study, out, workers, scheduler, force, progress)
                )
        except KeyboardInterrupt:
            note(f"Stopped. Finished runs are kept in {out}; run the same command again to do the rest.")
            raise typer.Exit(_INTERRUPTED_EXIT_CODE) from None
        if results.reused:
            note(f"Reused {results.reused} of {len(results.plan.recipes)} runs from {out}")

        summary = results.summary()
        write_outputs(out, study_report.files(results, summary))
    if as_json:
        show_json(summary)
    else:
        show(view.overview(summary))
    for warning in view.warnings(summary):
        note(warning)
    if summary["failures"]:
        raise typer.Exit(1)
