"""The booking model of a centre with outages, cancellations, no-shows or dropouts."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from pt_gym.common.argument_checks import require_memory
from pt_gym.common.errors import InputError
from pt_gym.core.batch import Batch
from pt_gym.core.figures import Ratio
from pt_gym.core.random_streams import FIRST_STEP
from pt_gym.jit.array_checks import Ranges, checked
from pt_gym.jit.compiling import Floats, Ints

from . import dynamics
from .disruptions import days
from .disruptions.episode import Episode
from .disruptions.layout import (
    CATEGORY_COLUMNS,
    INTEGER_METRIC_NAMES,
    METRIC_NAMES,
    NEXT_NUMBER,
    STARTED,
    TODAY,
    layout_of,
)
from .disruptions.roster import current_referral_fractions
from .disruptions.roster_checks import MOST_DAY_MINUTES, is_valid_roster
from .disruptions.tables import disruptions_of
from .load import Load, heaviest_load
from .model import BookingModel
from .problem import BookingProblem
from .reporting.disruption_figures import disruption_figures
from .reporting.figures import booking_figures
from .rules import FIRST_MINUTES, MINUTES, PHASE
from .state import BookingState

_FIRST_YEAR = 1_000  # after any warm-up, so that problems whose warm-ups differ meet the same outages
_STATES_AT_ONCE = 256  # in the batches that tuning and simulation run


class DisruptedModel(BookingModel):
    """A centre whose states hold a roster of patients after the calendar, so that plans can go wrong.

    Observations, actions and features are those of the same centre without disruptions.
    """

    integer_metrics = (*dynamics.INTEGER_METRIC_NAMES, *INTEGER_METRIC_NAMES)
    hidden_costs = ("disruption_cost",)
    figures_note = "waits are in calendar days, of those who started; prolongation is of finished courses"
    _tracks_sessions = True

    def __init__(self, problem: BookingProblem) -> None:
        super().__init__(problem)
        self.disruptions = disruptions_of(problem, self._patterns, self.rules)
        self.roster_layout = layout_of(
            problem, self.rules, self.disruptions, self.state_size, self.outcome_size
        )
        layout = self.roster_layout
        require_memory(
            _STATES_AT_ONCE * layout.state_size * np.dtype(np.int64).itemsize,
            f"Simulating the disruptions of {problem.name}",
            "Give it a shorter horizon, shorter courses or fewer referrals.",
        )
        self.state_size = layout.state_size
        self.outcome_size = layout.outcome_size
        self.bins = 0  # several patients may start in one step, so an outcome holds the whole histogram
        self.metrics = {
            **self.metrics,
            **{name: column for column, name in enumerate(METRIC_NAMES, layout.metrics)},
        }
        self.started_columns = layout.by_category + CATEGORY_COLUMNS * np.arange(len(self.urgent)) + STARTED
        self._first_open_day = _FIRST_YEAR * problem.calendar.days_per_year

    def _heaviest_load(self) -> Load:
        """The load of the bottleneck, with the minutes that disruptions take and free."""
        return heaviest_load(self.problem, self.rules, with_disruptions=True)

    @property
    def cache_key_fields(self) -> list[Any]:
        """The arrays beside the rules and the demand that can affect an episode: the disruptions'."""
        return self.disruptions.cache_key_fields()

    @cached_property
    def _ranges(self) -> Ranges:
        """The ranges of states and decisions. A roster is checked apart, by what reads it."""
        ranges = dict(super()._ranges)
        states = ranges["states"]
        states.high[[MINUTES, FIRST_MINUTES]] = MOST_DAY_MINUTES
        ranges["states"] = states._replace(checked_entries=self.calendar_end)
        return ranges

    def _start_empty(self, batch: Batch, rows: Ints, steps: int) -> Ints:
        """Reset `rows` to an empty calendar and an empty roster, `steps` referrals before the year."""
        days_before = super()._start_empty(batch, rows, steps)
        layout = self.roster_layout
        batch.states[rows, layout.header + TODAY] = self._first_open_day - days_before
        batch.states[rows, layout.header + NEXT_NUMBER] = FIRST_STEP + batch.steps[rows]
        batch.states[rows, layout.order : layout.records] = np.arange(layout.record_count)
        return days_before

    def _book_referrals(
        self, batch: Batch, rows: Ints, steps: int, decisions: Ints, outcomes: Floats
    ) -> None:
        """Book `steps` referrals in each of `rows` by its one decision, and write the last outcome."""
        centre = self.rules, self.disruptions, self.roster_layout, self.demand
        days.book_referrals(*centre, rows, steps, batch.states, batch.clocks, decisions, outcomes)

    def _with_empty_rosters(self, states: Ints) -> Ints:
        """States that end with their calendars, each with a roster that has nobody on it."""
        layout = self.roster_layout
        whole = np.zeros((len(states), layout.state_size), np.int64)
        whole[:, : layout.header] = states
        whole[:, layout.header + TODAY] = self._first_open_day + states[:, PHASE]
        whole[:, layout.order : layout.records] = np.arange(layout.record_count)
        return whole

    def _check_roster(self, state: Ints) -> None:
        """Refuse a state whose roster is none that this problem's environment could have given."""
        if state.min() < 0 or not is_valid_roster(self.rules, self.disruptions, self.roster_layout, state):
            raise InputError(
                f"roster is not one of problem {self.problem.name!r} on that day; give it as the "
                "environment's state had it, with the same today, or give None",
                "roster",
            )

    def states_of(self, observations: Floats) -> Ints:
        """The states behind observations. Those show no roster, so the booked minutes are nobody's."""
        return self._with_empty_rosters(super().states_of(observations))

    def read_state(self, state: Any) -> Ints:
        """A user's `BookingState`, validated, as a row. Without a roster, its booked minutes are nobody's."""
        layout = self.roster_layout
        (row,) = self._with_empty_rosters(super().read_state(state)[None])
        episode = Episode(self.rules, self.disruptions, layout, row, np.zeros(0), 0)
        fractions = current_referral_fractions(episode)
        if fractions > layout.max_fractions:
            raise InputError(
                f"the state has {state.days} days, which are {fractions} fractions, and no course of the "
                f"problem has over {layout.max_fractions}; give fewer days",
                "days",
            )
        if state.roster is not None:
            roster = np.asarray(state.roster)
            size = layout.state_size - layout.header
            if roster.shape != (size,) or roster.dtype != np.int64:
                raise InputError(
                    f"roster has shape {roster.shape} of {roster.dtype}; give the {size:,} integers of a "
                    f"state of problem {self.problem.name!r}, or None",
                    "roster",
                )
            row[layout.header :] = roster
            self._check_roster(row)
        return row

    def show_state(self, state: Ints) -> BookingState:
        """A state's row as the `BookingState` that users' functions take, with its roster."""
        return replace(super().show_state(state), roster=state[self.calendar_end :].copy())

    @checked
    def nearby(self, states: Ints, decisions: Ints) -> tuple[Ints, Ints]:
        """The alternatives to each decision that a search tries. It goes on to play these rosters."""
        for state in states:
            self._check_roster(state)
        return super().nearby(states, decisions)

    def figures(self, outcomes: Floats, steps: int) -> list[Ratio]:
        """The figures of any booking problem, and then those of disruptions."""
        layout = self.roster_layout
        usual = booking_figures(self.problem, outcomes, layout.outcome_size - layout.waits, steps)
        return [*usual, *disruption_figures(self.problem, layout, outcomes, steps)]
