"""One day to be timetabled: who needs which room, for how long, and under which rules."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property

from pt_gym.booking.courses.course import Course
from pt_gym.booking.fields import minute_of_day
from pt_gym.booking.problem import BookingCategory, BookingProblem
from pt_gym.common.errors import InputError, TooLargeError, term
from pt_planner.booking.same_day import gap_minutes

MAX_SESSIONS = 2_000
MIDNIGHT = 24 * 60


@dataclass(frozen=True)
class Visit:
    """A patient's sessions of one day, category and room. Times are minutes after midnight.

    A patient with several courses may have several visits, which share their label.
    """

    label: str
    category: int
    room: int
    phases: tuple[tuple[int, int, int], ...]  # per session: the minutes before the beam, on it, and after it
    resources: tuple[int, ...] = ()
    window: tuple[int | None, int | None] = (None, None)  # in which the first session should begin
    previous_times: tuple[int, ...] = ()  # when the sessions began on the day before
    published_times: tuple[int | None, ...] = ()  # when the patient has been told that each session begins
    outages: tuple[tuple[int, int], ...] = ()  # rising spans of time in which its room or a resource is down

    @property
    def minutes(self) -> int:
        """The total length of the patient's sessions."""
        return sum(map(sum, self.phases))


@dataclass(frozen=True)
class Day:
    """The input of one day's timetable: the rooms' minutes and the patients' visits."""

    problem: BookingProblem
    date: date | None
    minutes: tuple[int, ...]  # per room, without overtime; 0 where it is down
    visits: tuple[Visit, ...]
    deadline: int | None = None  # a time by which the search strives to end every session

    def __post_init__(self) -> None:
        count = sum(len(visit.phases) for visit in self.visits)
        if count > MAX_SESSIONS:
            raise TooLargeError(
                f"a day has {count:,} sessions, and the limit is {MAX_SESSIONS:,}; give fewer"
            )

    @cached_property
    def visits_by_label(self) -> dict[str, list[Visit]]:
        """Each patient's visits."""
        visits = defaultdict(list)
        for visit in self.visits:
            visits[visit.label].append(visit)
        return dict(visits)

    @cached_property
    def has_published_times(self) -> bool:
        """Whether some patient has been told a time on this day."""
        return any(time is not None for visit in self.visits for time in visit.published_times)

    def names_of(self, visit: Visit) -> tuple[str, str, str]:
        """The label, category and room by which a visit's sessions are known."""
        return visit.label, self.problem.categories[visit.category].name, self.problem.room[visit.room].name

    def gap(self, label: str) -> int:
        """The least minutes between two beams of a patient: the longest that any of their categories asks."""
        return max(
            gap_minutes(self.problem.categories[visit.category]) for visit in self.visits_by_label[label]
        )

    def hours(self, room: int) -> tuple[int, int, int]:
        """When a room opens, when its regular minutes end, and when it closes after any overtime."""
        opens = minute_of_day(self.problem.room[room].opens)
        regular_end = opens + self.minutes[room]
        overtime = self.problem.room[room].overtime if self.minutes[room] else 0
        return opens, regular_end, regular_end + overtime


def _usual_minutes(category: BookingCategory) -> int:
    """A category's usual session length: its own `minutes`, or else those of its commonest course."""
    if isinstance(category.minutes, int):
        return category.minutes
    return max(category.courses, key=lambda course: course.share).minutes


def _session_phases(category: BookingCategory, minutes: int, session_name: str) -> tuple[int, int, int]:
    """Split a session into its minutes before the beam, on the beam, and after the beam.

    A session that is longer or shorter than the usual one changes the set-up.
    """
    usual = _usual_minutes(category)
    setup = category.setup_minutes
    beam = category.beam_minutes
    if beam is None:
        return min(setup, minutes - 1), max(minutes - setup, 1), 0
    if beam > minutes:
        raise InputError(
            f"category {category.name!r} has {term('beam_minutes')} = {beam}, which is longer than "
            f"{session_name} of {minutes} minutes; lower that, or lengthen the session",
            f"category.{category.name}.beam_minutes",
        )
    after = min(max(usual - setup - beam, 0), minutes - beam)
    return minutes - beam - after, beam, after


def visit_of(
    problem: BookingProblem, label: str, category: int, course: Course, room: int, lengths: Sequence[int]
) -> Visit:
    """A patient's visit on a day of their course, whose sessions have these `lengths`."""
    phases = tuple(
        _session_phases(problem.categories[category], minutes, f"{label}'s session") for minutes in lengths
    )
    resources = tuple(
        index for index, resource in enumerate(problem.resource) if course.uses.get(resource.name)
    )
    return Visit(label, category, room, phases, resources)


def joined(visit: Visit, other: Visit) -> Visit:
    """One visit with the sessions of two, which are of one patient, category and room."""
    return replace(
        visit,
        phases=visit.phases + other.phases,
        resources=tuple(sorted({*visit.resources, *other.resources})),
        window=other.window if visit.window == (None, None) else visit.window,
        published_times=visit.published_times + other.published_times,
        outages=tuple(sorted({*visit.outages, *other.outages})),
    )


def check_can_be_timetabled(problem: BookingProblem) -> None:
    """Refuse a problem whose resource hours, set-up or beam minutes no timetable could keep."""
    for resource in problem.resource:
        if resource.hours and resource.hours[1] <= resource.hours[0]:
            raise InputError(
                f"resource {resource.name!r} has hours from {resource.hours[0]} to {resource.hours[1]}; give "
                "the earlier time first",
                f"resource.{resource.name}.hours",
            )
    for category in problem.categories:
        usual = _usual_minutes(category)
        for course in category.courses:
            for minutes in set(course.session_minutes):
                _session_phases(category, minutes, "a session")
            _check_resource_hours(problem, category, course)
        if category.setup_minutes + (category.beam_minutes or 1) > usual:
            raise InputError(
                f"category {category.name!r} has {term('setup_minutes')} = {category.setup_minutes}, which "
                f"with the beam is longer than its session of {usual} minutes; lower one of them",
                f"category.{category.name}.setup_minutes",
            )


def _check_resource_hours(problem: BookingProblem, category: BookingCategory, course: Course) -> None:
    """Refuse a resource whose hours hold no session of a course while one of its rooms is open."""
    length = max(course.session_minutes)
    room_hours = []
    for room in problem.room:
        if room.name in (category.rooms or problem.room_names):
            opens = minute_of_day(room.opens)
            closes = opens + max(problem._minutes_by_weekday(room).values()) + room.overtime
            room_hours.append((opens, closes))
    for resource in problem.resource:
        if resource.hours and course.uses.get(resource.name):
            first, last = map(minute_of_day, resource.hours)
            overlaps = [min(last, closes) - max(first, opens) for opens, closes in room_hours]
            if all(overlap < length for overlap in overlaps):
                raise InputError(
                    f"resource {resource.name!r} has hours from {resource.hours[0]} to {resource.hours[1]}, "
                    f"which hold no session of {category.name!r} ({length} minutes) while its rooms are "
                    "open; widen them",
                    f"resource.{resource.name}.hours",
                )
