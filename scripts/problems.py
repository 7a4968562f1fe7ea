"""`pt-gym problems`: the presets."""

import sys
from typing import Annotated

import typer

from .options import AsJson, Limits, read_problem
from .output import say, show_json, show_table

_ABOUT = {
    "k10-q6-p2": "the paper's ten categories, six slots, penalty type 2",
    "example": "the paper's Table 1",
    "tiny": "illustrative; solved exactly",
    "small": "illustrative, two resources; solved exactly",
    "one-room": "illustrative, about 27 patients a working day",
    "three-rooms": "illustrative, about 80 patients a working day",
    "paper-centre": "illustrative: the paper's categories at 100 slots",
}


def problems(
    name: Annotated[str | None, typer.Argument(help="A problem to print as a TOML file.")] = None,
    limit: Limits = None,
    as_json: AsJson = False,
) -> None:
    """List the presets, or print one as a file to edit."""
    from pt_gym.loading import load_problem, to_toml
    from pt_gym.registry import presets

    if name is not None:
        own = read_problem(name, limit)
        if as_json:
            show_json(own.model_dump(mode="json"))
        else:
            sys.stdout.write((f"# {name}: {_ABOUT[name]}.\n" if name in _ABOUT else "") + to_toml(own))
        return
    rows = [
        {
            "name": each.name,
            "model": each.model,
            "categories": len(each.part_names),
            "about": _ABOUT[each.name],
        }
        for each in map(load_problem, presets())
    ]
    if as_json:
        show_json({"presets": rows})
        return
    show_table("Presets", list(rows[0]), [list(row.values()) for row in rows])
    say("k{K}-q{Q}-p{penalty type} names any of the paper's instances: K from 5 to 10, any Q, type 1 to 3.")
