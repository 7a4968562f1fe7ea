"""`pt-gym solve`: the optimal value, and the best actions of a census."""

from typing import Annotated, Any

import typer

from .options import DEFAULT_PROBLEM, AsJson, Limits, ProblemArgument, read_census, read_problem
from .output import admissions_in_words, number, progress_bar, say, show_json, show_table


def solve(
    problem: ProblemArgument = DEFAULT_PROBLEM,
    census: Annotated[
        str | None, typer.Option(help="Patients per category, such as 0,1.", show_default="an empty centre")
    ] = None,
    top: Annotated[int, typer.Option(min=1, max=10_000, help="How many actions to show.")] = 3,
    method: Annotated[
        str | None,
        typer.Option(
            help="one-pass, value-iteration, aggregate or aggregate-occupancy.", show_default="exact"
        ),
    ] = None,
    limit: Limits = None,
    as_json: AsJson = False,
) -> None:
    """Solve a problem exactly."""
    import baselines
    from pt_gym.model import model_for

    own = read_problem(problem, limit)
    model = model_for(own)
    has_census = model.state_option == "census"
    if census is not None and not has_census:
        raise ValueError(
            f"--census does not describe a clinic; use `pt-gym advise {problem} --patients FILE`"
        )
    state = model.read_state(read_census(census)).tolist() if census is not None else [0] * model.categories
    with progress_bar() as progress:
        solution = baselines.solve(own, method=method, progress=progress)
        value = solution.value
    remark = getattr(solution, "remark", None)
    document: dict[str, Any] = {
        "problem": own.name,
        "value": value,
        "states": solution.states,
        "remark": remark,
    }
    ranked = solution.ranked_actions(state, top) if has_census else []
    if as_json:
        show_json(
            document | ({"census": state, "actions": [vars(each) for each in ranked]} if ranked else {})
        )
        return
    say(
        f"{own.name}: {solution.states:,} states. Exact value, in {model.criterion.label}: {number(value, 6)}"
    )
    if ranked:
        rows = [
            [rank, admissions_in_words(own, each.admissions), number(each.value, 6)]
            for rank, each in enumerate(ranked, 1)
        ]
        show_table(f"Best actions for the census {state}", ["rank", "admit", "value"], rows)
    if remark:
        say(remark)
