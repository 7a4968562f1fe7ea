"""Fit the first part of a log, predict the rest, and set that beside what happened."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from datetime import date, timedelta

import numpy as np

from baselines.core.intervals import estimate
from baselines.core.results import Progress, silent
from pt_gym.booking.fields import given_date
from pt_gym.booking.fitting import BookingFit, fit_log
from pt_gym.booking.fitting.fit import as_course_log
from pt_gym.booking.fitting.history import (
    History,
    daily_load,
    history_of,
    logged_load,
    run_in,
    session_minutes,
)
from pt_gym.booking.holidays.public_holidays import holiday_sentences
from pt_gym.common.argument_checks import whole_number
from pt_gym.common.errors import InputError, option
from pt_gym.common.working_days import MONDAY_TO_FRIDAY
from pt_gym.jit.compiling import Flags, Floats, Ints
from pt_gym.logs.courses import CourseLog, Dates
from pt_gym.logs.steady_period import MOST_DILUTION, dilution, steady_period
from pt_gym.remarks import fit_remarks, log_remarks
from pt_gym.remarks.remark import is_kind
from pt_gym.tables.table import TableSource

from .forecast import Forecast, forecast
from .verdict import Prediction, verdict

RUNS = 20
_FEWEST_DAYS, _FEWEST_WAITS = 28, 20  # in each part


@dataclass(frozen=True, eq=False)
class DailyLoad:
    """The minutes of treatment on each open day of the later part.

    Attributes:
        dates: The days.
        real: From the log's first dates, with each course on consecutive open days.
        model: The same from the predicted starts, as the mean of the runs.
        naive: The first part's mean.
    """

    dates: Dates
    real: Floats
    model: Floats
    naive: float


@dataclass(frozen=True, eq=False)
class BackTest:
    """A log's later part beside what a fit of its first part predicts, as `back_test` gives it.

    Attributes:
        verdict: In plain words, what the model can be trusted for.
        predicts_waits: Whether it predicts the mean wait of each category that has enough referrals.
        shows_capacity: Whether the log bears out the model's effect of capacity on waits.
        split: The first day of the later part.
        categories: A `Prediction` for each category.
        months: One for each month of referral and category.
        load: The daily load.
        model_error: The mean distance in days from the real mean wait, over months and categories.
        naive_error: The same for the naive forecast, that each category will wait as it did in the first
            part.
        fit: The fit of the first part.
        notes: What a reader must know of these numbers.

    Example:
        >>> days = np.busday_offset("2024-01-01", np.arange(120))
        >>> rows = [{"date": str(d), "category": "cns", "fractions": 5, "start": str(d + 7)} for d in days]
        >>> found = pt_planner.back_test(rows)
        >>> found.categories[0].model_wait, found.shows_capacity
        (7.0, False)
    """

    verdict: tuple[str, ...]
    predicts_waits: bool
    shows_capacity: bool
    split: date
    categories: tuple[Prediction, ...]
    months: tuple[Prediction, ...] = field(repr=False)
    load: DailyLoad = field(repr=False)
    model_error: float
    naive_error: float
    fit: BookingFit = field(repr=False)
    notes: tuple[str, ...]


def _split(log: CourseLog, split: date | str | None) -> date:
    if np.isnat(log.first).all():
        raise InputError(
            f"{log.log.path} has no dates of first treatment, so there is nothing to test against; name "
            f"their column with {option('columns', {'first': 'COL'})}",
            "columns",
        )
    day = log.first_day + (log.last_day - log.first_day) // 2 if split is None else given_date("split", split)
    log = log._untrimmed or log
    before, known = log.referred < np.datetime64(day), log.first >= log.referred
    days = min((day - log.first_day).days, (log.last_day - day).days)
    if days < _FEWEST_DAYS or min((known & before).sum(), (known & ~before).sum()) < _FEWEST_WAITS:
        raise InputError(
            f"{log.log.path} runs from {log.first_day} to {log.last_day}, and is split on {day}; each part "
            f"needs {_FEWEST_DAYS} days and {_FEWEST_WAITS} started patients, so give a longer log or "
            f"another {option('split')}",
            "split",
        )
    return day


def _is_on_thin_start(note: str) -> bool:
    return is_kind(note, log_remarks.thin_end) and note.facts["end"] == "start"


def _with_own_start(log: CourseLog, split: date) -> CourseLog:
    """Whether the log's start is too thin to count is judged by the first part alone."""
    whole = log._untrimmed or log
    days = MONDAY_TO_FRIDAY.day_numbers(whole.first_day, whole.referred)
    earlier = days[whole.referred < np.datetime64(split)]
    start = steady_period(earlier)[0]
    is_diluted = dilution(earlier, start, earlier.max()) > MOST_DILUTION
    chosen = (days >= start * is_diluted) & (whole.referred <= np.datetime64(log.last_day))
    notes = tuple(note for note in log.notes if not _is_on_thin_start(note))
    if is_diluted:
        notes += (log_remarks.thin_start_left_out(int((days < start).sum())),)
    return whole._rows(chosen, first_day=whole.referred[chosen][0].item(), last_day=log.last_day, notes=notes)


def _mean(values: Floats | Flags) -> float:
    return float(values.mean()) if values.size else np.nan


class _Waits:
    """The log's waits and the forecast's, in calendar days."""

    def __init__(
        self, log: CourseLog, history: History, earlier: Ints, later: Ints, predicted: Forecast
    ) -> None:
        self._log, self._earlier, self._later = log, earlier, later
        self._known, self._has_due = log.first >= log.referred, ~np.isnat(log.due)
        self._real, self._timely = (log.first - log.referred).astype(float), log.first <= log.due
        starts, referred = history.dates(predicted.start), log.referred[later]
        self._model, self._model_timely = (starts - referred).astype(float), starts <= log.due[later]
        self._prepared = (history.dates(predicted.ready) - referred).astype(float)

    def of(self, name: str, month: np.datetime64 | None = None) -> Prediction:
        log, later = self._log, self._later
        own = self._known & (log.category == name)
        past = self._earlier[own[self._earlier]]
        chosen = own[later] & (
            True if month is None else log.referred[later].astype("datetime64[M]") == month
        )
        rows, dated = later[chosen], chosen & self._has_due[later]
        wait, interval = (
            estimate(self._model[:, chosen].mean(axis=1)) if len(rows) else (np.nan, (np.nan, np.nan))
        )
        return Prediction(
            name=name,
            month=None if month is None else str(month),
            referrals=len(rows),
            real_wait=_mean(self._real[rows]),
            model_wait=wait,
            model_interval=interval if np.isfinite(interval).all() else (wait, wait),
            naive_wait=_mean(self._real[past]),
            preparation=_mean(self._prepared[:, chosen]),
            for_room=_mean((self._model - self._prepared)[:, chosen]),
            real_on_time=100 * _mean(self._timely[later[dated]]),
            model_on_time=100 * _mean(self._model_timely[:, dated]),
            naive_on_time=100 * _mean(self._timely[past[self._has_due[past]]]),
        )


def _load(history: History, before: Flags, later: Ints, predicted: Forecast, first: int) -> DailyLoad:
    """Only those whose start the log gives are counted, on both sides."""
    old, started = logged_load(history, before), history.started[later]
    rows, days = later[started], np.arange(first, history.period)
    real, *runs = (
        old + daily_load(starts[started], history.days[rows], history.daily_minutes[rows], history.period)
        for starts in (history.start[later], *predicted.start)
    )
    usual = float(old[min(run_in(history), first // 2) : first].mean())
    return DailyLoad(history.dates(days), real[days], np.mean(runs, axis=0)[days], usual)


def _notes(log: CourseLog, before: Flags, later: Ints, predicted: Forecast) -> list[str]:
    notes: list[str] = []
    if (strangers := later[~np.isin(log.category[later], log.category[before])]).size:
        names = sorted(set(log.category[strangers].tolist()))
        notes.append(fit_remarks.new_categories(len(strangers), names))
    if waiting := int(np.isnat(log.first[later]).sum()):
        notes.append(fit_remarks.later_never_started(waiting))
    if predicted.unplaced:
        notes.append(fit_remarks.unplaced_referrals(predicted.unplaced))
    return notes


def back_test(
    log: CourseLog | TableSource,
    *,
    rooms: Mapping[str, float] | None = None,
    holidays: str | Iterable[date | str] | None = None,
    split: date | str | None = None,
    seed: int = 0,
    progress: Progress = silent,
) -> BackTest:
    """Fit a booking problem to the first part of a log, and predict the rest, row by row.

    The fit sees only those referred before the split. The replay knows each later referral's date, category,
    course, and ready and due dates, and never its start or room.

    Args:
        log: A path, an open file or records, with dates of first treatment; or what `read_courses` gives.
        rooms: Each room's minutes a day, by its name. By default the first part's busiest day.
        holidays: A country, such as `"Canada"`; or a list of dates.
        split: The first day of the later part; by default the log's middle.
        seed: Fixes the preparation that is drawn for each referral.
        progress: Called with a task, the work done and its total.

    Returns:
        A verdict, and the real, predicted and naive figures.

    Raises:
        InputError: The log cannot be read, has no dates of first treatment, or is too short.

    Example:
        >>> days = np.busday_offset("2024-01-01", np.arange(120))
        >>> rows = [{"date": str(d), "category": "cns", "fractions": 5, "start": str(d + 7)} for d in days]
        >>> pt_planner.back_test(rows).verdict[0]
        "The model predicts each category's mean wait to within 0.0 days."
    """
    log, seed = as_course_log(log), whole_number("seed", seed)
    day = _split(log, split)
    log = _with_own_start(log, day)
    before = log.referred < np.datetime64(day)
    fit = fit_log(log._rows(before, last_day=day - timedelta(1)), rooms=rooms, holidays=holidays)
    names = [category.name for category in fit.problem.categories]
    history = history_of(log, fit.problem.calendar.days, session_minutes(log, before))
    earlier, later = np.flatnonzero(before), np.flatnonzero(~before)
    if not ((log.first >= log.referred) & np.isin(log.category, names))[later].any():
        raise InputError(
            f"{log.log.path} has other categories from {day} on than before; give them one spelling",
            "category",
        )
    predicted = forecast(fit, log, history, earlier, later, RUNS, seed, progress)

    waits, months = (
        _Waits(log, history, earlier, later, predicted),
        np.unique(log.referred[later].astype("datetime64[M]")),
    )
    categories = tuple(each for each in map(waits.of, names) if each.referrals)
    monthly = tuple(each for month in months for name in names if (each := waits.of(name, month)).referrals)
    load = _load(history, before, later, predicted, int(history.calendar.day_numbers(history.origin, day)))
    found = verdict(fit, categories, monthly)
    closures = holiday_sentences(fit.problem.calendar, day, log.last_day)
    notes = (*closures.warnings, *_notes(log, before, later, predicted), *closures.notes, *log.notes)
    return BackTest(
        found.sentences,
        found.predicts_waits,
        found.shows_capacity,
        day,
        categories,
        monthly,
        load,
        *found.errors,
        fit,
        notes,
    )
