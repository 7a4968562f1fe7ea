"""An environment's observations and actions, as its keywords choose them."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from gymnasium import spaces

from pt_gym.common.argument_checks import brief, one_of, whole_counts
from pt_gym.common.errors import InputError, within
from pt_gym.jit.array_checks import unchecked
from pt_gym.jit.compiling import Flags, Floats, Ints, Observations
from pt_gym.problem_files.loading import ProblemLike

from .abilities import DescribesActions, OneAtATime, able_to
from .batch import Batch
from .encoding import Encoding
from .model import Model, model_for
from .observation_entries import Entry

ONE_PATIENT = "one-patient"  # the `actions` of a day as a sequence of choices
PLAIN = "plain"
FEATURES = "features"
CANDIDATES = "candidates"  # features of each action
_FEATURE_BOUND = 1e12  # Gymnasium asks for one, and no feature nears it


@dataclass(frozen=True)
class Interface:
    """A model, its actions and its observations. If `stepwise`, a day is taken one patient at a time."""

    model: Model
    actions: str | None = None
    stepwise: bool = False
    observation: str = PLAIN

    @property
    def chooser(self) -> OneAtATime:
        """The model as a `OneAtATime`, for one-patient actions. Raises `InputError` if it is not one."""
        return able_to(self.model, OneAtATime, "actions")

    @property
    def describer(self) -> DescribesActions:
        """The model as a `DescribesActions`, for candidates. Raises `InputError` if it is not one."""
        return able_to(self.model, DescribesActions, "observation")

    @property
    def encoding(self) -> Encoding:
        """The encoding of whole decisions as actions."""
        return self.model.encoding(self.actions)

    @property
    def actions_name(self) -> str:
        """The value of the environment's `actions` keyword."""
        return ONE_PATIENT if self.stepwise else self.encoding.name

    @cached_property
    def _bounds(self) -> tuple[Any, Any]:
        """The lowest and the highest observation."""
        model = self.model
        space = model.observation_space
        if self.observation != PLAIN:
            size = model.feature_count if self.observation == FEATURES else len(self.observation_entries)
            high = np.full(size, _FEATURE_BOUND, np.float32)
            return -high, high
        if not self.stepwise:
            return space.low, space.high
        high = np.concatenate([space.high, self.chooser.most_shown], dtype=np.float32)
        return np.zeros_like(high), high

    @property
    def observation_space(self) -> spaces.Box:
        """The observation space. It is new each time, since a space holds its own random generator."""
        return spaces.Box(*self._bounds)

    @property
    def observation_size(self) -> int:
        """The number of entries in an observation."""
        return len(self._bounds[0])

    @cached_property
    def observation_entries(self) -> tuple[Entry, ...]:
        """The name and the scale of each entry of an observation."""
        if self.observation == FEATURES:
            return tuple(self.model.feature_entries())
        if self.observation == CANDIDATES:
            return tuple(self.describer.action_entries(self.actions))
        if not self.stepwise:
            return tuple(self.model.observation_entries())
        return (*self.model.observation_entries(), *self.chooser.chosen_entries())

    @property
    def action_space(self) -> spaces.Discrete | spaces.MultiDiscrete:
        """A new action space: of one-patient choices if `stepwise`, or else the encoding's."""
        return spaces.Discrete(self.chooser.choices) if self.stepwise else self.encoding.space()

    def observe(self, states: Ints, chosen: Ints) -> Observations:
        """The observation of each state, with the patients `chosen` so far today."""
        if self.observation == FEATURES:
            return self.model.features(states, chosen)
        if self.observation == CANDIDATES:
            return self.describer.action_features(states, self.actions)
        if not self.stepwise:
            return self.model.observe(states)
        shown = np.minimum(chosen, self.chooser.most_shown)
        return np.concatenate([self.model.observe(states), shown], axis=1, dtype=np.float32)

    def masks(self, states: Ints, chosen: Ints) -> Flags:
        """The flat action mask of each state, with the patients `chosen` so far today."""
        return self.chooser.choice_masks(states, chosen) if self.stepwise else self.encoding.masks(states)

    def observe_batch(self, batch: Batch) -> Observations:
        """The observation of every row of a batch, whose arrays need no check."""
        if self.observation == FEATURES:
            return unchecked(self.model.features)(batch.states, batch.chosen)
        return self.observe(batch.states, batch.chosen)

    def batch_masks(self, batch: Batch) -> Flags:
        """The flat action mask of every row of a batch, whose arrays need no check."""
        if self.stepwise:
            return unchecked(self.chooser.choice_masks)(batch.states, batch.chosen)
        return self.encoding._masks(batch.states)

    def read(self, observations: Floats) -> tuple[Ints, Ints]:
        """The states and the patients chosen so far that observations show: the inverse of `observe`."""
        if self.observation != PLAIN:
            raise InputError(
                f"{self.observation} do not tell the whole state, which this policy needs; use the plain "
                "observation, or admissions(env.unwrapped.state)",
                "observation",
            )
        (size,) = self.model.observation_space.shape
        chosen = whole_counts("observation", observations[:, size:], "the observation")
        return self.model.states_of(observations[:, :size]), chosen


@dataclass(frozen=True)
class Options:
    """An environment's keywords, checked."""

    interface: Interface
    reward_scale: float = 1.0
    plain_info: bool = False

    @property
    def are_usual(self) -> bool:
        """Whether observations, rewards, steps and infos are the default, which has a faster path."""
        interface = self.interface
        return (
            interface.observation == PLAIN
            and self.reward_scale == 1
            and not (interface.stepwise or self.plain_info)
        )


def checked_keywords(
    model: Model,
    actions: str | None = None,
    *,
    scale_reward: bool = False,
    observation: str = PLAIN,
    info: str = "full",
    like: ProblemLike | None = None,
) -> Options:
    """Validate the keywords of `gym.make` for a model, and return them as `Options`."""
    if like is not None:
        model = shaped_like(model, like)
    if actions is not None:
        known_actions = list(model.encodings)
        if isinstance(model, OneAtATime):
            known_actions.append(ONE_PATIENT)
        one_of("actions", actions, known_actions)
    if not isinstance(scale_reward, bool | np.bool_):
        raise InputError(f"scale_reward is {brief(scale_reward)}; give True or False", "scale_reward")
    stepwise = actions == ONE_PATIENT
    encoding = model.encoding(None if stepwise else actions)
    observation = one_of("observation", observation, (PLAIN, FEATURES, CANDIDATES))
    if observation == CANDIDATES:
        able_to(model, DescribesActions, "observation")
    reward_scale = model.reward_scale if scale_reward else 1.0
    plain_info = one_of("info", info, ("full", PLAIN)) == PLAIN
    return Options(Interface(model, encoding.name, stepwise, observation), reward_scale, plain_info)


def shaped_like(model: Model, like: Any) -> Model:
    """The model with the spaces and scales of the problem `like`. Raises if their shapes differ."""
    try:
        with within("like"):
            other = model_for(like)
    except InputError as error:
        raise type(error)(str(error), "like") from None
    ours = model.problem
    theirs = other.problem
    if other.shape != model.shape:
        raise InputError(
            f"like is {theirs.name!r} ({other.shape}), which is not the shape of {ours.name!r} "
            f"({model.shape}); give a problem that differs only in its rates, costs or limits",
            "like",
        )
    if sorted(ours.part_names) == sorted(theirs.part_names) and ours.part_names != theirs.part_names:
        raise InputError(f"like lists its categories in another order; give {brief(ours.part_names)}", "like")
    return model_for(ours, theirs)
