"""The paper's results on single states: its example (Figures 3 to 5, Table 2), and Table 10."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from baselines.admission.aggregate import Aggregate, aggregate
from baselines.admission.exact_solver import admission_model
from baselines.admission.scores import SAME_VALUE
from baselines.admission.solution import AdmissionSolution, optimal
from baselines.admission.value_iteration import value_iteration
from baselines.evaluation.sparse import to_sparse
from pt_gym.admission.census import census_index
from pt_gym.admission.paper_instances import paper_problem, published
from pt_gym.jit.compiling import Floats, Ints
from pt_gym.problem_files.loading import ProblemLike, load_problem

Row = dict[str, Any]
TABLE_10_SIZE = 10, 6  # the categories and the capacity of Table 10
PENALTIES = 1, 2, 3


def paper_notation(counts: Sequence[int] | str | None) -> str:
    """A census or admissions as the paper writes them."""
    if counts is None or isinstance(counts, str):
        return counts or "fill"
    return f"({','.join(map(str, counts))})"


def _example_census_names() -> list[str]:
    """The example problem's censuses, in order, as the paper writes them."""
    model = admission_model("example", "reproduce")
    return [
        paper_notation(census)
        for census in census_index(model.categories, model.capacity).censuses().tolist()
    ]


def example_actions() -> list[Row]:
    """Figure 3: each census with each of its actions, and the day's reward."""
    mdp = to_sparse("example")
    names = _example_census_names()
    return [
        {"state": names[state], "action": [*names, "fill"][action], "reward": float(reward)}
        for state, action, reward in zip(mdp.state_indices, mdp.action_indices, mdp.rewards, strict=True)
        if state < len(names)
    ]


def example_transitions() -> list[Row]:
    """Figure 4: the chance of each next state when nobody is admitted."""
    mdp = to_sparse("example")
    names = [*_example_census_names(), "full"]
    figure = published()["figure_4"]
    first_actions = np.unique(mdp.state_indices, return_index=True)[1]
    matrix = mdp.transitions[first_actions].toarray()
    index_of = {paper_notation(state): index for index, state in enumerate(figure["order"])}
    rows = []
    for state, chances in zip(names, matrix.tolist(), strict=True):
        for next_state, chance in zip(names, chances, strict=True):
            rounded = figure["rounded_rows"][index_of[state]][index_of[next_state]]
            rows.append(
                {"state": state, "next": next_state, "chance": chance, "published": rounded}
                | {"matches": round(chance, 2) == rounded}
            )
    return rows


def rankings(solution: AdmissionSolution | Aggregate, entry: Row) -> Iterator[Row]:
    """Rows that compare our best actions in a census with a published entry's.

    Many actions tie, so a published action holds a rank if it has that rank's value.
    """
    census = entry["state"]
    published_actions = entry["ranked"]
    computed_actions = solution.ranked_actions(census, len(published_actions))
    for index, (computed, action) in enumerate(zip(computed_actions, published_actions, strict=True)):
        value = solution.action_value(census, None if action == "fill" else action)
        yield {
            "state": paper_notation(census),
            "rank": index + 1,
            "action": paper_notation(computed.admissions),
            "value": computed.value,
            "published": paper_notation(action),
            "value_of_published": value,
            "repeated": action in published_actions[:index],
            "matches": abs(value - computed.value) <= SAME_VALUE,
        }


def table_2() -> list[Row]:
    """Table 2: the example's best actions in each census, beside the published ones."""
    solution = optimal(admission_model("example", "reproduce"))
    return [row for entry in published()["table_2"] for row in rankings(solution, entry)]


def table_10(method: str, seed: int = 0) -> list[Row]:
    """Rows that set our ranked actions beside the paper's Table 10, by the "exact" or "aggregate" method."""
    rows = []
    for entry in published()[f"table_10_{method}"]:
        model = admission_model(paper_problem(*TABLE_10_SIZE, entry["penalty"]), "reproduce")
        solution = optimal(model) if method == "exact" else aggregate(model.problem, seed=seed)
        rows += [{"penalty": entry["penalty"]} | row for row in rankings(solution, entry)]
    return rows


def _convergence_rows(label: Row, census: Sequence[int], values: Floats, exact: float) -> list[Row]:
    """A row per sweep, with one census's value after that sweep and its optimal value."""
    return [
        label | {"state": paper_notation(census), "sweep": sweep, "value": value, "optimal": exact}
        for sweep, value in enumerate(values.tolist())
    ]


def _exact_convergence_rows(problem: ProblemLike, censuses: Ints, label: Row) -> list[Row]:
    """The convergence rows of exact value iteration, for each of these censuses."""
    model = admission_model(problem, "reproduce")
    history = value_iteration(problem).history
    numbers = census_index(model.categories, model.capacity).ranks(censuses)
    rows = []
    for census, number in zip(censuses.tolist(), numbers, strict=True):
        rows += _convergence_rows(label, census, history[:, number], optimal(model).value_of(census))
    return rows


def example_convergence() -> list[Row]:
    """Figure 5: each census's value after each sweep, beside the one-pass solver's."""
    problem = load_problem("example")
    return _exact_convergence_rows(
        problem, np.array([entry["state"] for entry in published()["table_2"]]), {}
    )


def selected_convergence(seed: int = 0) -> list[Row]:
    """Figures 17 to 19: the value after each sweep of the states of Table 10, and of their clusters."""
    rows = []
    for penalty in PENALTIES:
        problem = paper_problem(*TABLE_10_SIZE, penalty)
        censuses = [entry["state"] for entry in published()["table_10_exact"] if entry["penalty"] == penalty]
        rows += _exact_convergence_rows(problem, np.array(censuses), {"penalty": penalty, "method": "exact"})
        exact = optimal(admission_model(problem, "reproduce"))
        for method, by_occupancy in ("aggregate", False), ("aggregate-occupancy", True):
            result = aggregate(problem, by_occupancy=by_occupancy, seed=seed)
            for census in censuses:
                values = result.history[:, result.cluster_of(census)]
                rows += _convergence_rows(
                    {"penalty": penalty, "method": method}, census, values, exact.value_of(census)
                )
    return rows
