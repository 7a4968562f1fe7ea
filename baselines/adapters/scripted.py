"""Making a user's environment play a simulation's episodes, whatever is wrapped around it."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from baselines.core.tally import Steps, Tally
from pt_gym.core.batch import Batch
from pt_gym.core.criteria import NO_LIMIT
from pt_gym.core.model import Model
from pt_gym.core.outcomes import ENDED
from pt_gym.core.random_streams import FIRST_STEP, SIMULATION, episode_keys
from pt_gym.envs.single import ProtonEnv
from pt_gym.jit.compiling import Ints

_STEPS_AT_ONCE = 4_096


class Script:
    """Hands out the episodes, and collects their steps."""

    def __init__(self, model: Model, tally: Tally, seed: int, arrivals: Any) -> None:
        self.model, self.tally, self.arrivals = model, tally, arrivals
        self.episodes = len(tally.totals)
        self.keys = episode_keys(seed, SIMULATION, 0, self.episodes)
        self.begun = self.finished = self.played = 0
        self._waiting: list[Steps] = []

    def add(self, taken: Steps) -> None:
        self._waiting.append(taken)
        if len(self._waiting) * len(taken.steps) >= _STEPS_AT_ONCE:
            self.flush()

    def flush(self) -> None:
        if self._waiting:
            self.tally.add(Steps(*map(np.concatenate, zip(*self._waiting, strict=True))))
            self._waiting = []


class ScriptedBatch(Batch):
    """Stands in for an environment's own batch, under all its wrappers, so no step escapes it."""

    def __init__(self, script: Script, size: int) -> None:
        super().__init__(script.model, size, script.arrivals)
        self._script = script
        self.episodes = np.full(size, -1)  # of each row; -1 between two, and once all are handed out

    def start(self, rows: Ints) -> None:
        """A reset before an episode is over, as a wrapper may ask for, leaves the centre as it is."""
        script, rows = self._script, rows[self.episodes[rows] < 0]
        count = min(len(rows), script.episodes - script.begun)
        self.episodes[rows[:count]] = script.begun + np.arange(count)
        self.keys[rows[:count]] = script.keys[script.begun : script.begun + count]
        script.begun += count
        self.model.start_settled(self, rows[:count])
        self.model.start(self, rows[count:])
        self.steps[rows] = FIRST_STEP - self.model.criterion.warm_up

    def step(self, rows: Ints) -> None:
        script, before, steps = self._script, self.states[rows], self.steps[rows] - FIRST_STEP
        super().step(rows)
        script.played += len(rows)
        counted = (self.episodes[rows] >= 0) & (steps >= 0)
        if counted.any():
            if not counted.all():
                rows, before, steps = rows[counted], before[counted], steps[counted]
            outcomes = self.outcomes[rows]
            script.add(
                Steps(self.episodes[rows], steps, before, self.decisions[rows], outcomes, self.states[rows])
            )
            over = rows[(outcomes[:, ENDED] > 0) | (steps == script.tally.steps - 1)]
            self.episodes[over] = -1
            script.finished += len(over)


@contextmanager
def scripted(base: Any, script: Script) -> Iterator[ScriptedBatch]:
    """Put one of our environments, single or batched, under the script for the length of the block."""
    before, batch = dict(vars(base)), ScriptedBatch(script, len(base._batch.all))
    base._batch = batch
    if isinstance(base, ProtonEnv):
        base._state, base._step_limit = batch.states[0], script.model.criterion.warm_up + script.tally.steps
    else:
        base._step_limit, base._call_limit = FIRST_STEP + script.tally.steps, NO_LIMIT
    try:
        yield batch
    finally:
        vars(base).update(before)
