"""`pt-gym replay`: book published instances."""

from pathlib import Path
from typing import Annotated, Any

import typer

from ...render.terminal import note, progress_bar, show, show_json
from ..options import POLICY_HELP, AsJson, Force, Seed, Steps
from ..outputs import check_outputs, writing_outputs_first


def replay(
    paths: Annotated[
        list[Path], typer.Argument(metavar="PATH...", help="Instance files, or folders of them.")
    ],
    policy: Annotated[
        list[str] | None,
        typer.Option(
            metavar="P",
            help=f"{POLICY_HELP} An algorithm's name trains it.",
            show_default="threshold-85, threshold-90, earliest; with --train, also protect and protect-180",
        ),
    ] = None,
    train: Annotated[
        list[Path] | None,
        typer.Option(metavar="PATH", help="Other instances, on which rules are tuned and agents trained."),
    ] = None,
    days: Annotated[
        int | None, typer.Option(min=1, help="Count only those referred before this day.", show_default="all")
    ] = None,
    steps: Steps = None,
    seed: Seed = 0,
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="A folder for CSV files.")] = None,
    force: Force = False,
    as_json: AsJson = False,
) -> None:
    """Book instances in the format of Pham and others (2023), and show the waits."""
    import agents
    import baselines
    from agents.algorithms.catalogue import algorithm_name
    from agents.algorithms.settings import settings_for
    from baselines.booking.replay import read_scored_instances, training_problem
    from pt_gym.booking.instances.problem import fit_to_instances
    from pt_gym.common.errors import InputError
    from pt_gym.core.model import model_for

    from ...views.research import replay as view
    from ..policies import PolicyChooser

    if out:
        check_outputs([out / name for name in view.NAMES], force)
    trained_on = training_problem(train) if train else None
    problem = trained_on or fit_to_instances(read_scored_instances(paths, None)[:1])
    policy_names = policy or []
    algorithms = {}
    for name in policy_names:
        if algorithm_name(name):
            algorithms[name], _ = settings_for(model_for(problem), name)
    if algorithms and not trained_on:
        first_algorithm = next(iter(algorithms))
        raise InputError(f"{first_algorithm} has to be trained; give other instances as --train", "train")
    with PolicyChooser(problem, moves_agents=False) as chooser, progress_bar() as progress:
        # None holds an algorithm's position in the order given, until its agent is trained.
        policies: dict[str, Any] = {
            name: None if name in algorithms else chooser.load_policy(name) for name in policy_names
        }
        if algorithms:
            read_scored_instances(paths, trained_on)  # a fault there should not wait for the training
        for name, algorithm in algorithms.items():
            policies[name] = agents.train(problem, algorithm, steps, seed, progress=progress)
        result = baselines.replay(paths, policies or None, trained_on, days=days, progress=progress)
    files = view.files(result) if out else {}
    with writing_outputs_first(out, files):
        if as_json:
            show_json(view.as_json(result, days))
            for remark in result.notes:
                note(remark)
        else:
            show(view.summary(result, days))
