"""What one day asks for: who needs which room, for how long, and under which rules."""

import math
from dataclasses import dataclass
from datetime import date

from pt_gym.booking.fields import minute_of_day
from pt_gym.booking.problem import BookingCategory, BookingProblem, Course
from pt_gym.common.errors import InputError, TooLargeError, term

MAX_SESSIONS = 2_000
MIDNIGHT = 24 * 60


@dataclass(frozen=True)
class Visit:
    """One patient's sessions of a day. Times are minutes after midnight."""

    label: str
    category: int
    room: int
    parts: tuple[tuple[int, int, int], ...]  # per session: the minutes before the beam, on it, and after it
    resources: tuple[int, ...] = ()
    window: tuple[int | None, int | None] = (None, None)  # in which the first session should begin
    before: tuple[int, ...] = ()  # when the sessions began on the day before

    @property
    def minutes(self) -> int:
        return sum(map(sum, self.parts))


@dataclass(frozen=True)
class Day:
    problem: BookingProblem
    date: date | None
    minutes: tuple[int, ...]  # per room, without overtime; 0 where it is down
    visits: tuple[Visit, ...]
    deadline: int | None = None  # a time by which the search strives to end every session

    def __post_init__(self) -> None:
        if (count := sum(len(visit.parts) for visit in self.visits)) > MAX_SESSIONS:
            raise TooLargeError(
                f"a day has {count:,} sessions, and the limit is {MAX_SESSIONS:,}; give fewer"
            )

    def hours(self, room: int) -> tuple[int, int, int]:
        """When it opens, when its regular minutes end, and when it closes."""
        own, minutes = self.problem.room[room], self.minutes[room]
        opens = minute_of_day(own.opens)
        return opens, opens + minutes, opens + minutes + (minutes and own.overtime)


def _usual_minutes(category: BookingCategory) -> int:
    return category.minutes or max(category.courses, key=lambda course: course.share).minutes


def gap_minutes(category: BookingCategory) -> int:
    """From the end of one fraction's beam to the start of the next."""
    return math.ceil(60 * category.hours_between - 1e-9)


def _parts(category: BookingCategory, minutes: int, who: str) -> tuple[int, int, int]:
    """A session that is longer or shorter than the usual one changes the set-up."""
    usual = _usual_minutes(category)
    setup, beam = category.setup_minutes, category.beam_minutes
    if beam is None:
        return min(setup, minutes - 1), max(minutes - setup, 1), 0
    if beam > minutes:
        raise InputError(
            f"category {category.name!r} has {term('beam_minutes')} = {beam}, which is longer than {who} of "
            f"{minutes} minutes; lower that, or lengthen the session",
            f"category.{category.name}.beam_minutes",
        )
    after = min(max(usual - setup - beam, 0), minutes - beam)
    return minutes - beam - after, beam, after


def visit_of(
    problem: BookingProblem, label: str, category: int, course: Course, room: int, is_first_day: bool
) -> Visit:
    lengths = [course.first_minutes if is_first_day else course.minutes] + [course.minutes] * (
        course.fractions_per_day - 1
    )
    parts = tuple(_parts(problem.categories[category], minutes, f"{label}'s session") for minutes in lengths)
    resources = tuple(place for place, each in enumerate(problem.resource) if course.uses.get(each.name))
    return Visit(label, category, room, parts, resources)


def check_problem(problem: BookingProblem) -> None:
    """Refuse keys of the timetable that no day could keep."""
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
            for minutes in (course.minutes, course.first_minutes):
                _parts(category, minutes, "a session")
            _check_hours(problem, category, course)
        if category.setup_minutes + (category.beam_minutes or 1) > usual:
            raise InputError(
                f"category {category.name!r} has {term('setup_minutes')} = {category.setup_minutes}, which "
                f"with the beam is longer than its session of {usual} minutes; lower one of them",
                f"category.{category.name}.setup_minutes",
            )


def _check_hours(problem: BookingProblem, category: BookingCategory, course: Course) -> None:
    length = max(course.minutes, course.first_minutes)
    rooms = [room for room in problem.room if room.name in (category.rooms or problem.room_names)]
    opens = [minute_of_day(room.opens) for room in rooms]
    closes = [
        start + max(problem._by_weekday(room).values()) + room.overtime
        for start, room in zip(opens, rooms, strict=True)
    ]
    for resource in problem.resource:
        if resource.hours and course.uses.get(resource.name):
            first, last = map(minute_of_day, resource.hours)
            if all(
                min(last, end) - max(first, start) < length for start, end in zip(opens, closes, strict=True)
            ):
                raise InputError(
                    f"resource {resource.name!r} has hours from {resource.hours[0]} to {resource.hours[1]}, "
                    f"which hold no session of {category.name!r} ({length} minutes) while its rooms are "
                    "open; widen them",
                    f"resource.{resource.name}.hours",
                )
