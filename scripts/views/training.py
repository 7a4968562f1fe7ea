"""An agent that has been trained and saved. `remark` says why it has no exact score."""

from pathlib import Path
from typing import Any

from agents import Agent
from baselines import Score

from .document import Document
from .formats import number


def as_json(agent: Agent, path: Path, score: Score | None, remark: str | None) -> dict[str, Any]:
    value, gap = (score.value, score.gap) if score else (None, None)
    run = {"problem": agent.problem.name, "algo": agent.algo, "steps": agent.steps, "seed": agent.seed}
    return run | {"path": path, "value": value, "gap": gap, "remark": remark}


def summary(agent: Agent, path: Path, score: Score | None, remark: str | None) -> Document:
    document = Document(f"{agent.algo} on {agent.problem.name}")
    document.paragraph(f"Trained {document.title} for {agent.steps:,} steps, and saved it as {path}.")
    if score:
        document.paragraph(f"Exact value {number(score.value, 3)}, exact gap {number(score.gap, 3, '%')}.")
    if remark:
        document.paragraph(remark)
    return document
