"""A what-if in full: a report for a board, a workbook, and tables for programs to read."""

from dataclasses import replace

from pt_gym.common.errors import setting
from pt_gym.core.figures import FRACTIONS, OFF_MIX
from pt_planner import WhatIf

from ...render.document import (
    Block,
    Bullets,
    Cell,
    Document,
    Files,
    Heading,
    Lead,
    Paragraph,
    Table,
    View,
    Workbook,
)
from ...render.table_splitting import split
from ..figures import category_table, centre_table, group_tables, heading, is_central
from . import plots
from . import sentences as words
from . import summary as what_if

NAMES = ("report.html", "cases.csv", "figures.csv", "tables.xlsx")
_PAGE_WIDTH = 104  # the characters of a table that fit across A4
_PENALTY_KEYS = ("penalty", "costs")


def _trades_throughput_for_mix(study: WhatIf) -> bool:
    """Whether the cases put different prices on the mix, and have the figures to show what that does."""
    figures = {figure.key for figure in study.cases[0].simulation.figures if not figure.of}
    changed = {key.rpartition(".")[2] for case in study.cases if case.costs > 1 for key in case.changes}
    return figures >= {FRACTIONS, OFF_MIX} and not changed.isdisjoint(_PENALTY_KEYS)


def _first_screen(study: WhatIf) -> list[Block]:
    blocks: list[Block] = [Lead(text) for text in (*words.warnings(study), *what_if.conclusion(study))]
    baseline = [*words.baseline(study), *words.limits(study)]
    blocks += [Heading("The baseline, and who is served worst"), *map(Paragraph, baseline)]
    assumed = [*study.assumptions, *words.remarks(study), words.method(study)]
    return [*blocks, Heading("What this assumes"), Bullets(assumed)]


def _changes_table(study: WhatIf) -> Table:
    rows: list[list[Cell]] = [
        [what_if.label(study, case), ", ".join(setting(key, value) for key, value in case.changes.items())]
        for case in study.cases[1:]
    ]
    return Table("What each case changes", ["case", "changes"], rows)


def _details(study: WhatIf) -> dict[str, Table]:
    """A resource gets rows and not columns, so that any number of them fits the page."""
    figures = {
        name: [replace(each, group="resource") if each.of and is_central(each) else each for each in row]
        for name, row in what_if.figures_by_case(study).items()
    }
    tables = {
        "Categories": category_table("By category (simulated)", "case", figures),
        "Centre": centre_table("The whole centre (simulated)", "case", figures),
    }
    tables |= {f"By {table.header[1]}": table for table in group_tables("simulated", "case", figures)}
    return {name: table for name, table in tables.items() if table.rows and table.header[1:]}


def report(study: WhatIf) -> Document:
    document = Document(f"What if: {study.cases[0].problem.name}", _first_screen(study))

    def add(*tables: Table) -> None:
        document.add(*(part for table in tables if table.rows for part in split(table, _PAGE_WIDTH)))

    document.heading("The cases")
    add(*what_if.main_tables(study), _changes_table(study))
    document.paragraphs(what_if.definitions(study)[1:])
    if words.central(study.cases[0]) and study.cases[1:]:
        document.plot("The centre in each case, simulated, with 95% intervals.", plots.centre(study))
    if _trades_throughput_for_mix(study):
        document.heading("Throughput against the mix")
        caption = (
            "Each point is a case, by its number. Off the target is the share of patients who would have "
            "to be of another category for the mix to be met."
        )
        document.plot(caption, plots.trade_off(study))
    document.heading("In detail")
    if what_if.counts_patients(study):
        caption = (
            "Each category in each case, simulated, with 95% intervals. A black bar marks a target. Turning "
            "patients away shortens the wait, so read each wait with the share on time."
        )
        document.plot(caption, plots.categories(study))
    else:
        add(what_if.reward_table(study))
    add(*_details(study).values())
    return document


def _workbook(study: WhatIf, figures: Table) -> Workbook:
    sentences = {
        "conclusion": [*words.warnings(study), *what_if.conclusion(study)],
        "baseline": [*words.baseline(study), *words.limits(study)],
        "assumption": [*study.assumptions, *words.remarks(study), *what_if.definitions(study)],
    }
    summary = Table("", ["part", "text"], [[part, text] for part in sentences for text in sentences[part]])
    effects = Table.from_records(
        {"case": case.name, **what_if.effect_record(effect)}
        for case in study.cases
        for effect in case.effects
    )
    sheets = {"Summary": summary, "Cases": what_if.cases_table(study), "Changes": _changes_table(study)}
    sheets["Effects"] = effects
    for title, table in _details(study).items():  # every row names its case, so that it can be filtered
        rows: list[list[Cell]] = []
        for row in table.rows:
            rows.append([row[0] or rows[-1][0], *row[1:]])
        sheets[title] = replace(table, rows=rows)
    return Workbook(sheets | {"All figures": figures})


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
    views: tuple[View, ...] = report(study), cases, figures, _workbook(study, figures)
    return dict(zip(NAMES, views, strict=True))
