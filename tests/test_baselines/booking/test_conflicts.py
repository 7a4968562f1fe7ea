"""A centre that is too full for all its targets, and limits that must grow together."""

import numpy as np
import pytest

import baselines
import pt_gym
from baselines.booking.policies import protect
from pt_gym.core.overrides import apply_changes

CATEGORIES = {
    "prostate": (0.55, 20, 20, 10, 25),
    "head-and-neck": (0.46, 33, 30, 8, 14),
    "child": (0.135, 28, 55, 6, 12),
    "cns": (0.39, 30, 25, 8, 15),
    "urgent": (0.16, 5, 30, 1, 3),
}
FULL = pt_gym.BookingProblem(
    horizon=60,
    room=[{"name": name, "minutes": 660} for name in "AB"],
    category=[
        dict(zip(("arrival_rate", "days", "minutes", "ready", "due"), values, strict=True))
        | {
            "name": name,
            "target": 0.9,
            "urgent": name == "urgent",
            "late_cost": 40 if name == "urgent" else 10,
        }
        | ({"rooms": ["A"]} if name == "child" else {})
        for name, values in CATEGORIES.items()
    ],
)


def shares(simulation):
    return {each.of: each for each in simulation.figures if each.key == "on_time" and each.of}


@pytest.mark.slow
def test_the_urgent_target_goes_first_and_the_notes_quote_the_figures_beside_them():
    result = baselines.what_if(FULL, {"arrival_rate": ["1x"]}, "protect", 100).cases[0].simulation
    found = shares(result)
    assert found["urgent"].interval[1] > 88
    missed = [name for name, each in found.items() if each.mean < 88.5]
    assert missed
    for name in missed:
        assert f"{name}, 90% on time, is missed: about {found[name].mean:.0f}%" in " ".join(result.notes)
    assert sum("is missed" in note for note in result.notes) == len(missed)


@pytest.mark.parametrize("name", ["earliest", "threshold-90"])
def test_a_simple_rule_goes_into_a_case_with_another_room(name):
    cases = {"more": {"room.A.copies": 1}}
    named, made = (
        baselines.what_if(FULL, {}, rule, 3, cases=cases).cases[1]
        for rule in (name, baselines.policy(name, FULL))
    )
    assert named.simulation.mean == made.simulation.mean


@pytest.mark.slow
def test_a_blocked_search_says_what_will_do_together():
    (finding,) = baselines.what_if("proton-centre", {}, "earliest", 40, find="room.minutes").findings
    centre = pt_gym.load_problem("proton-centre")

    def least_margin(factors):
        grown = apply_changes(centre, {key: f"{factor}x" for key, factor in factors.items()})
        result = (
            baselines.what_if(grown, {"arrival_rate": ["1x"]}, "earliest", 200, seed=5).cases[0].simulation
        )
        return min(each.mean - each.target for each in shares(result).values() if each.target)

    assert list(finding.together) == [finding.key, *finding.blockers]
    halfway = {key: (1 + factor) / 2 for key, factor in finding.together.items()}
    assert least_margin(finding.together) > 0 > least_margin(halfway)


@pytest.mark.slow
def test_a_search_far_from_todays_value_is_not_held_to_the_crowded_centres_rule(monkeypatch, tmp_path):
    """Today's rule is made to keep far too much room, as one that is tuned for an overloaded centre does."""
    crowded = apply_changes(FULL, {"room.minutes": 500})

    def tuned(model, *_, **__):
        layout = protect.Layout(model)
        numbers = np.zeros((1, layout.size))
        layout.split(numbers)["level"][:] = 12 if model.problem == crowded else -2
        return np.append(numbers, np.ones(len(CATEGORIES)))

    monkeypatch.setattr(protect, "tune", tuned)
    monkeypatch.setenv("PT_GYM_CACHE", str(tmp_path))
    kept, retuned = (
        baselines.what_if(crowded, {}, rule, 100, find="room.minutes").findings[0]
        for rule in (baselines.policy("protect", crowded), "protect")
    )
    assert retuned.retuned and not kept.retuned and 600 < retuned.value < 0.9 * kept.value
