"""TD(λ) on afterstates: learn the value of the state that a day's starts leave behind, and act greedily.

An afterstate is a post-decision state: the clinic once the starts are made, before new referrals arrive.

What a start does today is known, so only the future has to be learned, and every day teaches the
network about all categories at once. A policy gradient learns only about the one choice that it made.

A decision turns on the difference between two nearby afterstates, which is tiny beside the noise of the
referrals. So episodes run as twins, which differ by one start and then meet the same referrals, and the
loss is mostly on the differences between them, where that noise cancels.
"""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import Any

import numpy as np
import torch

from baselines.clinic.policies.look_ahead import LookAhead
from pt_gym.common.argument_checks import require_memory
from pt_gym.core.batch import Batch
from pt_gym.core.outcomes import REWARD
from pt_gym.core.random_streams import TRAINING, episode_keys
from pt_gym.jit.compiling import Flags, Floats, Ints, Observations

from .inference import GUIDE, AfterstateValues, Arrays, layer_arrays
from .sb3 import TORCH_ACTIVATIONS

_REMOVAL_CHANCE = 0.7  # that a twin loses one start
_SWAP_CHANCE = 0.5  # that a twin which lost a start gains another


class AfterstateLearner:
    """Learns a network of afterstate values by TD(λ).

    A step is one day of one environment. The problems of a `mix` take turns, an update each.
    """

    def __init__(self, model: Any, settings: dict[str, Any], seed: int, mix: Sequence[Any] = ()) -> None:
        envs = settings["envs"]
        twins = settings["twins"]
        self.steps = 0
        self._settings = settings
        self._generator = np.random.default_rng([seed, TRAINING])
        self._batches = deque(Batch(member, envs * twins) for member in mix or [model])
        first = self._batches[0]
        self._feature_count = model.features(first.states[:1], first.decisions[:1]).shape[1]
        buffer_steps = len(first.all) * settings["n_steps"]
        require_memory(
            8 * buffer_steps * self._feature_count,
            f"A buffer of {buffer_steps:,} steps",
            "Lower envs or n_steps.",
        )
        for index, batch in enumerate(self._batches):
            keys = episode_keys(seed, TRAINING, index * envs, envs)
            batch.keys[:] = keys.repeat(twins)
            batch.start(batch.all)
        self._model = model  # with its batch, the problem whose turn it is
        self._batch = first
        torch.manual_seed(seed)
        layers: list[torch.nn.Module] = []
        for inputs, outputs in pairwise([self._feature_count, *settings["layers"], 1]):
            layers.append(torch.nn.Linear(inputs, outputs))
            layers.append(TORCH_ACTIVATIONS[settings["activation"]]())
        self._network = torch.nn.Sequential(*layers[:-1])  # the output has no activation
        self._optimiser = torch.optim.AdamW(
            self._network.parameters(), weight_decay=settings["weight_decay"], fused=True
        )

    def arrays(self) -> Arrays:
        """Return the network's weights and biases."""
        return layer_arrays(self._network)

    def learn(self, steps: int, between_updates: Callable[[], None], logger: Any) -> None:
        """Collect rollouts and fit the network to their returns, until `steps` in all."""
        while self.steps < steps:
            between_updates()
            self._optimiser.param_groups[0]["lr"] = self._settings["learning_rate"] * (1 - self.steps / steps)
            features, targets = map(torch.from_numpy, self._collect_rollout())
            self._batches.rotate(-1)
            self._batch = self._batches[0]
            self._model = self._batch.model
            logger.record("train/loss", self._fit_network(features, targets))
            logger.dump(self.steps)

    def _fit_network(self, features: torch.Tensor, targets: torch.Tensor) -> float:
        """Run the epochs of gradient descent on one rollout, and return the last minibatch's loss."""
        settings = self._settings
        groups_per_minibatch = max(settings["batch_size"] // settings["twins"], 1)
        for _ in range(settings["n_epochs"]):
            order = torch.from_numpy(self._generator.permutation(len(targets)))
            for rows in order.split(groups_per_minibatch):
                errors = self._network(features[rows])[..., 0] - targets[rows]
                shared_errors = errors.mean(dim=1, keepdim=True)  # of each group of twins
                difference_loss = (errors - shared_errors).square().mean()
                level_loss = shared_errors.square().mean()
                loss = difference_loss + settings["level_weight"] * level_loss
                self._optimiser.zero_grad()
                loss.backward()
                self._optimiser.step()
        return loss.item()

    def _perturb_twins(self, states: Ints, decisions: Ints) -> None:
        """Perturb the starts in place: in each group of twin episodes, all but the first lose or gain one."""
        model = self._model
        random = self._generator.random
        is_perturbed = self._batch.all % self._settings["twins"] > 0

        removes = is_perturbed & decisions.any(axis=1) & (random(len(states)) < _REMOVAL_CHANCE)
        removed = self._random_columns(decisions > 0)
        decisions[removes, removed[removes]] -= 1

        can_add = model.choice_masks(states, decisions)[:, : model.decision_size]
        can_add[removes, removed[removes]] = False
        adds = is_perturbed & can_add.any(axis=1) & (~removes | (random(len(states)) < _SWAP_CHANCE))
        added = self._random_columns(can_add)
        decisions[adds, added[adds]] += 1

    def _random_columns(self, allowed: Flags) -> Ints:
        """Draw one allowed column for each row, uniformly. A row that allows none gets column 0."""
        return np.where(allowed, self._generator.random(allowed.shape), 0.0).argmax(axis=1)

    def _collect_rollout(self) -> tuple[Observations, Observations]:
        """Play `n_steps` days greedily, and return afterstates' features and λ-returns, grouped by twins."""
        batch = self._batch
        model = self._model
        twins = self._settings["twins"]
        days = self._settings["n_steps"] + 1
        decider = AfterstateValues(layer_arrays(self._network), self._settings["activation"])
        features = np.empty((days, len(batch.all), self._feature_count), np.float32)
        known_rewards = np.empty((days, len(batch.all)))
        day_rewards = np.empty((days, len(batch.all)))
        batch.states = batch.states[::twins].repeat(twins, axis=0)
        for day in range(days):
            batch.decisions = decider.decide(model, batch.states)
            if day == 0:
                self._perturb_twins(batch.states, batch.decisions)
            features[day] = model.features(batch.states, batch.decisions)
            known_rewards[day] = model.preview(batch.states, batch.decisions)
            batch.step(batch.all)
            day_rewards[day] = batch.outcomes[:, REWARD]
        self.steps += day_rewards.size
        # From one afterstate to the next lie the rest of a day's reward, and the known part of the next's.
        rewards: Floats = (day_rewards[:-1] - known_rewards[:-1] + known_rewards[1:]) / model.reward_unit
        rewards -= rewards.mean()
        values = decider.afterstate_values(features.reshape(-1, self._feature_count)).reshape(days, -1)
        returns = self._lambda_returns(rewards, values)
        return features[:-1].reshape(-1, twins, self._feature_count), returns.reshape(-1, twins)

    def _lambda_returns(self, rewards: Floats, values: Observations) -> Observations:
        """Return each day's λ-return. `values` has one more day than `rewards`, to bootstrap from."""
        trace = self._settings["trace"]
        returns = values.copy()
        for day in reversed(range(len(rewards))):
            future = trace * returns[day + 1] + (1 - trace) * values[day + 1]
            returns[day] = rewards[day] + self._settings["gamma"] * future
        return returns[:-1]


class GuidedLearner(AfterstateLearner):
    """An `AfterstateLearner` whose agent also holds the problem's `look-ahead` rule, to improve on."""

    def __init__(self, model: Any, settings: dict[str, Any], seed: int, mix: Sequence[Any] = ()) -> None:
        super().__init__(model, settings, seed, mix)
        self._guide = LookAhead(model).numbers

    def arrays(self) -> Arrays:
        """Return the network's weights and biases, and the weights of the `look-ahead` rule."""
        return super().arrays() | {GUIDE: self._guide}
