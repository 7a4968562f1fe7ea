"""Each algorithm's tuned settings, and users' changes to them."""

import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from pt_gym.checks import brief, one_of, suggestion
from pt_gym.criteria import Discounted
from pt_gym.errors import InputError
from pt_gym.model import Model
from pt_gym.validation import explained

from .algorithms import ALGORITHMS, algorithm_name

_ANY_MODEL = "any"


def _blocks(model: Model) -> dict[str, Any]:
    tuned = tomllib.loads(Path(__file__).with_name("settings.toml").read_text(encoding="utf-8"))
    if model.entry.name in tuned:
        return tuned[model.entry.name]
    blocks = tuned[_ANY_MODEL]
    for block in (each for each in blocks.values() if isinstance(each, dict)):
        block["actions"] = model.encodings[0]
        if isinstance(model.criterion, Discounted):
            block.pop("gamma", None)
    return blocks


def default_algorithm(model: Model) -> str:
    return _blocks(model)["default"]


def settings_for(
    model: Model, algo: str | None, changes: Mapping[str, Any] | None = None
) -> tuple[str, dict[str, Any]]:
    """The algorithm's name and its checked settings for this problem. It says why if there are none."""
    blocks = _blocks(model)
    algo = blocks["default"] if algo is None else algorithm_name(algo) or one_of("algo", algo, ALGORITHMS)
    settings = blocks.get(algo, {"cannot": f"it has no settings for that model; use {blocks['default']}"})
    if "like" in settings:
        settings = blocks[settings.pop("like")] | settings
    if "cannot" in settings:
        raise InputError(f"{algo} cannot take problem {model.problem.name!r}: {settings['cannot']}", "algo")
    if not isinstance(changes, Mapping | None):
        raise InputError(f"settings is {brief(changes)}; give a dict of names and values", "settings")
    for key, value in (changes or {}).items():
        if key not in settings or value is None:
            fix = "give it a value" if key in settings else suggestion(key, settings)
            raise InputError(f"{algo} has no setting {brief(key)}; {fix}", str(key))
    with explained("setting"):
        checked = ALGORITHMS[algo].settings.model_validate({**settings, **(changes or {})})
    checked.check_for(model)
    return algo, {key: getattr(checked, key) for key in settings}
