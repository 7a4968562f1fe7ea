"""The cases that a centre's planner is likely to want, each with one change that begins at a usual value."""

from pt_gym.booking.problem import BookingProblem

from .change_kinds import LOWER_UPTIME_PERCENT


def can_make_up_on_saturdays(problem: BookingProblem) -> bool:
    """Whether the centre is shut on Saturdays, and loses sessions to breakdowns or no-shows."""
    return problem._can_miss_sessions and "sat" not in problem.calendar.weekdays


def disruption_cases(problem: BookingProblem) -> dict[str, str]:
    """The kind of change of each case on disruptions that would change this centre, by the case's name."""
    cases = {}
    if all(100 * (room.uptime or 1) > LOWER_UPTIME_PERCENT for room in problem.room):
        cases["Lower uptime"] = "uptime"
    has_make_up = any("sat" in (room.make_up or {}) for room in problem.room)
    if can_make_up_on_saturdays(problem) and not has_make_up:
        cases["Saturday make-up"] = "saturday_make_up"
    if problem._frees_minutes and not problem.bring_forward:
        cases["Filling cancellations"] = "bring_forward"
    return cases
