"""`pt-gym simulate`: many episodes of one policy."""

from pathlib import Path
from typing import Annotated, Any

import typer

from ...render.terminal import note, progress_bar, show, show_json
from ..options import (
    DEFAULT_PROBLEM,
    POLICY_HELP,
    AsJson,
    Episodes,
    Force,
    Limits,
    ProblemArgument,
    Seed,
    read_problem,
)
from ..outputs import check_outputs


def simulate(
    policy: Annotated[str, typer.Option(metavar="P", help=POLICY_HELP)],
    source: ProblemArgument = DEFAULT_PROBLEM,
    episodes: Episodes = None,
    seed: Seed = 0,
    out: Annotated[
        Path | None,
        typer.Option(
            metavar="PATH",
            help="A .csv for each episode's return, an .npz for all transitions, "
            "or a name such as tiny-v0 for a Minari dataset.",
        ),
    ] = None,
    limit: Limits = None,
    force: Force = False,
    as_json: AsJson = False,
    actions: Annotated[
        str | None, typer.Option(metavar="A", help="A dataset's actions, as gym.make takes them.")
    ] = None,
    observation: Annotated[
        str | None, typer.Option(metavar="O", help="A dataset's observation: plain or features.")
    ] = None,
) -> None:
    """Simulate a policy, at any size."""
    import gymnasium as gym
    import numpy as np

    import baselines
    from baselines.evaluation.datasets import checked_dataset_folder, is_dataset_name
    from pt_gym.common.errors import InputError
    from pt_gym.common.file_writing import replacing, write_file
    from pt_gym.core.model import model_for

    from ...render.csv import csv_text
    from ...views.figures import has_routine_figures
    from ...views.research import simulation as view
    from ..policies import PolicyChooser

    problem = read_problem(source, limit)
    model = model_for(problem)
    suffix = out.suffix.lower() if out else None
    dataset = checked_dataset_folder(out, force, "out") if out and is_dataset_name(out) else None
    given = {"actions": actions, "observation": observation}
    keywords: dict[str, Any] = {key: value for key, value in given.items() if value is not None}
    if keywords and not dataset:
        key = next(iter(keywords))
        raise InputError(f"--{key} is for a Minari dataset; add --out with a name such as tiny-v0", key)
    on = gym.make(model.entry.env_id, problem=problem, **keywords) if keywords else problem
    if out and not dataset:
        if suffix not in (".csv", ".npz"):
            raise InputError(
                f"--out is {out}; end it in .csv for the returns, or in .npz for the transitions, "
                "or in a version such as -v0 for a Minari dataset",
                "out",
            )
        check_outputs([out], force)
    with PolicyChooser(problem) as chooser, progress_bar() as progress:
        result = baselines.simulate(
            chooser.load_policy(policy),
            on,
            episodes or model.criterion.episodes,
            seed,
            record=suffix == ".npz",
            figures=has_routine_figures(model),
            dataset=dataset,
            force=force,
            progress=progress,
        )
    if out and result.transitions:
        with replacing(out) as scratch, scratch.open("wb") as file:
            arrays: dict[str, Any] = {"version": 1, **result.transitions}
            np.savez_compressed(file, **arrays)
    elif out and not dataset:
        write_file(out, csv_text(view.returns_table(result)))
    if as_json:
        show_json(view.as_json(model, policy, seed, result))
    else:
        show(view.summary(model, policy, result))
    if out:
        note(f"Wrote {out}")
