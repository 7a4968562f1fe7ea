"""Episodes in progress. Every environment and the simulator are thin layers over a `Batch`."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, Protocol

import numpy as np

from pt_gym.common.argument_checks import brief, require_memory, suggestion, whole_number
from pt_gym.common.errors import InputError
from pt_gym.jit.array_checks import unchecked
from pt_gym.jit.compiling import Floats, Ints

from .criteria import Criterion
from .encoding import Encoding
from .outcomes import REWARD
from .random_streams import KEY, STEP

_BYTES_PER_ENTRY = 40  # of a state, an outcome or an action, with the copies that a step makes


class Dynamics(Protocol):
    """The part of a `Model` that running episodes needs. `Model` describes each member."""

    criterion: Criterion
    state_size: int
    outcome_size: int
    state_option: str

    def start(self, batch: Batch, rows: Ints) -> None:
        """Begin a new episode in each of these rows of the batch."""

    def step(self, batch: Batch, rows: Ints) -> None:
        """Apply each row's decision, and move it to its next state."""

    def no_decisions(self, count: int) -> Ints:
        """An array of empty decisions, with this many rows."""

    def read_state(self, state: Any) -> Ints:
        """A state as a user gives it, checked and turned into a row of integers."""


class Batch:
    """The arrays of `size` episodes in progress, one row each, which a model changes in place.

    `arrivals` replaces the problem's own, in a model that can replay a log.
    """

    def __init__(self, model: Dynamics, size: int, arrivals: Any = None) -> None:
        self.model: Any = model  # the whole `Model`
        self.arrivals = arrivals
        self.all = np.arange(size)  # the index of every row
        self.states = np.zeros((size, model.state_size), np.int64)
        self.clocks = np.zeros((size, 2), np.int64)
        # Each row's index in a recorded episode, or -1. It is no part of a state, so no policy sees it.
        self.cursors = np.full(size, -1)
        self.decisions = model.no_decisions(size)
        self.outcomes = np.zeros((size, model.outcome_size))
        # For a day that is taken one patient at a time: those chosen so far, and what they have been paid.
        self.chosen = model.no_decisions(size)
        self.paid = np.zeros(size)

    @property
    def keys(self) -> Ints:
        """Each episode's random key, as a writable view of `clocks`."""
        return self.clocks[:, KEY]

    @property
    def steps(self) -> Ints:
        """Each episode's step count, as a writable view of `clocks`."""
        return self.clocks[:, STEP]

    def start(self, rows: Ints) -> None:
        """Begin the next episode in each of `rows`."""
        self.model.start(self, rows)

    def step(self, rows: Ints) -> None:
        """Apply `self.decisions` in `rows`, and leave the rewards and metrics in `self.outcomes`."""
        self.model.step(self, rows)

    def act(self, rows: Ints, encoding: Encoding, actions: Ints) -> None:
        """Decode flattened actions, and step `rows`. If one action is outside the space, no row moves."""
        row = encoding._decode_into(rows, self.states, actions, self.decisions)
        if row >= 0:
            encoding.refuse(actions.reshape(-1, *encoding.shape)[row])
        self.step(rows)

    def choose(self, rows: Ints, choices: Ints) -> tuple[Ints, Floats]:
        """Make a one-patient choice in each of `rows`, and step those whose decision is then complete.

        Returns the rows that stepped, and the reward of each choice.
        """
        model = self.model
        states = self.states[rows]
        chosen = self.chosen[rows]
        complete = unchecked(model.choose)(states, chosen, choices)
        earned = unchecked(model.preview)(states, chosen)
        stepped_rows = rows[complete]
        self.decisions[stepped_rows] = chosen[complete]
        self.step(stepped_rows)
        earned[complete] = self.outcomes[stepped_rows, REWARD]
        rewards = earned - self.paid[rows]
        self.chosen[rows] = chosen
        self.paid[rows] = earned
        self.forget_choices(stepped_rows)
        return stepped_rows, rewards

    def forget_choices(self, rows: Ints) -> None:
        """Clear the patients chosen so far today in `rows`, and the reward paid for them."""
        self.chosen[rows] = 0
        self.paid[rows] = 0


def check_batch_size(model: Dynamics, encoding: Encoding, num_envs: int) -> int:
    """Return `num_envs` if it is at least 1 and so many episodes fit in memory, or raise."""
    num_envs = whole_number("num_envs", num_envs, 1)
    width = model.state_size + model.outcome_size + len(encoding.sizes)
    needed = _BYTES_PER_ENTRY * width * num_envs
    require_memory(needed, f"num_envs={num_envs:,}", "Ask for fewer environments.", "num_envs")
    return num_envs


def state_key(model: Dynamics, options: Mapping[str, Any]) -> str | None:
    """The key of a reset's `options` that sets the start state, if any. Raises for an unknown option."""
    for key in options:
        if key not in (model.state_option, "state"):
            raise InputError(
                f"unknown reset option {brief(key)}; {suggestion(key, [model.state_option])}", "options"
            )
    return next(iter(options), None)


def requested_state(model: Dynamics, options: Mapping[str, Any] | None) -> Ints | None:
    """The start state that a reset's `options` ask for, if any."""
    options = checked_options(options)
    key = state_key(model, options)
    return None if key is None else model.read_state(options[key])


def checked_options(options: Mapping[str, Any] | None) -> Mapping[str, Any]:
    """A reset's `options` as a mapping, which is empty for None. Raises if they are anything else."""
    if options and not isinstance(options, Mapping):
        raise InputError(f"options is {brief(options)}; give a dict, or None", "options")
    return options or {}


def step_limit(model: Dynamics, max_episode_steps: int | None) -> int:
    """The step at which an episode is truncated. As in `gym.make`, -1 asks for no limit of the caller's."""
    if max_episode_steps is None or max_episode_steps == -1:
        return model.criterion.step_limit
    if not isinstance(max_episode_steps, int | np.integer) or max_episode_steps < 1:
        raise InputError(
            f"max_episode_steps is {max_episode_steps!r}; give at least 1, or -1 for no limit",
            "max_episode_steps",
        )
    return min(model.criterion.step_limit, int(max_episode_steps))
