"""Which of a schedule's courses each course of an imported table is."""

from collections import defaultdict
from collections.abc import Callable, Collection, Sequence
from datetime import date
from typing import NamedTuple

from pt_planner.booking_tables.reading import label_key
from pt_planner.schedule.records import ScheduledCourse


class Identity(NamedTuple):
    """What a table says of a course that can tell which one it is."""

    label: str
    name: str
    category: str
    dates: frozenset[date]
    is_discontinued: bool


class ImportedCourse(NamedTuple):
    """A course as a table has it."""

    course: ScheduledCourse
    stored: ScheduledCourse | None  # the same course in the schedule
    line: int
    omitted_fields: frozenset[str]  # those of which the table says nothing, so that the stored ones hold
    is_from_other_system: bool = False  # whether its rows are appointments that pt-gym has not written


class ImportedTable(NamedTuple):
    """The courses of a table, with what a reader must know of how it was read."""

    courses: list[ImportedCourse]
    warnings: list[str]
    notes: list[str]
    headings_read: dict[str, str]  # by the name of the column


class Matcher:
    """Pairs the courses of a table with the stored ones."""

    def __init__(
        self,
        courses_of: Callable[[Sequence[str]], list[ScheduledCourse]],
        imported: Collection[int],
        today: date,
    ) -> None:
        """`courses_of` gives labels' stored courses; `imported`, the numbers of those from a table."""
        self._courses_of = courses_of
        self._imported = imported
        self._today = today
        self.stored: dict[str, list[ScheduledCourse]] = defaultdict(list)  # by patient, once `match` has run

    def _may_be_renamed(self, wanted: Identity, course: ScheduledCourse) -> bool:
        """Whether a stored course may match under another name: one has none, or it was never imported."""
        return not (wanted.name and course.name) or course.number not in self._imported

    def _has_name(self, wanted: Identity, course: ScheduledCourse) -> bool:
        """Whether the table gives the wanted course a name, which is this course's."""
        return bool(wanted.name) and course._is_named(wanted.name)

    def _shares_a_date(self, wanted: Identity, course: ScheduledCourse) -> bool:
        """Whether a course has a session on one of the wanted course's dates."""
        return self._may_be_renamed(wanted, course) and any(
            each.date in wanted.dates for each in course.sessions
        )

    def _shares_category_and_date(self, wanted: Identity, course: ScheduledCourse) -> bool:
        """Whether a course is of the wanted one's category, and has a session on one of its dates."""
        return wanted.category == course.category and self._shares_a_date(wanted, course)

    def _is_current_and_alike(self, wanted: Identity, course: ScheduledCourse) -> bool:
        """Whether a course of the wanted one's category may have been moved, stopped or booked since."""
        if wanted.category != course.category or (wanted.name and course.number in self._imported):
            return False
        if course.is_discontinued:
            return wanted.is_discontinued or not course.sessions or course.sessions[-1].date >= self._today
        return course.is_unfinished(self._today)

    def match(self, identities: Sequence[Identity]) -> list[ScheduledCourse | None]:
        """The stored course that each of these is, if any. The surest signs are tried first."""
        for course in self._courses_of([identity.label for identity in identities]):
            self.stored[course._patient].append(course)
        matches: list[ScheduledCourse | None] = [None] * len(identities)
        taken = set()
        latest_first = sorted(
            range(len(identities)), key=lambda index: self._matching_order(identities[index])
        )
        for is_same in (
            self._has_name,
            self._shares_category_and_date,
            self._is_current_and_alike,
            self._shares_a_date,
        ):
            for index in latest_first:
                if matches[index]:
                    continue
                wanted = identities[index]
                for course in self.stored.get(label_key(wanted.label), ()):
                    if course.number not in taken and is_same(wanted, course):
                        matches[index] = course
                        taken.add(course.number)
                        break
        return matches

    @staticmethod
    def _matching_order(identity: Identity) -> tuple[bool, int]:
        """A sort key by which courses that stand choose before stopped ones, and later before earlier."""
        return identity.is_discontinued, -max(identity.dates, default=date.max).toordinal()
