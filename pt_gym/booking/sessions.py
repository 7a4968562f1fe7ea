"""Where the sessions of the referral in hand fall, and how long they are, for compiled code.

Every kernel asks these functions, which read the tables that `courses.spacing` has filled. A start counts
open days from today, and `number` counts the course's treatment days from 0.
"""

from __future__ import annotations

from pt_gym.jit.compiling import Ints, inlined

from .courses.patterns import (
    CONSECUTIVE,
    EXTRA_MINUTES,
    MAX_PROLONGATION,
    MOST_EXTRA,
    OFFSET,
    PLACEMENT,
    PROLONGATION,
    START_WEEKDAYS,
    TOTAL_EXTRA,
    WAITING_ROW,
)
from .courses.spacing import WEEK
from .rules import CATEGORY, DAYS, FIRST_MINUTES, LATE, MINUTES, PHASE, WAITING, Rules

NO_SESSION = -1


@inlined
def _pattern_entry(rules: Rules, state: Ints, column: int) -> int:
    """One entry of the row of the referral's pattern."""
    return rules.patterns[state[rules.pattern_cell], column]


@inlined
def weekday_of(rules: Rules, state: Ints, day: int) -> int:
    """The weekday of an open day, from 0 for Monday. It is true wherever a pattern depends on weekdays."""
    return (rules.first_weekday + rules.dates[state[PHASE] + day]) % WEEK


@inlined
def may_start(rules: Rules, state: Ints, start: int) -> bool:
    """Whether a start falls on a weekday on which the course may begin."""
    if not rules.has_patterns:
        return True
    weekday = weekday_of(rules, state, start)
    return (_pattern_entry(rules, state, START_WEEKDAYS) >> weekday) & 1 == 1


@inlined
def treatment_day(rules: Rules, state: Ints, start: int, number: int) -> int:
    """The open day, from today, of one of the course's treatment days."""
    if rules.has_patterns:
        placement = _pattern_entry(rules, state, PLACEMENT)
        if placement != CONSECUTIVE:
            return start + rules.placements[placement, state[PHASE] + start, number, OFFSET]
    return start + number


@inlined
def number_on(rules: Rules, state: Ints, start: int, day: int) -> int:
    """The number of the treatment day that falls on an open day, or NO_SESSION."""
    number = min(day - start, state[DAYS] - 1)
    while number >= 0 and treatment_day(rules, state, start, number) > day:
        number -= 1
    if number >= 0 and treatment_day(rules, state, start, number) == day:
        return number
    return NO_SESSION


@inlined
def day_minutes(rules: Rules, state: Ints, number: int) -> int:
    """The room minutes of one of the course's treatment days."""
    if number == 0:
        return state[FIRST_MINUTES]
    if rules.has_patterns:
        return state[MINUTES] + _pattern_entry(rules, state, EXTRA_MINUTES + number)
    return state[MINUTES]


@inlined
def course_minutes(rules: Rules, state: Ints) -> int:
    """The room minutes of the whole course."""
    minutes = state[FIRST_MINUTES] + (state[DAYS] - 1) * state[MINUTES]
    if rules.has_patterns:
        return minutes + _pattern_entry(rules, state, TOTAL_EXTRA)
    return minutes


@inlined
def most_day_minutes(rules: Rules, state: Ints) -> int:
    """The room minutes of the course's longest day, or of a usual day if that is more."""
    most_extra = _pattern_entry(rules, state, MOST_EXTRA) if rules.has_patterns else 0
    return max(state[FIRST_MINUTES], state[MINUTES] + most_extra)


@inlined
def is_block(rules: Rules, state: Ints) -> bool:
    """Whether the course takes consecutive days, of equal minutes after the first. Searches exploit that."""
    if not rules.has_patterns:
        return True
    has_even_minutes = (
        _pattern_entry(rules, state, MOST_EXTRA) == 0 and _pattern_entry(rules, state, TOTAL_EXTRA) == 0
    )
    return has_even_minutes and _pattern_entry(rules, state, PLACEMENT) == CONSECUTIVE


@inlined
def waiting_cost(rules: Rules, state: Ints, wait: int) -> float:
    """The cost of the referral's waiting so many calendar days."""
    if rules.has_patterns:
        return rules.waiting_costs[_pattern_entry(rules, state, WAITING_ROW), wait]
    return wait * rules.costs[state[CATEGORY], WAITING]


@inlined
def planned_prolongation(rules: Rules, state: Ints, start: int) -> int:
    """The calendar days, less holidays, by which pauses for planned downtime delay the course's end."""
    if rules.has_patterns:
        placement = _pattern_entry(rules, state, PLACEMENT)
        if placement != CONSECUTIVE:
            return rules.placements[placement, state[PHASE] + start, state[DAYS] - 1, PROLONGATION]
    return 0


@inlined
def days_over_limit(rules: Rules, state: Ints, start: int) -> int:
    """The days of the course's `planned_prolongation` that are beyond its limit."""
    prolongation = planned_prolongation(rules, state, start)
    if not prolongation:
        return 0
    return max(prolongation - _pattern_entry(rules, state, MAX_PROLONGATION), 0)


@inlined
def prolongation_cost(rules: Rules, state: Ints, start: int) -> float:
    """The late cost of each calendar day by which pauses delay the course's end beyond its limit."""
    return days_over_limit(rules, state, start) * rules.costs[state[CATEGORY], LATE]
