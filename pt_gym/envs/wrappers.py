"""The wrapper that turns a day into a sequence of one-patient choices."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import gymnasium as gym
import numpy as np

from pt_gym.common.errors import InputError
from pt_gym.core.abilities import OneAtATime, able_to
from pt_gym.core.outcomes import REWARD
from pt_gym.jit.array_checks import unchecked
from pt_gym.jit.compiling import Flags, Observations

from .base import NamedObservations, ResetNeeded, checked_choice
from .single import ProtonEnv

_TRANSFORMING_WRAPPERS = (
    gym.ObservationWrapper,
    gym.ActionWrapper,
    gym.RewardWrapper,
    gym.wrappers.NormalizeReward,
)


class OnePatientPerStep(NamedObservations, gym.Wrapper, gym.utils.RecordConstructorArgs):
    """Turn each day into `Discrete` choices, which can be masked exactly and which DQN can take.

    - Action: k < K adds a patient of category k, and K is done. The admission model has K + 1, fill.
      Adding the patient who reaches capacity is a fill; in a clinic, adding one who cannot start is done.
    - Observation: the morning's observation, then the patients added so far today. The wrapper's own
      `observation_names` and `observation_scales` cover both.
    - Reward: the change that the choice makes to the day's reward. A day's steps sum to that reward.
    - Info: `action_mask`; `discount`, which is 1 within a day and the problem's at its end; and at the
      day's end the environment's own info. A learner that applies one gamma to every step discounts
      within the day too, and so leans towards fewer patients.

    Args:
        env: A single admission or clinic environment, without wrappers that change its observations, actions
            or rewards. The booking model needs no such wrapper, since its step is one referral.

    Raises:
        InputError: It is another environment, a vector one, or has such a wrapper.

    Example:
        >>> pt_gym.OnePatientPerStep(gym.make("ProtonAdmission-v0")).action_space.n
        np.int64(12)
    """

    def __init__(self, env: gym.Env) -> None:
        gym.utils.RecordConstructorArgs.__init__(self)
        base = getattr(env, "unwrapped", None)
        if not isinstance(base, ProtonEnv):
            raise InputError(
                f"OnePatientPerStep got {env}; give it a single pt-gym environment. For a batch, use "
                'make_vec(..., vectorization_mode="sync", wrappers=[OnePatientPerStep])',
                "env",
            )
        if base._interface.stepwise:
            raise InputError(
                'the environment has actions="one-patient" already; leave the wrapper out', "env"
            )
        inner = env
        while isinstance(inner, gym.Wrapper):
            if isinstance(inner, (*_TRANSFORMING_WRAPPERS, OnePatientPerStep)):
                raise InputError(f"{type(inner).__name__} is inside OnePatientPerStep; put it outside", "env")
            inner = inner.env
        super().__init__(env)
        self._base = base
        self._model = able_to(base._model, OneAtATime, "env")
        if (self._model.most_shown < self._model.most_chosen).any():
            raise InputError(
                'like= leaves some starts without an action of their own; use actions="one-patient"', "env"
            )
        self._interface = replace(base._interface, stepwise=True)
        self.action_space = self._interface.action_space
        self.observation_space = self._interface.observation_space
        self._chosen = self._model.no_decisions(1)
        self._paid = 0.0

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observations, dict[str, Any]]:
        """Reset the wrapped environment, and return the observation and info of a day with nobody added."""
        _, info = self.env.reset(seed=seed, options=options)
        self._forget_choices()
        return self._observe(), self._with_mask(info)

    def step(self, action: Any) -> tuple[Observations, float, bool, bool, dict[str, Any]]:
        """Make one choice. If it completes the day, the wrapped environment steps."""
        states = self._base._batch.states
        if not self._base._steps_left:
            raise ResetNeeded("step was called before reset, or after the episode ended; call reset first")
        choice = checked_choice(self._interface, action)
        already_paid = self._paid
        is_complete = unchecked(self._model.choose)(states, self._chosen, np.array([choice]))[0]
        if is_complete:
            day_action = unchecked(self._base._encoding.encode)(states, self._chosen)[0]
            observation, earned, terminated, truncated, info = self.env.step(day_action)
            self._check_not_transformed(observation, earned)
            self._forget_choices()
            info = {**info, "discount": self._model.criterion.discount}
        else:
            reward_so_far = unchecked(self._model.preview)(states, self._chosen)[0]
            self._paid = float(reward_so_far) / self._base.reward_scale
            earned = self._paid
            terminated = False
            truncated = False
            info = {"discount": 1.0}
        return self._observe(), float(earned) - already_paid, terminated, truncated, self._with_mask(info)

    def _forget_choices(self) -> None:
        """Clear the patients chosen so far today, and the reward paid for them."""
        self._chosen[:] = 0
        self._paid = 0.0

    def _check_not_transformed(self, observation: Observations, reward: Any) -> None:
        """Raise if a wrapper inside this one has changed the observation or the reward of a day."""
        base = self._base
        base_reward = base._batch.outcomes[0, REWARD] / base.reward_scale
        if reward != base_reward or not np.array_equal(observation, base._observe()):
            raise InputError(
                f"a wrapper inside OnePatientPerStep changes the rewards or observations, in {self.env}; "
                "put it outside",
                "env",
            )

    def _with_mask(self, info: dict[str, Any]) -> dict[str, Any]:
        """A copy of `info` with the mask of the choices. A plain info also gets every key that it lacks."""
        if self._base._options.plain_info:
            return {"discount": 1.0, **self._base._info(None), **info, "action_mask": self.action_masks()}
        return {**info, "action_mask": self.action_masks().astype(np.int8)}

    def action_masks(self) -> Flags:
        """Which choices are worth making now, as the flat mask that sb3-contrib asks for."""
        return unchecked(self._model.choice_masks)(self._base._batch.states, self._chosen)[0]

    def _observe(self) -> Observations:
        """The observation of the current state, with the patients added so far today."""
        return self._interface.observe(self._base._batch.states, self._chosen)[0]
