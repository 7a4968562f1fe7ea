"""A category's referrals as a few courses, which keep its workload, preparation and deadlines."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from pt_gym.fitting.bands import band_starts
from pt_gym.fitting.estimates import SHARE_DECIMALS
from pt_gym.jit.compiling import Floats, Ints

MAX_PRESCRIPTIONS = 6
MAX_TIMINGS = 5


class Variant(NamedTuple):
    """Some of a course's fields in a problem file, and the share of a category's referrals that has them."""

    share: float
    fields: dict[str, int]


def _group_equal_rows(*columns: Any) -> list[Ints]:
    """The indices of the rows that agree in all `columns`, for each combination of values."""
    labels = np.unique(np.column_stack(columns), axis=0, return_inverse=True)[1].ravel()
    return [np.flatnonzero(labels == label) for label in range(labels.max() + 1)]


def prescription_variants(days: Ints, daily: Ints, minutes: Floats) -> list[Variant]:
    """Group a category's courses into variants, each with its share, days, sessions a day and minutes.

    Equal courses form a group, or bands of similar length do if that would give too many groups.
    """
    groups = _group_equal_rows(days, daily, np.round(minutes).astype(np.int64))
    if len(groups) > MAX_PRESCRIPTIONS:
        bands = np.searchsorted(band_starts(days, MAX_PRESCRIPTIONS), days, "right")
        groups = _group_equal_rows(bands, daily > 1)
    course_minutes = days * daily * minutes
    variants = []
    for rows in groups:
        length = round(days[rows].mean())
        sessions = round(daily[rows].mean())
        session_minutes = max(round(course_minutes[rows].mean() / (length * sessions)), 1)
        fields = {"days": length, "minutes": session_minutes, "fractions_per_day": sessions}
        variants.append(Variant(len(rows) / len(days), fields))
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
    shares: dict[tuple[tuple[str, int], ...], float] = {}  # by a course's fields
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
