"""Simulated annealing on the order of each room's patients.

An order becomes a timetable by giving the beam to whichever room is ready first, and starting each session as
early as the rules allow. A patient may also carry a delay, which only counts in that race, so that another
room can go ahead. The beam, the rooms, the snouts, the teams, outages and gaps are then kept by construction.
Only the ends of hours can be passed, and that costs far more than anything else.

On a day with published times, a session also waits for its own, unless its patient is released from that. The
search then lowers the number of patients who are moved, from many fresh starts.
"""

from __future__ import annotations

import math
import time

import numpy as np

from pt_gym.core.random_streams import stream, uniform
from pt_gym.jit.compiling import Ints, inlined, kernel

from .day import Day
from .search_tables import (
    AFTER,
    BEAM,
    CLOSES,
    EARLIEST,
    FIRST_SESSION,
    GAP,
    IS_SHARED,
    LATEST,
    NEVER,
    NO_TIME,
    OPENS,
    ORDER_END,
    ORDER_START,
    PATIENT_KEY,
    PREVIOUS_TIME,
    PUBLISHED_TIME,
    REGULAR_END,
    SETUP,
    SNOUT,
    SNOUT_CHANGE,
    WINDOW_FROM,
    WINDOW_TO,
    Tables,
    Workspace,
    new_workspace,
    tables_and_initial_order,
)

# What one minute costs, in minutes of a room's day.
OVERTIME_COST = 1.0  # past a room's regular hours
BREACH_COST = 100.0  # past closing time, a resource's hours or the deadline
WINDOW_COST = 5.0  # outside a patient's window
MOVE_COST = 0.04  # away from the patient's time of the day before

# On a day with published times, those costs only break ties between timetables that are equal in these.
_TIE_BREAK_WEIGHT = 0.002
_MOVED_PATIENT_COST = 40.0
_BROKEN_RULE_COST = 4_000.0  # so that everyone would be moved to keep the hours
_BROKEN_MINUTE_COST = 8.0
_MOVED_MINUTE_COST = 0.1  # which guides the search towards moving a session back
_MOST_MOVED_MINUTES = 90  # of a session, that count for that
_RESTARTS = 20
_RESTART_TEMPERATURES = (12.0, 6.0, 3.0, 0.3, 0.01)

_WORK_PER_SECOND = 1.2e8  # sessions × rooms scheduled; about two thirds of what a current core does
_MAX_STEPS_PER_PAIR = 3_000  # of sessions, so that a small day ends early
_FIRST_TEMPERATURE = 7.0
_LAST_TEMPERATURE = 0.8
_ROUNDS = 100
_TOLERATED_PAUSE = 0.15  # the share of the time limit that can be lost with no change to the result

# A uniform draw picks the first kind of move whose threshold it is below, or else moves a run of sessions.
_CHANGE_DELAY = 0.15
_SWAP = 0.5
_REVERSE_RUN = 0.6
_MOVE_ONE = 0.8
_FAR_MOVE_CHANCE = 0.6  # that a move may reach across the room's whole order
_NEAR_REACH = 4  # positions, for the other moves
_MAX_DELAY = 15  # minutes
_MAX_ADVANCE = 600  # minutes: a negative delay lets a patient begin that long before their window


@inlined
def _first_free_team(tables: Tables, work: Workspace, resource: int) -> int:
    """The index of the resource's team that is free soonest."""
    best = tables.first_team[resource]
    for team in range(best + 1, tables.first_team[resource + 1]):
        best = team if work.team_free[team] < work.team_free[best] else best
    return best


@inlined
def _clear_of_outages(tables: Tables, patient: int, session: int, beam_on: int) -> int:
    """The first time from `beam_on` at which a session's beam can come on, with none of it in an outage."""
    for span in range(tables.outages.shape[1]):
        enters = beam_on - tables.sessions[session, SETUP]
        leaves = beam_on + tables.sessions[session, BEAM] + tables.sessions[session, AFTER]
        if enters < tables.outages[patient, span, 1] and leaves > tables.outages[patient, span, 0]:
            beam_on = tables.outages[patient, span, 1] + tables.sessions[session, SETUP]
    return beam_on


@inlined
def _update_room_ready(tables: Tables, work: Workspace, order: Ints, delays: Ints, room: int) -> None:
    """Set `work.room_ready` to the earliest time at which a room's next session could have the beam."""
    position = work.position[room]
    if position == tables.rooms[room, ORDER_END]:
        work.room_ready[room] = NEVER
        return
    patient = order[position]
    enters = work.room_free[room]
    if (
        position > tables.rooms[room, ORDER_START]
        and tables.patients[order[position - 1], SNOUT] != tables.patients[patient, SNOUT]
    ):
        enters += tables.rooms[room, SNOUT_CHANGE]
    window_from = tables.patients[patient, WINDOW_FROM] + min(delays[patient], 0)
    enters = max(enters, tables.patients[patient, EARLIEST], window_from)
    session = tables.patients[patient, FIRST_SESSION] + work.sessions_given[patient]
    if tables.has_published_times and not delays[len(tables.patients) + patient]:
        enters = max(enters, tables.sessions[session, PUBLISHED_TIME])
    for resource in range(tables.needs.shape[1]):
        if tables.needs[patient, resource]:
            enters = max(enters, work.team_free[_first_free_team(tables, work, resource)])
    patient_ready = work.patient_ready[tables.patients[patient, PATIENT_KEY]]
    beam_on = max(enters + tables.sessions[session, SETUP], patient_ready)
    work.room_ready[room] = _clear_of_outages(tables, patient, session, beam_on)


@inlined
def _begin_day(tables: Tables, work: Workspace, order: Ints, delays: Ints) -> None:
    """Reset the workspace to the opening of the rooms, with no session given."""
    for patient in range(len(tables.patients)):
        work.sessions_given[patient] = 0
        work.patient_ready[patient] = 0
    for team in range(len(work.team_free)):
        work.team_free[team] = 0
    for room in range(len(tables.rooms)):
        work.position[room] = tables.rooms[room, ORDER_START]
        work.room_free[room] = tables.rooms[room, OPENS]
        _update_room_ready(tables, work, order, delays, room)


@inlined
def _next_room_for_beam(work: Workspace, order: Ints, delays: Ints, room_count: int) -> int:
    """The room whose next session is ready first, once its patient's delay is added."""
    best_room = 0
    best_time = 2 * NEVER
    for room in range(room_count):
        patient = order[min(work.position[room], len(order) - 1)]
        ready = work.room_ready[room] + max(delays[patient], 0)
        if ready < best_time:
            best_room = room
            best_time = ready
    return best_room


@inlined
def _next_room_sparing_published(tables: Tables, work: Workspace, order: Ints, beam_free: int) -> int:
    """The room that gets a shared beam next. A session on its published time waits for no other."""
    best_room = 0
    best_time = 2 * NEVER
    for room in range(len(tables.rooms)):
        ready = work.room_ready[room]
        if ready < NEVER:
            patient = order[work.position[room]]
            session = tables.patients[patient, FIRST_SESSION] + work.sessions_given[patient]
            if ready != tables.sessions[session, PUBLISHED_TIME] + tables.sessions[session, SETUP]:
                beam_on = max(ready, beam_free + tables.switch_minutes)
                ready = 2 * (beam_on + tables.sessions[session, BEAM] + tables.switch_minutes) - 1
            else:
                ready = 2 * ready  # doubled, so that a session which ends just in time goes first
            if ready < best_time:
                best_room = room
                best_time = ready
    return best_room


@inlined
def _cost_of_moving(tables: Tables, work: Workspace) -> float:
    """The cost of the patients whom the timetable in `work` moves from their published times."""
    cost = 0.0
    for patient in range(len(tables.patients)):
        first = tables.patients[patient, FIRST_SESSION]
        minutes = 0
        for session in range(first, first + work.sessions_given[patient]):
            published = tables.sessions[session, PUBLISHED_TIME]
            if published != NO_TIME:
                minutes += abs(work.beam_on[session] - tables.sessions[session, SETUP] - published)
        if minutes:
            cost += _MOVED_PATIENT_COST + _MOVED_MINUTE_COST * min(minutes, _MOST_MOVED_MINUTES)
    return cost


@inlined
def _cost_of_breaking(minutes: int) -> float:
    """On a day with published times, the cost of passing the end of some hours by so many minutes."""
    return _BROKEN_RULE_COST + _BROKEN_MINUTE_COST * minutes if minutes > 0 else 0.0


@inlined
def _schedule(tables: Tables, work: Workspace, order: Ints, delays: Ints) -> tuple[float, int]:
    """Turn an order into a timetable, in `work.beam_on`.

    Returns the timetable's cost, and its minutes past regular hours or past a patient's latest end.
    """
    _begin_day(tables, work, order, delays)
    room_count = len(tables.rooms)
    cost = 0.0
    minutes_over = 0
    minutes_broken = 0
    beam_free = -NEVER
    beam_room = -1
    for _ in range(len(order)):
        if tables.has_published_times and tables.switch_minutes >= 0:
            room = _next_room_sparing_published(tables, work, order, beam_free)
        else:
            room = _next_room_for_beam(work, order, delays, room_count)
        patient = order[work.position[room]]
        session = tables.patients[patient, FIRST_SESSION] + work.sessions_given[patient]
        beam_on = work.room_ready[room]
        if tables.switch_minutes >= 0:
            switch_minutes = tables.switch_minutes if room != beam_room else 0
            beam_on = _clear_of_outages(tables, patient, session, max(beam_on, beam_free + switch_minutes))
        work.beam_on[session] = beam_on
        beam_free = beam_on + tables.sessions[session, BEAM]
        beam_room = room
        enters = beam_on - tables.sessions[session, SETUP]
        leaves = beam_free + tables.sessions[session, AFTER]

        if leaves > tables.patients[patient, LATEST]:
            minutes_over += leaves - tables.patients[patient, LATEST]
            minutes_broken += leaves - tables.patients[patient, LATEST]
            cost += BREACH_COST * (leaves - tables.patients[patient, LATEST])
        if enters > tables.patients[patient, WINDOW_TO] and work.sessions_given[patient] == 0:
            cost += WINDOW_COST * (enters - tables.patients[patient, WINDOW_TO])
        cost += WINDOW_COST * max(tables.patients[patient, WINDOW_FROM] - enters, 0)
        if tables.sessions[session, PREVIOUS_TIME] >= 0:
            cost += MOVE_COST * abs(enters - tables.sessions[session, PREVIOUS_TIME])

        work.sessions_given[patient] += 1
        work.patient_ready[tables.patients[patient, PATIENT_KEY]] = beam_free + tables.patients[patient, GAP]
        work.room_free[room] = leaves
        work.position[room] += 1
        affects_others = tables.patients[patient, IS_SHARED] == 1
        for resource in range(tables.needs.shape[1]):
            if tables.needs[patient, resource]:
                work.team_free[_first_free_team(tables, work, resource)] = leaves
                affects_others = True
        # A busy team, or a patient with another course, can hold up any room; else only this one changes.
        first_changed = 0 if affects_others else room
        after_changed = room_count if affects_others else room + 1
        for other in range(first_changed, after_changed):
            _update_room_ready(tables, work, order, delays, other)

    for room in range(room_count):
        ends = work.room_free[room]
        overtime = max(ends - tables.rooms[room, REGULAR_END], 0)
        past_closing = max(ends - tables.rooms[room, CLOSES], 0)
        cost += ends - tables.rooms[room, OPENS] + OVERTIME_COST * overtime + BREACH_COST * past_closing
        minutes_over += overtime
        minutes_broken += past_closing
    if tables.has_published_times:
        cost = _TIE_BREAK_WEIGHT * cost + _cost_of_moving(tables, work) + _cost_of_breaking(minutes_broken)
    return cost, minutes_over


@inlined
def _reverse(order: Ints, low: int, high: int) -> None:
    """Reverse `order[low:high]` in place."""
    for step in range((high - low) // 2):
        order[low + step], order[high - 1 - step] = order[high - 1 - step], order[low + step]


@inlined
def _random_move(tables: Tables, order: Ints, delays: Ints, draws: int) -> None:
    """Swap two patients of a room, move one or a run of them, reverse a run, or change a delay."""
    first = int(uniform(draws, 0) * len(order))
    kind = uniform(draws, 1)
    if tables.has_published_times:
        delays[len(tables.patients) + order[first]] = uniform(draws, 6) < 0.5
    if kind < _CHANGE_DELAY:
        patient = order[first]
        delays[patient] = int(max(uniform(draws, 2) - 0.5, 0) * (2 * _MAX_DELAY))  # 0 half of the time
        if tables.patients[patient, WINDOW_FROM] > 0 and uniform(draws, 3) < 0.5:
            delays[patient] = -int(_MAX_ADVANCE * uniform(draws, 4) ** 3)
        return

    room = 0
    while tables.rooms[room, ORDER_END] <= first:
        room += 1
    room_start = tables.rooms[room, ORDER_START]
    room_end = tables.rooms[room, ORDER_END]
    reach = room_end - room_start if uniform(draws, 2) < _FAR_MOVE_CHANCE else _NEAR_REACH
    reach_start = max(first - reach, room_start)
    reach_end = min(first + reach + 1, room_end)
    second = reach_start + int(uniform(draws, 3) * (reach_end - reach_start))
    low = min(first, second)
    high = max(first, second) + 1
    if kind < _SWAP:
        order[first], order[second] = order[second], order[first]
    elif kind < _REVERSE_RUN:
        _reverse(order, low, high)
    else:
        if kind < _MOVE_ONE:
            cut = low + 1 if first < second else high - 1
        else:
            cut = low + int(uniform(draws, 4) * (high - low))
        # Three reversals exchange the runs on either side of the cut.
        _reverse(order, low, cut)
        _reverse(order, cut, high)
        _reverse(order, low, high)


@kernel
def _anneal_round(
    tables: Tables, work: Workspace, current: Ints, best: Ints, key: int, steps: int, temperature: float
) -> tuple[float, int]:
    """Try `steps` random moves at one temperature, and update the solutions `current` and `best` in place.

    A solution is an order, the patients' delays, and whether each is released from any published times. The
    best one's timetable is left in `work`, and its cost and its minutes past regular hours are returned.
    """
    size = len(tables.sessions)
    trial = current.copy()
    order = trial[:size]
    delays = trial[size:]
    best_cost = _schedule(tables, work, best[:size], best[size:])[0]
    cost = _schedule(tables, work, order, delays)[0]
    for step in range(steps):
        draws = stream(key, step, 0)
        _random_move(tables, order, delays, draws)
        trial_cost = _schedule(tables, work, order, delays)[0]
        is_accepted = trial_cost <= cost or trial_cost - cost < -temperature * math.log1p(-uniform(draws, 5))
        if is_accepted:
            cost = trial_cost
            for index in range(len(current)):
                current[index] = trial[index]
            if cost < best_cost:
                best_cost = cost
                best[:] = trial
        else:
            for index in range(len(current)):
                trial[index] = current[index]
    return _schedule(tables, work, best[:size], best[size:])


def _beam_times(day: Day, tables: Tables, work: Workspace) -> list[list[int]]:
    """When each visit's beams come on, in the timetable that `work` holds."""
    beam_times = []
    for first, visit in zip(tables.patients[:, FIRST_SESSION].tolist(), day.visits, strict=True):
        beam_times.append(work.beam_on[first : first + len(visit.phases)].tolist())
    return beam_times


def _move_fewest(tables: Tables, work: Workspace, best: Ints, keys: Ints, steps: int, seconds: float) -> bool:
    """Search from the published timetable, which `best` and `work` hold, for one that moves fewest patients.

    Leaves that one in them, and returns whether the clock cut the search short.
    """
    published = tables.sessions[:, PUBLISHED_TIME]
    if (work.beam_on - tables.sessions[:, SETUP] == published).all():
        return False
    initial = best.copy()
    began = time.monotonic()
    for restart_keys in keys.reshape(_RESTARTS, -1).tolist():
        current = initial.copy()
        for key, temperature in zip(restart_keys, _RESTART_TEMPERATURES, strict=True):
            cost, _ = _anneal_round(tables, work, current, best, key, steps, temperature)
        if cost < _BROKEN_RULE_COST and not _cost_of_moving(tables, work):
            break
        if time.monotonic() - began > 2 * seconds:
            return True
    return False


def anneal_day(
    day: Day,
    seconds: float,
    seed: int,
    lower_bound: float = 0,
    until_on_time: bool = False,
    until_deadline_met: bool = False,
) -> tuple[list[list[int]], bool]:
    """Search for a timetable. Returns when each visit's beams come on, and whether the clock cut it short.

    The work is fixed by `seconds`, so the result repeats unless the machine is too slow for it. The search
    stops at a cost of `lower_bound`; and if asked, once all rooms end within their regular hours, or by the
    day's deadline.
    """
    if not day.visits:
        return [], False
    tables, order = tables_and_initial_order(day)
    work = new_workspace(tables)
    numbers_per_patient = 2 if tables.has_published_times else 1
    current = np.append(order, np.zeros(numbers_per_patient * len(tables.patients), np.int64))
    best = current.copy()
    keys = np.random.default_rng(seed).integers(2**62, size=_ROUNDS)
    affordable_steps = seconds * _WORK_PER_SECOND / (len(order) * (len(tables.rooms) + 3))
    steps = math.ceil(min(affordable_steps, _MAX_STEPS_PER_PAIR * len(order) ** 2) / _ROUNDS)
    _anneal_round(tables, work, current, best, 0, 0, 0.0)  # compiles, off the clock
    if tables.has_published_times:
        was_cut_short = _move_fewest(tables, work, best, keys, steps, seconds)
        return _beam_times(day, tables, work), was_cut_short

    began = time.monotonic()
    share_done = 0.0
    was_cut_short = False
    while share_done < 1:
        if until_deadline_met and work.room_free.max() <= (day.deadline or NEVER):
            break
        temperature = _FIRST_TEMPERATURE * (_LAST_TEMPERATURE / _FIRST_TEMPERATURE) ** share_done
        key = int(keys[int(share_done * _ROUNDS + 0.5) % _ROUNDS])
        cost, minutes_over = _anneal_round(tables, work, current, best, key, steps, temperature)
        if cost <= lower_bound or (until_on_time and not minutes_over):
            break
        share_done += 1 / _ROUNDS
        share_of_time = (time.monotonic() - began) / seconds - _TOLERATED_PAUSE
        if share_of_time > share_done:
            was_cut_short = True
        if was_cut_short:  # the clock now drives the cooling
            share_done = max(share_done, share_of_time / (1 - _TOLERATED_PAUSE))

    return _beam_times(day, tables, work), was_cut_short
