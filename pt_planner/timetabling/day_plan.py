"""One day's timetable: searched for, checked, and measured against its bound."""

from collections import defaultdict
from dataclasses import dataclass, field
from datetime import date

from pt_gym.booking.fields import format_clock
from pt_gym.common.argument_checks import brief
from pt_gym.common.errors import InputError

from .annealing import anneal_day
from .bound import lower_bound, simple_bound
from .checker import CLOSING, RESOURCE_HOURS, Breach, Session, find_breaches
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
        untreated: The labels of those who are booked and lack a session, since the day cannot hold them.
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
        """How far the day's length, `minutes`, is above its lower `bound`, in percent."""
        return 100 * (self.minutes / self.bound - 1) if self.bound else 0.0


def _sessions_from_beam_times(day: Day, beam_times: list[list[int]]) -> list[Session]:
    """The day's sessions, by room and time, given when each visit's beams come on."""
    problem = day.problem
    times_by_label: dict[str, list[int]] = defaultdict(list)
    for visit, times in zip(day.visits, beam_times, strict=True):
        times_by_label[visit.label] += times
    sessions = []
    for visit, times in zip(day.visits, beam_times, strict=True):
        for index, (beam_on, (setup, beam, after)) in enumerate(zip(times, visit.phases, strict=True)):
            enters = beam_on - setup
            session = Session(
                date=day.date,
                label=visit.label,
                category=problem.categories[visit.category].name,
                room=problem.room[visit.room].name,
                fraction=sorted(times_by_label[visit.label]).index(beam_on) + 1,
                enters=enters,
                beam_on=beam_on,
                beam_off=beam_on + beam,
                leaves=beam_on + beam + after,
                moved=enters - visit.previous_times[index] if index < len(visit.previous_times) else None,
            )
            sessions.append(session)
    return sorted(sessions, key=lambda session: (problem.room_names.index(session.room), session.enters))


def _missed_window_notes(day: Day, sessions: list[Session]) -> list[str]:
    """A sentence for each patient whose first session begins outside the window that they asked for."""
    notes = []
    for visit in day.visits:
        earliest, latest = visit.window
        if visit.window == (None, None):
            continue
        names = day.names_of(visit)
        time = min(each.enters for each in sessions if (each.label, each.category, each.room) == names)
        if earliest is not None and time < earliest:
            notes.append(
                f"{visit.label} asked to begin from {format_clock(earliest)}, "
                f"and begins at {format_clock(time)}."
            )
        elif latest is not None and time > latest:
            notes.append(
                f"{visit.label} asked to begin by {format_clock(latest)}, and begins at {format_clock(time)}."
            )
    return notes


def _room_day(day: Day, room: int, sessions: list[Session]) -> RoomDay:
    """One room's figures, from all the sessions of the day."""
    name = day.problem.room[room].name
    in_room = [session for session in sessions if session.room == name]
    opens, regular_end, _ = day.hours(room)
    ends = max([opens, *(session.leaves for session in in_room)])
    booked = sum(session.leaves - session.enters for session in in_room)
    return RoomDay(name, len(in_room), booked, opens, regular_end, ends, max(ends - regular_end, 0))


def _beam_use_percent(rooms: list[RoomDay], sessions: list[Session]) -> float:
    """The percentage of the time from first opening to last end during which the beam is on."""
    used = [room for room in rooms if room.sessions]
    span = max(room.ends for room in used) - min(room.opens for room in used)
    return 100 * sum(session.beam_off - session.beam_on for session in sessions) / span


def checked_seconds(seconds: object) -> float:
    """The search's time limit as a float, or an `InputError` if it is no number from 0.01 to 600."""
    if isinstance(seconds, bool) or not isinstance(seconds, int | float) or not 0.01 <= seconds <= 600:
        raise InputError(f"seconds is {brief(seconds)}; give a number from 0.01 to 600", "seconds")
    return float(seconds)


def plan_day(
    day: Day, seconds: float, seed: int, until_on_time: bool = False, until_deadline_met: bool = False
) -> DayPlan:
    """Search for a day's timetable, check it against every rule, and measure it against the lower bound.

    The two flags stop the search early, as in `anneal_day`.
    """
    bound = lower_bound(day)
    beam_times, was_cut_short = anneal_day(day, seconds, seed, bound, until_on_time, until_deadline_met)
    sessions = _sessions_from_beam_times(day, beam_times)
    breaches = find_breaches(day, sessions)
    for breach in breaches:
        if breach.rule not in (CLOSING, RESOURCE_HOURS):
            raise RuntimeError(f"the search broke the rule {breach.rule!r}: {breach.message}")

    rooms = [_room_day(day, room, sessions) for room in range(len(day.problem.room))]
    notes = _missed_window_notes(day, sessions)
    if any(visit.window[0] for visit in day.visits):
        notes.append("The bound takes no account of patients' windows.")
    if day.has_published_times:
        notes.append("Published times are kept, even where that leaves a gap.")
    if was_cut_short:
        notes.append("The time limit cut the search short, so another run may give another timetable.")
    return DayPlan(
        date=day.date,
        sessions=tuple(sessions),
        rooms=tuple(rooms),
        breaches=tuple(breaches),
        minutes=sum(room.ends - room.opens for room in rooms),
        bound=bound,
        simple_bound=simple_bound(day),
        beam_use=_beam_use_percent(rooms, sessions) if sessions and day.problem.beam else None,
        notes=tuple(notes),
    )
