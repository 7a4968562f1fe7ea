"""How a log's courses were spread over the calendar: daily, on alternate days, weekly, and so on.

Each course is placed from its real first day with each candidate spacing. It *matches* a spacing that gives
its real last day, or all its days if the log has a row per fraction. Missed sessions, holidays and downtime
also make a course end later, so a spacing is accepted only where those cannot explain its matches.
"""

from __future__ import annotations

from datetime import date
from typing import NamedTuple

import numpy as np

from pt_gym.booking.courses.keys import MAX_COURSE_DAYS
from pt_gym.booking.courses.spacing import WEEK, Spacing, spaced_dates
from pt_gym.common.working_days import Calendar
from pt_gym.fitting.estimates import SIGNIFICANCE
from pt_gym.jit.compiling import Flags, Floats, Ints
from pt_gym.logs.courses import CourseLog

FEWEST_MATCHES = 5
_LEAST_SHARE = 0.1  # of the courses of one category and length
_MOST_MISSED = 0.1  # the share of sessions that may be missed in the ordinary way
_MARGIN = 1.5  # times the matches that missed sessions would give
_RARE_LENGTH = 10  # a category's lengths with fewer courses are also tested together


# The candidates. Of two that match equally often, the earlier is taken.
SPACINGS = (
    Spacing(),
    *(Spacing(days_between=days) for days in (2, 7, 3, 4, 14)),
    *(Spacing(days_per_week=days) for days in (5, 4, 3, 2)),
    Spacing(days_between=2, days_per_week=3),
    Spacing(days_between=3, days_per_week=2),
)
DAILY = 0  # an index of `SPACINGS`


class FoundSpacing(NamedTuple):
    """A spacing other than daily that some of a category's courses have, and the evidence for it."""

    category: str
    days: int | None  # the courses' treatment days; None for the category's rare lengths together
    spacing: Spacing
    courses: int  # all of that length whose dates are known
    nearest: int  # those that are nearer to this spacing than to any other that was accepted
    matches: int  # those that match it, and no spacing that was accepted before it


class Spacings(NamedTuple):
    """The spacing of each of a log's courses, and what that rests on."""

    of_courses: Ints  # indices of `SPACINGS`
    found: tuple[FoundSpacing, ...]
    judged: int  # the courses of several days whose dates are known


class _Placed(NamedTuple):
    """Courses beside their placement by each spacing. Each array has a row per course. Days are open days."""

    first: Ints
    days: Ints  # the treatment days from the first to the last that is known
    has_all_dates: Flags
    spans: Ints  # courses × spacings: the days from the first to the last, as placed
    errors: Floats  # courses × spacings: the mean distance of the known days from the placed ones

    def of_rows(self, rows: Ints) -> _Placed:
        """The same for only these rows."""
        return _Placed(
            self.first[rows], self.days[rows], self.has_all_dates[rows], self.spans[rows], self.errors[rows]
        )


def placed_days(calendar: Calendar, origin: date, spacing: Spacing, starts: Ints, count: int) -> Ints:
    """Starts × treatment days: where the spacing rule puts `count` days. All are open days from `origin`."""
    earliest = starts.min()
    latest = starts.max() + count * max(spacing.days_between, WEEK)
    open_dates = calendar.dates(origin, np.arange(earliest, latest)).astype(np.int64)
    dates = spaced_dates(spacing, open_dates, open_dates[starts - earliest], count)
    return earliest + np.searchsorted(open_dates, dates)


def _place_by_each_spacing(log: CourseLog, calendar: Calendar, days: Ints) -> tuple[_Placed, Flags]:
    """The log's courses beside their placements, and whether each has the dates that this takes."""
    known_days = log._known_days
    has_all_dates = known_days > 0
    days = np.where(has_all_dates, known_days, days)
    is_dated = (days > 1) & (days <= MAX_COURSE_DAYS) & (has_all_dates | (log.last >= log.first))
    shape = len(days), len(SPACINGS)
    placed = _Placed(
        np.zeros_like(days), days, has_all_dates, np.zeros(shape, np.int64), np.full(shape, np.inf)
    )
    for count, is_complete in np.unique(np.column_stack([days, has_all_dates])[is_dated], axis=0).tolist():
        rows = np.flatnonzero(is_dated & (days == count) & (has_all_dates == is_complete))
        if is_complete:
            dates = np.array(log.treatment_dates[rows].tolist(), "datetime64[D]")
        else:
            dates = np.column_stack([log.first[rows], log.last[rows]])
        real = calendar.day_numbers(log.first_day, dates)
        later_days = real.shape[1] - 1
        starts, start_of_row = np.unique(real[:, 0], return_inverse=True)
        placed.first[rows] = real[:, 0]
        for index, spacing in enumerate(SPACINGS):
            if spacing.allows(count):
                by_rule = placed_days(calendar, log.first_day, spacing, starts, count)[:, -later_days:]
                placed.spans[rows, index] = by_rule[start_of_row, -1] - real[:, 0]
                placed.errors[rows, index] = np.abs(by_rule[start_of_row] - real[:, 1:]).mean(axis=1)
    return placed, is_dated


def _chances_from_misses(placed: _Placed, candidate: int, true_spacing: int) -> Floats:
    """Each course's chance of matching `candidate` through missed sessions, if it has `true_spacing`.

    Misses are Poisson, at whichever rate up to `_MOST_MISSED` makes a match likeliest.
    """
    from scipy.special import comb, gammaln

    gaps = placed.days - 1
    delay = placed.spans[:, candidate] - placed.spans[:, true_spacing]
    delay_per_miss = np.maximum(np.round(placed.spans[:, true_spacing] / gaps), 1)
    misses = np.maximum(np.ceil(delay / delay_per_miss), 1)
    mean = np.minimum(misses, _MOST_MISSED * gaps)
    chances = np.exp(misses * np.log(mean) - mean - gammaln(misses + 1))
    # To match on every date, the misses must also fall into the right gaps.
    arrangements = np.where(placed.has_all_dates, comb(gaps + misses - 1, misses), 1)
    return np.where(delay > 0, chances / arrangements, 0)


def _most_at_once(first: Ints, last: Ints) -> int:
    """The most courses that are under way on any one day."""
    first = np.sort(first)
    begun = np.arange(1, len(first) + 1)
    return int((begun - np.searchsorted(np.sort(last), first)).max())


def _is_significant(placed: _Placed, candidate: int, is_match: Flags, accepted: list[int]) -> bool:
    """Whether neither missed sessions in the `accepted` spacings nor one closure explain these matches."""
    from scipy.special import bdtrc as binomial_tail

    courses = len(is_match)
    matches = int(is_match.sum())
    if matches < max(FEWEST_MATCHES, _LEAST_SHARE * courses):
        return False
    first = placed.first[is_match]
    if _most_at_once(first, first + placed.spans[is_match, candidate]) > matches / 2:
        return False
    chance = np.max([_chances_from_misses(placed, candidate, other) for other in accepted], axis=0).mean()
    is_improbable = binomial_tail(matches - 1, courses, chance) < SIGNIFICANCE / len(SPACINGS)
    return bool(is_improbable and matches >= _MARGIN * chance * courses)


def _accepted_spacings(placed: _Placed) -> dict[int, int]:
    """The spacings of a group of courses, daily included, each with its matches. The commonest is first."""
    is_match = placed.errors == 0
    accepted = {DAILY: int(is_match[:, DAILY].sum())}
    is_match &= ~is_match[:, [DAILY]]
    untried = list(range(DAILY + 1, len(SPACINGS)))
    while untried:
        candidate = untried.pop(int(is_match[:, untried].sum(axis=0).argmax()))
        if _is_significant(placed, candidate, is_match[:, candidate], list(accepted)):
            accepted[candidate] = int(is_match[:, candidate].sum())
            is_match &= ~is_match[:, [candidate]]
    return dict(sorted(accepted.items(), key=lambda entry: -entry[1]))


def find_spacings(log: CourseLog, calendar: Calendar, days: Ints) -> Spacings:
    """Find the spacings of each category's courses of each length. `days` are each course's treatment days.

    A course gets the accepted spacing that is nearest to its dates. Those without dates get the same mix.
    """
    placed, is_dated = _place_by_each_spacing(log, calendar, days)
    of_courses = np.full(len(days), DAILY)
    found = []

    def assign_spacings(category: str, length: int | None, rows: Ints) -> None:
        """Give one group's courses their spacings, and record any but daily."""
        dated_rows = rows[is_dated[rows]]
        if len(dated_rows) < FEWEST_MATCHES:
            return
        accepted = _accepted_spacings(placed.of_rows(dated_rows))
        indices = np.array(list(accepted))
        nearest = indices[placed.errors[dated_rows][:, indices].argmin(axis=1)]
        of_courses[dated_rows] = nearest
        other_rows = rows[~is_dated[rows]]
        of_courses[other_rows] = nearest[np.linspace(0, len(nearest) - 1, len(other_rows)).astype(int)]
        for index, matches in accepted.items():
            if index != DAILY:
                count = int((nearest == index).sum())
                found.append(FoundSpacing(category, length, SPACINGS[index], len(nearest), count, matches))

    for category in np.unique(log.category[is_dated]).tolist():
        in_category = (log.category == category) & (days > 1)
        is_rare = np.zeros_like(in_category)
        for length in np.unique(days[in_category]).tolist():
            rows = np.flatnonzero(in_category & (days == length))
            assign_spacings(category, length, rows)
            is_rare[rows] = is_dated[rows].sum() < _RARE_LENGTH and (of_courses[rows] == DAILY).all()
        assign_spacings(category, None, np.flatnonzero(is_rare))
    return Spacings(within_length_limit(of_courses, days), tuple(found), int(is_dated.sum()))


def within_length_limit(spacings: Ints, days: Ints) -> Ints:
    """Each course's spacing, or daily where that spacing would make it last longer than any course may."""
    pairs = zip(spacings.tolist(), days.tolist(), strict=True)
    return np.where([SPACINGS[index].allows(count) for index, count in pairs], spacings, DAILY)
