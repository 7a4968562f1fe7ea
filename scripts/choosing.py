"""The policy that a `--policy` names."""

from typing import Any

from agents import load
from agents.algorithms import ALGORITHMS, algorithm_name
from agents.user_code import from_file, split_reference
from baselines.toolkit import toolkit
from pt_gym.checks import suggestion
from pt_gym.files import user_path
from pt_gym.model import Model


def chosen_policy(reference: str, model: Model, algorithms_too: bool = False) -> Any:
    """A policy's name as it is, a saved agent, or a user's own function or object."""
    names = list(toolkit(model).policies)
    if reference in names:
        return reference
    if parts := split_reference(reference):
        return _guarded(from_file(*parts), reference)
    path = user_path(reference)
    if path.suffix == ".py":
        raise ValueError(f"--policy is {reference!r}; add the function's name, as in {reference}:my_policy")
    if path.is_file() or path.suffix or len(path.parts) > 1:
        return load(path, model.problem)
    if algorithm_name(reference):
        raise ValueError(
            f"{reference} is an algorithm; train it with `pt-gym train --algo {reference} --out PATH`, "
            "and give that path as --policy"
        )
    known = [*names, *ALGORITHMS] if algorithms_too else names
    raise ValueError(
        f"unknown policy {reference!r}; {suggestion(reference, known)}, "
        "a saved agent's path, or file.py:function"
    )


def _guarded(own: Any, reference: str) -> Any:
    """A function whose failure is reported as the user's, with no traceback through our code."""
    if hasattr(own, "predict") or not callable(own):
        return own

    def call(state: Any) -> Any:
        try:
            return own(state)
        except Exception as error:
            raise ValueError(f"{reference} raised {type(error).__name__}: {error}") from error

    call.__name__ = reference
    return call
