"""What a copy of an environment knows, and what its spec holds."""

import copy

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec

import agents
import pt_gym

CLINIC = "ProtonClinic-v0"


def future(env):
    return np.array([env.step(np.zeros(env.action_space.shape, int))[0] for _ in range(20)])


@pytest.mark.parametrize("make", [gym.make, lambda *a, **k: gym.make_vec(*a, 3, **k)])
def test_a_new_generator_gives_a_copy_a_future_of_its_own(make):
    env = make(CLINIC, problem="tiny")
    env.reset(seed=0)
    plain, first, again, other = (copy.deepcopy(env) for _ in range(4))
    for twin, seed in ((first, 1), (again, 1), (other, 2)):
        twin.np_random = np.random.default_rng(seed)
    real, ours = future(env), future(first)
    assert np.array_equal(future(plain), real)
    assert np.array_equal(future(again), ours)
    assert not np.array_equal(ours, real)
    assert not np.array_equal(ours, future(other))


def test_the_sb3_batch_takes_a_generator_for_some_rows():
    envs = agents.ProtonVecEnv("tiny", 2)
    envs.reset()
    twin = copy.deepcopy(envs)
    twin.set_attr("np_random", np.random.default_rng(0), [1])
    ours, real = (np.array([e.step(np.zeros((2, 2), int))[0] for _ in range(20)]) for e in (twin, envs))
    assert (ours == real).all(axis=(0, 2)).tolist() == [True, False]


@pytest.mark.parametrize("make", [gym.make, gym.make_vec])
def test_a_spec_with_a_problem_goes_through_json(make):
    problem = pt_gym.load_problem("tiny", {"slots": 5})
    spec = EnvSpec.from_json(make(CLINIC, problem=problem).spec.to_json())
    assert make(spec).unwrapped.problem == problem


def test_one_patient_per_step_refuses_changed_rewards_inside_it():
    class Halved(gym.Wrapper):
        def step(self, action):
            observation, reward, *rest = self.env.step(action)
            return observation, reward / 2, *rest

    env = gym.make("ProtonAdmission-v0")
    with pytest.raises(ValueError, match="TransformReward is inside"):
        pt_gym.OnePatientPerStep(gym.wrappers.TransformReward(env, lambda reward: reward / 100))
    hidden = pt_gym.OnePatientPerStep(Halved(env))
    hidden.reset(seed=0)
    with pytest.raises(ValueError, match="put it outside"):
        hidden.step(11)
