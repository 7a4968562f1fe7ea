"""Episodes in progress. Every environment and the simulator are thin layers over this."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from .arrivals import Arrivals
from .checks import one_of, require_memory, whole_number
from .compiling import Ints
from .encoding import Encoding
from .model import Model
from .streams import DAY, KEY


class Batch:
    def __init__(self, model: Model, size: int, arrivals: Arrivals | None = None) -> None:
        self.model = model
        self.arrivals = arrivals or model.arrivals
        self.all = np.arange(size)
        self.states = np.zeros((size, model.state_size), np.int64)
        self.clocks = np.zeros((size, 2), np.int64)
        self.decisions = np.zeros((size, model.categories), np.int64)
        self.outcomes = np.zeros((size, model.outcome_size))

    @property
    def keys(self) -> Ints:
        return self.clocks[:, KEY]

    @property
    def days(self) -> Ints:
        return self.clocks[:, DAY]

    def start(self, rows: Ints) -> None:
        self.model.start(rows, self.states, self.clocks, self.arrivals)

    def step(self, rows: Ints) -> None:
        """Play a day of `self.decisions` in `rows`, and leave what came of it in `self.outcomes`."""
        self.model.step(rows, self.states, self.clocks, self.decisions, self.arrivals, self.outcomes)

    def act(self, rows: Ints, encoding: Encoding, actions: Ints) -> None:
        """`step` with flattened actions. If one is outside the space, no row moves."""
        row = encoding.decode_into(rows, self.states, actions, self.decisions)
        if row >= 0:
            encoding.refuse(actions.reshape(-1, *encoding.shape)[row])
        self.model.step(rows, self.states, self.clocks, self.decisions, self.arrivals, self.outcomes)


def check_batch_size(model: Model, encoding: Encoding, num_envs: int) -> int:
    num_envs = whole_number("num_envs", num_envs, 1)
    width = model.state_size + model.outcome_size + len(encoding.sizes)
    require_memory(40 * width * num_envs, f"num_envs={num_envs:,}", "Ask for fewer environments.")
    return num_envs


def requested_state(model: Model, options: Mapping[str, Any] | None) -> Ints | None:
    """The start state that a reset's `options` ask for, if any."""
    for key in options or ():
        one_of("reset option", key, [model.state_option])
    return model.read_state(options[model.state_option]) if options else None


def day_limit(model: Model, max_episode_steps: int | None) -> int:
    """The day on which an episode is truncated. As in `gym.make`, -1 asks for no limit of the caller's."""
    own = model.criterion.days if model.criterion.discount else 2**62
    if max_episode_steps is None or max_episode_steps == -1:
        return own
    if not isinstance(max_episode_steps, int | np.integer) or max_episode_steps < 1:
        raise ValueError(f"max_episode_steps is {max_episode_steps!r}; give at least 1, or -1 for no limit")
    return min(own, int(max_episode_steps))
