"""Tianshou's DQN on a clinic, one patient at a time, with masks."""

from typing import Any

import gymnasium as gym
import numpy as np
import torch
from tianshou.algorithm import DQN
from tianshou.algorithm.modelfree.dqn import DiscreteQLearningPolicy
from tianshou.algorithm.optim import AdamOptimizerFactory
from tianshou.data import Batch, Collector, VectorReplayBuffer
from tianshou.env import DummyVectorEnv
from tianshou.trainer import OffPolicyTrainerParams
from tianshou.utils.net.common import Net

import baselines
import pt_gym

ROWS = 16


class WithMask(gym.ObservationWrapper):
    """Tianshou looks for the mask in the observation."""

    def __init__(self, env: gym.Env) -> None:
        super().__init__(env)
        mask = gym.spaces.Box(0, 1, (env.action_space.n,), bool)
        self.observation_space = gym.spaces.Dict(obs=env.observation_space, mask=mask)

    def observation(self, observation: np.ndarray) -> dict[str, np.ndarray]:
        return {"obs": observation, "mask": self.unwrapped.action_masks()}


class Greedy:
    """Scoring passes the masks to a `predict` that asks for them."""

    def __init__(self, policy: DiscreteQLearningPolicy) -> None:
        self.policy = policy

    @torch.no_grad()
    def predict(self, observation: np.ndarray, action_masks: np.ndarray) -> tuple[Any, None]:
        return self.policy(Batch(obs=Batch(obs=observation, mask=action_masks), info={})).act, None


def train(problem: pt_gym.ClinicProblem, steps: int, seed: int) -> baselines.Policy:
    def make() -> gym.Env:
        return gym.make(
            "pt_gym:ProtonClinic-v0", problem=problem, actions="one-patient", scale_reward=True, info="plain"
        )

    torch.manual_seed(seed)
    np.random.seed(seed)  # noqa: NPY002 (Tianshou explores with the global generator)
    env, envs = make(), DummyVectorEnv([lambda: WithMask(make())] * ROWS)
    envs.seed(seed * ROWS)
    net = Net(state_shape=env.observation_space.shape, action_shape=env.action_space.n, hidden_sizes=[64, 64])
    policy = DiscreteQLearningPolicy(model=net, action_space=env.action_space, eps_training=0.2)
    dqn = DQN(policy=policy, optim=AdamOptimizerFactory(lr=1e-3), gamma=0.97, target_update_freq=25)
    if steps:
        dqn.run_training(
            OffPolicyTrainerParams(
                training_collector=Collector(
                    dqn, envs, VectorReplayBuffer(steps, ROWS), exploration_noise=True
                ),
                max_epochs=1,
                epoch_num_steps=steps,
                collection_step_num_env_steps=10 * ROWS,
                update_step_num_gradient_steps_per_sample=0.1,
                batch_size=128,
                verbose=False,
                show_progress=False,
            )
        )
    return baselines.policy(Greedy(policy), env)  # without WithMask, whose work Greedy does


if __name__ == "__main__":
    torch.set_num_threads(1)
    problem = pt_gym.load_problem("tiny")
    for steps in (0, 24_000):
        gap = baselines.evaluate(train(problem, steps, seed=0), problem).gap
        print(f"Tianshou's DQN on {problem.name}, {steps:,} steps: exact gap {gap:.2f}%")
