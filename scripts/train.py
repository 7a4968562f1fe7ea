"""`pt-gym train`: train an agent and save it."""

import tomllib
from pathlib import Path
from typing import Annotated, Any

import typer

from .options import DEFAULT_PROBLEM, AsJson, Force, Limits, ProblemArgument, Seed, Steps, read_problem
from .output import number, progress_bar, say, show_json
from .saving import check_outputs


def _settings(entries: list[str]) -> dict[str, Any]:
    settings = {}
    for entry in entries:
        key, found, text = (part.strip() for part in entry.partition("="))
        if not found:
            raise ValueError(f"--set is {entry!r}; give KEY=VALUE, such as learning_rate=1e-3")
        try:
            settings[key] = tomllib.loads(f"value = {text}")["value"]
        except tomllib.TOMLDecodeError:
            settings[key] = text
    return settings


def train(
    out: Annotated[Path, typer.Option(metavar="PATH", help="The file to save the agent in.")],
    problem: ProblemArgument = DEFAULT_PROBLEM,
    algo: Annotated[
        str | None,
        typer.Option(
            help="ppo, maskable-ppo, dqn, q-learning, afterstate or guided-afterstate.",
            show_default="ppo; for a clinic afterstate",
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
    import baselines
    from pt_gym import TooLargeError

    own = read_problem(problem, limit)
    check_outputs([out], force)
    if checkpoint:
        if checkpoint.resolve() == out.resolve():
            raise ValueError(f"--checkpoint and --out are both {out}; give two files")
        check_outputs([checkpoint], force=True)
    score, remark = None, None
    with progress_bar() as progress:
        agent = agents.train(
            own,
            algo,
            steps,
            seed,
            settings=_settings(setting or []),
            curve=20 if tensorboard else 0,
            checkpoint=checkpoint,
            tensorboard=tensorboard,
            progress=progress,
        )
        agent.save(out)
        try:
            score = baselines.evaluate(agent, own, progress=progress)
        except TooLargeError as error:
            remark = str(error)
    value, gap = (score.value, score.gap) if score else (None, None)
    if as_json:
        run = {"problem": own.name, "algo": agent.algo, "steps": agent.steps, "seed": seed, "path": out}
        show_json(run | {"value": value, "gap": gap, "remark": remark})
        return
    say(f"Trained {agent.algo} on {own.name} for {agent.steps:,} steps, and saved it as {out}.")
    say(remark or f"Exact value {number(value, 3)}, exact gap {number(gap, 3, '%')}.")
