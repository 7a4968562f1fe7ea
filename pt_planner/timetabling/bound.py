"""The least that a day's rooms can take, in minutes from opening to the last session's end."""

from itertools import permutations

from pt_gym.booking.fields import minute_of_day

from .day import Day, Visit, gap_minutes

_MOST_ORDERED = 6  # rooms, whose first beams are tried in every order


def _by_room(day: Day) -> dict[int, list[Visit]]:
    rooms = sorted({visit.room for visit in day.visits})
    return {room: [visit for visit in day.visits if visit.room == room] for room in rooms}


def _work(day: Day, room: int, visits: list[Visit]) -> int:
    snouts = {day.problem.categories[visit.category].snout for visit in visits}
    sessions = sum(sum(parts) for visit in visits for parts in visit.parts)
    return sessions + (len(snouts) - 1) * day.problem.room[room].snout_change_minutes


def simple_bound(day: Day) -> int:
    """Each room's sessions, and its fewest snout changes."""
    return sum(_work(day, room, visits) for room, visits in _by_room(day).items())


def least_alone(day: Day, room: int, visits: list[Visit]) -> int:
    """A room's least minutes: its work, a patient's span of fractions, or work that awaits a resource."""
    problem, opens, least = day.problem, day.hours(room)[0], _work(day, room, visits)
    for visit in visits:
        gap = gap_minutes(problem.categories[visit.category])
        beams = sum(beam for _, beam, _ in visit.parts) + gap * (len(visit.parts) - 1)
        least = max(least, visit.parts[0][0] + beams + visit.parts[-1][2])
    for place, resource in enumerate(problem.resource):
        if resource.hours and (users := [visit for visit in visits if place in visit.resources]):
            least = max(least, minute_of_day(resource.hours[0]) - opens + _work(day, room, users))
    return least


def bound(day: Day) -> int:
    """It also counts the wait of rooms that open together and all want the beam, or the whole beam's day."""
    rooms = _by_room(day)
    alone = {room: least_alone(day, room, visits) for room, visits in rooms.items()}
    if day.problem.beam is None or len(rooms) < 2:
        return sum(alone.values())
    switch, opens = day.problem.beam.switch_minutes, {room: day.hours(room)[0] for room in rooms}
    # The beam's work begins with some set-up, and the room of its last session ends after all of it.
    everyone = [parts for visit in day.visits for parts in visit.parts]
    busy = min(opens.values()) + min(parts[0] for parts in everyone) + switch * (len(rooms) - 1)
    busy += sum(parts[1] for parts in everyone) + min(parts[2] for parts in everyone)
    by_beam = sum(alone.values()) + min(max(busy - opens[room] - alone[room], 0) for room in rooms)
    if len(rooms) > _MOST_ORDERED:
        return by_beam
    openers = {room: {visit.parts[0][:2] for visit in visits} for room, visits in rooms.items()}
    work = {room: _work(day, room, visits) for room, visits in rooms.items()}

    def total(order: tuple[int, ...]) -> int:
        reached = {-(10**6): 0}  # by when the beam is free, the least total so far
        for room in order:
            after: dict[int, int] = {}
            for free, so_far in reached.items():
                for setup, beam in openers[room]:
                    wait = max(free + switch - opens[room] - setup, 0)
                    ends, length = (
                        opens[room] + setup + wait + beam,
                        so_far + max(work[room] + wait, alone[room]),
                    )
                    after[ends] = min(after.get(ends, length), length)
            reached = after
        return min(reached.values())

    return max(by_beam, min(map(total, permutations(rooms))))
