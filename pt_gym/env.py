"""The single Gymnasium environments."""

import os
from collections.abc import Mapping
from dataclasses import replace
from enum import Enum
from typing import Any, ClassVar

import gymnasium as gym
import numpy as np
from gymnasium.envs.registration import EnvSpec

from .batch import Batch, requested_state, step_limit
from .checks import brief, one_of
from .compiling import Flags, Observations
from .errors import InputError
from .loading import DEFAULT_PROBLEM, ProblemLike, load_problem
from .model import Model, model_for
from .outcomes import ENDED, REWARD
from .problems import Problem
from .registry import entry_for
from .rendering import RENDER_MODES, render
from .streams import draw_key

_INT64 = np.dtype(np.int64)


class ResetNeeded(InputError, gym.error.ResetNeeded, RuntimeError):
    """A step was asked of an episode that has not begun, or has ended."""

    def __init__(self, message: str, field: str = "reset") -> None:
        super().__init__(message, field)


class InvalidSeedError(InputError, gym.error.Error):
    """Bad input that is also the error which Gymnasium's environments raise for it."""


def checked_seed(seed: object) -> int:
    if not isinstance(seed, int | np.integer) or seed < 0:
        raise InvalidSeedError(f"seed is {brief(seed)}; give a whole number of at least 0", "seed")
    return int(seed)


def environment_model(problem: ProblemLike, name: str) -> Model:
    """The problem's model, if it is the one that the environment of model `name` runs."""
    model = model_for(problem)
    if model.entry.name != name:
        raise InputError(
            f"problem {model.problem.name!r} belongs to the {model.entry.name} model, which "
            f"{entry_for(name).env_id} does not run; make {model.entry.env_id} instead",
            "problem",
        )
    return model


def checked_render_mode(mode: str | None) -> str | None:
    return None if mode is None else one_of("render_mode", mode, RENDER_MODES)


class PlainSpec:
    """Keeps an environment's spec to what JSON can hold, so that libraries can store and rebuild it."""

    _spec: EnvSpec | None = None

    @property
    def spec(self) -> EnvSpec | None:
        return self._spec

    @spec.setter
    def spec(self, spec: EnvSpec | None) -> None:
        self._spec = spec and replace(spec, kwargs={key: _plain(value) for key, value in spec.kwargs.items()})


def _plain(value: Any) -> Any:
    if isinstance(value, Problem | Mapping):
        return load_problem(value).model_dump(mode="json")
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    return (
        value.value if isinstance(value, Enum) else value.item() if isinstance(value, np.generic) else value
    )


class ProtonEnv(PlainSpec, gym.Env[Observations, Any]):
    """One episode at a time of any model."""

    metadata: ClassVar[dict[str, Any]] = {"render_modes": RENDER_MODES, "render_fps": 4}  # type: ignore[misc]

    def __init__(
        self, problem: ProblemLike, actions: str | None = None, render_mode: str | None = None, *, model: str
    ) -> None:
        self._model = rules = environment_model(problem, model)
        self.problem: Problem = rules.problem
        self.render_mode = checked_render_mode(render_mode)
        self._encoding = rules.encoding(actions)
        self.actions = self._encoding.name
        self.action_space = self._encoding.space()
        space = rules.observation_space
        self.observation_space = gym.spaces.Box(space.low, space.high)
        self._batch = Batch(rules, 1)
        self._state = self._batch.states[0]  # a view
        self._step_limit = step_limit(rules, None)
        self._steps_left = 0
        self._keyed_from: np.random.Generator | None = None
        self._numbers = [(name, at) for name, at in rules.metrics.items() if isinstance(at, int)]
        self._vectors = [(name, at) for name, at in rules.metrics.items() if isinstance(at, slice)]

    def __getstate__(self) -> dict[str, Any]:
        # A copy of `_state` would stop being a view.
        return {key: value for key, value in vars(self).items() if key != "_state"}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._state = self._batch.states[0]

    @property
    def np_random(self) -> np.random.Generator:
        """Setting it draws a new future, from the next step on."""
        return super().np_random

    @np_random.setter
    def np_random(self, generator: np.random.Generator) -> None:
        self._np_random, self._np_random_seed, self._keyed_from = generator, -1, None

    def _draw_future(self) -> None:
        self._keyed_from = self.np_random
        self._batch.keys[0] = draw_key(self._keyed_from)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observations, dict[str, Any]]:
        batch, model = self._batch, self._model
        state = requested_state(model, options) if options else None
        if seed is not None:
            super().reset(seed=checked_seed(seed))
        if self._np_random is None or self._np_random is not self._keyed_from:
            self._draw_future()
        batch.start(batch.all)
        if state is not None:
            self._state[:] = state
        self._steps_left = self._step_limit
        return model.observe(self._state), {"action_mask": self._encoding.sample_mask(batch.states)}

    def step(self, action: Any) -> tuple[Observations, float, bool, bool, dict[str, Any]]:
        if not self._steps_left:
            raise ResetNeeded("step was called before reset, or after the episode ended; call reset first")
        batch, encoding = self._batch, self._encoding
        if self._np_random is not self._keyed_from:
            self._draw_future()
        # `read` costs a tenth of a step, so the usual kind of action goes around it.
        if not (
            type(action) is np.ndarray and action.dtype is _INT64 and action.shape == encoding.shape != ()
        ):
            action = encoding.read(action, encoding.shape)
        batch.act(batch.all, encoding, action)
        outcome = batch.outcomes.tolist()[0]
        terminated = outcome[ENDED] > 0
        self._steps_left = 0 if terminated else self._steps_left - 1
        info = {"action_mask": encoding.sample_mask(batch.states)}
        for name, column in self._numbers:
            info[name] = outcome[column]
        for name, columns in self._vectors:
            info[name] = batch.outcomes[0, columns].copy()
        truncated = not (terminated or self._steps_left)
        return self._model.observe(self._state), outcome[REWARD], terminated, truncated, info

    def action_masks(self) -> Flags:
        """The flat mask that sb3-contrib asks for."""
        return self._encoding.masks(self._batch.states)[0]

    def render(self) -> Any:
        return render(self._model.picture(self._state), self.render_mode)


class AdmissionEnv(ProtonEnv):
    """`ProtonAdmission-v0`: admit patients to a centre's free slots, until it is full.

    - Observation: the census, a float32 count per category.
    - Action: today's admissions, encoded as `actions` says: "slots", "counts" or "flat". Every action is
      legal, and one that reaches capacity is a fill.
    - Reward: the fractions of the courses admitted, less the penalty for missing the target mix. A fill
      earns the problem's `fill_reward`.
    - Start: a uniform occupancy, then a uniform census of it; or `options={"census": ...}`.
    - End: terminated when the centre is full; truncated once the discount has fallen below 1e-9.
    - Info: `action_mask`, and after a step `fractions` and `penalty`, whose difference is the reward.
    """

    def __init__(
        self, problem: ProblemLike = DEFAULT_PROBLEM, actions: str = "slots", render_mode: str | None = None
    ) -> None:
        super().__init__(problem, actions, render_mode, model="admission")


class ClinicEnv(ProtonEnv):
    """`ProtonClinic-v0`: start waiting patients on courses that hold resources for weeks.

    - Observation: patients in treatment by days left, then those waiting by days waited, scaled.
    - Action: the most patients to start in each category. Each top value means all who wait.
    - Reward: the working day's fractions, less the mix penalty and the costs of waits and lost referrals.
    - Start: a centre warmed up under first come, first served; or `options={"state": ClinicState(...)}`.
    - End: never terminated. `gym.make` truncates after 250 days.
    - Info: `action_mask`, and after a step the reward's parts, the resources used and each category's flows.
    """

    def __init__(
        self, problem: ProblemLike = "three-rooms", actions: str = "counts", render_mode: str | None = None
    ) -> None:
        super().__init__(problem, actions, render_mode, model="clinic")
