"""Losses by cause and policy maps, against exact scores and policies whose one mistake is known."""

import numpy as np
import pytest
from PIL import Image

import agents
import baselines
import pt_gym
from tests.helpers.reference import Admission, with_categories
from tests.helpers.small_booking import TWO_ROOMS, WEEKDAYS


def causes_of(policy, problem):
    return {
        (cause.category, cause.mistake): cause.percent for cause in baselines.losses(policy, problem).causes
    }


@pytest.mark.parametrize(
    ("policy", "problem"),
    [
        ("none", "example"),
        ("fill", "example"),
        ("first-come", "tiny"),
        ("earliest", TWO_ROOMS),
        ("earliest", WEEKDAYS),
    ],
    ids=lambda value: getattr(value, "name", value),
)
def test_the_causes_sum_to_the_exact_gap(policy, problem):
    found = baselines.losses(policy, problem)
    score = baselines.evaluate(policy, problem)
    assert found.exact
    assert score.gap > 0.1
    assert found.gap == pytest.approx(score.gap)
    assert sum(cause.loss for cause in found.causes) == pytest.approx(
        baselines.solve(problem).value - score.value
    )


@pytest.mark.parametrize("problem", ["example", "tiny", TWO_ROOMS], ids=["admission", "clinic", "booking"])
def test_simulated_causes_sum_to_a_total_within_noise_of_the_exact_one(problem):
    found = baselines.losses("random", problem)
    low, high = found.interval
    shortfall = baselines.solve(problem).value - baselines.evaluate("random", problem).value
    assert abs(found.total - shortfall) < high - low < shortfall / 10
    assert sum(cause.loss for cause in found.causes) == pytest.approx(found.total)
    assert all(cause.interval[0] < cause.loss < cause.interval[1] for cause in found.causes)


def test_a_clinic_policy_that_never_starts_one_category_is_told_so():
    best = baselines.policy("optimal", "tiny")
    causes = causes_of(lambda state: [best.admissions(state)[0], 0], "tiny")
    assert causes == {("urgent", "starts too few"): pytest.approx(100)}


def test_booking_mistakes_are_told_apart():
    best = baselines.policy("optimal", TWO_ROOMS)

    def changing_routine(change):
        def policy(state):
            start, room = best.admissions(state).tolist()
            if start < 0:
                return "refuse"
            return change(state, start, room) if state.category else (start, room)

        return policy

    def other_room(state, start, room):
        is_free = not state.booked[1 - room, start : start + 2].any()
        return start, 1 - room if is_free else room

    def a_day_later(state, start, room):
        is_free = start < 2 and not state.booked[room, start + 1 : start + 3].any()
        return start + is_free, room

    assert list(causes_of(changing_routine(other_room), TWO_ROOMS)) == [("routine", "books the wrong room")]
    room_map = baselines.policy_map(changing_routine(other_room), TWO_ROOMS)
    assert room_map.decision == "share of routine patients in gantry"
    assert next(iter(causes_of(changing_routine(a_day_later), TWO_ROOMS))) == ("routine", "books too late")
    assert list(causes_of(changing_routine(lambda *_: "refuse"), TWO_ROOMS)) == [
        ("routine", "refuses too many")
    ]
    assert ("routine", "refuses too few") in causes_of("earliest", TWO_ROOMS)


def test_states_and_decisions_are_printed_with_their_names():
    text = str(baselines.losses("none", "tiny", top=1))
    assert "in treatment: nobody; waiting: " in text
    assert "starts nobody, where the optimum starts 1 × " in text
    worst = baselines.losses("earliest", TWO_ROOMS).worst[0]
    assert (
        worst.decision_in_words
        == f"books day {worst.admissions[0]} in {TWO_ROOMS.room[worst.admissions[1]].name}"
    )
    assert str(baselines.losses("optimal", "tiny")) == (
        "Loses 0, a gap of 0% (exact). 100.0% of its decisions are optimal."
    )


def test_a_map_holds_the_plain_means_of_its_cells():
    plain = Admission("example")
    values = plain.optimal_values()
    visits = np.linalg.solve(np.eye(len(plain.states)) - plain.problem.discount * plain.night.T, plain.start)
    drawn = baselines.policy_map(
        "none", "example", axes=("free slots", "category 2 in treatment"), category="1"
    )
    best = baselines.policy("optimal", "example")
    for state, share, value in zip(plain.states, visits / visits.sum(), values, strict=True):
        cell = drawn.y.labels.index(str(state[1])), drawn.x.labels.index(str(4 - sum(state)))
        admissions = best.admissions(state)
        assert drawn.shares[cell] == pytest.approx(share)
        assert drawn.panels[0].regrets[cell] == pytest.approx(
            value - plain.action_value(values, state, (0, 0))
        )
        expected = np.nan if sum(state) + admissions.sum() == 4 else admissions[0]
        assert drawn.panels[1].decisions[cell] == pytest.approx(expected, nan_ok=True)
    assert np.count_nonzero(drawn.shares) == len(plain.states)


def test_a_default_axis_is_one_on_which_the_policy_depends():
    def by_the_lists(state):
        return [int(sum(state.waiting[1]) == 0 and sum(state.waiting[0]) > 1), 0]

    drawn = baselines.policy_map(by_the_lists, "tiny", against="none", category="routine")
    assert "routine waiting" in (drawn.x.name, drawn.y.name)


def test_a_long_axis_is_binned_and_loses_no_visits():
    drawn = baselines.policy_map("earliest", WEEKDAYS, axes=("earlier referrals today", "day of the cycle"))
    assert len(drawn.x.labels) <= 10
    assert "–" in drawn.x.labels[-1]
    assert drawn.shares.sum(axis=1) == pytest.approx([0.2] * 5)


@pytest.mark.slow
def test_a_map_is_saved_whatever_the_names(tmp_path):
    problem = with_categories("tiny").model_dump(mode="json")
    problem["category"][0]["name"] = "$\\frac{$ <b>\x1b"
    baselines.policy_map("first-come", problem, against="random").save(tmp_path / "map.png")
    assert Image.open(tmp_path / "map.png").width > 1_000
    baselines.policy_map("none", "example").save(tmp_path / "map.pdf")
    assert (tmp_path / "map.pdf").read_bytes().startswith(b"%PDF")
    assert "\x1b" not in str(baselines.losses("first-come", problem))


@pytest.mark.parametrize(
    ("keywords", "field", "words"),
    [
        ({"axes": ("free slot", "waiting")}, "axes", "did you mean 'free slots'"),
        ({"axes": "waiting"}, "axes", "two different names from free slots"),
        ({"axes": ("waiting", "waiting")}, "axes", "two different"),
        ({"category": "urgnet"}, "category", "did you mean 'urgent'"),
    ],
)
def test_bad_choices_are_named(keywords, field, words):
    with pytest.raises(pt_gym.InputError, match=words) as caught:
        baselines.policy_map("first-come", "tiny", **keywords)
    assert caught.value.field == field


def test_an_episode_has_the_same_start_and_referrals_under_both_policies():
    result = agents.compare(TWO_ROOMS, ["optimal", "earliest"], episodes=2, maps=True)
    episode = result.episodes["earliest"]
    referrals = [
        [step.state.split("; minutes")[0] for step in steps]
        for steps in (episode.steps, episode.optimal_steps)
    ]
    assert referrals[0] == referrals[1]
    assert episode.steps[0].state == episode.optimal_steps[0].state
    assert any(step.regret for step in episode.steps)
    assert not any(step.regret for step in episode.optimal_steps)
