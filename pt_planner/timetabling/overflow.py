"""A day that is too full to end by midnight: who is treated, and who is left out."""

from collections.abc import Sequence
from dataclasses import replace

from baselines.core.results import Progress

from .bound import least_alone
from .day import MIDNIGHT, Day, Visit
from .day_plan import DayPlan, plan

_TRIAL_SHARE = 0.025  # of the day's time limit, for the search that tries one more patient


def _ends_by_midnight(found: DayPlan) -> bool:
    return all(session.leaves <= MIDNIGHT for session in found.sessions)


def _room_overflows(day: Day, room: int) -> bool:
    """Whether a room is proven to run past midnight, even with the beam to itself."""
    visits = [visit for visit in day.visits if visit.room == room]
    return bool(visits) and day.hours(room)[0] + least_alone(day, room, visits) > MIDNIGHT


def _needs_no_less(visit: Visit, other: Visit) -> bool:
    is_alike = (visit.room, visit.category, visit.resources) == (other.room, other.category, other.resources)
    return is_alike and len(visit.parts) >= len(other.parts) and visit.minutes >= other.minutes


def plan_by_midnight(
    day: Day, by_priority: Sequence[Visit], seconds: float, seed: int, progress: Progress
) -> DayPlan:
    """The day's timetable. If it would pass midnight, patients are taken in order, each if they still fit."""
    if not any(_room_overflows(day, room) for room in range(len(day.minutes))):
        whole = plan(day, seconds, seed)
        if _ends_by_midnight(whole):
            return whole

    treated = replace(day, visits=(), deadline=MIDNIGHT)
    proof = plan(treated, seconds, seed)  # a timetable that holds all those who are taken so far
    left_out: list[Visit] = []
    for done, visit in enumerate(by_priority):
        progress(f"Choosing who fits on {day.date}", done, len(by_priority))
        trial = replace(treated, visits=(*treated.visits, visit))
        if any(_needs_no_less(visit, other) for other in left_out) or _room_overflows(trial, visit.room):
            left_out.append(visit)
            continue
        found = plan(trial, seconds * _TRIAL_SHARE, seed, until_deadline_met=True)
        if _ends_by_midnight(found):
            treated = trial
            proof = found
        else:
            left_out.append(visit)

    best = plan(treated, seconds, seed)
    chosen = best if _ends_by_midnight(best) else proof
    return replace(chosen, untreated=tuple(visit.label for visit in left_out))
