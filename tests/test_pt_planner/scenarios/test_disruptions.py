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
    assert "these end within their limit: x " in paragraph and "target 90%" in paragraph
    assert "Now on target: x ending within its limit" in summary.conclusion(study)[1]


def test_a_target_that_no_uptime_meets_is_blocked():
    study = pt_planner.what_if(apply_changes(FRAIL, {"no_show": 0.2}), {}, "earliest", 40, find="uptime")
    assert (study.findings[0].outcome, study.findings[0].tried) == ("blocked", 1)
    assert "Courses end late after no-shows" in sentences.search_paragraphs(study)[0]


def test_make_up_minutes_are_searched_by_weekday():
    with pytest.raises(pt_gym.InputError, match=r"such as room\.make_up\.sat"):
        pt_planner.what_if(FRAIL, {}, "earliest", 10, find="room.make_up")


def test_make_up_minutes_that_a_category_cannot_use_are_noted():
    study = pt_planner.what_if(FRAIL, {"room.make_up.sat": [120]}, "earliest", 10)
    assert any("x needs team, which has no make_up" in note for note in study.notes)


def test_a_case_that_changes_only_disruptions_keeps_the_rule(monkeypatch):
    def refuse_to_tune(*arguments, **keywords):
        raise LookupError

    monkeypatch.setattr(protect, "tune", refuse_to_tune)
    changes = {"make_up.sat": 240, "bring_forward": True, "room.gantry-1.uptime": 0.931, "no_show": "2x"}
    study = pt_planner.what_if("disrupted-centre", {}, episodes=20, cases={"all": changes})
    assert "The rule protect is the same in every case." in sentences.method_paragraph(study)
    with pytest.raises(LookupError):
        pt_planner.what_if(
            "disrupted-centre", {}, episodes=2, cases={"x": changes | {"arrival_rate": "0.93x"}}
        )


def test_a_report_says_what_is_assumed_and_who_is_prolonged():
    changes = {"repair_minutes": 300, "no_show": 0.02, "make_up.sat": 5}
    study = pt_planner.what_if(FRAIL, {}, "earliest", 20, cases={"longer": changes})
    page = html_page(report.report(study))
    for words in (
        "As given: Each room works 90% of the time, with breakdowns of 120 minutes on average.",
        "In the case longer: Each room works 90% of the time, with breakdowns of 300 minutes on average.",
        "2% of sessions are missed by the patient.",
        "are taken to have team too.",
        "Most often prolonged past their limit: x, ",
    ):
        assert words in page


def test_a_rota_is_said_to_leave_no_day_for_catching_up():
    study = pt_planner.what_if(FRAIL, {"rota.sat": ["1x"]}, "earliest", 10)
    assert any("rota.sat=1x: The days_per_week of x counts make-ups too" in note for note in study.notes)


def test_an_overloaded_case_is_not_credited_with_fewer_prolonged_courses():
    _, overloaded = pt_planner.what_if(FRAIL, {"uptime": [0.05]}, "earliest", 4).cases
    keys = {effect.figure.key for effect in overloaded.centre_effects}
    assert "late" in keys and not keys & {"over_prolonged_courses", "missed"}


def test_an_uptime_found_for_a_calm_centre_is_shown_with_its_missed_sessions():
    study = pt_planner.what_if(apply_changes(CALM, {"target": 0.5}), {}, "earliest", 20, find="uptime")
    assert "more missed sessions a year" in summary.conclusion(study)[1]


def test_a_factor_of_no_make_up_minutes_is_refused():
    with pytest.raises(pt_gym.InputError, match="sat has no value to multiply"):
        apply_changes(FRAIL, {"make_up.sat": "0.5x"})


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
