import itertools
import tomllib
from datetime import date, timedelta

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import poisson

from pt_gym.clinic.fitting import fit_log
from pt_gym.clinic.fitting.checks import arrival_warnings, weekly_referrals
from pt_gym.clinic.fitting_file import fitted_toml
from pt_gym.fitting.bands import SMALLEST_BAND, band_starts
from pt_gym.problem_files.loading import load_problem
from tests.helpers.synthetic_log import CATEGORIES, HEADER, synthetic_rows, write_synthetic_log, write_table

MONDAY = date(2024, 1, 8)
BY_HAND = [
    ("2024-01-08", "a", 2, 60, 1),
    ("2024-01-09", "A ", 18, 20, None),
    ("2024-01-10", "b", 9, 30, 2),
    ("2024-01-11", "a", 10, None, 1),
]


@pytest.fixture
def log(tmp_path):
    return write_table(tmp_path / "log.csv", [HEADER, *BY_HAND])


def test_a_fit_worked_by_hand(log):
    fit = fit_log(log)
    a, b = fit.problem.categories
    assert (a.name, a.arrival_rate, a.days, a.uses) == ("a", 0.75, 10, {"minutes": 24})
    assert (b.arrival_rate, b.days, b.fractions_per_day, b.uses) == (0.25, 5, 1.8, {"minutes": 54})
    assert [a.mix, b.mix] == pytest.approx([30 / 35, 5 / 35], abs=1e-6)
    assert fit.log_workload == fit.fitted_workload == (120 + 360 + 270 + 240) / 4
    assert fit.problem.resources == {"minutes": 248}
    assert (a.penalty, a.lost_cost) == (b.penalty, b.lost_cost) == (9 / 4, 10)
    notes = " ".join(fit.notes)
    assert "one category: 'a', 'A'" in notes and "without minutes: 1" in notes and "turned away" in notes


@pytest.mark.slow
def test_a_long_log_gives_back_the_centre_that_made_it(tmp_path):
    fit = fit_log(write_synthetic_log(tmp_path / "log.csv", working_days=1000, scale=20))
    for category, check in zip(fit.problem.categories, fit.checks, strict=True):
        rate, daily, courses = CATEGORIES[category.name]
        fractions = sum(chance * count for chance, count, _ in courses)
        minutes = sum(chance * count * length for chance, count, length in courses)
        assert category.arrival_rate == pytest.approx(20 * rate, rel=0.06)
        assert category.days == pytest.approx(fractions / daily, abs=0.8)
        assert category.uses["minutes"] == pytest.approx(daily * minutes / fractions, rel=0.01)
        assert check.variance_over_mean == pytest.approx(1, abs=0.15)
    assert fit.fitted_workload == pytest.approx(fit.log_workload, rel=0.02)
    assert 0.01 < np.mean([week.outside for week in fit.weeks]) < 0.09
    assert not any("Poisson" in note or "steady" in note for note in fit.notes)


@pytest.mark.parametrize("seed", range(3))
def test_the_workload_holds_where_plain_means_overstate_it(tmp_path, seed):
    rows = [row for row in synthetic_rows(seed=seed) if row[1] == "prostate"]
    fit = fit_log(write_table(tmp_path / "log.csv", [HEADER, *rows]))
    days = np.busday_count(rows[0][0], rows[-1][0]) + 1
    fractions, minutes = np.array([row[2:4] for row in rows]).T
    assert fit.log_workload == pytest.approx(fractions @ minutes / days)
    assert fit.fitted_workload == pytest.approx(fit.log_workload, rel=0.025)
    assert len(rows) / days * fractions.mean() * minutes.mean() > 1.15 * fit.log_workload


def test_without_minutes_a_patient_takes_a_slot(tmp_path):
    path = write_table(tmp_path / "log.csv", [row[:3] for row in (HEADER, *BY_HAND)])
    assert fit_log(path).problem.resources == {"slots": 10}  # 39 patient-days in 4 days
    with pytest.raises(ValueError, match="minutes="):
        fit_log(path, limits={"minutes": 100})


@pytest.mark.parametrize(
    ("limits", "resources", "assumed"),
    [
        ({"gantry_minutes": 300}, {"gantry_minutes": 300}, False),
        ({"Minutes": 300, "slots": 9}, {"minutes": 300, "slots": 9}, False),
        ({"slots": 9}, {"minutes": 9 * 54, "slots": 9}, True),
    ],
)
def test_given_limits_are_kept_and_an_assumed_one_leaves_them_to_bind(log, limits, resources, assumed):
    fit = fit_log(log, limits=limits)
    assert fit.problem.resources == resources
    assert ("resources.minutes" in [entry.field for entry in fit.assumptions]) == assumed


def test_the_file_marks_exactly_what_was_assumed(log):
    fit = fit_log(log, limits={"minutes": 50}, penalty=1, max_wait={"B": 2}, lost_cost={"*": 5, "a": 7})
    a, b = fit.problem.categories
    assert (a.max_wait, b.max_wait, a.lost_cost, b.lost_cost, b.penalty) == (10, 2, 7, 5, 1)
    marked = [line.split()[0] for line in fitted_toml(fit).splitlines() if "# ASSUMED" in line]
    assert marked == ["max_wait", "waiting_cost", "waiting_cost"]
    assert any("against a limit of 50" in note for note in fit.notes)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"limits": {"minute": 1}}, "did you mean 'minutes'"),
        ({"limits": {"minutes": 1, "gantry_minutes": 2}}, "twice"),
        ({"limits": {"slots": -1}}, "slots is -1"),
        ({"max_wait": {"c": 1}}, "max_wait= names the unknown category 'c'"),
        ({"max_wait": 1.5}, "max_wait is 1.5"),
        ({"bands": 11}, "bands is 11"),
    ],
)
def test_bad_settings_are_named(log, options, message):
    with pytest.raises(ValueError, match=message):
        fit_log(log, **options)


def test_a_column_of_identifiers_is_not_taken_for_categories(tmp_path):
    path = write_table(tmp_path / "log.csv", [HEADER, *[(MONDAY, name, 1, 1, 1) for name in range(101)]])
    with pytest.raises(ValueError, match=r"101 categories.*category="):
        fit_log(path)


@pytest.mark.slow
@given(
    st.lists(
        st.tuples(
            st.integers(0, 40),
            st.text("aA\"'\\#=\n\x1b\x7f\u2028é[]<$", min_size=1, max_size=5).map("x{}".format),
            st.integers(1, 60),
            st.integers(5, 90),
            st.integers(1, 3),
        ),
        min_size=1,
        max_size=30,
    )
)
def test_any_log_gives_a_file_that_loads_as_the_fit(tmp_path_factory, rows):
    rows = [(MONDAY + timedelta(day), *rest) for day, *rest in rows]
    fit = fit_log(write_table(tmp_path_factory.getbasetemp() / "any.csv", [HEADER, *rows]), bands=2)
    assert load_problem(tomllib.loads(fitted_toml(fit))) == fit.problem
    assert sum(week.referrals for week in fit.weeks) + len(fit.log.left_out) == len(rows)


@given(st.dictionaries(st.integers(1, 40), st.integers(1, 15), min_size=1, max_size=7), st.integers(1, 4))
def test_bands_are_the_best_of_all_splits(counts, most):
    days = np.repeat(list(counts), list(counts.values()))

    def spread(starts):
        parts = [days[np.digitize(days, starts) == index] for index in range(len(starts) + 1)]
        allowed = not starts or min(map(len, parts)) >= SMALLEST_BAND
        return sum(part.var() * len(part) for part in parts) if allowed else np.inf

    splits = (list(cuts) for size in range(most) for cuts in itertools.combinations(sorted(counts)[1:], size))
    found = band_starts(days, most)
    assert len(found) < most
    assert spread(found) == pytest.approx(min(map(spread, splits)))


def test_weeks_follow_the_calendar_and_the_poisson_band():
    found = weekly_referrals(np.array([1, 2, 30, 4, 5, 6, 7, 9]), date(2024, 1, 11))  # from a Thursday
    assert [(week.monday.day, week.working_days, week.referrals) for week in found] == [
        (8, 2, 3),
        (15, 5, 52),
        (22, 1, 9),
    ]
    assert [(week.low, week.high) for week in found] == [
        poisson.interval(0.95, 8 * days) for days in (2, 5, 1)
    ]
    assert [week.outside for week in found] == [True, False, False]


@pytest.mark.parametrize(
    ("daily", "message"),
    [
        ([1, 9] * 50, "vary 3.2 times"),
        ([4] * 50 + [6] * 50 + [7] * 20, "not steady"),
        ([5] * 50 + [0] * 10 + [5] * 50, "10 working days after 2024-03-15"),
        ([5] * 20, "only 20 working days"),
    ],
)
def test_departures_from_the_model_are_named(daily, message):
    assert any(message in note for note in arrival_warnings(np.array(daily), MONDAY))


def test_a_target_is_given_and_never_assumed(log):
    fit = fit_log(log, target={"b": 0.9})
    assert [category.target for category in fit.problem.categories] == [None, 0.9]
    assert "target" not in [assumption.field for assumption in fit.assumptions]
    assert fitted_toml(fit).count("target = 0.9") == 1
