"""What Gymnasium and Stable-Baselines3 expect of a single environment."""

import copy
import pickle
import warnings

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env, data_equivalence
from stable_baselines3.common.env_checker import check_env as check_sb3_env

import pt_gym
from tests.helpers.reference import with_categories

ADMISSION, CLINIC = "ProtonAdmission-v0", "ProtonClinic-v0"
KINDS = [
    (ADMISSION, {}),
    (ADMISSION, {"actions": "counts"}),
    (ADMISSION, {"actions": "flat"}),
    (ADMISSION, {"problem": "k10-q100-p2"}),
    (ADMISSION, {"problem": "k5-q1-p1"}),
    (CLINIC, {}),
    (CLINIC, {"problem": "small"}),
    (CLINIC, {"problem": with_categories("tiny", days=1, waiting_room=0)}),
]
every_kind = pytest.mark.parametrize(("name", "keywords"), KINDS)


def play(env, steps=30):
    env.action_space.seed(1)
    seen = []
    for _ in range(steps):
        seen.append(env.step(env.action_space.sample()))
        if any(seen[-1][2:4]):
            seen.append(env.reset())
    return seen


@every_kind
def test_both_checkers_pass_without_a_warning(name, keywords):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        check_env(gym.make(name, **keywords).unwrapped)
        check_sb3_env(gym.make(name, **keywords), skip_render_check=False)
        check_sb3_env(pt_gym.OnePatientPerStep(gym.make(name, **keywords)))


@every_kind
@pytest.mark.parametrize("wrapper", [lambda env: env, pt_gym.OnePatientPerStep])
def test_a_copy_goes_on_as_the_original_does(name, keywords, wrapper):
    env = wrapper(gym.make(name, **keywords))
    env.reset(seed=np.int64(3))
    play(env, 5)
    twins = [copy.deepcopy(env), pickle.loads(pickle.dumps(env))]
    expected = play(env)
    assert all(data_equivalence(play(twin), expected, exact=True) for twin in twins)


@every_kind
def test_masks_come_in_both_forms_and_leave_a_choice(name, keywords):
    env = gym.make(name, **keywords)
    _, info = env.reset(seed=0)
    for _ in range(30):
        mask = info["action_mask"]
        parts = mask if isinstance(mask, tuple) else [mask]
        assert all(part.any() for part in parts)
        assert np.array_equal(np.concatenate(parts), env.get_wrapper_attr("action_masks")())
        observation, _, terminated, _, info = env.step(env.action_space.sample(mask))
        assert observation in env.observation_space
        if terminated:
            assert env.action_space.sample(info["action_mask"]) in env.action_space
            _, info = env.reset()


def test_writing_to_a_mask_spoils_no_other():
    env = gym.make(ADMISSION, problem="example")
    for _ in range(600):
        first, *others = env.reset(options={"census": [0, 0]})[1]["action_mask"]
        assert first.all()
        first[:] = 0
        assert np.all(others)


def test_a_spec_rebuilds_the_wrapper_with_a_problem_object():
    env = pt_gym.OnePatientPerStep(gym.make(CLINIC, problem=pt_gym.load_problem("tiny")))
    rebuilt = gym.make(env.spec)
    assert isinstance(rebuilt, pt_gym.OnePatientPerStep)
    assert rebuilt.unwrapped.problem.name == "tiny"


@pytest.mark.parametrize(("name", "problem"), [(ADMISSION, "example"), (CLINIC, "small")])
def test_rendering_shows_the_state(name, problem):
    frames = {}
    for mode in ("ansi", "rgb_array"):
        env = gym.make(name, problem=problem, render_mode=mode)
        frames[mode] = [(env.reset(seed=seed), env.render())[1] for seed in range(6)]
    assert problem in frames["ansi"][0]
    assert len(set(frames["ansi"])) == len({frame.tobytes() for frame in frames["rgb_array"]}) > 1


def test_with_no_arrivals_an_episode_is_truncated_once_the_discount_is_negligible():
    env = gym.make(ADMISSION, problem=with_categories("example", arrival_rate=0))
    env.reset(seed=0)
    days = next(day for day in range(1, 999) if env.step([0] * 4)[3])
    assert 0.95**days < 1e-9 <= 0.95 ** (days - 1)


def test_a_clinic_is_truncated_after_250_days_and_never_terminates():
    env = gym.make(CLINIC, problem="tiny")
    env.reset(seed=0)
    assert [env.step([2, 2])[2:4] for _ in range(250)] == [(False, False)] * 249 + [(False, True)]


@pytest.mark.parametrize(
    ("actions", "action", "words"),
    [
        ("slots", [3, 0, 0, 0], "outside the action space"),
        ("slots", np.array([0, 0, 0, -1]), "outside the action space"),
        ("slots", [0.5, 0, 0, 0], "outside the action space"),
        ("slots", [1, 1], r"shape \(2,\); give shape \(4,\)"),
        ("counts", [5, 0], "outside the action space"),
        ("counts", "ab", "shape"),
        ("flat", 11, r"outside the action space Discrete\(11\)"),
        ("flat", None, "outside the action space"),
    ],
)
def test_a_bad_action_is_refused_and_changes_nothing(actions, action, words):
    env = gym.make(ADMISSION, problem="example", actions=actions)
    env.reset(seed=0)
    twin = copy.deepcopy(env)
    with pytest.raises(ValueError, match=words):
        env.step(action)
    assert data_equivalence(play(env), play(twin), exact=True)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"census": [0, 0, 0]}, "has 3 counts"),
        ({"census": [2, 2]}, "is full"),
        ({"census": [-1, 0]}, "holds -1"),
        ({"census": [0.5, 0]}, "holds 0.5"),
        ({"cencus": [0, 0]}, "did you mean 'census'"),
    ],
)
def test_a_bad_start_is_refused(options, words):
    with pytest.raises(ValueError, match=words):
        gym.make(ADMISSION, problem="example").reset(options=options)


def test_a_step_needs_a_running_episode():
    env = gym.make(ADMISSION, problem="example")
    with pytest.raises(gym.error.ResetNeeded, match="call reset"):
        env.step([0] * 4)
    env.reset()
    assert env.step([1] * 4)[2]
    with pytest.raises(gym.error.ResetNeeded, match="after the episode ended"):
        env.step([0] * 4)


@pytest.mark.parametrize(
    ("keywords", "words"),
    [
        ({"problem": "tiny"}, "make ProtonClinic-v0"),
        ({"actions": "slot"}, "did you mean 'slots'"),
        ({"problem": "k10-q100-p2", "actions": "flat"}, "42,634,215,112,711 actions"),
    ],
)
def test_bad_keywords_are_refused(keywords, words):
    with pytest.raises(ValueError, match=words):
        gym.make(ADMISSION, **keywords)


@pytest.mark.parametrize(("name", "problem"), [(ADMISSION, "k5-q6-p2"), (CLINIC, "small")])
def test_one_patient_per_step_sums_to_the_days_reward(name, problem):
    wrapped, plain = (
        pt_gym.OnePatientPerStep(gym.make(name, problem=problem)),
        gym.make(name, problem=problem, actions="counts"),
    )
    count, random = len(plain.unwrapped.problem.categories), np.random.default_rng(0)
    wrapped.action_space.seed(0)
    for seed in range(60):
        _, info = wrapped.reset(seed=seed)
        plain.reset(seed=seed)
        counts, earned = np.zeros(count, int), 0.0
        while "fractions" not in info:
            mask = info["action_mask"] if name == CLINIC or random.random() < 0.7 else None
            choice = wrapped.action_space.sample(mask)
            observation, reward, terminated, _, info = wrapped.step(choice)
            counts += np.arange(count) == choice
            counts[0] = 6 if choice > count else counts[0]
            earned += reward
            assert info["discount"] == (0.95 if name == ADMISSION and "fractions" in info else 1)
        expected = plain.step(counts)
        assert (earned, terminated) == (pytest.approx(expected[1]), expected[2])
        assert terminated or np.array_equal(observation[:-count], expected[0])


@pytest.mark.parametrize("mode", ["ansi", "rgb_array"])
def test_a_rendered_clinic_tells_apart_states_that_differ_only_in_days_left(mode):
    env = gym.make(CLINIC, problem="tiny", render_mode=mode)
    frames = []
    for routine in ([2, 0, 1], [1, 0, 2], [2, 0, 0, 1]):
        env.reset(options={"state": pt_gym.ClinicState([routine, []], [[], []])})
        frames.append(np.asarray(env.render()))
    assert len({frame.tobytes() for frame in frames}) == 3
    assert len({frame.shape for frame in frames}) == 1


def test_a_count_stands_under_its_days_left():
    env = gym.make(CLINIC, problem="three-rooms", render_mode="ansi")
    env.reset(options={"state": pt_gym.ClinicState([[0] * 19 + [17]] + [[]] * 5, [[]] * 6)})
    heading, first_row = env.render().splitlines()[-7:-5]
    assert heading.startswith("days left")
    assert first_row.index("17") == heading.index("20")


@pytest.mark.parametrize("days", [1, 200])
def test_a_clinic_of_very_short_or_long_courses_is_rendered(days):
    problem = with_categories("tiny", days=days)
    frames = {}
    for mode in ("ansi", "rgb_array"):
        env = gym.make(CLINIC, problem=problem, render_mode=mode)
        env.reset(seed=0)
        frames[mode] = env.render()
    assert ("days left" in frames["ansi"]) == (days > 1)
    assert frames["rgb_array"].shape[1:] == (640, 3)
