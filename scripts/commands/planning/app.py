"""`pt-gym app`: the planner's work in a browser."""

import importlib.util
from pathlib import Path
from typing import Annotated

import typer


def app(
    file: Annotated[Path | None, typer.Argument(metavar="[FILE]", help="A schedule to open.")] = None,
    port: Annotated[
        int | None,
        typer.Option(
            min=0, max=65_535, metavar="N", help="0 takes any that is free.", show_default="8501, if free"
        ),
    ] = None,
) -> None:
    """Open the planner's web app, on this computer alone."""
    from pt_gym.common.errors import InputError

    if importlib.util.find_spec("streamlit") is None:
        raise InputError(
            'the app needs Streamlit, which is not installed; run make app, or pip install ".[app]" in '
            "pt-gym's folder",
            "app",
        )
    from ...web.server import serve

    serve(port, file)
