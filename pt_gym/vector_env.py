"""The native Gymnasium vector environment, for any model."""

from collections.abc import Sequence
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.utils import seeding
from gymnasium.vector import AutoresetMode
from gymnasium.vector.utils import batch_space
from numpy.typing import NDArray

from .batch import Batch, check_batch_size, checked_options, requested_state, step_limit
from .checks import brief, one_of
from .compiling import Flags, Floats, Observations
from .env import PlainSpec, ProtonEnv, ResetNeeded, checked_render_mode, checked_seed, environment_model
from .errors import InputError
from .loading import DEFAULT_PROBLEM, ProblemLike
from .outcomes import ENDED, REWARD
from .problems import Problem
from .rendering import render
from .streams import draw_key


def _autoreset_mode(mode: AutoresetMode | str) -> AutoresetMode:
    if isinstance(mode, AutoresetMode):
        return mode
    return AutoresetMode(one_of("autoreset_mode", mode, [each.value for each in AutoresetMode]))


class ProtonVectorEnv(PlainSpec, gym.vector.VectorEnv):
    """Gives the same episodes as a `SyncVectorEnv` of the single environment, in one compiled loop."""

    def __init__(
        self,
        num_envs: int,
        problem: ProblemLike,
        actions: str | None = None,
        render_mode: str | None = None,
        max_episode_steps: int | None = None,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        *,
        model: str,
    ) -> None:
        self._model = rules = environment_model(problem, model)
        self.problem: Problem = rules.problem
        self.render_mode = checked_render_mode(render_mode)
        self.autoreset_mode = _autoreset_mode(autoreset_mode)
        self.metadata = {**ProtonEnv.metadata, "autoreset_mode": self.autoreset_mode}
        self._encoding = rules.encoding(actions)
        self.actions = self._encoding.name
        self.num_envs = check_batch_size(rules, self._encoding, num_envs)
        space = rules.observation_space
        self.single_observation_space = gym.spaces.Box(space.low, space.high)
        self.single_action_space = self._encoding.space()
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)
        self.action_space = batch_space(self.single_action_space, self.num_envs)
        self._batch = Batch(rules, self.num_envs)
        self._step_limit = step_limit(rules, max_episode_steps)
        self._begun = False
        self._ended = np.zeros(self.num_envs, bool)

    @property
    def np_random(self) -> np.random.Generator:
        """Setting it draws a new future for every row, from the next step on."""
        return super().np_random

    @np_random.setter
    def np_random(self, generator: np.random.Generator) -> None:
        self._np_random, self._np_random_seed = generator, -1
        if self._begun:
            self._batch.keys[:] = generator.integers(2**63, size=self.num_envs)

    def reset(
        self, *, seed: int | Sequence[int | None] | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observations, dict[str, Any]]:
        """Row i takes `seed + i`. `options["reset_mask"]` picks the rows; other options apply to each."""
        options = dict(checked_options(options))
        chosen = np.array(options.pop("reset_mask", np.ones(self.num_envs, bool)))
        if chosen.shape != (self.num_envs,) or chosen.dtype != bool:
            raise InputError(f"reset_mask is {brief(chosen)}; give {self.num_envs} booleans", "reset_mask")
        if not (self._begun or chosen.all()):
            raise ResetNeeded("reset_mask leaves out environments that have not begun; reset them all first")
        state = requested_state(self._model, options)
        self._seed(seed, chosen)
        rows = np.flatnonzero(chosen)
        self._batch.start(rows)
        if state is not None:
            self._batch.states[rows] = state
        self._begun = True
        self._ended[rows] = False
        return self._model.observe(self._batch.states), self._info(chosen, None)

    def _seed(self, seed: int | Sequence[int | None] | None, chosen: Flags) -> None:
        seeds: Sequence[int | None] = ()
        if isinstance(seed, int | np.integer):
            super().reset(seed=checked_seed(seed))
            seeds = range(seed, seed + self.num_envs)
        elif seed is not None:
            if not hasattr(seed, "__len__") or len(seed) != self.num_envs:
                raise InputError(f"seed is {brief(seed)}; give one number, or {self.num_envs}", "seed")
            seeds = [None if each is None else checked_seed(each) for each in seed]
        if not self._begun:
            self._batch.keys[:] = self.np_random.integers(2**63, size=self.num_envs)
        for row, row_seed in enumerate(seeds):
            if row_seed is not None and chosen[row]:
                self._batch.keys[row] = draw_key(seeding.np_random(int(row_seed))[0])

    def step(self, actions: Any) -> tuple[Observations, Floats, Flags, Flags, dict[str, Any]]:
        batch, mode, waiting = self._batch, self.autoreset_mode, self._ended
        if not self._begun:
            raise ResetNeeded("step was called before reset; call reset first")
        if mode is AutoresetMode.DISABLED and waiting.any():
            raise ResetNeeded(
                f"step was called after environments {brief(np.flatnonzero(waiting))} ended; "
                'call reset(options={"reset_mask": ended}) first'
            )
        flat = self._encoding.read(actions, (self.num_envs, *self._encoding.shape))
        stepped = ~waiting
        batch.act(np.flatnonzero(stepped), self._encoding, flat)
        if (restarted := np.flatnonzero(waiting)).size:
            batch.start(restarted)
        rewards = batch.outcomes[:, REWARD] * stepped
        terminated = (batch.outcomes[:, ENDED] > 0) & stepped
        truncated = batch.steps >= self._step_limit
        if self._step_limit == self._model.criterion.step_limit:
            truncated &= ~terminated  # Gymnasium's TimeLimit raises both flags; our own limit does not
        ended = terminated | truncated
        everyone = np.ones(self.num_envs, bool)
        if mode is not AutoresetMode.SAME_STEP:
            self._ended = ended
            info = self._info(everyone, stepped)
        elif ended.any():
            final = self._final_info(ended)
            batch.start(np.flatnonzero(ended))
            info = self._info(everyone, ~ended) | final
        else:
            info = self._info(everyone, stepped)
        return self._model.observe(batch.states), rewards, terminated, truncated, info

    def _info(self, masked: Flags, stepped: Flags | None) -> dict[str, Any]:
        info = {"action_mask": self._encoding.sample_masks(self._batch.states), "_action_mask": masked}
        if stepped is not None and stepped.any():
            for name, columns in self._model.metrics.items():
                info[name] = (self._batch.outcomes[:, columns].T * stepped).T
                info[f"_{name}"] = stepped.copy()
        return info

    def _final_info(self, ended: Flags) -> dict[str, Any]:
        last: NDArray[Any] = np.full(self.num_envs, None, object)
        last[ended] = np.fromiter(self._model.observe(self._batch.states[ended]), object)
        return {
            "final_obs": last,
            "_final_obs": ended.copy(),
            "final_info": self._info(ended.copy(), ended),
            "_final_info": ended.copy(),
        }

    def action_masks(self) -> Flags:
        """Each row's flat mask."""
        return self._encoding.masks(self._batch.states)

    def render(self) -> Any:
        if self.render_mode is None:
            return None
        return tuple(render(self._model.picture(state), self.render_mode) for state in self._batch.states)


def admission(
    num_envs: int = 1,
    problem: ProblemLike = DEFAULT_PROBLEM,
    actions: str = "slots",
    render_mode: str | None = None,
    max_episode_steps: int | None = None,
    autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
) -> ProtonVectorEnv:
    return ProtonVectorEnv(
        num_envs, problem, actions, render_mode, max_episode_steps, autoreset_mode, model="admission"
    )


def clinic(
    num_envs: int = 1,
    problem: ProblemLike = "three-rooms",
    actions: str = "counts",
    render_mode: str | None = None,
    max_episode_steps: int | None = None,
    autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
) -> ProtonVectorEnv:
    return ProtonVectorEnv(
        num_envs, problem, actions, render_mode, max_episode_steps, autoreset_mode, model="clinic"
    )
