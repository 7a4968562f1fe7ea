"""The figures of disruptions against arithmetic, in a centre with ample room; and what is refused."""

import math
import re

import pytest
from scipy import stats

import baselines
import pt_gym
from pt_gym.core.model import model_for
from pt_gym.core.overrides import apply_changes
from tests.helpers.plain_booking import WEEK

FRACTIONS = 10
REFERRALS = 364
AMPLE = pt_gym.BookingProblem(
    horizon=10,
    calendar={"weekdays": WEEK},
    room=[{"name": "A", "minutes": 1_000}],
    category=[
        {"name": "x", "arrival_rate": 1, "fractions": FRACTIONS, "minutes": 1, "ready": 4, "due": 4}
        | {"max_prolongation": 1}
    ],
)


def figures_of(changes, problem=AMPLE, episodes=200):
    simulation = baselines.simulate("earliest", apply_changes(problem, changes), episodes, figures=True)
    return {(figure.key, figure.of): figure for figure in simulation.figures}


def assert_near(figure, expected):
    """Within twice the 95% interval, which must be narrow enough for that to say something."""
    half_width = (figure.interval[1] - figure.interval[0]) / 2
    assert abs(figure.mean - expected) <= 2 * half_width <= 0.12 * expected


def test_no_shows_are_negative_binomial():
    figures, odds = figures_of({"no_show": 0.1}), 0.1 / 0.9
    assert_near(figures["missed", ""], REFERRALS * FRACTIONS * odds)
    assert_near(figures["prolongation", "x"], (FRACTIONS - 1) * odds)
    assert_near(figures["over_prolonged", ""], 100 * stats.nbinom.sf(1, FRACTIONS - 1, 0.9))
    assert_near(figures["on_time", ""], 90)
    assert_near(figures["wait", ""], 4 + odds)
    assert (figures["uptime", "A"].mean, figures["cancelled", ""].mean) == (100, 0)


def test_cancellations_and_dropouts_free_their_minutes():
    figures = figures_of({"cancellation": 0.2, "dropout": 0.05})
    assert_near(figures["cancelled", "x"], 0.2 * REFERRALS)
    assert_near(figures["dropouts", ""], 0.8 * REFERRALS * (1 - 0.95 ** (FRACTIONS - 1)))
    sessions = 0.8 * (1 - 0.95**FRACTIONS) / 0.05
    assert figures["used", "A"].mean == pytest.approx(100 * sessions / 1_000, rel=0.02)
    assert (figures["on_time", ""].mean, figures["prolongation", ""].mean) == (100, 0)


def test_a_room_works_when_both_it_and_the_beam_do():
    figures = figures_of({"uptime": 0.9, "beam.uptime": 0.8, "beam.repair_minutes": 30})
    assert figures["uptime", "A"].mean == pytest.approx(72, abs=0.3)


def test_with_ample_room_only_an_outage_of_the_whole_day_costs_sessions():
    figures = figures_of({"uptime": 0.8, "repair_minutes": 2_000, "arrival_rate": 0.1}, episodes=1_000)
    whole_day = 0.2 * math.exp(-1_000 / 2_000)
    first_run = whole_day / (1 - math.exp(-1_000 / 2_000))  # of lost days, from a random day on
    per_course = first_run + (FRACTIONS - 1) * whole_day / (1 - whole_day)
    assert_near(figures["missed", ""], 0.1 * REFERRALS * per_course)


def test_another_room_or_a_saturday_or_a_second_session_spares_the_prolongation():
    weekdays = AMPLE.model_copy(update={"calendar": {}})
    breaks = {"uptime": 0.95, "repair_minutes": 1_000, "max_prolongation": 0, "fractions": 20}
    alone = figures_of(breaks, weekdays)["prolongation", ""].mean
    for remedy in ({"room.A.copies": 1}, {"make_up.sat": 1_000}, {"twice_daily_make_up": True}):
        assert figures_of(breaks | remedy, weekdays)["prolongation", ""].mean < 0.6 * alone


def test_filling_cancellations_shortens_the_waits_of_a_full_centre():
    full = {"room.minutes": 8, "cancellation": 0.3, "horizon": 40}
    left, filled = (figures_of(full | {"bring_forward": switch}) for switch in (False, True))
    assert filled["wait", ""].interval[1] < left["wait", ""].interval[0]
    assert left["brought_forward", ""].mean == 0 < filled["brought_forward", ""].mean
    assert filled["cancelled", ""].mean == pytest.approx(left["cancelled", ""].mean, rel=0.01)


@pytest.mark.parametrize(
    ("key", "value", "fix"),
    [
        ("uptime", 95, "such as 0.95 for 95%"),
        ("uptime", 0, "give more than 0"),
        ("beam.uptime", -0.1, "from 0 to 1"),
        ("cancellation", 101, "from 0 to 1"),
        ("no_show", 1, "less than 1"),
        ("dropout", -1, "from 0 to 1"),
        ("prolongation_target", 90, "such as 0.9 for 90%"),
        ("prolongation_target", 2, "such as 0.95 for 95%"),
        ("no_show", 2, "such as 0.02 for 2%"),
        ("repair_minutes", 0, "greater than or equal to 1"),
    ],
)
def test_a_value_out_of_range_is_named(key, value, fix):
    with pytest.raises(pt_gym.InputError, match=f"{key.rpartition('.')[2]} is {value}.*{fix}"):
        apply_changes(AMPLE, {key: value})


@pytest.mark.parametrize(
    ("table", "key", "value", "fix"),
    [
        ("room", "uptime", "95%", "such as 0.95 for 95%"),
        ("room", "make_up", 240, "such as { sat = 240 }"),
        ("room", "downtime", 0.05, "give uptime for breakdowns"),
        ("category", "bring_forward", True, "put it at the top of the file"),
        (None, "uptime", 0.95, "put it in a [[room]]"),
        (None, "no_show", 0.01, "put it in a [[category]]"),
    ],
)
def test_a_key_as_people_mistype_it_gets_its_fix(table, key, value, fix):
    fields = AMPLE.model_dump(mode="json")
    (fields[table][0] if table else fields)[key] = value
    with pytest.raises(pt_gym.InputError, match=f"{key}.*{re.escape(fix)}"):
        pt_gym.load_problem(fields)


@pytest.mark.parametrize(
    ("changes", "load"),
    [({"uptime": 0.5}, 10 / 6), ({"no_show": 0.5}, 20 / 12), ({"cancellation": 0.5, "uptime": 0.5}, 5 / 6)],
)
def test_a_centre_that_cannot_keep_up_is_named_before_any_figure(changes, load):
    tight = apply_changes(AMPLE, {"room.minutes": 12, **changes})
    assert model_for(tight).load.share == pytest.approx(load)
    notes = baselines.simulate("earliest", tight, 2).notes
    assert any(note.startswith("Demand is above capacity") for note in notes[:1]) == (load > 1)


def test_a_centre_at_which_everyone_cancels_treats_nobody():
    figures = figures_of({"cancellation": 1}, episodes=5)
    assert figures["used", "A"].mean == 0
    assert figures["cancelled", ""].mean == pytest.approx(REFERRALS, rel=0.02)


@pytest.mark.parametrize(
    "method",
    [
        baselines.solve,
        baselines.oracle,
        baselines.upper_bound,
        lambda problem: baselines.upper_bound(problem, "hindsight"),
        lambda problem: baselines.evaluate("earliest", problem),
        lambda problem: baselines.policy("optimal", problem),
    ],
)
def test_exact_methods_and_bounds_refuse_disruptions_by_name(method):
    problem = apply_changes(pt_gym.load_problem("booking-tiny"), {"uptime": 0.9, "no_show": 0.1})
    with pytest.raises(pt_gym.TooLargeError, match=r"has 'uptime', 'no_show', which the .* cannot take"):
        method(problem)


def test_keys_that_disturb_nothing_leave_a_problem_solvable():
    tiny = pt_gym.load_problem("booking-tiny")
    idle = apply_changes(tiny, {"uptime": 1, "no_show": 0, "bring_forward": True})
    assert baselines.solve(idle).value == pytest.approx(baselines.solve(tiny).value)
    assert any("changes nothing" in note for note in baselines.simulate("earliest", idle, 2).notes)


def test_a_comparison_has_the_figures_and_no_bound():
    table = baselines.compare(["protect", "earliest"], "disrupted-centre", 20)
    assert not table.bounds
    keys = {figure.key for figure in table["protect"].figures}
    assert keys >= {"prolongation", "over_prolonged", "missed", "cancelled", "uptime"}


def test_a_refusal_names_every_key_that_must_go():
    problem = apply_changes(pt_gym.load_problem("booking-tiny"), {"no_show": 0.1, "prolongation_target": 0.9})
    with pytest.raises(pt_gym.TooLargeError, match="has 'no_show', 'prolongation_target', which"):
        baselines.solve(problem)


def test_make_up_minutes_are_named_as_idle_where_patients_only_cancel():
    weekdays = AMPLE.model_copy(update={"calendar": {}})
    problem = apply_changes(weekdays, {"cancellation": 0.1, "make_up.sat": 240})
    notes = baselines.simulate("earliest", problem, 2).notes
    assert any("no simulated session is missed" in note for note in notes)


@pytest.mark.parametrize("fractions", [1, 10])
def test_the_chance_of_finishing_a_course_is_the_simulated_one(fractions):
    changes = {"dropout": 0.1, "fractions": fractions}
    (category,) = apply_changes(AMPLE, changes).categories
    stops = 1 - category._completion_probability(category.courses[0])
    assert figures_of(changes)["dropouts", ""].mean == pytest.approx(REFERRALS * stops, rel=0.02)
