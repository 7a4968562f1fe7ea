"""Each algorithm's tuned settings, and users' changes to them."""

import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from pt_gym.common.argument_checks import brief, one_of, suggestion
from pt_gym.common.errors import InputError, within
from pt_gym.common.validation import as_input_error
from pt_gym.core.abilities import OneAtATime, Recorded, able_to
from pt_gym.core.criteria import Discounted
from pt_gym.core.interface import ONE_PATIENT
from pt_gym.core.model import Model

from .catalogue import ALGORITHMS, algorithm_name
from .setting_types import StockDqnSettings

# The sections of settings.toml that are not a model's.
_ANY_MODEL = "any"
_LIBRARY = "library"
_SMALL_STATE_SIZE = 64  # entries


def _read_settings_file() -> dict[str, Any]:
    """The algorithms' tuned settings, as read from `settings.toml`."""
    return tomllib.loads(Path(__file__).with_name("settings.toml").read_text(encoding="utf-8"))


def _with_overrides(section: dict[str, Any], model: Model) -> dict[str, Any]:
    """Return a model's section with its overrides for a recorded problem, a small one, or this name."""
    overrides = {}
    if isinstance(model.problem, Recorded):
        overrides = section.get("if-recorded", {})
    elif model.state_size <= _SMALL_STATE_SIZE:
        overrides = section.get("if-small", {})
    merged = dict(section)
    for key, value in overrides.items():
        merged[key] = section[key] | value if isinstance(value, dict) else value
    merged["default"] = section.get("default_by_name", {}).get(model.problem.name, merged["default"])
    return merged


def _default_algorithm(model: Model, section: dict[str, Any], changes: Mapping[str, Any]) -> str:
    """Return the problem's default algorithm, unless its model's has more of the settings in `changes`.

    So a program that changes the settings of the model's default, and names no algorithm, still gets it.
    """
    models_section = _read_settings_file().get(model.entry.name, section)
    defaults = section["default"], models_section["default"]
    return max(defaults, key=lambda algo: len(changes.keys() & _algorithm_block(section, algo).keys()))


def _model_section(model: Model) -> dict[str, Any]:
    """Return the model's section of settings.toml, or the section for any model, adapted to this one."""
    sections = _read_settings_file()
    if model.entry.name in sections:
        return _with_overrides(sections[model.entry.name], model)
    section = sections[_ANY_MODEL]
    for block in section.values():
        if isinstance(block, dict):
            block["actions"] = model.encodings[0]
            if isinstance(model.criterion, Discounted):
                block.pop("gamma", None)
    return section


def _algorithm_block(section: dict[str, Any], algo: str) -> dict[str, Any]:
    """Return an algorithm's settings in a section, over those of any block that its `like` key names."""
    block = dict(section[algo])
    if "like" not in block:
        return block
    base = section[block.pop("like")]
    return base | block


def _stock_settings(model: Model, algo: str, tuned: bool) -> dict[str, Any]:
    """Return a stock algorithm's settings: SB3's defaults, overridden by the tuned ones if `tuned`."""
    sections = _read_settings_file()
    encoding = model.encoding()
    needs_discrete = ALGORITHMS[algo].settings is StockDqnSettings
    stepwise = needs_discrete and bool(encoding.shape) and isinstance(model, OneAtATime)
    settings = _algorithm_block(sections[_LIBRARY], algo) | {
        "tuned": tuned,
        "actions": ONE_PATIENT if stepwise else encoding.name,
        "max_episode_steps": model.entry.max_episode_steps or -1,
    }
    if not tuned:
        return settings
    model_section = sections.get(model.entry.name, {})
    settings |= _algorithm_block(model_section if algo in model_section else sections[_ANY_MODEL], algo)
    if isinstance(model.criterion, Discounted):
        settings["gamma"] = model.criterion.discount
    return settings


def compared_algorithms(model: Model) -> list[str]:
    """Return the algorithms that `compare` trains by default for this model."""
    section = _model_section(model)
    return [section["default"], *section.get("also_compared", [])]


def settings_for(
    model: Model, algo: str | None, changes: Mapping[str, Any] | None = None
) -> tuple[str, dict[str, Any]]:
    """Return an algorithm's listed name, and its tuned settings for this problem with `changes` made.

    None is the model's default algorithm. An `InputError` says why an algorithm cannot take the problem.
    """
    section = _model_section(model)
    if not isinstance(changes, Mapping | None):
        raise InputError(f"settings is {brief(changes)}; give a dict of names and values", "settings")
    changes = changes or {}
    if algo is None:
        algo = _default_algorithm(model, section, changes)
    algo = one_of("algo", algorithm_name(algo) or algo, ALGORITHMS)
    with within(f"{algo} cannot take this problem"):
        for ability in ALGORITHMS[algo].needs:
            able_to(model, ability, "algo")
    if ALGORITHMS[algo].is_stock:
        settings = _stock_settings(model, algo, tuned=changes.get("tuned") is not False)
    elif algo in section:
        settings = _algorithm_block(section, algo)
    else:
        settings = {"cannot": f"it has no settings for that model; use {section['default']}"}
    if "cannot" in settings:
        raise InputError(f"{algo} cannot take problem {model.problem.name!r}: {settings['cannot']}", "algo")
    known_keys = list(dict.fromkeys([*settings, *ALGORITHMS[algo].settings.optional]))
    for key, value in changes.items():
        if key not in known_keys or value is None:
            fix = "give it a value" if key in known_keys else suggestion(key, known_keys)
            raise InputError(f"{algo} has no setting {brief(key)}; {fix}", str(key))
    with as_input_error("setting"):
        checked = ALGORITHMS[algo].settings.model_validate({**settings, **changes})
    checked.check_for(model)
    return algo, {key: getattr(checked, key) for key in settings | dict(changes)}
