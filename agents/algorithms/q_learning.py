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
_BYTES_PER_CELL = 16  # an action, its value and its tries


class _TableRow:
    """One state's allowed actions, with their values and how often each was tried."""

    def __init__(self, actions: Ints, optimism: float) -> None:
        self.actions = actions[::-1].astype(np.int32)  # so that a tie goes to fill, then to larger admissions
        self.values: Floats = np.full(len(actions), optimism)
        self.tries = np.zeros(len(actions), np.int32)

    def best_index(self) -> int:
        """Return the index of the best action that has been tried."""
        return int(np.where(self.tries > 0, self.values, -np.inf).argmax())


class QLearner:
    """Tabular Q-learning, with optimistic initial values and step sizes that fall with each try."""

    def __init__(self, model: Model, settings: dict[str, Any], seed: int) -> None:
        self.steps = 0
        self._settings = settings
        self._generator = np.random.default_rng([seed, TRAINING])
        self._batch = Batch(model, _ENVS)
        self._batch.keys[:] = episode_keys(seed, TRAINING, 0, _ENVS)
        self._batch.start(self._batch.all)
        self._table: dict[bytes, _TableRow] = {}
        self._cells = 0

    def _row_for(self, state: Ints) -> _TableRow:
        """Return a state's row of the table, adding the row if the state is new."""
        key = state.tobytes()
        model = self._batch.model
        if key not in self._table:
            allowed = np.flatnonzero(model.encoding("flat").masks(state[None])[0])
            self._cells += len(allowed)
            require_memory(_BYTES_PER_CELL * self._cells, "The table of q-learning", "Use ppo or dqn.")
            self._table[key] = _TableRow(allowed, self._settings["optimism"] * model.reward_unit)
        return self._table[key]

    def learn(self, steps: int, between_updates: Callable[[], None], logger: Any) -> None:
        """Step all environments ε-greedily and update the table, until `steps` in all."""
        batch = self._batch
        model = batch.model
        while self.steps < steps:
            between_updates()
            rows = [self._row_for(state) for state in batch.states]
            indices = self._epsilon_greedy(rows)
            actions = np.array(
                [row.actions[index] for row, index in zip(rows, indices, strict=True)], np.int64
            )
            batch.act(batch.all, model.encoding("flat"), actions)
            for row, index, next_state, outcome in zip(
                rows, indices, batch.states, batch.outcomes, strict=True
            ):
                self._update_value(row, index, next_state, outcome)
            finished = (batch.outcomes[:, ENDED] > 0) | (batch.steps >= model.criterion.steps)
            batch.start(np.flatnonzero(finished))
            self.steps += _ENVS

    def _epsilon_greedy(self, rows: list[_TableRow]) -> list[int]:
        """Return an action index for each row: at random with chance ε, or else the highest-valued."""
        explore_draws, action_draws = self._generator.random((2, _ENVS))
        indices = []
        for row, explore_draw, action_draw in zip(rows, explore_draws, action_draws, strict=True):
            if explore_draw < self._settings["epsilon"]:
                indices.append(int(action_draw * len(row.values)))
            else:
                indices.append(int(row.values.argmax()))
        return indices

    def _update_value(self, row: _TableRow, index: int, next_state: Ints, outcome: Floats) -> None:
        """Move one action's value towards its reward plus the discounted value of the next state."""
        target = outcome[REWARD]
        if not outcome[ENDED]:
            next_row = self._row_for(next_state)
            if next_row.tries.any():
                target += self._batch.model.criterion.discount * next_row.values[next_row.best_index()]
        row.tries[index] += 1
        row.values[index] += (target - row.values[index]) / row.tries[index] ** self._settings["step_decay"]

    def arrays(self) -> Arrays:
        """Return the states that training met, and the best action of each."""
        states = np.frombuffer(b"".join(self._table), np.int64).reshape(-1, self._batch.model.state_size)
        return {
            "states": states,
            "actions": np.array([row.actions[row.best_index()] for row in self._table.values()], np.int64),
        }
