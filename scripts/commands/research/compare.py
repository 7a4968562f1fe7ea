"""`pt-gym compare`: learned policies beside the reference ones."""

from pathlib import Path
from typing import Annotated

import typer

from ...render.terminal import note, progress_bar, show, show_json
from ..log_options import LogOptions, with_log_options
from ..options import (
    DEFAULT_PROBLEM,
    POLICY_HELP,
    AsJson,
    Episodes,
    Force,
    Limits,
    ProblemArgument,
    Seed,
    Steps,
    read_problem,
)
from ..outputs import check_outputs, writing_outputs_first


@with_log_options
def compare(
    source: ProblemArgument = DEFAULT_PROBLEM,
    policy: Annotated[
        list[str] | None,
        typer.Option(
            metavar="P", help=f"{POLICY_HELP} An algorithm's name trains it. Replaces the default list."
        ),
    ] = None,
    steps: Steps = None,
    episodes: Episodes = None,
    seed: Seed = 0,
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="A folder for report.html, which has the maps, and for CSV files."),
    ] = None,
    limit: Limits = None,
    replay: Annotated[
        Path | None, typer.Option(metavar="LOG", help="Also run on this log's own sequence of referrals.")
    ] = None,
    axes: Annotated[
        tuple[str, str] | None,
        typer.Option(metavar="X Y", help='The axes of the report\'s maps, such as "free slots" "waiting".'),
    ] = None,
    figures: Annotated[
        bool,
        typer.Option("--figures", help="Add a planner's tables, which a problem with targets always gets."),
    ] = False,
    *,
    log_options: LogOptions,
    force: Force = False,
    as_json: AsJson = False,
) -> None:
    """Train an agent, and show how far it and the reference policies are from optimal."""
    import agents
    from pt_gym.common.errors import InputError
    from pt_gym.logs.referrals import read_referrals

    from ...views.research import comparison, comparison_files
    from ..policies import PolicyChooser

    problem = read_problem(source, limit)
    if axes and not out:
        raise InputError("--axes is for the maps in report.html; add --out DIR", "axes")
    if out:
        check_outputs([out / name for name in comparison_files.NAMES], force)
    log = read_referrals(replay, **log_options) if replay else None
    with PolicyChooser(problem) as chooser, progress_bar() as progress:
        policies = None  # the default list
        if policy:
            policies = {name: chooser.policy_to_compare(name) for name in dict.fromkeys(policy)}
        result = agents.compare(
            problem,
            policies,
            steps=steps,
            episodes=episodes,
            seed=seed,
            replay=log,
            curves=out is not None,
            maps=out is not None,
            axes=axes,
            progress=progress,
        )
    for remark in result.notes:
        note(remark)
    files = comparison_files.files(result, figures) if out else {}
    with writing_outputs_first(out, files, stale=comparison_files.NAMES):
        if as_json:
            show_json(comparison.as_json(result))
            for remark in result.table.notes:
                note(remark)
        else:
            show(comparison.summary(result, figures))
