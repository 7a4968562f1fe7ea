"""What a reader must be told about a problem's disruptions before trusting its simulated figures."""

from pt_gym.booking.problem import BookingProblem
from pt_gym.common.errors import term


def _no_limit_notes(problem: BookingProblem) -> list[str]:
    """A note on the categories that can miss sessions, and have no limit on prolongation to judge that by."""
    names = [
        category.name
        for category in problem.categories
        if (problem._has_outages or category.no_show)
        and any(course.max_prolongation is None and course.fractions > 1 for course in category.courses)
    ]
    if not names:
        return []
    return [
        f"No {term('max_prolongation')} is given for {', '.join(names)}, so every day by which such a course "
        "ends later counts as past its limit, and costs as much as a day late."
    ]


def _unusable_make_up_notes(problem: BookingProblem) -> list[str]:
    """A note on each category that cannot be treated on the days for make-ups, and why."""
    if not any(room.make_up for room in problem.room):
        return []
    shut = {resource.name for resource in problem.resource if not resource.make_up}
    notes = []
    for category in problem.categories:
        lacking = sorted(
            shut & {name for course in category.courses for name, use in course.uses.items() if use}
        )
        if lacking:
            notes.append(
                f"{category.name} needs {' and '.join(lacking)}, which has no {term('make_up')}, so its "
                "missed sessions cannot be made up on a closed day."
            )
    weekdays = len(problem.calendar.weekdays)
    limited = [
        category.name
        for category in problem.categories
        if any(course.days_per_week == weekdays and course.days_between == 1 for course in category.courses)
    ]
    if limited:
        notes.append(
            f"The {term('days_per_week')} of {', '.join(limited)} counts make-ups too, so such a course can "
            "seldom use a closed day."
        )
    return notes


def _nothing_to_fill_notes(problem: BookingProblem) -> list[str]:
    """A note if freed minutes are to be offered, and nobody ever frees any."""
    if not problem.bring_forward or problem._frees_minutes:
        return []
    return [f"Nobody cancels or drops out, so {term('bring_forward')} changes nothing."]


def _nothing_to_make_up_notes(problem: BookingProblem) -> list[str]:
    """A note if the problem says how missed sessions are made up, for a centre that misses none."""
    has_minutes = any(facility.make_up for facility in problem._facilities)
    doubles = any(
        course.twice_daily_make_up for category in problem.categories for course in category.courses
    )
    if not (has_minutes or doubles):
        return []
    return [
        f"Without an {term('uptime')} or a {term('no_show')}, no simulated session is missed, so "
        f"{term('make_up')} and {term('twice_daily_make_up')} change nothing."
    ]


def disruption_notes(problem: BookingProblem) -> list[str]:
    """The notes on a problem's limits on prolongation, and on its remedies that cannot take effect."""
    if problem._can_miss_sessions:
        notes = [*_no_limit_notes(problem), *_unusable_make_up_notes(problem)]
    else:
        notes = _nothing_to_make_up_notes(problem)
    return [*notes, *_nothing_to_fill_notes(problem)]
