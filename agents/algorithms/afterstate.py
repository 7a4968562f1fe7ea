"""TD(λ) on afterstates: learn the worth of the centre that a day's starts leave behind, and act greedily.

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
from pt_gym.jit.compiling import Floats, Ints, Observations

from .inference import GUIDE, AfterstateValues, Arrays, layer_arrays
from .sb3 import TORCH_ACTIVATIONS


class AfterstateLearner:
    """A step is one day of one environment. The problems of a `mix` take turns, an update each."""

    def __init__(self, model: Any, settings: dict[str, Any], seed: int, mix: Sequence[Any] = ()) -> None:
        self.steps = 0
        self._model, self._settings = model, settings
        self._generator = np.random.default_rng([seed, TRAINING])
        self._batches = deque(Batch(each, settings["envs"] * settings["twins"]) for each in mix or [model])
        self._batch = batch = self._batches[0]
        self._width = model.features(batch.states[:1], batch.decisions[:1]).shape[1]
        held = len(batch.all) * settings["n_steps"]
        require_memory(8 * held * self._width, f"A buffer of {held:,} steps", "Lower envs or n_steps.")
        for place, each in enumerate(self._batches):
            keys = episode_keys(seed, TRAINING, place * settings["envs"], settings["envs"])
            each.keys[:] = keys.repeat(settings["twins"])
            each.start(each.all)
        torch.manual_seed(seed)
        layers: list[torch.nn.Module] = []
        for inputs, outputs in pairwise([self._width, *settings["layers"], 1]):
            layers += [torch.nn.Linear(inputs, outputs), TORCH_ACTIVATIONS[settings["activation"]]()]
        self._network = torch.nn.Sequential(*layers[:-1])
        self._optimiser = torch.optim.AdamW(
            self._network.parameters(), weight_decay=settings["weight_decay"], fused=True
        )

    def arrays(self) -> Arrays:
        return layer_arrays(self._network)

    def learn(self, steps: int, tick: Callable[[], None], logger: Any) -> None:
        settings = self._settings
        while self.steps < steps:
            tick()
            self._optimiser.param_groups[0]["lr"] = settings["learning_rate"] * (1 - self.steps / steps)
            features, targets = map(torch.from_numpy, self._collect())
            self._batches.rotate(-1)
            self._batch, self._model = self._batches[0], self._batches[0].model
            for _ in range(settings["n_epochs"]):
                order = torch.from_numpy(self._generator.permutation(len(targets)))
                for rows in order.split(max(settings["batch_size"] // settings["twins"], 1)):
                    errors = self._network(features[rows])[..., 0] - targets[rows]
                    shared = errors.mean(dim=1, keepdim=True)
                    loss = (errors - shared).square().mean() + settings[
                        "level_weight"
                    ] * shared.square().mean()
                    self._optimiser.zero_grad()
                    loss.backward()
                    self._optimiser.step()
            logger.record("train/loss", loss.item())
            logger.dump(self.steps)

    def _vary(self, states: Ints, decisions: Ints) -> None:
        """Give each twin but the first one start fewer, one more, or both."""
        model, random = self._model, self._generator.random
        varied = self._batch.all % self._settings["twins"] > 0
        removing = varied & decisions.any(axis=1) & (random(len(states)) < 0.7)
        removed = ((decisions > 0) * random(decisions.shape)).argmax(axis=1)
        decisions[removing, removed[removing]] -= 1
        options = model.choice_masks(states, decisions)[:, : model.decision_size]
        options[removing, removed[removing]] = False
        adding = varied & options.any(axis=1) & (~removing | (random(len(states)) < 0.5))
        decisions[adding, (options * random(decisions.shape)).argmax(axis=1)[adding]] += 1

    def _collect(self) -> tuple[Observations, Observations]:
        """Play some days, and return their afterstates with their λ-returns."""
        batch, model, settings = self._batch, self._model, self._settings
        decider = AfterstateValues(layer_arrays(self._network), settings["activation"])
        days = settings["n_steps"] + 1
        features = np.empty((days, len(batch.all), self._width), np.float32)
        known, earned = np.empty((2, days, len(batch.all)))
        batch.states = batch.states[:: settings["twins"]].repeat(settings["twins"], axis=0)
        for day in range(days):
            batch.decisions = decider.decide(model, batch.states)
            if day == 0:
                self._vary(batch.states, batch.decisions)
            features[day] = model.features(batch.states, batch.decisions)
            known[day] = model.preview(batch.states, batch.decisions)
            batch.step(batch.all)
            earned[day] = batch.outcomes[:, REWARD]
        self.steps += earned.size
        # From one afterstate to the next lie the rest of a day's reward, and the known part of the next's.
        rewards: Floats = (earned[:-1] - known[:-1] + known[1:]) / model.reward_unit
        rewards -= rewards.mean()
        values = decider.worth(features.reshape(-1, self._width)).reshape(days, -1)
        returns = values.copy()
        for day in reversed(range(days - 1)):
            ahead = settings["trace"] * returns[day + 1] + (1 - settings["trace"]) * values[day + 1]
            returns[day] = rewards[day] + settings["gamma"] * ahead
        return features[:-1].reshape(-1, settings["twins"], self._width), returns[:-1].reshape(
            -1, settings["twins"]
        )


class GuidedLearner(AfterstateLearner):
    """Learns the same values. Its agent also carries the problem's `look-ahead` rule, to improve on."""

    def __init__(self, model: Any, settings: dict[str, Any], seed: int, mix: Sequence[Any] = ()) -> None:
        super().__init__(model, settings, seed, mix)
        self._guide = LookAhead(model).numbers

    def arrays(self) -> Arrays:
        return super().arrays() | {GUIDE: self._guide}
