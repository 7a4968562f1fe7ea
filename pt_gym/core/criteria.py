"""The criteria by which a policy is judged: a discounted sum of rewards, or a mean per step."""

import math
from dataclasses import dataclass

NEGLIGIBLE_DISCOUNT = 1e-9
NO_LIMIT = 2**62  # a step limit that no episode reaches


@dataclass(frozen=True)
class Discounted:
    """The discounted sum of an episode's rewards."""

    discount: float
    label: str = "discounted reward"
    episodes: int = 10_000  # how many the commands simulate by default
    warm_up = 0
    fewest_steps = 1

    @property
    def steps(self) -> int:
        """The number of steps to simulate: until the discount has become negligible."""
        return math.floor(math.log(NEGLIGIBLE_DISCOUNT) / math.log(self.discount)) + 1

    @property
    def step_limit(self) -> int:
        """The step at which an environment truncates an episode."""
        return self.steps

    def steps_over(self, log: int) -> int:
        """The steps of an episode that replays a log, which do not depend on the log's length."""
        return self.steps

    def weight(self, step: int, steps: int) -> float:
        """The weight of a step's reward in the episode's value: the discount to the power of `step`."""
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
        """The fewest steps that a simulated episode lasts."""
        return self.steps

    def steps_over(self, log: int) -> int:
        """The steps of an episode that replays a log of length `log`: one pass through it."""
        return log

    def weight(self, step: int, steps: int) -> float:
        """The weight of a step's reward in the value of an episode of so many `steps`."""
        return 1 / steps


@dataclass(frozen=True)
class MeanOverRecords(LongRunMean):
    """The mean reward per step of recorded episodes, which end by themselves after at most `steps`."""

    mean_steps: float = 1.0

    def weight(self, step: int, steps: int) -> float:
        """The weight of a step's reward: one over the mean length of the recorded episodes."""
        return 1 / self.mean_steps


Criterion = Discounted | LongRunMean
