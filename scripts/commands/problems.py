"""`pt-gym problems`: the presets."""

import sys
from typing import Annotated

import typer

from ..render.terminal import show, show_json
from .options import AsJson, Limits, read_problem


def problems(
    name: Annotated[str | None, typer.Argument(help="A problem to print as a TOML file.")] = None,
    limit: Limits = None,
    as_json: AsJson = False,
) -> None:
    """List the presets, or print one as a file to edit."""
    from pt_gym.problem_files.loading import to_toml
    from pt_gym.problem_files.model_entries import presets

    from ..views import presets as view

    if name is None:
        if as_json:
            show_json(view.as_json())
        else:
            show(view.summary())
        return
    problem = read_problem(name, limit)
    if as_json:
        show_json(problem.model_dump(mode="json"))
    else:
        about = presets().get(name)
        comment = f"# {name}: {about}.\n" if about else ""
        sys.stdout.write(comment + to_toml(problem))
