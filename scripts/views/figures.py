"""A planner's figures as tables, with a row for each policy or case."""

from collections.abc import Mapping, Sequence

import numpy as np

from baselines.results import Figure
from pt_gym.model import Model

from .document import Block, Cell, Estimate, Number, Space, Table

FiguresByName = Mapping[str, Sequence[Figure]]


def has_routine_figures(model: Model) -> bool:
    return any(ratio.routine for ratio in model.figures(np.ones((1, model.outcome_size)), 1))


def heading(figure: Figure) -> str:
    return f"{figure.of} {figure.figure}" if figure.of else figure.figure


def _cell(figure: Figure) -> Estimate:
    return Estimate(figure.mean, figure.interval, figure.digits)


def centre_table(caption: str, first_column: str, figures: FiguresByName) -> Table:
    """The figures of the whole centre and its resources."""
    rows = {name: [each for each in row if not each.per_category] for name, row in figures.items()}
    header = [first_column, *map(heading, next(iter(rows.values())))]
    return Table(caption, header, [[name, *map(_cell, row)] for name, row in rows.items()])


def category_table(caption: str, first_column: str, figures: FiguresByName) -> Table:
    """A row for each category under each name. A figure's target stands beside it."""
    targeted = {each.key for row in figures.values() for each in row if each.target is not None}
    header: list[str] = []
    rows = []
    for name, row in figures.items():
        for place, category in enumerate(dict.fromkeys(each.of for each in row if each.per_category)):
            header = [first_column, "category"]
            cells: list[Cell] = ["" if place else name, category]
            for figure in (each for each in row if each.per_category and each.of == category):
                header.append(figure.figure)
                cells.append(_cell(figure))
                if figure.key in targeted:
                    header.append("target")
                    cells.append(Number(figure.target, 1))
            rows.append(cells)
    return Table(caption, header, rows)


def routine_figures(model: Model, figures: FiguresByName, source: str = "simulated") -> list[Block]:
    """The tables that stand beside every simulation, if the model has any such figures."""
    figures = {name: [each for each in row if each.routine] for name, row in figures.items()}
    if not any(figures.values()):
        return []
    basis = f"{source}; {model.figures_note}" if model.figures_note else source
    centre = centre_table(f"The centre ({basis})", "policy", figures)
    categories = category_table(
        f"By category ({source}). Turning patients away shortens the wait, so read it with the share started",
        "policy",
        figures,
    )
    return [Space(), *(table for table in (centre, categories) if table.header[1:])]
