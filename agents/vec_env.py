"""A Stable-Baselines3 `VecEnv` over the same batch code as the Gymnasium environments."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.utils import seeding
from stable_baselines3.common.vec_env.base_vec_env import VecEnv, VecEnvIndices, VecEnvStepReturn

from pt_gym.common.errors import InputError
from pt_gym.core.batch import Batch, check_batch_size, requested_state
from pt_gym.core.encoding import PlainEncoding
from pt_gym.core.interface import checked_keywords
from pt_gym.core.model import model_for
from pt_gym.core.outcomes import ENDED, REWARD
from pt_gym.core.random_streams import draw_key
from pt_gym.core.rendering import render
from pt_gym.envs.base import NamedObservations, ResetNeeded, checked_render_mode, checked_seed
from pt_gym.envs.single import ProtonEnv
from pt_gym.envs.vector import ProtonVectorEnv, check_forkable, truncation_limits
from pt_gym.jit.compiling import Flags, Floats, Ints, Observations
from pt_gym.problem_files.loading import DEFAULT_PROBLEM, ProblemLike


class ProtonVecEnv(NamedObservations, VecEnv):
    """A Stable-Baselines3 `VecEnv` that steps all of its episodes in one compiled loop.

    It gives the same episodes as SB3's `DummyVecEnv` of the single environment.

    A row's info holds the reward's parts and SB3's own keys. Masks come from `action_masks`.

    Args:
        problem: A preset's name, a file, a dict or a problem, of any model.
        num_envs: How many episodes run side by side.
        actions: The encoding, as in `gym.make`; by default the environment's own.
        render_mode: `"ansi"`, `"rgb_array"` or None.
        scale_reward: Whether to divide rewards by `reward_scale`, which brings them near 1.
        observation: `"plain"`; `"features"` for what our own agents see; or, in booking, `"candidates"`.
        like: Another problem, whose spaces and scales to use.
        max_episode_steps: As in `gym.make`: by default the environment's own limit, and -1 for none.

    Raises:
        InputError: An argument is wrong.
        TooLargeError: So many episodes would not fit in the memory limit.

    Example:
        >>> agents.ProtonVecEnv("example", num_envs=64).reset().shape
        (64, 2)
    """

    def __init__(
        self,
        problem: ProblemLike = DEFAULT_PROBLEM,
        num_envs: int = 8,
        actions: str | None = None,
        render_mode: str | None = None,
        *,
        scale_reward: bool = False,
        observation: str = "plain",
        like: ProblemLike | None = None,
        max_episode_steps: int | None = None,
    ) -> None:
        keywords: dict[str, Any] = {"scale_reward": scale_reward, "observation": observation, "like": like}
        options = checked_keywords(model_for(problem), actions, **keywords)
        interface = options.interface
        model = interface.model
        self._keywords = options  # SB3 has `_options`, for the next reset
        self._interface = interface
        self._model = model
        self._encoding = interface.encoding
        self.problem = model.problem
        self.actions = interface.actions_name
        self.reward_scale = options.reward_scale
        self.render_mode = checked_render_mode(render_mode)
        self.num_envs = check_batch_size(model, self._encoding, num_envs)
        self._batch = Batch(model, self.num_envs)
        limit = model.entry.max_episode_steps if max_episode_steps is None else max_episode_steps
        self._step_limit, self._call_limit = truncation_limits(interface, limit)
        self._calls = np.zeros(self.num_envs, np.int64)
        self._begun = False
        super().__init__(self.num_envs, interface.observation_space, interface.action_space)
        self.metadata = dict(ProtonEnv.metadata)

    def _observe(self) -> Observations:
        """The present observation of each environment."""
        return self._interface.observe_batch(self._batch)

    def _start_episodes(self, rows: Ints) -> None:
        """Start a new episode in each of these rows."""
        self._batch.start(rows)
        self._batch.forget_choices(rows)
        self._calls[rows] = 0

    def reset(self) -> Observations:
        """Start an episode in every row, with any seeds and options set, and return the observations."""
        batch = self._batch
        states = [requested_state(self._model, options) for options in self._options]
        for row, seed in enumerate(self._seeds):
            if seed is not None or not self._begun:
                generator, _ = seeding.np_random(None if seed is None else checked_seed(seed))
                batch.keys[row] = draw_key(generator)
        self._start_episodes(batch.all)
        for row, state in enumerate(states):
            if state is not None:
                batch.states[row] = state
        self._reset_seeds()
        self._reset_options()
        self._begun = True
        return self._observe()

    def step_async(self, actions: Any) -> None:
        """Check an action for each row, and keep the actions for `step_wait`."""
        if not self._begun:
            raise ResetNeeded("step was called before reset; call reset first")
        if self._interface.stepwise:
            choices = PlainEncoding(self._interface.chooser.choices)
            self._pending = choices.decode(self._batch.states, actions, 1).ravel()
        else:
            self._pending = self._encoding.read(actions, (self.num_envs, *self._encoding.shape))

    def _take_pending_actions(self) -> tuple[Flags, Floats]:
        """Take the pending actions, and return which rows made a transition, and the unscaled rewards.

        Every row makes one, unless its day is being decided one patient at a time and is not yet over.
        """
        batch = self._batch
        if self._interface.stepwise:
            stepped_rows, rewards = batch.choose(batch.all, self._pending)
        else:
            batch.act(batch.all, self._encoding, self._pending)
            stepped_rows = batch.all
            rewards = batch.outcomes[:, REWARD].copy()
        stepped = np.zeros(self.num_envs, bool)
        stepped[stepped_rows] = True
        self._calls += 1
        return stepped, rewards

    def step_wait(self) -> VecEnvStepReturn:
        """Take the actions of `step_async`, and return observations, rewards, done flags and infos."""
        stepped, rewards = self._take_pending_actions()
        outcomes = self._batch.outcomes
        infos: list[dict[str, Any]] = [{"TimeLimit.truncated": False} for _ in range(self.num_envs)]
        rows = np.flatnonzero(stepped).tolist()
        for name, columns in self._model.metrics.items():
            values = outcomes[stepped, columns]
            if name in self._model.integer_metrics:
                values = values.astype(np.int64).tolist()
            for row, value in zip(rows, values, strict=True):
                infos[row][name] = value
        if self._interface.stepwise:
            for info, has_stepped in zip(infos, stepped, strict=True):
                info["discount"] = self._model.criterion.discount if has_stepped else 1.0
        terminated = (outcomes[:, ENDED] > 0) & stepped
        return self._finish_step(rewards / self.reward_scale, terminated, infos)

    def _finish_step(
        self, rewards: Floats, terminated: Flags, infos: list[dict[str, Any]]
    ) -> VecEnvStepReturn:
        """Return the step's result, after restarting the rows that have ended, as SB3 expects."""
        done = terminated | (self._batch.steps >= self._step_limit) | (self._calls >= self._call_limit)
        observations = self._observe()
        rows = done.nonzero()[0]
        if len(rows):
            for row, was_terminated in zip(rows.tolist(), terminated[rows].tolist(), strict=True):
                infos[row]["terminal_observation"] = observations[row]
                infos[row]["TimeLimit.truncated"] = not was_terminated
            self._start_episodes(rows)
            observations = self._observe()
        return observations, rewards.astype(np.float32), done, infos

    def action_masks(self) -> Flags:
        """Return which actions each row allows, laid out as MaskablePPO expects."""
        return self._interface.batch_masks(self._batch)

    @property
    def state(self) -> list[Any]:
        """A copy of each row's current state. `set_options` takes a `{"state": state}` for each row."""
        return [self._model.show_state(state) for state in self._batch.states]

    def fork(self, n: int, seed: int | None = None) -> ProtonVectorEnv:
        """Return a Gymnasium vector environment with `n` copies of each row, as its own `fork` makes them."""
        check_forkable(self._begun, ended=np.zeros(self.num_envs, bool))  # a row restarts as it ends
        return ProtonVectorEnv.futures_of(self._keywords, self._batch, n, seed)

    def _rows(self, indices: VecEnvIndices) -> Ints:
        """Return the row numbers that SB3's `indices` stand for."""
        return self._batch.all if indices is None else np.array(self._get_indices(indices), np.int64)

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        """Return an attribute for each of the rows. They share every one but `state`."""
        if attr_name == "state":
            return [self._model.show_state(state) for state in self._batch.states[self._rows(indices)]]
        return [getattr(self, attr_name)] * len(self._rows(indices))

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        """Reseed rows from the generator given as `np_random`. No other attribute can be set."""
        if attr_name != "np_random":
            raise InputError(
                f"the rows of a ProtonVecEnv share {attr_name!r}; make a new one to change it", attr_name
            )
        for row in self._rows(indices):
            self._batch.keys[row] = draw_key(value)

    def env_method(
        self, method_name: str, *args: Any, indices: VecEnvIndices = None, **kwargs: Any
    ) -> list[Any]:
        """Return each row's `action_masks` or `render`, the only methods that a row has."""
        if method_name == "action_masks":
            return list(self.action_masks()[self._rows(indices)])
        if method_name == "render":
            return [
                render(self._model.picture(state), self.render_mode)
                for state in self._batch.states[self._rows(indices)]
            ]
        raise AttributeError(
            f"the rows of a ProtonVecEnv have no {method_name!r}; they have action_masks and render"
        )

    def env_is_wrapped(self, wrapper_class: type[gym.Wrapper], indices: VecEnvIndices = None) -> list[bool]:
        """Return False for each row, since rows have no wrappers."""
        return [False] * len(self._rows(indices))

    def get_images(self) -> Sequence[np.ndarray | None]:
        """Return a rendering of each row's state."""
        return self.env_method("render")

    def close(self) -> None:
        """There is nothing to release."""
