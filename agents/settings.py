"""Each algorithm's tuned settings, and users' changes to them."""

import math
import re
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from pt_gym.checks import brief, one_of, suggestion, whole_number
from pt_gym.model import Model

from .inference import ACTIVATIONS, ONE_PATIENT

ALGORITHMS = ("ppo", "maskable-ppo", "dqn", "q-learning", "afterstate", "guided-afterstate")
_SHARES = ("gamma", "gae_lambda", "tau", "exploration_fraction", "exploration_final_eps", "trace", "epsilon")
_MAY_BE_ZERO = ("ent_coef", "vf_coef", "learning_starts", "optimism", "margin", "weight_decay", *_SHARES)
_MOST = {"envs": 65_536, "n_steps": 65_536, "buffer_size": 5_000_000}


def _tuned() -> dict[str, Any]:
    return tomllib.loads(Path(__file__).with_name("settings.toml").read_text(encoding="utf-8"))


def algorithm_name(name: object) -> str | None:
    """An algorithm's name however it is spelt, as in MaskablePPO or q_learning; or None."""
    spellings = {algorithm.replace("-", ""): algorithm for algorithm in ALGORITHMS}
    return spellings.get(re.sub("[-_ ]", "", name.lower())) if isinstance(name, str) else None


def default_algorithm(model: Model) -> str:
    return _tuned()[model.kind]["default"]


def settings_for(
    model: Model, algo: str | None, changes: Mapping[str, Any] | None = None
) -> tuple[str, dict[str, Any]]:
    """The algorithm's name and its checked settings for this problem. It says why if there are none."""
    algo = (
        default_algorithm(model) if algo is None else algorithm_name(algo) or one_of("algo", algo, ALGORITHMS)
    )
    settings = _tuned()[model.kind][algo]
    if "like" in settings:
        settings = _tuned()[model.kind][settings.pop("like")] | settings
    if "cannot" in settings:
        raise ValueError(f"{algo} cannot take problem {model.problem.name!r}: {settings['cannot']}")
    if not isinstance(changes, Mapping | None):
        raise ValueError(f"settings is {brief(changes)}; give a dict of names and values")
    for key, value in (changes or {}).items():
        if key not in settings:
            raise ValueError(f"{algo} has no setting {brief(key)}; {suggestion(key, settings)}")
        settings[key] = _checked(key, value, settings[key])
    if "activation" in settings:
        one_of("activation", settings["activation"], ACTIVATIONS)
    if "actions" in settings:
        actions = one_of("actions", settings["actions"], (*model.encodings, ONE_PATIENT))
        shape = () if actions == ONE_PATIENT else model.encoding(actions).shape
        if algo == "dqn" and shape:
            raise ValueError(
                f'dqn takes only Discrete actions, which {actions!r} are not; use "{ONE_PATIENT}"'
            )
    if algo == "q-learning":
        model.encoding("flat")
    return algo, settings


def _checked(key: str, value: Any, tuned: Any) -> Any:
    field = f"setting {key}"
    if isinstance(tuned, list):
        if not isinstance(value, list | tuple):
            raise ValueError(f"{field} is {brief(value)}; give a list, such as {tuned}")
        return [whole_number(field, width, 1, 8192) for width in value]
    if isinstance(tuned, bool | str):
        if type(value) is not type(tuned):
            raise ValueError(f"{field} is {brief(value)}; give a value like {tuned!r}")
        return value
    if isinstance(tuned, int):
        return whole_number(
            field, value, 0 if key in _MAY_BE_ZERO else 1 + (key == "batch_size"), _MOST.get(key)
        )
    if isinstance(value, bool) or not isinstance(value, int | float) or not math.isfinite(value):
        raise ValueError(f"{field} is {brief(value)}; give a number, such as {tuned}")
    if value < 0 or (value == 0 and key not in _MAY_BE_ZERO) or (value > 1 and key in _SHARES):
        raise ValueError(
            f"{field} is {value}; give a number {'from 0 to 1' if key in _SHARES else 'above 0'}"
        )
    return float(value)
