"""A stock agent is what a user of plain Stable-Baselines3 gets."""

from functools import partial

import gymnasium as gym
import numpy as np
import pytest
import torch
from sb3_contrib import MaskablePPO
from stable_baselines3 import DQN, PPO
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.utils import LinearSchedule
from stable_baselines3.common.vec_env import VecNormalize

import agents
import baselines
import pt_gym
from agents.algorithms.settings import settings_for
from pt_gym.core.model import model_for

STOCK = {"stock-ppo": PPO, "stock-maskable-ppo": MaskablePPO, "stock-dqn": DQN}


@pytest.fixture(autouse=True)
def one_thread():
    threads = torch.get_num_threads()
    torch.set_num_threads(1)
    yield
    torch.set_num_threads(threads)


def assert_same_agent(agent, model, env, tmp_path):
    first_layer = next(weights for weights in model.policy.parameters() if weights.ndim == 2)
    np.testing.assert_array_equal(agent._decider.arrays["weights_0"], first_layer.detach().numpy())
    agent.save(tmp_path / "agent")
    ours = baselines.evaluate(agents.load(tmp_path / "agent"), agent.problem)
    assert ours.value == pytest.approx(baselines.evaluate(model, env).value)


@pytest.mark.slow
@pytest.mark.parametrize("algo", STOCK)
def test_untuned_it_is_the_library_with_no_arguments(algo, tmp_path):
    actions = "one-patient" if algo == "stock-dqn" else "counts"
    env = gym.make("ProtonClinic-v0", problem="tiny", actions=actions, scale_reward=True)
    model = STOCK[algo]("MlpPolicy", env, seed=3, device="cpu").learn(600)
    agent = agents.train("tiny", algo, 600, seed=3, settings={"tuned": False})
    assert_same_agent(agent, model, env, tmp_path)
    for key in agent.settings.keys() & {"buffer_size", "target_update_interval", "gamma", "n_steps"}:
        assert agent.settings[key] == getattr(model, key)


def test_its_settings_are_the_arguments_of_the_library_and_the_environment(tmp_path):
    keywords = {"actions": "one-patient", "max_episode_steps": 40}
    passed = {"n_steps": 50, "batch_size": 100, "n_epochs": 2, "gamma": 0.9}
    ours = {"envs": 4, "norm_obs": True, "norm_reward": True, "anneal": True, "learning_rate": 0.01}
    settings = {"tuned": False, "layers": [16], "activation": "relu"} | keywords | passed | ours
    agent = agents.train("tiny", "stock-maskable-ppo", 600, seed=3, settings=settings)

    rows = make_vec_env("ProtonClinic-v0", 4, env_kwargs={"problem": "tiny", "scale_reward": True} | keywords)
    env = VecNormalize(rows, gamma=0.9)
    network = {"net_arch": [16], "activation_fn": torch.nn.ReLU}
    model = MaskablePPO(
        "MlpPolicy", env, LinearSchedule(0.01, 0, 1), policy_kwargs=network, seed=3, device="cpu", **passed
    ).learn(600)
    assert_same_agent(agent, model, env, tmp_path)


@pytest.mark.parametrize("algo", STOCK)
@pytest.mark.parametrize("problem", ["example", "three-rooms"])
@pytest.mark.parametrize("tuned", [True, False])
def test_an_agents_own_settings_repeat_it(problem, algo, tuned):
    _, settings = settings_for(model_for(problem), algo, {"tuned": tuned})
    assert settings_for(model_for(problem), algo, settings) == (algo, settings)
    assert (settings["envs"] > 1) == tuned


def test_tuned_it_takes_the_problems_discount():
    problem = pt_gym.load_problem("example").model_copy(update={"discount": 0.8})
    assert settings_for(model_for(problem), "stock-dqn")[1]["gamma"] == 0.8
    assert settings_for(model_for(problem), "stock-dqn", {"gamma": 0.5})[1]["gamma"] == 0.5


@pytest.mark.slow
@pytest.mark.parametrize("algo", ["stock-ppo", "stock-dqn"])
def test_a_normalised_run_resumes_as_an_unbroken_one(algo, tmp_path, monkeypatch):
    monkeypatch.setattr("agents.training.CHECKPOINT_SECONDS", 0.0)
    settings = {"norm_obs": True, "norm_reward": True, "envs": 8, "batch_size": 64}
    settings |= {"buffer_size": 2000, "train_freq": 16} if algo == "stock-dqn" else {"n_steps": 32}
    train = partial(agents.train, "tiny", algo, 2000, settings=settings)

    def interrupt(task, done, total):
        if done > total / 2:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        train(checkpoint=tmp_path / "run", progress=interrupt)
    np.testing.assert_equal(train(checkpoint=tmp_path / "run")._decider.arrays, train()._decider.arrays)


@pytest.mark.parametrize(
    ("algo", "settings", "field", "words"),
    [
        ("stock-ppo", {"tuned": "no"}, "tuned", "tuned is 'no'"),
        ("stock-ppo", {"max_episode_steps": 0}, "max_episode_steps", "-1 for no limit"),
        ("stock-ppo", {"envs": 1, "n_steps": 1}, "n_steps", "at least 2"),
        ("stock-dqn", {"actions": "counts"}, "actions", "only Discrete"),
        ("ppo", {"tuned": False}, "tuned", "no setting"),
    ],
)
def test_bad_settings_are_refused(algo, settings, field, words):
    with pytest.raises(pt_gym.InputError, match=words) as refusal:
        agents.train("tiny", algo, settings=settings)
    assert refusal.value.field == field
