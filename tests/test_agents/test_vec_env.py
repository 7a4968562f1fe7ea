import gymnasium as gym
import numpy as np
import pytest
from sb3_contrib.common.maskable.utils import get_action_masks, is_masking_supported
from scipy import stats
from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import DummyVecEnv, VecMonitor, VecNormalize

import agents
import baselines
from agents.algorithms.training_env import TrainingEnv
from pt_gym.core.model import model_for


@pytest.mark.parametrize(
    ("name", "problem", "actions"),
    [
        ("ProtonAdmission-v0", "k5-q9-p1", "slots"),
        ("ProtonAdmission-v0", "example", "flat"),
        ("ProtonClinic-v0", "small", "counts"),
    ],
)
def test_it_gives_the_episodes_of_a_dummy_vec_env(name, problem, actions):
    ours = agents.ProtonVecEnv(problem, 3, actions)
    theirs = DummyVecEnv([lambda: gym.make(name, problem=problem, actions=actions)] * 3)
    assert ours.seed(5) == theirs.seed(5)
    assert np.array_equal(ours.reset(), theirs.reset())
    ours.action_space.seed(0)
    ended = 0
    for _ in range(260):
        assert np.array_equal(get_action_masks(ours), get_action_masks(theirs))
        batch = np.array([ours.action_space.sample() for _ in range(3)])
        own, expected = ours.step(batch), theirs.step(batch)
        for info in expected[3]:
            del info["action_mask"]
        np.testing.assert_equal(own, expected)
        ended += own[2].sum()
    assert ended >= 3


def test_options_are_used_once_and_indices_are_honoured():
    envs = agents.ProtonVecEnv("k10-q100-p2", 3, render_mode="rgb_array")
    envs.set_options({"census": [1] * 10})
    assert (envs.reset() == 1).all()
    assert not (envs.reset() == 1).all()
    assert is_masking_supported(envs)
    assert not envs.has_attr("missing")
    assert len(envs.get_attr("problem", [0, 2])) == 2
    assert np.array_equal(envs.env_method("action_masks", indices=1), envs.action_masks()[1:2])
    assert envs.render().ndim == 3


@pytest.mark.slow
@pytest.mark.parametrize("actions", ["counts", "one-patient"])
def test_training_discounts_each_day_once_however_many_steps_it_takes(actions):
    def one_a_day(census):
        return [0, 1, 0, 0, 0]

    model = model_for(baselines.solve("k5-q20-p1").problem.model_copy(update={"discount": 0.7}))
    envs = TrainingEnv(model, 20_000, actions, reward_scale=model.reward_unit, seed=0)
    envs.reset()
    returns, going = np.zeros(20_000), np.ones(20_000, bool)
    while going.any():
        batch = (
            np.tile(one_a_day(None), (20_000, 1))
            if actions == "counts"
            else np.where(envs._batch.chosen.any(axis=1), 5, 1)
        )
        _, rewards, done, _ = envs.step(batch)
        returns += rewards * going
        going &= ~done
    assert abs(returns.mean() - baselines.evaluate(one_a_day, model.problem).value) < 3.3 * stats.sem(returns)


@pytest.mark.slow
def test_the_gap_callback_follows_a_users_own_training():
    def train(callback):
        envs = VecNormalize(VecMonitor(agents.ProtonVecEnv("example", 4)))
        return PPO("MlpPolicy", envs, n_steps=32, seed=0).learn(600, callback)

    callback = agents.GapCallback("example", every=250)
    model = train(callback)
    assert [point.steps for point in callback.history] == [0, 252, 500, 640]
    assert (
        callback.history[-1].gap
        == baselines.evaluate(model, "example").gap
        == baselines.evaluate(train(None), "example").gap
    )


def test_it_names_its_observations_and_gives_and_forks_its_states():
    envs = agents.ProtonVecEnv("example", 2, actions="one-patient")
    envs.set_options([{"state": [1, 0]}, {"state": [0, 2]}])
    envs.reset()
    assert envs.observation_names == tuple(f"{k}: {x}" for x in ("in treatment", "added today") for k in "12")
    assert envs.observation_scales.tolist() == [1] * 4
    assert np.array_equal(envs.state, [[1, 0], [0, 2]])
    assert np.array_equal(envs.get_attr("state", 1), [[0, 2]])
    assert np.array_equal(envs.fork(2, seed=0).state, [[1, 0], [1, 0], [0, 2], [0, 2]])


def test_a_bookings_indices_are_integers():
    envs = agents.ProtonVecEnv("booking-tiny", 2)
    envs.reset()
    info = envs.step(np.zeros(2, int))[3][1]
    assert {type(info[key]) for key in ("category", "start", "room")} == {int}
    assert isinstance(info["late_cost"], float)
