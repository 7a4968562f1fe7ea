"""A day that is too full to end by midnight: who is treated, and who is left out."""

from collections.abc import Sequence
from dataclasses import replace

from baselines.core.results import Progress
from pt_gym.booking.problem import BookingCategory

from .bound import room_lower_bound
from .day import MIDNIGHT, Day, Visit
from .day_plan import DayPlan, plan_day

_TRIAL_SHARE = 0.025  # of the day's time limit, for the search that tries one more patient


def priority(
    category: BookingCategory, is_under_way: bool, days_missed: int
) -> tuple[bool, bool, int, float]:
    """A sort key for patients when a day cannot hold them all: the lower, the sooner one gets a place."""
    return not category.urgent, not is_under_way, -days_missed, -category.late_cost


def untreated_warning(day_plan: DayPlan) -> str:
    """The warning that names the patients whom a day's plan leaves out."""
    return (
        f"NOT TREATED on {day_plan.date}, since no timetable was found that holds them before midnight: "
        f"{', '.join(day_plan.untreated)}. They are not in the timetable, and need a decision by staff."
    )


def _ends_by_midnight(day_plan: DayPlan) -> bool:
    """Whether every session of a day's plan ends by midnight."""
    return all(session.leaves <= MIDNIGHT for session in day_plan.sessions)


def _room_overflows(day: Day, room: int) -> bool:
    """Whether a room is proven to run past midnight, even with the beam to itself."""
    visits = [visit for visit in day.visits if visit.room == room]
    return bool(visits) and day.hours(room)[0] + room_lower_bound(day, room, visits) > MIDNIGHT


def _is_as_hard_to_fit(visit: Visit, other: Visit) -> bool:
    """Whether `visit` needs the room and resources of `other`, for at least as many sessions and minutes."""
    is_alike = (visit.room, visit.category, visit.resources) == (other.room, other.category, other.resources)
    return is_alike and len(visit.phases) >= len(other.phases) and visit.minutes >= other.minutes


def plan_by_midnight(
    day: Day, by_priority: Sequence[Visit], seconds: float, seed: int, progress: Progress
) -> DayPlan:
    """Timetable a day so that it ends by midnight, leaving out patients if it must.

    If the whole day would pass midnight, patients are added in order of priority, each if they still fit.
    """
    if not any(_room_overflows(day, room) for room in range(len(day.minutes))):
        whole = plan_day(day, seconds, seed)
        if _ends_by_midnight(whole):
            return whole

    treated = replace(day, visits=(), deadline=MIDNIGHT)
    feasible_plan = plan_day(treated, seconds, seed)  # a timetable that holds all those who are taken so far
    left_out: list[Visit] = []
    for done, visit in enumerate(by_priority):
        progress(f"Choosing who fits on {day.date}", done, len(by_priority))
        trial = replace(treated, visits=(*treated.visits, visit))
        alone = [other for other in left_out if len(day.visits_by_label[other.label]) == 1]
        if any(_is_as_hard_to_fit(visit, other) for other in alone) or _room_overflows(trial, visit.room):
            left_out.append(visit)
            continue
        day_plan = plan_day(trial, seconds * _TRIAL_SHARE, seed, until_deadline_met=True)
        if _ends_by_midnight(day_plan):
            treated = trial
            feasible_plan = day_plan
        else:
            left_out.append(visit)

    best = plan_day(treated, seconds, seed)
    chosen = best if _ends_by_midnight(best) else feasible_plan
    return replace(chosen, untreated=tuple(dict.fromkeys(visit.label for visit in left_out)))
