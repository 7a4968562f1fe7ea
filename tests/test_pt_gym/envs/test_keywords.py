"""The keywords of `gym.make` and `gym.make_vec`, and `state` and `fork`."""

import warnings
from contextlib import closing

import gymnasium as gym
import numpy as np
import pytest
import torch
from gymnasium.envs.registration import EnvSpec
from gymnasium.utils.env_checker import check_env
from gymnasium.vector import AutoresetMode
from stable_baselines3 import DQN, PPO
from stable_baselines3.common.env_checker import check_env as check_sb3_env
from stable_baselines3.common.vec_env import DummyVecEnv, SubprocVecEnv

import agents
import baselines
import pt_gym
from tests.helpers.reference import with_categories
from tests.test_baselines.adapters.test_adapters import scrambled

ADMISSION, CLINIC = "ProtonAdmission-v0", "ProtonClinic-v0"
BUSIER = with_categories("tiny", arrival_rate=3, waiting_room=3).model_copy(
    update={"resources": {"slots": 5}}
)
KEYWORDS = [
    {"scale_reward": True, "info": "plain"},
    {"observation": "features", "actions": "flat"},
    {"actions": "one-patient"},
    {"actions": "one-patient", "observation": "features", "info": "plain", "scale_reward": True},
]
CASES = [
    *((ADMISSION, {"problem": "k5-q9-p1", **each}) for each in KEYWORDS),
    *((CLINIC, {"problem": "small", **each}) for each in KEYWORDS),
    (CLINIC, {"problem": BUSIER, "like": "tiny", "actions": "one-patient"}),
]


def same(first, second):
    if isinstance(first, dict):
        return first.keys() == second.keys() and all(same(first[key], second[key]) for key in first)
    if isinstance(first, tuple) or getattr(first, "dtype", None) == np.dtype(object):
        return all(same(*pair) for pair in zip(first, second, strict=True))
    return first is second or np.allclose(first, second)


@pytest.mark.parametrize(("name", "keywords"), CASES)
def test_both_checkers_pass(name, keywords):
    env = gym.make(name, **keywords)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        check_env(env.unwrapped, skip_render_check=True)
        check_sb3_env(env.unwrapped)
    assert gym.make(EnvSpec.from_json(env.spec.to_json())).observation_space == env.observation_space


@pytest.mark.slow
@pytest.mark.parametrize("mode", [AutoresetMode.NEXT_STEP, AutoresetMode.SAME_STEP])
@pytest.mark.parametrize(("name", "keywords"), CASES)
def test_a_native_batch_equals_a_loop_of_single_environments(name, keywords, mode):
    native = gym.make_vec(name, 3, max_episode_steps=20, autoreset_mode=mode, **keywords)
    plain = gym.vector.SyncVectorEnv([lambda: gym.make(name, 20, **keywords)] * 3, autoreset_mode=mode)
    assert same(native.reset(seed=1)[0], plain.reset(seed=1)[0])
    plain.action_space.seed(0)
    for _ in range(70):
        actions = plain.action_space.sample()
        (*ours, info), (*theirs, expected) = native.step(actions), plain.step(actions)
        assert same(tuple(ours), tuple(theirs))
        assert native.observation_space.contains(ours[0])
        assert all(same(info[key], expected[key]) for key in expected.keys() - {"final_obs", "final_info"})
        for row in np.flatnonzero(expected.get("_final_obs", [])):
            assert same(info["final_obs"][row], expected["final_obs"][row])


@pytest.mark.slow
@pytest.mark.parametrize(("name", "keywords"), CASES)
def test_the_sb3_batch_does_too(name, keywords):
    keywords = {key: value for key, value in keywords.items() if key != "info"}
    native, plain = (
        agents.ProtonVecEnv(num_envs=2, **keywords),
        DummyVecEnv([lambda: gym.make(name, **keywords)] * 2),
    )
    native.seed(1), plain.seed(1), plain.action_space.seed(0)
    assert same(native.reset(), plain.reset())
    for _ in range(260):
        actions = np.array([plain.action_space.sample() for _ in range(2)])
        assert same(native.step(actions)[:3], plain.step(actions)[:3])
        assert same(np.array(native.env_method("action_masks")), np.array(plain.env_method("action_masks")))


@pytest.mark.parametrize(
    ("name", "keywords"), [case for case in CASES[:-1] if case[1].get("actions") == "one-patient"]
)
def test_one_patient_is_the_wrapper(name, keywords):
    others = {key: value for key, value in keywords.items() if key != "actions"}
    ours, wrapped = gym.make(name, -1, **keywords), pt_gym.OnePatientPerStep(gym.make(name, -1, **others))
    assert same(ours.reset(seed=0), wrapped.reset(seed=0))
    for action in np.random.default_rng(0).integers(ours.action_space.n, size=300):
        step = ours.step(action)
        assert same(step, wrapped.step(action))
        if step[2]:
            assert same(ours.reset(), wrapped.reset())


@pytest.mark.parametrize(
    ("name", "problem", "scale"), [(ADMISSION, "k10-q6-p2", 62), (CLINIC, "three-rooms", 90)]
)
def test_rewards_are_scaled_by_a_constant(name, problem, scale):
    scaled, plain = gym.make(name, problem=problem, scale_reward=True), gym.make(name, problem=problem)
    scaled.reset(seed=0), plain.reset(seed=0)
    action = plain.action_space.nvec - 1
    assert scaled.unwrapped.reward_scale == scale
    assert scaled.step(action)[1] == pytest.approx(plain.step(action)[1] / scale)


@pytest.mark.parametrize("mode", AutoresetMode)
@pytest.mark.parametrize(("name", "keywords"), [case for case in CASES if "info" in case[1]])
def test_a_plain_info_has_the_same_numbers_and_arrays_throughout(name, keywords, mode):
    def form(info):
        return {
            k: form(v) if isinstance(v, dict) else (np.shape(v), np.asarray(v).dtype) for k, v in info.items()
        }

    env, envs = gym.make(name, **keywords), gym.make_vec(name, 2, autoreset_mode=mode, **keywords)
    for each in (env, envs):
        first = each.reset(seed=0)[1]
        assert form(first) == form(each.step(each.action_space.sample())[4])
        assert "O" not in str(form(first))
    assert np.array_equal(env.reset(seed=0)[1]["action_mask"], env.unwrapped.action_masks())


@pytest.mark.parametrize("mode", [AutoresetMode.NEXT_STEP, AutoresetMode.SAME_STEP])
@pytest.mark.parametrize(
    ("name", "keywords"),
    [(ADMISSION, {}), (ADMISSION, {"actions": "one-patient"}), (CLINIC, {"problem": ["tiny", BUSIER]})],
)
@pytest.mark.skipif(
    np.lib.NumpyVersion(np.__version__) < "2.1.0", reason="Gymnasium's wrapper needs NumPy 2.1"
)
def test_gymnasium_turns_a_plain_batch_into_tensors(name, keywords, mode):
    from gymnasium.wrappers.numpy_to_torch import numpy_to_torch

    envs, twin = (
        gym.make_vec(name, 3, max_episode_steps=4, autoreset_mode=mode, info="plain", **keywords)
        for _ in range(2)
    )
    in_torch = gym.wrappers.vector.NumpyToTorch(envs)
    torch.testing.assert_close(in_torch.reset(seed=0), numpy_to_torch(twin.reset(seed=0)))
    for _ in range(10):
        actions = twin.action_space.sample()
        torch.testing.assert_close(
            in_torch.step(torch.as_tensor(actions)), numpy_to_torch(twin.step(actions))
        )


def test_a_clinics_flat_actions_are_its_counts_in_one_number():
    flat, counts = gym.make(CLINIC, problem="small", actions="flat"), gym.make(CLINIC, problem="small")
    sizes, (_, info), (_, expected) = counts.action_space.nvec, flat.reset(seed=0), counts.reset(seed=0)
    for action in np.random.default_rng(0).integers(flat.action_space.n, size=100):
        entries = np.unravel_index(action, sizes)
        assert info["action_mask"][action] == all(
            mask[n] for mask, n in zip(expected["action_mask"], entries, strict=True)
        )
        (*ours, info), (*theirs, expected) = flat.step(action), counts.step(entries)
        assert same(tuple(ours), tuple(theirs))
    assert baselines.evaluate("random", flat).value == pytest.approx(
        baselines.evaluate("random", counts).value
    )


def test_like_shows_another_problem_in_the_same_spaces_and_scales():
    home = gym.make(CLINIC, problem="tiny", scale_reward=True)
    away, plain = (
        gym.make(CLINIC, problem=BUSIER, like="tiny", scale_reward=True),
        gym.make(CLINIC, problem=BUSIER),
    )
    assert (away.observation_space, away.action_space) == (home.observation_space, home.action_space)
    assert away.observation_space != plain.observation_space
    away.reset(seed=0), plain.reset(seed=0)
    for _ in range(30):
        seen, reward, *_ = away.step(away.action_space.nvec - 1)
        assert reward * home.unwrapped.reward_scale == pytest.approx(
            plain.step(plain.action_space.nvec - 1)[1]
        )
    counts = np.concatenate([*plain.unwrapped.state.in_treatment, *plain.unwrapped.state.waiting])
    assert np.array_equal(seen, counts * home.observation_space.high / 1e6)


@pytest.mark.parametrize("mode", [AutoresetMode.NEXT_STEP, AutoresetMode.SAME_STEP])
def test_a_batch_mixes_problems(mode):
    problems = ["tiny", BUSIER]
    mixed = gym.make_vec(CLINIC, 3, problem=problems, max_episode_steps=9, autoreset_mode=mode)
    makers = [lambda p=p: gym.make(CLINIC, 9, problem=p, like="tiny") for p in (*problems, "tiny")]
    plain = gym.vector.SyncVectorEnv(makers, autoreset_mode=mode)
    assert mixed.autoreset_mode == plain.autoreset_mode
    assert same(mixed.reset(seed=4), plain.reset(seed=4))
    for _ in range(25):
        actions = plain.action_space.sample()
        assert same(mixed.step(actions), plain.step(actions))
    assert gym.make_vec(EnvSpec.from_json(mixed.spec.to_json())).problems == mixed.problems
    with pytest.raises(pt_gym.InputError, match="mixes problems"):
        baselines.evaluate("none", mixed)


@pytest.mark.slow
@pytest.mark.parametrize("keywords", [*KEYWORDS, {"like": BUSIER, "observation": "features"}])
def test_scoring_follows_the_keywords(keywords):
    def make():
        return gym.make(CLINIC, problem="tiny", **keywords)

    model = scrambled(DQN if keywords.get("actions") else PPO, make())
    batched, stepped = baselines.simulate(model, "tiny", 6), baselines.simulate(model, make, 6)
    assert stepped.returns == pytest.approx(batched.returns)
    assert baselines.evaluate(model, make()) == baselines.evaluate(model, "tiny")
    assert baselines.evaluate(model, make()).gap == pytest.approx(
        batched.gap, abs=2 * np.ptp(batched.gap_interval)
    )
    assert baselines.evaluate("look-ahead", make()) == baselines.evaluate("look-ahead", "tiny")


@pytest.mark.slow
def test_a_model_is_scored_on_other_demand_in_its_own_scale():
    model = scrambled(PPO, gym.make(CLINIC, problem="tiny"))
    away = baselines.simulate(model, lambda: gym.make(CLINIC, problem=BUSIER, like="tiny"), 4)
    assert baselines.simulate(model, BUSIER, 4).returns == pytest.approx(away.returns)
    with pytest.raises(pt_gym.InputError, match="like="):
        baselines.evaluate(model, gym.make(CLINIC, problem=BUSIER))


@pytest.mark.slow
@pytest.mark.parametrize("batch", [DummyVecEnv, lambda makers: SubprocVecEnv(makers, "fork")])
def test_a_model_that_learnt_on_a_mix_is_scored_on_any_of_its_problems(batch):
    makers = [lambda p=p: gym.make(CLINIC, problem=p, like="tiny") for p in ("tiny", BUSIER)]
    with closing(batch(makers)) as mix:
        model = scrambled(PPO, mix)
        for make in makers:
            expected = baselines.simulate(model.policy, make, 4).returns
            for on in (make(), make().unwrapped.problem):
                assert baselines.simulate(model, on, 4).returns == pytest.approx(expected)
        with pytest.raises(pt_gym.InputError, match="rows differ"):
            baselines.evaluate(model, mix)


def test_a_mix_of_scales_needs_an_environment_to_score_on():
    keywords = {"actions": "one-patient", "observation": "features"}
    makers = [lambda p=p: gym.make(CLINIC, problem=p, **keywords) for p in ("tiny", BUSIER)]
    model = scrambled(PPO, DummyVecEnv(makers))
    with pytest.raises(pt_gym.InputError, match="give one of them"):
        baselines.evaluate(model, BUSIER)
    assert baselines.evaluate(model, makers[1]()) == baselines.evaluate(model.policy, makers[1]())


@pytest.mark.parametrize(
    ("keywords", "field", "words"),
    [
        ({"scale_reward": 0.01}, "scale_reward", "True or False"),
        ({"observation": "feature"}, "observation", "did you mean 'features'"),
        ({"actions": "one_patient"}, "actions", "did you mean 'one-patient'"),
        ({"problem": "three-rooms", "actions": "flat"}, "actions", "one-patient"),
        ({"info": None}, "info", "plain"),
        ({"like": "small"}, "like", "not the shape"),
        ({"like": "example"}, "like", "not the shape"),
        ({"like": "tinny"}, "like", "did you mean 'tiny'"),
    ],
)
@pytest.mark.parametrize("make", [gym.make, gym.make_vec])
def test_a_wrong_keyword_is_refused_with_the_cure(make, keywords, field, words):
    with pytest.raises(pt_gym.InputError, match=words) as caught:
        make(CLINIC, **{"problem": "tiny", **keywords})
    assert caught.value.field == field


@pytest.mark.parametrize(("name", "keywords"), CASES)
def test_a_fork_goes_on_from_now_with_futures_of_its_own(name, keywords):
    env = gym.make(name, **keywords)
    seen, _ = env.reset(seed=2)
    assert same(env.reset(seed=2, options={"state": env.unwrapped.state})[0], seen)
    nobody = np.zeros(env.action_space.shape, int)
    if keywords.get("actions") == "one-patient":
        env.step(0)
        nobody = np.array(len(env.unwrapped.problem.categories))

    def future(count, seed):
        futures = env.unwrapped.fork(count, seed)
        return np.array([futures.step(np.array([nobody] * count))[0] for _ in range(4)])

    many, now = future(200, 1), env.unwrapped.state
    assert np.array_equal(future(5, 1), many[:, :5])
    assert not np.array_equal(future(200, 2), many)
    assert same(env.unwrapped.state, now)
    env.np_random = np.random.default_rng(9)
    env.unwrapped.fork(1)
    assert np.array_equal(future(200, 1), many)
    first = env.unwrapped.fork(20_000, 3).step(np.array([nobody] * 20_000))
    observation, reward, *_ = env.step(nobody)
    assert ((first[0] == observation).all(axis=1) & np.isclose(first[1], reward)).any()
