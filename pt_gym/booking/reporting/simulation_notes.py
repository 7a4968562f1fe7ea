"""What a reader must be told about a booking problem before trusting its simulated figures."""

from pt_gym.booking.load import Load
from pt_gym.booking.problem import BookingProblem

_ROUNDING = 1e-9


def overload_warning(problem: BookingProblem, load: Load) -> str:
    """The warning that demand is at or above capacity, so that there is no steady state."""
    ratio = f"a load of {load.share:.0%}" if load.available else "none"
    return (
        f"Demand is {'above' if load.share > 1 + _ROUNDING else 'at'} capacity in {problem.name}: "
        f"referrals need {load.needed:,.0f} minutes a day of {load.part}, and there are "
        f"{load.available:,.0f} with any overtime, {ratio}. There is no steady state in which all are "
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


def stranded_categories(problem: BookingProblem, room_name: str) -> list[str]:
    """The names of the categories with only this room, and a course that cannot pause while it is down."""
    return [
        category.name
        for category in problem.categories
        if tuple(category.rooms or problem.room_names) == (room_name,)
        and any(course.max_prolongation is None and course.days > 1 for course in category.courses)
    ]


def cannot_pause_sentence(names: list[str]) -> str:
    """The sentence that these categories' courses cannot span a downtime, and which key would let them."""
    return (
        f"No other room treats {', '.join(names)}, and such a course cannot pause, so none starts that would "
        "run into those days. Give it a max_prolongation to let it pause and end later."
    )


def only_room_down_notes(problem: BookingProblem) -> list[str]:
    """A note on each downtime, within the simulated year, that some category's courses cannot span."""
    calendar = problem.calendar
    notes = []
    for room in problem.room:
        stranded = stranded_categories(problem, room.name)
        for start, end in room.down:
            if stranded and calendar.first_day <= end and start <= calendar.last_day:
                notes.append(f"{room.name} is down from {start} to {end}. {cannot_pause_sentence(stranded)}")
    return notes


def make_up_notes(problem: BookingProblem) -> list[str]:
    """A note if the problem says how missed sessions are made up, since a simulation misses none."""
    has_minutes = any(facility.make_up for facility in problem._facilities)
    doubles = any(
        course.twice_daily_make_up for category in problem.categories for course in category.courses
    )
    if not (has_minutes or doubles):
        return []
    return [
        "make_up and twice_daily_make_up change nothing here. They are for missed sessions, and in a "
        "simulation all downtime is known in advance, so courses pause and no session is missed."
    ]
