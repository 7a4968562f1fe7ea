"""What a reader must be told about a problem's disruptions before trusting its simulated figures."""

from collections.abc import Iterable

from pt_gym.booking.disruption_keys import DEFAULT_REPAIR_MINUTES
from pt_gym.booking.problem import Beam, BookingProblem, Room
from pt_gym.common.errors import term

_CHANCE_PHRASES = {
    "cancellation": "{}% of booked patients cancel",
    "no_show": "{}% of sessions are missed by the patient",
    "dropout": "{}% of courses stop on each treatment day",
}


def _range_in_words(values: Iterable[float]) -> str:
    """The least and the greatest of some numbers, such as "1 to 3"; or the one number, if they are equal."""
    ordered = sorted(values)
    return " to ".join(dict.fromkeys(f"{value:,.4g}" for value in (ordered[0], ordered[-1])))


def _uptime_sentence(name: str, machines: list[Room] | list[Beam]) -> str:
    """A sentence on how much of the time the rooms, or the beam, work, and how long they are then down."""
    uptimes = _range_in_words(100 * (machine.uptime or 1) for machine in machines)
    lengths = _range_in_words(
        machine.repair_minutes or DEFAULT_REPAIR_MINUTES for machine in machines if (machine.uptime or 1) < 1
    )
    return f"{name} works {uptimes}% of the time, with breakdowns of {lengths} minutes on average."


def _outage_notes(problem: BookingProblem) -> list[str]:
    """Notes on the uptime that is assumed, and on how outages are simulated."""
    if not problem._has_outages:
        return []
    notes = []
    if any((room.uptime or 1) < 1 for room in problem.room):
        notes.append(_uptime_sentence("Each room", list(problem.room)))
    if problem.beam and (problem.beam.uptime or 1) < 1:
        notes.append(_uptime_sentence("The beam", [problem.beam]))
    elif len(problem.room) > 1:
        notes.append(
            "Each room breaks down on its own. A fault that stops them all usually costs more; for that, "
            f"give {term('beam.uptime')}."
        )
    notes.append(
        "A breakdown takes only its minutes from the day. A real day loses more, since patients cannot be "
        "moved around it at no notice."
    )
    return notes


def _chance_notes(problem: BookingProblem) -> list[str]:
    """A note on the chances of a cancellation, a no-show and a dropout that are assumed."""
    phrases = []
    for key, phrase in _CHANCE_PHRASES.items():
        percentages = [100 * (getattr(category, key) or 0) for category in problem.categories]
        if any(percentages):
            phrases.append(phrase.format(_range_in_words(percentages)))
    return [f"By category, {'; '.join(phrases)}."] if phrases else []


def _limit_notes(problem: BookingProblem) -> list[str]:
    """A note on what it means that a course is past its limit, if any has one."""
    limits = [
        course.max_prolongation
        for category in problem.categories
        for course in category.courses
        if course.max_prolongation is not None
    ]
    if not limits:
        return []
    return [
        f"A course is past its limit if it ends over {_range_in_words(limits)} calendar days later than "
        f"planned, by its category's {term('max_prolongation')}."
    ]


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


def _make_up_resource_notes(problem: BookingProblem) -> list[str]:
    """Notes on the resources that work on the days for make-ups, and on the categories that lack theirs."""
    if not any(room.make_up for room in problem.room):
        return []
    notes = []
    if working := [resource.name for resource in problem.resource if resource.make_up]:
        notes.append(f"The days for missed sessions are taken to have {' and '.join(working)} too.")
    shut = {resource.name for resource in problem.resource if not resource.make_up}
    for category in problem.categories:
        needed = {name for course in category.courses for name, use in course.uses.items() if use}
        if lacking := sorted(shut & needed):
            notes.append(
                f"{category.name} needs {' and '.join(lacking)}, which has no {term('make_up')}, so its "
                "missed sessions cannot be made up on a closed day."
            )
    return notes


def _rest_day_notes(problem: BookingProblem) -> list[str]:
    """A note on the categories whose limit on days a week keeps them from a day that the centre offers."""
    make_up_weekdays = {weekday for room in problem.room for weekday in room.make_up or ()}
    days_offered = len(problem.calendar.weekdays) + len(make_up_weekdays)
    limited = [
        category.name
        for category in problem.categories
        if any(
            course.days_per_week < days_offered and course.days_between == 1 for course in category.courses
        )
    ]
    if not limited:
        return []
    return [
        f"The {term('days_per_week')} of {', '.join(limited)} counts make-ups too, so such a course can "
        "seldom catch up on a day of rest."
    ]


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
    """The notes on a problem's disruptions, its limits on prolongation, and remedies that cannot work."""
    notes = [*_outage_notes(problem), *_chance_notes(problem)]
    if problem._can_miss_sessions:
        notes += [*_limit_notes(problem), *_no_limit_notes(problem)]
        notes += [*_make_up_resource_notes(problem), *_rest_day_notes(problem)]
    else:
        notes += _nothing_to_make_up_notes(problem)
    return [*notes, *_nothing_to_fill_notes(problem)]
