"""`GapCallback`'s measures of a critic, against values from plain linear algebra."""

import gymnasium as gym
import numpy as np
import pytest
import torch
from scipy import sparse
from scipy.sparse.linalg import spsolve
from stable_baselines3 import DQN, PPO
from stable_baselines3.common.vec_env import VecNormalize

import agents
import baselines
import pt_gym
from baselines.core.results import silent
from baselines.evaluation.critic import discounted_returns
from baselines.evaluation.step_values import StepValues
from pt_gym.core.interface import Interface
from pt_gym.core.model import model_for
from tests.helpers.reference import Admission


def discounted_values(policy, discount):
    mdp = baselines.to_sparse("tiny")
    starts = model_for("tiny").admitted(mdp.states, policy.decide(mdp.states))
    pairs = np.flatnonzero((mdp.actions[mdp.action_indices] == starts[mdp.state_indices]).all(axis=1))
    system = sparse.eye_array(len(pairs)) - discount * mdp.transitions[pairs]
    return mdp.states, spsolve(system.tocsc(), mdp.rewards[pairs])


@pytest.mark.parametrize("discount", [0.5, 0.9, 0.98])
def test_a_clinic_policys_returns_have_its_discounted_values_as_their_means(discount):
    policy = baselines.policy("first-come", "tiny")
    states, values = (array[::130] for array in discounted_values(policy, discount))
    exact = StepValues(policy.interface, silent)
    nobody = np.zeros((len(states), 2), np.int64)
    returns = discounted_returns(
        exact, lambda s, c: policy.actions_for(s, c, True), states, nobody, discount, 200
    )
    assert (np.abs(returns.mean(axis=1) - values) < 4 * returns.std(axis=1) / 200**0.5 + 0.05).all()


def test_one_patient_returns_discount_every_choice():
    plain = Admission("example")
    exact = StepValues(Interface(model_for("example"), stepwise=True), silent)

    def one_patient_and_then_fill(states, chosen):
        return np.where(chosen.any(axis=1), 3, 0)

    empty = np.zeros((1, 2), np.int64)
    first_reward = plain.outcome((0, 0), (1, 0))[0]
    returns = discounted_returns(exact, one_patient_and_then_fill, empty, empty, 0.5, 2)
    assert returns == pytest.approx(first_reward + 0.5 * (plain.problem.fill_reward - first_reward))


def with_constant_critic(model, value):
    with torch.no_grad():
        model.policy.value_net.weight.zero_()
        model.policy.value_net.bias.fill_(value)
    return model


def first_record(model, problem, **keywords):
    callback = agents.GapCallback(problem, **keywords)
    model.learn(0, callback)
    return callback.records[0]


@pytest.mark.slow
def test_a_constant_critics_error_is_the_spread_of_the_true_values():
    env = agents.ProtonVecEnv("tiny", 2, scale_reward=True)
    model = PPO("MlpPolicy", env, gamma=0.8, seed=0)
    with torch.no_grad():
        model.policy.action_net.bias.copy_(torch.tensor([0, 0, 50.0] * 2))  # first come, first served
    states, values = discounted_values(baselines.policy("first-come", "tiny"), 0.8)
    met = baselines.oracle("tiny").sample(5_000, "first-come")
    value_of = dict(zip(map(tuple, model_for("tiny").observe(states).tolist()), values, strict=True))
    true_values = np.array([value_of[tuple(row)] for row in met.tolist()])

    record = first_record(
        with_constant_critic(model, 20 / env.reward_scale), "tiny", critic="own-policy", decisions=True
    )
    assert record["critic/error_vs_own_policy"] == pytest.approx(
        np.sqrt(np.mean((true_values - 20) ** 2)), rel=0.06
    )
    assert record["exact/percent_optimal"] == pytest.approx(
        baselines.losses("first-come", "tiny").percent_optimal
    )
    record = first_record(model, "tiny", critic="optimal")
    assert record["critic/error_vs_optimal"] == pytest.approx(
        baselines.oracle("tiny").values(met).std(), rel=0.15
    )


@pytest.mark.slow
def test_normalised_rewards_are_undone():
    env = VecNormalize(agents.ProtonVecEnv("example", 2), norm_obs=False)
    env.ret_rms.var = np.float64(100)
    normalised = with_constant_critic(PPO("MlpPolicy", env, seed=0), 7)
    plain = with_constant_critic(PPO("MlpPolicy", agents.ProtonVecEnv("example", 2), seed=0), 70)
    assert first_record(normalised, "example", critic="optimal") == pytest.approx(
        first_record(plain, "example", critic="optimal")
    )


@pytest.mark.slow
def test_a_dqn_is_measured_by_its_greatest_q_value():
    model = DQN("MlpPolicy", gym.make("ProtonAdmission-v0", problem="example", actions="one-patient"), seed=0)
    with torch.no_grad():
        model.q_net.q_net[-1].weight.zero_()
        model.q_net.q_net[-1].bias.copy_(torch.tensor([0, 0, 0, 34.0]))  # a fill, which earns 30
    assert first_record(model, "example", critic="own-policy")["critic/error_vs_own_policy"] == pytest.approx(
        4
    )


def test_a_critic_without_true_values_is_refused():
    clipped = gym.wrappers.ClipReward(gym.make("ProtonClinic-v0", problem="tiny"), -1, 1)
    with pytest.raises(pt_gym.InputError, match="ClipReward changes the rewards"):
        first_record(PPO("MlpPolicy", clipped), "tiny", critic="optimal")
    with pytest.raises(pt_gym.InputError, match="gamma below 1"):
        first_record(PPO("MlpPolicy", clipped.env, gamma=1), "tiny", critic="own-policy")
    with pytest.raises(pt_gym.InputError, match="choose from own-policy, optimal"):
        agents.GapCallback("tiny", critic=True)
