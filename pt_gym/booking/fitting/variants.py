"""A category's referrals as a few courses, which keep its workload, preparation and deadlines."""

from __future__ import annotations

from typing import Any

import numpy as np

from pt_gym.fitting.bands import band_starts
from pt_gym.jit.compiling import Floats, Ints

MOST_COURSES, MOST_TIMINGS = 6, 5

Variant = tuple[float, dict[str, int]]  # a share, and keys


def _groups(rows: Ints) -> list[Ints]:
    labels = np.unique(rows, axis=0, return_inverse=True)[1].ravel()
    return [np.flatnonzero(labels == label) for label in range(labels.max() + 1)]


def courses(days: Ints, daily: Ints, minutes: Floats) -> list[Variant]:
    """Each kind of course if there are few, or else bands of similar length."""
    groups = _groups(np.column_stack([days, daily, np.round(minutes).astype(np.int64)]))
    if len(groups) > MOST_COURSES:
        groups = _groups(
            np.column_stack([np.searchsorted(band_starts(days, MOST_COURSES), days, "right"), daily > 1])
        )
    found = []
    for rows in groups:
        length, sessions = round(days[rows].mean()), round(daily[rows].mean())
        each = max(round((days * daily * minutes)[rows].mean() / (length * sessions)), 1)
        found.append(
            (len(rows) / len(days), {"days": length, "minutes": each, "fractions_per_day": sessions})
        )
    return found


def timings(ready: Ints, due: Ints) -> list[Variant]:
    """Each pair if there are few, or else groups by the days in hand. No group mixes those who have none."""
    groups = _groups(np.column_stack([ready, due]))
    if len(groups) > MOST_TIMINGS:
        order = np.lexsort((ready, due - ready))
        late, timely = np.split(order, [(due < ready).sum()])
        parts = int(
            np.clip(
                round(MOST_TIMINGS * len(late) / len(order)), len(late) > 0, MOST_TIMINGS - (len(timely) > 0)
            )
        )
        groups = [*np.array_split(late, max(parts, 1)), *np.array_split(timely, max(MOST_TIMINGS - parts, 1))]
    found = []
    for rows in (each for each in groups if len(each)):
        first = round(ready[rows].mean())
        last = max(first + round((due - ready)[rows].mean()), 0)
        found.append((len(rows) / len(ready), {"ready": first, "due": last}))
    return found


def course_keys(kinds: list[Variant], times: list[Variant]) -> dict[str, Any]:
    """A category's keys. A course and its timing are taken to be independent."""
    shares: dict[tuple[tuple[str, int], ...], float] = {}
    for share, kind in kinds:
        for part, time in times:
            key = tuple((kind | time).items())
            shares[key] = shares.get(key, 0) + share * part
    common = {
        name: value for name, value in next(iter(shares)) if all((name, value) in each for each in shares)
    }
    variants = [
        {"share": round(share, 6)} | {name: value for name, value in key if name not in common}
        for key, share in sorted(shares.items(), key=lambda entry: -entry[1])
    ]
    variants[0]["share"] = round(1 - sum(each["share"] for each in variants[1:]), 6)
    return common | ({"course": variants} if len(variants) > 1 else {})
