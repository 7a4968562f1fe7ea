"""Lower bounds on a day's length: the minutes from opening to the last session's end, over all rooms."""

from itertools import permutations

from pt_gym.booking.fields import minute_of_day

from .day import Day, Visit

_MAX_PERMUTED_ROOMS = 6  # up to this many, the rooms' first beams are tried in every order
_LONG_AGO = -(10**6)


def _visits_by_room(day: Day) -> dict[int, list[Visit]]:
    """The day's visits by room, for the rooms that have any."""
    rooms = sorted({visit.room for visit in day.visits})
    return {room: [visit for visit in day.visits if visit.room == room] for room in rooms}


def _work_minutes(day: Day, room: int, visits: list[Visit]) -> int:
    """The minutes that visits take in a room: their sessions, and the fewest snout changes."""
    snouts = {day.problem.categories[visit.category].snout for visit in visits}
    sessions = sum(visit.minutes for visit in visits)
    return sessions + (len(snouts) - 1) * day.problem.room[room].snout_change_minutes


def simple_bound(day: Day) -> int:
    """A lower bound on the day's length that counts only the sessions and the fewest snout changes."""
    return sum(_work_minutes(day, room, visits) for room, visits in _visits_by_room(day).items())


def room_lower_bound(day: Day, room: int, visits: list[Visit]) -> int:
    """The fewest minutes that a room needs for its visits, even with the beam to itself.

    That is the longest of its work, one patient's span of fractions, and work that awaits a resource's hours.
    """
    problem = day.problem
    opens = day.hours(room)[0]
    least = _work_minutes(day, room, visits)
    for visit in visits:
        gap = day.gap(visit.label)
        first_setup = visit.phases[0][0]
        beams_and_gaps = sum(beam for _, beam, _ in visit.phases) + gap * (len(visit.phases) - 1)
        last_exit = visit.phases[-1][2]
        least = max(least, first_setup + beams_and_gaps + last_exit)
    for index, resource in enumerate(problem.resource):
        users = [visit for visit in visits if index in visit.resources]
        if resource.hours and users:
            wait = minute_of_day(resource.hours[0]) - opens
            least = max(least, wait + _work_minutes(day, room, users))
    return least


def _beam_work_bound(day: Day, room_bounds: dict[int, int], switch_minutes: int) -> int:
    """A lower bound on the day's length from all the work of a shared beam.

    The beam's work begins after some set-up, and the room of its last session ends after all of that work.
    """
    opens = {room: day.hours(room)[0] for room in room_bounds}
    setups, beams, exits = zip(*(phases for visit in day.visits for phases in visit.phases), strict=True)
    switching = switch_minutes * (len(room_bounds) - 1)
    earliest_end = min(opens.values()) + min(setups) + switching + sum(beams) + min(exits)
    least_excess = min(max(earliest_end - opens[room] - least, 0) for room, least in room_bounds.items())
    return sum(room_bounds.values()) + least_excess


def _first_beam_bound(day: Day, room_bounds: dict[int, int], switch_minutes: int) -> int:
    """A lower bound on the day's length from the wait of rooms that open together and all want the beam."""
    rooms = _visits_by_room(day)
    opens = {room: day.hours(room)[0] for room in rooms}
    setups_and_beams = {room: {visit.phases[0][:2] for visit in visits} for room, visits in rooms.items()}
    work = {room: _work_minutes(day, room, visits) for room, visits in rooms.items()}

    def least_length(order: tuple[int, ...]) -> int:
        """The day's least length if the rooms get their first beams in this order."""
        lengths = {_LONG_AGO: 0}  # the least length so far, by when the beam is free
        for room in order:
            next_lengths: dict[int, int] = {}
            for beam_free, length_so_far in lengths.items():
                for setup, beam in setups_and_beams[room]:
                    wait = max(beam_free + switch_minutes - opens[room] - setup, 0)
                    beam_off = opens[room] + setup + wait + beam
                    length = length_so_far + max(work[room] + wait, room_bounds[room])
                    next_lengths[beam_off] = min(next_lengths.get(beam_off, length), length)
            lengths = next_lengths
        return min(lengths.values())

    return min(map(least_length, permutations(rooms)))


def lower_bound(day: Day) -> int:
    """The best proven lower bound on the day's length, which counts waits for a shared beam too."""
    room_bounds = {room: room_lower_bound(day, room, visits) for room, visits in _visits_by_room(day).items()}
    if day.problem.beam is None or len(room_bounds) < 2:
        return sum(room_bounds.values())
    switch_minutes = day.problem.beam.switch_minutes
    by_beam_work = _beam_work_bound(day, room_bounds, switch_minutes)
    if len(room_bounds) > _MAX_PERMUTED_ROOMS:
        return by_beam_work
    return max(by_beam_work, _first_beam_bound(day, room_bounds, switch_minutes))
