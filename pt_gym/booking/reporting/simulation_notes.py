"""What a reader must be told about a booking problem before trusting its simulated figures."""

import math
from datetime import date, timedelta

import numpy as np

from pt_gym.booking.load import Load
from pt_gym.booking.problem import YEAR, BookingCategory, BookingProblem
from pt_gym.booking.real_dates import eligible_rooms, open_day_facts, usual_minutes
from pt_gym.common.errors import term

_ROUNDING = 1e-9


def overload_warning(problem: BookingProblem, load: Load) -> str:
    """The warning that demand is at or above capacity, so that there is no steady state."""
    ratio = f"a load of {load.share:.0%}" if load.available else "none"
    left = "with any overtime"
    if problem._has_outages:
        left += " and after outages"
    return (
        f"Demand is {'above' if load.share > 1 + _ROUNDING else 'at'} capacity in {problem.name}: "
        f"referrals need {load.needed:,.0f} minutes a day of {load.part}, and there are "
        f"{load.available:,.0f} {left}, {ratio}. There is no steady state in which all are "
        "treated: waits grow until patients are refused, or unplaced at the horizon. The figures are of "
        f"a year from {problem.calendar.first_day}, after three years of that."
    )


def ignored_downtime_notes(problem: BookingProblem) -> list[str]:
    """A note on each downtime that lies outside the simulated year."""
    first = problem.calendar.first_day
    last = problem.calendar.last_day
    return [
        f"The downtime of {room.name} from {start} to {end} lies outside the simulated year, {first} to "
        f"{last}, and has no effect. Set the calendar's first_day to see it."
        for room in problem.room
        for start, end in room.down
        if end < first or start > last
    ]


def edge_downtime_notes(problem: BookingProblem) -> list[str]:
    """A note on each downtime so near an end of the simulated year that episodes miss it, or meet it twice.

    An episode is a fixed number of referrals, so its last day varies with how fast they come.
    """
    calendar = problem.calendar
    referrals = sum(category.arrival_rate for category in problem.categories) * calendar.days_per_year
    spread = timedelta(min(round(YEAR * math.sqrt(problem.dispersion / referrals)), YEAR // 4))
    return [
        f"The downtime of {room.name} from {start} to {end} lies near an end of the simulated year, and an "
        f"episode's last day varies by about {spread.days} days. So it counts for up to half too much at the "
        "start, or too little at the end. Set the calendar's first_day so that it falls mid-year."
        for room in problem.room
        for start, end in room.down
        if calendar.first_day <= end < calendar.first_day + 2 * spread
        or calendar.last_day - 2 * spread < start <= calendar.last_day
    ]


def costless_unplaced_notes(problem: BookingProblem) -> list[str]:
    """A note on each category whose patients cost nothing when they are left unplaced."""
    notes = []
    for category in problem.categories:
        latest_due = max(course.due for course in category.courses)
        pays_for_waiting = problem.horizon > 0 and any(
            course.cost_of_waiting(2 * problem.horizon) for course in category.courses
        )
        pays_for_lateness = 2 * problem.horizon > latest_due and category.late_cost > 0
        if category.refusal_cost is None and not pays_for_waiting and not pays_for_lateness:
            notes.append(
                f"Leaving a patient of {category.name} unplaced costs nothing, since a start at twice the "
                "horizon would not. Give it a refusal_cost, or judge policies by their figures."
            )
    return notes


def period_in_words(first: date, last: date) -> str:
    """A closure's dates as they follow a verb: "on" one day, or "from" one "to" another."""
    return f"on {first}" if first == last else f"from {first} to {last}"


def _cannot_pause(category: BookingCategory) -> bool:
    """Whether a category has a course of several days that cannot pause while its rooms are down."""
    return any(course.max_prolongation is None and course.days > 1 for course in category.courses)


def stranded_categories(problem: BookingProblem, room_name: str) -> list[str]:
    """The names of the categories with only this room, and a course that cannot pause while it is down."""
    return [
        category.name
        for category in problem.categories
        if tuple(category.rooms or problem.room_names) == (room_name,) and _cannot_pause(category)
    ]


def cannot_pause_sentence(names: list[str]) -> str:
    """The sentence that these categories' courses cannot span a downtime, and which key would let them."""
    return (
        f"No other room treats {', '.join(names)}, and such a course cannot pause, so none starts that would "
        f"run into those days. Give it a {term('max_prolongation')} to let it pause and end later."
    )


def _pause_sentence(names: list[str]) -> str:
    """The sentence on what a downtime does to the courses of these categories, which can pause."""
    return (
        f"No other room treats {', '.join(names)}, so such a course pauses, keeps all its fractions, and "
        f"ends later. Each day past its {term('max_prolongation')} costs as much as a day late, so a rule "
        "that weighs costs may put off its start instead. The figures show late starts, and not late ends."
    )


def only_room_down_notes(problem: BookingProblem) -> list[str]:
    """A note on each room whose downtime leaves some category with no room, and what its courses then do."""
    calendar = problem.calendar
    dates = calendar.days.dates(calendar.first_day, np.arange(calendar.days_per_year))
    lacks_room = ~open_day_facts(problem, dates).has_room  # categories × days
    notes = []
    for room, treats in zip(problem.room, eligible_rooms(problem).T, strict=True):
        is_usually_up = usual_minutes(problem, room, dates) > 0
        periods = []
        affected: dict[str, BookingCategory] = {}
        for first, last in room.down:
            is_down = is_usually_up & (dates >= np.datetime64(first)) & (dates <= np.datetime64(last))
            indices = np.flatnonzero(treats & lacks_room[:, is_down].any(axis=1))
            if len(indices):
                periods.append(period_in_words(first, last))
                affected |= {problem.categories[index].name: problem.categories[index] for index in indices}
        stranded = [name for name, category in affected.items() if _cannot_pause(category)]
        pausing = [
            name
            for name, category in affected.items()
            if name not in stranded and any(course.days > 1 for course in category.courses)
        ]
        sentences = []
        if stranded:
            sentences.append(cannot_pause_sentence(stranded))
        if pausing:
            sentences.append(_pause_sentence(pausing))
        if sentences:
            notes.append(" ".join([f"{room.name} is down {' and '.join(periods)}.", *sentences]))
    return notes


def crowded_day_notes(problem: BookingProblem) -> list[str]:
    """A note on each category whose sessions of one day cannot be `hours_between` apart in any room."""
    longest_day = max(
        max(problem._minutes_by_weekday(room).values()) + room.overtime for room in problem.room
    )
    notes = []
    for category in problem.categories:
        sessions = max(len(course.sessions_by_day[0]) for course in category.courses)
        if 60 * category.hours_between * (sessions - 1) > longest_day:
            notes.append(
                f"{category.name} has {sessions} sessions a day, {category.hours_between:g} hours apart, and "
                "no room is open so long. A simulation counts only minutes, so its figures cannot be met. "
                f"Lower {term('fractions_per_day')} or {term('hours_between')}."
            )
    return notes
