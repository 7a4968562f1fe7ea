"""The running totals of a simulation, and the `Simulation` that is made from them."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from pt_gym.common.argument_checks import require_memory
from pt_gym.core.abilities import Recorded
from pt_gym.core.figures import Ratio
from pt_gym.core.interface import Interface
from pt_gym.core.model import Model
from pt_gym.core.outcomes import ENDED, REWARD
from pt_gym.jit.compiling import Floats, Ints

from .intervals import Estimate, estimate, in_whole_numbers, ratio_samples
from .policies import Policy
from .results import Figure, Simulation, gap

ONE_LOG = (
    "These figures are of one log. They have no intervals, since one log cannot show how far another would "
    "differ, or how far the long run does."
)
_ONE_INSTANCE = (
    "These figures are of one instance. They have no intervals, since one instance cannot show how far "
    "another would differ. Load several for that."
)
_NEGLIGIBLE_REGRET = 1e-11  # in the model's `reward_unit`; less is rounding
_NO_BINS = -1


class Optimum(Protocol):
    """What a simulation needs of an exact solution, to estimate a policy's gap."""

    @property
    def value(self) -> float:
        """The optimal value."""

    @property
    def policy(self) -> Policy:
        """The optimal policy."""

    @property
    def regrets(self) -> Callable[[Ints, Ints], Floats]:
        """The function from states and decisions to what each decision gives up against the best."""


class Steps(NamedTuple):
    """Transitions after the warm-up, a row each, with the number of their episode and their step."""

    episodes: Ints
    steps: Ints
    states: Ints
    decisions: Ints
    outcomes: Floats
    next_states: Ints


def weighted_counts(numbers: Ints, weights: Floats, size: int = 0) -> Floats:
    """The sum of the weights of each number from 0: `np.bincount`, but of floats even if there are none."""
    return np.bincount(numbers, weights, size).astype(float, copy=False)


def without_rounding_errors(regrets: Floats, model: Model) -> Floats:
    """The regrets, with 0 in place of those that are only a rounding error."""
    return np.where(regrets > _NEGLIGIBLE_REGRET * model.reward_unit, regrets, 0.0)


def reward_reach(model: Model) -> float:
    """How much one more course changes an episode's return: the size of a rare event, for `estimate`."""
    return model.reward_unit * model.criterion.weight(0, model.criterion.steps)


def estimate_shortfall(shortfalls: Floats, model: Model) -> Estimate:
    """The mean of what each episode's decisions gave up, with its 95% interval."""
    # An unseen episode is taken to give up half as much as the worst seen, or else a course.
    reach = shortfalls.max() / 2 or reward_reach(model)
    return estimate(shortfalls, 0, reach=reach)


class Tally:
    """The per-episode totals of a simulation, and its transitions if they are to be recorded.

    Given the `optimum`, it also sums what each decision gives up, whose mean is the policy's shortfall.

    Attributes:
        steps: The most steps that count in an episode.
        totals: A row per episode, of weighted sums. It holds the reward alone, or for figures every outcome
            and then the model's histogram bins.
        bin_column: The outcome that holds a step's histogram bin; negative if no histogram is needed.
    """

    def __init__(
        self,
        interface: Interface,
        episodes: int,
        steps: int,
        record: bool,
        figures: bool,
        optimum: Optimum | None,
        replays_log: bool = False,
    ) -> None:
        model = interface.model
        self._model = model
        self._encoding = interface.encoding
        self._wants_figures = figures
        self._replays_log = replays_log
        self.steps = steps
        self.optimum = optimum
        self.bin_column = model.bin_column if figures and model.bins else _NO_BINS

        columns = model.outcome_size + model.bins if figures else 1
        require_memory(
            16 * episodes * (3 + columns), f"Simulating {episodes:,} episodes", "Ask for fewer.", "episodes"
        )
        self.totals = np.zeros((episodes, columns))
        self.undiscounted = np.zeros(episodes)
        self.shortfalls = np.zeros(episodes if optimum else 0)
        self.records: list[dict[str, NDArray[Any]]] | None = [] if record else None
        self._recorded_count = 0
        if record:
            self._require_memory_to_record(episodes * min(model.criterion.fewest_steps, steps))

    def _require_memory_to_record(self, count: int) -> None:
        """Raise `TooLargeError` if `count` transitions would not fit in memory twice, as sorting needs."""
        scalar_bytes = 26  # the episode, step and reward, and two flags
        transition_bytes = (
            8 * self._model.observation_space.shape[0] + 8 * len(self._encoding.sizes) + scalar_bytes
        )
        needed = 2 * count * transition_bytes
        require_memory(needed, f"Recording {count:,} transitions", "Ask for fewer episodes.", "episodes")

    def regrets(self, states: Ints, decisions: Ints) -> Floats:
        """The value that each decision loses against the optimal one, with rounding errors set to 0."""
        assert self.optimum is not None
        return without_rounding_errors(self.optimum.regrets(states, decisions), self._model)

    def add(self, steps: Steps) -> None:
        """Add steps, which may come in any order, to their episodes' totals, and record them."""
        criterion = self._model.criterion
        weights = np.array([criterion.weight(step, self.steps) for step in steps.steps.tolist()])
        outcomes = steps.outcomes[:, : self.totals.shape[1]]
        outcome_count = outcomes.shape[1]
        np.add.at(self.totals[:, :outcome_count], steps.episodes, weights[:, None] * outcomes)
        if self.bin_column >= 0:
            bins = outcomes[:, self.bin_column].astype(np.int64)
            np.add.at(self.totals, (steps.episodes, outcome_count + bins), np.where(bins >= 0, weights, 0.0))
        np.add.at(self.undiscounted, steps.episodes, steps.outcomes[:, REWARD])
        if self.optimum:
            np.add.at(self.shortfalls, steps.episodes, weights * self.regrets(steps.states, steps.decisions))
        self.record(steps)

    def record(self, steps: Steps) -> None:
        """Store steps as the environment's transitions, if the simulation records any."""
        if self.records is None:
            return
        self._recorded_count += len(steps.steps)
        self._require_memory_to_record(self._recorded_count)
        terminated = steps.outcomes[:, ENDED] > 0
        self.records.append(
            {
                "episodes": steps.episodes,
                "days": steps.steps,
                "observations": self._model.observe(steps.states),
                "actions": self._encoding.encode(steps.states, steps.decisions),
                "rewards": steps.outcomes[:, REWARD].copy(),
                "next_observations": self._model.observe(steps.next_states),
                "terminated": terminated,
                "truncated": ~terminated & (steps.steps == self.steps - 1),
            }
        )

    def _transitions(self) -> dict[str, NDArray[Any]] | None:
        """One array per recorded field, sorted by episode. The records are emptied, to save memory."""
        if not self.records:
            return None
        order = np.argsort(np.concatenate([record["episodes"] for record in self.records]), kind="stable")
        transitions = {}
        for key in list(self.records[0]):
            transitions[key] = np.concatenate([record.pop(key) for record in self.records])[order]
        return transitions

    def _record_count_and_notes(self) -> tuple[float, tuple[str, ...]]:
        """How many logs or instances the episodes are drawn from, and the notes that tell a reader so."""
        problem = self._model.problem
        if self._replays_log:
            return 1, (ONE_LOG,)
        if not isinstance(problem, Recorded):
            return math.inf, ()
        if problem.instance_count == 1:
            return 1, (_ONE_INSTANCE,)
        note = (
            f"The episodes are drawn from {problem.instance_count:,} instances. The intervals cover how far "
            "other such instances would differ, so more episodes narrow them only up to a point."
        )
        return problem.instance_count, (note,)

    def _estimated_gap(self) -> tuple[float | None, tuple[float, float] | None]:
        """The gap from optimal in percent, and its interval. Both are None if the optimum is unknown or 0."""
        if not self.optimum or gap(0, self.optimum.value) is None:
            return None, None
        shortfall, (low, high) = estimate_shortfall(self.shortfalls, self._model)
        size = abs(self.optimum.value)
        return 100 * shortfall / size, (100 * low / size, 100 * high / size)

    def result(self) -> Simulation:
        """The finished simulation: returns, figures and gap, each with its interval."""
        model = self._model
        returns = np.ascontiguousarray(self.totals[:, REWARD])
        estimated_gap, gap_interval = self._estimated_gap()
        record_count, record_notes = self._record_count_and_notes()
        ratios = model.figures(self.totals, self.steps) if self._wants_figures else ()
        mean, interval = estimate(returns, reach=reward_reach(model), record_count=record_count)
        return Simulation(
            returns=returns,
            mean=mean,
            interval=interval,
            undiscounted=self.undiscounted,
            transitions=self._transitions(),
            figures=tuple(_estimated_figure(ratio, record_count) for ratio in ratios),
            notes=model.warnings() + model.simulation_notes() + record_notes,
            gap=estimated_gap,
            gap_interval=gap_interval,
            shortfalls=self.shortfalls if self.optimum else None,
            record_count=record_count,
        )


def _estimated_figure(ratio: Ratio, record_count: float) -> Figure:
    """The figure, with its mean and interval, that a ratio of per-episode totals measures."""
    samples = ratio_samples(ratio)
    unrounded = estimate(samples, 0, ratio.most, ratio.reach, record_count)
    mean, interval = in_whole_numbers(unrounded) if ratio.whole else unrounded
    description = {
        key: value for key, value in ratio._asdict().items() if key not in ("above", "below", "most")
    }
    return Figure(mean=mean, interval=interval, samples=samples, **description)
