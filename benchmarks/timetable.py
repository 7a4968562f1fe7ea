"""The timetable's search beside its bounds, and beside OR-Tools' CP-SAT at equal time."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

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

SECONDS, SEED = 8.0, 7


def booked_days(count: int, changes: dict[str, Any] | None = None) -> list[Day]:
    """Booked by `earliest` within the regular minutes."""
    centre = apply_changes(pt_gym.load_problem("proton-centre"), changes or {"arrival_rate": "1x"})
    policy = baselines.policy("earliest", apply_changes(centre, {"overtime": 0}))
    return sampled_days(policy, model_for(centre), count, SEED)


def cp_sat(day: Day, seconds: float) -> tuple[float, bool]:
    """The rooms' minutes, and whether they are proved to be the least. Closing times are left out."""
    from ortools.sat.python import cp_model

    problem, model, latest = day.problem, cp_model.CpModel(), 3_000
    assert problem.beam is not None
    sessions: list[Any] = []
    for visit in day.visits:
        category, opens = problem.categories[visit.category], day.hours(visit.room)[0]
        for number, (setup, beam, after) in enumerate(visit.phases):
            enters = model.new_int_var(opens, latest, "")
            if number:
                model.add(enters + setup >= sessions[-1][3] + math.ceil(60 * category.hours_between))
            sessions.append(
                (visit, enters, enters + setup, enters + setup + beam, enters + setup + beam + after, beam)
            )
    # A session is longer than its beam and a switch, so the padding holds up no session of the same room.
    switch = problem.beam.switch_minutes
    model.add_no_overlap(
        [model.new_fixed_size_interval_var(each[2], each[5] + switch, "") for each in sessions]
    )
    spans = [
        model.new_interval_var(each[1], model.new_int_var(0, latest, ""), each[4], "") for each in sessions
    ]
    for place, resource in enumerate(problem.resource):
        users = [n for n, each in enumerate(sessions) if place in each[0].resources]
        for user in users if resource.hours else ():
            first, last = map(minute_of_day, resource.hours or ())
            model.add(sessions[user][1] >= first)
            model.add(sessions[user][4] <= last)
        model.add_cumulative([spans[n] for n in users], [1] * len(users), resource.teams or len(users))
    lengths = []
    for place, room in enumerate(problem.room):
        own, ends = (
            [n for n, each in enumerate(sessions) if each[0].room == place],
            model.new_int_var(0, latest, ""),
        )
        model.add_max_equality(ends, [day.hours(place)[0], *(sessions[n][4] for n in own)])
        model.add_no_overlap([spans[n] for n in own])
        for one, other in itertools.combinations((sessions[n] for n in own), 2):
            if len({problem.categories[each[0].category].snout for each in (one, other)}) > 1:
                is_first = model.new_bool_var("")
                model.add(other[1] >= one[4] + room.snout_change_minutes).only_enforce_if(is_first)
                model.add(one[1] >= other[4] + room.snout_change_minutes).only_enforce_if(~is_first)
            elif len(one[0].phases) == 1 and replace(one[0], label="") == replace(other[0], label=""):
                model.add(one[4] <= other[1])  # they are interchangeable
        lengths.append(ends - day.hours(place)[0])
    model.minimize(sum(lengths))
    solver = cp_model.CpSolver()
    solver.parameters.max_time_in_seconds, solver.parameters.num_workers = seconds, 8
    status = solver.solve(model)
    return solver.objective_value if status in (
        cp_model.OPTIMAL,
        cp_model.FEASIBLE,
    ) else math.inf, status == cp_model.OPTIMAL


def _beside_cp_sat(name: str, days: list[Day]) -> Finding:
    plans = [plan_day(day, SECONDS, SEED) for day in days]
    theirs = [100 * (cp_sat(day, SECONDS)[0] / each.bound - 1) for day, each in zip(days, plans, strict=True)]
    ours, sessions = np.mean([each.gap for each in plans]), np.mean([len(each.sessions) for each in plans])
    measured = f"{ours:.1f}% above the bound; CP-SAT {', '.join(f'{gap:.1f}%' for gap in theirs)}"
    return Finding(
        f"{name}, {sessions:.0f} sessions, {SECONDS:.0f} s", measured, "ahead", bool(ours < np.mean(theirs))
    )


def timetable() -> Iterator[Finding]:
    days = booked_days(20)
    plans = [plan_day(day, SECONDS, SEED) for day in days]
    simple = np.mean([100 * (each.minutes / each.simple_bound - 1) for each in plans])
    measured = (
        f"{simple:.2f}% above the simple bound, {np.mean([each.gap for each in plans]):.2f}% above the "
        f"proven one; {sum(bool(each.breaches) for each in plans)} break a rule"
    )
    sessions = np.mean([len(each.sessions) for each in plans])
    yield Finding(f"timetable 20 days of {sessions:.0f} sessions", measured, "3.5%", bool(simple <= 3.5))


def timetable_peers() -> Iterator[Finding]:
    days = booked_days(20)
    yield _beside_cp_sat("the three busiest days", sorted(days, key=lambda day: -len(day.visits))[:3])
    larger = {
        "room.gantry-1.copies": 1,
        "room.fixed-beam.copies": 1,
        "arrival_rate": "2.6x",
        "category.paediatric.arrival_rate": 0.13,
    }
    larger |= {
        "category.minutes": "0.6x",
        "first_minutes": "0.6x",
        "setup_minutes": "0.6x",
        "beam_minutes": "0.3x",
    }
    yield _beside_cp_sat("five rooms", booked_days(2, larger))
    small = [replace(day, visits=day.visits[:: len(day.visits) // 9][:9]) for day in days]
    optima = [(day, *cp_sat(day, SECONDS)) for day in small]
    proved = [
        (plan_day(day, 1, SEED).minutes, least, lower_bound(day))
        for day, least, is_proved in optima
        if is_proved
    ]
    matched, sound = (
        sum(ours == least for ours, least, _ in proved),
        all(low <= least <= ours for ours, least, low in proved),
    )
    worst = max(100 * (ours / least - 1) for ours, least, _ in proved)
    yield Finding(
        "small days with a proven optimum",
        f"{matched} of {len(proved)} matched; the worst is {worst:.1f}% above",
        "bound ≤ optimum ≤ ours",
        sound,
    )
