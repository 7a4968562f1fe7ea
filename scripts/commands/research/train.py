"""`pt-gym train`: train an agent and save it."""

import tomllib
from pathlib import Path
from typing import Annotated, Any

import typer

from ...render.terminal import progress_bar, show, show_json
from ..options import DEFAULT_PROBLEM, AsJson, Force, Limits, ProblemArgument, Seed, Steps, read_problem
from ..outputs import check_outputs

_TENSORBOARD_CURVE_POINTS = 20


def _read_settings(entries: list[str]) -> dict[str, Any]:
    """The algorithm's settings, from the entries `KEY=VALUE` of `--set`. A value is TOML, or a bare word."""
    from pt_gym.common.errors import InputError

    settings = {}
    for entry in entries:
        key, equals_sign, text = (part.strip() for part in entry.partition("="))
        if not equals_sign:
            raise InputError(f"--set is {entry!r}; give KEY=VALUE, such as learning_rate=1e-3", "settings")
        try:
            settings[key] = tomllib.loads(f"value = {text}")["value"]
        except ValueError:  # it is not TOML, so it is a word
            settings[key] = text
    return settings


def train(
    out: Annotated[Path, typer.Option(metavar="PATH", help="The file to save the agent in.")],
    source: ProblemArgument = DEFAULT_PROBLEM,
    algo: Annotated[
        str | None,
        typer.Option(
            help="ppo, maskable-ppo, candidate-ppo, dqn, q-learning, afterstate, guided-afterstate or "
            "bid-prices; or, on the plain observation, stock-ppo, stock-maskable-ppo or stock-dqn.",
            show_default="ppo; for a clinic afterstate; for bookings afterstate or bid-prices, by problem",
        ),
    ] = None,
    steps: Steps = None,
    seed: Seed = 0,
    setting: Annotated[
        list[str] | None, typer.Option("--set", metavar="KEY=VALUE", help="Change a tuned setting.")
    ] = None,
    checkpoint: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Keep the run's state here, and resume from it. Only your own."),
    ] = None,
    tensorboard: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Write TensorBoard logs here.")
    ] = None,
    limit: Limits = None,
    force: Force = False,
    as_json: AsJson = False,
) -> None:
    """Train an agent, save it, and give its exact gap."""
    import agents
    from baselines.core.results import NO_EXACT_SCORE
    from baselines.evaluation.comparison import measure_gap
    from pt_gym.common.errors import InputError

    from ...views.research import training as view

    problem = read_problem(source, limit)
    check_outputs([out], force)
    if checkpoint:
        if checkpoint.resolve() == out.resolve():
            raise InputError(f"--checkpoint and --out are both {out}; give two files", "checkpoint")
        check_outputs([checkpoint], force=True, field="checkpoint")
    score = None
    why_no_score = None
    with progress_bar() as progress:
        agent = agents.train(
            problem,
            algo,
            steps,
            seed,
            settings=_read_settings(setting or []),
            curve=_TENSORBOARD_CURVE_POINTS if tensorboard else 0,
            checkpoint=checkpoint,
            tensorboard=tensorboard,
            progress=progress,
        )
        agent.save(out)
        try:
            score = measure_gap(agent, problem, progress=progress)
        except NO_EXACT_SCORE as error:
            why_no_score = str(error)
    if as_json:
        show_json(view.as_json(agent, out, score, why_no_score))
    else:
        show(view.summary(agent, out, score, why_no_score))
