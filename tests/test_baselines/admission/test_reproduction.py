import copy
import math

import pytest

import baselines
from baselines.admission.aggregate import aggregate
from baselines.admission.reproduction import TABLES, reproduce
from baselines.admission.reproduction.grid import rows_where
from baselines.admission.reproduction.verdicts import verdicts
from pt_gym.admission.paper_instances import published
from tests.test_baselines.admission.test_aggregate import list_censuses


@pytest.fixture(scope="module")
def result():
    return reproduce(seed=1, tie_seeds=2)


@pytest.fixture(scope="module")
def tables(result):
    return result.tables


@pytest.mark.slow
def test_it_makes_the_tables_that_it_announces(tables):
    assert tuple(tables) == TABLES and all(tables.values())


def test_figure_3_lists_what_fits_each_census_and_fill(tables):
    rows = tables["figure_3"]
    assert len(rows) == math.comb(7, 4) + 10
    # The fractions, less penalties of 8 + 6 for each patient by which the mix is off.
    assert {row["action"]: row["reward"] for row in rows_where(rows, state="(0,2)")} == pytest.approx(
        {"(0,0)": -14, "(0,1)": 30 - 1.5 * 14, "(1,0)": 40 - 0.5 * 14, "fill": 30}
    )


def test_figure_4_rounds_to_the_published_matrix(tables):
    rows = tables["figure_4"]
    theirs = [chance for row in published()["figure_4"]["rounded_rows"] for chance in row]
    assert [row["chance"] for row in rows] == pytest.approx(theirs, abs=0.005)
    assert rows_where(rows, state="(0,0)", next="(1,1)")[0]["chance"] == pytest.approx(
        0.5 * 0.4 * math.exp(-0.9)
    )


def test_table_2_matches_by_value(tables):
    rows = tables["table_2"]
    assert len(rows) == 26
    assert [row["value_of_published"] for row in rows] == pytest.approx([row["value"] for row in rows])
    assert rows[0]["value"] == pytest.approx(114.587235)


def test_table_10_matches_by_value_but_for_its_misprint(tables):
    rows = tables["table_10"]
    (miss,) = [row for row in rows if abs(row["value"] - row["value_of_published"]) > 1e-9]
    assert len(rows) == 27 and rows_where(rows, matches=False) == [miss]
    assert (miss["penalty"], miss["state"], miss["rank"]) == (1, "(0,0,0,0,1,0,2,0,0,0)", 3)
    assert miss["repeated"]


def test_the_convergence_curves_run_from_0_to_the_reference_values(tables):
    example = rows_where(tables["figure_5"], state="(1,0)")
    assert [row["value"] for row in example] == pytest.approx([0, 63, 74.587235, 74.587235])
    for penalty, value in enumerate((262.612540721, 207.457540721, 228.815540721), 1):
        rows = rows_where(tables["figures_17_19"], penalty=penalty, state="(0,0,0,0,0,0,0,0,0,0)")
        assert rows_where(rows, method="exact")[-1]["value"] == pytest.approx(value)
        (best,) = rows_where(tables["table_10_aggregate"], penalty=penalty, state=rows[0]["state"], rank=1)
        assert rows_where(rows, method="aggregate")[-1]["value"] == pytest.approx(best["value"])


def test_myopic_is_within_0_003_percent_on_the_grid(tables):
    assert len({row["problem"] for row in tables["grid"]}) == 54
    assert 0 < max(row["myopic_gap"] for row in tables["grid"]) <= 0.003


def test_splitting_by_occupancy_beats_the_papers_clusters(tables):
    assert max(row["occupancy_first_gap"] for row in tables["grid"]) <= 1.2
    assert max(row["aggregate_gap"] for row in tables["grid"]) >= 20
    assert len(tables["table_9"]) == 6
    for row in tables["table_9"]:
        assert row["states"] == row["published_states"]
        assert 0 < row["occupancy_gap"] < 1.5 and row["aggregate_gap"] > 10


def test_the_split_of_the_matches_equals_a_count_by_hand(tables):
    name = "k6-q5-p1"
    exact, policy = baselines.solve(name), aggregate(name, seed=1).policy
    fills, others = [], []
    for census in list_censuses(exact.problem):
        best = exact.value_of(census)
        matches = exact.action_value(census, policy.admissions(census)) > best - 1e-9
        (fills if best == exact.problem.fill_reward else others).append(matches)
    for (row,) in (
        rows_where(tables["grid"], problem=name),
        rows_where(tables["tie_seeds"], problem=name, seed=1),
    ):
        assert row["aggregate_other_map"] == pytest.approx(100 * sum(others) / len(others))
        assert row["aggregate_fill_matches"] == pytest.approx(100 * sum(fills) / sum(fills + others))
        assert row["aggregate_map"] == pytest.approx(100 * (sum(fills + others) + 1) / exact.states)


def test_worst_cases_take_the_bad_end_of_each_measure(tables):
    (apd, share, _) = rows_where(tables["worst_cases"], policy="aggregate", penalty=2)
    own = rows_where(tables["grid"], penalty=2)
    assert apd["worst"] == max(row["aggregate_apd"] for row in own) and apd["published"] == 14.1
    assert share["worst"] == min(row["aggregate_map"] for row in own) and share["published"] == 79
    assert apd["lowest"] < apd["highest"] and apd["worst"] in (apd["lowest"], apd["highest"])


@pytest.mark.parametrize(
    ("item", "table", "change", "before", "after"),
    [
        ("Figure 3", "figure_3", lambda rows: rows.reverse(), "matches", "differs"),
        ("Figure 4", "figure_4", lambda rows: rows[5].update(matches=False), "matches", "differs"),
        ("Table 2", "table_2", lambda rows: rows[5].update(matches=False), "matches", "differs"),
        ("Table 10: exact", "table_10", lambda rows: rows[5].update(matches=True), "differs", "matches"),
        ("Claim: APD", "by_categories", lambda rows: rows.reverse(), "matches", "differs"),
        ("Claim: most", "grid", lambda rows: rows[9].update(aggregate_fill_matches=40), "matches", "differs"),
        ("Tables 9 and 11: sizes", "table_9", lambda rows: rows[0].update(states=1), "matches", "differs"),
        (
            "Figures 6-16",
            "worst_cases",
            lambda rows: [row.update(worst=row["published"]) for row in rows],
            "differs",
            "matches",
        ),
    ],
)
def test_verdicts_follow_the_results(result, item, table, change, before, after):
    changed = copy.deepcopy(result.tables[table])
    change(changed)
    for judged, expected in (result.verdicts, before), (verdicts(result.tables | {table: changed}), after):
        assert [verdict.verdict for verdict in judged if verdict.item.startswith(item)] == [expected]


def test_only_a_repeat_is_called_a_misprint(tables):
    def why(rows):
        return next(
            v.why for v in verdicts(tables | {"table_10": rows}) if v.item == "Table 10: exact actions"
        )

    assert "misprint" in why(tables["table_10"])
    assert "misprint" not in why([row | {"repeated": False} for row in tables["table_10"]])
