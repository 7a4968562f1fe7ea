"""A what-if in full: a report for a board, a workbook, and tables for programs to read."""

from dataclasses import replace
from datetime import date

from baselines.core.results import Figure
from pt_gym.core.figures import FRACTIONS, OFF_MIX
from pt_planner import WhatIf
from pt_planner.facade import Case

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
from ...render.table_splitting import split_table
from ..figure_tables import category_table, centre_table, group_tables, heading, is_central
from . import plots, sentences, summary

NAMES = ("report.html", "cases.csv", "figures.csv", "tables.xlsx")
_PAGE_WIDTH = 104  # the characters of a table that fit across A4
_PENALTY_KEYS = ("penalty", "costs")


def _trades_throughput_for_mix(study: WhatIf) -> bool:
    """Whether the cases put different prices on the mix, and have the figures to show what that does."""
    figures = {figure.key for figure in study.cases[0].simulation.figures if not figure.of}
    changed = {key.rpartition(".")[2] for case in study.cases if case.costs > 1 for key in case.changes}
    return figures >= {FRACTIONS, OFF_MIX} and not changed.isdisjoint(_PENALTY_KEYS)


def _first_screen(study: WhatIf) -> list[Block]:
    """The top of a report: its warnings and conclusion, the baseline, and what is assumed."""
    leads = [*sentences.warnings(study), *sentences.recent_demand_warnings(study)]
    leads += [*sentences.search_paragraphs(study), *sentences.case_paragraphs(study, with_changes=True)]
    blocks: list[Block] = [Paragraph(f"Made on {date.today()}."), *map(Lead, leads)]
    baseline = [*sentences.baseline_paragraphs(study), *sentences.limit_sentences(study)]
    blocks += [Heading("The baseline, and who is served worst"), *map(Paragraph, baseline)]
    assumed = [*study.assumptions, *sentences.remarks(study), sentences.method_paragraph(study)]
    return [*blocks, Heading("What this assumes"), Bullets(assumed)]


def _changes_table(study: WhatIf) -> Table:
    """A row for each case but the baseline, with the keys and values that it sets."""
    rows: list[list[Cell]] = [
        [summary.case_label(study, case), sentences.changes_in_words(case)] for case in study.cases[1:]
    ]
    return Table("What each case changes", ["case", "changes"], rows)


def _grouped_if_of_resource(figure: Figure) -> Figure:
    """A resource's figure moved into the group "resource"; any other figure unchanged."""
    is_of_resource = figure.of and is_central(figure)
    return replace(figure, group="resource") if is_of_resource else figure


def _detail_tables(study: WhatIf) -> dict[str, Table]:
    """Tables of all the cases' figures by sheet name: for categories, the centre, and each other group.

    A resource gets rows and not columns, so that any number of them fits the page.
    """
    figures = {
        name: [_grouped_if_of_resource(figure) for figure in row]
        for name, row in summary.figures_by_case(study).items()
    }
    tables = {
        "Categories": category_table("By category (simulated)", "case", figures),
        "Centre": centre_table("The whole centre (simulated)", "case", figures),
    }
    tables |= {f"By {table.header[1]}": table for table in group_tables("simulated", "case", figures)}
    return {name: table for name, table in tables.items() if table.rows and table.header[1:]}


def report(study: WhatIf) -> Document:
    """A what-if as a report for a board: its conclusion, then the cases with plots, then the detail."""
    document = Document(f"What if: {study.cases[0].problem.name}", _first_screen(study))

    def add_tables(*tables: Table) -> None:
        """Add the tables that have rows, each split so that it fits the page."""
        document.add(*(part for table in tables if table.rows for part in split_table(table, _PAGE_WIDTH)))

    document.heading("The cases")
    add_tables(*summary.main_tables(study), _changes_table(study))
    document.paragraphs(summary.definitions(study)[1:])
    if study.cases[0].centre_effects and len(study.cases) > 1:
        document.plot("The centre in each case, simulated, with 95% intervals.", plots.centre_plot(study))
    if _trades_throughput_for_mix(study):
        document.heading("Throughput against the mix")
        caption = (
            "Each point is a case, by its number. Off the target is the share of patients who would have "
            "to be of another category for the mix to be met."
        )
        document.plot(caption, plots.trade_off_plot(study))
    document.heading("In detail")
    if summary.counts_patients(study):
        caption = (
            "Each category in each case, simulated, with 95% intervals. A black bar marks a target. Turning "
            "patients away shortens the wait, so read each wait with the share on time."
        )
        document.plot(caption, plots.categories_plot(study))
    else:
        add_tables(summary.reward_table(study))
    add_tables(*_detail_tables(study).values())
    return document


def _workbook(study: WhatIf, figures: Table) -> Workbook:
    """A what-if as a workbook: its sentences, cases, changes, effects and details, and then `figures`."""
    paragraphs = {
        "conclusion": [*sentences.warnings(study), *summary.conclusion(study)],
        "baseline": [*sentences.baseline_paragraphs(study), *sentences.limit_sentences(study)],
        "assumption": [*study.assumptions, *sentences.remarks(study), *summary.definitions(study)],
    }
    texts = Table("", ["part", "text"], [[part, text] for part in paragraphs for text in paragraphs[part]])
    effects = Table.from_records(
        {"case": case.name, **summary.effect_record(effect)}
        for case in study.cases
        for effect in case.effects
    )
    sheets = {
        "Summary": texts,
        "Cases": summary.cases_table(study),
        "Changes": _changes_table(study),
        "Effects": effects,
    }
    for title, table in _detail_tables(study).items():  # every row names its case, so that it can be filtered
        rows: list[list[Cell]] = []
        for row in table.rows:
            rows.append([row[0] or rows[-1][0], *row[1:]])
        sheets[title] = replace(table, rows=rows)
    return Workbook(sheets | {"All figures": figures})


def _case_row(case: Case) -> dict[str, Cell]:
    """A case's row in cases.csv: its rewards, what binds, and the mean of each figure."""
    row = summary.case_record(case)
    if summary.can_bind(case):
        row["binds"] = summary.binding_text(case)
    return row | {heading(figure): figure.mean for figure in case.simulation.figures}


def files(study: WhatIf) -> Files:
    """A what-if's files by name: its report, tables of its cases and figures, and its workbook."""
    cases = Table.from_records(map(_case_row, study.cases))
    figures = Table.from_records(
        {"case": case.name, **record} for case in study.cases for record in summary.figure_records(case)
    )
    views: tuple[View, ...] = report(study), cases, figures, _workbook(study, figures)
    return dict(zip(NAMES, views, strict=True))
