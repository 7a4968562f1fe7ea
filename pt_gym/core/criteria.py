"""What a policy is judged by."""

import math
from dataclasses import dataclass

NEGLIGIBLE_DISCOUNT = 1e-9
NO_LIMIT = 2**62


@dataclass(frozen=True)
class Discounted:
    """The discounted sum of an episode's rewards."""

    discount: float
    label: str = "discounted reward"
    episodes: int = 10_000  # how many the commands simulate unless told
    warm_up = 0

    @property
    def steps(self) -> int:
        """An episode is cut where the rest would count for next to nothing."""
        return math.floor(math.log(NEGLIGIBLE_DISCOUNT) / math.log(self.discount)) + 1

    @property
    def step_limit(self) -> int:
        return self.steps

    fewest_steps = 1

    def steps_over(self, log: int) -> int:
        return self.steps

    def weight(self, step: int, steps: int) -> float:
        return self.discount**step


@dataclass(frozen=True)
class LongRunMean:
    """The mean reward per step. A simulation discards `warm_up` steps, and averages the next `steps`."""

    label: str
    steps: int
    warm_up: int
    episodes: int = 1_000
    discount = 1.0
    step_limit = NO_LIMIT  # the environment's own; `gym.make` adds the registered one

    @property
    def fewest_steps(self) -> int:
        return self.steps

    def steps_over(self, log: int) -> int:
        """The steps of an episode that replays a log of this length: once round it."""
        return log

    def weight(self, step: int, steps: int) -> float:
        """What a step's reward counts for, in an episode of so many `steps`."""
        return 1 / steps


@dataclass(frozen=True)
class MeanOverRecords(LongRunMean):
    """The mean reward per step of recorded episodes, which end by themselves after at most `steps`."""

    mean_steps: float = 1.0

    def weight(self, step: int, steps: int) -> float:
        return 1 / self.mean_steps


Criterion = Discounted | LongRunMean
