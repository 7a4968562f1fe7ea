"""Behaviour cloning, from a Minari dataset of the optimal policy."""

import tempfile
from pathlib import Path

import gymnasium as gym
import minari
import numpy as np
import torch
from torch import nn

import baselines


class Clone(nn.Module):
    def __init__(self, inputs: int, choices: int) -> None:
        super().__init__()
        self.layers = nn.Sequential(
            nn.Linear(inputs, 64), nn.ReLU(), nn.Linear(64, 64), nn.ReLU(), nn.Linear(64, choices)
        )

    def forward(self, observations: np.ndarray, masks: np.ndarray) -> torch.Tensor:
        return self.layers(torch.as_tensor(observations)).masked_fill(~torch.as_tensor(masks), -torch.inf)

    @torch.no_grad()
    def predict(self, observation: np.ndarray, action_masks: np.ndarray) -> tuple[np.ndarray, None]:
        """Scoring passes the masks to a `predict` that asks for them."""
        return self(observation, action_masks).argmax(-1).numpy(), None


def clone(dataset: minari.MinariDataset, updates: int, seed: int) -> baselines.Policy:
    torch.manual_seed(seed)
    episodes = list(dataset)
    # Observations and infos have one row more than actions: the first is the reset's.
    observations = np.concatenate([episode.observations[:-1] for episode in episodes])
    masks = np.concatenate([episode.infos["action_mask"][:-1] for episode in episodes])
    actions = torch.as_tensor(np.concatenate([episode.actions for episode in episodes]))
    network = Clone(observations.shape[1], masks.shape[1])
    optimiser = torch.optim.Adam(network.parameters(), lr=3e-3)
    for rows in np.random.default_rng(seed).integers(len(actions), size=(updates, 256)):
        optimiser.zero_grad()
        nn.functional.cross_entropy(network(observations[rows], masks[rows]), actions[rows]).backward()
        optimiser.step()
    return baselines.policy(network, dataset.recover_environment())


if __name__ == "__main__":
    torch.set_num_threads(1)
    env = gym.make("pt_gym:ProtonClinic-v0", problem="small", actions="one-patient")
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch, "optimal-v0")
        baselines.simulate("optimal", env, episodes=100, dataset=folder)
        dataset = minari.MinariDataset(folder / "data")
        for updates in (0, 2_000):
            gap = baselines.evaluate(clone(dataset, updates, seed=0), "small").gap
            print(f"Cloning from Minari on small, {updates:,} updates: exact gap {gap:.2f}%")
