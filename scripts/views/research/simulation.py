"""The results of `pt-gym simulate`: many episodes of one policy."""

from typing import Any

from baselines.core.results import Simulation
from pt_gym.common.argument_checks import counted
from pt_gym.core.model import Model

from ...render.document import Document, Space, Table
from ...render.value_text import plus_minus
from ..figure_tables import routine_figures


def as_json(model: Model, policy: str, seed: int, result: Simulation) -> dict[str, Any]:
    """Return a simulation's mean, gap and service figures as JSON."""
    return {
        "problem": model.problem.name,
        "policy": policy,
        "episodes": len(result.returns),
        "seed": seed,
        "mean": result.mean,
        "interval": result.interval,
        "gap": result.gap,
        "gap_interval": result.gap_interval,
        "gap_caveat": result.gap_caveat,
        "figures": [figure.as_dict() for figure in result.figures],
        "notes": result.notes,
    }


def summary(model: Model, policy: str, result: Simulation) -> Document:
    """Return the document that `pt-gym simulate` prints."""
    document = Document(f"{policy} on {model.problem.name}")
    document.paragraphs(model.warnings())
    mean = plus_minus(result.mean, result.interval, 3)
    document.paragraph(f"{document.title}, {model.criterion.label}: {mean}")
    if result.gap is not None:
        document.paragraph(
            f"Estimated gap from optimal, in percent: {plus_minus(result.gap, result.gap_interval)}"
        )
    if result.gap_caveat:
        document.paragraph(result.gap_caveat)
    document.paragraph(
        f"Simulated on {counted(len(result.returns), 'episode')}; ± and [ ] are 95% intervals."
    )
    document.paragraphs(note for note in result.notes if note not in model.warnings())
    if tables := routine_figures(model, {policy: result.figures}):
        document.add(Space(), *tables)
    return document


def returns_table(result: Simulation) -> Table:
    """Return a row per episode with its return, discounted and not."""
    rows = zip(range(len(result.returns)), result.returns.tolist(), result.undiscounted.tolist(), strict=True)
    return Table("Each episode's return", ["episode", "return", "undiscounted"], list(rows))
