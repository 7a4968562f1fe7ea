"""What a simulation adds up, and the result that it makes of that."""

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

from .intervals import estimate, in_whole_numbers, ratio_samples
from .results import Figure, Simulation, gap

ONE_LOG = (
    "These figures are of one log. They have no intervals, since one log cannot show how far another would "
    "differ, or how far the long run does."
)
_ONE_INSTANCE = (
    "These figures are of one instance. They have no intervals, since one instance cannot show how far "
    "another would differ. Load several for that."
)


class Optimum(Protocol):
    @property
    def value(self) -> float: ...

    @property
    def regrets(self) -> Callable[[Ints, Ints], Floats]:
        """From states and decisions to what each gives up against the best."""


class Steps(NamedTuple):
    """Measured steps, a row each."""

    episodes: Ints
    steps: Ints
    states: Ints
    decisions: Ints
    outcomes: Floats
    next_states: Ints


def reward_reach(model: Model) -> float:
    """What one more course does to an episode's return."""
    return model.reward_unit * model.criterion.weight(0, model.criterion.steps)


class Tally:
    """With the `optimum`, it also sums what each decision gives up, whose mean is the policy's shortfall."""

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
        self._model = model = interface.model
        self._encoding, self.steps, self._figures, self.optimum = interface.encoding, steps, figures, optimum
        self._replays_log = replays_log
        kept = model.outcome_size + model.bins if figures else 1
        self.bin_column = model.bin_column if figures and model.bins else -1
        require_memory(
            16 * episodes * (3 + kept), f"Simulating {episodes:,} episodes", "Ask for fewer.", "episodes"
        )
        self.totals, self.undiscounted = np.zeros((episodes, kept)), np.zeros(episodes)
        self.shortfalls = np.zeros(episodes if optimum else 0)
        self.records: list[dict[str, NDArray[Any]]] | None = [] if record else None
        self._recorded = 0
        if record:
            self._check_records(episodes * min(model.criterion.fewest_steps, steps))

    def _check_records(self, count: int) -> None:
        needed = 2 * count * (8 * self._model.state_size + 8 * len(self._encoding.sizes) + 26)
        require_memory(needed, f"Recording {count:,} transitions", "Ask for fewer episodes.", "episodes")

    def regrets(self, states: Ints, decisions: Ints) -> Floats:
        assert self.optimum is not None
        regrets = self.optimum.regrets(states, decisions)
        return np.where(regrets > 1e-11 * self._model.reward_unit, regrets, 0.0)  # less is rounding

    def add(self, taken: Steps) -> None:
        """Steps in any order."""
        criterion = self._model.criterion
        weights = np.array([criterion.weight(step, self.steps) for step in taken.steps.tolist()])
        outcomes = taken.outcomes[:, : self.totals.shape[1]]
        np.add.at(self.totals[:, : outcomes.shape[1]], taken.episodes, weights[:, None] * outcomes)
        if self.bin_column >= 0:
            bins = outcomes[:, self.bin_column].astype(np.int64)
            np.add.at(self.totals, (taken.episodes, outcomes.shape[1] + bins), weights * (bins >= 0))
        np.add.at(self.undiscounted, taken.episodes, taken.outcomes[:, REWARD])
        if self.optimum:
            np.add.at(self.shortfalls, taken.episodes, weights * self.regrets(taken.states, taken.decisions))
        self.record(taken)

    def record(self, taken: Steps) -> None:
        if self.records is None:
            return
        self._recorded += len(taken.steps)
        self._check_records(self._recorded)
        terminated = taken.outcomes[:, ENDED] > 0
        self.records.append(
            {
                "episodes": taken.episodes,
                "days": taken.steps,
                "observations": self._model.observe(taken.states),
                "actions": self._encoding.encode(taken.states, taken.decisions),
                "rewards": taken.outcomes[:, REWARD].copy(),
                "next_observations": self._model.observe(taken.next_states),
                "terminated": terminated,
                "truncated": ~terminated & (taken.steps == self.steps - 1),
            }
        )

    def _transitions(self) -> dict[str, NDArray[Any]] | None:
        """Each field for all transitions, episode by episode."""
        if not (records := self.records):
            return None
        order = np.argsort(np.concatenate([each["episodes"] for each in records]), kind="stable")
        return {key: np.concatenate([each.pop(key) for each in records])[order] for key in list(records[0])}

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

    def result(self) -> Simulation:
        model, returns = self._model, np.ascontiguousarray(self.totals[:, REWARD])
        found, interval = None, None
        if self.optimum and gap(0, best := self.optimum.value) is not None:
            # An unseen episode is taken to give up half as much as the worst seen, or else a course.
            shortfall, ends = estimate(
                self.shortfalls, 0, reach=self.shortfalls.max() / 2 or reward_reach(model)
            )
            found, interval = (
                100 * shortfall / abs(best),
                (100 * ends[0] / abs(best), 100 * ends[1] / abs(best)),
            )
        record_count, record_notes = self._record_count_and_notes()
        ratios = model.figures(self.totals, self.steps) if self._figures else ()
        return Simulation(
            returns,
            *estimate(returns, reach=reward_reach(model), record_count=record_count),
            self.undiscounted,
            self._transitions(),
            tuple(_figure(ratio, record_count) for ratio in ratios),
            model.warnings() + model.simulation_notes() + record_notes,
            found,
            interval,
            self.shortfalls if self.optimum else None,
            record_count,
        )


def _figure(ratio: Ratio, record_count: float) -> Figure:
    samples = ratio_samples(ratio)
    found = estimate(samples, 0, ratio.most, ratio.reach, record_count)
    mean, interval = in_whole_numbers(found) if ratio.whole else found
    described = {
        key: value for key, value in ratio._asdict().items() if key not in ("above", "below", "most")
    }
    return Figure(mean=mean, interval=interval, samples=samples, **described)
