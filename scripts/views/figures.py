"""A planner's figures as tables, with a row for each policy or case."""

from collections.abc import Mapping, Sequence

import numpy as np

from baselines.core.results import Figure
from pt_gym.core.model import Model

from ..render.document import Block, Cell, Estimate, Number, Space, Table

FiguresByName = Mapping[str, Sequence[Figure]]


def has_routine_figures(model: Model) -> bool:
    return any(ratio.routine for ratio in model.figures(np.ones((1, model.outcome_size + model.bins)), 1))


def heading(figure: Figure) -> str:
    return f"{figure.of} {figure.figure}" if figure.of else figure.figure


def _cell(figure: Figure) -> Estimate:
    return Estimate(figure.mean, figure.interval, figure.digits)


def is_central(figure: Figure) -> bool:
    return not figure.per_category and not figure.group


def centre_table(caption: str, first_column: str, figures: FiguresByName) -> Table:
    """The figures of the whole centre and its resources."""
    rows = {name: [each for each in row if is_central(each)] for name, row in figures.items()}
    header = [first_column, *map(heading, next(iter(rows.values())))]
    return Table(caption, header, [[name, *map(_cell, row)] for name, row in rows.items()])


def _part_table(caption: str, first_column: str, part: str, figures: FiguresByName) -> Table:
    """A row for each part under each name. A figure's target stands beside it."""
    targeted = {each.key for row in figures.values() for each in row if each.target is not None}
    header: list[str] = []
    rows = []
    for name, row in figures.items():
        for place, of in enumerate(dict.fromkeys(each.of for each in row)):
            header = [first_column, part]
            cells: list[Cell] = ["" if place else name, of]
            for figure in (each for each in row if each.of == of):
                header.append(figure.figure)
                cells.append(_cell(figure))
                if figure.key in targeted:
                    header.append("target")
                    cells.append(Number(figure.target, 1))
            rows.append(cells)
    return Table(caption, header, rows)


def category_table(caption: str, first_column: str, figures: FiguresByName) -> Table:
    chosen = {name: [each for each in row if each.per_category] for name, row in figures.items()}
    return _part_table(caption, first_column, "category", chosen)


def group_tables(source: str, first_column: str, figures: FiguresByName) -> list[Table]:
    """A table for each other kind of part, such as the rooms."""
    return [
        _part_table(
            f"By {group} ({source})",
            first_column,
            group,
            {name: [each for each in row if each.group == group] for name, row in figures.items()},
        )
        for group in dict.fromkeys(each.group for row in figures.values() for each in row if each.group)
    ]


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
    tables = centre, categories, *group_tables(source, "policy", figures)
    return [Space(), *(table for table in tables if table.header[1:])]
