"""Which rule a capacity search uses, and that the case which it adds has the same figures."""

import numpy as np
import pytest

import baselines
import pt_planner
from baselines.booking.policies import protect
from baselines.core.category_service import on_time_shares
from pt_gym.core.overrides import apply_changes
from pt_gym_cli.views.what_if import sentences as what_if_words
from tests.test_baselines.booking.test_conflicts import CATEGORIES, FULL

CROWDED = apply_changes(FULL, {"room.minutes": 500})
BUSIER = {"busier": {"arrival_rate": "1.03x"}}


@pytest.fixture(autouse=True)
def tuned_for(monkeypatch, tmp_path):
    """The problems tuned for. Each gets a rule of its own, and today's keeps far too much room."""
    problems = []

    def tune(model, *_, **__):
        problems.append(model.problem)
        layout = protect.Layout(model)
        numbers = np.zeros((1, layout.size))
        layout.split(numbers)["level"][:] = 12 if model.problem == CROWDED else len(problems) - 4
        return np.append(numbers, np.ones(len(CATEGORIES)))

    monkeypatch.setattr(protect, "tune", tune)
    monkeypatch.setenv("PT_GYM_CACHE", str(tmp_path))
    return problems


def test_without_retuning_a_case_keeps_the_baselines_rule(tuned_for):
    named = pt_planner.what_if(CROWDED, {}, "protect", 3, cases=BUSIER, retune=False)
    made = pt_planner.what_if(CROWDED, {}, baselines.policy("protect", CROWDED), 3, cases=BUSIER)
    assert named.cases[1].simulation.mean == made.cases[1].simulation.mean
    assert tuned_for == [CROWDED]
    assert "is the same in every case" in what_if_words.method_paragraph(named)


@pytest.mark.slow
def test_a_search_retunes_though_the_cases_do_not_and_an_object_is_said_to_be_fixed():
    named = pt_planner.what_if(CROWDED, {}, "protect", 30, find="room.minutes", retune=False)
    made = pt_planner.what_if(CROWDED, {}, baselines.policy("protect", CROWDED), 30, find="room.minutes")
    assert named.findings[0].retuned and named.found < 0.95 * made.found
    assert f"tuned anew for {named.cases[1].name}." in what_if_words.method_paragraph(named)
    assert "one tuned anew may need less" in what_if_words.search_paragraphs(made)[0]


@pytest.mark.slow
@pytest.mark.parametrize("retune", [True, False])
def test_the_answer_and_its_case_give_one_figure_for_each_category(retune):
    study = pt_planner.what_if(CROWDED, {}, "protect", 30, cases=BUSIER, find="room.minutes", retune=retune)
    in_the_case = on_time_shares(study.cases[-1].simulation.figures)
    in_the_answer = {share.of: share.mean for share in study.findings[0].shares}
    assert in_the_answer == {name: in_the_case[name].mean for name in CATEGORIES}
