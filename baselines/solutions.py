"""What every solver returns."""

from abc import ABC, abstractmethod

from numpy.typing import ArrayLike

from pt_gym.problems import Problem

from .policies import Policy
from .results import RankedAction


class Solution(ABC):
    """A solved problem.

    Attributes:
        problem: The problem.
        states: How many states the problem has.
        remark: What to know of a method that is not exact, or None.

    Example:
        >>> solution = baselines.solve("tiny")
        >>> round(solution.value, 4), solution.states
        (2.5133, 1287)
    """

    problem: Problem
    states: int
    remark: str | None = None

    @property
    @abstractmethod
    def value(self) -> float:
        """The value of `policy`: its discounted reward, or for a clinic its reward per day."""

    @property
    @abstractmethod
    def policy(self) -> Policy:
        """The solution's policy."""


class RanksActions(ABC):
    """A solution that can list the best actions of a census."""

    @abstractmethod
    def ranked_actions(self, census: ArrayLike, count: int = 3) -> list[RankedAction]: ...
