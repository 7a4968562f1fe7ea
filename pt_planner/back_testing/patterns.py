"""How well a fit predicts the last days and the start weekdays of courses that it did not see."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from baselines.core.intervals import estimate
from pt_gym.booking.fields import WEEKDAYS
from pt_gym.booking.fitting.history import History
from pt_gym.booking.fitting.spacings import DAILY
from pt_gym.jit.compiling import Flags, Floats, Ints
from pt_gym.logs.courses import CourseLog

ALL = "all"
SPACED = "spaced"
RESTRICTED = "restricted"


@dataclass(frozen=True)
class LastDays:
    """The last days of later courses of several days, predicted from their real first days.

    Attributes:
        group: `"all"`; or `"spaced"`, for those that the fit does not expect to be daily.
        courses: How many have both dates.
        model_exact: The percentage that ended on the day that the fit's spacing gives.
        consecutive_exact: The percentage that ended on the day that consecutive open days give.
        model_error: The mean calendar days between the real last day and the fit's.
        consecutive_error: That distance for consecutive open days.
    """

    group: str
    courses: int
    model_exact: float
    consecutive_exact: float
    model_error: float
    consecutive_error: float


@dataclass(frozen=True)
class SimulatedShare:
    """A percentage, as the mean of the runs, with its 95% interval over the draws of preparation."""

    value: float
    interval: tuple[float, float]


@dataclass(frozen=True)
class StartWeekdays:
    """The weekdays on which later courses started, beside those of the replay.

    Attributes:
        group: `"all"`; or `"restricted"`, for those to which the fit gives a start rule.
        courses: How many have a known wait.
        real: The percentage that started on each open weekday.
        model: The model's.
        no_rule: That of a model that is fitted without start rules.
        model_error: The percentage of the model's starts that would have to move to another weekday, for its
            shares to be the real ones: the total variation distance.
        no_rule_error: That distance without start rules.
    """

    group: str
    courses: int
    real: dict[str, float]
    model: dict[str, SimulatedShare]
    no_rule: dict[str, SimulatedShare]
    model_error: SimulatedShare
    no_rule_error: SimulatedShare


def compare_last_days(log: CourseLog, expected: History, later: Ints) -> tuple[LastDays, ...]:
    """The later courses' last days: all, and the spaced ones. A group without any is left out.

    A course with fewer rows than treatment days is not scored, since the log may end before it does.
    """
    is_cut_short = (log._known_days > 0) & (log._known_days < expected.days)
    rows = later[((log.last >= log.first) & (expected.days > 1) & ~is_cut_short)[later]]
    spacings = expected.spacings
    all_daily = replace(expected, spacings=spacings._replace(of_courses=np.full(len(expected.days), DAILY)))

    def errors(history: History, rows: Ints) -> Ints:
        """The calendar days between each course's real last day and that which its spacing gives."""
        predicted = history.dates(history.last_days(rows, history.start[rows]))
        return np.abs(predicted - log.last[rows]).astype(np.int64)

    results = []
    for group, members in ((ALL, rows), (SPACED, rows[spacings.of_courses[rows] != DAILY])):
        if len(members):
            by_model = errors(expected, members)
            by_consecutive = errors(all_daily, members)
            results.append(
                LastDays(
                    group=group,
                    courses=len(members),
                    model_exact=100 * float(np.mean(by_model == 0)),
                    consecutive_exact=100 * float(np.mean(by_consecutive == 0)),
                    model_error=float(by_model.mean()),
                    consecutive_error=float(by_consecutive.mean()),
                )
            )
    return tuple(results)


def _weekday_percents(history: History, starts: Ints) -> Floats:
    """The percentage of `starts` on each open weekday, along their last axis."""
    return 100 * (history.weekdays(starts)[..., None] == history.calendar.weekdays).mean(axis=-2)


def _over_runs(percents: Floats) -> SimulatedShare:
    """The mean of a percentage over the runs, with its interval."""
    value, interval = estimate(percents)
    return SimulatedShare(value, interval if np.isfinite(interval).all() else (value, value))


def compare_start_weekdays(
    history: History, later: Ints, is_restricted: Flags, model_starts: Ints, no_rule_starts: Ints
) -> tuple[StartWeekdays, ...]:
    """The later courses' start weekdays: all, and the restricted ones. A group without any is left out.

    `is_restricted` has an entry for each later referral, and the starts are runs × later referrals.
    """
    names = [WEEKDAYS[weekday] for weekday in history.calendar.weekdays]
    has_wait = history.has_known_wait[later]
    results = []
    for group, chosen in ((ALL, has_wait), (RESTRICTED, has_wait & is_restricted)):
        if not chosen.any():
            continue
        real = _weekday_percents(history, history.start[later[chosen]])
        model = _weekday_percents(history, model_starts[:, chosen])
        no_rule = _weekday_percents(history, no_rule_starts[:, chosen])
        results.append(
            StartWeekdays(
                group=group,
                courses=int(chosen.sum()),
                real=dict(zip(names, real.tolist(), strict=True)),
                model=dict(zip(names, map(_over_runs, model.T), strict=True)),
                no_rule=dict(zip(names, map(_over_runs, no_rule.T), strict=True)),
                model_error=_over_runs(np.abs(model - real).sum(axis=1) / 2),
                no_rule_error=_over_runs(np.abs(no_rule - real).sum(axis=1) / 2),
            )
        )
    return tuple(results)


def pattern_sentences(
    last_days: tuple[LastDays, ...], start_weekdays: tuple[StartWeekdays, ...]
) -> list[str]:
    """The verdict's sentences on last days and on start weekdays, as far as the log can test them."""
    sentences = []
    ends = {result.group: result for result in last_days}
    starts = {result.group: result for result in start_weekdays}
    if SPACED in ends:
        overall = ends[ALL]
        spaced = ends[SPACED]
        sentences.append(
            f"From a course's first day, it gives the real last day for {overall.model_exact:.0f}% of "
            f"courses, against {overall.consecutive_exact:.0f}% for consecutive days; and for "
            f"{spaced.model_exact:.0f}% of those that it spaces out, against {spaced.consecutive_exact:.0f}%."
        )
    elif ALL in ends:
        sentences.append(
            f"It treats these courses on consecutive days, which gives the real last day for "
            f"{ends[ALL].model_exact:.0f}% of them."
        )
    if RESTRICTED in starts:
        restricted = starts[RESTRICTED]
        sentences.append(
            f"Where it has a start rule, its shares of starts by weekday are off by "
            f"{restricted.model_error.value:.0f} points, against {restricted.no_rule_error.value:.0f} "
            "without the rule."
        )
    elif ALL in starts:
        sentences.append(
            "With no start rule, its shares of starts by weekday are off by "
            f"{starts[ALL].model_error.value:.0f} points."
        )
    return sentences
