"""A centre in the booking model."""

from collections.abc import Mapping
from datetime import date, timedelta
from functools import lru_cache
from typing import Annotated, Any, ClassVar, Self

import numpy as np
from pydantic import Field, model_validator

from pt_gym.booking.holidays.countries import Country
from pt_gym.booking.holidays.public_holidays import public_holidays
from pt_gym.common.argument_checks import brief, counted, listed, suggestion
from pt_gym.common.errors import InputError, term
from pt_gym.common.validation import MAX_RESOURCES, Name, Number, Whole, WithOptionalKeys
from pt_gym.common.working_days import Calendar
from pt_gym.problem_files.problem import MAX_CATEGORIES, MIX_TOLERANCE, Problem

from .courses.course import Course
from .courses.keys import (
    Cost,
    CostOfWaiting,
    CourseKeys,
    Session,
    Variant,
    course_from_keys,
)
from .courses.spacing import WEEK, Spacing, spaced_dates
from .disruption_keys import (
    CHANCE_KEYS,
    DEFAULT_REPAIR_MINUTES,
    OUTAGE_KEYS,
    REMEDY_KEYS,
    Chance,
    NoShowChance,
    RepairMinutes,
    Share,
    Uptime,
)
from .fields import (
    MAX_DATES,
    WEEKDAYS,
    Clock,
    DailyMinutes,
    Date,
    Minutes,
    MinutesByWeekday,
    SharesByWeekday,
    TimeZone,
    Weekday,
)

MAX_ROOMS = 100
MAX_HORIZON = 500
MAX_COURSES = 1_000
LEAST_RATE = 0.01  # referrals per open day, of all categories together
MOST_RATE = 1_000
YEAR = 364  # calendar days: whole weeks, so that a simulated year can repeat
_DEMAND_TOLERANCE = 0.025  # so that shares may be rounded to whole percents
_DAYS_TRIED = 15  # of a course of even minutes, in an empty centre: enough for its weekdays to repeat

_MAKE_UP = "Minutes on closed weekdays, for missed sessions alone."
_TOP_LEVEL_HINTS = {"bring_forward": "put it at the top of the file, before the first table"}
_MACHINE_HINTS = _TOP_LEVEL_HINTS | {"downtime": "give uptime, the share of its minutes in which it works"}
_UPTIME = "The long-run share of its minutes in which it works; 1 unless given."
_REPAIR_MINUTES = f"The mean length of an outage; {DEFAULT_REPAIR_MINUTES} unless given."


class OpenDays(WithOptionalKeys):
    """The days on which the centre treats."""

    optional_keys: ClassVar[tuple[str, ...]] = ("time_zone", "open", "demand")

    weekdays: tuple[Weekday, ...] = Field(default=WEEKDAYS[:5], description="The days of the week.")
    closed: tuple[Date, ...] = Field(default=(), max_length=MAX_DATES, description="Dates that are not.")
    holidays: Country | None = Field(
        default=None, description="A country whose public holidays are not, too."
    )
    first_day: Date = Field(default=date(2027, 1, 4), description="Where a simulated year begins.")
    time_zone: TimeZone | None = Field(default=None, description="Such as Europe/London; for calendar files.")
    open: tuple[Date, ...] | None = Field(
        default=None, max_length=MAX_DATES, description="Dates that are open, though their weekday is not."
    )
    demand: SharesByWeekday | None = Field(
        default=None, description="Each open weekday's share of the referrals; or else they are equal."
    )

    @classmethod
    def _prepare(cls, data: dict[str, Any]) -> dict[str, Any]:
        """Key a list of the demand's shares by the open weekdays."""
        shares = data.get("demand")
        weekdays = data.get("weekdays", WEEKDAYS[:5])
        if not (isinstance(shares, list | tuple) and isinstance(weekdays, list | tuple)):
            return data
        if len(shares) != len(weekdays):
            raise InputError(
                f"has demand = {brief(list(shares))}; give a share for each of its {len(weekdays)} weekdays",
                "demand",
            )
        return data | {"demand": dict(zip(map(str, weekdays), shares, strict=True))}

    @property
    def demand_factors(self) -> tuple[float, ...]:
        """Each weekday's referrals, from Monday, over an average day's. An `open` date is average."""
        if self.demand is None:
            return (1.0,) * WEEK
        mean_share = sum(self.demand.values()) / len(self.weekdays)
        return tuple(
            self.demand.get(day, 0) / mean_share if day in self.weekdays else 1.0 for day in WEEKDAYS
        )

    @property
    def last_day(self) -> date:
        """The last date of the simulated year."""
        return self.first_day + timedelta(YEAR - 1)

    @property
    def days(self) -> Calendar:
        """The open days as a `Calendar`, with public holidays closed."""
        public = public_holidays(self.holidays, self.first_day.year) if self.holidays else ()
        return Calendar(tuple(map(WEEKDAYS.index, self.weekdays)), self.closed + public, self.open or ())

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
        if both := sorted(set(self.open or ()) & set(self.closed)):
            raise InputError(f"has {both[0]} in both open and closed; take it out of one", "open")
        self._check_demand()
        return self

    def _check_demand(self) -> None:
        """Refuse shares of the referrals that fall on a closed weekday, or do not sum to 1."""
        if self.demand is None:
            return
        for weekday, share in self.demand.items():
            if share and weekday not in self.weekdays:
                raise InputError(
                    f"has demand on {weekday}, which is not one of its weekdays; add that share to the next "
                    "open day's",
                    "demand",
                )
        total = sum(self.demand.values())
        if abs(total - 1) > _DEMAND_TOLERANCE:
            raise InputError(f"has shares of demand that sum to {total:.6g}; make them sum to 1", "demand")


class Beam(WithOptionalKeys):
    """One beam that all rooms share."""

    optional_keys: ClassVar[tuple[str, ...]] = OUTAGE_KEYS
    key_hints = _MACHINE_HINTS

    switch_minutes: Minutes = Field(default=0, description="What it takes to move it between two rooms.")
    uptime: Uptime | None = Field(default=None, description=_UPTIME)
    repair_minutes: RepairMinutes | None = Field(default=None, description=_REPAIR_MINUTES)


class Room(WithOptionalKeys):
    """A treatment room."""

    optional_keys: ClassVar[tuple[str, ...]] = ("make_up", *OUTAGE_KEYS)
    key_hints = _MACHINE_HINTS | {"downtime": "give uptime for breakdowns, or down for planned dates"}

    name: Name = Field(description="Its name, which no other room has.")
    minutes: DailyMinutes = Field(description="Per day: one number, or one for each of `weekdays`.")
    overtime: Minutes = Field(default=0, description="Further minutes per day.")
    overtime_cost: Cost = Field(default=0.0, description="The cost of each of those.")
    down: tuple[tuple[Date, Date], ...] = Field(
        default=(), max_length=MAX_DATES, description="Ranges of dates, both ends included."
    )
    opens: Clock = Field(default="08:00", description="The time of day; for the timetable.")
    snout_change_minutes: Minutes = Field(default=0, description="Between two snouts; for the timetable.")
    make_up: MinutesByWeekday | None = Field(default=None, description=_MAKE_UP)
    uptime: Uptime | None = Field(default=None, description=_UPTIME)
    repair_minutes: RepairMinutes | None = Field(default=None, description=_REPAIR_MINUTES)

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


class Resource(WithOptionalKeys):
    """Something that all rooms share, such as the anaesthesia team."""

    optional_keys: ClassVar[tuple[str, ...]] = ("make_up",)

    name: Name = Field(description="Its name, which no other resource has.")
    minutes: DailyMinutes = Field(description="Per day: one number, or one for each of `weekdays`.")
    hours: tuple[Clock, Clock] | None = Field(default=None, description="From and to; for the timetable.")
    teams: Annotated[Whole, Field(ge=1, le=MAX_ROOMS)] | None = Field(
        default=None, description="The most sessions at once; for the timetable."
    )
    make_up: MinutesByWeekday | None = Field(default=None, description=_MAKE_UP)


class BookingCategory(CourseKeys):
    """A kind of referral: its courses, its rooms, and what its waiting costs."""

    optional_keys: ClassVar[tuple[str, ...]] = (
        *CourseKeys.optional_keys,
        *CHANCE_KEYS,
        "prolongation_target",
    )
    key_hints = _TOP_LEVEL_HINTS

    name: Name = Field(description="Its name, which no other category has.")
    arrival_rate: Number = Field(ge=0, le=MOST_RATE, description="Mean referrals per open day.")
    rooms: tuple[Name, ...] | None = Field(default=None, description="Those that can treat it; or else all.")
    urgent: bool = Field(default=False, description="Whether the rules keep room for it.")
    waiting_cost: CostOfWaiting = Field(
        default=1.0, description="Per calendar day from referral to start; it may rise in steps."
    )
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
    cancellation: Chance | None = Field(
        default=None, description="The chance that a booked patient never starts."
    )
    no_show: NoShowChance | None = Field(
        default=None, description="The chance that the patient misses a session."
    )
    dropout: Chance | None = Field(
        default=None, description="The chance per treatment day that the course stops."
    )
    prolongation_target: Share | None = Field(
        default=None, description="The share of finished courses that should end within `max_prolongation`."
    )

    @property
    def _start_probability(self) -> float:
        """The chance that a booked patient does not cancel."""
        return 1 - (self.cancellation or 0)

    def _completion_probability(self, course: Course) -> float:
        """The chance that a patient who starts a course stays on after each of its days but the last."""
        return (1 - (self.dropout or 0)) ** (course.days - 1)

    @property
    def courses(self) -> tuple[Course, ...]:
        """The category's courses: each variant, completed by the category's own keys."""
        return _courses_of(self)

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


@lru_cache(maxsize=1_000)
def _courses_of(category: BookingCategory) -> tuple[Course, ...]:
    """A category's courses, cached since a fitted category has hundreds."""
    keys = {key: getattr(category, key) for key in (*CourseKeys.model_fields, "waiting_cost")}
    return tuple(course_from_keys(category.name, keys, variant) for variant in category.course or [None])


class BookingProblem(Problem):
    """A centre that gives each referral a start date and a room. Days are open days, unless said otherwise.

    Args:
        version: The format of its file, which is 1.
        name: What tables and messages call it.
        horizon: The latest start, in days after the referral.
        dispersion: The variance of a day's referrals over their mean; 1 is Poisson.
        calendar: A dict with `weekdays`, `closed`, `open`, `holidays`, `demand`, `first_day` and `time_zone`.
        beam: A dict with `switch_minutes` and `uptime`, if all rooms share one beam.
        room: A dict per room, with `name`, `minutes`, `overtime`, `overtime_cost`, `down` and `uptime`.
        resource: A dict per shared resource, with `name` and `minutes`.
        category: A dict per category, with `name`, `arrival_rate`, `rooms`, `urgent`, its costs, its
            `target`, and its course: `fractions`, `minutes`, `ready`, `due`, `days_between` and more.
        bring_forward: Whether minutes that a cancellation or a dropout frees are offered to those who wait.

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
    # Tuning's own noise is larger than what it gains after a change in these.
    untuned_keys = (*OUTAGE_KEYS, *CHANCE_KEYS, *REMEDY_KEYS, "prolongation_target")
    key_hints = dict.fromkeys((*OUTAGE_KEYS, "make_up"), "put it in a [[room]]") | dict.fromkeys(
        CHANCE_KEYS, "put it in a [[category]]"
    )

    horizon: Whole = Field(ge=0, le=MAX_HORIZON, description="The latest start, in days after the referral.")
    dispersion: Number = Field(default=1.0, ge=1, le=100, description="Of a day's referrals; 1 is Poisson.")
    calendar: OpenDays = Field(default=OpenDays(), description="When the centre is open.")
    beam: Beam | None = Field(default=None, description="The beam that all rooms share; for the timetable.")
    room: tuple[Room, ...] = Field(description="The treatment rooms.")
    resource: tuple[Resource, ...] = Field(default=(), description="What all rooms share.")
    category: tuple[BookingCategory, ...] = Field(description="The kinds of referral.")
    bring_forward: bool = Field(
        default=False, description="Whether a simulation offers freed minutes to those who have not started."
    )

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

    def __setstate__(self, state: dict[Any, Any]) -> None:
        # The pickles of earlier releases have no `bring_forward`.
        super().__setstate__(state | {"__dict__": {"bring_forward": False, **state["__dict__"]}})

    def _leaves_out(self, key: str) -> bool:
        """Leave `bring_forward` out of the serialised fields unless it is set."""
        return key == "bring_forward" and not self.bring_forward

    @property
    def _has_outages(self) -> bool:
        """Whether a room or the beam breaks down at times."""
        machines = filter(None, (*self.room, self.beam))
        return any(machine.uptime not in (None, 1) for machine in machines)

    @property
    def _can_miss_sessions(self) -> bool:
        """Whether a simulation loses sessions, to outages or to no-shows."""
        return self._has_outages or any(category.no_show for category in self.category)

    @property
    def _frees_minutes(self) -> bool:
        """Whether a simulation frees booked minutes, by cancellations or dropouts."""
        return any(category.cancellation or category.dropout for category in self.category)

    @property
    def _roster_keys(self) -> list[str]:
        """The keys for which a simulation follows each patient: disruptions, and a prolongation target."""
        keys = ["uptime"] if self._has_outages else []
        keys += [key for key in CHANCE_KEYS if any(getattr(each, key) for each in self.category)]
        if any(category.prolongation_target is not None for category in self.category):
            keys.append("prolongation_target")
        return keys

    def _without_disruptions(self) -> Self:
        """The centre as it is if everything goes to plan."""
        if not self._roster_keys:
            return self
        always_working = dict.fromkeys(OUTAGE_KEYS)
        always_coming = dict.fromkeys((*CHANCE_KEYS, "prolongation_target"))
        return self.model_copy(
            update={
                "room": [room.model_copy(update=always_working) for room in self.room],
                "beam": self.beam and self.beam.model_copy(update=always_working),
                "category": [category.model_copy(update=always_coming) for category in self.category],
                "bring_forward": False,
            }
        )

    @property
    def categories(self) -> tuple[BookingCategory, ...]:
        """The categories, in the order of the file."""
        return self.category

    @property
    def longest_course(self) -> int:
        """The treatment days of the longest course of any category."""
        return max(course.days for category in self.category for course in category.courses)

    @property
    def room_names(self) -> tuple[str, ...]:
        """The rooms' names, in the order of the file."""
        return tuple(room.name for room in self.room)

    @property
    def part_names(self) -> tuple[str, ...]:
        """The names of the rooms, resources and categories, whose order gives a state its meaning."""
        return tuple(f"{kind} {name}" for kind, names in self._table_names().items() for name in names)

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
                self._check_make_up(kind, facility)
        rate = sum(category.arrival_rate for category in self.category)
        if not LEAST_RATE <= rate <= MOST_RATE:
            raise InputError(
                f"has arrival rates that sum to {rate:g}; give {LEAST_RATE} to {MOST_RATE:,} referrals a day",
                "arrival_rate",
            )
        for category in self.category:
            self._check_facility_names(category)
            self._check_ready_days(category)
            self._check_start_days(category)
            self._check_courses_fit(category)
        return self

    def _check_make_up(self, kind: str, facility: Room | Resource) -> None:
        """Refuse minutes for missed sessions on a weekday that is open anyway."""
        for weekday in facility.make_up or ():
            if weekday in self.calendar.weekdays:
                raise InputError(
                    f"has {kind} {facility.name!r} with {term('make_up')} on {weekday}, which is open "
                    "anyway; give the minutes on a closed weekday, or add them to its minutes",
                    f"{kind}.{facility.name}.make_up",
                )

    def _check_start_days(self, category: BookingCategory) -> None:
        """Refuse a category with a course that may start on no weekday on which it has a room."""
        with_room = self._weekdays_with_room(category)
        for course in category.courses:
            if with_room and not set(course.start_weekdays) & set(with_room):
                key = "treat_on" if not set(course.treat_on) & set(with_room) else "start_on"
                allowed = ", ".join(
                    WEEKDAYS[day] for day in with_room if key == "treat_on" or day in course.treat_on
                )
                given = f"{term(key)} = {[WEEKDAYS[day] for day in getattr(course, key)]}"
                if key == "start_on" and set(course.start_on) & set(with_room):
                    given += f" and {term('treat_on')} = {[WEEKDAYS[day] for day in course.treat_on]}"
                raise InputError(
                    f"has a course of category {category.name!r} with no open start day, since it has "
                    f"{given}; add one of {allowed}",
                    f"category.{category.name}.{key}",
                )

    def _weekdays_with_room(self, category: BookingCategory) -> list[int]:
        """The open weekdays on which one of a category's rooms has minutes. Monday is 0."""
        any_room_week = self._room_weeks(category)[0]
        return [
            day for day, minutes in zip(self.calendar.days.weekdays, any_room_week, strict=True) if minutes
        ]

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
                f"{self.horizon}; raise {term('horizon')}, or lower {term('ready')}",
                f"category.{category.name}.ready",
            )

    def _check_courses_fit(self, category: BookingCategory) -> None:
        """Refuse a category with a course that its rooms or resources cannot hold even when empty."""
        resources = {resource.name: resource for resource in self.resource}
        room_weeks = self._room_weeks(category)
        open_weekdays = self.calendar.days.weekdays
        with_room = tuple(self._weekdays_with_room(category))
        for course in category.courses:
            needs = [sum(sessions) for sessions in course.sessions_by_day]
            if not course.extra_minutes:
                needs = needs[:_DAYS_TRIED]
            usable = tuple(day for day in course.usable_weekdays(with_room) if day in open_weekdays)
            starts = tuple(day for day in usable if day in course.start_on)
            weekday_runs = _weekday_runs(course.spacing, len(needs), usable, starts, open_weekdays)
            spread = (
                f"{counted(course.days, 'day')} in a row"
                if course.takes_every_open_day
                else counted(course.days, "day")
            )
            if not any(_fits_empty_week(week, needs, weekday_runs) for week in room_weeks):
                longest = list(map(max, zip(*room_weeks, strict=True)))
                raise InputError(
                    f"has a course of category {category.name!r} that fits no room: it takes {max(needs)} "
                    f"minutes a day for {spread}, and its rooms have at most "
                    f"{listed(longest)} by weekday, overtime included; "
                    "shorten the sessions, or lengthen a room's day",
                    f"category.{category.name}.minutes",
                )
            for name, amount in course.uses.items():
                week = self._week_of(resources[name])
                if not _fits_empty_week(week, [amount] * len(needs), weekday_runs):
                    raise InputError(
                        f"has a course of category {category.name!r} that can never be booked: it uses "
                        f"{amount} minutes of {name!r} a day for {spread}, and "
                        f"that has {listed(week)} by weekday; lower {term('uses')}, or raise its minutes",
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


@lru_cache(maxsize=1_000)
def _weekday_runs(
    spacing: Spacing,
    days: int,
    usable: tuple[int, ...],
    starts: tuple[int, ...],
    open_weekdays: tuple[int, ...],
) -> list[list[int]]:
    """From each of the weekdays in `starts`, a course's first `days` days, as indices of `open_weekdays`."""
    dates = np.arange((days + 1) * (spacing.days_between + WEEK))
    treated = spaced_dates(spacing, dates[np.isin(dates % WEEK, usable)], np.array(starts, np.int64), days)
    return np.searchsorted(open_weekdays, treated % WEEK).tolist()


def _fits_empty_week(week: list[int], needs: list[Any], weekday_runs: list[list[int]]) -> bool:
    """Whether a course's daily minutes, `needs`, fit an empty `week` on one of the runs of weekdays."""
    return any(all(need <= week[day] for day, need in zip(run, needs, strict=True)) for run in weekday_runs)
