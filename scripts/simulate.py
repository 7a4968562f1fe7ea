"""`pt-gym simulate`: many episodes of one policy."""

from pathlib import Path
from typing import Annotated, Any

import typer

from .options import (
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
from .output import note, plus_minus, progress_bar, say, show_json, user_output_aside
from .saving import check_outputs, csv_text


def simulate(
    policy: Annotated[str, typer.Option(metavar="P", help=POLICY_HELP)],
    problem: ProblemArgument = DEFAULT_PROBLEM,
    episodes: Episodes = None,
    seed: Seed = 0,
    out: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE", help="A .csv for each episode's return, or an .npz for all transitions."
        ),
    ] = None,
    limit: Limits = None,
    force: Force = False,
    as_json: AsJson = False,
) -> None:
    """Simulate a policy, at any size."""
    import numpy as np

    import baselines
    from pt_gym.files import replacing, write_file
    from pt_gym.model import model_for

    from .choosing import chosen_policy

    own = read_problem(problem, limit)
    model = model_for(own)
    suffix = out.suffix.lower() if out else None
    if out:
        if suffix not in (".csv", ".npz"):
            raise ValueError(
                f"--out is {out}; end it in .csv for the returns, or in .npz for the transitions"
            )
        check_outputs([out], force)
    episodes, per_day = episodes or model.criterion.episodes, model.criterion.discount == 1
    with user_output_aside(), progress_bar() as progress:
        rule = chosen_policy(policy, model)
        result = baselines.simulate(
            rule, own, episodes, seed, record=suffix == ".npz", figures=per_day, progress=progress
        )
    if out and result.transitions:
        with replacing(out) as scratch, scratch.open("wb") as file:
            arrays: dict[str, Any] = {"version": 1, **result.transitions}
            np.savez_compressed(file, **arrays)
    elif out:
        pairs = enumerate(zip(result.returns.tolist(), result.undiscounted.tolist(), strict=True))
        write_file(
            out, csv_text({"episode": i, "return": own, "undiscounted": plain} for i, (own, plain) in pairs)
        )
    if as_json:
        document = {"problem": own.name, "policy": policy, "episodes": episodes, "seed": seed}
        figures = [figure.as_dict() for figure in result.figures]
        show_json(document | {"mean": result.mean, "interval": result.interval, "figures": figures})
    else:
        say(f"{policy} on {own.name}, {model.criterion.label}: {plus_minus(result.mean, result.interval, 3)}")
        say(f"Simulated on {episodes:,} episodes; ± is a 95% interval.")
        if per_day:
            from .compare_tables import show_figures

            show_figures({policy: result.figures}, model.problem.working_days_per_year)
    if out:
        note(f"Wrote {out}")
