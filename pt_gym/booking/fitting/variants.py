"""A category's referrals as a few courses, which keep its workload, patterns, preparation and deadlines."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from pt_gym.booking.fields import WEEKDAYS
from pt_gym.fitting.bands import band_starts
from pt_gym.fitting.estimates import SHARE_DECIMALS
from pt_gym.jit.compiling import Flags, Ints

from .history import History
from .spacings import DAILY, FEWEST_MATCHES, SPACINGS

MAX_PRESCRIPTIONS = 6
MAX_TIMINGS = 5


class Variant(NamedTuple):
    """Some of a course's fields in a problem file, and the share of a category's referrals that has them."""

    share: float
    fields: dict[str, Any]


def _group_equal_rows(*columns: Any) -> list[Ints]:
    """The indices of the rows that agree in all `columns`, for each combination of values."""
    labels = np.unique(np.column_stack(columns), axis=0, return_inverse=True)[1].ravel()
    return [np.flatnonzero(labels == label) for label in range(labels.max() + 1)]


def _length_classes(days: Ints, is_spaced: Flags) -> Ints:
    """A label for each course: its band of length; or its length, if several of that one are spaced."""
    lengths, counts = np.unique(days[is_spaced], return_counts=True)
    often_spaced_lengths = lengths[counts >= FEWEST_MATCHES]
    keeps_length = np.isin(days, often_spaced_lengths)
    if keeps_length.all():
        return days
    starts = band_starts(days[~keeps_length], MAX_PRESCRIPTIONS)
    band_labels = np.searchsorted(starts, days, "right")
    length_labels = MAX_PRESCRIPTIONS + days  # which no band has
    return np.where(keeps_length, length_labels, band_labels)


def _mean_prescription(history: History, rows: Ints) -> dict[str, int]:
    """The fractions and minutes of one course that has the mean workload of those in `rows`."""
    fractions = round(history.fractions[rows].mean())
    total = history.total_minutes[rows].mean()
    excess_of_first = (history.first_minutes - history.minutes)[rows].mean() if fractions > 1 else 0
    minutes = (total - excess_of_first) / fractions
    fields = {"fractions": fractions, "minutes": max(round(minutes), 1)}
    if round(excess_of_first):
        fields["first_minutes"] = max(round(minutes + excess_of_first), 1)
    return fields | {"fractions_per_day": round(history.daily[rows].mean())}


def prescription_variants(history: History, rows: Ints, may_start: Flags) -> list[Variant]:
    """Group a category's courses, `rows`, into variants of fractions, minutes, spacing and start days.

    Equal courses form a group, or bands of similar length do if that would give too many groups. Courses
    that differ in spacing or start days are never mixed. `may_start` is all referrals × weekdays.
    """
    spacings = history.spacings.of_courses
    daily = history.daily[rows]
    minutes = np.round([history.minutes[rows], history.first_minutes[rows]]).astype(np.int64)
    kinds = history.fractions[rows], daily, *minutes
    if len(np.unique(np.column_stack(kinds), axis=0)) > MAX_PRESCRIPTIONS:
        kinds = _length_classes(history.days[rows], spacings[rows] != DAILY), daily > 1
    variants = []
    for group in _group_equal_rows(*kinds, spacings[rows], may_start[rows]):
        members = rows[group]
        fields: dict[str, Any] = (
            _mean_prescription(history, members) | SPACINGS[spacings[members[0]]].given_keys
        )
        if not may_start[members[0]].all():
            weekdays = history.calendar.weekdays
            fields["start_on"] = tuple(WEEKDAYS[day] for day in weekdays if may_start[members[0], day])
        variants.append(Variant(len(members) / len(rows), fields))
    return variants


def timing_variants(ready: Ints, due: Ints) -> list[Variant]:
    """Group a category's referrals into variants, each with its share and its ready and due days.

    Equal pairs of days form a group, or those of similar slack do if that would give too many groups.
    """
    groups = _group_equal_rows(ready, due)
    if len(groups) > MAX_TIMINGS:
        groups = _group_by_slack(ready, due)
    variants = []
    for rows in groups:
        ready_day = round(ready[rows].mean())
        due_day = max(ready_day + round((due - ready)[rows].mean()), 0)
        variants.append(Variant(len(rows) / len(ready), {"ready": ready_day, "due": due_day}))
    return variants


def _group_by_slack(ready: Ints, due: Ints) -> list[Ints]:
    """Referrals in a few groups by their days from ready to due. Any that are due before ready stay apart."""
    by_slack = np.lexsort((ready, due - ready))
    late, timely = np.split(by_slack, [(due < ready).sum()])
    late_groups = round(MAX_TIMINGS * len(late) / len(by_slack))
    if len(late):
        late_groups = max(late_groups, 1)
    if len(timely):
        late_groups = min(late_groups, MAX_TIMINGS - 1)
    groups = np.array_split(late, max(late_groups, 1))
    groups += np.array_split(timely, max(MAX_TIMINGS - late_groups, 1))
    return [rows for rows in groups if len(rows)]


def course_fields(prescriptions: list[Variant], timings: list[Variant]) -> dict[str, Any]:
    """A category's fields for every prescription with every timing, which are taken to be independent.

    A field that all the courses share stands in the category itself, and the others in its `course` list.
    """
    shares: dict[tuple[tuple[str, Any], ...], float] = {}  # by a course's fields
    for prescription in prescriptions:
        for timing in timings:
            course = tuple((prescription.fields | timing.fields).items())
            shares[course] = shares.get(course, 0) + prescription.share * timing.share

    common: dict[str, Any] = {}
    for name, value in next(iter(shares)):
        if all((name, value) in course for course in shares):
            common[name] = value
    if len(shares) == 1:
        return common

    courses = []
    for course in sorted(shares, key=lambda course: -shares[course]):
        distinct = {name: value for name, value in course if name not in common}
        courses.append({"share": round(shares[course], SHARE_DECIMALS)} | distinct)
    # The largest share absorbs the rounding errors, so that the shares sum to 1.
    courses[0]["share"] = round(1 - sum(other["share"] for other in courses[1:]), SHARE_DECIMALS)
    return common | {"course": courses}
