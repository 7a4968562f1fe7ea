"""The models that this process knows, by the name that a problem file gives them."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pkgutil import resolve_name
from typing import Any, get_args

from pt_gym.common.argument_checks import one_of
from pt_gym.common.errors import InputError


@dataclass(frozen=True)
class ModelEntry:
    """Where a model's parts are. Each is a `"module:name"`, imported only when it is needed."""

    name: str  # a problem file's `model`
    problem: str  # a subclass of `Problem`
    model: str  # a subclass of `Model`, which takes such a problem
    toolkit: str | None  # a `Toolkit` of reference policies; `baselines.registry` has the built-in models'
    env_id: str
    default_problem: str | Mapping[str, Any]
    max_episode_steps: int | None = None
    presets: Mapping[str, str] = field(default_factory=dict)  # files in pt_gym/presets, with what each is
    env: str | None = None  # entry points of its own, which set the defaults and document the environment
    vector_env: str | None = None
    reshaping: str | None = None  # a `Reshaping`: what-if keys that change more than one number
    numbered_preset: str | None = None  # makes a preset such as k10-q6-p2 from the numbers in its name

    def load(self, part: str) -> Any:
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
    return tuple(_ENTRIES.values())


def entry_for(name: object) -> ModelEntry:
    return _ENTRIES[one_of("model", name, _ENTRIES)]


def presets() -> dict[str, str]:
    """Every preset's name, with what it is."""
    return {name: about for entry in entries() for name, about in entry.presets.items()}


def implied_model(fields: Mapping[str, Any]) -> str:
    """The model of a problem file that does not name one: that which knows the most of its keys.

    So a stray or misspelt key is reported as such, and does not make the file another model's.
    """
    if "room" in fields or "horizon" in fields:
        likeliest = "booking"
    elif "capacity" not in fields and any(isinstance(value, Mapping) for value in fields.values()):
        likeliest = "clinic"
    else:
        likeliest = "clinic" if "resources" in fields else "admission"
    return min((likeliest, "admission", "clinic", "booking"), key=lambda name: _unknown_keys(name, fields))


def category_class(model: str) -> Any:
    """The class of a built-in model's categories."""
    return get_args(_ENTRIES[model].load("problem").model_fields["category"].annotation)[0]


def _unknown_keys(model: str, fields: Mapping[str, Any]) -> int:
    """How many different keys of a file, at its top and in its categories, a built-in model does not have."""
    known = _ENTRIES[model].load("problem").model_fields
    known_in_category = category_class(model).model_fields
    tables = fields.get("category", fields.get("categories"))
    tables = tables if isinstance(tables, list | tuple) else ()
    in_categories = {key for table in tables if isinstance(table, Mapping) for key in table}
    return len(fields.keys() - known.keys()) + len(in_categories - known_in_category.keys())
