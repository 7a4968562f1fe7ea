"""Minari datasets: they load, rebuild their environment, and replay exactly."""

import socket
import sys
from functools import partial

import gymnasium as gym
import minari
import numpy as np
import pytest
from stable_baselines3.common.vec_env import DummyVecEnv, VecMonitor

import baselines
from pt_gym import InputError, load_problem

ADMISSION, CLINIC = "ProtonAdmission-v0", "ProtonClinic-v0"


@pytest.fixture(autouse=True)
def _local(tmp_path, monkeypatch):
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path))
    monkeypatch.setattr(socket.socket, "connect", lambda *_: pytest.fail("a connection was opened"))


def write(folder, policy="myopic", on="example", episodes=3, **keywords):
    return baselines.simulate(policy, on, episodes, gap=False, dataset=folder, **keywords)


def contents(folder):
    return {path: path.is_file() and path.read_bytes() for path in folder.rglob("*")}


def assert_replays(dataset):
    env = dataset.recover_environment()
    assert (env.observation_space, env.action_space) == (dataset.observation_space, dataset.action_space)
    for episode, about in zip(
        dataset, dataset.storage.get_episode_metadata(range(len(dataset))), strict=True
    ):
        observation, info = env.reset(seed=about["seed"])
        steps = [env.step(action) for action in episode.actions]
        observations, rewards, terminations, truncations, infos = zip(*steps, strict=True)
        assert np.array_equal(episode.observations, [observation, *observations])
        assert np.array_equal(episode.rewards, rewards)
        assert np.array_equal(episode.terminations, terminations)
        assert np.array_equal(episode.truncations, truncations)
        assert terminations[-1] or truncations[-1]
        assert episode.infos.keys() == info.keys() >= {"action_mask", "fractions", "penalty"}
        for key, values in episode.infos.items():
            assert np.array_equal(values, [each[key] for each in (info, *infos)]), key


@pytest.mark.slow
@pytest.mark.parametrize("observation", ["plain", "features"])
@pytest.mark.parametrize(
    ("env_id", "problem", "actions"),
    [
        *((ADMISSION, "example", actions) for actions in ("slots", "counts", "flat", "one-patient")),
        *((CLINIC, "tiny", actions) for actions in ("counts", "flat", "one-patient")),
    ],
)
def test_the_rebuilt_environment_repeats_every_step(tmp_path, env_id, problem, actions, observation):
    env = gym.make(env_id, problem=problem, actions=actions, observation=observation)
    write(tmp_path / "ours" / "random-v0", "random", env)
    dataset = minari.load_dataset("ours/random-v0")
    assert (dataset.id, dataset.total_episodes) == ("ours/random-v0", 3)
    assert (dataset.observation_space, dataset.action_space) == (env.observation_space, env.action_space)
    assert_replays(dataset)


def test_the_actions_are_the_policys_and_the_score_is_unchanged(tmp_path):
    result = write(tmp_path / "best-v0", "optimal", episodes=20)
    assert np.array_equal(result.returns, baselines.simulate("optimal", "example", 20).returns)
    optimal = baselines.policy("optimal", "example")
    for episode in minari.load_dataset("best-v0"):
        assert np.array_equal(episode.actions, optimal.predict(episode.observations[:-1])[0])


@pytest.mark.parametrize(
    "make",
    [
        gym.make,
        partial(gym.make_vec, num_envs=2),
        partial(gym.make_vec, num_envs=2, vectorization_mode="sync"),
        lambda name, **keywords: VecMonitor(DummyVecEnv([partial(gym.make, name, **keywords)])),
    ],
)
def test_like_and_a_time_limit_are_kept(tmp_path, make):
    fields = load_problem("tiny").model_dump(mode="json")
    fields["resources"] = {name: limit + 1 for name, limit in fields["resources"].items()}
    env = make(CLINIC, problem=fields, like="tiny", max_episode_steps=7)
    write(tmp_path / "like-v0", "first-come", env)
    dataset = minari.load_dataset("like-v0")
    assert (dataset.total_steps, dataset.env_spec.kwargs["like"]) == (21, "tiny")
    assert_replays(dataset)


@pytest.mark.parametrize("name", ["a-v0", "ours/a-v0"])
def test_a_path_may_be_relative(tmp_path, monkeypatch, name):
    monkeypatch.chdir(tmp_path)
    write(name)
    write(name, episodes=2, force=True)
    dataset = minari.load_dataset(name)
    assert (dataset.id, dataset.total_episodes) == (name, 2)


def test_only_force_replaces_and_only_a_dataset(tmp_path):
    write(folder := tmp_path / "a-v0")
    (folder / "notes.txt").write_text("mine")
    before = contents(tmp_path)
    with pytest.raises(InputError, match="force=True"):
        write(folder)
    assert contents(tmp_path) == before
    write(folder, episodes=2, force=True)
    assert minari.load_dataset("a-v0").total_episodes == 2
    assert contents(tmp_path).keys() == before.keys()
    (tmp_path / "b-v0").mkdir()
    with pytest.raises(InputError, match="not a Minari dataset"):
        write(tmp_path / "b-v0", force=True)


@pytest.mark.parametrize("name", ["old-v0", "new-v0"])
def test_an_interrupted_write_changes_nothing(tmp_path, name):
    def interrupt(task, done, total):
        if task.startswith("Writing"):
            raise KeyboardInterrupt

    write(tmp_path / "old-v0")
    before = contents(tmp_path)
    with pytest.raises(KeyboardInterrupt):
        write(tmp_path / name, force=True, progress=interrupt)
    assert contents(tmp_path) == before


@pytest.mark.parametrize(
    ("name", "keywords", "field"),
    [
        ("no-version", {}, "dataset"),
        ("a-v0", {"replay": [[1, 1]]}, "dataset"),
        ("a-v0", {"on": lambda: gym.make(ADMISSION)}, "on"),
    ],
)
def test_what_cannot_be_a_dataset_is_refused(tmp_path, name, keywords, field):
    with pytest.raises(InputError) as caught:
        write(tmp_path / name, **keywords)
    assert (caught.value.field, contents(tmp_path)) == (field, {})


@pytest.mark.parametrize("module", ["minari", "h5py"])
def test_a_missing_library_names_the_extra(tmp_path, monkeypatch, module):
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(InputError, match=r"pip install '\.\[minari\]'"):
        write(tmp_path / "a-v0")


def test_the_command_writes_one(cli, tmp_path):
    command = ["simulate", "example", "--policy", "myopic", "--episodes", "4", "--json"]
    cli(*command, "--out", str(tmp_path / "a-v0"), "--actions", "one-patient", "--observation", "features")
    dataset = minari.load_dataset("a-v0")
    assert (dataset.total_episodes, dataset.action_space) == (4, gym.spaces.Discrete(4))
    assert dataset.env_spec.kwargs["observation"] == "features"
    assert "add --force" in cli(*command, "--out", str(tmp_path / "a-v0")).err
    assert "--actions is for a Minari dataset" in cli(*command, "--actions", "flat").err
