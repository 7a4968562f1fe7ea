"""Simulated annealing on the order of each room's patients.

An order becomes a timetable by giving the beam to whichever room is ready first, and starting each session as
early as the rules allow. A patient may also carry a delay, which only counts in that race, so that another
room can go ahead. The beam, the rooms, the snouts, the teams and the gaps are then kept by construction. Only
the ends of hours can be passed, and that costs far more than anything else.
"""

from __future__ import annotations

import math
import time
from typing import NamedTuple

import numpy as np

from pt_gym.booking.fields import minute_of_day
from pt_gym.core.random_streams import stream, uniform
from pt_gym.jit.compiling import Flags, Ints, inlined, kernel

from .day import Day, gap_minutes

# What a minute costs, in minutes of a room's day: past regular hours, past a rule, outside a window, and
# moved.
OVERTIME, BREACH, WINDOW, MOVE = 1.0, 100.0, 5.0, 0.04
_WORK_PER_SECOND = 1.2e8  # sessions × rooms placed; about two thirds of what a current core does
_HOT, _COLD = 7.0, 0.8
_ROUNDS = 100
_NEVER = 1 << 40
SETUP, BEAM, AFTER, BEFORE = range(4)  # the columns of `sessions`
FIRST, SNOUT, GAP, EARLIEST, LATEST, WINDOW_FROM, WINDOW_TO = range(7)  # of `patients`
# A negative delay is the minutes by which a patient may begin before their window.
OPENS, REGULAR, CLOSES, SNOUT_CHANGE, BEGINS, ENDS = range(
    6
)  # of `rooms`; the last two are places in an order


class Tables(NamedTuple):
    sessions: Ints
    patients: Ints
    rooms: Ints
    needs: Flags  # patients × the resources that have teams
    teams: Ints  # per such resource, where its teams begin among all; and their number last
    switch: int  # -1 if each room has its own beam


class Scratch(NamedTuple):
    starts: Ints  # per session, when its beam comes on
    given: Ints  # per patient, the sessions so far
    allowed: Ints  # per patient, the earliest next beam
    at: Ints  # per room, the place of its next session in the order
    ready: Ints  # per room, the earliest beam of that session
    free: Ints  # per room, when its last session ended
    teams: Ints  # when each is free


def tables_of(day: Day) -> tuple[Tables, Ints]:
    """With a first order: by the times of the day before, or else the constrained first, and by snout."""
    problem, sessions, patients, slots = day.problem, list[tuple[int, ...]](), [], []
    snouts = list(dict.fromkeys(category.snout for category in problem.categories))
    deadline = day.deadline or _NEVER
    for place, visit in enumerate(day.visits):
        category, (opens, _, closes) = problem.categories[visit.category], day.hours(visit.room)
        hours = [
            tuple(map(minute_of_day, each))
            for index in visit.resources
            if (each := problem.resource[index].hours)
        ]
        earliest, latest = (
            max([opens, *(each[0] for each in hours)]),
            min([deadline, *(each[1] for each in hours)]),
        )
        gap, snout = gap_minutes(category), snouts.index(category.snout)
        whole = sum(visit.parts[0]) + sum(gap + beam for _, beam, _ in visit.parts[1:])
        wish = min(visit.window[0] or 0, min(latest, closes) - whole)  # a wish gives way to a rule
        patients.append(
            (
                len(sessions),
                snout,
                gap,
                earliest,
                latest,
                wish,
                _NEVER if visit.window[1] is None else visit.window[1],
            )
        )
        for number, parts in enumerate(visit.parts):
            before = visit.before[number] if number < len(visit.before) else -1
            sessions.append((*parts, before))
            usual = max(earliest, wish) if hours or visit.window != (None, None) else opens + 1
            usual += (number * (closes - opens)) if len(visit.parts) > 1 else snout + 1
            slots.append((visit.room, usual if before < 0 else before, place))
    slots.sort()
    edges = np.searchsorted([room for room, _, _ in slots], np.arange(len(problem.room) + 1))
    rooms = [
        (*day.hours(place), room.snout_change_minutes, *edges[place : place + 2])
        for place, room in enumerate(problem.room)
    ]
    teamed = [place for place, resource in enumerate(problem.resource) if resource.teams]
    needs = np.array([[place in visit.resources for place in teamed] for visit in day.visits], bool)
    teams = np.cumsum([0, *(problem.resource[place].teams or 0 for place in teamed)])
    switch = problem.beam.switch_minutes if problem.beam else -1
    tables = Tables(np.array(sessions), np.array(patients), np.array(rooms), needs, teams, switch)
    return tables, np.array([place for _, _, place in slots])


@inlined
def _first_free(tables: Tables, scratch: Scratch, resource: int) -> int:
    best = tables.teams[resource]
    for team in range(best + 1, tables.teams[resource + 1]):
        best = team if scratch.teams[team] < scratch.teams[best] else best
    return best


@inlined
def _get_ready(tables: Tables, scratch: Scratch, order: Ints, delays: Ints, room: int) -> None:
    place = scratch.at[room]
    if place == tables.rooms[room, ENDS]:
        scratch.ready[room] = _NEVER
        return
    patient, enters = order[place], scratch.free[room]
    if (
        place > tables.rooms[room, BEGINS]
        and tables.patients[order[place - 1], SNOUT] != tables.patients[patient, SNOUT]
    ):
        enters += tables.rooms[room, SNOUT_CHANGE]
    enters = max(
        enters,
        tables.patients[patient, EARLIEST],
        tables.patients[patient, WINDOW_FROM] + min(delays[patient], 0),
    )
    for resource in range(tables.needs.shape[1]):
        if tables.needs[patient, resource]:
            enters = max(enters, scratch.teams[_first_free(tables, scratch, resource)])
    session = tables.patients[patient, FIRST] + scratch.given[patient]
    scratch.ready[room] = max(enters + tables.sessions[session, SETUP], scratch.allowed[patient])


@inlined
def _place(tables: Tables, scratch: Scratch, order: Ints, delays: Ints) -> tuple[float, int]:
    """Fill in the starts. Returns the cost, and the minutes past regular hours or a rule."""
    rooms, cost, past = len(tables.rooms), 0.0, 0
    for patient in range(len(tables.patients)):
        scratch.given[patient] = scratch.allowed[patient] = 0
    for team in range(len(scratch.teams)):
        scratch.teams[team] = 0
    for room in range(rooms):
        scratch.at[room], scratch.free[room] = tables.rooms[room, BEGINS], tables.rooms[room, OPENS]
        _get_ready(tables, scratch, order, delays, room)
    beam_free, beam_in = -_NEVER, -1
    for _ in range(len(order)):
        room, soonest = 0, 2 * _NEVER
        for other in range(rooms):
            turn = scratch.ready[other] + max(delays[order[min(scratch.at[other], len(order) - 1)]], 0)
            room, soonest = (other, turn) if turn < soonest else (room, soonest)
        patient, start = order[scratch.at[room]], scratch.ready[room]
        session = tables.patients[patient, FIRST] + scratch.given[patient]
        if tables.switch >= 0:
            start = max(start, beam_free + tables.switch * (room != beam_in))
        scratch.starts[session] = start
        beam_free, beam_in = start + tables.sessions[session, BEAM], room
        enters, leaves = start - tables.sessions[session, SETUP], beam_free + tables.sessions[session, AFTER]
        if leaves > tables.patients[patient, LATEST]:
            past += leaves - tables.patients[patient, LATEST]
            cost += BREACH * (leaves - tables.patients[patient, LATEST])
        if enters > tables.patients[patient, WINDOW_TO] and not scratch.given[patient]:
            cost += WINDOW * (enters - tables.patients[patient, WINDOW_TO])
        cost += WINDOW * max(tables.patients[patient, WINDOW_FROM] - enters, 0)
        if tables.sessions[session, BEFORE] >= 0:
            cost += MOVE * abs(enters - tables.sessions[session, BEFORE])
        scratch.given[patient] += 1
        scratch.allowed[patient], scratch.free[room] = beam_free + tables.patients[patient, GAP], leaves
        scratch.at[room] += 1
        took_team = False
        for resource in range(tables.needs.shape[1]):
            if tables.needs[patient, resource]:
                scratch.teams[_first_free(tables, scratch, resource)], took_team = leaves, True
        for other in range(0 if took_team else room, rooms if took_team else room + 1):
            _get_ready(tables, scratch, order, delays, other)
    for room in range(rooms):
        ends = scratch.free[room]
        over = max(ends - tables.rooms[room, REGULAR], 0)
        cost += (
            ends
            - tables.rooms[room, OPENS]
            + OVERTIME * over
            + BREACH * max(ends - tables.rooms[room, CLOSES], 0)
        )
        past += over
    return cost, past


@inlined
def _reverse(order: Ints, low: int, high: int) -> None:
    for step in range((high - low) // 2):
        order[low + step], order[high - 1 - step] = order[high - 1 - step], order[low + step]


@inlined
def _change(tables: Tables, order: Ints, delays: Ints, source: int) -> None:
    """Swap two patients of a room, move one or a run of them, reverse a run, or change a delay."""
    first, kind, room = int(uniform(source, 0) * len(order)), uniform(source, 1), 0
    if kind < 0.15:
        delays[order[first]] = int(max(uniform(source, 2) - 0.5, 0) * 30)
        if tables.patients[order[first], WINDOW_FROM] > 0 and uniform(source, 3) < 0.5:
            delays[order[first]] = -int(600 * uniform(source, 4) ** 3)
        return
    while tables.rooms[room, ENDS] <= first:
        room += 1
    begins, ends = tables.rooms[room, BEGINS], tables.rooms[room, ENDS]
    reach = ends - begins if uniform(source, 2) < 0.6 else 4
    low, high = max(first - reach, begins), min(first + reach + 1, ends)
    second = low + int(uniform(source, 3) * (high - low))
    low, high = min(first, second), max(first, second) + 1
    if kind < 0.5:
        order[first], order[second] = order[second], order[first]
    elif kind < 0.6:
        _reverse(order, low, high)
    else:
        one = low + 1 if first < second else high - 1
        cut = one if kind < 0.8 else low + int(uniform(source, 4) * (high - low))
        _reverse(order, low, cut)
        _reverse(order, cut, high)
        _reverse(order, low, high)


@kernel
def _anneal(
    tables: Tables, scratch: Scratch, now: Ints, best: Ints, key: int, steps: int, heat: float
) -> tuple[float, int]:
    """`now` and `best` are an order, followed by the delays.

    Leaves the best one's starts, and returns its cost.
    """
    size, trial = len(tables.sessions), now.copy()
    order, delays = trial[:size], trial[size:]
    least, cost = (
        _place(tables, scratch, best[:size], best[size:])[0],
        _place(tables, scratch, order, delays)[0],
    )
    for step in range(steps):
        source = stream(key, step, 0)
        _change(tables, order, delays, source)
        new = _place(tables, scratch, order, delays)[0]
        is_kept = new <= cost or new - cost < -heat * math.log1p(-uniform(source, 5))
        if is_kept:
            cost = new
            for place in range(len(now)):
                now[place] = trial[place]
            if cost < least:
                least, best[:] = cost, trial
        else:
            for place in range(len(now)):
                trial[place] = now[place]
    return _place(tables, scratch, best[:size], best[size:])


def search(
    day: Day,
    seconds: float,
    seed: int,
    floor: float = 0,
    until_on_time: bool = False,
    until_deadline_met: bool = False,
) -> tuple[list[list[int]], bool]:
    """When each visit's beams come on, and whether the clock cut the search short.

    The work is fixed by `seconds`, so the result repeats unless the machine is too slow for it. It stops at a
    cost of `floor`; and if asked, once all rooms end within their regular hours, or by the day's deadline.
    """
    if not day.visits:
        return [], False
    tables, order = tables_of(day)
    patients, rooms = len(tables.patients), len(tables.rooms)
    sizes = len(order), patients, patients, rooms, rooms, rooms, tables.teams[-1]
    scratch = Scratch(*(np.zeros(size, np.int64) for size in sizes))
    now = np.append(order, np.zeros(patients, np.int64))
    best, keys = now.copy(), np.random.default_rng(seed).integers(2**62, size=_ROUNDS)
    _anneal(tables, scratch, now, best, 0, 0, 0.0)  # compiles, off the clock
    steps = min(seconds * _WORK_PER_SECOND / (len(order) * (rooms + 3)), 3_000 * len(order) ** 2) / _ROUNDS
    began, done, hurried = time.monotonic(), 0.0, False
    while done < 1:
        if until_deadline_met and scratch.free.max() <= (day.deadline or _NEVER):
            break
        heat = _HOT * (_COLD / _HOT) ** done
        cost, past = _anneal(
            tables, scratch, now, best, int(keys[int(done * _ROUNDS + 0.5) % _ROUNDS]), math.ceil(steps), heat
        )
        if cost <= floor or (until_on_time and not past):
            break
        spent = (time.monotonic() - began) / seconds - 0.15  # a pause of that length changes nothing
        hurried |= spent > (done := done + 1 / _ROUNDS)
        done = max(done, spent / 0.85 if hurried else 0)
    firsts = tables.patients[:, FIRST].tolist()
    return [
        scratch.starts[first : first + len(visit.parts)].tolist()
        for first, visit in zip(firsts, day.visits, strict=True)
    ], hurried
