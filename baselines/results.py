"""What scoring and simulation return."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from numpy.typing import NDArray

from pt_gym.compiling import Floats
from pt_gym.errors import InputError, TooLargeError

Progress = Callable[[str, float, float], None]  # the task, how much is done, and its total


def silent(task: str, done: float, total: float) -> None:
    """The `Progress` that shows nothing."""


class NotExactError(InputError):
    """The policy has no exact score, or the model no solver, though it can be simulated."""

    def __init__(self, message: str, field: str = "policy") -> None:
        super().__init__(message, field)


NO_EXACT_SCORE = (NotExactError, TooLargeError)


@dataclass(frozen=True)
class Score:
    """Exact figures. `gap`, `apd` and `map` are percentages, and None where they are not defined."""

    value: float
    gap: float | None
    apd: float | None = None
    map: float | None = None


def gap(value: float, optimal: float) -> float | None:
    if abs(optimal) < 1e-12:
        return None
    shortfall = 100 * (optimal - value) / abs(optimal)
    return 0.0 if abs(shortfall) < 1e-9 else shortfall


@dataclass(frozen=True)
class RankedAction:
    admissions: tuple[int, ...] | None  # None for fill
    value: float


@dataclass(frozen=True)
class Bound:
    """What no policy's reward per day can pass. A sampled bound has a 95% interval."""

    method: str
    value: float
    interval: tuple[float, float] | None = None
    prices: dict[str, float] = field(default_factory=dict)  # reward per day from one more unit of a resource


@dataclass(frozen=True, eq=False)
class Figure:
    """A simulated figure for a planner. `samples` pair up between runs with the same seed."""

    key: str
    figure: str
    of: str
    mean: float
    interval: tuple[float, float]
    per_category: bool
    target: float | None
    samples: Floats = field(repr=False)
    digits: int = field(repr=False)
    routine: bool = field(repr=False)
    reach: float = field(repr=False)  # how far from the rest a rare episode may lie

    def as_dict(self) -> dict[str, Any]:
        return {
            key: value
            for key, value in vars(self).items()
            if key not in ("samples", "digits", "routine", "reach")
        }


@dataclass(frozen=True, eq=False)
class Simulation:
    """`returns` has one number per episode, in the unit of an exact value. `undiscounted` has plain sums."""

    returns: Floats = field(repr=False)
    mean: float
    interval: tuple[float, float]
    undiscounted: Floats = field(repr=False)
    transitions: dict[str, NDArray[Any]] | None = field(default=None, repr=False)
    figures: tuple[Figure, ...] = field(default=(), repr=False)
    notes: tuple[str, ...] = field(default=(), repr=False)


class Advice:
    """What `advise` returns, as `AdmissionAdvice` or `ClinicAdvice`."""

    policy: str
    exact: bool
    notes: tuple[str, ...]
