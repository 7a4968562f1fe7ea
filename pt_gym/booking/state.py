"""A booking state, as users' functions see it."""

from __future__ import annotations

import dataclasses

import numpy as np

from pt_gym.common.argument_checks import brief, whole_counts, whole_number
from pt_gym.common.errors import InputError
from pt_gym.jit.compiling import Ints
from pt_gym.problem_files.problem import MAX_DAYS

from .courses.patterns import CONSECUTIVE, PLACEMENT, Patterns
from .fields import MAX_MINUTES
from .problem import BookingProblem
from .rules import CATEGORY, DAYS, MINUTES, USES, Rules

MOST_IN_A_CELL = 2**22


@dataclasses.dataclass(frozen=True, eq=False)
class BookingState:
    """The calendar, and the referral in hand. Days are open days, and count from today.

    Args:
        category: The referral's category, by its index in the file, from 0.
        days: The treatment days of its course.
        minutes: What it takes of a room on a usual day after the first.
        first_minutes: What it takes on the first day.
        ready: Its first possible start.
        due: Its last timely start.
        uses: What it takes of each resource per day.
        booked: Rooms × days: the minutes that are booked. Days that are left out are empty.
        used: Resources × days: the minutes of each resource that are booked.
        today: Today's index in the calendar's cycle, which starts at `first_day`.
        came_today: The referrals that came today before this one.
        variant: Which of its category's `courses` gives the referral its spacing, its start days and its cost
            of waiting: the index of the first that is alike in those.
        roster: In a problem with disruptions, the booked patients and which machines are broken, as integers
            to be handed back unchanged. Without it, the booked minutes are nobody's, and are never missed.

    Example:
        >>> env = gym.make("ProtonBooking-v0", problem="booking-tiny")
        >>> state = pt_gym.BookingState(1, 3, 30, 30, ready=1, due=3, booked=[[0, 90, 60]])
        >>> env.reset(options={"state": state})[1]["action_mask"].tolist()
        [0, 0, 1, 1, 1, 1]
    """

    category: int
    days: int
    minutes: int
    first_minutes: int
    ready: int
    due: int
    uses: Ints | None = None
    booked: Ints | None = None
    used: Ints | None = None
    today: int = 0
    came_today: int = 0
    variant: int = 0
    roster: Ints | None = dataclasses.field(default=None, repr=False)


def row_to_state(rules: Rules, patterns: Patterns, row: Ints) -> BookingState:
    """A state's row as a `BookingState`, which shares no memory with the row."""
    today, came_today, category, days, minutes, first_minutes, ready, due = row[:USES].tolist()
    uses = row[USES : USES + rules.resources].copy()
    calendar = row[rules.cells :].reshape(-1, rules.window).copy()
    booked, used = np.split(calendar, [len(rules.overtime_cost)])
    variant = patterns.variants[row[rules.pattern_cell]]
    return BookingState(
        category, days, minutes, first_minutes, ready, due, uses, booked, used, today, came_today, variant
    )


def category_flag_names(problem: BookingProblem) -> list[str]:
    """The names of an observation's one-hot entries for the referral's category."""
    return [f"{category.name}: is the referral's category" for category in problem.categories]


def observation_names(problem: BookingProblem, rules: Rules) -> list[str]:
    """The name of each entry of a plain observation, which is a state with its category one-hot."""
    names = [
        "today: day of the cycle",
        "today: earlier referrals",
        *category_flag_names(problem),
        "referral: days",
        "referral: daily minutes",
        "referral: first day's minutes",
        "referral: ready day",
        "referral: due day",
    ]
    names += [f"{resource.name}: the referral's daily use" for resource in problem.resource]
    if rules.pattern_cell != CATEGORY:
        names.append("referral: pattern")
    for room in problem.room:
        names += [f"{room.name}: minutes booked on day {day}" for day in range(rules.window)]
    for resource in problem.resource:
        names += [f"{resource.name}: minutes used on day {day}" for day in range(rules.window)]
    return names


def head_ranges(rules: Rules) -> dict[str, tuple[int, int]]:
    """The lowest and highest valid value of each of a state's first entries (today and the referral).

    They are keyed by name, in the state's order, and end before `USES`.
    """
    return {
        "today": (0, rules.period - 1),
        "came_today": (0, MOST_IN_A_CELL),
        "category": (0, len(rules.costs) - 1),
        "days": (1, rules.most_days),
        "minutes": (1, 10 * MAX_MINUTES),
        "first_minutes": (1, 10 * MAX_MINUTES),
        "ready": (0, rules.horizon),
        "due": (0, MAX_DAYS),
    }


def state_to_row(rules: Rules, patterns: Patterns, state: object) -> Ints:
    """A user's `BookingState`, validated, as a row. A day may be overbooked already."""
    if not isinstance(state, BookingState):
        raise InputError(f"state is {brief(state)}; give a BookingState", "state")
    head = [whole_number(key, getattr(state, key), *ends) for key, ends in head_ranges(rules).items()]
    rooms = len(rules.overtime_cost)
    resources = rules.resources
    numbers = patterns.numbers[head[CATEGORY]]
    pattern = numbers[whole_number("variant", state.variant, 0, len(numbers) - 1)]
    parts = [
        _padded_minutes("uses", state.uses, (resources,)),
        [pattern] if patterns.needs_column else np.zeros(0, np.int64),
        _padded_minutes("booked", state.booked, (rooms, rules.window)),
        _padded_minutes("used", state.used, (resources, rules.window)),
    ]
    row = np.concatenate([head, *parts])
    check_patterns(rules, patterns, row[None], "state")
    return row


def check_patterns(rules: Rules, patterns: Patterns, states: Ints, field: str) -> None:
    """Refuse a state whose referral does not fit its pattern: of another category, too long, or uneven."""
    if not (rules.has_patterns or patterns.needs_column):
        return
    for pattern, category, days, minutes in np.unique(
        states[:, [rules.pattern_cell, CATEGORY, DAYS, MINUTES]], axis=0
    ):
        if pattern >= len(patterns.courses) or patterns.courses[pattern][0] != category:
            raise InputError(
                f"the {field} has pattern {pattern}, which category {category} lacks; give one of its own",
                field,
            )
        course = patterns.courses[pattern][1]
        if course.extra_minutes and (days != course.days or minutes + min(course.extra_minutes) < 1):
            raise InputError(
                f"the {field} has {days} days of {minutes} minutes, but its variant lists the minutes of "
                f"each day; give its {course.days} days of {course.daily_minutes}",
                field,
            )
        if days > course.days and rules.patterns[pattern, PLACEMENT] != CONSECUTIVE:
            raise InputError(
                f"the {field} has {days} days, and no course with its variant's spacing has over "
                f"{course.days}; give at most that many, or add such a course to the problem",
                field,
            )


def _padded_minutes(field: str, given: object, shape: tuple[int, ...]) -> Ints:
    """One array of a user's state, validated, padded with zeros to `shape`, and flattened."""
    padded = np.zeros(shape, np.int64)
    if given is None:
        return padded.ravel()
    counts = whole_counts(field, given)
    if counts.size:
        if counts.ndim != len(shape) or len(counts) != shape[0] or counts.shape[-1] > shape[-1]:
            raise InputError(f"{field} has shape {counts.shape}; give {shape}", field)
        if counts.max() > MOST_IN_A_CELL:
            raise InputError(f"{field} holds {counts.max():,}; give at most {MOST_IN_A_CELL:,}", field)
        padded[..., : counts.shape[-1]] = counts
    return padded.ravel()
