"""How an environment's actions stand for decisions, and which of them are worth taking."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import Any, NoReturn

import numpy as np
from gymnasium import spaces
from numpy.typing import NDArray

from pt_gym.common.argument_checks import brief
from pt_gym.common.errors import InputError
from pt_gym.jit.array_checks import Ranges, checked
from pt_gym.jit.compiling import Flags, Floats, Ints, kernel

MAX_FLAT_ACTIONS = 100_000
_MAX_FLOAT_ACTION = 2**40  # a larger float is refused before it is cast to an integer


@kernel
def copy_counts(rows: Ints, actions: Ints, sizes: Ints, decisions: Ints) -> int:
    """Decode actions that are the counts themselves. Returns the first row outside the space, or -1."""
    entries = len(sizes)
    for row in rows:
        for entry in range(entries):
            value = actions[row * entries + entry]
            if not 0 <= value < sizes[entry]:
                return row
            decisions[row, entry] = value
    return -1


class Encoding(ABC):
    """An action space with its meaning. Entry e of an action takes the values 0 to `sizes[e] - 1`.

    A subclass writes the three abstract methods, and may replace any other public one. If they hand arrays to
    kernels, it derives from `CheckedEncoding`.
    """

    def __init__(self, name: str, sizes: Ints, discrete: bool = False) -> None:
        self.name = name
        self.sizes = sizes
        self.shape: tuple[int, ...] = () if discrete else (len(sizes),)

    def space(self) -> spaces.Discrete | spaces.MultiDiscrete:
        """The Gymnasium action space. It is new each time, since a space holds its own random generator."""
        return spaces.MultiDiscrete(self.sizes.copy()) if self.shape else spaces.Discrete(int(self.sizes[0]))

    @abstractmethod
    def decode_into(self, rows: Ints, states: Ints, actions: Ints, decisions: Ints) -> int:
        """Decode `rows` of the flattened `actions` into `decisions`.

        Returns the first row whose action is outside the space, or -1.
        """

    @abstractmethod
    def encode(self, states: Ints, decisions: Ints) -> Ints:
        """For each state, the action that stands for its decision."""

    def what_is_lost(self, states: Ints, decisions: Ints) -> str:
        """A message if these decisions would change when encoded as actions, with the cure; or else ""."""
        return ""

    @abstractmethod
    def limits(self, states: Ints) -> Ints:
        """Per state and entry, the highest value that the mask allows."""

    def masks(self, states: Ints) -> Flags:
        """Per state, the flat mask that sb3-contrib takes."""
        first_columns = np.cumsum(self.sizes) - self.sizes
        values = np.arange(self.sizes.sum()) - np.repeat(first_columns, self.sizes)
        return values <= np.repeat(self._limits(states), self.sizes, axis=1)

    def sample_mask(self, states: Ints) -> Any:
        """The mask of a batch of one state, in the form that `space().sample` takes."""
        masks = tuple(map(_mask_up_to, self.sizes.tolist(), self._limits(states)[0].tolist()))
        return masks if self.shape else masks[0]

    def sample_masks(self, states: Ints) -> NDArray[Any]:
        """`sample_mask` for each state. Rows share equal arrays, which are therefore read-only."""
        if not self.shape:
            return self._masks(states).view(np.int8)
        columns = []
        for size, limits in zip(self.sizes.tolist(), self._limits(states).T, strict=True):
            mask_by_limit = np.empty(size, object)
            for limit in np.flatnonzero(np.bincount(limits)).tolist():
                mask_by_limit[limit] = shared_mask(size, limit)
            columns.append(mask_by_limit[limits].tolist())
        return np.fromiter(zip(*columns, strict=True), object, len(states))

    def read(self, actions: Any, shape: tuple[int, ...]) -> Ints:
        """A user's actions as flat integers. Raises unless they are whole numbers of this `shape`."""
        try:
            array = np.asarray(actions)
        except (ValueError, TypeError):
            array = np.asarray(None)
        if array.shape != shape:
            raise InputError(
                f"the action {brief(actions)} has shape {array.shape}; "
                f"give shape {shape}, for the action space {self.describe()}",
                "action",
            )
        if array.dtype.kind not in "iu" and not _holds_whole_floats(array):
            self.refuse(actions)
        return array.astype(np.int64, copy=False).ravel()

    def decode(self, states: Ints, actions: Any, decision_size: int) -> Ints:
        """For each state, the decision that a user's action stands for. Raises if one is invalid."""
        flat = self.read(actions, (len(states), *self.shape))
        decisions = np.empty((len(states), decision_size), np.int64)
        row = self._decode_into(np.arange(len(states)), states, flat, decisions)
        if row >= 0:
            self.refuse(np.asarray(actions)[row])
        return decisions

    def sample(self, numbers: Floats) -> Ints:
        """Uniform actions, from one uniform number per entry."""
        return (numbers * self.sizes).astype(np.int64).reshape(len(numbers), *self.shape)

    def describe(self) -> str:
        """The action space as a message names it, such as `Discrete(12)`."""
        return f"MultiDiscrete({brief(self.sizes)})" if self.shape else f"Discrete({self.sizes[0]})"

    def refuse(self, action: Any) -> NoReturn:
        """Raise the `InputError` for an action that is outside the space."""
        raise InputError(
            f"the action {brief(action)} is outside the action space {self.describe()}; "
            "give whole numbers from 0 to one below each size",
            "action",
        )

    def _first_row_outside(self, rows: Ints, actions: Ints) -> int:
        """The first of `rows` whose action is outside the space, or -1. `actions` has one row for each."""
        is_outside = ((actions < 0) | (actions >= self.sizes)).any(axis=1)
        return int(rows[is_outside.argmax()]) if is_outside.any() else -1

    # Environments call these at each step, on their own states, so that a subclass can skip its checks.

    def _decode_into(self, rows: Ints, states: Ints, actions: Ints, decisions: Ints) -> int:
        """`decode_into`, for arrays that need no check."""
        return self.decode_into(rows, states, actions, decisions)

    def _limits(self, states: Ints) -> Ints:
        """`limits`, for states that need no check."""
        return self.limits(states)

    def _masks(self, states: Ints) -> Flags:
        """`masks`, for states that need no check."""
        return self.masks(states)

    def _sample_mask(self, states: Ints) -> Any:
        """`sample_mask`, for a state that needs no check."""
        return self.sample_mask(states)

    def _sample_masks(self, states: Ints) -> NDArray[Any]:
        """`sample_masks`, for states that need no check."""
        return self.sample_masks(states)


class CheckedEncoding(Encoding):
    """An encoding that calls kernels. Its public methods check their arrays, and the others do the work.

    A subclass writes `_decode_into`, `_limits` and a `checked` `encode`.
    """

    def __init__(self, name: str, sizes: Ints, ranges: Ranges, discrete: bool = False) -> None:
        """`ranges` are those of the model's states and decisions."""
        super().__init__(name, sizes, discrete)
        self._ranges = ranges

    @checked
    def decode(self, states: Ints, actions: Any, decision_size: int) -> Ints:
        """For each state, the decision that a user's action stands for, with every argument checked."""
        size = len(self._ranges["decisions"].low)
        if decision_size != size:
            raise InputError(f"decision_size is {brief(decision_size)}; give {size}", "decision_size")
        return super().decode(states, actions, decision_size)

    def decode_into(self, rows: Ints, states: Ints, actions: Ints, decisions: Ints) -> int:
        """Decode `rows` of `actions` into `decisions`. Returns the first row outside the space, or -1."""
        chosen = actions.reshape(-1, len(self.sizes))[rows]
        outside = self._first_row_outside(rows, chosen)
        if outside < 0:
            decisions[rows] = self.decode(states[rows], chosen.reshape(-1, *self.shape), decisions.shape[1])
        return outside

    @checked
    def limits(self, states: Ints) -> Ints:
        """`Encoding.limits`, after checking the states."""
        return self._limits(states)

    @checked
    def masks(self, states: Ints) -> Flags:
        """The flat action mask of each state, after checking the states."""
        return self._masks(states)

    @checked
    def sample_mask(self, states: Ints) -> Any:
        """One state's mask for `action_space.sample`, after checking the state."""
        return self._sample_mask(states)

    @checked
    def sample_masks(self, states: Ints) -> NDArray[Any]:
        """Each state's mask for `action_space.sample`, after checking the states."""
        return self._sample_masks(states)

    @abstractmethod
    def _decode_into(self, rows: Ints, states: Ints, actions: Ints, decisions: Ints) -> int:
        """Write the decisions that these rows' actions stand for, without checking the arrays."""

    @abstractmethod
    def _limits(self, states: Ints) -> Ints:
        """`limits`, for states that are already checked."""

    def _masks(self, states: Ints) -> Flags:
        """`masks`, for states that are already checked."""
        return super().masks(states)

    def _sample_mask(self, states: Ints) -> Any:
        """`sample_mask`, for a state that is already checked."""
        return super().sample_mask(states)

    def _sample_masks(self, states: Ints) -> NDArray[Any]:
        """`sample_masks`, for states that are already checked."""
        return super().sample_masks(states)


class PlainEncoding(Encoding):
    """The action is the decision itself, and no value is masked. One entry makes a `Discrete` space."""

    def __init__(self, *sizes: int) -> None:
        super().__init__("plain", np.array(sizes), discrete=len(sizes) == 1)

    def decode_into(self, rows: Ints, states: Ints, actions: Ints, decisions: Ints) -> int:
        """Copy `rows` of `actions` into `decisions`. Returns the first row outside the space, or -1."""
        entries = len(self.sizes)
        chosen = actions.reshape(-1, entries)[rows]
        decisions[rows, :entries] = chosen
        return self._first_row_outside(rows, chosen)

    def encode(self, states: Ints, decisions: Ints) -> Ints:
        """A copy of the decisions, in the shape of actions."""
        return decisions.reshape(len(decisions), *self.shape).copy()

    def limits(self, states: Ints) -> Ints:
        """Per state and entry, the highest value in the space, since none is masked."""
        return np.tile(self.sizes - 1, (len(states), 1))


def _holds_whole_floats(array: NDArray[Any]) -> bool:
    """Whether an array is of floats that are all whole, and small enough to cast to integers."""
    if array.dtype.kind != "f":
        return False
    return bool(((array == np.floor(array)) & (np.abs(array) < _MAX_FLOAT_ACTION)).all())


def _mask_up_to(size: int, limit: int) -> NDArray[np.int8]:
    """A mask of `size` values that allows those from 0 to `limit`."""
    mask = np.zeros(size, np.int8)
    mask[: limit + 1] = 1
    return mask


def shared_mask(size: int, limit: int) -> NDArray[np.int8]:
    """A read-only mask of `size` values that allows those from 0 to `limit`, for rows to share."""
    mask = _mask_up_to(size, limit)
    mask.flags.writeable = False
    return mask
