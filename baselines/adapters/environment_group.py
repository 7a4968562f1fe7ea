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
from pt_gym.core.criteria import NO_LIMIT
from pt_gym.core.interface import Interface
from pt_gym.envs.single import ProtonEnv
from pt_gym.envs.wrappers import OnePatientPerStep
from pt_gym.jit.compiling import Flags, Ints

from .environments import foreign_environment_error, is_sb3_vec_env, make_environment, read_environment
from .wrappers import ACTION_WRAPPERS, defines, stack_rows

_MOST_COPIES = 64


def _layers(env: Any) -> Iterator[Any]:
    """Yield an environment and each one that it wraps, outermost first, down to pt-gym's own."""
    yield env
    attributes = vars(env)
    inner_envs = attributes.get("envs") or [attributes.get("venv"), attributes.get("env")]
    for inner in filter(None, inner_envs):
        yield from _layers(inner)


def _make_copies(make: Callable[[], Any], first: gym.Env, count: int) -> list[Any]:
    """A list of `count` environments: `first`, then new ones from `make`. Fewer if `make` reuses `first`."""
    envs = [first]
    while len(envs) < count:
        another = make()
        if another.unwrapped is first.unwrapped:
            break
        envs.append(another)
    return envs


class EnvironmentGroup:
    """Several single environments or one vector environment from a user's function, stepped as one batch.

    Attributes:
        count: The rows of the batch.
        base_envs: Our own environments, under all the wrappers.
        wrappers: The wrappers around the first environment, outermost first.
    """

    def __init__(self, make: Callable[[], Any], episodes: int) -> None:
        first = make_environment(make)
        self._is_single = isinstance(first, gym.Env)
        self._envs = _make_copies(make, first, min(episodes, _MOST_COPIES)) if self._is_single else [first]
        self._layers = [layer for env in self._envs for layer in _layers(env)]
        self.base_envs = [layer for layer in self._layers if "_batch" in vars(layer)]
        if not self.base_envs:
            if self._is_single:
                raise foreign_environment_error(first.unwrapped)
            raise InputError(
                f"the {type(self._layers[-1]).__name__} does not hold pt-gym's environments in this "
                "process; have the function return a single one, a DummyVecEnv or a SyncVectorEnv",
                "on",
            )
        self._stepwise_wrappers = [layer for layer in self._layers if isinstance(layer, OnePatientPerStep)]
        self.interface = self._common_interface()
        self.count = len(self._envs) if self._is_single else first.num_envs
        if isinstance(first, gym.vector.VectorEnv):
            self.observation_space = first.single_observation_space
            self.action_space = first.single_action_space
        else:
            self.observation_space = first.observation_space
            self.action_space = first.action_space
        self.wrappers = [layer for layer in _layers(first) if layer not in self.base_envs]
        self._ended_last_step = np.zeros(self.count, bool)

    def _common_interface(self) -> Interface:
        """The interface that all the environments have. Raises `InputError` if they differ."""
        interfaces = {read_environment(env).interface for env in self.base_envs}
        if len(interfaces) > 1 or len(self._stepwise_wrappers) not in (0, len(self.base_envs)):
            raise InputError("the function's environments differ; make the same one each time", "on")
        interface = interfaces.pop()
        return replace(interface, stepwise=True) if self._stepwise_wrappers else interface

    @contextmanager
    def without_time_limits(self) -> Iterator[None]:
        """Lift every `TimeLimit` during the block, since a simulation sets its episodes' length.

        The limits stay if the policy is shown the time.
        """
        with ExitStack() as stack:
            if not any(isinstance(layer, gym.wrappers.TimeAwareObservation) for layer in self._layers):
                for layer in self._layers:
                    if isinstance(layer, gym.wrappers.TimeLimit):
                        stack.callback(setattr, layer, "_max_episode_steps", layer._max_episode_steps)
                        layer._max_episode_steps = NO_LIMIT
            yield

    def states(self) -> tuple[Ints, Ints]:
        """Each environment's model state, under all wrappers, and the day's stepwise choices so far."""
        states = np.vstack([base._batch.states for base in self.base_envs])
        if self._stepwise_wrappers:
            chosen = [wrapper._chosen for wrapper in self._stepwise_wrappers]
        else:
            chosen = [base._batch.chosen for base in self.base_envs]
        return states, np.vstack(chosen)

    def masks(self) -> Flags:
        """Each row's action mask, from the outermost layer that defines `action_masks`."""
        first = self._envs[0]
        for layer in _layers(first):
            if defines(layer, "action_masks"):
                break
            if isinstance(layer, ACTION_WRAPPERS) and layer.action_space != layer.env.action_space:
                raise InputError(
                    f"the wrapper {type(layer).__name__} changes the actions but defines no action_masks for "
                    "them; add that method",
                    "on",
                )
        if is_sb3_vec_env(first):
            return np.array(first.env_method("action_masks"), bool).reshape(self.count, -1)
        if self._is_single or isinstance(self.base_envs[0], ProtonEnv):
            singles = self._envs if self._is_single else first.unwrapped.envs
            return np.array([np.ravel(env.get_wrapper_attr("action_masks")()) for env in singles], bool)
        return layer.action_masks()

    def reset(self, seed: int) -> Any:
        """Reset every row, and return the first observations. `seed` is for wrappers that draw."""
        first = self._envs[0]
        if self._is_single:
            observations = [env.reset(seed=seed + row)[0] for row, env in enumerate(self._envs)]
            return stack_rows(self.observation_space, observations)
        if is_sb3_vec_env(first):
            first.seed(seed)
            return first.reset()
        return first.reset(seed=seed)[0]

    def step(self, actions: Any) -> tuple[Any, Flags]:
        """Step every row. Returns the next observations, and whether each is an episode's first."""
        if self._is_single:
            return self._step_singles(actions)
        env = self._envs[0]
        if is_sb3_vec_env(env):
            observations, _, done, _ = env.step(actions)
            return observations, done
        observations, _, terminated, truncated, _ = env.step(actions)
        ended = terminated | truncated
        mode = env.metadata.get("autoreset_mode", AutoresetMode.NEXT_STEP)
        if mode is AutoresetMode.NEXT_STEP:
            starts = self._ended_last_step
            self._ended_last_step = ended
            return observations, starts
        if mode is AutoresetMode.DISABLED and ended.any():
            observations = env.reset(options={"reset_mask": ended})[0]
        return observations, ended

    def _step_singles(self, actions: Any) -> tuple[Any, Flags]:
        """Step each single environment, and reset those whose episodes end. Returns what `step` does."""
        if isinstance(actions, dict):
            actions = iterate(batch_space(self.action_space, 1), actions)
        observations = []
        starts = np.zeros(self.count, bool)
        for row, (env, action) in enumerate(zip(self._envs, actions, strict=True)):
            observation, _, terminated, truncated, _ = env.step(action)
            if terminated or truncated:
                starts[row] = True
                observation, _ = env.reset()
            observations.append(observation)
        return stack_rows(self.observation_space, observations), starts
