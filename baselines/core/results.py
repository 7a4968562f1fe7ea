"""What scoring and simulation return."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from numpy.typing import NDArray

from pt_gym.common.errors import InputError, TooLargeError
from pt_gym.jit.compiling import Floats

Progress = Callable[[str, float, float], None]  # the task, how much is done, and its total


def silent(task: str, done: float, total: float) -> None:
    """The `Progress` that shows nothing."""


class NotExactError(InputError):
    """The policy has no exact score, or the model no solver, though it can be simulated."""

    def __init__(self, message: str, field: str = "policy") -> None:
        super().__init__(message, field)


NO_EXACT_SCORE = (NotExactError, TooLargeError)

_NEGLIGIBLE_VALUE = 1e-12
_NEGLIGIBLE_GAP = 1e-9  # percent
_NOT_IN_PLAIN_FIGURE = ("samples", "digits", "routine", "reach", "whole", "group")


@dataclass(frozen=True)
class Score:
    """A policy's exact figures, as `evaluate` gives them.

    Attributes:
        value: For an admission problem, the discounted reward over the start distribution. For a clinic, the
            long-run reward per working day, and for a booking problem that per referral.
        gap: How far `value` falls below the optimal value, in percent of that value's size. None if the
            optimal value is 0.
        apd: The average percentage difference from the optimal value, over all states. None for a clinic or
            a booking problem.
        map: The percentage of states in which the policy's action is optimal. None for a clinic, a booking
            problem or a random policy.
        parts: `value` split into `fractions` and the costs that come off them, under the keys of the
            environment's `info`. Empty for a booking problem, and for an admission problem too large to hold
            a second pass.
        on_time: The percentage of each category's referrals that starts on time, by the category's name.
            Empty for an admission problem, which has no deadlines.
        gap_caveat: A sentence if the policy meets a category's `target` that the optimum misses; or None.

    Example:
        >>> score = baselines.evaluate("fill", "example")
        >>> score.value, round(score.gap, 1)
        (30.0, 54.8)
    """

    value: float
    gap: float | None
    apd: float | None = None
    map: float | None = None
    parts: dict[str, float] = field(default_factory=dict, repr=False, hash=False)
    on_time: dict[str, float] = field(default_factory=dict, repr=False, hash=False)
    gap_caveat: str | None = None


def gap(value: float, optimal: float) -> float | None:
    """How far `value` falls below `optimal`, in percent of the size of `optimal`. None if that is 0."""
    if abs(optimal) < _NEGLIGIBLE_VALUE:
        return None
    shortfall = 100 * (optimal - value) / abs(optimal)
    return 0.0 if abs(shortfall) < _NEGLIGIBLE_GAP else shortfall


@dataclass(frozen=True)
class RankedAction:
    """One of a census's best actions.

    Attributes:
        admissions: The patients to admit, per category. None for a fill.
        value: The value of taking the action, and of following the solution after.
    """

    admissions: tuple[int, ...] | None
    value: float


@dataclass(frozen=True)
class Bound:
    """An upper bound on every policy's long-run reward, as `upper_bound` gives it.

    Attributes:
        method: `"fluid"`, `"hindsight"` or, for a clinic, `"penalised"`.
        value: The bound, in reward per working day for a clinic, and per referral for a booking problem.
        interval: The 95% interval of a sampled bound; otherwise None.
        prices: For the fluid bound, what one more unit a day of each resource or room adds to `value`.

    Example:
        >>> bound = baselines.upper_bound("tiny")
        >>> round(bound.value, 3), round(bound.prices["slots"], 3)
        (3.975, 0.625)
    """

    method: str
    value: float
    interval: tuple[float, float] | None = None
    prices: dict[str, float] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class Figure:
    """A simulated figure for a planner, such as the referrals lost per year.

    Attributes:
        key: Its name for code, such as `"lost"`. It does not change between releases.
        figure: Its name for people, with its unit.
        of: The category, resource or room that it is about; empty for the whole centre.
        mean: The estimate. NaN where there is nothing to measure, such as the wait of nobody.
        interval: Its 95% interval.
        per_category: Whether `of` is a category.
        target: What the problem aims at, if anything.
        samples: One number per episode. They pair up between runs with the same seed.
        digits: The fewest decimals worth showing.
        routine: Whether it is shown beside every comparison, and not only where cases differ.
        reach: How far from the other samples a rare, unseen episode may lie. It widens the interval.
        whole: Whether it is a whole number, as a median of days is.
        group: What `of` is, such as `"room"`, if such figures get a table of their own.

    Example:
        >>> first = baselines.simulate("first-come", "tiny", episodes=100, figures=True).figures[0]
        >>> first.key, first.figure, round(first.mean)
        ('treated', 'patients treated per year', 146)
    """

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
    reach: float = field(repr=False)
    whole: bool = field(default=False, repr=False)
    group: str = field(default="", repr=False)

    def as_dict(self) -> dict[str, object]:
        """The figure as plain data, without its samples and the hints for showing it."""
        return {key: value for key, value in vars(self).items() if key not in _NOT_IN_PLAIN_FIGURE}


@dataclass(frozen=True, eq=False)
class Simulation:
    """The episodes of one policy, as `simulate` gives them.

    Attributes:
        returns: Each episode's discounted reward for an admission problem, its mean reward per working day
            for a clinic, and its mean reward per referral for a booking problem.
        mean: Their mean.
        interval: Its 95% interval, for the long run. It is unbounded where `record_count` is 1.
        undiscounted: Each episode's plain sum of rewards.
        transitions: With `record=True`, an array for each of `episodes`, `days`, `observations`, `actions`,
            `rewards`, `next_observations`, `terminated` and `truncated`, episode by episode. `days` counts
            steps, which in a booking problem are referrals.
        figures: With `figures=True`, what a planner asks about.
        notes: What a reader must know of these numbers.
        gap: The estimated gap from optimal in percent, or None where the optimum is not known. It comes from
            what each decision gives up, so it is never negative, and is far sharper than `mean`.
        gap_interval: Its 95% interval, or None.
        shortfalls: What each episode's decisions gave up, in the unit of `returns`; or None.
        record_count: How many different logs or instances the episodes replay; infinite where arrivals are
            sampled. Every interval covers the chance in these records, as well as that in the episodes.
        gap_caveat: With `figures=True`, a sentence if the policy meets a category's `target` that the
            optimum misses; or None.

    Example:
        >>> result = baselines.simulate("first-come", "tiny", episodes=100)
        >>> result.returns.shape, round(result.mean, 2)
        ((100,), 0.94)
    """

    returns: Floats = field(repr=False)
    mean: float
    interval: tuple[float, float]
    undiscounted: Floats = field(repr=False)
    transitions: dict[str, NDArray[Any]] | None = field(default=None, repr=False)
    figures: tuple[Figure, ...] = field(default=(), repr=False)
    notes: tuple[str, ...] = field(default=(), repr=False)
    gap: float | None = None
    gap_interval: tuple[float, float] | None = None
    shortfalls: Floats | None = field(default=None, repr=False)
    record_count: float = field(default=math.inf, repr=False)
    gap_caveat: str | None = field(default=None, repr=False)


class Advice:
    """What `advise` returns, as `AdmissionAdvice` or `ClinicAdvice`.

    Attributes:
        policy: The name of the policy that gave the advice.
        exact: Whether the advice is optimal.
        notes: What a reader must know of the advice.

    Example:
        >>> advice = baselines.advise("example", [0, 1])
        >>> advice.policy, advice.exact
        ('optimal', True)
    """

    policy: str
    exact: bool
    notes: tuple[str, ...]
