"""What a fitted centre would have done with a log's later referrals, row by row."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from baselines.core.results import Progress
from pt_gym.booking import dynamics
from pt_gym.booking.fitting import BookingFit
from pt_gym.booking.fitting.centre import room_indices_of_referrals
from pt_gym.booking.fitting.history import History
from pt_gym.booking.model import BookingModel
from pt_gym.booking.problem import MAX_HORIZON, BookingProblem
from pt_gym.booking.rules import CATEGORY, PHASE, READY, USES
from pt_gym.core.batch import Batch
from pt_gym.jit.compiling import Floats, Ints
from pt_gym.logs.courses import CourseLog

_LEAST_HORIZON = 250  # so that a queue can grow far beyond the first part's


class Forecast(NamedTuple):
    """The predicted ready and start days: runs × later referrals, in open days from the log's first."""

    ready: Ints
    start: Ints  # the horizon's last day for one who is unplaced
    unplaced: float  # per run


def _opening_calendar(model: BookingModel, history: History, earlier: Ints, rooms: Ints, today: int) -> Ints:
    """The minutes booked at the split, as rooms × days: the earlier referrals, at their real starts.

    A patient whose room the log does not give gets the fullest that fits, or else the emptiest.
    """
    window = model.rules.window
    limits = model.rules.limits[:, today : today + window]
    booked = np.zeros((model.rooms, window), np.int64)
    minutes = np.ceil(history.daily_minutes).astype(np.int64)
    unfinished = earlier[history.start[earlier] + history.days[earlier] > today]
    for row in unfinished[np.argsort(history.start[unfinished], kind="stable")].tolist():
        start = history.start[row] - today
        days = slice(max(start, 0), start + history.days[row])
        spare = (limits - booked)[:, days].min(axis=1, initial=10**9) - minutes[row]
        if rooms[row] >= 0:
            room = rooms[row]
        elif (spare >= 0).any():
            room = np.where(spare >= 0, spare, np.inf).argmin()
        else:
            room = spare.argmax()
        booked[room, days] += minutes[row]
    return booked


def _first_fit_in_usual_room(model: BookingModel, states: Ints, room_counts: Floats) -> Ints:
    """Each state's decision: the first start that fits, in the free room that the category has used most."""
    fits = dynamics.feasible_bookings(model.rules, states)
    starts = fits.any(axis=2).argmax(axis=1)
    rooms_that_fit = fits[np.arange(len(starts)), starts]
    rooms = np.where(rooms_that_fit, room_counts, -1).argmax(axis=1)
    return np.column_stack([starts, 1 + rooms])


def _replay_model(problem: BookingProblem, history: History, later: Ints, horizon: int) -> BookingModel:
    """The fitted problem's model on the log's own dates, with room for the longest later course."""
    calendar = problem.calendar.model_copy(update={"first_day": history.origin})
    on_log_dates = problem.model_copy(update={"calendar": calendar, "horizon": horizon})
    return BookingModel(on_log_dates, history.period + 1, int(history.days[later].max()))


def _later_categories(names: list[str], log: CourseLog, history: History, earlier: Ints, later: Ints) -> Ints:
    """Each later referral's category index. A new category gets the fitted one nearest in course length."""
    indices = {name: index for index, name in enumerate(names)}
    mean_days = np.array([history.days[earlier[log.category[earlier] == name]].mean() for name in names])
    nearest = np.abs(history.days[later, None] - mean_days).argmin(axis=1)
    return np.array(
        [indices.get(name, other) for name, other in zip(log.category[later], nearest, strict=True)]
    )


def _draw_days_to_ready(
    fit: BookingFit, history: History, later: Ints, categories: Ints, runs: int, seed: int
) -> Ints:
    """Runs × later referrals: the open days to the log's earliest date, plus a drawn preparation."""
    generator = np.random.default_rng(seed)
    days = np.tile(history.earliest[later] - history.referred[later], (runs, 1))
    for category, preparation in enumerate(fit._preparations):
        in_category = categories == category
        chances = preparation.chances / preparation.chances.sum()
        days[:, in_category] += generator.choice(len(chances), (runs, in_category.sum()), p=chances)
    return days


def _recorded_referrals(history: History, later: Ints, categories: Ints, days_to_ready: Ints) -> Ints:
    """The later referrals as the booking kernel replays them: runs × rows × fields.

    A row has the days since the referral before, and then the fields of a state. A row of -1 ends each run.
    """
    referred = history.referred[later]
    days_since_last = np.diff(referred, prepend=referred[0])
    minutes = np.ceil(history.daily_minutes[later] - 1e-6).astype(np.int64)
    zeros = np.zeros_like(minutes)
    rows = np.column_stack([days_since_last, categories, history.days[later], minutes, minutes, zeros, zeros])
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
) -> Forecast:
    """Replay the log's `later` rows through the fitted centre, `runs` times, and predict their starts.

    Each row keeps its date, course and ready date. Its preparation is drawn, and it gets the first fit.
    """
    problem = fit.problem
    names = [category.name for category in problem.categories]
    horizon = min(max(problem.horizon, _LEAST_HORIZON), MAX_HORIZON)
    model = _replay_model(problem, history, later, horizon)
    referred = history.referred[later]
    categories = _later_categories(names, log, history, earlier, later)
    days_to_ready = np.minimum(_draw_days_to_ready(fit, history, later, categories, runs, seed), horizon)
    recorded = _recorded_referrals(history, later, categories, days_to_ready)
    rooms = room_indices_of_referrals(log, problem.room_names)
    room_counts = _room_counts(names, log, earlier, rooms, model.rooms)

    batch = Batch(model, runs)
    batch.states[:, PHASE] = referred[0]
    batch.states[:, CATEGORY:USES] = recorded[:, 0, 1:]
    batch.states[:, USES:] = _opening_calendar(model, history, earlier, rooms, int(referred[0])).ravel()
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
        ready=referred + days_to_ready,
        start=referred + np.where(is_unplaced, horizon, starts),
        unplaced=is_unplaced.sum() / runs,
    )
