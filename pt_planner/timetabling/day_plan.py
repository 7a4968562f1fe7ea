"""One day's timetable: searched for, checked, and measured against its bound."""

from dataclasses import dataclass, field
from datetime import date

from pt_gym.booking.fields import clock
from pt_gym.common.argument_checks import brief
from pt_gym.common.errors import InputError

from .annealing import search
from .bound import bound, simple_bound
from .checker import CLOSING, RESOURCE_HOURS, Breach, Session, breaches
from .day import Day


@dataclass(frozen=True)
class RoomDay:
    """One room's day. Times are minutes after midnight.

    Attributes:
        name: The room's name.
        sessions: How many it has.
        booked: Their minutes.
        opens: When it opens.
        regular: When its regular minutes end.
        ends: When its last session ends; `opens` if it has none.
        overtime: The minutes from `regular` to that.
    """

    name: str
    sessions: int
    booked: int
    opens: int
    regular: int
    ends: int
    overtime: int


@dataclass(frozen=True)
class DayPlan:
    """The timetable of one day.

    Attributes:
        date: The day.
        sessions: All of them, by room and time.
        rooms: Each room's figures.
        breaches: The rules that the best timetable found does not keep; usually none.
        minutes: From opening to the last session's end, summed over the rooms.
        bound: What no timetable can take less than, by proof.
        simple_bound: The sessions and the fewest snout changes alone.
        beam_use: The percentage of the day, from first opening to last end, that a shared beam is on; or
            None.
        notes: The windows that are missed, and what else a reader must know.
        untreated: The labels of those who are booked and have no session, since their room is down or the day
            cannot hold them.
    """

    date: date | None
    sessions: tuple[Session, ...] = field(repr=False)
    rooms: tuple[RoomDay, ...] = field(repr=False)
    breaches: tuple[Breach, ...]
    minutes: int
    bound: int
    simple_bound: int
    beam_use: float | None
    notes: tuple[str, ...]
    untreated: tuple[str, ...] = ()

    @property
    def gap(self) -> float:
        """How far `minutes` is above `bound`, in percent."""
        return 100 * (self.minutes / self.bound - 1) if self.bound else 0.0


def _sessions(day: Day, starts: list[list[int]]) -> list[Session]:
    problem, sessions = day.problem, []
    for visit, beams in zip(day.visits, starts, strict=True):
        names = visit.label, problem.categories[visit.category].name, problem.room[visit.room].name
        for number, (start, (setup, beam, after)) in enumerate(zip(beams, visit.parts, strict=True)):
            moved = start - setup - visit.before[number] if number < len(visit.before) else None
            times = start - setup, start, start + beam, start + beam + after
            sessions.append(Session(day.date, *names, number + 1, *times, moved))
    return sorted(sessions, key=lambda each: (problem.room_names.index(each.room), each.enters))


def _missed_windows(day: Day, sessions: list[Session]) -> list[str]:
    enters, notes = {each.label: each.enters for each in sessions if each.fraction == 1}, []
    for visit in day.visits:
        (first, last), time = visit.window, enters[visit.label]
        if (first is not None and time < first) or (last is not None and time > last):
            wish = (
                f"from {clock(first or 0)}"
                if first is not None and time < first
                else f"by {clock(last or 0)}"
            )
            notes.append(f"{visit.label} asked to begin {wish}, and begins at {clock(time)}.")
    return notes


def checked_seconds(seconds: object) -> float:
    if isinstance(seconds, bool) or not isinstance(seconds, int | float) or not 0.01 <= seconds <= 600:
        raise InputError(f"seconds is {brief(seconds)}; give a number from 0.01 to 600", "seconds")
    return float(seconds)


def plan(
    day: Day, seconds: float, seed: int, until_on_time: bool = False, until_deadline_met: bool = False
) -> DayPlan:
    least = bound(day)
    starts, hurried = search(day, seconds, seed, least, until_on_time, until_deadline_met)
    sessions = _sessions(day, starts)
    found = breaches(day, sessions)
    for breach in found:
        if breach.rule not in (CLOSING, RESOURCE_HOURS):
            raise RuntimeError(f"the search broke the rule {breach.rule!r}: {breach.message}")
    rooms = []
    for place, room in enumerate(day.problem.room):
        own, (opens, regular, _) = [each for each in sessions if each.room == room.name], day.hours(place)
        ends, booked = (
            max([opens, *(each.leaves for each in own)]),
            sum(each.leaves - each.enters for each in own),
        )
        rooms.append(RoomDay(room.name, len(own), booked, opens, regular, ends, max(ends - regular, 0)))
    used, use = [room for room in rooms if room.sessions], None
    if used and day.problem.beam:
        span = max(room.ends for room in used) - min(room.opens for room in used)
        use = 100 * sum(each.beam_off - each.beam_on for each in sessions) / span
    notes = _missed_windows(day, sessions)
    notes += ["The bound takes no account of patients' windows."] * any(
        visit.window[0] for visit in day.visits
    )
    notes += ["The time limit cut the search short, so another run may give another timetable."] * hurried
    minutes = sum(room.ends - room.opens for room in rooms)
    return DayPlan(
        day.date,
        tuple(sessions),
        tuple(rooms),
        tuple(found),
        minutes,
        least,
        simple_bound(day),
        use,
        tuple(notes),
    )
