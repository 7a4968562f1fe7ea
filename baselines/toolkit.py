"""What each model brings above the seam: its named policies, its exact methods and its bounds."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from importlib import import_module
from typing import Any

from pt_gym.compiling import Floats, Ints
from pt_gym.model import Model

from .policies import Policy
from .results import Bound, Progress, Score


@dataclass(frozen=True)
class Toolkit:
    policies: Mapping[str, Callable[[Any, Progress], Policy]]
    compared: tuple[str, ...]  # the policies that `compare` shows unless told
    methods: Mapping[str, Callable[..., Any]]  # solvers, from (model, progress); the exact default is first
    optimal: Callable[[Any, Progress], Any]  # the default's solution, kept for the next call
    score: Callable[[Any, Policy, Progress], Score]
    # The states that a policy meets, its decisions there, and each one's weight in its value.
    visits: Callable[[Any, Policy], tuple[Ints, Ints, Floats]]
    check_size: Callable[[Any], object]  # raises TooLargeError where `optimal` would
    fallback: str  # the policy to use then
    advise: Callable[[Any, Any, Policy | None, Progress], Any]
    bounds: Mapping[str, Callable[..., Bound]] = field(default_factory=dict)


def toolkit(model: Model) -> Toolkit:
    return import_module(f"baselines.{model.kind}.toolkit").TOOLKIT
