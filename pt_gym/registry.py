"""The models that exist. This is the only place that lists them."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pkgutil import resolve_name
from typing import Any, get_args

import gymnasium as gym

from .checks import one_of
from .errors import InputError


@dataclass(frozen=True)
class ModelEntry:
    """Where a model's parts are. Each is a `"module:name"`, imported only when it is needed."""

    name: str  # a problem file's `model`
    problem: str  # a subclass of `Problem`
    model: str  # a subclass of `Model`, which takes such a problem
    toolkit: str  # a `Toolkit`: its reference policies, and any solver, bounds or advice
    env_id: str
    default_problem: str | Mapping[str, Any]
    max_episode_steps: int | None = None
    presets: Mapping[str, str] = field(default_factory=dict)  # files in pt_gym/presets, with what each is
    env: str | None = None  # entry points of its own, which set the defaults and document the environment
    vector_env: str | None = None
    reshaping: str | None = None  # a `Reshaping`: what-if keys that change more than one number

    def load(self, part: str) -> Any:
        return resolve_name(getattr(self, part))


_ENTRIES: dict[str, ModelEntry] = {}


def register(entry: ModelEntry) -> None:
    """Make a model known to this process: its problem files, Gymnasium, scoring, training and commands.

    Args:
        entry: The model's name, and where its parts are. To register the same entry again does nothing.

    Raises:
        InputError: Another model has that name or environment id.

    Example:
        >>> from pt_gym.registry import entry_for, register
        >>> register(entry_for("clinic"))
        >>> gym.spec(entry_for("clinic").env_id).max_episode_steps
        250
    """
    if not isinstance(entry, ModelEntry):
        raise InputError(f"entry is {entry!r}; give a ModelEntry", "entry")
    if entry.name in _ENTRIES:
        if _ENTRIES[entry.name] != entry:
            raise InputError(f"another model is registered as {entry.name!r}; choose another name", "name")
        return
    if any(other.env_id == entry.env_id for other in entries()):
        raise InputError(f"another model has the env_id {entry.env_id!r}; choose another", "env_id")
    _ENTRIES[entry.name] = entry
    gym.register(
        entry.env_id,
        entry_point=entry.env or "pt_gym.env:ProtonEnv",
        vector_entry_point=entry.vector_env or "pt_gym.vector_env:make",
        kwargs={} if entry.env else {"problem": entry.default_problem, "model": entry.name},
        max_episode_steps=entry.max_episode_steps,
        # The environments check their own calls, so Gymnasium's two checking wrappers would only cost time.
        order_enforce=False,
        disable_env_checker=True,
    )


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


def _unknown_keys(model: str, fields: Mapping[str, Any]) -> int:
    """How many different keys of a file, at its top and in its categories, a built-in model does not have."""
    known = _ENTRIES[model].load("problem").model_fields
    known_in_category = get_args(known["category"].annotation)[0].model_fields
    tables = fields.get("category", fields.get("categories"))
    tables = tables if isinstance(tables, list | tuple) else ()
    in_categories = {key for table in tables if isinstance(table, Mapping) for key in table}
    return len(fields.keys() - known.keys()) + len(in_categories - known_in_category.keys())


register(
    ModelEntry(
        "admission",
        problem="pt_gym.admission.problem:AdmissionProblem",
        model="pt_gym.admission.model:AdmissionModel",
        toolkit="baselines.admission.toolkit:TOOLKIT",
        env_id="ProtonAdmission-v0",
        default_problem="k10-q6-p2",
        presets={
            "k10-q6-p2": "the paper's ten categories, six slots, penalty type 2",
            "example": "the paper's Table 1",
        },
        env="pt_gym.env:AdmissionEnv",
        vector_env="pt_gym.vector_env:admission",
    )
)
register(
    ModelEntry(
        "clinic",
        problem="pt_gym.clinic.problem:ClinicProblem",
        model="pt_gym.clinic.model:ClinicModel",
        toolkit="baselines.clinic.toolkit:TOOLKIT",
        env_id="ProtonClinic-v0",
        default_problem="three-rooms",
        max_episode_steps=250,
        presets={
            "tiny": "illustrative; solved exactly",
            "small": "illustrative, two resources; solved exactly",
            "medium": "illustrative; 40 million states, solved exactly in seconds",
            "large": "illustrative; a billion states, solved exactly in about a minute",
            "one-room": "illustrative, about 27 patients a working day",
            "three-rooms": "illustrative, about 80 patients a working day",
            "paper-centre": "illustrative: the paper's categories at 100 slots",
        },
        env="pt_gym.env:ClinicEnv",
        vector_env="pt_gym.vector_env:clinic",
        reshaping="pt_gym.clinic.reshaping:RESHAPING",
    )
)
register(
    ModelEntry(
        "booking",
        problem="pt_gym.booking.problem:BookingProblem",
        model="pt_gym.booking.model:BookingModel",
        toolkit="baselines.booking.toolkit:TOOLKIT",
        env_id="ProtonBooking-v0",
        default_problem="proton-centre",
        max_episode_steps=2_000,
        presets={
            "booking-tiny": "illustrative, one room; solved exactly",
            "proton-centre": "illustrative: two gantries and a fixed beam, about 90 sessions a day",
        },
        env="pt_gym.booking.env:BookingEnv",
        vector_env="pt_gym.booking.env:vector",
        reshaping="pt_gym.booking.reshaping:RESHAPING",
    )
)
