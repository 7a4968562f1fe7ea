"""Every result of Gedik, Zhang and Rainwater (2016), computed, with the published figures beside it."""

from dataclasses import dataclass
from time import perf_counter
from typing import Any

from baselines.core.results import Progress, silent
from pt_gym.admission.paper_instances import published
from pt_gym.common.argument_checks import whole_number

from . import grid, states
from .states import Row
from .verdicts import Verdict, tally, verdicts

ReproductionData = dict[str, Any]  # plain data, as JSON holds it

TIE_SEEDS = 20
MAX_TIE_SEEDS = 1000
TABLES = (
    "figure_3", "figure_4", "figure_5", "table_2", "table_10", "table_10_aggregate", "figures_17_19",
    "grid", "tie_seeds", "table_9", "worst_cases", "by_categories",
)  # fmt: skip


@dataclass(frozen=True, repr=False)
class Reproduction:
    """The paper's results, computed, with the published figures beside them.

    Attributes:
        tables: The results by name, as flat rows. A column from the paper starts with `published`.
        verdicts: Whether each of the paper's results matches ours.
        seeds: The seeds of the aggregate's ties. A table with one draw uses the first.
        seconds: How long the reproduction took.

    Example:
        >>> from baselines.admission.reproduction import reproduce
        >>> reproduce(tie_seeds=1).tables["table_2"][0]["matches"]  # doctest: +SKIP
        True
    """

    tables: dict[str, list[Row]]
    verdicts: tuple[Verdict, ...]
    seeds: range
    seconds: float

    def __repr__(self) -> str:
        return f"<reproduction: {len(self.verdicts)} verdicts, and the tables {', '.join(self.tables)}>"

    def as_dict(self) -> ReproductionData:
        """Give the tables and verdicts as plain data.

        Returns:
            `source`, `seeds`, `seconds`, `verdicts`, and each table by name. A table that is checked entry
            by entry is a dict of `matched`, `total` and `rows`.

        Example:
            >>> from baselines.admission.reproduction import reproduce
            >>> reproduce(tie_seeds=1).as_dict()["seeds"]  # doctest: +SKIP
            [0]
        """
        tables: ReproductionData = {}
        for name, rows in self.tables.items():
            is_checked = "matches" in rows[0]
            tables[name] = tally(rows)._asdict() | {"rows": rows} if is_checked else rows
        run = {"source": published()["source"], "seeds": list(self.seeds), "seconds": self.seconds}
        return run | {"verdicts": [verdict._asdict() for verdict in self.verdicts]} | tables


def reproduce(seed: int = 0, tie_seeds: int = TIE_SEEDS, *, progress: Progress = silent) -> Reproduction:
    """Compute every result of the paper. It solves all the paper's instances, and so is slow.

    Args:
        seed: The first seed of the aggregate's random ties.
        tie_seeds: How many times the ties are drawn, from `seed` upwards. At most 1,000.
        progress: Called with a message, the work done and the total.

    Returns:
        The tables, and a verdict on each result.

    Raises:
        InputError: `seed` or `tie_seeds` is out of range.

    Example:
        >>> from baselines.admission.reproduction import reproduce
        >>> reproduce(tie_seeds=1)  # doctest: +SKIP
        <reproduction: 14 verdicts, and the tables figure_3, ...>
    """
    seed = whole_number("seed", seed)
    seeds = range(seed, seed + whole_number("tie_seeds", tie_seeds, 1, MAX_TIE_SEEDS))
    start = perf_counter()
    small = published()["table_11"]
    large = published()["table_9"]
    progress("The example and Table 10", 0, 1)
    tables: dict[str, list[Row]] = {name: [] for name in TABLES}
    tables |= {
        "figure_3": states.example_actions(),
        "figure_4": states.example_transitions(),
        "figure_5": states.example_convergence(),
        "table_2": states.table_2(),
        "table_10": states.table_10("exact"),
        "table_10_aggregate": states.table_10("aggregate", seed),
        "figures_17_19": states.selected_convergence(seed),
    }
    grid.instance_row(small[0])  # so that no time below includes compiling
    for done, entry in enumerate(small):
        progress("The grid", done, len(small))
        tables["grid"].append(grid.grid_row(entry, seed))
        tables["tie_seeds"] += grid.seed_rows(entry, seeds)
    for done, entry in enumerate(large):
        progress("The large instances", done, len(large))
        tables["table_9"].append(grid.instance_row(entry, seed))
    tables["worst_cases"] = grid.worst_cases(tables["grid"], tables["tie_seeds"])
    tables["by_categories"] = grid.by_categories(tables["tie_seeds"])
    return Reproduction(tables, verdicts(tables), seeds, perf_counter() - start)
