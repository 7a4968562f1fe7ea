"""The paper's results on whole instances: its grid (Figures 6 to 16, Table 11), and Table 9.

Every score is exact. Gaps, APD and MAP are percentages.
"""

from collections.abc import Callable, Iterable, Sequence
from time import perf_counter
from typing import Any, TypeVar

from baselines.admission.aggregate import Aggregate, aggregate
from baselines.admission.aggregate_mdp import AggregateMDP
from baselines.admission.exact_solver import admission_model
from baselines.admission.scores import is_optimal, score
from baselines.admission.simple import myopic
from baselines.admission.solution import optimal, solve
from baselines.admission.value_iteration import value_iteration
from baselines.core.policies import Policy, Rule
from pt_gym.admission.census import census_index
from pt_gym.admission.model import AdmissionModel
from pt_gym.admission.paper_instances import paper_problem, published

from .states import PENALTIES, Row

T = TypeVar("T")
AGGREGATES = {"aggregate": False, "occupancy": True}  # a column's prefix -> by_occupancy
LARGE_PENALTY = 2  # the published figures of Table 9 name none
# Other readings of the paper. With first ties, they need no seed.
READINGS: dict[str, dict[str, Any]] = {
    "first": {"ties": "first"},
    "zero": {"ties": "first", "overflow": "zero"},
    "occupancy_first": {"ties": "first", "by_occupancy": True},
}


def _timed(function: Callable[..., T], *arguments: Any, **options: Any) -> tuple[T, float]:
    """Call a function, and return its result and the seconds that it took."""
    start = perf_counter()
    return function(*arguments, **options), perf_counter() - start


def _prefixed(prefix: str, row: Row) -> Row:
    """The row with a prefix on each column's name."""
    return {f"{prefix}_{key}": value for key, value in row.items()}


def _instance(entry: Row) -> tuple[AdmissionModel, Row]:
    """The model of a published table's entry, and the columns that identify it."""
    key = {"categories": entry["categories"], "capacity": entry["capacity"]}
    key["penalty"] = entry.get("penalty", LARGE_PENALTY)
    problem = paper_problem(*key.values())
    return admission_model(problem, "reproduce"), {"problem": problem.name} | key


def scores(model: AdmissionModel, policy: Policy) -> Row:
    """A policy's gap, APD and MAP; the share of its matches where fill is best; and its MAP elsewhere."""
    exact = optimal(model)
    scored = score(model, policy)
    censuses = census_index(model.categories, model.capacity).censuses()
    best = exact.values_of(censuses)
    matches = is_optimal(exact.action_values(censuses, policy.decide(censuses)), best)
    fill_is_best = is_optimal(exact.action_values(censuses, model.fill(censuses)), best)
    return {
        "gap": scored.gap,
        "apd": scored.apd,
        "map": scored.map,
        "fill_matches": 100 * float(fill_is_best[matches].mean()),
        "other_map": 100 * float(matches[~fill_is_best].mean()),
    }


def instance_row(entry: Row, seed: int = 0) -> Row:
    """Solve an instance of Table 9 or 11 exactly and by both aggregates, with the seconds that each took."""
    model, row = _instance(entry)
    exact, seconds = _timed(solve, model, threads=1)
    row |= {"states": exact.states, "optimal_value": exact.value, "exact_s": seconds}
    row["value_iteration_s"] = _timed(value_iteration, model.problem)[1]
    for prefix, by_occupancy in AGGREGATES.items():
        mdp, setup = _timed(AggregateMDP, model, by_occupancy=by_occupancy, seed=seed)
        result, seconds = _timed(Aggregate, mdp)
        row |= _prefixed(prefix, scores(model, result.policy) | {"setup_s": setup, "solve_s": seconds})
    row["myopic_gap"] = score(model, Rule(model, "myopic", myopic)).gap
    row["always_fill_map"] = score(model, Rule(model, "fill", AdmissionModel.fill)).map
    published_figures = {key: value for key, value in entry.items() if key == "states" or key.endswith("_s")}
    return row | _prefixed("published", published_figures)


def grid_row(entry: Row, seed: int = 0) -> Row:
    """An instance's `instance_row`, with the aggregate's scores under other `READINGS` of the paper."""
    model = _instance(entry)[0]
    row = instance_row(entry, seed)
    for prefix, options in READINGS.items():
        row |= _prefixed(prefix, scores(model, aggregate(model.problem, **options).policy))
    return row


def seed_rows(entry: Row, seeds: Iterable[int]) -> list[Row]:
    """The scores of both aggregates of one instance, with a row for each seed of the ties."""
    model, key = _instance(entry)
    rows = [key | {"seed": seed} for seed in seeds]
    for row in rows:
        for prefix, by_occupancy in AGGREGATES.items():
            result = aggregate(model.problem, by_occupancy=by_occupancy, seed=row["seed"])
            row |= _prefixed(prefix, scores(model, result.policy))
    return rows


def rows_where(rows: Iterable[Row], **equal: Any) -> list[Row]:
    """The rows whose columns have these values."""
    return [row for row in rows if all(row[key] == value for key, value in equal.items())]


def distinct_values(rows: Iterable[Row], key: str) -> list[Any]:
    """A column's values, each once, in the order in which they first occur."""
    return list(dict.fromkeys(row[key] for row in rows))


def _worst_row(rows: Sequence[Row], prefix: str, measure: str) -> Row:
    """The row in which a policy, named by its columns' prefix, does worst on a measure."""
    pick = min if measure == "map" else max
    return pick(rows, key=lambda row: row[f"{prefix}_{measure}"])


def worst_cases(grid: Sequence[Row], seeds: Sequence[Row]) -> list[Row]:
    """Each aggregate's worst instance for each penalty and measure, and its range over the tie seeds."""
    rows = []
    for prefix in (*AGGREGATES, *READINGS):
        for penalty in PENALTIES:
            (claimed,) = rows_where(published()["aggregate_worst_case"], penalty=penalty)
            for measure in ("apd", "map", "gap"):
                column = f"{prefix}_{measure}"
                worst = _worst_row(rows_where(grid, penalty=penalty), prefix, measure)
                tie_seeds = distinct_values(seeds, "seed") if prefix in AGGREGATES else []
                spread = [
                    _worst_row(rows_where(seeds, penalty=penalty, seed=seed), prefix, measure)[column]
                    for seed in tie_seeds
                ]
                rows.append(
                    {
                        "policy": prefix,
                        "penalty": penalty,
                        "measure": measure,
                        "worst": worst[column],
                        "problem": worst["problem"],
                        "lowest": min(spread, default=None),
                        "highest": max(spread, default=None),
                        "published": None if prefix.startswith("occupancy") else claimed.get(measure),
                    }
                )
    return rows


def by_categories(seeds: Sequence[Row]) -> list[Row]:
    """The aggregate policy's mean scores per number of categories, over capacities, penalties and seeds."""
    rows = []
    for categories in distinct_values(seeds, "categories"):
        matching = rows_where(seeds, categories=categories)
        means = {
            measure: sum(row[f"aggregate_{measure}"] for row in matching) / len(matching)
            for measure in ("apd", "map", "fill_matches", "other_map", "gap")
        }
        rows.append({"categories": categories} | means)
    return rows
