"""What-ifs and searches on a centre's uptime, make-up minutes and cancellations."""

import pytest

import baselines
import pt_gym
import pt_planner
from baselines.booking.policies import protect
from pt_gym.core.overrides import apply_changes
from pt_gym_cli.render.html import html_page
from pt_gym_cli.views.what_if import report, sentences, summary

CALM = pt_gym.BookingProblem(
    horizon=10,
    room=[{"name": "A", "minutes": 240}],
    resource=[{"name": "team", "minutes": 200}],
    category=[
        {"name": "x", "arrival_rate": 0.6, "fractions": 10, "minutes": 30, "ready": 1, "due": 6}
        | {"max_prolongation": 1, "uses": {"team": 10}}
    ],
)
FRAIL = apply_changes(CALM, {"uptime": 0.9, "prolongation_target": 0.9})


def within_limit(problem, changes):
    figures = baselines.simulate("earliest", apply_changes(problem, changes), 400, 9, figures=True).figures
    return 100 - next(figure.mean for figure in figures if figure.key == "over_prolonged")


def test_a_centre_without_disruptions_is_compared_in_all_their_figures():
    study = pt_planner.what_if(CALM, {"uptime": [0.9]}, "earliest", 100)
    given, frail = study.cases
    assert given.problem == CALM
    assert given.simulation.returns == pytest.approx(baselines.simulate("earliest", CALM, 100).returns)
    effects = {effect.figure.key: effect for effect in frail.centre_effects}
    for key in ("over_prolonged_courses", "prolongation", "missed"):
        assert effects[key].before.mean == 0 < effects[key].total.interval[0]
    (paragraph,) = summary.conclusion(study)
    assert "more patients a year prolonged past their limit" in paragraph
    assert "more missed sessions a year" in paragraph
    assert "% uptime" in html_page(report.report(study))


def test_patients_who_cancel_are_not_counted_as_late():
    never_on_time = apply_changes(CALM, {"ready": 7, "cancellation": 0.25})
    (case,) = pt_planner.what_if(never_on_time, {"cancellation": [0.25]}, "earliest", 200).cases
    late = next(effect.figure for effect in case.centre_effects if effect.figure.key == "late")
    assert late.mean == pytest.approx(0.75 * 0.6 * 260, rel=0.02)


@pytest.mark.parametrize(("key", "less"), [("uptime", 0.01), ("make_up.sat", 30)])
def test_the_least_uptime_or_make_up_minutes_for_a_prolongation_target(key, less):
    study = pt_planner.what_if(FRAIL, {}, "earliest", 400, find=key)
    assert within_limit(FRAIL, {key: study.found}) > 89.5
    assert within_limit(FRAIL, {key: study.found - less}) < 90
    (paragraph,) = sentences.search_paragraphs(study)
    assert "x ending within its limit" in paragraph and "target 90%" in paragraph
    assert "Now on target: x ending within its limit" in summary.conclusion(study)[1]


def test_a_target_that_no_uptime_meets_is_blocked():
    study = pt_planner.what_if(apply_changes(FRAIL, {"no_show": 0.2}), {}, "earliest", 40, find="uptime")
    assert (study.findings[0].outcome, study.findings[0].tried) == ("blocked", 1)


def test_make_up_minutes_are_searched_by_weekday():
    with pytest.raises(pt_gym.InputError, match=r"such as room\.make_up\.sat"):
        pt_planner.what_if(FRAIL, {}, "earliest", 10, find="room.make_up")


def test_make_up_minutes_that_a_category_cannot_use_are_noted():
    study = pt_planner.what_if(FRAIL, {"room.make_up.sat": [120]}, "earliest", 10)
    assert any("x needs team, which has no make_up" in note for note in study.notes)


def test_remedies_are_compared_under_the_shipped_rule_and_outages_get_their_own(monkeypatch):
    def refuse_to_tune(*arguments, **keywords):
        raise LookupError

    monkeypatch.setattr(protect, "tune", refuse_to_tune)
    remedies = {"both": {"make_up.sat": 240, "bring_forward": True}}
    study = pt_planner.what_if("disrupted-centre", {}, episodes=20, cases=remedies)
    assert all(effect.retuning.mean == 0 for effect in study.cases[1].effects)
    with pytest.raises(LookupError):
        pt_planner.what_if("disrupted-centre", {"uptime": [0.931]}, episodes=2)


@pytest.mark.parametrize("key", ["twice_daily_make_up", "bring_forward"])
def test_a_switch_cannot_be_searched(key):
    with pytest.raises(pt_gym.InputError, match=f"{key} cannot be searched"):
        pt_planner.what_if(FRAIL, {}, "earliest", 10, find=key)


def test_a_target_of_all_courses_has_its_row():
    study = pt_planner.what_if(
        apply_changes(FRAIL, {"prolongation_target": 1}), {"uptime": [0.8]}, "earliest", 20
    )
    headings = [row[0] for row in summary.effects_table(study, study.cases[1]).rows]
    assert sum("% prolonged past the limit" in heading and "x" in heading for heading in headings) == 1
