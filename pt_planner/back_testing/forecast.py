"""What a fitted centre would have done with a log's later referrals, row by row."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from baselines.core.results import Progress
from pt_gym.booking import dynamics
from pt_gym.booking.courses.course import Course
from pt_gym.booking.courses.spacing import WEEK
from pt_gym.booking.fitting import BookingFit
from pt_gym.booking.fitting.centre import room_indices_of_referrals
from pt_gym.booking.fitting.history import MINUTES_TOLERANCE, History
from pt_gym.booking.fitting.preparation import Preparation, estimate_preparations
from pt_gym.booking.fitting.spacings import SPACINGS
from pt_gym.booking.model import BookingModel
from pt_gym.booking.problem import MAX_HORIZON, BookingProblem
from pt_gym.booking.rules import CATEGORY, PHASE, READY
from pt_gym.core.batch import Batch
from pt_gym.jit.compiling import Flags, Floats, Ints
from pt_gym.logs.courses import CourseLog

from .expected_courses import category_indices, start_weekdays

_LEAST_HORIZON = 250  # so that a queue can grow far beyond the first part's


class Forecast(NamedTuple):
    """The predicted ready and start days: runs × later referrals, in open days from the log's first."""

    ready: Ints  # the first day, once prepared, on which the course may start
    start: Ints  # the horizon's last day for one who is unplaced
    unplaced: float  # per run


def _whole_minutes(minutes: Floats) -> Ints:
    """Minutes rounded up, as the model books them."""
    return np.ceil(minutes - MINUTES_TOLERANCE).astype(np.int64)


def _opening_calendar(model: BookingModel, history: History, earlier: Ints, rooms: Ints, today: int) -> Ints:
    """The minutes booked at the split, as rooms × days: the earlier referrals, at their real starts.

    A patient whose room the log does not give gets the fullest that fits, or else the emptiest.
    """
    window = model.rules.window
    limits = model.rules.limits[:, today : today + window]
    booked = np.zeros((model.rooms, window), np.int64)
    started = earlier[history.started[earlier]]
    unfinished = started[history.last_days(started, history.start[started]) >= today]
    for row in unfinished[np.argsort(history.start[unfinished], kind="stable")].tolist():
        all_days = history.treatment_days(row, history.start[row]) - today
        numbers = np.flatnonzero((all_days >= 0) & (all_days < window))
        days = all_days[numbers]
        minutes = _whole_minutes(history.day_minutes(row, numbers))
        spare = ((limits - booked)[:, days] - minutes).min(axis=1, initial=10**9)
        if rooms[row] >= 0:
            room = rooms[row]
        elif (spare >= 0).any():
            room = np.where(spare >= 0, spare, np.inf).argmin()
        else:
            room = spare.argmax()
        booked[room, days] += minutes
    return booked


def _first_fit_in_usual_room(model: BookingModel, states: Ints, room_counts: Floats) -> Ints:
    """Each state's decision: the first start that fits, in the free room that the category has used most."""
    fits = dynamics.feasible_bookings(model.rules, states)
    starts = fits.any(axis=2).argmax(axis=1)
    rooms_that_fit = fits[np.arange(len(starts)), starts]
    rooms = np.where(rooms_that_fit, room_counts, -1).argmax(axis=1)
    return np.column_stack([starts, 1 + rooms])


def _replay_model(
    problem: BookingProblem, history: History, courses: list[tuple[int, Course]]
) -> BookingModel:
    """The fitted problem's model on the log's own dates, which also knows these courses, by category."""
    calendar = problem.calendar.model_copy(update={"first_day": history.origin})
    horizon = min(max(problem.horizon, _LEAST_HORIZON), MAX_HORIZON)
    on_log_dates = problem.model_copy(update={"calendar": calendar, "horizon": horizon})
    return BookingModel(on_log_dates, history.period + 1, other_courses=courses)


def _preparations_without_start_rules(fit: BookingFit) -> tuple[Preparation, ...]:
    """Each category's preparation in a fit that knows no start rule, where it includes the wait for a day."""
    estimates = fit._estimates
    category_rows = [np.flatnonzero(fit.log.category == category.name) for category in fit.problem.categories]
    any_weekday = np.ones((len(fit.log.category), WEEK), bool)
    return estimate_preparations(estimates.history, category_rows, estimates.replay, any_weekday)


def _course_of(
    problem: BookingProblem, category: int, history: History, row: int, may_start: Flags
) -> Course:
    """One referral's own course, with the weekdays on which it may start and its category's other keys."""
    minutes, first_minutes = _whole_minutes(
        np.array([history.minutes[row], history.first_minutes[row]])
    ).tolist()
    spacing = SPACINGS[history.spacings.of_courses[row]]
    course = (
        problem.categories[category]
        .courses[0]
        ._replace(
            minutes=minutes,
            first_minutes=first_minutes,
            days_between=spacing.days_between,
            days_per_week=spacing.days_per_week,
            start_on=tuple(np.flatnonzero(may_start).tolist()),
        )
    )
    return course.with_fractions(int(history.fractions[row]), int(history.daily[row]))


def _draw_days_to_ready(
    preparations: tuple[Preparation, ...],
    history: History,
    later: Ints,
    categories: Ints,
    runs: int,
    seed: int,
) -> Ints:
    """Runs × later referrals: the open days to the log's earliest date, plus a drawn preparation."""
    generator = np.random.default_rng(seed)
    days = np.tile(history.earliest[later] - history.referred[later], (runs, 1))
    for category, preparation in enumerate(preparations):
        in_category = categories == category
        chances = preparation.chances / preparation.chances.sum()
        days[:, in_category] += generator.choice(len(chances), (runs, in_category.sum()), p=chances)
    return days


def _next_start_days(history: History, days: Ints, may_start: Flags) -> Ints:
    """Runs × referrals: the first day from each of `days` with a weekday on which that course may start."""
    referrals = np.arange(len(may_start))
    while (must_wait := ~may_start[referrals, history.weekdays(days)]).any():
        days = days + must_wait
    return days


def _recorded_referrals(referred: Ints, referral_rows: list[list[int]], days_to_ready: Ints) -> Ints:
    """The later referrals as the booking kernel replays them: runs × rows × fields.

    A row has the days since the referral before, and then the fields of a state. A row of -1 ends each run.
    """
    days_since_last = np.diff(referred, prepend=referred[0])
    rows = np.column_stack([days_since_last, referral_rows])
    end_marker = np.full_like(rows[:1], -1)
    recorded = np.tile(np.vstack([rows, end_marker]), (len(days_to_ready), 1, 1))
    recorded[:, :-1, 1 + READY - CATEGORY] = days_to_ready
    return recorded


def _room_counts(names: list[str], log: CourseLog, earlier: Ints, rooms: Ints, room_count: int) -> Floats:
    """Categories × rooms: how many earlier patients the log puts in each room. All 0 if there is one room."""
    counts = np.zeros((len(names), room_count))
    if room_count > 1:
        for row in earlier[rooms[earlier] >= 0]:
            counts[names.index(log.category[row]), rooms[row]] += 1
    return counts


def forecast_starts(
    fit: BookingFit,
    log: CourseLog,
    history: History,
    earlier: Ints,
    later: Ints,
    runs: int,
    seed: int,
    progress: Progress,
    with_start_rules: bool = True,
) -> Forecast:
    """Replay the log's `later` rows through the fitted centre, `runs` times, and predict their starts.

    Each row keeps its date, course and ready date. Its preparation is drawn, and it gets the first fit.
    `history` is the `expected_history`.
    """
    problem = fit.problem
    names = [category.name for category in problem.categories]
    referred = history.referred[later]
    categories = category_indices(fit, log)[later]
    if with_start_rules:
        may_start = start_weekdays(fit, log, history)[later]
        preparations = fit._estimates.preparations
    else:
        may_start = np.ones((len(later), WEEK), bool)
        preparations = _preparations_without_start_rules(fit)
    courses = [
        (category, _course_of(problem, category, history, row, weekdays))
        for category, row, weekdays in zip(categories.tolist(), later.tolist(), may_start, strict=True)
    ]
    model = _replay_model(problem, history, courses)
    horizon = model.rules.horizon
    days_to_ready = np.minimum(
        _draw_days_to_ready(preparations, history, later, categories, runs, seed), horizon
    )
    referral_rows = [model.referral_row(category, course) for category, course in courses]
    recorded = _recorded_referrals(referred, referral_rows, days_to_ready)
    rooms = room_indices_of_referrals(log, problem.room_names)
    room_counts = _room_counts(names, log, earlier, rooms, model.rooms)

    booked = _opening_calendar(model, history, earlier, rooms, int(referred[0]))
    batch = Batch(model, runs)
    batch.states[:, PHASE] = referred[0]
    batch.states[:, CATEGORY : model.rules.cells] = recorded[:, 0, 1:]
    batch.states[:, model.rules.cells :] = booked.ravel()
    batch.cursors[:] = 1 + batch.all * recorded.shape[1]
    all_rows = recorded.reshape(-1, recorded.shape[2])
    episodes = batch.states, batch.clocks, batch.cursors, batch.decisions, batch.outcomes
    starts = np.empty_like(days_to_ready)
    for step in range(len(later)):
        if step % 100 == 0:
            progress("Replaying the later part", step, len(later))
        if room_counts.any():
            batch.decisions[:] = _first_fit_in_usual_room(model, batch.states, room_counts[categories[step]])
        dynamics.book_referrals(model.rules, model.demand, all_rows, batch.all, 1, *episodes)
        starts[:, step] = batch.outcomes[:, dynamics.START]
    is_unplaced = starts < 0
    return Forecast(
        ready=np.minimum(_next_start_days(history, referred + days_to_ready, may_start), referred + horizon),
        start=referred + np.where(is_unplaced, horizon, starts),
        unplaced=is_unplaced.sum() / runs,
    )
