"""The timetable's search beside its bounds, and beside OR-Tools' CP-SAT at equal time."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

import baselines
import pt_gym
from benchmarks.timing import Finding
from pt_gym.booking.fields import minute_of_day
from pt_gym.core.model import model_for
from pt_gym.core.overrides import apply_changes
from pt_planner.timetabling.bound import lower_bound
from pt_planner.timetabling.day import Day
from pt_planner.timetabling.day_plan import plan_day
from pt_planner.timetabling.sampling import sampled_days

SECONDS = 8.0
SEED = 7
_LATEST_MINUTE = 3_000  # beyond the end of any day
_CP_SAT_WORKERS = 8
_SMALL_DAY_VISITS = 9
_FIVE_ROOMS = {
    "room.gantry-1.copies": 1,
    "room.fixed-beam.copies": 1,
    "arrival_rate": "2.6x",
    "category.paediatric.arrival_rate": 0.13,
    "category.minutes": "0.6x",
    "first_minutes": "0.6x",
    "setup_minutes": "0.6x",
    "beam_minutes": "0.3x",
}


def booked_days(count: int, changes: dict[str, Any] | None = None) -> list[Day]:
    """Sample days of `proton-centre` with any `changes`, booked by `earliest` within the regular minutes."""
    centre = apply_changes(pt_gym.load_problem("proton-centre"), changes or {"arrival_rate": "1x"})
    policy = baselines.policy("earliest", apply_changes(centre, {"overtime": 0}))
    return sampled_days(policy, model_for(centre), count, SEED)


class _Session(NamedTuple):
    """One session of a visit, with its times as expressions of a CP-SAT model."""

    visit: Any
    enters: Any
    beam_on: Any
    beam_off: Any
    leaves: Any
    beam_minutes: int


def _add_sessions(model: Any, day: Day) -> list[_Session]:
    """Add a start time for each of a day's sessions to a CP-SAT model, with a visit's fractions apart."""
    sessions: list[_Session] = []
    for visit in day.visits:
        category = day.problem.categories[visit.category]
        opens = day.hours(visit.room)[0]
        for fraction, (setup, beam, after) in enumerate(visit.phases):
            enters = model.new_int_var(opens, _LATEST_MINUTE, "")
            beam_on = enters + setup
            beam_off = beam_on + beam
            if fraction > 0:
                model.add(beam_on >= sessions[-1].beam_off + math.ceil(60 * category.hours_between))
            sessions.append(_Session(visit, enters, beam_on, beam_off, beam_off + after, beam))
    return sessions


def _add_shared_beam(model: Any, day: Day, sessions: list[_Session]) -> None:
    """Constrain the beam to serve one session at a time, with time to switch after each."""
    assert day.problem.beam is not None
    # A session is longer than its beam and a switch, so the padding holds up no session of the same room.
    switch = day.problem.beam.switch_minutes
    on_beam = [
        model.new_fixed_size_interval_var(session.beam_on, session.beam_minutes + switch, "")
        for session in sessions
    ]
    model.add_no_overlap(on_beam)


def _add_resources(model: Any, day: Day, sessions: list[_Session], intervals: list[Any]) -> None:
    """Constrain the sessions that use each shared resource to its hours and its number of teams."""
    for resource_index, resource in enumerate(day.problem.resource):
        users = [index for index, session in enumerate(sessions) if resource_index in session.visit.resources]
        if resource.hours:
            first, last = map(minute_of_day, resource.hours)
            for user in users:
                model.add(sessions[user].enters >= first)
                model.add(sessions[user].leaves <= last)
        model.add_cumulative(
            [intervals[user] for user in users], [1] * len(users), resource.teams or len(users)
        )


def _add_room(model: Any, day: Day, room: int, sessions: list[_Session], intervals: list[Any]) -> Any:
    """Constrain a room to one session at a time, with snout changes. Returns the length of its day."""
    categories = day.problem.categories
    snout_change = day.problem.room[room].snout_change_minutes
    opens = day.hours(room)[0]
    in_room = [index for index, session in enumerate(sessions) if session.visit.room == room]
    ends = model.new_int_var(0, _LATEST_MINUTE, "")
    model.add_max_equality(ends, [opens, *(sessions[index].leaves for index in in_room)])
    model.add_no_overlap([intervals[index] for index in in_room])
    for one, other in itertools.combinations((sessions[index] for index in in_room), 2):
        if categories[one.visit.category].snout != categories[other.visit.category].snout:
            is_first = model.new_bool_var("")
            model.add(other.enters >= one.leaves + snout_change).only_enforce_if(is_first)
            model.add(one.enters >= other.leaves + snout_change).only_enforce_if(~is_first)
        elif len(one.visit.phases) == 1 and replace(one.visit, label="") == replace(other.visit, label=""):
            model.add(one.leaves <= other.enters)  # they are interchangeable
    return ends - opens


def cp_sat(day: Day, seconds: float) -> tuple[float, bool]:
    """Timetable a day with CP-SAT, leaving out closing times.

    Returns the rooms' total minutes (infinite without a solution), and whether they are proved the least.
    """
    from ortools.sat.python import cp_model

    model = cp_model.CpModel()
    sessions = _add_sessions(model, day)
    _add_shared_beam(model, day, sessions)
    intervals = [
        model.new_interval_var(session.enters, model.new_int_var(0, _LATEST_MINUTE, ""), session.leaves, "")
        for session in sessions
    ]
    _add_resources(model, day, sessions, intervals)
    day_lengths = [_add_room(model, day, room, sessions, intervals) for room in range(len(day.problem.room))]
    model.minimize(sum(day_lengths))

    solver = cp_model.CpSolver()
    solver.parameters.max_time_in_seconds = seconds
    solver.parameters.num_workers = _CP_SAT_WORKERS
    status = solver.solve(model)
    if status not in (cp_model.OPTIMAL, cp_model.FEASIBLE):
        return math.inf, False
    return solver.objective_value, status == cp_model.OPTIMAL


def _percent_above(minutes: float, reference: float) -> float:
    """How far `minutes` lies above `reference`, in percent."""
    return 100 * (minutes / reference - 1)


def _beside_cp_sat(name: str, days: list[Day]) -> Finding:
    """Compare our search with CP-SAT at equal time, by how far each ends above the proven bound."""
    plans = [plan_day(day, SECONDS, SEED) for day in days]
    cp_sat_gaps = [
        _percent_above(cp_sat(day, SECONDS)[0], plan.bound) for day, plan in zip(days, plans, strict=True)
    ]
    our_gap = np.mean([plan.gap for plan in plans])
    sessions = np.mean([len(plan.sessions) for plan in plans])
    measured = f"{our_gap:.1f}% above the bound; CP-SAT {', '.join(f'{gap:.1f}%' for gap in cp_sat_gaps)}"
    is_ahead = bool(our_gap < np.mean(cp_sat_gaps))
    return Finding(f"{name}, {sessions:.0f} sessions, {SECONDS:.0f} s", measured, "ahead", is_ahead)


def _beside_proven_optima(days: list[Day]) -> Finding:
    """Cut days down to a few visits, and check our search and our bound against CP-SAT's proven optima."""
    results = []
    for day in days:
        step = len(day.visits) // _SMALL_DAY_VISITS
        small_day = replace(day, visits=day.visits[::step][:_SMALL_DAY_VISITS])
        optimum, is_proved = cp_sat(small_day, SECONDS)
        if is_proved:
            results.append((plan_day(small_day, 1, SEED).minutes, optimum, lower_bound(small_day)))
    matched = sum(ours == optimum for ours, optimum, _ in results)
    is_sound = all(bound <= optimum <= ours for ours, optimum, bound in results)
    worst = max(_percent_above(ours, optimum) for ours, optimum, _ in results)
    return Finding(
        "small days with a proven optimum",
        f"{matched} of {len(results)} matched; the worst is {worst:.1f}% above",
        "bound ≤ optimum ≤ ours",
        is_sound,
    )


def timetable() -> Iterator[Finding]:
    """Measure how far the timetables of 20 sampled days lie above their lower bounds."""
    plans = [plan_day(day, SECONDS, SEED) for day in booked_days(20)]
    simple_gap = np.mean([_percent_above(plan.minutes, plan.simple_bound) for plan in plans])
    proven_gap = np.mean([plan.gap for plan in plans])
    days_with_breaches = sum(bool(plan.breaches) for plan in plans)
    measured = (
        f"{simple_gap:.2f}% above the simple bound, {proven_gap:.2f}% above the "
        f"proven one; {days_with_breaches} break a rule"
    )
    sessions = np.mean([len(plan.sessions) for plan in plans])
    yield Finding(f"timetable 20 days of {sessions:.0f} sessions", measured, "3.5%", bool(simple_gap <= 3.5))


def timetable_peers() -> Iterator[Finding]:
    """Compare our timetables with CP-SAT's on the busiest days, in a larger centre, and on small days."""
    days = booked_days(20)
    busiest_first = sorted(days, key=lambda day: -len(day.visits))
    yield _beside_cp_sat("the three busiest days", busiest_first[:3])
    yield _beside_cp_sat("five rooms", booked_days(2, _FIVE_ROOMS))
    yield _beside_proven_optima(days)
