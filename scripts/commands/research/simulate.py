"""`pt-gym simulate`: many episodes of one policy."""

from collections.abc import Mapping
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
    given_options,
    read_problem,
)
from ..outputs import check_outputs

_TRANSITIONS_FORMAT_VERSION = 1


def _check_output_file(out: Path, force: bool) -> None:
    """Raise `InputError` unless `--out` names a .csv or .npz file that can be written."""
    from pt_gym.common.errors import InputError

    if out.suffix.lower() not in (".csv", ".npz"):
        raise InputError(
            f"--out is {out}; end it in .csv for the returns, or in .npz for the transitions, "
            "or in a version such as -v0 for a Minari dataset",
            "out",
        )
    check_outputs([out], force)


def _write_transitions(path: Path, transitions: Mapping[str, Any]) -> None:
    """Write the arrays of recorded transitions, and the format's version, as a compressed .npz file."""
    import numpy as np

    from pt_gym.common.file_writing import replacing

    arrays: dict[str, Any] = {"version": _TRANSITIONS_FORMAT_VERSION, **transitions}
    with replacing(path) as scratch, scratch.open("wb") as file:
        np.savez_compressed(file, **arrays)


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

    import baselines
    from baselines.evaluation.datasets import checked_dataset_folder, is_dataset_name
    from pt_gym.common.errors import InputError
    from pt_gym.common.file_writing import write_file
    from pt_gym.core.model import model_for

    from ...render.csv import csv_text
    from ...views.figure_tables import has_routine_figures
    from ...views.research import simulation as view
    from ..policies import PolicyChooser

    problem = read_problem(source, limit)
    model = model_for(problem)
    dataset = None
    if out and is_dataset_name(out):
        dataset = checked_dataset_folder(out, force, "out")
    env_options = given_options(actions=actions, observation=observation)
    if env_options and not dataset:
        option = next(iter(env_options))
        raise InputError(f"--{option} is for a Minari dataset; add --out with a name such as tiny-v0", option)
    problem_or_env = gym.make(model.entry.env_id, problem=problem, **env_options) if env_options else problem
    if out and not dataset:
        _check_output_file(out, force)
    records_transitions = out is not None and out.suffix.lower() == ".npz"
    with PolicyChooser(problem) as chooser, progress_bar() as progress:
        result = baselines.simulate(
            chooser.load_policy(policy),
            problem_or_env,
            episodes or model.criterion.episodes,
            seed,
            record=records_transitions,
            figures=has_routine_figures(model),
            dataset=dataset,
            force=force,
            progress=progress,
        )
    if out and result.transitions:
        _write_transitions(out, result.transitions)
    elif out and not dataset:
        write_file(out, csv_text(view.returns_table(result)))
    if as_json:
        show_json(view.as_json(model, policy, seed, result))
    else:
        show(view.summary(model, policy, result))
    if out:
        note(f"Wrote {out}")
