"""Tabular Q-learning on the paper's list of actions, as the classical reference."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from pt_gym.common.argument_checks import require_memory
from pt_gym.core.batch import Batch
from pt_gym.core.model import Model
from pt_gym.core.outcomes import ENDED, REWARD
from pt_gym.core.random_streams import TRAINING, episode_keys
from pt_gym.jit.compiling import Floats, Ints

from .inference import Arrays

_ENVS = 64


class _Row:
    """One state's allowed actions, with their values and how often each was tried."""

    def __init__(self, actions: Ints, optimism: float) -> None:
        self.actions = actions[::-1].astype(np.int32)  # so that a tie goes to fill, then to larger admissions
        self.values: Floats = np.full(len(actions), optimism)
        self.tries = np.zeros(len(actions), np.int32)

    def best(self) -> int:
        """The place of the best action that has been tried."""
        return int(np.where(self.tries > 0, self.values, -np.inf).argmax())


class QLearner:
    """Every allowed action starts at an optimistic value, and its step size falls with its tries."""

    def __init__(self, model: Model, settings: dict[str, Any], seed: int) -> None:
        self.steps = 0
        self._settings = settings
        self._generator = np.random.default_rng([seed, TRAINING])
        self._batch = Batch(model, _ENVS)
        self._batch.keys[:] = episode_keys(seed, TRAINING, 0, _ENVS)
        self._batch.start(self._batch.all)
        self._table: dict[bytes, _Row] = {}
        self._cells = 0

    def _row(self, state: Ints) -> _Row:
        key, model = state.tobytes(), self._batch.model
        if key not in self._table:
            allowed = np.flatnonzero(model.encoding("flat").masks(state[None])[0])
            self._cells += len(allowed)
            require_memory(16 * self._cells, "The table of q-learning", "Use ppo or dqn.")
            self._table[key] = _Row(allowed, self._settings["optimism"] * model.reward_unit)
        return self._table[key]

    def learn(self, steps: int, tick: Callable[[], None], logger: Any) -> None:
        batch, model, settings = self._batch, self._batch.model, self._settings
        while self.steps < steps:
            tick()
            rows = [self._row(state) for state in batch.states]
            explore, which = self._generator.random((2, _ENVS))
            places = [
                int(pick * len(row.values)) if chance < settings["epsilon"] else int(row.values.argmax())
                for row, chance, pick in zip(rows, explore, which, strict=True)
            ]
            actions = np.array(
                [row.actions[place] for row, place in zip(rows, places, strict=True)], np.int64
            )
            batch.act(batch.all, model.encoding("flat"), actions)
            for row, place, state, outcome in zip(rows, places, batch.states, batch.outcomes, strict=True):
                target = outcome[REWARD]
                if not outcome[ENDED] and (after := self._row(state)).tries.any():
                    target += model.criterion.discount * after.values[after.best()]
                row.tries[place] += 1
                row.values[place] += (target - row.values[place]) / row.tries[place] ** settings["step_decay"]
            batch.start(
                np.flatnonzero((batch.outcomes[:, ENDED] > 0) | (batch.steps >= model.criterion.steps))
            )
            self.steps += _ENVS

    def arrays(self) -> Arrays:
        states = np.frombuffer(b"".join(self._table), np.int64).reshape(-1, self._batch.model.state_size)
        return {
            "states": states,
            "actions": np.array([row.actions[row.best()] for row in self._table.values()], np.int64),
        }
