"""A planner's figures as tables, with a row for each policy or case."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np

from baselines.core.results import Figure
from pt_gym.core.figures import OVER_PROLONGED_SHARE
from pt_gym.core.model import Model

from ..render.document import Block, Cell, Estimate, Number, PlainEstimate, Table

FiguresByName = Mapping[str, Sequence[Figure]]


def has_routine_figures(model: Model) -> bool:
    """Whether a model has any figure that is shown beside every simulation."""
    dummy_totals = np.ones((1, model.outcome_size + model.bins))
    return any(ratio.routine for ratio in model.figures(dummy_totals, 1))


def heading(figure: Figure) -> str:
    """A figure's column heading: its name, after that of the category or resource that it is about."""
    return f"{figure.of} {figure.figure}" if figure.of else figure.figure


def _cell(figure: Figure) -> Estimate:
    """A simulated figure as a table cell, with its interval."""
    return PlainEstimate(figure.mean, figure.interval, figure.digits)


def is_central(figure: Figure) -> bool:
    """Whether a figure is about the whole centre or a resource, and not a category or a room."""
    return not figure.per_category and not figure.group


def _select(figures: FiguresByName, is_wanted: Callable[[Figure], bool]) -> FiguresByName:
    """The figures that pass `is_wanted`, under each policy's or case's name."""
    return {name: list(filter(is_wanted, row)) for name, row in figures.items()}


def _all_figures(figures: FiguresByName) -> list[Figure]:
    """The figures of every policy or case, in one list."""
    return [figure for row in figures.values() for figure in row]


def centre_table(caption: str, first_column: str, figures: FiguresByName) -> Table:
    """A table of the figures of the whole centre and its resources, with a row per policy or case."""
    central = _select(figures, is_central)
    first_row = next(iter(central.values()))
    header = [first_column, *map(heading, first_row)]
    return Table(caption, header, [[name, *map(_cell, row)] for name, row in central.items()])


def _part_table(caption: str, first_column: str, part_heading: str, figures: FiguresByName) -> Table:
    """A table with a row for each part, such as a category or room, under each policy or case.

    A figure's target stands beside it.
    """
    keys_with_targets = {figure.key for figure in _all_figures(figures) if figure.target is not None}
    header: list[str] = []
    rows = []
    for name, row in figures.items():
        parts = dict.fromkeys(figure.of for figure in row)
        for index, part in enumerate(parts):
            header = [first_column, part_heading]
            cells: list[Cell] = [name if index == 0 else "", part]
            for figure in row:
                if figure.of != part:
                    continue
                header.append(figure.figure)
                cells.append(_cell(figure))
                if figure.key in keys_with_targets:
                    header.append("target, at most" if figure.key == OVER_PROLONGED_SHARE else "target")
                    cells.append(Number(figure.target, 1))
            rows.append(cells)
    return Table(caption, header, rows)


def category_table(caption: str, first_column: str, figures: FiguresByName) -> Table:
    """A table of the per-category figures, with a row for each category under each policy or case."""
    per_category = _select(figures, lambda figure: figure.per_category)
    return _part_table(caption, first_column, "category", per_category)


def group_tables(source: str, first_column: str, figures: FiguresByName) -> list[Table]:
    """A table for each group of figures, such as the rooms'. Its caption names the figures' `source`."""
    groups = dict.fromkeys(figure.group for figure in _all_figures(figures) if figure.group)
    return [_group_table(group, source, first_column, figures) for group in groups]


def _group_table(group: str, source: str, first_column: str, figures: FiguresByName) -> Table:
    """The table of one group's figures, with a row for each of its parts under each policy or case."""
    in_group = _select(figures, lambda figure: figure.group == group)
    return _part_table(f"By {group} ({source})", first_column, group, in_group)


def routine_figures(model: Model, figures: FiguresByName, source: str = "simulated") -> list[Block]:
    """The tables that stand beside every simulation, if the model has any such figures."""
    figures = _select(figures, lambda figure: figure.routine)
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
    return [table for table in tables if len(table.header) > 1]
