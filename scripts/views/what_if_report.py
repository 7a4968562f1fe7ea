"""A what-if in full: a report with plots, and tables for programs to read."""

from baselines.sensitivity import WhatIf
from pt_gym.figures import FRACTIONS, OFF_MIX

from . import what_if
from . import what_if_plots as plots
from .document import Document, Files, Table
from .figures import category_table, heading

NAMES = ("report.html", "cases.csv", "figures.csv")
_PENALTY_KEYS = ("penalty", "costs")


def _trades_throughput_for_mix(study: WhatIf) -> bool:
    """Whether the cases put different prices on the mix, and have the figures to show what that does."""
    figures = {figure.key for figure in study.cases[0].simulation.figures if not figure.of}
    changed = {key.rpartition(".")[2] for case in study.cases if case.costs > 1 for key in case.changes}
    return figures >= {FRACTIONS, OFF_MIX} and not changed.isdisjoint(_PENALTY_KEYS)


def report(study: WhatIf) -> Document:
    document = Document(f"What if: {study.cases[0].problem.name}")
    document.add(*what_if.opening(study))
    document.bullets(what_if.remarks(study))
    document.add(*what_if.tables(study))
    if any(not figure.per_category for figure in study.cases[0].simulation.figures):
        document.plot("The centre in each case, simulated, with 95% intervals.", plots.centre(study))
    if _trades_throughput_for_mix(study):
        document.heading("Throughput against the mix")
        caption = (
            "Each point is a case, by its number. Off the target is the share of patients who would have "
            "to be of another category for the mix to be met."
        )
        document.plot(caption, plots.trade_off(study))
    by_category = category_table("Simulated", "case", what_if.figures_by_case(study))
    if by_category.rows:
        document.heading("By category")
        document.paragraph(
            "Turning patients away shortens the wait, so read each wait with the share that started."
        )
        document.plot("Each category in each case, simulated, with 95% intervals.", plots.categories(study))
        document.add(by_category)
    return document


def files(study: WhatIf) -> Files:
    cases = Table.from_records(
        what_if.case_record(case)
        | ({"binds": what_if.binding_text(case)} if what_if.can_bind(case) else {})
        | {heading(figure): figure.mean for figure in case.simulation.figures}
        for case in study.cases
    )
    figures = Table.from_records(
        {"case": case.name, **record} for case in study.cases for record in what_if.figure_records(case)
    )
    views: tuple[Document | Table, ...] = report(study), cases, figures
    return dict(zip(NAMES, views, strict=True))
