"""The reproduction of the paper as a report, and as tables for programs to read."""

import os
import platform
from collections.abc import Mapping, Sequence

from baselines.admission.reproduction import TABLES, Reproduction
from baselines.admission.reproduction.grid import LARGE_PENALTY, distinct_values, rows_where
from baselines.admission.reproduction.states import PENALTIES, TABLE_10_SIZE, Row
from baselines.admission.reproduction.verdicts import Tables
from baselines.core.results import Progress, silent
from pt_gym.admission.paper_instances import paper_problem, published

from ...render.document import Cell, Document, Files, Number, Table
from ...render.value_text import number
from .reproduction_plots import AGGREGATE_NAMES, PLOTS

REPORT = "report.html"
FILE_NAMES = (REPORT, *(f"{name}.csv" for name in ("verdicts", *TABLES)), *(f"{name}.png" for name in PLOTS))

Pictures = Mapping[str, bytes]
_AGGREGATE_VARIANTS = {
    "aggregate": "aggregate",
    "first": "aggregate, first ties",
    "zero": "aggregate, first ties, overflow earns 0",
    "occupancy": "aggregate-occupancy",
    "occupancy_first": "aggregate-occupancy, first ties",
}
_OTHER_HARDWARE = (
    "Published times are from other hardware and software, so a ratio is not a like-for-like speed-up."
)


def verdicts_table(caption: str, result: Reproduction) -> Table:
    """Return the table that says of each of the paper's results whether it was reproduced, and why."""
    return Table(caption, ("item", "verdict", "why"), result.verdicts)


def files(result: Reproduction, progress: Progress = silent) -> Files:
    """Draw the plots, and return them with the CSV tables and the report, by file name."""
    pictures: dict[str, bytes] = {}
    for name, draw in PLOTS.items():
        progress("Drawing", len(pictures), len(PLOTS))
        pictures[name] = draw(result.tables)
    return {
        "verdicts.csv": verdicts_table("", result),
        **{f"{name}.csv": Table.from_records(rows) for name, rows in result.tables.items()},
        **{f"{name}.png": picture for name, picture in pictures.items()},
        REPORT: reproduction_report(result, pictures),
    }


def reproduction_report(result: Reproduction, pictures: Pictures) -> Document:
    """Return the whole report: the verdicts, how to read them, and a section for each part of the paper."""
    report = Document("The paper, reproduced")
    problem = paper_problem()
    report.paragraph(f"pt-gym's results beside those of {published()['source']}.")
    report.add(verdicts_table("Each verdict is computed from the results below.", result))
    report.heading("How to read this")
    report.bullets(
        [
            "Every value and score is exact; nothing is simulated. Times are measured once, on this machine.",
            f"The paper states no discount and no fill reward. We use {problem.discount:g} and "
            f"{problem.fill_reward:g}, chosen because they give its Table 2 and Table 10, so those two "
            "matches are a calibration as well as a check.",
            "An instance such as k10-q6-p2 has 10 categories (K), capacity 6 and penalty type 2.",
            "A census counts the patients of each category. Fill stands for all admissions that reach "
            "capacity.",
            "Gap: how far a policy's mean value over the start states falls below the optimal one, in "
            "percent.",
            "APD: the mean over all states of the percentage difference from the optimal value. MAP: the "
            "percentage of states in which the policy's action is optimal.",
            "aggregate is the paper's: one cluster per largest category. aggregate-occupancy is ours: it "
            "splits each cluster by occupancy.",
            f"Ties for the largest category are drawn with seed {result.seeds[0]}. Ranges and bands cover "
            f"seeds {result.seeds[0]} to {result.seeds[-1]}.",
        ]
    )
    for add_section in (
        _add_example_section,
        _add_grid_section,
        _add_claims_section,
        _add_selected_states_section,
        _add_large_instances_section,
    ):
        add_section(report, result.tables, pictures)
    report.paragraph(
        f"Computed in {result.seconds:.0f} s on {platform.system()} {platform.machine()} with "
        f"{os.cpu_count()} cores, using one, under Python {platform.python_version()}."
    )
    return report


def _holds_rank_text(row: Row) -> str:
    """Return whether a published action holds its rank here, in words."""
    if row["matches"]:
        return "yes"
    return "no: a repeat" if row["repeated"] else "no"


def _add_ranks_table(report: Document, caption: str, rows: Sequence[Row]) -> None:
    """Add a table of each state's best actions, ours beside the published ones."""
    keys = [key for key in ("penalty", "state", "rank") if key in rows[0]]
    report.table(
        caption,
        (*keys, "our action", "value", "published action", "its value here", "holds the rank"),
        (
            (
                *(row[key] for key in keys),
                row["action"],
                Number(row["value"], 3),
                row["published"],
                Number(row["value_of_published"], 3),
                _holds_rank_text(row),
            )
            for row in rows
        ),
    )


def _add_example_section(report: Document, tables: Tables, pictures: Pictures) -> None:
    """Add the section on the paper's small example: Figures 3 to 5, and Table 2."""
    report.heading("The example: two categories, capacity 4")
    report.plot(
        "Figure 3. Each census and its actions. An empty cell would reach capacity, which fill stands for. "
        "The last state, full, has no decision.",
        pictures["figure_3"],
    )
    report.plot("Figure 4. Transition probabilities, rounded to two decimals.", pictures["figure_4"])
    report.plot(
        "Figure 5. Value iteration from 0. Censuses with equal curves share one.", pictures["figure_5"]
    )
    _add_ranks_table(
        report,
        "Table 2. The best actions of each census. Actions can tie, so a published action holds its rank if "
        "it has that rank's value.",
        tables["table_2"],
    )


def _worst_case_text(row: Row) -> str:
    """Return a worst case as text: its score, its instance, and any range over the tie seeds."""
    digits = 1 if row["measure"] == "map" else 2
    cell = f"{number(row['worst'], digits)} on {row['problem']}"
    if row["lowest"] is None:
        return cell
    return f"{cell} (seeds: {number(row['lowest'], digits)} to {number(row['highest'], digits)})"


def _add_grid_section(report: Document, tables: Tables, pictures: Pictures) -> None:
    """Add the section on how the aggregate policies score over the paper's grid of instances."""
    report.heading(f"The aggregates on the grid of {len(tables['grid'])} instances (Figures 6-16)")
    report.paragraph(
        "The paper gives these results as plots, so we compare with the worst cases that it states. "
        "In the line plots, a band is the range over the tie seeds."
    )
    report.plot("APD of each instance; lower is better.", pictures["grid_apd"])
    report.plot("MAP of each instance; higher is better.", pictures["grid_map"])
    report.plot(
        "APD and MAP by penalty, capacity and number of categories. A box holds the middle half of the "
        "instances, and its black line is their median.",
        pictures["grid_box_plots"],
    )
    report.plot(
        "The gap, which the paper does not report. It can far exceed APD: most states are nearly full, and "
        "APD counts each state once, whereas the start gives each occupancy the same weight.",
        pictures["grid_gap"],
    )
    rows: list[list[Cell]] = []
    for penalty in PENALTIES:
        cases = rows_where(tables["worst_cases"], penalty=penalty)
        published_cells = [Number(row["published"], 1) for row in rows_where(cases, policy="aggregate")]
        rows.append([penalty, "published", *published_cells])
        rows += [
            [penalty, name, *map(_worst_case_text, rows_where(cases, policy=key))]
            for key, name in _AGGREGATE_VARIANTS.items()
        ]
    measures = [
        name if name == "gap" else name.upper() for name in distinct_values(tables["worst_cases"], "measure")
    ]
    report.table("Worst cases, in percent.", ("penalty", "policy", *measures), rows)
    report.plot(
        "The spread over tie seeds: each seed's worst gap on the grid. The two scales differ.",
        pictures["tie_seeds"],
    )


def _add_claims_section(report: Document, tables: Tables, pictures: Pictures) -> None:
    """Add the section that tests the paper's two claims about its aggregate policy."""
    report.heading("The paper's two claims")
    report.paragraph(
        "APD and MAP count as improving with K if both are better at the largest K than at the smallest, and "
        "at most of the steps between. Most matches count as fills if that holds on every instance."
    )
    columns = {
        "apd": "APD",
        "map": "MAP",
        "fill_matches": "matches where fill is best",
        "other_map": "MAP where it is not",
        "gap": "gap",
    }
    report.table(
        "The paper's aggregate, in percent: means over capacities, penalties and tie seeds.",
        ("categories (K)", *columns.values()),
        ((row["categories"], *(Number(row[key]) for key in columns)) for row in tables["by_categories"]),
    )
    report.plot("MAP over the censuses in which fill is not optimal.", pictures["grid_other_map"])


def _add_selected_states_section(report: Document, tables: Tables, pictures: Pictures) -> None:
    """Add the section on the paper's three selected states: Table 10, and Figures 17 to 19."""
    report.heading("Three selected states: {} categories, capacity {}".format(*TABLE_10_SIZE))
    _add_ranks_table(report, "Table 10, exact.", tables["table_10"])
    _add_ranks_table(
        report,
        "Table 10, aggregate: the actions of each state's cluster, with the aggregate's own values. An "
        "action that does not fit the state acts as a fill.",
        tables["table_10_aggregate"],
    )
    for penalty in PENALTIES:
        report.plot(
            f"Figures 17-19, penalty {penalty}: value iteration. An aggregate's curve is its "
            "own estimate for the state's cluster, so it can lie above the optimal value.",
            pictures[f"figures_17_19_p{penalty}"],
        )


def _seconds_cell(value: float | None) -> Number:
    """Return a time in seconds as a cell, with more decimals the shorter it is."""
    if value is None or value < 0.01:
        return Number(value, 4)
    return Number(value, 3 if value < 100 else 0)


def _add_times_table(report: Document, name: str, rows: Sequence[Row]) -> None:
    """Add a table of each instance's solving times, ours beside the published ones."""

    def times_text(row: Row, prefix: str) -> str:
        """Return the seconds of the method with this column prefix, as "set-up + solve"."""
        setup = row[f"{prefix}_setup_s"]
        solve = row[f"{prefix}_solve_s"]
        return "not solved" if solve is None else f"{_seconds_cell(setup)} + {_seconds_cell(solve)}"

    methods = {
        "published_exact": "exact, published",
        "published_aggregate": "aggregate, published",
    } | AGGREGATE_NAMES
    report.table(
        f"{name}: seconds, as set-up + solve. {_OTHER_HARDWARE}",
        ("problem", "states", "exact, one pass", "exact, value iteration", *methods.values()),
        (
            (
                row["problem"],
                Number(row["states"], 0),
                _seconds_cell(row["exact_s"]),
                _seconds_cell(row["value_iteration_s"]),
                *(times_text(row, prefix) for prefix in methods),
            )
            for row in rows
        ),
    )


def _add_large_instances_section(report: Document, tables: Tables, pictures: Pictures) -> None:
    """Add the section on the large instances and on solving times: Tables 9 and 11."""
    report.heading("The large instances, and times (Tables 9 and 11)")
    scored = [(prefix, measure) for prefix in AGGREGATE_NAMES for measure in ("gap", "APD", "MAP")]
    report.table(
        f"Table 9's instances under penalty {LARGE_PENALTY} (our choice), all solved exactly. Scores are in "
        "percent.",
        (
            "problem",
            "optimal value",
            *(f"{AGGREGATE_NAMES[prefix]} {name}" for prefix, name in scored),
            "myopic gap",
        ),
        (
            (
                row["problem"],
                Number(row["optimal_value"]),
                *(Number(row[f"{prefix}_{name.lower()}"]) for prefix, name in scored),
                Number(row["myopic_gap"], 4),
            )
            for row in tables["table_9"]
        ),
    )
    report.paragraph(
        "pt-gym builds no transition matrix. So its exact times include their set-up, and an aggregate's "
        "set-up only forms the clusters; the sums that the paper stores are part of each sweep. Compiling "
        "is left out."
    )
    report.plot(f"Set-up and solve time by size. {_OTHER_HARDWARE}", pictures["times"])
    _add_times_table(report, "Table 9", tables["table_9"])
    _add_times_table(report, "Table 11", tables["grid"])
