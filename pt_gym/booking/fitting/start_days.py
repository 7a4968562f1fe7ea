"""The weekdays on which a log's courses seldom start.

Without a rule, a wait would not depend on the weekday of its referral. So the starts to expect on each
weekday come from pairing every referral with every wait. A category's course lengths are then split into the
bands that best tell which weekdays fall far short of that.

In a full room one course begins when another ends, which can keep starts on the same weekdays for months. So
a shortfall must also show among the courses that did not wait for room.
"""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from pt_gym.booking.courses.keys import MAX_COURSE_DAYS
from pt_gym.booking.courses.spacing import WEEK
from pt_gym.fitting.estimates import SIGNIFICANCE
from pt_gym.jit.compiling import Flags, Floats, Ints

from .history import History

_SELDOM = 1 / 3  # of the expected starts
_ENOUGH_WAITS = 20  # for a length to be paired with its own waits, and not with its category's
_BAND_PENALTY = 3.0  # the log-likelihood that a further band must add


class StartRule(NamedTuple):
    """The weekdays on which a category's courses of some lengths do not start, and the evidence for that."""

    category: int
    shortest: int  # treatment days
    longest: int
    avoided: tuple[int, ...]  # weekdays, from 0 for Monday
    courses: int
    starts: int  # on the avoided weekdays
    expected: float  # there, without a rule


class _Counts(NamedTuple):
    """Starts by weekday in every band of lengths. Entry [i, j] is about the lengths from i to before j."""

    real: Floats
    expected: Floats

    @property
    def courses(self) -> Floats:
        """The courses in each band, with an axis of one in place of the weekdays."""
        return self.real.sum(axis=2, keepdims=True)

    @property
    def chances(self) -> Floats:
        """The chance of each weekday without a rule."""
        return np.clip(self.expected / np.maximum(self.courses, 1), 0, 1)

    @property
    def is_seldom(self) -> Flags:
        """Whether each weekday has far fewer starts than expected."""
        return self.real < _SELDOM * self.expected


def _weekday_chances(history: History, rows: Ints, category_rows: Ints) -> Floats:
    """Rows × weekdays: the chance of a start on each, if a wait were drawn regardless of the referral."""
    sample = rows if len(rows) >= _ENOUGH_WAITS else category_rows
    waits, counts = np.unique((history.start - history.referred)[sample], return_counts=True)
    referred, day_of_row = np.unique(history.referred[rows], return_inverse=True)
    weekdays = history.weekdays(referred[:, None] + waits)
    chances = [(weekdays == weekday) @ counts / len(sample) for weekday in range(WEEK)]
    return np.column_stack(chances)[day_of_row]


def _band_sums(by_length: Floats) -> Floats:
    """An array whose entry [i, j] is the sum of the rows from i to before j; 0 if there are none."""
    cumulative = np.pad(by_length, ((1, 0), (0, 0))).cumsum(axis=0)
    return np.maximum(cumulative[None, :] - cumulative[:, None], 0)


def _count_starts(
    history: History, rows: Ints, lengths: Ints, waited_for_room: Flags
) -> tuple[_Counts, _Counts]:
    """One category's starts in each band of `lengths`: all, and those that did not wait for room."""
    of_all = np.zeros((2, len(lengths), WEEK))
    of_unhindered = np.zeros_like(of_all)
    for index, length in enumerate(lengths):
        of_length = rows[history.days[rows] == length]
        real = history.weekdays(history.start[of_length])[:, None] == np.arange(WEEK)
        real_and_expected = np.stack([real, _weekday_chances(history, of_length, rows)])
        of_all[:, index] = real_and_expected.sum(axis=1)
        of_unhindered[:, index] = real_and_expected[:, ~waited_for_room[of_length]].sum(axis=1)
    return _Counts(*map(_band_sums, of_all)), _Counts(*map(_band_sums, of_unhindered))


def _best_bands(scores: Floats) -> list[tuple[int, int]]:
    """The bands, as a first length and one past the last, with the highest sum of scores less penalties."""
    best = np.zeros(len(scores))
    first_of_last_band = np.zeros(len(scores), np.int64)
    for end in range(1, len(scores)):
        totals = best[:end] + scores[:end, end] - _BAND_PENALTY
        first_of_last_band[end] = totals.argmax()
        best[end] = totals.max()
    bands = []
    end = len(scores) - 1
    while end:
        first = int(first_of_last_band[end])
        bands.append((first, end))
        end = first
    return bands[::-1]


def _category_rules(history: History, category: int, rows: Ints, waited_for_room: Flags) -> list[StartRule]:
    """The start rules of one category, from those of its referrals, `rows`, whose waits are known."""
    from scipy.special import bdtr as binomial_cdf
    from scipy.special import rel_entr as relative_entropy

    lengths = np.unique(history.days[rows])
    counts, unhindered = _count_starts(history, rows, lengths, waited_for_room)
    tests = len(lengths) * (len(lengths) + 1) / 2 * history.calendar.days_per_week
    p_values = binomial_cdf(unhindered.real, unhindered.courses.astype(int), unhindered.chances)
    is_avoided = counts.is_seldom & unhindered.is_seldom & (p_values < SIGNIFICANCE / tests)
    log_likelihood_ratios = relative_entropy(counts.real, counts.expected) + relative_entropy(
        counts.courses - counts.real, counts.courses * (1 - counts.chances)
    )
    rules: list[StartRule] = []
    for first, end in _best_bands(np.where(is_avoided, log_likelihood_ratios, 0).sum(axis=2)):
        avoided = np.flatnonzero(is_avoided[first, end])
        if not len(avoided):
            continue
        rule = StartRule(
            category=category,
            shortest=int(lengths[first]) if first else 1,
            longest=int(lengths[end]) - 1 if end < len(lengths) else MAX_COURSE_DAYS,
            avoided=tuple(avoided.tolist()),
            courses=int(counts.real[first, end].sum()),
            starts=int(counts.real[first, end, avoided].sum()),
            expected=float(counts.expected[first, end, avoided].sum()),
        )
        if rules and (rules[-1].longest + 1, rules[-1].avoided) == (rule.shortest, rule.avoided):
            rule = _joined(rules.pop(), rule)
        rules.append(rule)
    return rules


def _joined(shorter: StartRule, longer: StartRule) -> StartRule:
    """One rule for two neighbouring bands that avoid the same weekdays."""
    return shorter._replace(
        longest=longer.longest,
        courses=shorter.courses + longer.courses,
        starts=shorter.starts + longer.starts,
        expected=shorter.expected + longer.expected,
    )


def find_start_rules(
    history: History, categories: list[Ints], waited_for_room: Flags
) -> tuple[StartRule, ...]:
    """The start rules that the log shows. `categories` holds the rows of each category."""
    rules = []
    for category, rows in enumerate(categories):
        rows_with_waits = rows[history.has_known_wait[rows]]
        if len(rows_with_waits):
            rules += _category_rules(history, category, rows_with_waits, waited_for_room)
    return tuple(rules)


def allowed_starts(rules: Iterable[StartRule], categories: Ints, days: Ints) -> Flags:
    """Courses × weekdays: whether a course of each category, and of so many days, may start on each."""
    may_start = np.ones((len(days), WEEK), bool)
    for rule in rules:
        is_covered = (categories == rule.category) & (days >= rule.shortest) & (days <= rule.longest)
        may_start[np.ix_(is_covered, rule.avoided)] = False
    return may_start
