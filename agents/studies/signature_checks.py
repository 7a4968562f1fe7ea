"""Checks that a user's algorithm or policy can be called as a study will call it."""

import inspect
from collections.abc import Mapping
from typing import Any

from pt_gym.common.errors import InputError


def _accepts(function: Any, *arguments: Any, **keywords: Any) -> bool:
    """Return whether a function's signature takes these arguments."""
    try:
        inspect.signature(function).bind(*arguments, **keywords)
    except TypeError:
        return False
    return True


def check_algorithm(function: Any, reference: str, settings: Mapping[str, Any]) -> None:
    """Raise `InputError` unless a user's algorithm takes (problem, steps, seed), and then its settings."""
    if not _accepts(function, "problem", "steps", "seed") and _accepts(function, "state"):
        raise InputError(
            f"{reference} takes one argument, as a plain policy does; list it under policies", "algorithms"
        )
    if not callable(function):
        raise InputError(
            f"{reference} is not a function; if it is a policy, list it under policies", "algorithms"
        )
    signature = inspect.signature(function)
    if "snapshot" in settings:
        raise InputError(
            f"{reference} has the setting 'snapshot', which the study passes; rename it", "settings"
        )
    offered = {"snapshot": None} if "snapshot" in signature.parameters else {}
    try:
        signature.bind("problem", "steps", "seed", **offered, **settings)
    except TypeError as error:
        raise InputError(
            f"{reference} takes {signature}: {error}; an algorithm takes (problem, steps, seed), "
            "then its settings by name",
            "settings",
        ) from None
    # They are passed by position, so these names in another order would silently get each other's values.
    usual = ("problem", "steps", "seed")
    positions = zip(signature.parameters, usual, strict=False)
    if any(name in usual and name != expected for name, expected in positions):
        raise InputError(
            f"{reference} takes {signature}; put them in the order (problem, steps, seed)", "algorithms"
        )


def check_policy(policy: Any, reference: str) -> None:
    """Raise `InputError` unless a user's policy is a function of one state, or has `predict`."""
    if not hasattr(policy, "predict") and not _accepts(policy, "state"):
        raise InputError(
            f"{reference} is neither a function of one state nor an object with predict; "
            "if it takes (problem, steps, seed), list it under algorithms",
            "policies",
        )
