"""The keys that describe a course in a problem file, and the `Course` that they make."""

from collections.abc import Mapping
from itertools import pairwise
from typing import Annotated, Any, ClassVar

from pydantic import Field, PlainValidator, SerializeAsAny, TypeAdapter, ValidationError

from pt_gym.booking.fields import MAX_MINUTES, WEEKDAYS, Minutes, Uses, Weekdays
from pt_gym.common.argument_checks import brief, counted
from pt_gym.common.errors import InputError, term
from pt_gym.common.validation import Number, Whole, WithOptionalKeys
from pt_gym.problem_files.problem import MAX_DAYS

from .course import Course, WaitingCost
from .spacing import MAX_COURSE_SPAN, WEEK, Spacing

MAX_COURSE_DAYS = 250
MAX_DAILY_FRACTIONS = 10
MAX_FRACTIONS = MAX_COURSE_DAYS * MAX_DAILY_FRACTIONS
MAX_DAYS_BETWEEN = 100
MAX_COST = 1e12
_MAX_COST_STEPS = 100

Cost = Annotated[Number, Field(ge=0, le=MAX_COST)]
Session = Annotated[Minutes, Field(ge=1)]
Days = Annotated[Whole, Field(ge=0, le=MAX_DAYS)]

_COST: TypeAdapter[float] = TypeAdapter(Cost)
_COST_STEPS: TypeAdapter[Any] = TypeAdapter(
    Annotated[
        tuple[tuple[Annotated[Days, Field(ge=1)], Cost], ...], Field(min_length=1, max_length=_MAX_COST_STEPS)
    ]
)
_SESSION: TypeAdapter[int] = TypeAdapter(Session)
_SESSIONS: TypeAdapter[Any] = TypeAdapter(
    Annotated[tuple[Session, ...], Field(min_length=1, max_length=MAX_FRACTIONS)]
)


def _parse_waiting_cost(value: Any) -> WaitingCost:
    """A cost of waiting: one number, or steps as pairs of a first day and a cost."""
    if not isinstance(value, list | tuple):
        return _COST.validate_python(value)
    try:
        steps = _COST_STEPS.validate_python(value)
    except ValidationError:
        steps = ()
    if not steps or any(later <= earlier for (earlier, _), (later, _) in pairwise(steps)):
        raise ValueError(
            f"is {brief(value)}; give one cost, or steps of a first day from 1 and the cost of each day from "
            "then on, in rising order of days, as in [[1, 0], [6, 65], [11, 100]]"
        )
    return steps


def _parse_session_minutes(value: Any) -> int | tuple[int, ...]:
    """A course's minutes: one number, or a tuple with one for each fraction."""
    if not isinstance(value, list | tuple):
        return _SESSION.validate_python(value)
    try:
        return _SESSIONS.validate_python(value)
    except ValidationError:
        raise ValueError(
            f"is {brief(value)}; give whole minutes from 1 to {MAX_MINUTES:,}: one number, or one for each "
            f"of up to {MAX_FRACTIONS:,} fractions"
        ) from None


CostOfWaiting = Annotated[SerializeAsAny[WaitingCost], PlainValidator(_parse_waiting_cost)]
SessionMinutes = Annotated[SerializeAsAny[int | tuple[int, ...]], PlainValidator(_parse_session_minutes)]


class CourseKeys(WithOptionalKeys):
    """The keys that describe a course. A category sets them, and each of its variants may override them."""

    optional_keys: ClassVar[tuple[str, ...]] = (
        *("fractions", "days_between", "days_per_week", "start_on", "treat_on"),
        *("max_prolongation", "twice_daily_make_up", "waiting_cost"),
    )

    days: Annotated[Whole, Field(ge=1, le=MAX_COURSE_DAYS)] | None = Field(
        default=None, description="The days on which it is treated."
    )
    minutes: SessionMinutes | None = Field(
        default=None, description="Of the room, per session: one number, or one for each fraction."
    )
    fractions_per_day: Annotated[Whole, Field(ge=1, le=MAX_DAILY_FRACTIONS)] | None = Field(
        default=None, description="The sessions on each day; 1 unless given."
    )
    first_minutes: Session | None = Field(default=None, description="Of the course's first session.")
    uses: Uses | None = Field(default=None, description="The minutes of each resource, per day.")
    ready: Days | None = Field(default=None, description="The first possible start, after the referral.")
    due: Days | None = Field(default=None, description="The last timely start, after the referral.")
    fractions: Annotated[Whole, Field(ge=1, le=MAX_FRACTIONS)] | None = Field(
        default=None, description="The sessions that are prescribed, in place of `days`."
    )
    days_between: Annotated[Whole, Field(ge=1, le=MAX_DAYS_BETWEEN)] | None = Field(
        default=None, description="The least calendar days to the next treatment day; 2 is alternate days."
    )
    days_per_week: Annotated[Whole, Field(ge=1, le=WEEK)] | None = Field(
        default=None, description="The most treatment days in any seven calendar days."
    )
    start_on: Weekdays | None = Field(default=None, description="The weekdays on which it may start.")
    treat_on: Weekdays | None = Field(default=None, description="The weekdays on which it may be treated.")
    max_prolongation: Days | None = Field(
        default=None,
        description="The calendar days by which pauses may delay its end; or else it cannot pause.",
    )
    twice_daily_make_up: bool | None = Field(
        default=None, description="Whether a missed session may be given as a day's second."
    )


class Variant(CourseKeys):
    """One of a category's courses."""

    share: Number = Field(ge=0, le=1, description="Of the category's referrals; they sum to 1.")
    waiting_cost: CostOfWaiting | None = Field(default=None, description="In place of its category's.")


def merged_keys(category_keys: Mapping[str, Any], variant_keys: Mapping[str, Any]) -> dict[str, Any]:
    """The keys that a variant gives, with those of its category that they do not replace."""
    keys = dict(category_keys)
    if "days" in variant_keys or "fractions" in variant_keys:  # either says how long the course is
        keys.pop("days", None)
        keys.pop("fractions", None)
    if isinstance(variant_keys.get("minutes"), list | tuple):
        keys.pop("first_minutes", None)
    return keys | dict(variant_keys)


def course_from_keys(name: str, category_keys: Mapping[str, Any], variant: Variant | None) -> Course:
    """The course that a variant's keys make, completed by those of its category, which is called `name`."""
    keys = merged_keys(
        {key: value for key, value in category_keys.items() if value is not None},
        {key: value for key, value in variant or () if value is not None},
    )
    where = "to it, or to each course" if variant else "to it"
    if not keys.keys() & {"days", "fractions"} and not isinstance(keys.get("minutes"), tuple):
        raise InputError(f"({name!r}) lacks days; add that or fractions {where}", "days")
    for key in ("minutes", "due"):
        if key not in keys:
            raise InputError(f"({name!r}) lacks {key}; add that {where}", key)
    fractions = _prescribed_fractions(name, keys)
    minutes = _minutes_of_sessions(name, keys, fractions)
    for key in ("start_on", "treat_on"):
        if key in keys:
            keys[key] = tuple(sorted(map(WEEKDAYS.index, keys[key])))
    others = {
        key: value
        for key, value in keys.items()
        if key not in ("days", "fractions", "minutes", "first_minutes")
    }
    course = Course(days=1, minutes=minutes[0], first_minutes=minutes[0], **others).with_session_minutes(
        minutes
    )
    if not isinstance(keys["minutes"], tuple):  # a course of one session has no later one to take it from
        course = course._replace(minutes=keys["minutes"])
    check_spread(name, course)
    return course


def _prescribed_fractions(name: str, keys: Mapping[str, Any]) -> int:
    """The fractions that a course's keys prescribe. Raises if its `days` and `fractions` disagree."""
    per_day = keys.get("fractions_per_day", 1)
    days = keys.get("days")
    if "fractions" not in keys:
        return len(keys["minutes"]) if days is None else days * per_day
    fractions = keys["fractions"]
    if days is not None and not (days - 1) * per_day < fractions <= days * per_day:
        raise InputError(
            f"({name!r}) has days = {days} and fractions = {fractions}, which disagree at {per_day} a day. "
            "days counts only the days with a session, so leave it out, and say how the fractions are spread "
            "with days_between, days_per_week or fractions_per_day",
            "fractions",
        )
    return fractions


def _minutes_of_sessions(name: str, keys: Mapping[str, Any], fractions: int) -> tuple[int, ...]:
    """The minutes of each of a course's sessions. Raises if a list of them does not fit the other keys."""
    minutes = keys["minutes"]
    if not isinstance(minutes, tuple):
        return (keys.get("first_minutes", minutes), *[minutes] * (fractions - 1))
    if len(minutes) != fractions:
        raise InputError(
            f"({name!r}) lists minutes for {counted(len(minutes), 'session')}, but its course has "
            f"{counted(fractions, 'fraction')}; give one number, or one for each fraction",
            "minutes",
        )
    if keys.get("first_minutes", minutes[0]) != minutes[0]:
        raise InputError(
            f"({name!r}) has first_minutes = {keys['first_minutes']}, but its list of minutes begins with "
            f"{minutes[0]}; leave first_minutes out",
            "first_minutes",
        )
    return minutes


def check_spread(name: str, course: Course) -> None:
    """Refuse a course of the category `name` whose fractions cannot be spread within the limits on length."""
    if course.days > MAX_COURSE_DAYS:
        raise InputError(
            f"({name!r}) has {counted(course.fractions, 'fraction')} at {course.fractions_per_day} a day, "
            f"which take {course.days:,} days; give at most {MAX_COURSE_DAYS} days' worth",
            "fractions",
        )
    spacing = Spacing(course.days_between, min(course.days_per_week, len(course.treat_on)))
    if not spacing.allows(course.days):
        calendar_days = spacing.calendar_span(course.days)
        raise InputError(
            f"({name!r}) spreads {counted(course.days, 'treatment day')} over {calendar_days:,.0f} "
            f"calendar days or more, and the limit is {MAX_COURSE_SPAN:,}; lower {term('days_between')}, "
            f"or raise {term('days_per_week')}",
            "days_between",
        )
