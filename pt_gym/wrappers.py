"""A day as a sequence of small choices."""

from typing import Any

import gymnasium as gym
import numpy as np

from .checks import whole_number
from .compiling import Flags, Ints, Observations
from .env import ProtonEnv, ResetNeeded
from .model import Model
from .outcomes import REWARD

_CHANGING = (gym.ObservationWrapper, gym.ActionWrapper, gym.RewardWrapper, gym.wrappers.NormalizeReward)


def partial_space(model: Model) -> gym.spaces.Box:
    space = model.observation_space
    high = np.concatenate([space.high, model.most_chosen], dtype=np.float32)
    return gym.spaces.Box(np.zeros_like(high), high)


def observe_partial(model: Model, states: Ints, chosen: Ints) -> Observations:
    return np.concatenate([model.observe(states), chosen], axis=1, dtype=np.float32)


class OnePatientPerStep(gym.Wrapper, gym.utils.RecordConstructorArgs):
    """Turn each day into `Discrete` choices, which can be masked exactly and which DQN can take.

    - Action: k < K adds a patient of category k, and K is done. The admission model has K + 1, fill.
      Adding the patient who reaches capacity is a fill; in a clinic, adding one who cannot start is done.
    - Observation: the morning's observation, then the patients added so far today.
    - Reward: the change that the choice makes to the day's reward. A day's steps sum to that reward.
    - Info: `action_mask`; `discount`, which is 1 within a day and the problem's at its end; and at the
      day's end the environment's own info. A learner that applies one gamma to every step discounts
      within the day too, and so leans towards fewer patients.
    """

    def __init__(self, env: gym.Env) -> None:
        gym.utils.RecordConstructorArgs.__init__(self)
        base = getattr(env, "unwrapped", None)
        if not isinstance(base, ProtonEnv):
            raise ValueError(
                f"OnePatientPerStep got {env}; give it a single pt-gym environment. For a batch, use "
                'make_vec(..., vectorization_mode="sync", wrappers=[OnePatientPerStep])'
            )
        inner = env
        while isinstance(inner, gym.Wrapper):
            if isinstance(inner, (*_CHANGING, OnePatientPerStep)):
                raise ValueError(f"{type(inner).__name__} is inside OnePatientPerStep; put it outside")
            inner = inner.env
        super().__init__(env)
        self._base = base
        self.action_space = gym.spaces.Discrete(base._model.choices)
        self.observation_space = partial_space(base._model)
        self._chosen = np.zeros((1, base._model.categories), np.int64)
        self._paid = 0.0

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observations, dict[str, Any]]:
        _, info = self.env.reset(seed=seed, options=options)
        self._chosen[:], self._paid = 0, 0.0
        return self._observe(), {**info, "action_mask": self.action_masks().astype(np.int8)}

    def step(self, action: Any) -> tuple[Observations, float, bool, bool, dict[str, Any]]:
        model, states = self._base._model, self._base._batch.states
        if not self._base._days_left:
            raise ResetNeeded("step was called before reset, or after the episode ended; call reset first")
        choice = whole_number("the action", np.asarray(action)[()], 0, model.choices - 1)
        paid = self._paid
        if model.choose(states, self._chosen, np.array([choice]))[0]:
            day = self._base._encoding.encode(states, self._chosen)[0]
            seen, earned, terminated, truncated, info = self.env.step(day)
            if earned != self._base._batch.outcomes[0, REWARD] or not np.array_equal(
                seen, model.observe(states[0])
            ):
                raise ValueError(
                    f"a wrapper inside OnePatientPerStep changes the rewards or observations, in {self.env}; "
                    "put it outside"
                )
            self._chosen[:], self._paid = 0, 0.0
            info = {**info, "discount": model.criterion.discount or 1.0}
        else:
            earned = self._paid = float(model.preview(states, self._chosen)[0])
            terminated, truncated, info = False, False, {"discount": 1.0}
        info["action_mask"] = self.action_masks().astype(np.int8)
        return self._observe(), float(earned) - paid, terminated, truncated, info

    def action_masks(self) -> Flags:
        return self._base._model.choice_masks(self._base._batch.states, self._chosen)[0]

    def _observe(self) -> Observations:
        return observe_partial(self._base._model, self._base._batch.states, self._chosen)[0]
