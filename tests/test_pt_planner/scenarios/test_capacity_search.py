"""The least value that meets every target, and cases that change more than one number."""

import numpy as np
import pytest

import baselines
import pt_gym
import pt_planner
from baselines.core.policy_transfer import transfer_policy
from pt_gym.core.model import model_for
from pt_gym.core.overrides import apply_changes, referrals_per_year
from pt_planner.scenarios.capacity_search import margin, shares_with_targets


def loss_system(**resources):
    """Patients start on the day of their referral or never, and stay for that day."""
    only = {
        "name": "child",
        "mix": 1,
        "days": 1,
        "arrival_rate": 4,
        "penalty": 0,
        "max_wait": 0,
        "target": 0.93,
    }
    return {"resources": resources, "category": [only | {"uses": dict.fromkeys(resources, 1)}]}


def find(problem, key, **options):
    return pt_planner.what_if(problem, options.pop("changes", {}), "first-come", 40, find=key, **options)


def slots_needed(rate):
    from scipy.stats import poisson

    counts = np.arange(100)
    return next(n for n in range(100) if poisson.pmf(counts, rate) @ np.minimum(counts, n) >= 0.93 * rate)


@pytest.mark.slow
@pytest.mark.parametrize("slots", [1, 30])
def test_the_least_value_is_that_of_the_formula_from_below_and_from_above(slots):
    study = find(loss_system(slots=slots), "resources.slots")
    assert study.found == slots_needed(4) == study.cases[1].problem.resources["slots"]
    assert study.findings[0].interval == (study.found, study.found)
    assert margin(study.findings[0].shares) > 0


@pytest.mark.slow
def test_find_combines_with_changes_and_found_does_for_them_all():
    study = find(loss_system(slots=3), "resources.slots", changes={"arrival_rate": ["1x", "2x"]})
    assert [each.value for each in study.findings] == [slots_needed(4), slots_needed(8)]
    assert study.found == slots_needed(8)


@pytest.mark.slow
def test_a_blocker_is_named_and_an_ample_limit_is_not():
    study = find(loss_system(slots=3, anaesthesia=3, scanner=50), "resources.slots")
    assert (study.found, study.findings[0].blockers) == (None, ("resources.anaesthesia",))


def test_a_key_that_harms_has_no_least_value():
    study = find(loss_system(slots=7), "arrival_rate")
    assert (study.found, study.findings[0].outcome) == (None, "worse")


@pytest.mark.slow
def test_a_booking_centres_answer_holds_on_other_episodes_and_less_does_not():
    centre = apply_changes(pt_gym.load_problem("booking-tiny"), {"target": 0.9})
    finding = pt_planner.what_if(centre, {}, "earliest", 20, find="room.minutes").findings[0]
    less, enough = (
        shares_with_targets(baselines.simulate("earliest", problem, 100, 9, figures=True, gap=False).figures)
        for problem in (
            apply_changes(centre, {"room.minutes": n}) for n in (finding.interval[0] - 1, finding.value)
        )
    )
    assert margin(less) < 0 < margin(enough)


@pytest.mark.parametrize(
    ("problem", "options", "words"),
    [
        ("tiny", {"find": "resources.slots"}, "has a target; add"),
        ("example", {"find": "capacity"}, "has a deadline"),
        ("proton-centre", {"find": "open.sat"}, "cannot be searched"),
        ("proton-centre", {"find": "room.minutes", "cases": {"a": {"room.minutes": 900}}}, "no case sets"),
        (
            "proton-centre",
            {"cases": {"a": {"room.gantry-1.down": "2031-03-01..2031-03-14"}}},
            "simulated year",
        ),
        ("proton-centre", {"cases": {"a": {"room.gantry-1.down": "March"}}}, "first and last date"),
        ("proton-centre", {"cases": {"a": {"room.gantry.copies": 1}}}, "names no room"),
        ("proton-centre", {"cases": {"a": {"open.fri": "1x"}}}, "open.sat, open.sun"),
        ("tiny", {"cases": {"a": {"open.sat": 240}}}, "such as 0.5x"),
        ("tiny", {"cases": {"as given": {"penalty": 0}}}, "name of its own"),
    ],
)
def test_questions_without_an_answer_are_refused(problem, options, words):
    with pytest.raises(pt_gym.InputError, match=words):
        pt_planner.what_if(problem, {}, **options)


def test_saturdays_keep_the_yearly_demand_and_the_calendar_time_of_deadlines():
    given = pt_gym.load_problem("proton-centre")
    longer = apply_changes(given, {"open.sat": "1x"})
    assert longer.calendar.weekdays[-1] == "sat"
    for old, new in zip(given.categories, longer.categories, strict=True):
        assert (6 * 52 - 5) * new.arrival_rate == pytest.approx(
            (5 * 52 - 5) * old.arrival_rate
        )  # five closures
        for key in ("ready", "due"):
            days = [sum(c.share * getattr(c, key) for c in each.courses) for each in (old, new)]
            assert days[1] / 6 == pytest.approx(days[0] / 5)
    clinic = pt_gym.load_problem("one-room")
    assert referrals_per_year(apply_changes(clinic, {"open.sat": "1x"})) == pytest.approx(
        referrals_per_year(clinic)
    )


@pytest.mark.slow
def test_a_kept_rule_says_nothing_of_the_old_centres_targets_in_a_new_one():
    rule = baselines.policy("protect", "proton-centre")
    assert "paediatric, 95% on time, is out of reach" in rule.notes()[0]
    assert (
        transfer_policy(rule, model_for(apply_changes(rule.model.problem, {"open.sat": "1x"}))).notes() == []
    )


def test_the_baselines_rule_keeps_its_numbers_and_uses_a_new_room():
    given = pt_gym.load_problem("proton-centre")
    rule = baselines.policy("protect", given)
    larger = apply_changes(given, {"room.gantry-1.copies": 1, "open.sat": "1x", "category.prostate.days": 5})
    twin = transfer_policy(rule, model_for(larger))
    assert np.array_equal(twin.numbers.base, rule.numbers.base)
    figures = baselines.simulate(twin, larger, 2, figures=True, gap=False).figures
    assert next(each.mean for each in figures if (each.key, each.of) == ("used", "gantry-1 (new 1)")) > 5


def test_the_effect_of_a_change_is_apart_from_that_of_retuning():
    changes = {"arrival_rate": ["3x"], "category.urgent.lost_cost": [0]}
    retuned = pt_planner.what_if("tiny", changes, "optimal", 50).cases[1].effects[0]
    kept = pt_planner.what_if("tiny", changes, baselines.policy("optimal", "tiny"), 50).cases[1].effects[0]
    assert retuned.change == kept.total and kept.retuning.mean == 0 != retuned.retuning.mean
    assert retuned.change.mean + retuned.retuning.mean == pytest.approx(retuned.total.mean)


def test_a_clinics_rule_is_carried_into_other_courses_and_limits_as_it_is():
    given = pt_gym.load_problem("three-rooms")
    rule = baselines.policy("reserve", given)
    other = apply_changes(given, {"category.prostate.days": 5, "resources.gantry_minutes": "1.05x"})
    twin = transfer_policy(rule, model_for(other))
    assert twin.instructions() == rule.instructions() and twin.model.problem == other


@pytest.mark.slow
def test_a_share_at_its_target_is_blocked_only_if_its_whole_interval_misses():
    from scipy.stats import poisson

    problem, counts = loss_system(slots=5, staff=50), np.arange(100)
    problem["category"][0]["target"] = float(poisson.pmf(counts, 4) @ np.minimum(counts, 5) / 4)
    findings = [find(problem, "resources.staff", seed=seed).findings[0] for seed in range(6)]
    assert "too close" in [each.outcome for each in findings]
    for each in findings:
        assert (each.outcome == "blocked") == (each.shares[0].interval[1] < each.shares[0].target)
