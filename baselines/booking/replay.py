"""Booking published instances, with each policy's waits and days overdue."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from baselines.adapters.environments import read_environment
from baselines.core.policies import MemoryFound, Policy
from baselines.core.results import Progress, silent
from baselines.evaluation.scoring import PolicyLike, by_name, resolve
from pt_gym.booking import dynamics
from pt_gym.booking.instances.files import (
    PATIENT,
    PRIORITIES,
    PRIORITY,
    REFERRED,
    Instance,
    Paths,
    read_instances,
)
from pt_gym.booking.instances.problem import (
    InstanceProblem,
    check_alike,
    digest_of,
    fitted,
    load_instances,
    playing,
)
from pt_gym.booking.problem import BookingProblem
from pt_gym.common.argument_checks import whole_number
from pt_gym.common.errors import InputError, option, renaming_field
from pt_gym.core.batch import Batch
from pt_gym.core.model import model_for
from pt_gym.core.outcomes import ENDED
from pt_gym.core.random_streams import SIMULATION, episode_keys
from pt_gym.jit.compiling import Floats, Ints, kernel

UNTUNED = ("threshold-85", "threshold-90", "earliest")
_NEED_TRAINING = ("protect", "rollout")
_AT_ONCE = 100
_START, _ROOM, _WAIT, _OVERDUE = range(4)


@dataclass(frozen=True)
class Waits:
    """How one policy served all patients, or one priority. Days are calendar days.

    Attributes:
        name: The policy's name, or the priority's.
        patients: How many were counted.
        wait: From referral to start: the mean over the instances of each one's mean. NaN for nobody.
        overdue: The same, from the due day.
        on_time: The percentage of all patients that started by their due day.
        longest_wait: Of any one patient.
        unplaced: How many got no booking. The other figures count them as starting at twice the horizon.
        priorities: For a policy, the same for each priority.
    """

    name: str
    patients: int
    wait: float
    overdue: float
    on_time: float
    longest_wait: int
    unplaced: int
    priorities: tuple[Waits, ...] = field(default=(), repr=False)


@dataclass(frozen=True, eq=False)
class Replay:
    """Instances as each policy booked them, which `replay` gives. The figures are exact for these instances.

    Attributes:
        policies: Each policy's `Waits`, by its name.
        instances: The files' stems.
        bookings: For each policy, a row per referral: its instance's place in `instances`, the patient's
            index, the start as a day of the instance, and the room from 0. If unplaced, the last two are -1.
        rules: The policies that were played, where all instances are of one centre.
        notes: What a reader must know of these numbers.

    Example:
        >>> header = "index;priority;noSections;admissionDay;releaseDay;dueDay;duration"
        >>> text = f"K;1\\nS;12\\nno patients;1\\n{header}\\n7;P3;5;0;2;10;5\\nfixed appointment;0"
        >>> _ = open("one.csv", "w").write(text)
        >>> baselines.replay("one.csv").bookings["earliest"].tolist()
        [[0, 7, 2, 0]]
    """

    policies: dict[str, Waits]
    instances: tuple[str, ...] = field(repr=False)
    bookings: dict[str, Ints] = field(repr=False)
    rules: dict[str, Policy] = field(repr=False)
    notes: tuple[str, ...]


@kernel
def _waits_if_unplaced(rules: Any, states: Ints) -> Ints:
    found = np.empty((len(states), 2), np.int64)
    for row in range(len(states)):
        found[row, 0], found[row, 1] = dynamics.waits(rules, states[row], 2 * rules.horizon)
    return found


def _book(model: Any, policy: Policy, progress: Progress) -> list[Ints]:
    """Per instance and referral: the start after the referral, the room, the wait and the days overdue."""
    lengths, size = model.instances.lengths, 1 if policy.hides_memory else _AT_ONCE
    columns, booked = [dynamics.START, dynamics.WHERE, dynamics.WAIT, dynamics.OVERDUE], []
    try:
        for first in range(0, len(lengths), size):
            batch, act = Batch(model, len(lengths[first : first + size])), policy.actor(True)
            batch.keys[:] = episode_keys(0, SIMULATION, first, len(batch.all))
            model.instances.open(batch, batch.all, first + batch.all)
            rows, steps = batch.all, lengths[first + batch.all]
            found = np.zeros((len(rows), steps.max(), len(columns)), np.int64)
            for step in range(steps.max()):
                progress(f"Booking with {policy.name}", first + len(steps) * step / steps.max(), len(lengths))
                batch.decisions[rows] = act(batch, rows)
                otherwise = _waits_if_unplaced(model.rules, batch.states)
                batch.step(rows)
                found[rows, step] = batch.outcomes[rows][:, columns]
                unplaced = rows[found[rows, step, _START] < 0]
                found[unplaced, step, _WAIT:] = otherwise[unplaced]
                rows = rows[batch.outcomes[rows, ENDED] == 0]
            booked += [each[:length] for each, length in zip(found, steps, strict=True)]
        if policy.shows_memory():
            raise MemoryFound
    except MemoryFound:
        return _book(model, policy, progress)
    return booked


def _waits(name: str, owners: Ints, booked: Ints, priorities: tuple[Waits, ...] = ()) -> Waits:
    if not len(booked):
        return Waits(name, 0, np.nan, np.nan, np.nan, 0, 0)
    counts = np.bincount(owners)

    def mean(values: Ints | Floats) -> float:
        return float((np.bincount(owners, values)[counts > 0] / counts[counts > 0]).mean())

    _, _, waits, overdue = booked.T
    on_time, unplaced = 100 * float((overdue == 0).mean()), int((booked[:, _START] < 0).sum())
    return Waits(
        name, len(booked), mean(waits), mean(overdue), on_time, int(waits.max()), unplaced, priorities
    )


def _named(policies: object, has_training: bool) -> dict[str, PolicyLike]:
    if policies is None:
        policies = ["protect", "protect-180"] * has_training + list(UNTUNED)
    named = by_name(policies)
    for policy in named.values():
        if isinstance(policy, str) and policy.startswith(_NEED_TRAINING) and not has_training:
            raise InputError(
                f"{policy} has to be tuned, and never on the instances that it is scored on; give others of "
                f"the same centre as {option('train')}",
                "train",
            )
    return named


def training_problem(train: Paths | BookingProblem) -> InstanceProblem:
    with renaming_field("instances", "train"):
        problem = train if isinstance(train, BookingProblem) else load_instances(train)
    if not isinstance(problem, InstanceProblem):
        raise InputError(f"train is {problem.name!r}, which has no instances; give files or folders", "train")
    return problem


def scored_instances(paths: Paths, trained_on: InstanceProblem | None) -> list[Instance]:
    instances = read_instances(paths, "paths")
    for instance in instances:
        if instance.overbooking:
            raise InputError(f"{instance.overbooking}; correct it, or leave it out", "paths")
    if trained_on:
        check_alike([trained_on.instances.first, *instances], "train")
    return instances


def _as_policy(policy: PolicyLike, problem: BookingProblem, progress: Progress) -> Policy:
    """One that was made for these rooms keeps the demand that it knows, and learns no other."""
    if isinstance(policy, Policy) and getattr(policy.model.problem, "room", None) == problem.room:
        policy.model.check_shape(model_for(problem), f"policy {policy.name!r}")
        return policy
    return resolve(policy, read_environment(problem), progress)


def replay(
    paths: Paths,
    policies: Mapping[str, PolicyLike] | Sequence[str] | None = None,
    train: Paths | BookingProblem | None = None,
    *,
    days: int | None = None,
    progress: Progress = silent,
) -> Replay:
    """Book instances in the format of Pham and others (2023), one referral at a time.

    A policy sees the calendar and the referral in hand. It sees no later referral, nor the instance's length.

    Args:
        paths: Instance files, or folders of them.
        policies: A list of names, or a dict from names to policies. By default `threshold-85`, `threshold-90`
            and `earliest`, and with `train` also `protect` and `protect-180`.
        train: Other instances of the same centre, on which alone `protect` and `rollout` are tuned: files,
            folders, or what `load_instances` gives.
        days: Count only those who were referred before this day. All are booked.
        progress: Called with a task, the work done and its total.

    Returns:
        Each policy's figures, for all patients and by priority, and its bookings.

    Raises:
        InputError: An instance is cut short or already overbooked, `train` is of another centre, or a policy
            needs `train` and has none.

    Example:
        >>> header = "index;priority;noSections;admissionDay;releaseDay;dueDay;duration"
        >>> text = f"K;1\\nS;12\\nno patients;1\\n{header}\\n0;P3;5;0;2;10;5\\nfixed appointment;0"
        >>> _ = open("one.csv", "w").write(text)
        >>> baselines.replay("one.csv", ["threshold-85"]).policies["threshold-85"].wait
        7.0
    """
    named, last = (
        _named(policies, train is not None),
        np.inf if days is None else whole_number("days", days, 1),
    )
    trained_on = None if train is None else training_problem(train)
    instances = scored_instances(paths, trained_on)
    booked: dict[str, dict[Instance, Ints]] = {name: {} for name in named}
    shapes, rules = dict.fromkeys(each.shape for each in instances), {}
    for shape in shapes:
        group = [each for each in instances if each.shape == shape]
        problem = trained_on or fitted(group, "paths")
        model = model_for(playing(problem, group))
        for name, policy in named.items():
            rules[name] = _as_policy(policy, problem, progress)
            booked[name] |= dict(zip(group, _book(model, rules[name], progress), strict=True))

    referrals = np.vstack([each.referrals for each in instances])
    owners = np.repeat(np.arange(len(instances)), [len(each.referrals) for each in instances])
    counted, figures, bookings = referrals[:, REFERRED] < last, {}, {}
    for name, parts in booked.items():
        found = np.vstack([parts[each] for each in instances])
        chosen = [counted & (referrals[:, PRIORITY] == place) for place in range(len(PRIORITIES))]
        priorities = (
            _waits(each, owners[rows], found[rows]) for each, rows in zip(PRIORITIES, chosen, strict=True)
        )
        figures[name] = _waits(name, owners[counted], found[counted], tuple(priorities))
        starts = np.where(found[:, _START] < 0, -1, found[:, _START] + referrals[:, REFERRED])
        bookings[name] = np.column_stack([owners, referrals[:, PATIENT], starts, found[:, _ROOM]])
    stems = tuple(each.path.stem for each in instances)
    return Replay(figures, stems, bookings, rules if len(shapes) == 1 else {}, _notes(instances, trained_on))


def _notes(instances: Sequence[Instance], trained_on: InstanceProblem | None) -> tuple[str, ...]:
    notes = list(trained_on.instances.notes) if trained_on else []
    if trained_on and (
        seen := [each for each in instances if digest_of(each) in trained_on.instances.digests]
    ):
        notes.append(
            f"The instances for training include {len(seen):,} of those scored, such as {seen[0].path}. The "
            "figures of a tuned or trained policy are then no fair test."
        )
    if trained_on and (days := max(each.days for each in instances)) > 2 * trained_on.instances.days:
        notes.append(
            f"An instance lasts {days:,} days, and those for training {trained_on.instances.days:.0f}. "
            "What is tuned for short runs keeps too little free for the urgent patients of a long one. "
            "protect-N is tuned for runs of N days."
        )
    if len(shapes := {each.shape for each in instances}) > 1:
        notes.append(
            f"These instances are of {len(shapes)} different centres, and the figures pool them all."
        )
    if len({each.path.stem for each in instances}) < len(instances):
        notes.append(
            "Some files have the same name, so the bookings' instance column does not tell them apart."
        )
    return tuple(notes)
