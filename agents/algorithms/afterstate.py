"""TD(λ) on afterstates: learn the value of the state that a decision leaves behind, and act greedily.

An afterstate is a post-decision state: the clinic once the day's starts are made, or the calendar once the
referral is booked, before anyone else arrives. What a decision does at once is known, so only the future has
to be learned, and every step teaches the network about all categories at once. A policy gradient learns only
about the one choice that it made.

A decision turns on the difference between two nearby afterstates, which is tiny beside the noise of the
referrals. So episodes run as twins, which differ by one decision and then meet the same referrals, and the
loss is mostly on the differences between them, where that noise cancels.
"""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import torch

from baselines.clinic.policies.look_ahead import LookAhead
from pt_gym.common.argument_checks import require_memory
from pt_gym.core.batch import Batch
from pt_gym.core.outcomes import REWARD
from pt_gym.core.random_streams import TRAINING, episode_keys
from pt_gym.jit.compiling import Floats, Observations

from .inference import GUIDE, AfterstateValues, Arrays
from .twins import first_decisions
from .value_network import LinearAndPerceptron, ValueNetwork


class AfterstateLearner:
    """Learns a network of afterstate values by TD(λ).

    A step is one day or referral of one environment. The problems of a `mix` take turns, an update each.
    """

    def __init__(self, model: Any, settings: dict[str, Any], seed: int, mix: Sequence[Any] = ()) -> None:
        envs = settings["envs"]
        twins = settings["twins"]
        self.steps = 0
        self._settings = settings
        self._generator = np.random.default_rng([seed, TRAINING])
        self._batches = deque(Batch(member, envs * twins) for member in mix or [model])
        first = self._batches[0]
        self._feature_count = model.post_decision_width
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
        self._network: ValueNetwork
        if settings.get("linear_scale"):
            self._network = LinearAndPerceptron(model.candidates(first.states).features, settings)
        else:
            self._network = ValueNetwork(self._feature_count, settings)
        self._optimiser = torch.optim.AdamW(
            self._network.parameters(), weight_decay=settings["weight_decay"], fused=True
        )

    def arrays(self) -> Arrays:
        """Return the network's weights and biases."""
        return self._network.arrays()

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
                errors = self._network(features[rows]) - targets[rows]
                shared_errors = errors.mean(dim=1, keepdim=True)  # of each group of twins
                difference_loss = (errors - shared_errors).square().mean()
                level_loss = shared_errors.square().mean()
                loss = difference_loss + settings["level_weight"] * level_loss
                self._optimiser.zero_grad()
                loss.backward()
                self._optimiser.step()
        return loss.item()

    def _regroup_twins(self) -> None:
        """Make all twins of a group copies of its first again, which now and then begins a new episode.

        A poor early policy can build a backlog that would never clear, so episodes have a mean length.
        """
        batch = self._batch
        twins = self._settings["twins"]
        if episode_length := self._settings.get("episode_length"):
            firsts = batch.all[::twins]
            chance = (self._settings["n_steps"] + 1) / (episode_length * self._model.criterion.steps)
            batch.start(firsts[self._generator.random(len(firsts)) < chance])
        batch.states = batch.states[::twins].repeat(twins, axis=0)
        batch.clocks = batch.clocks[::twins].repeat(twins, axis=0)
        batch.cursors[:] = -1  # referrals are sampled, so that no recorded episode is learnt by heart

    def _collect_rollout(self) -> tuple[Observations, Observations]:
        """Play `n_steps` steps greedily, and return afterstates' features and λ-returns, grouped by twins."""
        self._regroup_twins()
        batch = self._batch
        model = self._model
        twins = self._settings["twins"]
        steps = self._settings["n_steps"] + 1
        decider = AfterstateValues(self._network.arrays(), self._settings["activation"])
        features = np.empty((steps, len(batch.all), self._feature_count), np.float32)
        known_rewards = np.empty((steps, len(batch.all)))
        step_rewards = np.empty((steps, len(batch.all)))
        for step in range(steps):
            if step == 0:
                chosen = first_decisions(model, decider, batch.states, twins, self._generator)
            else:
                chosen = decider.best_candidates(model, batch.states)
            features[step] = chosen.features
            known_rewards[step] = chosen.rewards
            batch.decisions = chosen.decisions
            batch.step(batch.all)
            step_rewards[step] = self._visible_rewards()
        self.steps += step_rewards.size
        # From one afterstate to the next lie the rest of a step's reward, and the known part of the next's.
        rewards: Floats = (step_rewards[:-1] - known_rewards[:-1] + known_rewards[1:]) / model.reward_unit
        rewards -= rewards.mean()
        values = decider.afterstate_values(features.reshape(-1, self._feature_count)).reshape(steps, -1)
        returns = self._lambda_returns(rewards, values)
        return features[:-1].reshape(-1, twins, self._feature_count), returns.reshape(-1, twins)

    def _visible_rewards(self) -> Floats:
        """Return the last step's rewards without the costs whose causes an afterstate's features hide.

        The network would put those down to something else. A cancellation refunds the cost of a late start,
        for instance, which would make every late booking look good.
        """
        outcomes = self._batch.outcomes
        hidden_columns = [self._model.metrics[name] for name in self._model.hidden_costs]
        return outcomes[:, REWARD] + outcomes[:, hidden_columns].sum(axis=1)

    def _lambda_returns(self, rewards: Floats, values: Observations) -> Observations:
        """Return each step's λ-return. `values` has one more step than `rewards`, to bootstrap from."""
        trace = self._settings["trace"]
        returns = values.copy()
        for step in reversed(range(len(rewards))):
            future = trace * returns[step + 1] + (1 - trace) * values[step + 1]
            returns[step] = rewards[step] + self._settings["gamma"] * future
        return returns[:-1]


class GuidedLearner(AfterstateLearner):
    """An `AfterstateLearner` whose agent also holds the problem's `look-ahead` rule, to improve on."""

    def __init__(self, model: Any, settings: dict[str, Any], seed: int, mix: Sequence[Any] = ()) -> None:
        super().__init__(model, settings, seed, mix)
        self._guide = LookAhead(model).numbers

    def arrays(self) -> Arrays:
        """Return the network's weights and biases, and the weights of the `look-ahead` rule."""
        return super().arrays() | {GUIDE: self._guide}
