"""A saved SB3 model without the `VecNormalize` of its training is refused, or else warned of."""

import warnings

import gymnasium as gym
import numpy as np
import pytest
from stable_baselines3 import DQN, PPO
from stable_baselines3.common.vec_env import DummyVecEnv, VecNormalize

import baselines
import pt_gym
from tests.test_baselines.adapters.test_adapters import make, scrambled


def halved():
    env = make()
    return gym.wrappers.TransformObservation(env, lambda seen: seen / np.float32(2), env.observation_space)


def saved(kind, env, folder):
    scrambled(kind, env).save(folder / "model.zip")
    return folder / "model.zip"


@pytest.mark.parametrize("kind", [DQN, PPO])
@pytest.mark.parametrize("maker", [make, halved])
def test_a_model_that_was_loaded_alone_is_refused(kind, maker, tmp_path):
    model = kind.load(saved(kind, VecNormalize(DummyVecEnv([maker])), tmp_path))
    with pytest.raises(pt_gym.InputError, match="VecNormalize"):
        baselines.evaluate(model, maker())
    with pytest.raises(pt_gym.InputError, match="VecNormalize"):
        baselines.simulate(model, maker, 2)


def test_dqn_that_was_loaded_onto_a_plain_environment_is_warned_of(tmp_path):
    normalised = VecNormalize(DummyVecEnv([make]))
    path = saved(DQN, normalised, tmp_path)
    with pytest.warns(UserWarning, match="VecNormalize"):
        baselines.evaluate(DQN.load(path, env=make()), "example")
    with pytest.warns(UserWarning, match="VecNormalize"):
        baselines.simulate(DQN.load(path, env=make()), make, 2)
    with warnings.catch_warnings(action="error"):
        baselines.evaluate(DQN.load(path, env=normalised), "example")


@pytest.mark.parametrize(("kind", "scales_rewards"), [(DQN, False), (DQN, True), (PPO, False)])
def test_a_model_of_plain_observations_is_scored_without_a_word(kind, scales_rewards, tmp_path):
    env = VecNormalize(DummyVecEnv([halved]), norm_obs=False) if scales_rewards else halved()
    model = scrambled(kind, env)
    model.save(tmp_path / "model.zip")
    loaded = kind.load(tmp_path / "model.zip")
    with warnings.catch_warnings(action="error"):
        assert baselines.evaluate(loaded, halved()) == baselines.evaluate(model, "example")
        assert baselines.simulate(loaded, halved, 5).mean == baselines.simulate(model, "example", 5).mean
