"""The reset option that gives each row of a vector environment a start state of its own."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from pt_gym.common.argument_checks import counted
from pt_gym.common.errors import InputError, within
from pt_gym.core.batch import state_key
from pt_gym.core.model import Model
from pt_gym.jit.compiling import Flags, Ints


def listed_states(model: Model, options: Mapping[str, Any], count: int) -> Sequence[Any] | None:
    """The states, still unread, that a reset's `options` list for `count` rows; or None if they list none."""
    key = state_key(model, options)
    if key is None or not _is_list_of_states(model, options[key]):
        return None
    states = options[key]
    if len(states) != count:
        raise InputError(
            f"{key} lists {counted(len(states), 'state')}; give {count}, one per row (with None for a row "
            "that a reset_mask leaves out), or one state for all the rows",
            key,
        )
    return states


def _is_list_of_states(model: Model, given: Any) -> bool:
    """Whether a reset's option lists several states. One state can be a list too, as a census is."""
    if isinstance(given, np.ndarray):
        given = given.tolist()
    if type(given) not in (list, tuple):  # a named tuple is one state
        return False
    if all(np.isscalar(item) for item in given):
        return False
    try:
        model.read_state(given)
    except InputError:
        return True
    return False


def read_states(models: Sequence[Model], states: Sequence[Any], reset_mask: Flags) -> list[Ints]:
    """The listed states of the rows in `reset_mask`, each validated by its own row's model."""
    checked = []
    for row in np.flatnonzero(reset_mask).tolist():
        with within(f"row {row}"):
            checked.append(models[row].read_state(states[row]))
    return checked
