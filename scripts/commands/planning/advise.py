"""`pt-gym advise`: whom to admit today."""

from pathlib import Path
from typing import Annotated, Any

import typer

from ...render.terminal import progress_bar, show, show_json
from ..options import POLICY_HELP, AsJson, Limits, ProblemArgument, given_options, read_census, read_problem

# What to give, by the kind of input from which a model's advice reads today's state.
_FLAGS_FOR_INPUT = {
    "census": "--census, such as 0,1, and no --patients",
    "patients": "--patients FILE, and no --census",
}


def advise(
    source: ProblemArgument,
    census: Annotated[
        str | None, typer.Option(help="For an admission problem: patients per category, as 0,1.")
    ] = None,
    patients: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="For a clinic: a table of who is in treatment and who waits."),
    ] = None,
    policy: Annotated[
        str | None, typer.Option(metavar="P", help=POLICY_HELP, show_default="optimal where that is possible")
    ] = None,
    rule_only: Annotated[
        bool,
        typer.Option(
            "--rule-only", help="For a clinic: the policy's own answer, with no last day put first."
        ),
    ] = False,
    date: Annotated[
        str | None,
        typer.Option(
            "--date",
            "--today",
            metavar="YYYY-MM-DD",
            help="The day against which ready dates are read.",
            show_default="today",
        ),
    ] = None,
    limit: Limits = None,
    as_json: AsJson = False,
) -> None:
    """Say whom to admit today. It advises a planner, and decides nothing about anyone's care."""
    import pt_planner
    from pt_gym.common.errors import InputError
    from pt_gym.core.model import model_for
    from pt_planner.facade import advising_of

    from ...views.planning import advice as view
    from ..policies import PolicyChooser

    problem = read_problem(source, limit)
    given_inputs = list(given_options(census=census, patients=patients))
    advising = advising_of(model_for(problem))
    if advising and given_inputs != [advising.takes]:
        flags = _FLAGS_FOR_INPUT[advising.takes]
        raise InputError(
            f"{problem.name} is a problem of the {problem.model} model; give {flags}", advising.takes
        )
    todays_state: Any = patients if census is None else read_census(census)
    with PolicyChooser(problem) as chooser, progress_bar() as progress:
        loaded_policy = None if policy is None else chooser.load_policy(policy)
        advice = pt_planner.advise(
            problem, todays_state, loaded_policy, rule_only=rule_only, date=date, progress=progress
        )
    if as_json:
        show_json(view.as_json(problem, advice))
    else:
        show(view.summary(problem, advice, policy))
