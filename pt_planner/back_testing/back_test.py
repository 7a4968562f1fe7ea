"""Fit the first part of a log, predict the rest, and set that beside what happened."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from datetime import date, timedelta

import numpy as np

from baselines.core.intervals import estimate
from baselines.core.results import Progress, silent
from pt_gym.booking.fields import date_argument
from pt_gym.booking.fitting import BookingFit, fit_log
from pt_gym.booking.fitting.fit import as_course_log
from pt_gym.booking.fitting.history import (
    History,
    daily_load,
    history_of,
    logged_load,
    session_minutes,
    warm_up_days_of_log,
)
from pt_gym.booking.holidays.public_holidays import holiday_sentences
from pt_gym.common.argument_checks import whole_number
from pt_gym.common.errors import InputError, option
from pt_gym.common.working_days import MONDAY_TO_FRIDAY
from pt_gym.jit.compiling import Flags, Floats, Ints
from pt_gym.logs.courses import CourseLog, Dates
from pt_gym.logs.steady_period import MAX_THIN_END_RATE_LOSS, steady_period, thin_end_rate_loss
from pt_gym.remarks import fit_remarks, log_remarks
from pt_gym.remarks.remark import is_kind
from pt_gym.tables.table import TableSource

from .expected_courses import expected_history, start_weekdays
from .forecast import Forecast, forecast_starts
from .patterns import LastDays, StartWeekdays, compare_last_days, compare_start_weekdays, pattern_sentences
from .prolongation import ProlongedCourses, compare_prolongation, prolongation_sentences
from .verdict import Prediction, judge_predictions

RUNS = 20
# The least that each part of the log must hold.
_FEWEST_DAYS = 28
_FEWEST_WAITS = 20


@dataclass(frozen=True, eq=False)
class DailyLoad:
    """The minutes of treatment on each open day of a back-test's later part.

    Attributes:
        dates: The days.
        real: From the log's first dates, with each course spaced as its own dates show.
        model: The minutes from the predicted starts, as the mean of the runs.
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
        naive_error: That distance for the naive forecast, that each category will wait as it did in the
            first part.
        fit: The fit of the first part.
        notes: What a reader must know of these numbers.
        last_days: How well last days are predicted, beside consecutive days; empty if the log has none.
        start_weekdays: How well the weekdays of starts are predicted, beside a model without start rules.
        prolonged: The real and predicted shares of long courses that end late; None if the log has too few.

    Example:
        >>> days = np.busday_offset("2024-01-01", np.arange(120))
        >>> rows = [{"date": str(d), "category": "cns", "fractions": 5, "start": str(d + 7)} for d in days]
        >>> result = pt_planner.back_test(rows)
        >>> result.categories[0].model_wait, result.shows_capacity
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
    last_days: tuple[LastDays, ...] = field(default=(), repr=False)
    start_weekdays: tuple[StartWeekdays, ...] = field(default=(), repr=False)
    prolonged: ProlongedCourses | None = field(default=None, repr=False)

    @property
    def runs(self) -> int:
        """How many times the later part of the log was replayed."""
        return RUNS


def _split_date(log: CourseLog, split: date | str | None) -> date:
    """The first day of the log's later part. Refuses a log that leaves either part too little to test."""
    if np.isnat(log.first).all():
        raise InputError(
            f"{log.log.path} has no dates of first treatment, so there is nothing to test against; name "
            f"their column with {option('columns', {'first': 'COL'})}",
            "columns",
        )
    middle = log.first_day + (log.last_day - log.first_day) // 2
    day = middle if split is None else date_argument("split", split)
    log = log._untrimmed or log
    is_earlier = log.referred < np.datetime64(day)
    has_wait = log.first >= log.referred
    fewest_days = min((day - log.first_day).days, (log.last_day - day).days)
    fewest_waits = min((has_wait & is_earlier).sum(), (has_wait & ~is_earlier).sum())
    if fewest_days < _FEWEST_DAYS or fewest_waits < _FEWEST_WAITS:
        raise InputError(
            f"{log.log.path} runs from {log.first_day} to {log.last_day}, and is split on {day}; each part "
            f"needs {_FEWEST_DAYS} days and {_FEWEST_WAITS} started patients, so give a longer log or "
            f"another {option('split')}",
            "split",
        )
    return day


def _is_thin_start_note(note: str) -> bool:
    """Whether a note is the one that says that the log begins with a period of few referrals."""
    return is_kind(note, log_remarks.thin_end) and note.facts["end"] == "start"


def _without_thin_start(log: CourseLog, split: date) -> CourseLog:
    """The log without its opening period of few referrals, if the first part alone shows one."""
    whole = log._untrimmed or log
    days = MONDAY_TO_FRIDAY.day_numbers(whole.first_day, whole.referred)
    earlier = days[whole.referred < np.datetime64(split)]
    start = steady_period(earlier)[0]
    is_diluted = thin_end_rate_loss(earlier, start, earlier.max()) > MAX_THIN_END_RATE_LOSS
    first_counted = start if is_diluted else 0
    chosen = (days >= first_counted) & (whole.referred <= np.datetime64(log.last_day))
    notes = tuple(note for note in log.notes if not _is_thin_start_note(note))
    if is_diluted:
        notes += (log_remarks.thin_start_left_out(int((days < start).sum())),)
    return whole._with_rows(
        chosen, first_day=whole.referred[chosen][0].item(), last_day=log.last_day, notes=notes
    )


def _mean(values: Floats | Flags) -> float:
    """The mean of an array, or NaN if it is empty."""
    return float(values.mean()) if values.size else np.nan


class _WaitComparison:
    """The log's waits beside the forecast's, in calendar days. `earlier` and `later` are rows of the log."""

    def __init__(
        self, log: CourseLog, history: History, earlier: Ints, later: Ints, predicted: Forecast
    ) -> None:
        self._log = log
        self._earlier = earlier
        self._later = later
        # Per row of the log.
        self._has_wait = log.first >= log.referred
        self._has_due = ~np.isnat(log.due)
        self._real_wait = (log.first - log.referred).astype(float)
        self._real_on_time = log.first <= log.due
        # Runs × later rows.
        starts = history.dates(predicted.start)
        self._model_wait = (starts - log.referred[later]).astype(float)
        self._model_on_time = starts <= log.due[later]
        self._preparation = (history.dates(predicted.ready) - log.referred[later]).astype(float)

    def prediction(self, category: str, month: np.datetime64 | None = None) -> Prediction:
        """A category's real, predicted and naive figures, for a month of referral or all the later part."""
        later = self._later
        in_category = self._has_wait & (self._log.category == category)
        past_rows = self._earlier[in_category[self._earlier]]
        chosen = in_category[later]
        if month is not None:
            chosen &= self._log.referred[later].astype("datetime64[M]") == month
        chosen_with_due = chosen & self._has_due[later]
        if chosen.any():
            wait, interval = estimate(self._model_wait[:, chosen].mean(axis=1))
        else:
            wait = np.nan
            interval = (np.nan, np.nan)
        return Prediction(
            name=category,
            month=None if month is None else str(month),
            referrals=int(chosen.sum()),
            real_wait=_mean(self._real_wait[later[chosen]]),
            model_wait=wait,
            model_interval=interval if np.isfinite(interval).all() else (wait, wait),
            naive_wait=_mean(self._real_wait[past_rows]),
            preparation=_mean(self._preparation[:, chosen]),
            for_room=_mean((self._model_wait - self._preparation)[:, chosen]),
            real_on_time=100 * _mean(self._real_on_time[later[chosen_with_due]]),
            model_on_time=100 * _mean(self._model_on_time[:, chosen_with_due]),
            naive_on_time=100 * _mean(self._real_on_time[past_rows[self._has_due[past_rows]]]),
        )


def _compare_daily_load(
    history: History, expected: History, is_earlier: Flags, later: Ints, predicted: Forecast, split_day: int
) -> DailyLoad:
    """The real, predicted and naive minutes of treatment on each open day from `split_day` on.

    Only patients whose start the log gives are counted, on both sides. The model's courses are spaced as in
    `expected`.
    """
    earlier_load = logged_load(expected, is_earlier)
    has_started = history.started[later]
    rows = later[has_started]
    real = logged_load(history, history.started)
    later_loads = [daily_load(expected, rows, starts[has_started]) for starts in predicted.start]
    model = earlier_load + np.mean(later_loads, axis=0)
    warm_up = min(warm_up_days_of_log(history), split_day // 2)
    naive = float(earlier_load[warm_up:split_day].mean())
    days = np.arange(split_day, history.period)
    return DailyLoad(history.dates(days), real[days], model[days], naive)


def _later_part_notes(log: CourseLog, is_earlier: Flags, later: Ints, predicted: Forecast) -> list[str]:
    """Notes on the later referrals that are of a new category, never started, or found no place."""
    notes: list[str] = []
    new_rows = later[~np.isin(log.category[later], log.category[is_earlier])]
    if new_rows.size:
        names = sorted(set(log.category[new_rows].tolist()))
        notes.append(fit_remarks.new_categories(len(new_rows), names))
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
    fractions, minutes, and ready and due dates, and never its start, its last day or its room.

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
    log = as_course_log(log)
    seed = whole_number("seed", seed)
    day = _split_date(log, split)
    log = _without_thin_start(log, day)
    is_earlier = log.referred < np.datetime64(day)
    fit = fit_log(log._with_rows(is_earlier, last_day=day - timedelta(1)), rooms=rooms, holidays=holidays)
    names = [category.name for category in fit.problem.categories]
    history = history_of(log, fit.problem.calendar.days, session_minutes(log, is_earlier))
    earlier = np.flatnonzero(is_earlier)
    later = np.flatnonzero(~is_earlier)
    is_comparable = (log.first >= log.referred) & np.isin(log.category, names)
    if not is_comparable[later].any():
        raise InputError(
            f"{log.log.path} has other categories from {day} on than before; give them one spelling",
            "category",
        )
    expected = expected_history(fit, log, history)
    predicted = forecast_starts(fit, log, expected, earlier, later, RUNS, seed, progress)
    may_start = start_weekdays(fit, log, expected)[later]
    is_restricted = np.asarray(~may_start.all(axis=1))
    without_rules = predicted
    if fit._estimates.start_rules:
        without_rules = forecast_starts(
            fit, log, expected, earlier, later, RUNS, seed, progress, with_start_rules=False
        )
    last_days = compare_last_days(log, expected, later)
    weekdays = compare_start_weekdays(history, later, is_restricted, predicted.start, without_rules.start)
    prolonged = compare_prolongation(fit, log, expected, earlier, later)

    waits = _WaitComparison(log, history, earlier, later, predicted)
    months = np.unique(log.referred[later].astype("datetime64[M]"))
    by_category = [waits.prediction(name) for name in names]
    by_month = [waits.prediction(name, month) for month in months for name in names]
    categories = tuple(prediction for prediction in by_category if prediction.referrals)
    monthly = tuple(prediction for prediction in by_month if prediction.referrals)
    split_day = int(history.calendar.day_numbers(history.origin, day))
    verdict = judge_predictions(fit, categories, monthly)
    closures = holiday_sentences(fit.problem.calendar, day, log.last_day)
    return BackTest(
        verdict=(
            *verdict.sentences,
            *pattern_sentences(last_days, weekdays),
            *prolongation_sentences(prolonged),
        ),
        predicts_waits=verdict.predicts_waits,
        shows_capacity=verdict.shows_capacity,
        split=day,
        categories=categories,
        months=monthly,
        load=_compare_daily_load(history, expected, is_earlier, later, predicted, split_day),
        last_days=last_days,
        start_weekdays=weekdays,
        prolonged=prolonged,
        model_error=verdict.model_error,
        naive_error=verdict.naive_error,
        fit=fit,
        notes=(
            *closures.warnings,
            *_later_part_notes(log, is_earlier, later, predicted),
            *closures.notes,
            *log.notes,
        ),
    )
