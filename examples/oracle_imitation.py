"""Imitation of the optimal policy, from the oracle's Q-values on the states that the learner meets."""

import gymnasium as gym
import numpy as np
import torch
from torch import nn

import baselines

STATES_PER_ROUND = 20_000
UPDATES_PER_ROUND = 1_500


def as_policy(network: nn.Module, env: gym.Env) -> baselines.Policy:
    """The policy that takes the action with the network's highest score."""
    return baselines.policy(
        baselines.from_actions(lambda batch: network(torch.as_tensor(batch)).argmax(-1)), env
    )


def imitate(env: gym.Env, rounds: int, seed: int) -> baselines.Policy:
    """Train as DAgger does: each round adds the states that the policy so far meets, with true labels."""
    torch.manual_seed(seed)
    oracle = baselines.oracle(env)
    inputs = env.observation_space.shape[0]
    network = nn.Sequential(
        nn.Linear(inputs, 64), nn.ReLU(), nn.Linear(64, 64), nn.ReLU(), nn.Linear(64, env.action_space.n)
    )
    observations = np.empty((0, inputs), np.float32)
    for round_number in range(rounds):
        explorer = as_policy(network, env) if round_number else "optimal"
        observations = np.vstack(
            [observations, oracle.sample(STATES_PER_ROUND, explorer, seed + round_number)]
        )
        regrets = oracle.values(observations)[:, None] - oracle.q_values(observations)
        is_optimal = torch.as_tensor(regrets < 1e-6)  # several actions may have the same effect
        optimiser = torch.optim.Adam(network.parameters(), lr=5e-3 / (1 + round_number))
        for rows in torch.randint(len(observations), (UPDATES_PER_ROUND, 256)):
            log_chances = network(torch.as_tensor(observations)[rows]).log_softmax(-1)
            log_chance_of_optimal = log_chances.masked_fill(~is_optimal[rows], -torch.inf).logsumexp(-1)
            optimiser.zero_grad()
            (-log_chance_of_optimal.mean()).backward()
            optimiser.step()
    return as_policy(network, env)


if __name__ == "__main__":
    torch.set_num_threads(1)
    env = gym.make("pt_gym:ProtonClinic-v0", problem="small", actions="flat")
    for rounds in (0, 3):
        gap = baselines.evaluate(imitate(env, rounds, seed=0), env).gap
        print(f"Imitating the oracle on small, {rounds} rounds: exact gap {gap:.2f}%")
