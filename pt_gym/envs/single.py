"""The single Gymnasium environments."""

from __future__ import annotations

import os
from collections.abc import Mapping
from dataclasses import replace
from enum import Enum
from typing import TYPE_CHECKING, Any, ClassVar

import gymnasium as gym
import numpy as np
from gymnasium.envs.registration import EnvSpec

from pt_gym.common.argument_checks import brief, one_of, whole_number
from pt_gym.common.errors import InputError
from pt_gym.core.batch import Batch, requested_state, step_limit
from pt_gym.core.interface import Interface, checked_keywords
from pt_gym.core.model import Model, model_for
from pt_gym.core.outcomes import ENDED, REWARD
from pt_gym.core.random_streams import draw_key
from pt_gym.core.rendering import RENDER_MODES, render
from pt_gym.jit.compiling import Flags, Ints, Observations
from pt_gym.problem_files.loading import DEFAULT_PROBLEM, ProblemLike, load_problem
from pt_gym.problem_files.model_entries import entry_for
from pt_gym.problem_files.problem import Problem

if TYPE_CHECKING:
    from .vector import ProtonVectorEnv

_INT64 = np.dtype(np.int64)


class ResetNeeded(InputError, gym.error.ResetNeeded, RuntimeError):
    """A step was asked of an episode that has not begun, or has ended."""

    def __init__(self, message: str = "", field: str = "reset") -> None:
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


def checked_choice(interface: Interface, action: Any) -> int:
    return whole_number("action", np.asarray(action)[()], 0, interface.chooser.choices - 1)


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


def is_mix(problem: object) -> bool:
    """Whether this is a list of problems, and not the records of one problem's categories."""
    return isinstance(problem, list | tuple) and any(
        not isinstance(each, Mapping)
        or ("category" in each and not isinstance(each["category"], str))
        or "model" in each
        for each in problem
    )


def _plain(value: Any) -> Any:
    if isinstance(value, Problem | Mapping):
        return load_problem(value).model_dump(mode="json")
    if is_mix(value):
        return [_plain(each) for each in value]
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    return (
        value.value if isinstance(value, Enum) else value.item() if isinstance(value, np.generic) else value
    )


class ProtonEnv(PlainSpec, gym.Env[Observations, Any]):
    """One episode at a time of any model."""

    metadata: ClassVar[dict[str, Any]] = {"render_modes": RENDER_MODES, "render_fps": 4}  # type: ignore[misc]

    def __init__(
        self,
        problem: ProblemLike,
        actions: str | None = None,
        render_mode: str | None = None,
        *,
        model: str,
        **keywords: Any,
    ) -> None:
        self._options = checked_keywords(environment_model(problem, model), actions, **keywords)
        self._interface = interface = self._options.interface
        self._model = rules = interface.model
        self._encoding, self._is_usual = interface.encoding, self._options.are_usual
        self.problem: Problem = rules.problem
        self.actions, self.reward_scale = interface.actions_name, self._options.reward_scale
        self.render_mode = checked_render_mode(render_mode)
        self.action_space = interface.action_space
        self.observation_space: Any = interface.observation_space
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
        if not self._is_usual:
            batch.forget_choices(batch.all)
            return self._observe(), self._info(None)
        return model.observe(self._state), {"action_mask": self._encoding._sample_mask(batch.states)}

    def step(self, action: Any) -> tuple[Observations, float, bool, bool, dict[str, Any]]:
        if not self._steps_left:
            raise ResetNeeded("step was called before reset, or after the episode ended; call reset first")
        batch, encoding = self._batch, self._encoding
        if self._np_random is not self._keyed_from:
            self._draw_future()
        if not self._is_usual:
            return self._step_with_options(action)
        # `read` costs a tenth of a step, so the usual kind of action goes around it.
        if not (
            type(action) is np.ndarray and action.dtype is _INT64 and action.shape == encoding.shape != ()
        ):
            action = encoding.read(action, encoding.shape)
        batch.act(batch.all, encoding, action)
        outcome = batch.outcomes.tolist()[0]
        terminated = outcome[ENDED] > 0
        self._steps_left = 0 if terminated else self._steps_left - 1
        info = self._add_metrics({"action_mask": encoding._sample_mask(batch.states)}, outcome)
        truncated = not (terminated or self._steps_left)
        return self._model.observe(self._state), outcome[REWARD], terminated, truncated, info

    def _add_metrics(self, info: dict[str, Any], outcome: list[float]) -> dict[str, Any]:
        for name, column in self._numbers:
            info[name] = outcome[column]
        for name, columns in self._vectors:
            info[name] = np.array(outcome[columns])
        return info

    def _step_with_options(self, action: Any) -> tuple[Observations, float, bool, bool, dict[str, Any]]:
        batch, interface = self._batch, self._interface
        if interface.stepwise:
            ended, rewards = batch.choose(batch.all, np.array([checked_choice(interface, action)]))
        else:
            batch.act(batch.all, self._encoding, self._encoding.read(action, self._encoding.shape))
            ended, rewards = batch.all, batch.outcomes[:, REWARD]
        outcome = batch.outcomes.tolist()[0] if len(ended) else None
        terminated = bool(outcome and outcome[ENDED] > 0)
        self._steps_left = 0 if terminated else self._steps_left - len(ended)
        info = self._info(outcome)
        if interface.stepwise:
            info["discount"] = self._model.criterion.discount if outcome else 1.0
        reward = float(rewards[0]) / self.reward_scale
        return self._observe(), reward, terminated, not (terminated or self._steps_left), info

    def _observe(self) -> Observations:
        return self._interface.observe_batch(self._batch)[0]

    def _info(self, outcome: list[float] | None) -> dict[str, Any]:
        """With the `outcome` of a day that has just ended, if one has."""
        if self._options.plain_info:
            info: dict[str, Any] = {"action_mask": self.action_masks()}
            if self._interface.stepwise:
                info["discount"] = 1.0
            return self._add_metrics(info, outcome or [0.0] * self._model.outcome_size)
        mask = (
            self.action_masks().astype(np.int8)
            if self._interface.stepwise
            else self._encoding._sample_mask(self._batch.states)
        )
        return self._add_metrics({"action_mask": mask}, outcome) if outcome else {"action_mask": mask}

    def action_masks(self) -> Flags:
        """The flat mask that sb3-contrib asks for."""
        return self._interface.batch_masks(self._batch)[0]

    @property
    def _chosen(self) -> Ints:
        return self._batch.chosen

    @property
    def state(self) -> Any:
        """A copy of this morning's state, as `reset(options={"state": state})` takes it."""
        return self._model.show_state(self._state)

    def fork(self, n: int, seed: int | None = None) -> ProtonVectorEnv:
        """Copy the present `n` times, each with a future of its own and none with the real one.

        Args:
            n: How many copies.
            seed: Fixes the futures. Row i has the same one for any `n`, and whatever actions it is given.

        Returns:
            A vector environment with this one's keywords and no time limit, ready to step.

        Raises:
            InputError: An argument is wrong, or no episode is under way.
        """
        from .vector import ProtonVectorEnv

        if not self._steps_left:
            raise ResetNeeded("fork was called before reset, or after the episode ended; call reset first")
        return ProtonVectorEnv.futures_of(self._options, self._batch, whole_number("n", n, 1), seed)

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
    - Keywords: `scale_reward`, `observation`, `actions="one-patient"`, `info` and `like`; see the docs.
    """

    def __init__(
        self,
        problem: ProblemLike = DEFAULT_PROBLEM,
        actions: str = "slots",
        render_mode: str | None = None,
        *,
        scale_reward: bool = False,
        observation: str = "plain",
        info: str = "full",
        like: ProblemLike | None = None,
    ) -> None:
        super().__init__(
            problem,
            actions,
            render_mode,
            scale_reward=scale_reward,
            observation=observation,
            info=info,
            like=like,
            model="admission",
        )


class ClinicEnv(ProtonEnv):
    """`ProtonClinic-v0`: start waiting patients on courses that hold resources for weeks.

    - Observation: patients in treatment by days left, then those waiting by days waited, scaled.
    - Action: the most patients to start in each category. Each top value means all who wait.
    - Reward: the working day's fractions, less the mix penalty and the costs of waits and lost referrals.
    - Start: a centre warmed up under first come, first served; or `options={"state": ClinicState(...)}`.
    - End: never terminated. `gym.make` truncates after 250 days.
    - Info: `action_mask`, and after a step the reward's parts, the resources used and each category's flows.
    - Keywords: `scale_reward`, `observation`, `actions`, `info` and `like`; see the docs.
    """

    def __init__(
        self,
        problem: ProblemLike = "three-rooms",
        actions: str = "counts",
        render_mode: str | None = None,
        *,
        scale_reward: bool = False,
        observation: str = "plain",
        info: str = "full",
        like: ProblemLike | None = None,
    ) -> None:
        super().__init__(
            problem,
            actions,
            render_mode,
            scale_reward=scale_reward,
            observation=observation,
            info=info,
            like=like,
            model="clinic",
        )
