"""`pt-gym solve`: the optimal value, and the best actions of a census."""

from typing import Annotated

import typer

from ...render.terminal import progress_bar, show, show_json
from ..options import DEFAULT_PROBLEM, AsJson, Limits, ProblemArgument, read_census, read_problem


def solve(
    source: ProblemArgument = DEFAULT_PROBLEM,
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
    from baselines.core.solutions import RanksActions
    from pt_gym.common.errors import InputError
    from pt_gym.core.model import model_for
    from pt_planner.facade import advising_of

    from ...views.research import solution as view

    problem = read_problem(source, limit)
    model = model_for(problem)
    state = [0] * model.state_size  # an empty centre
    if census is not None:
        advising = advising_of(model)
        if advising is None or advising.takes != "census":
            fix = f"use `pt-gym advise {source} --{advising.takes} FILE`" if advising else "leave it out"
            raise InputError(f"--census does not describe a {problem.model} problem; {fix}", "census")
        state = model.read_state(read_census(census)).tolist()
    with progress_bar() as progress:
        solution = baselines.solve(problem, method=method, progress=progress)
        best_actions = []
        if isinstance(solution, RanksActions):
            best_actions = solution.ranked_actions(state, top)
        # Inside the block, since a solution may work out its value only when asked.
        data = view.as_json(solution, state, best_actions)
    if as_json:
        show_json(data)
    else:
        show(view.summary(solution, state, best_actions))
