"""The models that this process knows, by the name that a problem file gives them."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from pkgutil import resolve_name
from typing import Any, get_args

from pt_gym.common.argument_checks import one_of
from pt_gym.common.errors import InputError


@dataclass(frozen=True)
class ModelEntry:
    """A model's entry in the registry: its name, its defaults, and where its parts are.

    Each part is a `"module:name"`, imported only when it is needed.

    Attributes:
        name: What a problem file gives as its `model`.
        problem: The model's subclass of `Problem`.
        model: Its subclass of `Model`, which takes such a problem.
        toolkit: Its `Toolkit` of reference policies. `baselines.registry` has those of the built-in models.
        env_id: Its id in Gymnasium.
        default_problem: The problem of `gym.make` without one: a preset's name, or a file's keys.
        max_episode_steps: The steps after which `gym.make` truncates an episode, if it does.
        presets: The names of its files in pt_gym/presets, each with a description.
        env: An entry point of its own for `gym.make`, which sets the defaults and documents the environment.
        vector_env: An entry point of its own for `gym.make_vec`.
        reshaping: Its `Reshaping`: the what-if keys that change more than one number.
        numbered_preset: A function that makes a preset such as k10-q6-p2 from the numbers in its name.
    """

    name: str
    problem: str
    model: str
    toolkit: str | None
    env_id: str
    default_problem: str | Mapping[str, Any]
    max_episode_steps: int | None = None
    presets: Mapping[str, str] = field(default_factory=dict)
    env: str | None = None
    vector_env: str | None = None
    reshaping: str | None = None
    numbered_preset: str | None = None

    def load(self, part: str) -> Any:
        """Import and return the object that the attribute `part` names, such as "problem" or "model"."""
        return resolve_name(getattr(self, part))


_ENTRIES: dict[str, ModelEntry] = {}


def add_entry(entry: ModelEntry) -> bool:
    """Add a model, unless that very entry is known already. Returns whether it was added."""
    if not isinstance(entry, ModelEntry):
        raise InputError(f"entry is {entry!r}; give a ModelEntry", "entry")
    if entry.name in _ENTRIES:
        if _ENTRIES[entry.name] != entry:
            raise InputError(f"another model is registered as {entry.name!r}; choose another name", "name")
        return False
    if any(other.env_id == entry.env_id for other in entries()):
        raise InputError(f"another model has the env_id {entry.env_id!r}; choose another", "env_id")
    _ENTRIES[entry.name] = entry
    return True


def entries() -> tuple[ModelEntry, ...]:
    """The entry of every registered model, in the order of registration."""
    return tuple(_ENTRIES.values())


def entry_for(name: object) -> ModelEntry:
    """The entry of the model called `name`. Raises `InputError` if no such model is registered."""
    return _ENTRIES[one_of("model", name, _ENTRIES)]


def presets() -> dict[str, str]:
    """A short description of every preset, by its name."""
    return {name: about for entry in entries() for name, about in entry.presets.items()}


def implied_model(fields: Mapping[str, Any]) -> str:
    """The model of a problem file that names none: the built-in one that knows the most of its keys.

    So a stray or misspelt key is reported as such, and does not make the file another model's.
    """
    has_table = any(isinstance(value, Mapping) for value in fields.values())
    if "room" in fields or "horizon" in fields:
        likeliest = "booking"
    elif "resources" in fields or (has_table and "capacity" not in fields):
        likeliest = "clinic"
    else:
        likeliest = "admission"
    candidates = (likeliest, "admission", "clinic", "booking")  # the first wins a tie
    return min(candidates, key=lambda name: _count_unknown_keys(name, fields))


def category_class(model: str) -> Any:
    """The class of a built-in model's categories."""
    return get_args(_ENTRIES[model].load("problem").model_fields["category"].annotation)[0]


def _count_unknown_keys(model: str, fields: Mapping[str, Any]) -> int:
    """How many different keys of a file, at its top and in its categories, a built-in model does not have."""
    known = _ENTRIES[model].load("problem").model_fields
    known_in_category = category_class(model).model_fields
    tables = fields.get("category", fields.get("categories"))
    tables = tables if isinstance(tables, list | tuple) else ()
    in_categories = {key for table in tables if isinstance(table, Mapping) for key in table}
    return len(fields.keys() - known.keys()) + len(in_categories - known_in_category.keys())
