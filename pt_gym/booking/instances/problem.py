"""A set of instances as a problem: fitted to their referrals, and with them as its episodes."""

import hashlib
from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np
from pydantic import PrivateAttr

from pt_gym.booking.problem import LEAST_RATE, MAX_COURSES, MOST_RATE, BookingProblem
from pt_gym.booking.rules import CATEGORY, PHASE, USES
from pt_gym.common.argument_checks import counted
from pt_gym.common.errors import InputError, argument
from pt_gym.core.batch import Batch
from pt_gym.jit.compiling import Ints

from .files import (
    BLOCK_MINUTES,
    BLOCKS,
    DUE_DAY,
    HORIZON,
    LONGEST_COURSE,
    PRIORITIES,
    PRIORITY,
    REFERRED,
    RELEASED,
    SESSIONS,
    Instance,
    Paths,
    read_instances,
)

LATE_COST = 1.5  # ours, not the instances': per day overdue, beside 1 per day waited
_URGENT = PRIORITIES[:2]
_OPEN_WEEKDAYS = 5
_RATE_MARGIN = 1 + 1e-9  # keeps the rounded sum of the categories' rates inside a problem's limits


def _referral_rows(referrals: Ints) -> Ints:
    """An instance's referrals as a state holds them: category, days, minutes, first minutes, ready, due."""
    minutes = BLOCK_MINUTES * referrals[:, BLOCKS]
    ready = referrals[:, RELEASED] - referrals[:, REFERRED]
    due = referrals[:, DUE_DAY] - referrals[:, REFERRED]
    return np.column_stack([referrals[:, PRIORITY], referrals[:, SESSIONS], minutes, minutes, ready, due])


def instance_digest(instance: Instance) -> bytes:
    """A hash of an instance's referrals and calendar, by which a copy is recognised."""
    return hashlib.sha256(instance.referrals.tobytes() + instance.booked.tobytes()).digest()


class Episodes:
    """Instances as the arrays from which a batch replays them."""

    def __init__(self, instances: Sequence[Instance]) -> None:
        self.days = float(np.mean([instance.days for instance in instances]))
        self.notes: list[str] = []
        self.lengths = np.array([len(instance.referrals) for instance in instances])
        self._firsts = np.cumsum(self.lengths + 1) - self.lengths - 1  # each one's row in `recorded`
        self._days = [int(instance.referrals[0, REFERRED]) for instance in instances]
        self._booked = [instance.booked[:, day:] for instance, day in zip(instances, self._days, strict=True)]
        parts = []
        for instance in instances:
            gaps = np.diff(instance.referrals[:, REFERRED], prepend=instance.referrals[0, REFERRED])
            rows = np.column_stack([gaps, _referral_rows(instance.referrals)])
            parts += [rows, np.full_like(rows[:1], -1)]  # a gap of -1 is the end
        self.recorded = np.vstack(parts)
        self.first = instances[0]
        self.digests = set(map(instance_digest, instances))
        arrays = [self.recorded, np.array(self._days), *self._booked]
        self.digest = hashlib.sha256(b"".join(array.tobytes() for array in arrays)).hexdigest()

    def start(self, batch: Batch, rows: Ints, indices: Ints) -> None:
        """Begin the instances with these indices in these rows of a batch."""
        batch.states[rows] = 0
        for row, index in zip(rows.tolist(), indices.tolist(), strict=True):
            state = batch.states[row]
            booked = self._booked[index]
            state[PHASE] = self._days[index] % _OPEN_WEEKDAYS
            state[CATEGORY:USES] = self.recorded[self._firsts[index], 1:]
            state[USES:].reshape(len(booked), -1)[:, : booked.shape[1]] = BLOCK_MINUTES * booked
        batch.cursors[rows] = self._firsts[indices] + 1


class InstanceProblem(BookingProblem):
    """A booking problem whose episodes are instances.

    A fork or a search draws its futures from the fitted keys instead.
    """

    unchangeable = "its episodes are instances, which were booked for these rooms"
    _episodes: Episodes = PrivateAttr()

    @property
    def instances(self) -> Episodes:
        """The instances, as arrays to replay."""
        return self._episodes

    @property
    def instance_count(self) -> int:
        """The number of different instances in the problem."""
        return len(self._episodes.digests)

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, InstanceProblem)
            and self._episodes.digest == other._episodes.digest
            and dict(self) == dict(other)
        )

    def __hash__(self) -> int:
        return hash(self._episodes.digest)


def _fit_category(name: str, referrals: Ints, days: float) -> dict[str, Any]:
    """The fields of a category, with its rate and its courses' shares as in these referrals over `days`."""
    counts = Counter(map(tuple, referrals.tolist())).most_common(MAX_COURSES - 1)
    total = sum(count for _, count in counts)
    courses = [
        {"share": count / total, "days": length, "minutes": minutes, "ready": ready, "due": due}
        for (_, length, minutes, _, ready, due), count in sorted(counts)
    ]
    # No referral has this course, which makes every calendar long enough for any instance.
    longest = {"share": 0.0 if courses else 1.0, "days": LONGEST_COURSE, "minutes": BLOCK_MINUTES, "due": 0}
    return {
        "name": name,
        "arrival_rate": len(referrals) / days,
        "urgent": name in _URGENT,
        "late_cost": LATE_COST,
        "course": [*courses, longest],
    }


def check_same_centre(instances: Sequence[Instance], field: str) -> None:
    """Refuse instances that differ in their number of rooms or in the length of a day."""
    first = instances[0]
    for other in instances:
        if other.shape != first.shape:
            raise InputError(
                f"{first.path} has {counted(first.shape[0], 'room')} of {counted(first.blocks, 'block')}, "
                f"and {other.path} {other.shape[0]} of {other.blocks}; give instances of one centre",
                field,
            )


def _days_for_rates(instances: Sequence[Instance]) -> float:
    """The days over which the fitted rates spread the referrals.

    They are the days that the instances cover, unless that gives a rate which no problem may have.
    """
    referrals = sum(len(instance.referrals) for instance in instances)
    days = sum(instance.days for instance in instances)
    if referrals / days < LEAST_RATE * _RATE_MARGIN:
        return referrals / (LEAST_RATE * _RATE_MARGIN)
    if referrals / days > MOST_RATE / _RATE_MARGIN:
        return referrals / (MOST_RATE / _RATE_MARGIN)
    return days


def _rate_notes(instances: Sequence[Instance]) -> list[str]:
    """A note if the fitted rate is not that of the instances."""
    referrals = sum(len(instance.referrals) for instance in instances)
    observed_rate = referrals / sum(instance.days for instance in instances)
    if LEAST_RATE <= observed_rate <= MOST_RATE:
        return []
    fitted_rate = referrals / _days_for_rates(instances)
    return [
        f"The instances that are learnt from have {observed_rate:,.4g} referrals a day, and a problem has "
        f"{LEAST_RATE} to {MOST_RATE:,}. Tuning and search assume {fitted_rate:,.4g}."
    ]


def fit_to_instances(instances: Sequence[Instance], field: str = "instances") -> BookingProblem:
    """A problem with the instances' rooms, and with rates and courses fitted to their referrals."""
    check_same_centre(instances, field)
    rooms, blocks = instances[0].shape
    referrals = _referral_rows(np.vstack([instance.referrals for instance in instances]))
    daily_counts = np.concatenate(
        [np.bincount(instance.referrals[:, REFERRED], minlength=instance.days) for instance in instances]
    )
    days = _days_for_rates(instances)
    return BookingProblem.model_validate(
        {
            "name": f"instances of {counted(rooms, 'room')}",
            "horizon": HORIZON,
            "dispersion": round(float(np.clip(daily_counts.var() / daily_counts.mean(), 1, 100)), 1),
            "room": [{"name": str(room), "minutes": BLOCK_MINUTES * blocks} for room in range(rooms)],
            "category": [
                _fit_category(name, referrals[referrals[:, 0] == index], days)
                for index, name in enumerate(PRIORITIES)
            ],
        }
    )


def with_episodes(problem: BookingProblem, instances: Sequence[Instance]) -> InstanceProblem:
    """A fitted problem, with these instances of the same centre as its episodes."""
    result = InstanceProblem.model_construct(**dict(problem))
    result._episodes = Episodes(instances)
    return result


def load_instances(paths: Paths) -> BookingProblem:
    """Read booking instances of one centre, as a problem whose episodes they are.

    Args:
        paths: Files in the format of Pham and others (2023), or folders of them.

    Returns:
        A problem to simulate, tune or train on. Its keys are fitted to the instances' referrals. An instance
        that is already overbooked is left out, and named in each simulation's notes.

    Raises:
        InputError: A file is cut short or is no instance, or the instances differ in their rooms.

    Example:
        >>> header = "index;priority;noSections;admissionDay;releaseDay;dueDay;duration"
        >>> text = f"K;1\\nS;12\\nno patients;1\\n{header}\\n0;P3;5;0;2;10;5\\nfixed appointment;0"
        >>> _ = open("one.csv", "w").write(text)
        >>> baselines.simulate("earliest", pt_gym.load_instances("one.csv"), episodes=1).mean
        -2.0
    """
    instances = read_instances(paths, argument("instances"))
    usable = [instance for instance in instances if not instance.overbooking]
    if not usable:
        raise InputError(f"{instances[0].overbooking}; correct it, or give another", "instances")
    result = with_episodes(fit_to_instances(usable), usable)
    result.instances.notes = [
        f"{instance.overbooking}. It is left out." for instance in instances if instance.overbooking
    ]
    result.instances.notes += _rate_notes(usable)
    return result
