"""The Gymnasium environments that play one episode at a time."""

from __future__ import annotations

from typing import Any, ClassVar

import gymnasium as gym
import numpy as np

from pt_gym.core.batch import Batch, requested_state, step_limit
from pt_gym.core.interface import checked_keywords
from pt_gym.core.outcomes import ENDED, REWARD
from pt_gym.core.random_streams import draw_key
from pt_gym.core.rendering import render
from pt_gym.jit.compiling import Flags, Ints, Observations
from pt_gym.problem_files.loading import DEFAULT_PROBLEM, ProblemLike
from pt_gym.problem_files.problem import Problem

from .base import (
    METADATA,
    NamedObservations,
    PlainSpec,
    ResetNeeded,
    checked_choice,
    checked_render_mode,
    checked_seed,
    environment_model,
)
from .vector import ProtonVectorEnv

_INT64 = np.dtype(np.int64)


class ProtonEnv(NamedObservations, PlainSpec, gym.Env[Observations, Any]):
    """A Gymnasium environment that plays one episode at a time, of any registered model.

    Args:
        problem: Whatever `load_problem` reads.
        actions: The name of an action encoding, or "one-patient". None is the model's default.
        render_mode: "ansi", "rgb_array" or None.
        model: The name of the model that the problem must belong to.
        **keywords: `scale_reward`, `observation`, `info` and `like`, as the built-in environments take them.

    Raises:
        InputError: The problem cannot be read or is another model's, or a keyword is wrong.
    """

    metadata: ClassVar[dict[str, Any]] = METADATA  # type: ignore[misc]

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
        interface = self._options.interface
        self._interface = interface
        self._model = interface.model
        self._encoding = interface.encoding
        self._is_usual = self._options.are_usual
        self.problem: Problem = self._model.problem
        self.actions = interface.actions_name
        self.reward_scale = self._options.reward_scale
        self.render_mode = checked_render_mode(render_mode)
        self.action_space = interface.action_space
        self.observation_space: Any = interface.observation_space
        self._batch = Batch(self._model, 1)
        self._state = self._batch.states[0]  # a view
        self._step_limit = step_limit(self._model, None)
        self._steps_left = 0
        self._keyed_from: np.random.Generator | None = None  # the generator that gave the episode's key
        metrics = self._model.metrics.items()
        numbers = [(name, column) for name, column in metrics if isinstance(column, int)]
        self._integers = [(name, column) for name, column in numbers if name in self._model.integer_metrics]
        self._floats = [(name, column) for name, column in numbers if name not in self._model.integer_metrics]
        self._vectors = [(name, columns) for name, columns in metrics if isinstance(columns, slice)]

    def __getstate__(self) -> dict[str, Any]:
        # A copy of `_state` would stop being a view.
        return {key: value for key, value in vars(self).items() if key != "_state"}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._state = self._batch.states[0]

    @property
    def np_random(self) -> np.random.Generator:
        """The environment's random generator. Setting it draws a new future, from the next step on."""
        return super().np_random

    @np_random.setter
    def np_random(self, generator: np.random.Generator) -> None:
        """Replace the random generator, and draw new futures from it."""
        self._np_random = generator
        self._np_random_seed = -1  # Gymnasium's mark for an unknown seed
        self._keyed_from = None

    def _draw_episode_key(self) -> None:
        """Draw a new key from `np_random`, which fixes all the random numbers from here on."""
        self._keyed_from = self.np_random
        self._batch.keys[0] = draw_key(self._keyed_from)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observations, dict[str, Any]]:
        """Begin a new episode.

        Args:
            seed: Fixes this episode and those after it, whatever actions are taken.
            options: `{"state": state}` starts from a state, in the form that the property `state` gives.
                The admission model also takes it as `"census"`.

        Returns:
            The first observation, and an info with the `action_mask`.

        Raises:
            InputError: The seed, an option or the state is wrong.
        """
        batch = self._batch
        model = self._model
        state = requested_state(model, options) if options else None
        if seed is not None:
            super().reset(seed=checked_seed(seed))
        if self._np_random is None or self._np_random is not self._keyed_from:
            self._draw_episode_key()
        batch.start(batch.all)
        if state is not None:
            self._state[:] = state
        self._steps_left = self._step_limit
        if not self._is_usual:
            batch.forget_choices(batch.all)
            return self._observe(), self._info(None)
        return model.observe(self._state), {"action_mask": self._encoding._sample_mask(batch.states)}

    def step(self, action: Any) -> tuple[Observations, float, bool, bool, dict[str, Any]]:
        """Take an action: for one day, for one referral in the booking model, or for one patient.

        Args:
            action: A member of `action_space`.

        Returns:
            The observation, the reward, whether the episode has terminated, whether it was truncated, and an
            info with the next `action_mask` and the step's metrics.

        Raises:
            InputError: The action is outside the space, or no episode is under way.
        """
        if not self._steps_left:
            raise ResetNeeded("step was called before reset, or after the episode ended; call reset first")
        batch = self._batch
        encoding = self._encoding
        if self._np_random is not self._keyed_from:
            self._draw_episode_key()
        if not self._is_usual:
            return self._step_with_options(action)
        # `read` costs a tenth of a step, so the usual kind of action goes around it.
        is_int64_array = type(action) is np.ndarray and action.dtype is _INT64
        if not (is_int64_array and encoding.shape and action.shape == encoding.shape):
            action = encoding.read(action, encoding.shape)
        batch.act(batch.all, encoding, action)
        outcome = batch.outcomes.tolist()[0]
        terminated = outcome[ENDED] > 0
        self._steps_left = 0 if terminated else self._steps_left - 1
        info = self._add_metrics({"action_mask": encoding._sample_mask(batch.states)}, outcome)
        truncated = not (terminated or self._steps_left)
        return self._model.observe(self._state), outcome[REWARD], terminated, truncated, info

    def _add_metrics(self, info: dict[str, Any], outcome: list[float]) -> dict[str, Any]:
        """Add the model's metrics from a step's outcome to `info`, and return `info`."""
        for name, column in self._integers:
            info[name] = int(outcome[column])
        for name, column in self._floats:
            info[name] = outcome[column]
        for name, columns in self._vectors:
            info[name] = np.array(outcome[columns])
        return info

    def _step_with_options(self, action: Any) -> tuple[Observations, float, bool, bool, dict[str, Any]]:
        """The slower path of `step`, for features, scaled rewards, a plain info or one-patient actions."""
        batch = self._batch
        interface = self._interface
        if interface.stepwise:
            choice = checked_choice(interface, action)
            stepped_rows, rewards = batch.choose(batch.all, np.array([choice]))
        else:
            batch.act(batch.all, self._encoding, self._encoding.read(action, self._encoding.shape))
            stepped_rows = batch.all
            rewards = batch.outcomes[:, REWARD]
        outcome = batch.outcomes.tolist()[0] if len(stepped_rows) else None
        terminated = outcome is not None and outcome[ENDED] > 0
        self._steps_left = 0 if terminated else self._steps_left - len(stepped_rows)
        truncated = not (terminated or self._steps_left)
        info = self._info(outcome)
        if interface.stepwise:
            info["discount"] = self._model.criterion.discount if outcome else 1.0
        reward = float(rewards[0]) / self.reward_scale
        return self._observe(), reward, terminated, truncated, info

    def _observe(self) -> Observations:
        """The observation of the current state."""
        return self._interface.observe_batch(self._batch)[0]

    def _info(self, outcome: list[float] | None) -> dict[str, Any]:
        """The info dict: the action mask, and the metrics in `outcome` if the model has just stepped."""
        info: dict[str, Any]
        if self._options.plain_info:
            info = {"action_mask": self.action_masks()}
            if self._interface.stepwise:
                info["discount"] = 1.0
            return self._add_metrics(info, outcome or [0.0] * self._model.outcome_size)
        if self._interface.stepwise:
            info = {"action_mask": self.action_masks().astype(np.int8)}
        else:
            info = {"action_mask": self._encoding._sample_mask(self._batch.states)}
        return self._add_metrics(info, outcome) if outcome else info

    def action_masks(self) -> Flags:
        """The current state's flat action mask, as sb3-contrib asks for it."""
        return self._interface.batch_masks(self._batch)[0]

    @property
    def _chosen(self) -> Ints:
        """The patients chosen so far today with one-patient actions, as a batch of one row."""
        return self._batch.chosen

    @property
    def state(self) -> Any:
        """A copy of the current state, as `reset(options={"state": state})` takes it."""
        return self._model.show_state(self._state)

    def fork(self, n: int, seed: int | None = None) -> ProtonVectorEnv:
        """Copy the current state `n` times, each with a future of its own and none with the real one.

        Args:
            n: How many copies.
            seed: Fixes the futures. Row i has the same one for any `n`, and whatever actions it is given.

        Returns:
            A vector environment with this one's keywords and no time limit, ready to step.

        Raises:
            InputError: An argument is wrong, or no episode is under way.
        """
        if not self._steps_left:
            raise ResetNeeded("fork was called before reset, or after the episode ended; call reset first")
        return ProtonVectorEnv.futures_of(self._options, self._batch, n, seed)

    def render(self) -> Any:
        """Draw the current state: as text for "ansi", as an RGB array for "rgb_array", or else None."""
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

    Args:
        problem: An admission problem, or whatever `load_problem` reads as one.
        actions: "slots", "counts" or "flat"; or "one-patient", to take a day as a sequence of choices.
        render_mode: "ansi", "rgb_array" or None.
        scale_reward: Whether to divide rewards by the attribute `reward_scale`, which suits learners.
        observation: "plain", or "features" for what the built-in agents see.
        info: "full", or "plain" for the same keys and a flat mask at every step.
        like: A problem of the same shape, whose spaces and scales to use.

    Raises:
        InputError: The problem cannot be read or is another model's, or a keyword is wrong.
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

    Args:
        problem: A clinic problem, or whatever `load_problem` reads as one.
        actions: The name of an action encoding; or "one-patient", to take a day as a sequence of choices.
        render_mode: "ansi", "rgb_array" or None.
        scale_reward: Whether to divide rewards by the attribute `reward_scale`, which suits learners.
        observation: "plain", or "features" for what the built-in agents see.
        info: "full", or "plain" for the same keys and a flat mask at every step.
        like: A problem of the same shape, whose spaces and scales to use.

    Raises:
        InputError: The problem cannot be read or is another model's, or a keyword is wrong.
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
