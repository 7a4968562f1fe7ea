"""Each algorithm's tuned settings, and users' changes to them."""

import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from pt_gym.common.argument_checks import brief, one_of, suggestion
from pt_gym.common.errors import InputError
from pt_gym.common.validation import explained
from pt_gym.core.abilities import OneAtATime
from pt_gym.core.criteria import Discounted
from pt_gym.core.interface import ONE_PATIENT
from pt_gym.core.model import Model

from .catalogue import ALGORITHMS, algorithm_name
from .setting_types import StockDqnSettings

_ANY_MODEL, _LIBRARY = "any", "library"


def _read() -> dict[str, Any]:
    return tomllib.loads(Path(__file__).with_name("settings.toml").read_text(encoding="utf-8"))


def _blocks(model: Model) -> dict[str, Any]:
    tuned = _read()
    if model.entry.name in tuned:
        return tuned[model.entry.name]
    blocks = tuned[_ANY_MODEL]
    for block in (each for each in blocks.values() if isinstance(each, dict)):
        block["actions"] = model.encodings[0]
        if isinstance(model.criterion, Discounted):
            block.pop("gamma", None)
    return blocks


def _block(blocks: dict[str, Any], algo: str) -> dict[str, Any]:
    block = dict(blocks[algo])
    return blocks[block.pop("like")] | block if "like" in block else block


def _stock_settings(model: Model, algo: str, tuned: bool) -> dict[str, Any]:
    """The library's and the environment's defaults; and over them, if `tuned`, the model's block."""
    everything, encoding = _read(), model.encoding()
    needs_discrete = ALGORITHMS[algo].settings is StockDqnSettings
    stepwise = needs_discrete and bool(encoding.shape) and isinstance(model, OneAtATime)
    settings = _block(everything[_LIBRARY], algo) | {
        "tuned": tuned,
        "actions": ONE_PATIENT if stepwise else encoding.name,
        "max_episode_steps": model.entry.max_episode_steps or -1,
    }
    if not tuned:
        return settings
    own = everything.get(model.entry.name, {})
    settings |= _block(own if algo in own else everything[_ANY_MODEL], algo)
    if isinstance(model.criterion, Discounted):
        settings["gamma"] = model.criterion.discount
    return settings


def compared_algorithms(model: Model) -> list[str]:
    """Those that `compare` trains unless told."""
    blocks = _blocks(model)
    return [blocks["default"], *blocks.get("also_compared", [])]


def settings_for(
    model: Model, algo: str | None, changes: Mapping[str, Any] | None = None
) -> tuple[str, dict[str, Any]]:
    """The algorithm's name and its checked settings for this problem. It says why if there are none."""
    blocks = _blocks(model)
    algo = blocks["default"] if algo is None else algorithm_name(algo) or one_of("algo", algo, ALGORITHMS)
    if not isinstance(changes, Mapping | None):
        raise InputError(f"settings is {brief(changes)}; give a dict of names and values", "settings")
    if ALGORITHMS[algo].is_stock:
        settings = _stock_settings(model, algo, tuned=(changes or {}).get("tuned") is not False)
    elif algo in blocks:
        settings = _block(blocks, algo)
    else:
        settings = {"cannot": f"it has no settings for that model; use {blocks['default']}"}
    if "cannot" in settings:
        raise InputError(f"{algo} cannot take problem {model.problem.name!r}: {settings['cannot']}", "algo")
    for key, value in (changes or {}).items():
        if key not in settings or value is None:
            fix = "give it a value" if key in settings else suggestion(key, settings)
            raise InputError(f"{algo} has no setting {brief(key)}; {fix}", str(key))
    with explained("setting"):
        checked = ALGORITHMS[algo].settings.model_validate({**settings, **(changes or {})})
    checked.check_for(model)
    return algo, {key: getattr(checked, key) for key in settings}
