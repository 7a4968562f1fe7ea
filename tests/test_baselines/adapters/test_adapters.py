"""Users' own models: each is scored right, against its actions in the live environment, or refused."""

import itertools

import gymnasium as gym
import numpy as np
import pytest
import torch
from sb3_contrib import MaskablePPO, RecurrentPPO
from sb3_contrib.common.wrappers import ActionMasker
from stable_baselines3 import DQN, PPO
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.vec_env import DummyVecEnv, SubprocVecEnv, VecFrameStack, VecNormalize

import baselines
import pt_gym
from tests.helpers.reference import Admission

PLAIN = Admission("example")
NAME = "pt_gym:ProtonAdmission-v0"


def make(actions="flat", **keywords):
    return gym.make(NAME, **{"problem": "example", "actions": actions, **keywords})


def scrambled(kind, env, **keywords):
    """A briefly trained model with large random weights, whose actions differ from state to state."""
    small = {"buffer_size": 64} if kind is DQN else {"n_steps": 16, "batch_size": 16, "n_epochs": 1}
    model = kind(keywords.pop("policy", "MlpPolicy"), env, seed=1, **small, **keywords).learn(16)
    with torch.no_grad():
        for parameter in model.policy.parameters():
            parameter.normal_()
    return model


def value_of(flat_action):
    """The plain value of the policy that takes this `flat` action in each census."""
    return PLAIN.start @ PLAIN.values(
        lambda state: [[*PLAIN.states, None][int(flat_action(np.array(state, np.float32)))]]
    )


def greedy(model, **keywords):
    return lambda observation: model.predict(observation, deterministic=True, **keywords)[0]


@pytest.mark.parametrize("kind", [PPO, DQN])
def test_a_stock_model_held_loaded_or_on_a_batch(kind, tmp_path):
    model = scrambled(kind, make())
    model.save(tmp_path / "model.zip")
    loaded, expected = kind.load(tmp_path / "model.zip"), pytest.approx(value_of(greedy(model)))
    assert baselines.evaluate(model, "example").value == expected
    assert baselines.evaluate(loaded, make()).value == expected
    assert (
        baselines.evaluate(loaded, gym.make_vec(NAME, 3, problem="example", actions="flat")).value == expected
    )
    assert (
        baselines.evaluate(loaded, gym.make_vec(NAME, 3, "sync", problem="example", actions="flat")).value
        == expected
    )
    with pytest.raises(ValueError, match="action space is Discrete"):
        baselines.evaluate(loaded, "example")
    with pytest.raises(ValueError, match="action space is Discrete"):
        baselines.evaluate(model, make("slots"))
    with pytest.raises(ValueError, match="spaces differ"):
        baselines.evaluate(model, "k5-q4-p1")


def test_vec_normalize_is_applied_frozen_and_missed_when_absent(tmp_path):
    env = VecNormalize(DummyVecEnv([make]))
    model = scrambled(PPO, env)
    count = env.obs_rms.count
    expected = value_of(lambda observation: greedy(model)(env.normalize_obs(observation)))
    assert expected != pytest.approx(value_of(greedy(model)))
    assert baselines.evaluate(model, "example").value == pytest.approx(expected)
    assert baselines.evaluate(model, make()).value == pytest.approx(expected)
    model.save(tmp_path / "model.zip")
    assert baselines.evaluate(PPO.load(tmp_path / "model.zip"), env).value == pytest.approx(expected)
    assert env.obs_rms.count == count
    for careless in (PPO.load(tmp_path / "model.zip"), PPO.load(tmp_path / "model.zip", make())):
        with pytest.raises(ValueError, match="VecNormalize"):
            baselines.evaluate(careless, make())


def test_vec_normalize_is_not_lost_behind_another_observation_wrapper(tmp_path):
    def halved():
        return gym.wrappers.RescaleObservation(make(), np.float32(-1), np.float32(1))

    env = VecNormalize(DummyVecEnv([halved]))
    model = scrambled(PPO, env)
    expected = value_of(lambda observation: greedy(model)(env.normalize_obs(observation / 2 - 1)))
    assert baselines.evaluate(model, halved()).value == pytest.approx(expected)
    model.save(tmp_path / "model.zip")
    with pytest.raises(ValueError, match="VecNormalize"):
        baselines.evaluate(PPO.load(tmp_path / "model.zip"), halved())


def test_masks_are_passed_and_a_users_own_are_followed():
    def fitting(observation):
        return np.array([sum(a) + observation.sum() < 4 for a in PLAIN.states] + [True])

    model = scrambled(MaskablePPO, make())
    expected = value_of(lambda observation: greedy(model, action_masks=fitting(observation))(observation))
    assert expected != pytest.approx(value_of(greedy(model)))
    assert baselines.evaluate(model, "example").value == pytest.approx(expected)

    def never_fill(env):
        return np.append(env.unwrapped.action_masks()[:-1], False)

    model = scrambled(MaskablePPO, ActionMasker(make(), never_fill))
    expected = value_of(lambda o: greedy(model, action_masks=np.append(fitting(o)[:-1], False))(o))
    assert baselines.evaluate(model, "example").value == pytest.approx(expected)


@pytest.mark.slow
def test_maskable_ppo_trains_on_a_long_flat_list_in_spawned_workers():
    keywords = {"env_kwargs": {"actions": "flat"}, "vec_env_kwargs": {"start_method": "spawn"}}
    envs = make_vec_env(NAME, 2, vec_env_cls=SubprocVecEnv, **keywords)
    try:
        model = scrambled(MaskablePPO, envs)
        held = baselines.evaluate(model, "k10-q6-p2")
    finally:
        envs.close()
    assert held == baselines.evaluate(model, gym.make(NAME, actions="flat"))
    with pytest.raises(ValueError, match="closed"):
        baselines.evaluate(model, "k10-q6-p2")


class Reversed(gym.ActionWrapper):
    def action(self, action):
        return 10 - action


def test_stateless_wrappers_are_applied_and_the_rest_ignored():
    env = gym.wrappers.NormalizeReward(gym.wrappers.RecordEpisodeStatistics(make()))
    env = Reversed(gym.wrappers.RescaleObservation(env, np.float32(-1), np.float32(1)))
    model = scrambled(PPO, env)
    before = env.unwrapped.action_masks()
    assert baselines.evaluate(model, "example").value == pytest.approx(
        value_of(lambda o: 10 - greedy(model)(o / 2 - 1))
    )
    assert np.array_equal(before, env.unwrapped.action_masks())


def test_a_vector_observation_wrapper_is_applied():
    envs = gym.wrappers.vector.TransformObservation(
        gym.make_vec(NAME, 3, problem="example", actions="flat"), lambda o: 4 - o
    )
    network = baselines.from_actions(lambda batch: batch[:, 0].astype(int))
    assert baselines.evaluate(network, envs).value == pytest.approx(value_of(lambda o: 4 - o[0]))


def test_a_named_policy_speaks_through_a_masker_but_not_a_changed_action():
    assert (
        baselines.policy("fill", ActionMasker(make(), lambda env: np.ones(11, bool))).predict([0, 0])[0] == 10
    )
    with pytest.raises(ValueError, match="cannot undo the wrapper Reversed"):
        baselines.policy("fill", Reversed(make()))


class Counting(gym.ObservationWrapper):
    days = 0

    def observation(self, observation):
        self.days += 1
        return observation + (self.days > 10_000)


class Skipping(gym.Wrapper):
    def step(self, action):
        return self.env.step(0)


@pytest.mark.parametrize(
    ("wrap", "name"),
    [
        (gym.wrappers.NormalizeObservation, "NormalizeObservation"),
        (
            lambda env: gym.wrappers.TimeAwareObservation(gym.wrappers.TimeLimit(env, 9)),
            "TimeAwareObservation",
        ),
        (lambda env: gym.wrappers.FrameStackObservation(env, 2), "FrameStackObservation"),
        (lambda env: gym.wrappers.StickyAction(env, 0.2), "StickyAction"),
        (
            lambda env: gym.wrappers.TransformObservation(env, lambda o: o + env.np_random.random(), None),
            "TransformObservation",
        ),
        (lambda env: VecFrameStack(DummyVecEnv([lambda: env]), 2), "VecFrameStack"),
        (lambda env: gym.wrappers.vector.NormalizeObservation(gym.make_vec(NAME, 2)), "NormalizeObservation"),
        (Counting, "Counting"),
        (Skipping, "Skipping"),
    ],
)
def test_any_other_wrapper_is_refused_by_name(wrap, name):
    with pytest.raises(ValueError, match=f"wrapper {name}"):
        baselines.evaluate(baselines.from_actions(lambda batch: np.zeros(len(batch), int)), wrap(make()))


def test_encodings_that_share_a_space_need_the_environment(tmp_path):
    env = make("counts", problem="k5-q5-p2")
    model = scrambled(PPO, env)
    model.save(tmp_path / "model.zip")
    loaded = PPO.load(tmp_path / "model.zip")
    assert baselines.evaluate(loaded, env) == baselines.evaluate(model, "k5-q5-p2")
    for unclear in (loaded, baselines.from_actions(greedy(loaded))):
        with pytest.raises(ValueError, match="give the environment"):
            baselines.evaluate(unclear, "k5-q5-p2")


def test_a_model_inside_one_patient_per_step_is_scored_on_whole_days():
    env = pt_gym.OnePatientPerStep(make())
    model = scrambled(DQN, pt_gym.OnePatientPerStep(make()))

    def day(census):
        observation, info = env.reset(options={"census": census})
        counts = [0, 0, 0, 0]
        while "fractions" not in info:
            choice = greedy(model)(observation)
            counts[choice] += 1
            observation, *_, info = env.step(choice)
        return [None if counts[3] else counts[:2]]

    assert baselines.evaluate(model, "example").value == pytest.approx(PLAIN.start @ PLAIN.values(day))


def test_a_users_own_torch_network():
    torch.manual_seed(0)
    network = torch.nn.Linear(2, 11)
    policy = baselines.from_actions(lambda batch: network(torch.as_tensor(batch)).argmax(dim=1))
    assert baselines.evaluate(policy, make()).value == pytest.approx(value_of(lambda o: policy.predict(o)[0]))


def test_a_recurrent_model_is_refused_an_exact_score_and_simulated():
    model = scrambled(RecurrentPPO, make(), policy="MlpLstmPolicy", policy_kwargs={"lstm_hidden_size": 4})
    with pytest.raises(ValueError, match=r"recurrent.*simulate"):
        baselines.evaluate(model, "example")
    assert baselines.compare({"mine": model}, "example", 50)["mine"].value is None


def test_memory_is_carried_through_an_episode():
    class FillsOnDayThree:
        def predict(self, observation, state=None, episode_start=None, deterministic=True):
            day = np.zeros(len(observation)) if state is None else np.where(episode_start, 0, state + 1)
            return np.where(day == 2, 10, 0), day

    seen = baselines.simulate(FillsOnDayThree(), make(), 500, record=True).transitions
    assert np.array_equal(seen["actions"] == 10, seen["days"] == 2)
    assert seen["days"].max() == 2


def test_a_stochastic_policy_is_simulated_repeatably_and_never_scored():
    model = PPO("MlpPolicy", make(), seed=0)
    before = torch.get_rng_state()
    first, second = (baselines.simulate(model, make(), 4000, deterministic=False) for _ in range(2))
    assert np.array_equal(first.returns, second.returns)
    assert torch.equal(before, torch.get_rng_state())
    assert first.mean == pytest.approx(baselines.evaluate("random", make()).value, abs=1.5)
    tosses = itertools.cycle([0, 1, 1, 0, 1])
    with pytest.raises(ValueError, match="different actions in the same state"):
        baselines.evaluate(lambda census: [next(tosses), 0], "example")


@pytest.mark.slow
def test_a_stock_model_on_a_clinic():
    env = gym.make("ProtonClinic-v0", problem="tiny")
    model = scrambled(PPO, env)
    result = baselines.simulate(model, "tiny", 300)
    assert abs(result.mean - baselines.evaluate(model, "tiny").value) < np.ptp(result.interval) + 1e-9


def test_an_exact_score_asks_a_stock_model_about_each_state_about_once(monkeypatch):
    model, asked = PPO("MlpPolicy", make("slots", problem="k10-q8-p2")), []
    predict = model.policy.predict
    monkeypatch.setattr(
        model.policy, "predict", lambda seen, *rest: asked.append(len(seen)) or predict(seen, *rest)
    )
    baselines.evaluate(model, "k10-q8-p2")
    assert sum(asked) == pytest.approx(baselines.solve("k10-q8-p2").states, rel=0.05)
    assert len(asked) < 40
