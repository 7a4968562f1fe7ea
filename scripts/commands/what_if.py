"""`pt-gym what-if`: the same centre with some fields changed."""

from pathlib import Path
from typing import Annotated

import typer

from ..render.terminal import note, progress_bar, show, show_json
from .options import POLICY_HELP, AsJson, Episodes, Force, Limits, ProblemArgument, Seed, read_problem
from .outputs import check_outputs, written_first


def _changes(entries: list[str]) -> dict[str, list[str]]:
    from pt_gym.errors import InputError

    changes: dict[str, list[str]] = {}
    for entry in entries:
        key, _, values = (part.strip() for part in entry.rpartition("="))
        if not key or key in changes:
            raise InputError(
                f"--set is {entry!r}; give each key once, as KEY=V1,V2, such as resources.slots=3,4",
                "changes",
            )
        changes[key] = [value.strip() for value in values.split(",")]
    return changes


def what_if(
    source: ProblemArgument,
    change: Annotated[
        list[str],
        typer.Option(
            "--set",
            metavar="KEY=V1,V2",
            help="Numbers, or factors such as 2x, for a key such as resources.slots, "
            "category.cns.arrival_rate, penalty or costs. Several keys give every combination.",
        ),
    ],
    policy: Annotated[
        str | None,
        typer.Option(
            metavar="P", help=POLICY_HELP, show_default="optimal; if too large, reserve, protect or myopic"
        ),
    ] = None,
    episodes: Episodes = None,
    seed: Seed = 0,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="A folder for the HTML report and CSV files.")
    ] = None,
    limit: Limits = None,
    force: Force = False,
    as_json: AsJson = False,
) -> None:
    """Vary a limit, a rate, the mix or a cost, and compare the cases on the same random numbers."""
    import baselines

    from ..views import what_if as view
    from ..views import what_if_report
    from .policies import PolicyChooser

    problem = read_problem(source, limit)
    if out:
        check_outputs([out / name for name in what_if_report.NAMES], force)
    with PolicyChooser(problem) as chooser, progress_bar() as progress:
        rule = None if policy is None else chooser.ready(policy)
        study = baselines.what_if(problem, _changes(change), rule, episodes, seed, progress=progress)
    with written_first(out, what_if_report.files(study) if out else {}):
        if as_json:
            show_json(view.as_json(study))
        else:
            show(view.summary(study))
    if not out and not as_json:
        note("Add --out DIR for the report, which has the plots and each category's figures.")
