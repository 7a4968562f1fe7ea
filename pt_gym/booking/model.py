"""The booking model, as environments, simulation and training use it."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from gymnasium import spaces

from pt_gym.booking.holidays.public_holidays import HolidaySentences, holiday_sentences
from pt_gym.common.argument_checks import brief, one_of, whole_counts, whole_number
from pt_gym.common.errors import InputError
from pt_gym.core.abilities import Candidates, DescribesActions, ListsCandidates, Searchable
from pt_gym.core.batch import Batch
from pt_gym.core.criteria import LongRunMean
from pt_gym.core.encoding import Encoding
from pt_gym.core.figures import Ratio
from pt_gym.core.model import model_for
from pt_gym.core.observation_entries import Entry, scaled_entries
from pt_gym.core.outcomes import METRICS
from pt_gym.core.random_streams import FIRST_STEP, next_episodes
from pt_gym.core.rendering import Picture, Strip
from pt_gym.jit.array_checks import Ranges, checked, count_range, model_ranges
from pt_gym.jit.compiling import Floats, Ints, Observations

from . import dynamics
from .actions import BY_DAY, BY_DAY_AND_ROOM, Bookings
from .courses.course import Course
from .courses.patterns import Patterns
from .learning import action_features, features, post_decision
from .load import Load, heaviest_load, room_needs, warm_up_days
from .problem import BookingProblem
from .reporting.disruption_notes import disruption_notes
from .reporting.figures import booking_figures
from .reporting.simulation_notes import (
    costless_unplaced_notes,
    crowded_day_notes,
    edge_downtime_notes,
    ignored_downtime_notes,
    only_room_down_notes,
    overload_warning,
)
from .rules import (
    ANY_ROOM,
    CATEGORY,
    DAY,
    DAYS,
    MINUTES,
    PHASE,
    READY,
    REFERRALS_TODAY,
    REFUSAL,
    ROOM,
    USES,
    demand_of,
    placements_of,
    referral_row,
    rules_of,
)
from .state import (
    MOST_IN_A_CELL,
    BookingState,
    check_patterns,
    head_ranges,
    observation_names,
    row_to_state,
    state_to_row,
)

_LEAST_FILLING_DAYS = 20
_LEAST_WARM_UP_DAYS = 50
_MOST_WARM_UP_DAYS = 750
_REFERRALS_TO_SIMULATE = 1e6  # about so many in all episodes together, by default
_LATER_STARTS = (1, 2, 4, 8)  # days after the base policy's, which a search tries
_DAYS_SHOWN = 60


def _next_power_of_two(values: Any) -> Floats:
    """Each value rounded up to a power of two, at least 1. Scaling by one loses no digits."""
    return 2.0 ** np.ceil(np.log2(np.maximum(values, 1)))


class BookingModel(Searchable, ListsCandidates, DescribesActions):
    """A centre that books referrals one at a time, without end.

    A step is one referral. A state is the calendar with that referral, and a decision is a day and a room.
    """

    problem: BookingProblem
    encodings = (BY_DAY, BY_DAY_AND_ROOM)
    decision_size = 2
    integer_metrics: tuple[str, ...] = dynamics.INTEGER_METRIC_NAMES
    bin_column = dynamics.WAIT_BIN
    figures_note = "waits are in calendar days, of those who were booked"
    started_columns = np.zeros(0, np.int64)  # of an outcome, by category, if patients may not start as booked
    _tracks_sessions = False

    def __init__(
        self,
        problem: BookingProblem,
        real_days: int = 0,
        least_days: int = 0,
        other_courses: Iterable[tuple[int, Course]] = (),
    ) -> None:
        """Build a problem's model.

        The other arguments serve real dates. `real_days` and `least_days` are as in `rules_of`, and
        `other_courses` are those, each with its category, that real patients have beside the problem's own.
        """
        self.problem = problem
        self._like: BookingModel | None = None
        courses_by_category = [list(category.courses) for category in problem.categories]
        for index, course in other_courses:
            courses_by_category[index].append(course)
        self._patterns = Patterns(courses_by_category, self._tracks_sessions)
        placements = placements_of(problem, self._patterns, real_days)
        self.rules = rules_of(problem, self._patterns, placements, least_days, real_days)
        self.demand = demand_of(problem, self._patterns, self.rules)
        self._recorded_referrals = np.zeros((0, 0), np.int64)
        rules = self.rules
        courses = self.demand.courses
        categories = len(problem.categories)

        self.rooms = len(problem.room)
        self.calendar_end = rules.cells + rules.window * len(rules.regular)  # in a state
        self.state_size = self.calendar_end
        self.outcome_size = dynamics.BY_ROOM + dynamics.PER_ROOM * self.rooms
        self.outcome_size += dynamics.PER_CATEGORY * categories
        self.metrics = {name: column for column, name in enumerate(dynamics.METRIC_NAMES, METRICS)}
        longest_wait = (rules.dates[rules.horizon :] - rules.dates[: len(rules.dates) - rules.horizon]).max()
        self.bins = categories * (int(longest_wait) + 1)

        self.rate = sum(category.arrival_rate for category in problem.categories)  # referrals per open day
        self.urgent = np.array([category.urgent for category in problem.categories])
        self.chances = np.diff(self.demand.cumulative, prepend=0)  # that a referral has each course
        self.session = float(self.chances @ courses[:, MINUTES - CATEGORY])  # a referral's mean minutes a day
        late_week_costs = 7 * rules.costs[courses[:, 0], :REFUSAL].sum(axis=1)
        self.reward_unit = float(f"{self.chances @ late_week_costs:.2g}") or 1.0

        self.load = self._heaviest_load()
        # The open days of the longest course that is referred, if no room were down.
        course_patterns = courses[:, rules.pattern_cell - CATEGORY]
        self._longest_span = int(
            (courses[:, DAYS - CATEGORY] + np.array(placements.days_off)[course_patterns]).max()
        )
        latest_ready = max(course.ready for category in problem.categories for course in category.courses)
        self.span = self._longest_span + latest_ready  # days from a referral to the end of the longest course
        self._filling_steps = math.ceil(self.rate * max(2 * self.span, _LEAST_FILLING_DAYS))
        self.criterion = self._long_run_criterion()
        self._scale = self._observation_scale()

    def _heaviest_load(self) -> Load:
        """The load of the bottleneck."""
        return heaviest_load(self.problem, self.rules)

    def _long_run_criterion(self) -> LongRunMean:
        """The mean reward per referral over a year, after a warm-up that grows with the load."""
        days = max(2 * self.span, _LEAST_WARM_UP_DAYS, warm_up_days(self.load, self._longest_span))
        warm_up = math.ceil(self.rate * min(days, _MOST_WARM_UP_DAYS))
        yearly_referrals = max(round(self.rate * self.problem.calendar.days_per_year), 1)
        round_episodes = float(f"{_REFERRALS_TO_SIMULATE / yearly_referrals:.0e}")
        episodes = int(np.clip(round_episodes, 20, 1_000))
        return LongRunMean("reward per referral", yearly_referrals, warm_up, episodes)

    def _observation_scale(self) -> Observations:
        """The factor for each entry of an observation, which brings its usual values to at most 1."""
        rules = self.rules
        busy_day = self.rate + 2 * math.sqrt(self.rate * self.problem.dispersion)
        category_flags = [1] * len(rules.costs)
        head = [rules.period, busy_day, *category_flags, *self.demand.courses[:, 1:].max(axis=0)]
        units = np.concatenate([head, rules.limits.max(axis=1).repeat(rules.window)])
        return (1 / _next_power_of_two(units)).astype(np.float32)

    @property
    def layout(self) -> str:
        """A description of the sizes that give states and decisions their meaning, such as the rooms."""
        problem = self.problem
        patterns = f", {len(self._patterns.courses)} patterns" if self._patterns.needs_column else ""
        return (
            f"{len(problem.categories)} categories, {self.rooms} rooms, {len(problem.resource)} resources, "
            f"a horizon of {problem.horizon} days, courses of up to {self.rules.most_days}, "
            f"{'with' if self._allows_refusals else 'without'} refusals{patterns}"
        )

    @property
    def shape(self) -> str:
        """The layout, with the days of a state's calendar if spacing or pauses have lengthened that."""
        rules = self.rules
        is_lengthened = rules.window > rules.horizon + rules.most_days
        return f"{self.layout}, a calendar of {rules.window} days" if is_lengthened else self.layout

    @property
    def cache_key_fields(self) -> list[Any]:
        """The arrays beside the rules and the demand that can affect an episode, for tuned rules' cache."""
        return []

    @cached_property
    def room_needs(self) -> Floats:
        """Each room's share of its regular minutes that the referrals need."""
        return room_needs(self.problem, self.rules)

    @property
    def _allows_refusals(self) -> bool:
        """Whether any category can be referred elsewhere."""
        return any(category.refusal_cost is not None for category in self.problem.categories)

    def __reduce__(self) -> tuple[Any, ...]:
        like = None if self._like is None else self._like.problem
        return model_for, (self.problem, like)

    def comparable_problem(self, others: Sequence[Any]) -> BookingProblem:
        """This problem, changed if need be to report the figures of disruptions that `others` report.

        A `prolongation_target` of 0 selects the model with a roster, and changes no episode.
        """
        problem = self.problem
        if problem._roster_keys or not any(other._roster_keys for other in others):
            return problem
        categories = [each.model_copy(update={"prolongation_target": 0}) for each in problem.categories]
        return problem.model_copy(update={"category": categories})

    def shaped_like(self, other: BookingModel) -> BookingModel:
        """A model of this problem that scales observations, features and rewards as `other` does."""
        twin = type(self)(self.problem)
        twin._like = other._like or other
        calendar_size = other.rules.window * len(other.rules.regular)
        head_scale, calendar_scale = np.split(other._scale, [-calendar_size])
        scale_by_facility = calendar_scale[:: other.rules.window]
        twin._scale = np.append(head_scale, scale_by_facility.repeat(self.rules.window))
        twin.reward_unit = other.reward_unit
        twin.session = other.session
        return twin

    def with_limits_of(self, other: BookingModel) -> Any:
        """The model of `other`'s problem with this model's scales.

        A state means nothing without its own calendar, so only the scales are kept.
        """
        return model_for(other.problem, (self._like or self).problem)

    @cached_property
    def _ranges(self) -> Ranges:
        """The ranges of states and decisions that the kernels can safely index by."""
        states = count_range(self.state_size)
        head = list(head_ranges(self.rules).values())
        for column in (PHASE, CATEGORY, DAYS, READY):  # the kernels index by these
            states.low[column], states.high[column] = head[column]
        if self._patterns.needs_column:
            states.high[self.rules.pattern_cell] = len(self._patterns.courses) - 1
        decisions = count_range(self.decision_size)
        decisions.high[ROOM] = self.rooms
        return model_ranges(states, decisions)

    @cached_property
    def observation_space(self) -> spaces.Box:
        """The box of scaled observations, in which the category is one-hot."""
        high = MOST_IN_A_CELL * self._scale
        high[CATEGORY : CATEGORY + len(self.rules.costs)] = 1
        return spaces.Box(np.zeros_like(high), high)

    def new_encoding(self, name: str) -> Encoding:
        """The encoding of actions with this name: `day` or `day-and-room`."""
        return Bookings(name, self.rules, self._allows_refusals, self._ranges)

    def start(self, batch: Batch, rows: Ints) -> None:
        """Begin episodes on the first day of the year, with a calendar filled by earliest-start booking."""
        self._fill_calendars(batch, rows, first_step=0, warm_up=0)

    def start_settled(self, batch: Batch, rows: Ints) -> None:
        """Begin episodes early enough for the year to start once a policy's warm-up is over."""
        self._fill_calendars(batch, rows, FIRST_STEP, self.criterion.warm_up)

    def _fill_calendars(self, batch: Batch, rows: Ints, first_step: int, warm_up: int) -> None:
        """Begin episodes with an empty calendar, and fill it by booking each referral's earliest start.

        The year begins at `first_step` on the clock, which is `warm_up` referrals after the filling.
        """
        steps = self._filling_steps + warm_up
        next_episodes(rows, batch.clocks, first_step - steps)
        self._start_empty(batch, rows, steps)
        earliest = self.no_decisions(len(batch.states))
        self._book_referrals(batch, rows, self._filling_steps, earliest, np.empty_like(batch.outcomes))

    def _start_empty(self, batch: Batch, rows: Ints, steps: int) -> Ints:
        """Reset `rows` to an empty calendar, `steps` referrals before the year. Returns that in open days."""
        return dynamics.start_empty(self.rules, self.demand, rows, batch.states, batch.clocks, steps)

    def step(self, batch: Batch, rows: Ints) -> None:
        """Book the referral of each of `rows` by its decision, and move on to the next referral."""
        self._book_referrals(batch, rows, 1, batch.decisions, batch.outcomes)

    def _book_referrals(
        self, batch: Batch, rows: Ints, steps: int, decisions: Ints, outcomes: Floats
    ) -> None:
        """Book `steps` referrals in each of `rows` by its one decision, and write the last outcome."""
        episodes = batch.states, batch.clocks, batch.cursors
        dynamics.book_referrals(
            self.rules, self.demand, self._recorded_referrals, rows, steps, *episodes, decisions, outcomes
        )

    @cached_property
    def _holiday_sentences(self) -> HolidaySentences:
        """The warnings and notes on the simulated year's public holidays."""
        calendar = self.problem.calendar
        return holiday_sentences(calendar, calendar.first_day, calendar.last_day)

    def warnings(self) -> tuple[str, ...]:
        """The warnings to show before any figure: of demand over capacity, and of doubtful holidays."""
        return (*self.capacity_warnings(), *self._holiday_sentences.warnings)

    @property
    def is_overloaded(self) -> bool:
        """Whether demand is at or above the capacity of some rooms or a resource."""
        return self.load.share >= 1

    def capacity_warnings(self) -> tuple[str, ...]:
        """A warning if demand is at or above the capacity of some rooms or a resource."""
        if not self.is_overloaded:
            return ()
        return (overload_warning(self.problem, self.load),)

    def simulation_notes(self) -> tuple[str, ...]:
        """The notes to show beside simulated figures: on holidays, downtime, costs and the warm-up."""
        return (
            *self._holiday_sentences.notes,
            *ignored_downtime_notes(self.problem),
            *edge_downtime_notes(self.problem),
            *costless_unplaced_notes(self.problem),
            *only_room_down_notes(self.problem),
            *crowded_day_notes(self.problem),
            *disruption_notes(self.problem),
            *self._episode_notes(),
        )

    def _episode_notes(self) -> list[str]:
        """Notes on how episodes begin: here, one if the longest warm-up is far too short for the load."""
        needed = warm_up_days(self.load, self._longest_span)
        if not 3 * _MOST_WARM_UP_DAYS < needed < math.inf:
            return []
        return [
            f"The load of {self.load.part} is {self.load.share:.0%}, so waits may still be drifting "
            f"after the {_MOST_WARM_UP_DAYS} open days that are simulated before any is counted."
        ]

    def observe(self, states: Ints) -> Observations:
        """The scaled observation of one state or a batch, with the category one-hot."""
        categories = len(self.rules.costs)
        observations = np.empty((*states.shape[:-1], len(self._scale)), np.float32)
        observations[..., :CATEGORY] = states[..., :CATEGORY]
        observations[..., CATEGORY : CATEGORY + categories] = states[..., CATEGORY, None] == np.arange(
            categories
        )
        observations[..., CATEGORY + categories :] = states[..., DAYS : self.calendar_end]
        observations *= self._scale
        return observations

    def observation_entries(self) -> list[Entry]:
        """The name and the scale of each entry of a plain observation."""
        return scaled_entries(observation_names(self.problem, self.rules), self._scale.tolist())

    def feature_entries(self) -> list[Entry]:
        """The name and the scale of each of the built-in agents' features."""
        return features.feature_entries(self.problem, self.rules, self.session)

    def states_of(self, observations: Floats) -> Ints:
        """The states behind a batch of observations. It refuses any that holds no valid referral."""
        counts = whole_counts("observation", observations / self._scale, "the unscaled observation")
        before, flags, after = np.split(counts, [CATEGORY, CATEGORY + len(self.rules.costs)], axis=1)
        states = np.hstack([before, flags.argmax(axis=1, keepdims=True), after])
        low, high = np.array(list(head_ranges(self.rules).values())).T
        heads = states[:, :USES]
        if (flags.sum(axis=1) != 1).any() or (heads < low).any() or (heads > high).any():
            raise InputError(
                f"the observation holds no referral of problem {self.problem.name!r}; give one as its "
                "environment does",
                "observation",
            )
        check_patterns(self.rules, self._patterns, states, "observation")
        return states

    @checked
    def features(self, states: Ints, chosen: Ints) -> Observations:
        """The features of each state that the built-in agents learn from."""
        return features.features(self.rules, states, self.session, self.reward_unit)

    @cached_property
    def _post_decision_layout(self) -> post_decision.Layout:
        """The layout of post-decision features, which is that of the problem whose scales the model has."""
        template = self._like or self
        return post_decision.layout_of(template.rules, template.demand, template.session)

    @checked
    def candidates(self, states: Ints) -> Candidates:
        """Each room's first starts and some later ones, with their rewards and the calendars they leave."""
        state_rows, decisions = post_decision.candidate_bookings(self.rules, states)
        rewards, after = post_decision.rewards_and_features(
            self.rules, self._post_decision_layout, states, state_rows, decisions
        )
        return Candidates(state_rows, decisions, rewards, after)

    @cached_property
    def _action_scales(self) -> action_features.Scales:
        """The numbers by which the actions' features are made."""
        rates = np.array([category.arrival_rate for category in self.problem.categories])
        return action_features.scales_of(
            self.rules, rates * self.urgent, self.room_needs, self.session, self.reward_unit
        )

    def _action_decisions(self, encoding_name: str | None) -> Ints:
        """The decision of each action of an encoding, which is the same in every state."""
        encoding: Any = self.encoding(encoding_name)
        return encoding.decisions

    def action_entries(self, encoding_name: str | None) -> list[Entry]:
        """The features of each action, named after its day and any room, or as the refusal's."""
        entries = []
        for day, room in self._action_decisions(encoding_name).tolist():
            action = f"day {day}" if room == ANY_ROOM else f"day {day} in {self.problem.room_names[room - 1]}"
            action = "refusal" if day > self.rules.horizon else action
            entries += [entry.of(action) for entry in action_features.ENTRIES]
        return entries

    @checked
    def action_features(self, states: Ints, encoding_name: str | None) -> Observations:
        """For each state, each action's costs, the slack that it leaves, and the crowding that it adds."""
        masks = self.encoding(encoding_name)._masks(states)
        by_action = action_features.action_features(
            self.rules, self._action_scales, states, self._action_decisions(encoding_name), masks
        )
        return by_action.reshape(len(states), masks.shape[1] * len(action_features.ENTRIES))

    def referral_row(self, category: int, course: Course) -> list[int]:
        """A referral for one of the model's courses, as a state holds it: from `CATEGORY` to the calendar."""
        return referral_row(self.problem, self._patterns, category, course)

    def read_state(self, state: Any) -> Ints:
        """A user's `BookingState`, validated, as a row."""
        return state_to_row(self.rules, self._patterns, state)

    def show_state(self, state: Ints) -> BookingState:
        """A state's row as the `BookingState` that users' functions take."""
        return row_to_state(self.rules, self._patterns, state[: self.calendar_end])

    def read_answer(self, answer: Any) -> Any:
        """The decision for a user's answer: a day; a day and a room's name or index; or "refuse"."""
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
        if room is None:
            return day, ANY_ROOM
        return day, 1 + whole_number("room", room, 0, self.rooms - 1)

    def read_decisions(self, states: Ints, decisions: Ints) -> Ints:
        """The decisions as they are, since a booking needs no conversion."""
        return decisions  # `read_answer` has checked each

    @checked
    def outcomes_of(self, states: Ints, decisions: Ints) -> Ints:
        """The start and the room, from 0, that each decision books; both -1 if it books none."""
        return dynamics.resolve_decisions(self.rules, states, decisions)

    @property
    def planning_horizon(self) -> int:
        """The number of referrals that a search looks ahead."""
        return math.ceil(self.rate * 2 * self.span)

    @checked
    def nearby(self, states: Ints, decisions: Ints) -> tuple[Ints, Ints]:
        """The alternatives to each decision that a search tries, as their states' rows and the decisions.

        They are the decision itself, the earliest start, a refusal, each room's first start, and some later
        starts in the same room. Of those that book alike, only the first is given.
        """
        horizon = self.rules.horizon
        may_refuse = np.isfinite(self.rules.costs[states[:, CATEGORY], REFUSAL])
        refusals = np.zeros_like(decisions)
        refusals[may_refuse, DAY] = horizon + 1
        alternatives = [decisions, np.zeros_like(decisions), refusals]
        for room in range(self.rooms):
            alternatives.append(np.tile([0, room + 1], (len(states), 1)))
        booked = self.outcomes_of(states, decisions)
        for delay in _LATER_STARTS:  # a booking's room counts from 0, and a decision's from 1
            alternatives.append(np.minimum(booked + np.array([delay, 1]), [horizon, self.rooms]))

        candidates = np.maximum(np.stack(alternatives, axis=1), 0).reshape(-1, self.decision_size)
        state_rows = np.arange(len(states)).repeat(len(alternatives))
        bookings = np.column_stack([state_rows, self.outcomes_of(states[state_rows], candidates)])
        distinct = np.sort(np.unique(bookings, axis=0, return_index=True)[1])
        return state_rows[distinct], candidates[distinct]

    def figures(self, outcomes: Floats, steps: int) -> list[Ratio]:
        """The figures of waits, shares on time and use of rooms, from each episode's mean outcome."""
        return booking_figures(self.problem, outcomes, self.bins, steps)

    def picture(self, state: Ints) -> Picture:
        """A state as a picture: for each room and resource, a strip of the share booked on each day."""
        rules = self.rules
        problem = self.problem
        referral = self.show_state(state)
        days = slice(state[PHASE], state[PHASE] + min(rules.window, _DAYS_SHOWN))
        booked = state[rules.cells : self.calendar_end].reshape(-1, rules.window)[:, :_DAYS_SHOWN]
        regular = rules.regular[:, days]
        shares = np.divide(booked, regular, out=np.full(booked.shape, np.nan), where=regular > 0)
        breaks = tuple(np.flatnonzero(np.diff(rules.dates[days]) > 1).tolist())
        names = [facility.name for facility in problem._facilities]
        strips = [Strip(name, row.tolist(), breaks) for name, row in zip(names, shares, strict=True)]
        category = problem.categories[referral.category]
        title = (
            f"{problem.name}: referral {state[REFERRALS_TODAY] + 1} of today, {category.name}, "
            f"{referral.days} days of {referral.minutes} minutes, ready on day {referral.ready}, "
            f"due on day {referral.due}"
        )
        return Picture(title, [], strips)
