"""Booking published instances, with each policy's waits and days overdue."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from baselines.adapters.environments import read_environment
from baselines.core.policies import MemoryFound, Policy
from baselines.core.results import Progress, silent
from baselines.evaluation.scoring import PolicyLike, policies_by_name, resolve_policy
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
from pt_gym.booking.instances.model import InstanceModel
from pt_gym.booking.instances.problem import (
    InstanceProblem,
    check_same_centre,
    fit_to_instances,
    instance_digest,
    load_instances,
    with_episodes,
)
from pt_gym.booking.problem import BookingProblem
from pt_gym.booking.rules import Rules
from pt_gym.common.argument_checks import whole_number
from pt_gym.common.errors import InputError, option, renaming_field
from pt_gym.core.batch import Batch
from pt_gym.core.model import model_for
from pt_gym.core.outcomes import ENDED
from pt_gym.core.random_streams import SIMULATION, episode_keys
from pt_gym.jit.compiling import Floats, Ints, kernel

UNTUNED = ("threshold-85", "threshold-90", "earliest")
_NEED_TRAINING = ("protect", "rollout")
_INSTANCES_AT_ONCE = 100
# The columns of a table of bookings, and the outcome's columns that they come from.
_START, _ROOM, _WAIT, _OVERDUE = range(4)
_OUTCOME_COLUMNS = [dynamics.START, dynamics.BOOKED_ROOM, dynamics.WAIT, dynamics.OVERDUE]


@dataclass(frozen=True)
class Waits:
    """How one policy served all patients, or one priority. Days are calendar days.

    Attributes:
        name: The policy's name, or the priority's.
        patients: How many were counted.
        wait: From referral to start: the mean over the instances of each one's mean. NaN for nobody.
        overdue: From due day to start, averaged as `wait` is.
        on_time: The percentage of all patients that started by their due day.
        longest_wait: Of any one patient.
        unplaced: How many got no booking. The other figures count them as starting at twice the horizon.
        priorities: For a policy, the `Waits` of each priority.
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
        bookings: For each policy, a row per referral: its instance's index in `instances`, the patient's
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
def _waits_if_unplaced(rules: Rules, states: Ints) -> Ints:
    """Each referral's wait and days overdue if it gets no booking: as for a start at twice the horizon."""
    waits = np.empty((len(states), 2), np.int64)
    for row in range(len(states)):
        wait, overdue = dynamics.wait_and_overdue(rules, states[row], 2 * rules.horizon)
        waits[row, 0] = wait
        waits[row, 1] = overdue
    return waits


def _book_batch(
    model: InstanceModel, policy: Policy, first: int, count: int, progress: Progress
) -> list[Ints]:
    """Book up to `count` instances side by side, from the index `first`. Return a table for each."""
    total = len(model.instances.lengths)
    lengths = model.instances.lengths[first : first + count]
    batch = Batch(model, len(lengths))
    act = policy.actor(True)
    batch.keys[:] = episode_keys(0, SIMULATION, first, len(lengths))
    model.instances.start(batch, batch.all, first + batch.all)
    rows = batch.all
    bookings = np.zeros((len(rows), lengths.max(), len(_OUTCOME_COLUMNS)), np.int64)
    for step in range(lengths.max()):
        progress(f"Booking with {policy.name}", first + len(lengths) * step / lengths.max(), total)
        batch.decisions[rows] = act(batch, rows)
        if_unplaced = _waits_if_unplaced(model.rules, batch.states)
        batch.step(rows)
        bookings[rows, step] = batch.outcomes[rows][:, _OUTCOME_COLUMNS]
        unplaced = rows[bookings[rows, step, _START] < 0]
        bookings[unplaced, step, _WAIT:] = if_unplaced[unplaced]
        rows = rows[batch.outcomes[rows, ENDED] == 0]
    return [table[:length] for table, length in zip(bookings, lengths, strict=True)]


def _book_instances(model: InstanceModel, policy: Policy, progress: Progress) -> list[Ints]:
    """A table per instance, with each referral's start after its referral day, room, wait and days overdue.

    If the policy turns out to have a memory, all are booked again, one instance at a time.
    """
    at_once = 1 if policy.hides_memory else _INSTANCES_AT_ONCE
    tables = []
    try:
        for first in range(0, len(model.instances.lengths), at_once):
            tables += _book_batch(model, policy, first, at_once, progress)
        if policy.shows_memory():
            raise MemoryFound
    except MemoryFound:
        return _book_instances(model, policy, progress)
    return tables


def _summarise_waits(
    name: str, instance_of: Ints, bookings: Ints, priorities: tuple[Waits, ...] = ()
) -> Waits:
    """The `Waits` of a table of bookings. `instance_of` holds the index of each row's instance."""
    if not len(bookings):
        return Waits(name, 0, np.nan, np.nan, np.nan, 0, 0)
    counts = np.bincount(instance_of)

    def mean_of_instance_means(values: Ints | Floats) -> float:
        return float((np.bincount(instance_of, values)[counts > 0] / counts[counts > 0]).mean())

    return Waits(
        name=name,
        patients=len(bookings),
        wait=mean_of_instance_means(bookings[:, _WAIT]),
        overdue=mean_of_instance_means(bookings[:, _OVERDUE]),
        on_time=100 * float((bookings[:, _OVERDUE] == 0).mean()),
        longest_wait=int(bookings[:, _WAIT].max()),
        unplaced=int((bookings[:, _START] < 0).sum()),
        priorities=priorities,
    )


def _policy_waits(name: str, instance_of: Ints, referrals: Ints, bookings: Ints) -> Waits:
    """A policy's `Waits` for all of these referrals, with those of each priority."""
    priorities = []
    for index, priority in enumerate(PRIORITIES):
        rows = referrals[:, PRIORITY] == index
        priorities.append(_summarise_waits(priority, instance_of[rows], bookings[rows]))
    return _summarise_waits(name, instance_of, bookings, tuple(priorities))


def _named_policies(policies: object, has_training: bool) -> dict[str, PolicyLike]:
    """The policies to replay, by name. One that must be tuned is refused if there is no training."""
    if policies is None:
        policies = ["protect", "protect-180", *UNTUNED] if has_training else list(UNTUNED)
    named = policies_by_name(policies)
    for policy in named.values():
        if isinstance(policy, str) and policy.startswith(_NEED_TRAINING) and not has_training:
            raise InputError(
                f"{policy} has to be tuned, and never on the instances that it is scored on; give others of "
                f"the same centre as {option('train')}",
                "train",
            )
    return named


def training_problem(train: Paths | BookingProblem) -> InstanceProblem:
    """The problem of the instances for training: `train` itself, or what is loaded from its paths."""
    with renaming_field("instances", "train"):
        problem = train if isinstance(train, BookingProblem) else load_instances(train)
    if not isinstance(problem, InstanceProblem):
        raise InputError(f"train is {problem.name!r}, which has no instances; give files or folders", "train")
    return problem


def read_scored_instances(paths: Paths, trained_on: InstanceProblem | None) -> list[Instance]:
    """Read the instances to score. Any that is overbooked, or not of the centre trained on, is refused."""
    instances = read_instances(paths, "paths")
    for instance in instances:
        if instance.overbooking:
            raise InputError(f"{instance.overbooking}; correct it, or leave it out", "paths")
    if trained_on:
        check_same_centre([trained_on.instances.first, *instances], "train")
    return instances


def _policy_for(policy: PolicyLike, problem: BookingProblem, progress: Progress) -> Policy:
    """The `Policy` that books a problem's instances.

    A policy that was made for these rooms keeps the demand that it knows, and learns no other.
    """
    if isinstance(policy, Policy) and getattr(policy.model.problem, "room", None) == problem.room:
        policy.model.check_shape(model_for(problem), f"policy {policy.name!r}")
        return policy
    return resolve_policy(policy, read_environment(problem), progress)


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
    named = _named_policies(policies, train is not None)
    counted_days = np.inf if days is None else whole_number("days", days, 1)
    trained_on = None if train is None else training_problem(train)
    instances = read_scored_instances(paths, trained_on)

    tables: dict[str, dict[Instance, Ints]] = {name: {} for name in named}
    rules = {}
    shapes = dict.fromkeys(instance.shape for instance in instances)
    for shape in shapes:
        group = [instance for instance in instances if instance.shape == shape]
        problem = trained_on or fit_to_instances(group, "paths")
        model = model_for(with_episodes(problem, group))
        for name, policy in named.items():
            rules[name] = _policy_for(policy, problem, progress)
            tables[name] |= dict(zip(group, _book_instances(model, rules[name], progress), strict=True))

    referrals = np.vstack([instance.referrals for instance in instances])
    instance_of = np.repeat(np.arange(len(instances)), [len(instance.referrals) for instance in instances])
    counted = referrals[:, REFERRED] < counted_days
    waits = {}
    bookings = {}
    for name, by_instance in tables.items():
        table = np.vstack([by_instance[instance] for instance in instances])
        waits[name] = _policy_waits(name, instance_of[counted], referrals[counted], table[counted])
        starts = np.where(table[:, _START] < 0, -1, table[:, _START] + referrals[:, REFERRED])
        bookings[name] = np.column_stack([instance_of, referrals[:, PATIENT], starts, table[:, _ROOM]])
    stems = tuple(instance.path.stem for instance in instances)
    return Replay(
        waits, stems, bookings, rules if len(shapes) == 1 else {}, _replay_notes(instances, trained_on)
    )


def _training_notes(instances: Sequence[Instance], trained_on: InstanceProblem) -> list[str]:
    """The training instances' notes, and a warning if they overlap the scored ones or are far shorter."""
    training = trained_on.instances
    notes = list(training.notes)
    overlap = [instance for instance in instances if instance_digest(instance) in training.digests]
    if overlap:
        notes.append(
            f"The instances for training include {len(overlap):,} of those scored, such as "
            f"{overlap[0].path}. The figures of a tuned or trained policy are then no fair test."
        )
    longest = max(instance.days for instance in instances)
    if longest > 2 * training.days:
        notes.append(
            f"An instance lasts {longest:,} days, and those for training {training.days:.0f}. "
            "What is tuned for short runs keeps too little free for the urgent patients of a long one. "
            "protect-N is tuned for runs of N days."
        )
    return notes


def _replay_notes(instances: Sequence[Instance], trained_on: InstanceProblem | None) -> tuple[str, ...]:
    """What a reader of a replay must know: of the training, of pooled centres, and of files named alike."""
    notes = _training_notes(instances, trained_on) if trained_on else []
    centres = len({instance.shape for instance in instances})
    if centres > 1:
        notes.append(f"These instances are of {centres} different centres, and the figures pool them all.")
    if len({instance.path.stem for instance in instances}) < len(instances):
        notes.append(
            "Some files have the same name, so the bookings' instance column does not tell them apart."
        )
    return tuple(notes)
