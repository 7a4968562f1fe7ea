"""The booking model behind the seam."""

from __future__ import annotations

import math
from functools import cached_property
from typing import Any

import numpy as np
from gymnasium import spaces

from pt_gym.booking.holidays.public_holidays import HolidaySentences, holiday_sentences
from pt_gym.booking.instances.problem import InstanceProblem
from pt_gym.common.argument_checks import brief, one_of, whole_counts, whole_number
from pt_gym.common.errors import InputError
from pt_gym.core.abilities import Searchable
from pt_gym.core.batch import Batch
from pt_gym.core.criteria import LongRunMean, MeanOverRecords
from pt_gym.core.encoding import Encoding
from pt_gym.core.figures import Ratio
from pt_gym.core.model import model_for
from pt_gym.core.outcomes import METRICS
from pt_gym.core.random_streams import FIRST_STEP, START, next_episodes, uniforms
from pt_gym.core.rendering import Picture, Strip
from pt_gym.jit.array_checks import Ranges, checked, count_range, model_ranges
from pt_gym.jit.compiling import Floats, Ints, Observations

from . import dynamics, features
from .actions import BY_DAY, BY_DAY_AND_ROOM, Bookings
from .figures import planners_figures
from .load import days_to_settle, heaviest_load
from .problem import BookingProblem
from .rules import ANY_ROOM, CAME, CATEGORY, DAY, DAYS, MINUTES, PHASE, READY, ROOM, USES, demand_of, rules_of
from .state import MOST_IN_A_CELL, BookingState, as_row, head_ranges, shown

_MOST_WARM_UP_DAYS = 750
_LATER_STARTS = (1, 2, 4, 8)  # days after the base policy's, which a search tries
_DAYS_SHOWN = 60


def _power_of_two(values: Any) -> Floats:
    """Scaling by one loses nothing."""
    return 2.0 ** np.ceil(np.log2(np.maximum(values, 1)))


class BookingModel(Searchable):
    """A step is one referral. A state is the calendar with that referral, and a decision a day and a room."""

    problem: BookingProblem
    encodings = (BY_DAY, BY_DAY_AND_ROOM)
    decision_size = 2
    bin_column = dynamics.WAIT_BIN
    figures_note = "waits are in calendar days, of those who were booked"

    def __init__(self, problem: BookingProblem, real_days: int = 0, longest_course: int = 0) -> None:
        """The last two are for booking real dates; see `rules_of`."""
        self.problem = problem
        self._like: BookingModel | None = None
        self.rules = rules = rules_of(problem, max(problem.longest_course, longest_course), real_days)
        self.demand = demand_of(problem)
        self.instances = problem.instances if isinstance(problem, InstanceProblem) else None
        self._recorded = self.instances.recorded if self.instances else np.zeros((0, 0), np.int64)
        self.rooms, categories = len(problem.room), len(problem.categories)
        self.state_size = rules.cells + rules.window * len(rules.regular)
        self.outcome_size = dynamics.BY_ROOM + dynamics.PER_ROOM * self.rooms
        self.outcome_size += dynamics.PER_CATEGORY * categories
        self.metrics = {name: column for column, name in enumerate(dynamics.METRIC_NAMES, METRICS)}
        longest_wait = (rules.dates[rules.horizon :] - rules.dates[: len(rules.dates) - rules.horizon]).max()
        self.bins = categories * (int(longest_wait) + 1)

        self.rate = sum(category.arrival_rate for category in problem.categories)
        self.urgent = np.array([category.urgent for category in problem.categories])
        self.chances = np.diff(self.demand.cumulative, prepend=0)
        courses = self.demand.courses
        self.session = float(self.chances @ courses[:, MINUTES - CATEGORY])
        week = 7 * rules.costs[courses[:, 0], :2].sum(axis=1)
        self.reward_unit = float(f"{self.chances @ week:.2g}") or 1.0

        self.load = heaviest_load(problem, rules)
        longest = int(courses[:, DAYS - CATEGORY].max())
        self.span = longest + max(course.ready for each in problem.categories for course in each.courses)
        self._opening = math.ceil(self.rate * max(2 * self.span, 20))
        settling = min(max(2 * self.span, 50, days_to_settle(self.load, longest)), _MOST_WARM_UP_DAYS)
        year = max(round(self.rate * problem.calendar.days_per_year), 1)
        episodes = int(np.clip(float(f"{1e6 / year:.0e}"), 20, 1_000))
        self.criterion = LongRunMean("reward per referral", year, math.ceil(self.rate * settling), episodes)
        if self.instances:
            lengths = self.instances.lengths
            self.criterion = MeanOverRecords("reward per referral", lengths.max(), 0, 1_000, lengths.mean())

        busiest = self.rate + 2 * math.sqrt(self.rate * problem.dispersion)
        head = [rules.period, busiest, *[1] * categories, *courses[:, 1:].max(axis=0)]
        units = np.concatenate([head, rules.limits.max(axis=1).repeat(rules.window)])
        self._scale = (1 / _power_of_two(units)).astype(np.float32)

    @property
    def layout(self) -> str:
        problem = self.problem
        return (
            f"{len(problem.categories)} categories, {self.rooms} rooms, {len(problem.resource)} resources, "
            f"a horizon of {problem.horizon} days, courses of up to {self.rules.window - problem.horizon}, "
            f"{'with' if self._refusals else 'without'} refusals"
        )

    @property
    def _refusals(self) -> bool:
        return any(category.refusal_cost is not None for category in self.problem.categories)

    def __reduce__(self) -> tuple[Any, ...]:
        return model_for, (self.problem, self._like and self._like.problem)

    def shaped_like(self, other: BookingModel) -> BookingModel:
        twin = BookingModel(self.problem)
        twin._like, twin._scale = other._like or other, other._scale
        twin.reward_unit, twin.session = other.reward_unit, other.session
        return twin

    def with_limits_of(self, other: BookingModel) -> Any:
        """A state means nothing without its own calendar, so only the scales are kept."""
        return model_for(other.problem, (self._like or self).problem)

    @cached_property
    def _ranges(self) -> Ranges:
        states = count_range(self.state_size)
        head = list(head_ranges(self.rules).values())
        for column in (PHASE, CATEGORY, DAYS, READY):  # the kernels index by these
            states.low[column], states.high[column] = head[column]
        decisions = count_range(self.decision_size)
        decisions.high[ROOM] = self.rooms
        return model_ranges(states, decisions)

    @cached_property
    def observation_space(self) -> spaces.Box:
        high = MOST_IN_A_CELL * self._scale
        high[CATEGORY : CATEGORY + len(self.rules.costs)] = 1
        return spaces.Box(np.zeros_like(high), high)

    def new_encoding(self, name: str) -> Encoding:
        return Bookings(name, self.rules, self._refusals, self._ranges)

    def start(self, batch: Batch, rows: Ints) -> None:
        """Fill the calendar under `earliest`, up to the first day of the year."""
        self._open(batch, rows, 0, 0)

    def start_settled(self, batch: Batch, rows: Ints) -> None:
        self._open(batch, rows, FIRST_STEP, self.criterion.warm_up)

    def _open(self, batch: Batch, rows: Ints, first_step: int, warm_up: int) -> None:
        """The year begins at `first_step` on the clock, which is `warm_up` referrals from now."""
        if self.instances:
            next_episodes(rows, batch.clocks, 0)
            chances = uniforms(batch.clocks[rows], START, 1)[:, 0]
            self.instances.open(batch, rows, (chances * len(self.instances.lengths)).astype(np.int64))
            return
        steps = self._opening + warm_up
        next_episodes(rows, batch.clocks, first_step - steps)
        dynamics.open_empty(self.rules, self.demand, rows, batch.states, batch.clocks, steps)
        count = len(batch.states)
        self._play(batch, rows, self._opening, self.no_decisions(count), np.empty_like(batch.outcomes))

    def step(self, batch: Batch, rows: Ints) -> None:
        self._play(batch, rows, 1, batch.decisions, batch.outcomes)

    def _play(self, batch: Batch, rows: Ints, steps: int, decisions: Ints, outcomes: Floats) -> None:
        episodes = batch.states, batch.clocks, batch.cursors
        dynamics.play(self.rules, self.demand, self._recorded, rows, steps, *episodes, decisions, outcomes)

    @cached_property
    def _holidays(self) -> HolidaySentences:
        calendar = self.problem.calendar
        return holiday_sentences(calendar, calendar.first_day, calendar.last_day)

    def warnings(self) -> tuple[str, ...]:
        return (*self.capacity_warnings(), *self._holidays.warnings)

    def capacity_warnings(self) -> tuple[str, ...]:
        load, calendar = self.load, self.problem.calendar
        if self.instances or load.share < 1:
            return ()
        ratio = f"a load of {load.share:.0%}" if load.available else "none"
        return (
            f"Demand is {'above' if load.share > 1 + 1e-9 else 'at'} capacity in {self.problem.name}: "
            f"referrals need {load.needed:,.0f} minutes a day of {load.part}, and there are "
            f"{load.available:,.0f} with any overtime, {ratio}. There is no steady state in which all are "
            "treated: waits grow until patients are refused, or unplaced at the horizon. The figures are of "
            f"a year from {calendar.first_day}, after three years of that.",
        )

    def simulation_notes(self) -> tuple[str, ...]:
        first = self.problem.calendar.first_day
        last = self.problem.calendar.last_day
        notes: list[str] = list(self._holidays.notes)
        notes += [
            f"The downtime of {room.name} from {start} to {end} lies outside the simulated year, {first} to "
            f"{last}, and has no effect. Set the calendar's first_day to see it."
            for room in self.problem.room
            for start, end in room.down
            if end < first or start > last
        ]
        notes += [
            f"Leaving a patient of {each.name} unplaced costs nothing, since a start at twice the horizon "
            "would not. Give it a refusal_cost, or judge policies by their figures."
            for each in self.problem.categories
            if each.refusal_cost is None
            and not self.problem.horizon * each.waiting_cost
            and not each.late_cost
            * max(2 * self.problem.horizon - max(course.due for course in each.courses), 0)
        ]
        notes += [
            f"{room.name} is down from {start} to {end}, and {', '.join(tied)} can be treated nowhere else. "
            "A course has no gaps here, so none starts that would run into it. That can cost more than a "
            "centre that makes the sessions up would lose."
            for room in self.problem.room
            for start, end in room.down
            if first <= end
            and start <= last
            and (
                tied := [
                    each.name
                    for each in self.problem.categories
                    if tuple(each.rooms or self.problem.room_names) == (room.name,)
                ]
            )
        ]
        settling = days_to_settle(self.load, self.problem.longest_course)
        if not self.instances and 3 * _MOST_WARM_UP_DAYS < settling < math.inf:
            notes.append(
                f"The load of {self.load.part} is {self.load.share:.0%}, so waits may still be drifting "
                f"after the {_MOST_WARM_UP_DAYS} open days that are simulated before any is counted."
            )
        return (*notes, *(self.instances.notes if self.instances else ()))

    def observe(self, states: Ints) -> Observations:
        categories = len(self.rules.costs)
        seen = np.empty((*states.shape[:-1], len(self._scale)), np.float32)
        seen[..., :CATEGORY] = states[..., :CATEGORY]
        seen[..., CATEGORY : CATEGORY + categories] = states[..., CATEGORY, None] == np.arange(categories)
        seen[..., CATEGORY + categories :] = states[..., DAYS:]
        seen *= self._scale
        return seen

    def states_of(self, observations: Floats) -> Ints:
        counts = whole_counts("observation", observations / self._scale, "the unscaled observation")
        before, flags, after = np.split(counts, [CATEGORY, CATEGORY + len(self.rules.costs)], axis=1)
        states = np.hstack([before, flags.argmax(axis=1, keepdims=True), after])
        low, high = np.array(list(head_ranges(self.rules).values())).T
        if (
            (flags.sum(axis=1) != 1).any()
            or (states[:, :USES] < low).any()
            or (states[:, :USES] > high).any()
        ):
            raise InputError(
                f"the observation holds no referral of problem {self.problem.name!r}; give one as its "
                "environment does",
                "observation",
            )
        return states

    @checked
    def features(self, states: Ints, chosen: Ints) -> Observations:
        return features.features(self.rules, states, self.session, self.reward_unit)

    def read_state(self, state: Any) -> Ints:
        return as_row(self.rules, state)

    def show_state(self, state: Ints) -> BookingState:
        return shown(self.rules, state)

    def read_answer(self, answer: Any) -> Any:
        """A day; a day with a room's name or its place from 0; or "refuse"."""
        if isinstance(answer, str) and answer == "refuse":
            return self.rules.horizon + 1, ANY_ROOM
        is_pair = isinstance(answer, list | tuple) or np.ndim(answer) == 1
        if is_pair and len(answer) != 2:
            raise InputError(
                f'the answer is {brief(answer)}; return a day, a day and a room, or "refuse"', "policy"
            )
        day, room = answer if is_pair else (answer, None)
        day = min(whole_number("day", np.asarray(day)[()]), self.rules.horizon)
        if isinstance(room, str):
            room = self.problem.room_names.index(one_of("room", room, self.problem.room_names))
        return day, ANY_ROOM if room is None else 1 + whole_number("room", room, 0, self.rooms - 1)

    def read_decisions(self, states: Ints, decisions: Ints) -> Ints:
        return decisions  # `read_answer` has checked each

    @checked
    def outcomes_of(self, states: Ints, decisions: Ints) -> Ints:
        return dynamics.places(self.rules, states, decisions)

    @property
    def planning_horizon(self) -> int:
        return math.ceil(self.rate * 2 * self.span)

    @checked
    def nearby(self, states: Ints, decisions: Ints) -> tuple[Ints, Ints]:
        """Each room's first start, the earliest of all, some later ones in the same room, and a refusal."""
        horizon, usual = self.rules.horizon, self.outcomes_of(states, decisions)
        tries = [decisions, np.zeros_like(decisions), np.tile([horizon + 1, ANY_ROOM], (len(states), 1))]
        tries += [np.tile([0, room + 1], (len(states), 1)) for room in range(self.rooms)]
        tries += [np.minimum(usual + np.array([later, 1]), [horizon, self.rooms]) for later in _LATER_STARTS]
        tried = np.maximum(np.stack(tries, axis=1), 0)
        may_refuse = np.isfinite(self.rules.costs[states[:, CATEGORY], -1])
        tried[~may_refuse, 2, DAY] = 0
        owners, tried = np.arange(len(states)).repeat(len(tries)), tried.reshape(-1, 2)
        outcomes = np.column_stack([owners, self.outcomes_of(states[owners], tried)])
        firsts = np.sort(np.unique(outcomes, axis=0, return_index=True)[1])
        return owners[firsts], tried[firsts]

    def figures(self, outcomes: Floats, steps: int) -> list[Ratio]:
        return planners_figures(self.problem, outcomes, self.bins, steps)

    def picture(self, state: Ints) -> Picture:
        rules, problem, now = self.rules, self.problem, self.show_state(state)
        days = slice(state[PHASE], state[PHASE] + min(rules.window, _DAYS_SHOWN))
        booked = state[rules.cells :].reshape(-1, rules.window)[:, :_DAYS_SHOWN]
        regular = rules.regular[:, days]
        shares = np.divide(booked, regular, out=np.full(booked.shape, np.nan), where=regular > 0)
        breaks = tuple(np.flatnonzero(np.diff(rules.dates[days]) > 1).tolist())
        names = [part.name for part in problem._lines]
        strips = [Strip(name, row.tolist(), breaks) for name, row in zip(names, shares, strict=True)]
        title = (
            f"{problem.name}: referral {state[CAME] + 1} of today, {problem.categories[now.category].name}, "
            f"{now.days} days of {now.minutes} minutes, ready on day {now.ready}, due on day {now.due}"
        )
        return Picture(title, [], strips)
