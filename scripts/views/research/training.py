"""The results of `pt-gym train`. A `remark` says why the saved agent has no exact score."""

from pathlib import Path
from typing import Any

from agents import Agent
from baselines import Score, Simulation
from pt_gym.common.argument_checks import counted

from ...render.document import Document
from ...render.value_text import number, plus_minus


def as_json(agent: Agent, path: Path, score: Score | Simulation | None, remark: str | None) -> dict[str, Any]:
    """Return a trained agent's run and score as JSON. An estimated gap has an interval, and no value."""
    run = {"problem": agent.problem.name, "algo": agent.algo, "steps": agent.steps, "seed": agent.seed}
    figures = {key: getattr(score, key, None) for key in ("value", "gap", "gap_interval", "gap_caveat")}
    return run | {"path": path, **figures, "remark": remark}


def summary(agent: Agent, path: Path, score: Score | Simulation | None, remark: str | None) -> Document:
    """Return the document that `pt-gym train` prints: where the agent is saved, and its score."""
    document = Document(f"{agent.algo} on {agent.problem.name}")
    document.paragraph(
        f"Trained {document.title} for {counted(agent.steps, 'step')}, and saved it as {path}."
    )
    if isinstance(score, Score):
        document.paragraph(f"Exact value {number(score.value, 3)}, exact gap {number(score.gap, 3, '%')}.")
    elif score:
        document.paragraph(f"Estimated gap, in percent: {plus_minus(score.gap, score.gap_interval)}.")
    if score and score.gap_caveat:
        document.paragraph(score.gap_caveat)
    if remark:
        document.paragraph(remark)
    return document
