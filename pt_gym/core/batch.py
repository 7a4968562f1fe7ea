"""Episodes in progress. Every environment and the simulator are thin layers over this."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from pt_gym.common.argument_checks import brief, require_memory, suggestion, whole_number
from pt_gym.common.errors import InputError
from pt_gym.jit.array_checks import unchecked
from pt_gym.jit.compiling import Floats, Ints

from .encoding import Encoding
from .model import Model
from .outcomes import REWARD
from .random_streams import KEY, STEP


class Batch:
    def __init__(self, model: Model, size: int, arrivals: Any = None) -> None:
        """`arrivals` replaces the problem's own, in a model that can replay a log."""
        self.model = model
        self.arrivals = arrivals
        self.all = np.arange(size)
        self.states = np.zeros((size, model.state_size), np.int64)
        self.clocks = np.zeros((size, 2), np.int64)
        # Each row's place in a recorded episode, or -1. It is no part of a state, so no policy sees it.
        self.cursors = np.full(size, -1)
        self.decisions = model.no_decisions(size)
        self.outcomes = np.zeros((size, model.outcome_size))
        # For a day that is taken one patient at a time: those chosen so far, and what they have been paid.
        self.chosen, self.paid = model.no_decisions(size), np.zeros(size)

    @property
    def keys(self) -> Ints:
        return self.clocks[:, KEY]

    @property
    def steps(self) -> Ints:
        return self.clocks[:, STEP]

    def start(self, rows: Ints) -> None:
        self.model.start(self, rows)

    def step(self, rows: Ints) -> None:
        """Apply `self.decisions` in `rows`, and leave what came of it in `self.outcomes`."""
        self.model.step(self, rows)

    def act(self, rows: Ints, encoding: Encoding, actions: Ints) -> None:
        """`step` with flattened actions. If one is outside the space, no row moves."""
        row = encoding._decode_into(rows, self.states, actions, self.decisions)
        if row >= 0:
            encoding.refuse(actions.reshape(-1, *encoding.shape)[row])
        self.step(rows)

    def choose(self, rows: Ints, choices: Ints) -> tuple[Ints, Floats]:
        """Make one choice in each of `rows`. Returns those whose day it ended, and what each earned."""
        model: Any = self.model
        states, chosen = self.states[rows], self.chosen[rows]
        complete = unchecked(model.choose)(states, chosen, choices)
        earned = unchecked(model.preview)(states, chosen)
        ended = rows[complete]
        self.decisions[ended] = chosen[complete]
        self.step(ended)
        earned[complete] = self.outcomes[ended, REWARD]
        rewards = earned - self.paid[rows]
        self.chosen[rows], self.paid[rows] = chosen, earned
        self.forget_choices(ended)
        return ended, rewards

    def forget_choices(self, rows: Ints) -> None:
        self.chosen[rows] = self.paid[rows] = 0


def check_batch_size(model: Model, encoding: Encoding, num_envs: int) -> int:
    num_envs = whole_number("num_envs", num_envs, 1)
    width = model.state_size + model.outcome_size + len(encoding.sizes)
    require_memory(40 * width * num_envs, f"num_envs={num_envs:,}", "Ask for fewer environments.", "num_envs")
    return num_envs


def requested_state(model: Model, options: Mapping[str, Any] | None) -> Ints | None:
    """The start state that a reset's `options` ask for, if any."""
    options = checked_options(options)
    for key in options:
        if key not in (model.state_option, "state"):
            raise InputError(
                f"unknown reset option {brief(key)}; {suggestion(key, [model.state_option])}", "options"
            )
    return model.read_state(next(iter(options.values()))) if options else None


def checked_options(options: Mapping[str, Any] | None) -> Mapping[str, Any]:
    if options and not isinstance(options, Mapping):
        raise InputError(f"options is {brief(options)}; give a dict, or None", "options")
    return options or {}


def step_limit(model: Model, max_episode_steps: int | None) -> int:
    """The step at which an episode is truncated. As in `gym.make`, -1 asks for no limit of the caller's."""
    if max_episode_steps is None or max_episode_steps == -1:
        return model.criterion.step_limit
    if not isinstance(max_episode_steps, int | np.integer) or max_episode_steps < 1:
        raise InputError(
            f"max_episode_steps is {max_episode_steps!r}; give at least 1, or -1 for no limit",
            "max_episode_steps",
        )
    return min(model.criterion.step_limit, int(max_episode_steps))
