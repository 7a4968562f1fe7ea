"""`pt-gym advise`: whom to admit today."""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated, Any

import typer

from .options import POLICY_HELP, AsJson, Limits, ProblemArgument, read_census, read_problem
from .output import (
    MISSING,
    admissions_in_words,
    number,
    progress_bar,
    say,
    show_json,
    show_table,
    user_output_aside,
)


def advise(
    problem: ProblemArgument,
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
    limit: Limits = None,
    as_json: AsJson = False,
) -> None:
    """Say whom to admit today. It advises a planner, and decides nothing about anyone's care."""
    import baselines
    from pt_gym.model import model_for

    from .choosing import chosen_policy

    own = read_problem(problem, limit)
    model = model_for(own)
    by_census = model.state_option == "census"
    if (census is None) == by_census or (patients is None) != by_census:
        wanted = (
            "--census, such as 0,1, and no --patients" if by_census else "--patients FILE, and no --census"
        )
        raise ValueError(f"{own.name} is a problem of the {own.model} model; give {wanted}")
    with user_output_aside(), progress_bar() as progress:
        rule = None if policy is None else chosen_policy(policy, model)
        advice = baselines.advise(
            own, patients if census is None else read_census(census), rule, progress=progress
        )
    if as_json:
        show_json({"problem": own.name, **asdict(advice)})
        return
    if by_census:
        _show_actions(own, advice, policy)
    else:
        _show_starts(own, advice)
    standing = "exact" if advice.exact else "not exact: a better answer may exist"
    say(f"Answered by {advice.policy}. This is {standing}.")
    for remark in advice.notes:
        say(remark)


def _show_actions(problem: Any, advice: Any, asked: str | None) -> None:
    options = [*enumerate(advice.actions, 1), *([(asked, advice.asked)] if advice.asked else [])]
    rows = [
        [rank, admissions_in_words(problem, option.admissions), number(option.value), number(option.gives_up)]
        for rank, option in options
    ]
    show_table(
        f"{problem.name}: today's best actions",
        ["rank", "admit", "value" if advice.exact else "today's reward", "gives up"],
        rows,
    )


def _show_starts(problem: Any, advice: Any) -> None:
    from .compare_tables import show_rule

    rows = []
    for each in advice.patients:
        why = (
            f"no room in {', '.join(each.blocked_by)}" if each.blocked_by else f"held back by {advice.policy}"
        )
        waited = f"{each.days_waited}{' (overdue)' * each.overdue}"
        rows.append(
            [
                each.decision,
                each.label or MISSING,
                each.line,
                each.category,
                waited,
                "" if each.decision == "start" else why,
            ]
        )
    title = f"{problem.name}: start {sum(advice.starts.values())} of the {len(rows)} who wait"
    show_table(title, ["advice", "label", "line", "category", "working days waited", "why"], rows)
    if any(each.decision == "would be lost" for each in advice.patients):
        say("A patient who would be lost is past their deadline after today, and needs a decision by staff.")
    say(
        "With these starts: "
        + ", ".join(f"{name} {used:g} of {problem.resources[name]:g}" for name, used in advice.used.items())
        + "."
    )
    say()
    show_rule(advice.policy, advice.rule)
