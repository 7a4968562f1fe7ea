"""What a fitted centre would have done with a log's later referrals, row by row."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from baselines.core.results import Progress
from pt_gym.booking import dynamics
from pt_gym.booking.fitting import BookingFit
from pt_gym.booking.fitting.centre import room_numbers
from pt_gym.booking.fitting.history import History
from pt_gym.booking.model import BookingModel
from pt_gym.booking.problem import MAX_HORIZON
from pt_gym.booking.rules import CATEGORY, PHASE, READY, USES
from pt_gym.core.batch import Batch
from pt_gym.jit.compiling import Floats, Ints
from pt_gym.logs.courses import CourseLog

_LEAST_HORIZON = 250  # so that a queue can grow far beyond the first part's


class Forecast(NamedTuple):
    """Runs × referrals, in open days from the log's first."""

    ready: Ints
    start: Ints  # the horizon's last day for one who is unplaced
    unplaced: float  # per run


def _opening_calendar(model: BookingModel, history: History, earlier: Ints, rooms: Ints, today: int) -> Ints:
    """Rooms × days: those referred before the split, at their real starts.

    An unknown room is the fullest that fits.
    """
    window, limits = model.rules.window, model.rules.limits[:, today : today + model.rules.window]
    booked, minutes = (
        np.zeros((model.rooms, window), np.int64),
        np.ceil(history.daily_minutes).astype(np.int64),
    )
    running = earlier[history.start[earlier] + history.days[earlier] > today]
    for row in running[np.argsort(history.start[running], kind="stable")].tolist():
        days = slice(max(history.start[row] - today, 0), history.start[row] + history.days[row] - today)
        free = (limits - booked)[:, days].min(axis=1, initial=10**9) - minutes[row]
        room = np.where(free >= 0, free, np.inf).argmin() if (free >= 0).any() else free.argmax()
        booked[rooms[row] if rooms[row] >= 0 else room, days] += minutes[row]
    return booked


def _as_usual(model: BookingModel, states: Ints, habit: Floats) -> Ints:
    """The first start that fits, in the room that the category used most of those that are free then."""
    fits = dynamics.fitting(model.rules, states)
    starts = fits.any(axis=2).argmax(axis=1)
    return np.column_stack(
        [starts, 1 + np.where(fits[np.arange(len(starts)), starts], habit, -1).argmax(axis=1)]
    )


def forecast(
    fit: BookingFit,
    log: CourseLog,
    history: History,
    earlier: Ints,
    later: Ints,
    runs: int,
    seed: int,
    progress: Progress,
) -> Forecast:
    """Each later row keeps its date, course and ready date.

    Its preparation is drawn, and it gets the first fit.
    """
    problem, names = fit.problem, [category.name for category in fit.problem.categories]
    horizon = min(max(problem.horizon, _LEAST_HORIZON), MAX_HORIZON)
    calendar = problem.calendar.model_copy(update={"first_day": history.origin})
    real = problem.model_copy(update={"calendar": calendar, "horizon": horizon})
    model = BookingModel(real, history.period + 1, int(history.days[later].max()))
    referred, places = history.referred[later], {name: place for place, name in enumerate(names)}
    lengths = np.array([history.days[earlier[log.category[earlier] == name]].mean() for name in names])
    nearest = np.abs(history.days[later, None] - lengths).argmin(axis=1)  # for a category that is new
    categories = np.array(
        [places.get(name, other) for name, other in zip(log.category[later], nearest, strict=True)]
    )

    generator, ready = np.random.default_rng(seed), np.tile(history.earliest[later] - referred, (runs, 1))
    for place, found in enumerate(fit._preparations):
        own = categories == place
        ready[:, own] += generator.choice(
            len(found.chances), (runs, own.sum()), p=found.chances / found.chances.sum()
        )
    ready = np.minimum(ready, horizon)
    minutes = np.ceil(history.daily_minutes[later] - 1e-6).astype(np.int64)
    rows = np.column_stack(
        [
            np.diff(referred, prepend=referred[0]),
            categories,
            history.days[later],
            minutes,
            minutes,
            0 * minutes,
            0 * minutes,
        ]
    )
    recorded = np.tile(np.vstack([rows, np.full_like(rows[:1], -1)]), (runs, 1, 1))
    recorded[:, :-1, 1 + READY - CATEGORY] = ready

    batch, starts = Batch(model, runs), np.empty_like(ready)
    batch.states[:, PHASE], batch.states[:, CATEGORY:USES] = referred[0], recorded[:, 0, 1:]
    rooms = room_numbers(log, problem.room_names)
    opening = _opening_calendar(model, history, earlier, rooms, int(referred[0]))
    batch.states[:, USES:], batch.cursors[:] = opening.ravel(), 1 + batch.all * recorded.shape[1]
    habits, known = np.zeros((len(names), model.rooms)), earlier[rooms[earlier] >= 0]
    np.add.at(
        habits,
        (np.array([names.index(name) for name in log.category[known]], int), rooms[known]),
        model.rooms > 1,
    )
    episodes = batch.states, batch.clocks, batch.cursors, batch.decisions, batch.outcomes
    for step in range(len(later)):
        if step % 100 == 0:
            progress("Replaying the later part", step, len(later))
        if habits.any():
            batch.decisions[:] = _as_usual(model, batch.states, habits[categories[step]])
        dynamics.play(model.rules, model.demand, recorded.reshape(-1, rows.shape[1]), batch.all, 1, *episodes)
        starts[:, step] = batch.outcomes[:, dynamics.START]
    return Forecast(
        referred + ready, referred + np.where(starts < 0, horizon, starts), (starts < 0).sum() / runs
    )
