"""Users' environments of every kind, stepped side by side in one way."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector import AutoresetMode
from gymnasium.vector.utils import batch_space, iterate

from pt_gym.common.errors import InputError
from pt_gym.envs.single import ProtonEnv
from pt_gym.envs.wrappers import OnePatientPerStep
from pt_gym.jit.compiling import Flags, Ints

from .environments import is_sb3_batch, made_by, not_ours, read_environment
from .wrappers import defines, stacked

_MOST_COPIES = 64


def _layers(env: Any) -> Iterator[Any]:
    """An environment and all that it wraps, outermost first, down to ours."""
    yield env
    for inner in vars(env).get("envs") or filter(None, (vars(env).get("venv"), vars(env).get("env"))):
        yield from _layers(inner)


class SideBySide:
    """What a function that makes an environment gives: several single ones, or one vector environment."""

    def __init__(self, make: Callable[[], Any], episodes: int) -> None:
        first = made_by(make)
        self._is_single, self._envs = isinstance(first, gym.Env), [first]
        while self._is_single and len(self._envs) < min(episodes, _MOST_COPIES):
            if (another := make()).unwrapped is first.unwrapped:
                break
            self._envs.append(another)
        self._layers = [layer for env in self._envs for layer in _layers(env)]
        self.bases = [layer for layer in self._layers if "_batch" in vars(layer)]
        if not self.bases:
            if self._is_single:
                raise not_ours(first.unwrapped)
            raise InputError(
                f"the {type(self._layers[-1]).__name__} does not hold pt-gym's environments in this "
                "process; have the function return a single one, a DummyVecEnv or a SyncVectorEnv",
                "on",
            )
        self._choosers = [layer for layer in self._layers if isinstance(layer, OnePatientPerStep)]
        interfaces = {read_environment(base).interface for base in self.bases}
        if len(interfaces) > 1 or len(self._choosers) not in (0, len(self.bases)):
            raise InputError("the function's environments differ; make the same one each time", "on")
        found = interfaces.pop()
        self.interface = replace(found, stepwise=True) if self._choosers else found
        self.count = len(self._envs) if self._is_single else first.num_envs
        prefix = "single_" * isinstance(first, gym.vector.VectorEnv)
        self.observation_space, self.action_space = (
            getattr(first, f"{prefix}{name}_space") for name in ("observation", "action")
        )
        self.wrappers = [layer for layer in _layers(first) if layer not in self.bases]
        self._pending = np.zeros(self.count, bool)

    @contextmanager
    def without_time_limits(self) -> Iterator[None]:
        """A simulation sets its episodes' length, unless the policy is shown the time."""
        with ExitStack() as stack:
            if not any(isinstance(layer, gym.wrappers.TimeAwareObservation) for layer in self._layers):
                for layer in self._layers:
                    if isinstance(layer, gym.wrappers.TimeLimit):
                        stack.callback(setattr, layer, "_max_episode_steps", layer._max_episode_steps)
                        layer._max_episode_steps = 2**62
            yield

    def states(self) -> tuple[Ints, Ints]:
        """Each row's true state, and its choices so far."""
        states = np.vstack([base._batch.states for base in self.bases])
        chosen = [each._chosen for each in self._choosers] or [base._batch.chosen for base in self.bases]
        return states, np.vstack(chosen)

    def masks(self) -> Flags:
        first = self._envs[0]
        for layer in _layers(first):
            if defines(layer, "action_masks"):
                break
            if isinstance(layer, gym.ActionWrapper | gym.vector.VectorActionWrapper) and (
                layer.action_space != layer.env.action_space
            ):
                raise InputError(
                    f"the wrapper {type(layer).__name__} changes the actions but defines no action_masks for "
                    "them; add that method",
                    "on",
                )
        if is_sb3_batch(first):
            return np.array(first.env_method("action_masks"), bool).reshape(self.count, -1)
        if self._is_single or isinstance(self.bases[0], ProtonEnv):
            singles = self._envs if self._is_single else first.unwrapped.envs
            return np.array([np.ravel(env.get_wrapper_attr("action_masks")()) for env in singles], bool)
        return layer.action_masks()

    def reset(self, seed: int) -> Any:
        """The first observations. `seed` is for wrappers that draw at random."""
        first = self._envs[0]
        if self._is_single:
            seen = [env.reset(seed=seed + row)[0] for row, env in enumerate(self._envs)]
            return stacked(self.observation_space, seen)
        if is_sb3_batch(first):
            first.seed(seed)
            return first.reset()
        return first.reset(seed=seed)[0]

    def step(self, actions: Any) -> tuple[Any, Flags]:
        """The next observations, and where each is an episode's first."""
        first = self._envs[0]
        if self._is_single:
            seen, starts = [], np.zeros(self.count, bool)
            each = (
                iterate(batch_space(self.action_space, 1), actions) if isinstance(actions, dict) else actions
            )
            for row, (env, action) in enumerate(zip(self._envs, each, strict=True)):
                observation, _, terminated, truncated, _ = env.step(action)
                starts[row] = terminated or truncated
                seen.append(env.reset()[0] if starts[row] else observation)
            return stacked(self.observation_space, seen), starts
        if is_sb3_batch(first):
            observations, _, done, _ = first.step(actions)
            return observations, done
        observations, _, terminated, truncated, _ = first.step(actions)
        ended, mode = terminated | truncated, first.metadata.get("autoreset_mode", AutoresetMode.NEXT_STEP)
        if mode is AutoresetMode.NEXT_STEP:
            starts, self._pending = self._pending, ended
            return observations, starts
        if mode is AutoresetMode.DISABLED and ended.any():
            observations = first.reset(options={"reset_mask": ended})[0]
        return observations, ended
