"""A centre in the booking model."""

from collections.abc import Mapping
from datetime import date, timedelta
from typing import Annotated, Any, NamedTuple, Self

from pydantic import Field, model_serializer, model_validator

from pt_gym.booking.holidays.countries import Country
from pt_gym.booking.holidays.public_holidays import public_holidays
from pt_gym.common.argument_checks import brief, counted, suggestion
from pt_gym.common.errors import InputError
from pt_gym.common.validation import MAX_RESOURCES, Frozen, Name, Number, Whole
from pt_gym.common.working_days import Calendar
from pt_gym.problem_files.problem import MAX_CATEGORIES, MAX_DAYS, MIX_TOLERANCE, Problem

from .fields import MAX_DATES, WEEKDAYS, Clock, DailyMinutes, Date, Minutes, TimeZone, Uses, Weekday

MAX_ROOMS = 100
MAX_HORIZON = 500
MAX_COURSE_DAYS = 250
MAX_COURSES = 1_000
LEAST_RATE = 0.01  # referrals per open day, of all categories together
MOST_RATE = 1_000
MAX_DAILY_FRACTIONS = 10
YEAR = 364  # calendar days: whole weeks, so that a simulated year can repeat

Cost = Annotated[Number, Field(ge=0, le=1e12)]
Session = Annotated[Minutes, Field(ge=1)]
Days = Annotated[Whole, Field(ge=0, le=MAX_DAYS)]


class OpenDays(Frozen):
    """The days on which the centre treats."""

    weekdays: tuple[Weekday, ...] = Field(default=WEEKDAYS[:5], description="The days of the week.")
    closed: tuple[Date, ...] = Field(default=(), max_length=MAX_DATES, description="Dates that are not.")
    holidays: Country | None = Field(
        default=None, description="A country whose public holidays are not, too."
    )
    first_day: Date = Field(default=date(2027, 1, 4), description="Where a simulated year begins.")
    time_zone: TimeZone | None = Field(default=None, description="Such as Europe/London; for calendar files.")

    @model_serializer(mode="wrap")
    def _without_unset_time_zone(self, serialise: Any) -> Any:
        """The serialised fields, less `time_zone` if none was given."""
        # Tuned rules and studies know a problem by its fields, so a key that is not given adds none.
        fields = serialise(self)
        if self.time_zone is None:
            fields.pop("time_zone", None)
        return fields

    @property
    def last_day(self) -> date:
        """The last date of the simulated year."""
        return self.first_day + timedelta(YEAR - 1)

    @property
    def days(self) -> Calendar:
        """The open days as a `Calendar`, with public holidays closed."""
        public = public_holidays(self.holidays, self.first_day.year) if self.holidays else ()
        return Calendar(tuple(map(WEEKDAYS.index, self.weekdays)), self.closed + public)

    @property
    def days_per_year(self) -> int:
        """The number of open days in the simulated year."""
        after = date.fromordinal(self.first_day.toordinal() + YEAR)
        return int(self.days.day_numbers(self.first_day, after))

    @model_validator(mode="after")
    def _check(self) -> Self:
        """Refuse a calendar that repeats a weekday or has no open day."""
        if not self.weekdays:
            raise InputError('has no open day, since weekdays is empty; give some, such as "mon"', "weekdays")
        if len(set(self.weekdays)) < len(self.weekdays):
            raise InputError(f"has weekdays = {list(self.weekdays)}; name each once", "weekdays")
        if not self.days_per_year:
            raise InputError(
                f"has no open day in the year from {self.first_day}; take some dates out of closed", "closed"
            )
        return self


class Beam(Frozen):
    """One beam that all rooms share."""

    switch_minutes: Minutes = Field(default=0, description="What it takes to move it between two rooms.")


class Room(Frozen):
    """A treatment room."""

    name: Name = Field(description="Its name, which no other room has.")
    minutes: DailyMinutes = Field(description="Per day: one number, or one for each of `weekdays`.")
    overtime: Minutes = Field(default=0, description="Further minutes per day.")
    overtime_cost: Cost = Field(default=0.0, description="The cost of each of those.")
    down: tuple[tuple[Date, Date], ...] = Field(
        default=(), max_length=MAX_DATES, description="Ranges of dates, both ends included."
    )
    opens: Clock = Field(default="08:00", description="The time of day; for the timetable.")
    snout_change_minutes: Minutes = Field(default=0, description="Between two snouts; for the timetable.")

    @classmethod
    def _prepare(cls, data: dict[str, Any]) -> dict[str, Any]:
        """Refuse a `down` that is not a list of pairs, before its dates are read."""
        down = data.get("down")
        if isinstance(down, list | tuple) and any(
            not isinstance(each, list | tuple) or len(each) != 2 for each in down
        ):
            raise InputError(
                "has a down that is not a list of ranges; write it as [[2027-08-09, 2027-08-13]]", "down"
            )
        return data

    @model_validator(mode="after")
    def _check(self) -> Self:
        """Refuse a downtime that ends before it begins."""
        for first, last in self.down:
            if last < first:
                raise InputError(f"is down from {first} to {last}; give the earlier date first", "down")
        return self


class Resource(Frozen):
    """Something that all rooms share, such as the anaesthesia team."""

    name: Name = Field(description="Its name, which no other resource has.")
    minutes: DailyMinutes = Field(description="Per day: one number, or one for each of `weekdays`.")
    hours: tuple[Clock, Clock] | None = Field(default=None, description="From and to; for the timetable.")
    teams: Annotated[Whole, Field(ge=1, le=MAX_ROOMS)] | None = Field(
        default=None, description="The most sessions at once; for the timetable."
    )


class CourseKeys(Frozen):
    """The keys that describe a course. A category sets them, and each of its variants may override them."""

    days: Annotated[Whole, Field(ge=1, le=MAX_COURSE_DAYS)] | None = Field(
        default=None, description="The open days of a course."
    )
    minutes: Session | None = Field(default=None, description="Of the room, per session.")
    fractions_per_day: Annotated[Whole, Field(ge=1, le=MAX_DAILY_FRACTIONS)] | None = Field(
        default=None, description="The sessions on each day; 1 unless given."
    )
    first_minutes: Session | None = Field(default=None, description="Of the course's first session.")
    uses: Uses | None = Field(default=None, description="The minutes of each resource, per day.")
    ready: Days | None = Field(default=None, description="The first possible start, after the referral.")
    due: Days | None = Field(default=None, description="The last timely start, after the referral.")


class Variant(CourseKeys):
    """One of a category's courses."""

    share: Number = Field(ge=0, le=1, description="Of the category's referrals; they sum to 1.")


class Course(NamedTuple):
    """One course, with every key filled in from its variant, its category or the defaults."""

    days: int
    minutes: int
    first_minutes: int
    due: int
    fractions_per_day: int = 1
    ready: int = 0
    uses: Mapping[str, float] = {}
    share: float = 1.0

    @property
    def daily_minutes(self) -> int:
        """The room minutes on each day after the first."""
        return self.minutes * self.fractions_per_day

    @property
    def first_day_minutes(self) -> int:
        """The room minutes on the first day."""
        return self.daily_minutes - self.minutes + self.first_minutes

    @property
    def total_minutes(self) -> int:
        """The room minutes of the whole course."""
        return self.first_day_minutes + (self.days - 1) * self.daily_minutes


class BookingCategory(CourseKeys):
    """A kind of referral: its courses, its rooms, and what its waiting costs."""

    name: Name = Field(description="Its name, which no other category has.")
    arrival_rate: Number = Field(ge=0, le=MOST_RATE, description="Mean referrals per open day.")
    rooms: tuple[Name, ...] | None = Field(default=None, description="Those that can treat it; or else all.")
    urgent: bool = Field(default=False, description="Whether the rules keep room for it.")
    waiting_cost: Cost = Field(default=1.0, description="Per calendar day from referral to start.")
    late_cost: Cost = Field(default=10.0, description="Per calendar day from due day to start.")
    refusal_cost: Cost | None = Field(default=None, description="Of a referral elsewhere; or else never.")
    target: Annotated[Number, Field(ge=0, le=1)] | None = Field(
        default=None, description="The share that should start by the due day."
    )
    course: tuple[Variant, ...] | None = Field(
        default=None, min_length=1, max_length=MAX_COURSES, description="Its courses, where they differ."
    )
    setup_minutes: Minutes = Field(default=0, description="In the room before the beam; for the timetable.")
    beam_minutes: Session | None = Field(default=None, description="On the beam; for the timetable.")
    hours_between: Number = Field(default=6.0, ge=0, le=24, description="Of two fractions on one day.")
    snout: Name | None = Field(default=None, description="Any name; for the timetable.")

    @property
    def courses(self) -> tuple[Course, ...]:
        """The category's courses: each variant, completed by the category's own keys."""
        defaults = {key: value for key, value in self if key in CourseKeys.model_fields and value is not None}
        courses = []
        for variant in self.course or [()]:
            keys = defaults | {key: value for key, value in variant if value is not None}
            for key in ("days", "minutes", "due"):
                if key not in keys:
                    where = "to it, or to each course" if self.course else "to it"
                    raise InputError(f"({self.name!r}) lacks {key}; add that {where}", key)
            courses.append(Course(**{"first_minutes": keys["minutes"], **keys}))
        return tuple(courses)

    @model_validator(mode="after")
    def _check(self) -> Self:
        """Refuse course shares that do not sum to 1, and an empty list of rooms."""
        total = sum(course.share for course in self.courses)
        if abs(total - 1) > MIX_TOLERANCE:
            raise InputError(
                f"({self.name!r}) has course shares that sum to {total:.9g}; make them sum to 1", "course"
            )
        if self.rooms == ():
            raise InputError(f"({self.name!r}) has no rooms; name some, or leave the key out", "rooms")
        return self


class BookingProblem(Problem):
    """A centre that gives each referral a start date and a room. Days are open days, unless said otherwise.

    Args:
        version: The format of its file, which is 1.
        name: What tables and messages call it.
        horizon: The latest start, in days after the referral.
        dispersion: The variance of a day's referrals over their mean; 1 is Poisson.
        calendar: A dict with `weekdays`, `closed`, `holidays`, `first_day` and `time_zone`.
        beam: A dict with `switch_minutes`, if all rooms share one beam.
        room: A dict per room, with `name`, `minutes`, `overtime`, `overtime_cost` and `down`.
        resource: A dict per shared resource, with `name` and `minutes`.
        category: A dict per category, with `name`, `arrival_rate`, `rooms`, `urgent`, its costs, its
            `target`, and its course: `days`, `minutes`, `ready`, `due` and more.

    Raises:
        InputError: A key is unknown or missing, a value is out of range, a room or a resource is not
            listed, or a course can never be booked.

    Example:
        >>> only = {"name": "cns", "arrival_rate": 0.5, "days": 30, "minutes": 30, "due": 10}
        >>> centre = pt_gym.BookingProblem(horizon=40, room=[{"name": "A", "minutes": 600}], category=[only])
        >>> centre.categories[0].courses[0].total_minutes
        900
    """

    model = "booking"
    limit_lists = ("room", "resource")
    cost_keys = ("waiting_cost", "late_cost", "refusal_cost", "overtime_cost")

    horizon: Whole = Field(ge=0, le=MAX_HORIZON, description="The latest start, in days after the referral.")
    dispersion: Number = Field(default=1.0, ge=1, le=100, description="Of a day's referrals; 1 is Poisson.")
    calendar: OpenDays = Field(default=OpenDays(), description="When the centre is open.")
    beam: Beam | None = Field(default=None, description="The beam that all rooms share; for the timetable.")
    room: tuple[Room, ...] = Field(description="The treatment rooms.")
    resource: tuple[Resource, ...] = Field(default=(), description="What all rooms share.")
    category: tuple[BookingCategory, ...] = Field(description="The kinds of referral.")

    @classmethod
    def _prepare(cls, data: dict[str, Any]) -> dict[str, Any]:
        """Refuse rooms, resources or categories that are one table, or too few or too many."""
        for key, most in (("room", MAX_ROOMS), ("resource", MAX_RESOURCES), ("category", MAX_CATEGORIES)):
            tables = data.get(key)
            least = 0 if key == "resource" else 1
            if isinstance(tables, Mapping):
                raise InputError(f"has one [{key}] table; write [[{key}]], with double brackets", key)
            if isinstance(tables, list | tuple) and not least <= len(tables) <= most:
                raise InputError(f"has {len(tables):,} {key} tables; give {least} to {most}", key)
        return super()._prepare(data)

    @property
    def categories(self) -> tuple[BookingCategory, ...]:
        """The categories, in the order of the file."""
        return self.category

    @property
    def room_names(self) -> tuple[str, ...]:
        """The rooms' names, in the order of the file."""
        return tuple(room.name for room in self.room)

    @property
    def part_names(self) -> tuple[str, ...]:
        """The names of the rooms, resources and categories, whose order gives a state its meaning."""
        return tuple(f"{kind} {name}" for kind, names in self._table_names().items() for name in names)

    @property
    def longest_course(self) -> int:
        """The length in days of the longest course of any category."""
        return max(course.days for category in self.category for course in category.courses)

    @property
    def _facilities(self) -> tuple[Room | Resource, ...]:
        """The facilities, which each have a row of the calendar: the rooms, then the resources."""
        return (*self.room, *self.resource)

    def _minutes_by_weekday(self, facility: Room | Resource) -> dict[int, int]:
        """A room's or a resource's minutes on each open weekday. Monday is 0."""
        weekdays = self.calendar.weekdays
        minutes = (
            facility.minutes if isinstance(facility.minutes, tuple) else (facility.minutes,) * len(weekdays)
        )
        return dict(zip(map(WEEKDAYS.index, weekdays), minutes, strict=True))

    @model_validator(mode="after")
    def _check_parts(self) -> Self:
        """Refuse minutes that do not match the weekdays, a total rate out of range, or a bad category."""
        weekdays = self.calendar.weekdays
        for kind in self.limit_lists:
            for facility in getattr(self, kind):
                if isinstance(facility.minutes, tuple) and len(facility.minutes) != len(weekdays):
                    raise InputError(
                        f"has {kind} {facility.name!r} with minutes = {brief(list(facility.minutes))}; "
                        f"give one number, or one for each of {', '.join(weekdays)}",
                        f"{kind}.{facility.name}.minutes",
                    )
        rate = sum(category.arrival_rate for category in self.category)
        if not LEAST_RATE <= rate <= MOST_RATE:
            raise InputError(
                f"has arrival rates that sum to {rate:g}; give {LEAST_RATE} to {MOST_RATE:,} referrals a day",
                "arrival_rate",
            )
        for category in self.category:
            self._check_facility_names(category)
            self._check_ready_days(category)
            self._check_courses_fit(category)
        return self

    def _check_facility_names(self, category: BookingCategory) -> None:
        """Refuse a category that names a room or a resource which the problem lacks."""
        resource_names = [resource.name for resource in self.resource]
        used = [name for course in category.courses for name in course.uses]
        for kind, key, names, known in (
            ("room", "rooms", category.rooms or (), self.room_names),
            ("resource", "uses", used, resource_names),
        ):
            for name in names:
                if name not in known:
                    fix = f", or {suggestion(name, known)}" if known else ""
                    raise InputError(
                        f"has no {kind} {name!r}, which category {category.name!r} names; "
                        f"add a [[{kind}]] of that name{fix}",
                        f"category.{category.name}.{key}",
                    )

    def _check_ready_days(self, category: BookingCategory) -> None:
        """Refuse a category with a course that is ready only after the horizon."""
        ready = max(course.ready for course in category.courses)
        if ready > self.horizon:
            raise InputError(
                f"has category {category.name!r} ready after {ready} days, which is past the horizon of "
                f"{self.horizon}; raise horizon, or lower ready",
                f"category.{category.name}.ready",
            )

    def _check_courses_fit(self, category: BookingCategory) -> None:
        """Refuse a category with a course that its rooms or resources cannot hold even when empty."""
        resources = {resource.name: resource for resource in self.resource}
        room_weeks = self._room_weeks(category)
        for course in category.courses:
            needs = [course.first_day_minutes] + [course.daily_minutes] * min(course.days - 1, len(WEEKDAYS))
            if not any(_fits_empty_week(week, needs) for week in room_weeks):
                longest = list(map(max, zip(*room_weeks, strict=True)))
                raise InputError(
                    f"has a course of category {category.name!r} that fits no room: it takes {max(needs)} "
                    f"minutes a day for {counted(course.days, 'day')} in a row, and its rooms have at most "
                    f"{brief(longest)} by weekday, overtime included; "
                    "shorten the sessions, or lengthen a room's day",
                    f"category.{category.name}.minutes",
                )
            for name, amount in course.uses.items():
                week = self._week_of(resources[name])
                if not _fits_empty_week(week, [amount] * len(needs)):
                    raise InputError(
                        f"has a course of category {category.name!r} that can never be booked: it uses "
                        f"{amount} minutes of {name!r} a day for {counted(course.days, 'day')} in a row, and "
                        f"that has {brief(week)} by weekday; lower uses, or raise its minutes",
                        f"category.{category.name}.uses.{name}",
                    )

    def _week_of(self, facility: Room | Resource) -> list[int]:
        """A room's or a resource's minutes on each open weekday, in order from Monday."""
        return [minutes for _, minutes in sorted(self._minutes_by_weekday(facility).items())]

    def _room_weeks(self, category: BookingCategory) -> list[list[int]]:
        """For each of a category's rooms, the minutes with overtime that a course has on each open weekday.

        On a day when the room is shut, they are those of the category's room that is open longest.
        """
        weeks = []
        for room in self.room:
            if room.name in (category.rooms or self.room_names):
                weeks.append([minutes + room.overtime if minutes else 0 for minutes in self._week_of(room)])
        longest = list(map(max, zip(*weeks, strict=True)))
        return [[minutes or most for minutes, most in zip(week, longest, strict=True)] for week in weeks]


def _fits_empty_week(week: list[int], needs: list[Any]) -> bool:
    """Whether a course's daily minutes, `needs`, fit an empty `week`'s minutes from some starting day."""
    return any(
        all(need <= week[(start + day) % len(week)] for day, need in enumerate(needs))
        for start in range(len(week))
    )
