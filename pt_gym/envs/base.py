"""What the single and vector environments share: metadata, errors, checks of arguments and a plain spec."""

from __future__ import annotations

import os
from collections.abc import Mapping
from dataclasses import replace
from enum import Enum
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.envs.registration import EnvSpec

from pt_gym.common.argument_checks import brief, one_of, whole_number
from pt_gym.common.errors import InputError
from pt_gym.core.interface import Interface
from pt_gym.core.model import Model, model_for
from pt_gym.core.rendering import RENDER_MODES
from pt_gym.jit.compiling import Floats
from pt_gym.problem_files.loading import ProblemLike, load_problem
from pt_gym.problem_files.model_entries import entry_for
from pt_gym.problem_files.problem import Problem

METADATA: dict[str, Any] = {"render_modes": RENDER_MODES, "render_fps": 4}


class ResetNeeded(InputError, gym.error.ResetNeeded, RuntimeError):
    """A step was asked of an episode that has not begun, or has ended."""

    def __init__(self, message: str = "", field: str = "reset") -> None:
        super().__init__(message, field)


class InvalidSeedError(InputError, gym.error.Error):
    """A bad seed. It is both an `InputError` and the error that Gymnasium's environments raise."""


def checked_seed(seed: object) -> int:
    """A seed as an int. Raises `InvalidSeedError` unless it is a whole number of at least 0."""
    if not isinstance(seed, int | np.integer) or seed < 0:
        raise InvalidSeedError(f"seed is {brief(seed)}; give a whole number of at least 0", "seed")
    return int(seed)


def checked_choice(interface: Interface, action: Any) -> int:
    """A one-patient action as an int. Raises `InputError` if it is outside the action space."""
    scalar = np.asarray(action)[()]
    return whole_number("action", scalar, 0, interface.chooser.choices - 1)


def checked_render_mode(mode: str | None) -> str | None:
    """Return a render mode if it is known or None, or raise `InputError`."""
    return None if mode is None else one_of("render_mode", mode, RENDER_MODES)


def environment_model(problem: ProblemLike, name: str) -> Model:
    """The problem's model. Raises `InputError`, naming the right environment, unless it is model `name`."""
    model = model_for(problem)
    if model.entry.name != name:
        raise InputError(
            f"problem {model.problem.name!r} belongs to the {model.entry.name} model, which "
            f"{entry_for(name).env_id} does not run; make {model.entry.env_id} instead",
            "problem",
        )
    return model


def is_problem_list(problem: object) -> bool:
    """Whether a `problem` argument is a list of problems, and not the records of one problem's categories."""
    return isinstance(problem, list | tuple) and not all(map(_is_category_record, problem))


def _is_category_record(item: object) -> bool:
    """Whether a list's item is a row of a table of categories. There, `category` can only be a name."""
    if not isinstance(item, Mapping) or "model" in item:
        return False
    return "category" not in item or isinstance(item["category"], str)


class NamedObservations:
    """Gives an environment the names and the scales of its observations' entries."""

    _interface: Interface

    @property
    def observation_names(self) -> tuple[str, ...]:
        """The name of each entry of one observation, such as "routine: in treatment, 3 days left"."""
        return tuple(entry.name for entry in self._interface.observation_entries)

    @property
    def observation_scales(self) -> Floats:
        """The scale of each entry of one observation: the entry is its named quantity times its scale."""
        return np.array([entry.scale for entry in self._interface.observation_entries], float)


class PlainSpec:
    """Keeps an environment's spec to what JSON can hold, so that libraries can store and rebuild it."""

    _spec: EnvSpec | None = None

    @property
    def spec(self) -> EnvSpec | None:
        """The environment's Gymnasium spec, with its keywords as JSON values."""
        return self._spec

    @spec.setter
    def spec(self, spec: EnvSpec | None) -> None:
        """Store the spec that `gym.make` assigns, with its keywords as values that JSON can hold."""
        if spec is not None:
            spec = replace(spec, kwargs={key: _as_json_value(value) for key, value in spec.kwargs.items()})
        self._spec = spec


def _as_json_value(value: Any) -> Any:
    """A keyword's value in JSON's types: a problem as a dict, a path as a string, and so on."""
    if isinstance(value, Problem | Mapping):
        return load_problem(value).model_dump(mode="json")
    if is_problem_list(value):
        return [_as_json_value(problem) for problem in value]
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if isinstance(value, Enum):
        return value.value
    if isinstance(value, np.generic):
        return value.item()
    return value
