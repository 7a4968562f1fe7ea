"""The edits that a planner can make to a centre, in a planner's terms."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from typing import Any, ClassVar

from pt_gym.booking.fields import WEEKDAYS
from pt_gym.booking.problem import YEAR, BookingProblem
from pt_gym.booking.reporting.simulation_notes import period_in_words
from pt_gym.common.errors import InputError

from . import edits
from .file_rewriting import rewrite_problem_file


@dataclass(frozen=True)
class CentreEditor:
    """A centre's problem. Each `with_` method returns an edited problem, or raises InputError.

    A `kind` is "room", "resource" or "category", and an `index` counts within that kind.
    """

    ERROR_SOURCE: ClassVar[str] = edits.SUBJECT  # what errors name in place of a file

    problem: BookingProblem

    def name_of(self, kind: str, index: int) -> str:
        """The name of a room, resource or category."""
        return str(getattr(self.problem, kind)[index].name)

    def dotted_key(self, path: edits.KeyPath) -> str:
        """A key as a what-if names it: ("room", 0, "minutes") may be `room.gantry-1.minutes`."""
        kind = str(path[0])
        return ".".join(self.name_of(kind, key) if isinstance(key, int) else key for key in path)

    def daily_rate(self, weekly_referrals: float) -> float:
        """The arrival rate for each open day that gives so many referrals a week."""
        return edits.daily_rate(weekly_referrals, len(self.problem.calendar.weekdays))

    def with_value(self, path: edits.KeyPath, value: Any) -> BookingProblem:
        """The problem with one key set, or taken out if `value` is None."""
        return edits.with_value(self.problem, path, value)

    def with_renamed(self, kind: str, index: int, name: str) -> BookingProblem:
        """The problem with a new name for a room, resource or category."""
        return edits.renamed(self.problem, kind, index, name)

    def with_another(self, kind: str) -> BookingProblem:
        """The problem with one more room, resource or category."""
        return edits.with_another(self.problem, kind)

    def with_removed(self, kind: str, index: int) -> BookingProblem:
        """The problem without one room, resource or category."""
        return edits.without(self.problem, kind, index)

    def with_weekdays(self, weekdays: Sequence[str]) -> BookingProblem:
        """The problem open on these weekdays, with as many referrals a week as before."""
        return edits.with_weekdays(self.problem, weekdays)

    def with_centre_closed(self, first: date, last: date) -> BookingProblem:
        """The problem with the whole centre closed on each open day from `first` to `last`."""
        _check_period(first, last)
        open_days = self.problem.calendar
        opened = set(open_days.open or ())
        period = {first + timedelta(offset) for offset in range((last - first).days + 1)}
        days = {day for day in period if WEEKDAYS[day.weekday()] in open_days.weekdays}
        if not days and not period & opened:
            when = self.period_in_words(first, last)
            raise InputError(f"the centre does not open {when} anyway; give an open day", "closed")
        return edits.with_dates(self.problem, days.union(open_days.closed), opened - period)

    def with_centre_opened(self, day: date) -> BookingProblem:
        """The problem open on one date on which it was closed."""
        open_days = self.problem.calendar
        if open_days.days.is_working(day):
            raise InputError(f"the centre is open on {day} anyway; give a day on which it is closed", "open")
        return edits.with_dates(self.problem, set(open_days.closed) - {day}, {day, *(open_days.open or ())})

    def with_room_closed(self, room: int, first: date, last: date) -> BookingProblem:
        """The problem with one room down from `first` to `last`."""
        _check_period(first, last)
        periods = sorted({*self.problem.room[room].down, (first, last)})
        return self.with_value(("room", room, "down"), periods)

    def with_room_reopened(self, room: int, period: tuple[date, date]) -> BookingProblem:
        """The problem without one period in which a room is down."""
        periods = [other for other in self.problem.room[room].down if other != period]
        return self.with_value(("room", room, "down"), periods)

    def rewrite_file(self, text: str, edited: BookingProblem) -> str:
        """This problem's file `text`, changed to hold the `edited` problem, with its comments kept."""
        return rewrite_problem_file(text, self.problem, edited)

    @staticmethod
    def period_in_words(first: date, last: date) -> str:
        """A closure's dates as they follow a verb: "on" one day, or "from" one "to" another."""
        return period_in_words(first, last)


def _check_period(first: date, last: date) -> None:
    """Refuse a closure that ends before it begins, or lasts over a year."""
    if not 0 <= (last - first).days <= YEAR:
        raise InputError(
            f"it runs from {first} to {last}; give the earlier day first, and at most a year", "closed"
        )
