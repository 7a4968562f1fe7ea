"""One new module and one registration give a model everything that is above the seam."""

import json
import warnings

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from stable_baselines3.common.env_checker import check_env as check_sb3_env

import agents
import baselines
import pt_gym
from pt_gym import registry
from pt_gym.problem_files import model_entries
from tests.toy_model import ENTRY

ROOMS = {"model": "rooms", "name": "toy"}


@pytest.fixture(autouse=True)
def registered(monkeypatch):
    monkeypatch.setattr(model_entries, "_ENTRIES", dict(model_entries._ENTRIES))
    registry.register(ENTRY)
    yield
    del gym.registry[ENTRY.env_id]


@pytest.fixture
def file(tmp_path):
    (tmp_path / "toy.toml").write_text('model = "rooms"\nspeed = 0.4\n')
    return tmp_path / "toy.toml"


def test_it_has_an_environment_that_passes_both_checkers():
    env = gym.make("ToyRooms-v0")
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        check_env(env.unwrapped)
        check_sb3_env(env.unwrapped)
    assert env.action_space == gym.spaces.Discrete(3)
    assert env.action_space.sample(env.reset()[1]["action_mask"]) in range(3)


def test_its_vector_environment_gives_the_single_ones_episodes():
    native, plain = gym.make_vec("ToyRooms-v0", 3), gym.make_vec("ToyRooms-v0", 3, "sync")
    native.reset(seed=5), plain.reset(seed=5)
    for actions in np.random.default_rng(0).integers(3, size=(250, 3)):
        for ours, theirs in zip(native.step(actions)[:4], plain.step(actions), strict=False):
            assert np.array_equal(ours, theirs)


def test_it_is_simulated_and_compared():
    table = baselines.compare(
        {"rule": "shortest", "mine": lambda queues: queues.argmin(), "r": "random"}, ROOMS
    )
    assert (table.best, table["mine"].mean, table["rule"].value) == ("rule", table["rule"].mean, None)
    assert table["r"].difference_interval[1] < 0
    assert baselines.simulate("shortest", ROOMS, 200).mean == table["rule"].mean
    with pytest.raises(pt_gym.InputError, match="outside the action space"):
        baselines.simulate(lambda queues: 3, ROOMS)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: baselines.solve(ROOMS), "no exact solver"),
        (lambda: baselines.evaluate("shortest", ROOMS), "no exact solver"),
        (lambda: baselines.upper_bound(ROOMS), "no bounds"),
        (lambda: baselines.advise(ROOMS, [0]), "no advice"),
        (lambda: baselines.simulate("random", ROOMS, replay=[[1]]), "cannot replay"),
        (lambda: pt_gym.OnePatientPerStep(gym.make("ToyRooms-v0")), "one patient at a time"),
        (lambda: agents.train(ROOMS, "afterstate"), "cannot list candidate decisions"),
        (lambda: gym.make("ProtonClinic-v0", problem=ROOMS), "make ToyRooms-v0"),
    ],
)
def test_what_it_cannot_do_is_refused_by_name(call, words):
    with pytest.raises(pt_gym.InputError, match=words):
        call()


def test_the_commands_take_it(cli, file, tmp_path):
    faster = cli("what-if", file, "--set", "speed=2x", "--out", tmp_path / "cases", "--json").json["cases"][1]
    assert faster["reward_difference_low"] > 0
    assert "% seen at once" in (tmp_path / "cases" / "report.html").read_text(encoding="utf-8")
    assert "% seen at once" in cli("simulate", file, "--policy", "shortest", "--limit", "rooms=4").out
    compared = cli("compare", file, "--steps", 1, "--out", tmp_path / "compared")
    assert compared.code == 0
    assert {"shortest", "ppo", "random"} <= set(compared.out.split())


@pytest.mark.slow
def test_ppo_learns_it_and_the_agent_is_saved(tmp_path):
    agents.train(ROOMS, "ppo", 40_000).save(tmp_path / "toy.agent")
    table = baselines.compare({"ppo": agents.load(tmp_path / "toy.agent"), "random": "random"}, ROOMS)
    assert table["random"].difference_interval[1] < -1


@pytest.mark.slow
def test_a_study_takes_it(file, tmp_path):
    study = {"problems": [str(file)], "algorithms": ["ppo"], "seeds": [1], "steps": 1, "episodes": 20}
    results = agents.run_study(study, tmp_path / "study")
    assert results.failures == []
    assert [row["name"] for row in results.rows()] == ["shortest", "random", "ppo"]
    assert json.dumps(results.summary(), default=str)


@pytest.mark.parametrize("observation", ["plain", "features"])
def test_its_observations_have_numbered_names(observation):
    env = gym.make(ENTRY.env_id, observation=observation).unwrapped
    assert env.observation_names == ("observation 0", "observation 1", "observation 2")
    assert env.observation_scales.tolist() == [1, 1, 1]


def test_its_batch_starts_from_one_state_or_a_list():
    envs = gym.make_vec(ENTRY.env_id, 3)
    assert envs.reset(options={"state": [1, 2, 3]})[0].tolist() == [[1, 2, 3]] * 3
    envs.reset(options={"state": np.eye(3, dtype=int)})
    assert np.array_equal(envs.state, np.eye(3))
