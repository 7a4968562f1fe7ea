"""Which rows to book, when the bookings and today's referrals may each have several rows for one label.

Where two rows of a label disagree, neither is chosen on a guess. Nothing changes for that patient, they are
named, and the user can say with `keep_rows` which row holds. Rows with different names under `further course`
are of different courses, and are dealt with apart.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from typing import NamedTuple

from pt_gym.booking.courses.course import Course
from pt_gym.booking.problem import BookingProblem
from pt_gym.common.argument_checks import brief
from pt_gym.common.errors import InputError, option
from pt_gym.logs.statuses import CANCELLED, ELSEWHERE, REPLACED, Status, how_to_give_a_meaning, status_of
from pt_planner.booking_tables.reading import BOOKED, FURTHER_COURSE, REFERRALS, STATUS, Entry, label_key

from .booked_courses import BookedCourses
from .prescriptions import course_of, obstacle_to_booking

UNDECIDED = "undecided"
NOT_BOOKED = "not booked"
ALREADY = "already booked"

# The differences between a booking and a referral that would change the patient's sessions.
DECISIVE_DIFFERENCES = (
    *("start", "room", "ready after the start"),
    *("fractions", "fractions per day", "days between", "minutes"),
)
HOW_TO_ADD_A_COURSE = f"name it in a column '{FURTHER_COURSE}', as 2 or boost"

_CourseKey = tuple[str, str]


class Request(NamedTuple):
    """A patient to be booked: from a `row` of the bookings, from a `referral`, or from both."""

    row: Entry | None
    referral: Entry | None

    @property
    def entry(self) -> Entry:
        """What is known of the patient. A referral's cells take the place of the row's."""
        entry = updated_row(self.row, self.referral) if self.row and self.referral else None
        entry = entry or self.row or self.referral
        assert entry is not None
        return replace(entry, start=entry.start or entry.fixed_start)


class PassedOver(NamedTuple):
    """A row that is not booked in this run, with the status and the reason that its patient is shown with."""

    entry: Entry
    status: str
    reason: str


@dataclass
class Selection:
    """What is to be done with each label's rows."""

    requests: list[Request] = field(default_factory=list)
    passed_over: list[PassedOver] = field(default_factory=list)
    stopped: dict[Entry, Status] = field(default_factory=dict)  # rows of the bookings, with the status to add
    rebooked: list[Entry] = field(default_factory=list)  # rows of the bookings that give back their minutes


@dataclass
class _LabelRows:
    """A label's rows of one course. Those of the bookings are `closed` if they are stopped or it is over."""

    closed: list[Entry] = field(default_factory=list)
    booked: list[Entry] = field(default_factory=list)
    waiting: list[Entry] = field(default_factory=list)
    referrals: list[Entry] = field(default_factory=list)
    booked_besides: list[Entry] = field(default_factory=list)  # the patient's other unfinished courses
    stopped_besides: list[Entry] = field(default_factory=list)  # rows of others that may stop the patient

    @property
    def in_bookings(self) -> list[Entry]:
        """The label's rows in the table of bookings, in the table's order."""
        return sorted((*self.closed, *self.booked, *self.waiting), key=lambda entry: entry.line)

    @property
    def entries(self) -> list[Entry]:
        """All the label's rows: those of the bookings, and then its referrals."""
        return [*self.in_bookings, *self.referrals]


def _row_name(entry: Entry) -> str:
    """How `keep_rows` names a row: by its table and line, such as `booked:3`."""
    return f"{entry.table}:{entry.line}"


def _keep_rows_option(entry: Entry) -> str:
    """The `keep_rows` option, as text for a message, that chooses this row among its label's rows."""
    return option("keep_rows", {entry.label: _row_name(entry)})


def updated_row(row: Entry, referral: Entry) -> Entry:
    """A row of the bookings, with whatever a referral of the same label says anew."""
    given = {name: value for name, value in vars(referral).items() if value not in (None, (None, None))}
    given["label"] = row.label  # a spreadsheet may have dropped the referral's leading zeros
    given["statuses"] = (*row.statuses, *referral.statuses)
    return replace(_without_superseded_cells(row, referral), **given)


def _without_superseded_cells(row: Entry, referral: Entry) -> Entry:
    """A row without the cells on its course's length and minutes that a referral's own would contradict."""
    if referral.days or referral.fractions:
        row = replace(row, days=None, fractions=None)
    if referral.days and referral.fractions:
        row = replace(row, fractions_per_day=None)
    if referral.fractions_per_day and row.fractions:
        row = replace(row, days=None)
    if referral.minutes_by_fraction:
        row = replace(row, days=None, fractions=None, minutes=None)
    if referral.days or referral.fractions or referral.minutes:
        row = replace(row, minutes_by_fraction=None)
    return row


def select_rows(
    courses: BookedCourses,
    bookings: Sequence[Entry],
    referrals: Sequence[Entry],
    keep_rows: Mapping[str, str] | None,
) -> Selection:
    """Decide for each label what to book."""
    by_course = _group_by_course(courses, bookings, referrals)
    chosen = _chosen_rows(by_course, keep_rows)
    selector = _Selector(courses.problem, courses.today)
    for key, rows in by_course.items():
        if key in chosen:
            selector.keep_only(chosen[key], rows)
        elif rows.referrals:
            selector.select_referral(rows)
        else:
            selector.select_waiting(rows)
    return selector.selection


def _group_by_course(
    courses: BookedCourses, bookings: Sequence[Entry], referrals: Sequence[Entry]
) -> dict[_CourseKey, _LabelRows]:
    """Both tables' rows by their `course_key`. Rows that are marked as replaced are left out."""
    current_lines = {booking.entry.line for booking in courses.current}
    by_course: dict[_CourseKey, _LabelRows] = defaultdict(_LabelRows)
    by_patient = defaultdict(list)
    for entry in bookings:
        by_patient[entry.key].append(entry)
        if entry.line in current_lines:
            by_course[entry.course_key].booked.append(entry)
        elif not entry.start and not entry.stopped:
            by_course[entry.course_key].waiting.append(entry)
        elif entry.stopped != REPLACED:
            by_course[entry.course_key].closed.append(entry)
    for entry in referrals:
        by_patient[entry.key].append(entry)
        by_course[entry.course_key].referrals.append(entry)
    for key, rows in by_course.items():
        others = [entry for entry in by_patient[key[0]] if entry.course_key != key]
        rows.booked_besides = [each for each in others if each.table == BOOKED and each.line in current_lines]
        rows.stopped_besides = [entry for entry in others if entry.may_stop_patient]
    return dict(by_course)


def _chosen_rows(
    by_course: Mapping[_CourseKey, _LabelRows], keep_rows: Mapping[str, str] | None
) -> dict[_CourseKey, Entry]:
    """The rows that the user chose with `keep_rows`, by their `course_key`."""
    if keep_rows is None:
        return {}
    if not isinstance(keep_rows, Mapping):
        raise InputError(
            f"keep_rows is {brief(keep_rows)}; give a dict from a label to a row, such as 'booked:3'",
            "keep_rows",
        )
    chosen = {}
    for label, name in keep_rows.items():
        key = label_key(str(label))
        entries = [
            entry for (patient, _), rows in by_course.items() if patient == key for entry in rows.entries
        ]
        if not entries:
            raise InputError(
                f"neither table has the label {brief(label)}; correct {option('keep_rows')}", "keep_rows"
            )
        rows = {_row_name(entry): entry for entry in entries}
        if not isinstance(name, str) or name not in rows:
            raise InputError(
                f"the label {brief(label)} has no row {brief(name)}; choose from {', '.join(rows)}",
                "keep_rows",
            )
        chosen[rows[name].course_key] = rows[name]
    return chosen


def referral_differences(problem: BookingProblem, booking: Entry, referral: Entry) -> list[str]:
    """What a referral would change in a booking of its category, including what the booking only assumes."""
    merged = updated_row(booking, referral)
    old_course = course_of(problem, booking)
    new_course = course_of(problem, merged)
    is_changed = {
        "start": merged.start != booking.start,
        "room": merged.room != booking.room,
        "fractions": new_course.fractions != old_course.fractions,
        "fractions per day": new_course.fractions_per_day != old_course.fractions_per_day,
        "days between": new_course.days_between != old_course.days_between,
        "minutes": _minutes_differ(old_course, new_course, referral),
        "ready after the start": merged.ready != booking.ready and _starts_before_ready(merged),
        "ready date": booking.ready not in (None, merged.ready),
        "due date": booking.due not in (None, merged.due),
    }
    return [name for name, changed in is_changed.items() if changed]


def _minutes_differ(booked: Course, referred: Course, referral: Entry) -> bool:
    """Whether a referral gives minutes of its own, with which some session would not be as long as booked."""
    pairs = zip(booked.session_minutes, referred.session_minutes, strict=False)
    return bool(referral.minutes or referral.minutes_by_fraction) and any(old != new for old, new in pairs)


def _starts_before_ready(entry: Entry) -> bool:
    """Whether a row has a start that is earlier than its ready date."""
    return bool(entry.start and entry.ready and entry.start < entry.ready)


def _rivals(chosen: Entry, rows: _LabelRows) -> list[Entry]:
    """A label's booked or waiting rows that `chosen` replaces: those of its category, or else all."""
    others = [entry for entry in (*rows.booked, *rows.waiting) if entry is not chosen]
    return [entry for entry in others if entry.category == chosen.category] or others


def _first_begun(entries: Sequence[Entry], today: date) -> Entry | None:
    """The first of these rows whose course has begun, if any has."""
    return next((entry for entry in entries if entry.start and entry.start < today), None)


def _check_replaceable_by(chosen: Entry, rivals: Sequence[Entry], today: date) -> None:
    """Refuse to give up the `rivals` for a row that is itself in doubt, or to replace a course under way.

    A row that stops the patient may end any course, and one of the same start may replace its copy.
    """
    if chosen.stopped:
        return
    if rivals and chosen.unknown_statuses:
        status = chosen.unknown_statuses[0]
        raise InputError(
            f"{_row_in_words(chosen)} has the status {status!r}, which is not known; first "
            f"{how_to_give_a_meaning(status)}",
            "statuses",
        )
    others = [entry for entry in rivals if chosen.table == REFERRALS or entry.start != chosen.start]
    begun = _first_begun(others, today)
    if begun:
        raise InputError(
            f"the course of {brief(begun.label)} began on {begun.start}, so no other row can take its place; "
            f"change or cancel line {begun.line} of the bookings. If the other is a second course, "
            f"{HOW_TO_ADD_A_COURSE}",
            "keep_rows",
        )


class _Selector:
    """Builds a `Selection`, one label at a time."""

    def __init__(self, problem: BookingProblem, today: date) -> None:
        self.selection = Selection()
        self._problem = problem
        self._today = today

    def select_waiting(self, rows: _LabelRows) -> None:
        """For a label that is not referred today: book its waiting row, if that is its only row."""
        for entry in rows.waiting:
            if len(rows.entries) > 1:
                self._leave_undecided(entry, rows)
            elif rows.stopped_besides:
                self._leave_for_stop(entry, rows)
            elif obstacle := obstacle_to_booking(self._problem, entry):
                self._pass_over(entry, UNDECIDED, f"Correct {_row_in_words(entry)}: {obstacle}.")
            else:
                self._request(entry, None)

    def select_referral(self, rows: _LabelRows) -> None:
        """For a label that is referred today: book the referral, or pass it over with a reason."""
        referral, *repeats = rows.referrals
        if repeats:
            raise InputError(
                f"the referrals' label {brief(repeats[0].label)} on line {repeats[0].line} is repeated from "
                f"line {referral.line}; delete one row. If one is a second course, {HOW_TO_ADD_A_COURSE}. "
                f"{self._choices(rows)}",
                "label",
            )
        if rows.stopped_besides and not (rows.booked or referral.stopped):
            self._leave_for_stop(referral, rows)
        elif rows.waiting:
            self._update_waiting(referral, rows)
        elif rows.booked:
            self._compare_with_booking(referral, rows)
        elif referral.stopped:
            reason = f"Its status is {referral.stopped!r}.{self._what_is_left(rows.booked_besides)}"
            self._pass_over(referral, NOT_BOOKED, reason)
        elif rows.closed:
            earlier = rows.closed[-1]
            status = ALREADY if earlier.stopped == ELSEWHERE else NOT_BOOKED
            reason = f"The label has a row in the bookings: {self._describe(earlier)}."
            self._pass_over(
                referral, status, f"{reason} To book it anew, give {_keep_rows_option(referral)}."
            )
        else:
            self._request(None, referral)

    def keep_only(self, chosen: Entry, rows: _LabelRows) -> None:
        """Keep the `chosen` row of a label. The rows that it replaces are stopped, or one is rebooked."""
        rivals = _rivals(chosen, rows)
        is_to_be_booked = chosen in (*rows.waiting, *rows.referrals) and not chosen.stopped
        _check_replaceable_by(chosen, rivals, self._today)
        untouched = [entry for entry in (*rows.booked, *rows.waiting) if entry not in (chosen, *rivals)]
        if chosen in rows.waiting:
            self._request(chosen, None)
        elif is_to_be_booked and rivals and rivals[0].category == chosen.category:
            self._rebook(rivals.pop(0), chosen)
        elif is_to_be_booked:
            self._request(None, chosen)
        elif chosen.table == REFERRALS and not rivals:
            self._pass_over(chosen, NOT_BOOKED, f"Its status is {chosen.stopped!r}.")

        stop = _stopping_status(chosen) if chosen.stopped else status_of(REPLACED, STATUS, {})
        for entry in rivals:
            self.selection.stopped[entry] = stop
            reason = f"{_row_in_words(entry).capitalize()} ({self._describe(entry)}) is given up for "
            self._pass_over(entry, CANCELLED, f"{reason}{_row_in_words(chosen)} ({self._describe(chosen)}).")
        for entry in (*untouched, *rows.booked_besides):
            reason = f"The label's other row ({self._describe(entry)}) is left as it is."
            self._pass_over(entry, ALREADY if entry.start else UNDECIDED, reason)
        for entry in rows.referrals:
            if entry is not chosen:
                self._pass_over(
                    entry, NOT_BOOKED, f"Line {entry.line} is set aside for {_row_in_words(chosen)}."
                )

    def _rebook(self, row: Entry, referral: Entry) -> None:
        """Book a row again, updated by a referral. The row keeps its start, unless not ready by then."""
        is_too_early = not referral.start and _starts_before_ready(updated_row(row, referral))
        if self._request(
            replace(row, start=None, fixed_start=None, room=None) if is_too_early else row, referral
        ):
            self.selection.rebooked.append(row)

    def _update_waiting(self, referral: Entry, rows: _LabelRows) -> None:
        """Apply a referral to its label's waiting row, if it is plain that both are of one course."""
        waiting = rows.waiting[0]
        if len(rows.in_bookings) > 1 or waiting.category != referral.category:
            self._leave_undecided(referral, rows)
        elif referral.stopped:
            self.selection.stopped[waiting] = _stopping_status(referral)
            reason = f"Its status is {referral.stopped!r}, which its waiting row in the bookings takes too."
            self._pass_over(referral, NOT_BOOKED, reason + self._what_is_left(rows.booked_besides))
        else:
            self._request(waiting, referral)

    def _compare_with_booking(self, referral: Entry, rows: _LabelRows) -> None:
        """Pass over a referral whose label is booked, and say how it differs from the booking.

        A referral never changes a booking by itself.
        """
        rivals = _rivals(referral, rows)
        booking = rivals[0]
        courses = " and ".join(map(self._describe_course, rivals))
        if referral.stopped:
            reason = (
                f"The referral's status is {referral.stopped!r}, but the booking of {courses} STILL STANDS. "
                f"To cancel that, give {_keep_rows_option(referral)}."
            )
            others = [entry for entry in (*rows.booked, *rows.booked_besides) if entry not in rivals]
            self._pass_over(booking, UNDECIDED, reason + self._what_is_left(others))
            return

        standing = f"Its label has a course of {courses}"
        if begun := _first_begun(rivals, self._today):
            remedy = f"change line {begun.line} of the bookings, since that course has begun"
        else:
            remedy = f"give {_keep_rows_option(referral)}"
        if booking.category != referral.category:
            reason = f"{standing}. If this is another course, {HOW_TO_ADD_A_COURSE}. If not, {remedy}."
            self._pass_over(referral, NOT_BOOKED, reason)
        elif differences := referral_differences(self._problem, booking, referral):
            reason = (
                f"{standing}, which stands. The referral differs in: {', '.join(differences)}. To follow the "
                f"referral, {remedy}. If it is another course, {HOW_TO_ADD_A_COURSE}."
            )
            is_decisive = any(difference in DECISIVE_DIFFERENCES for difference in differences)
            self._pass_over(booking, UNDECIDED if is_decisive else ALREADY, reason)
        else:
            self._pass_over(updated_row(booking, referral), ALREADY, f"{standing}.")

    def _request(self, row: Entry | None, referral: Entry | None) -> bool:
        """Have a patient booked, unless a status of theirs is not known. Returns whether they will be."""
        request = Request(row, referral)
        if unknown := request.entry.unknown_statuses:
            reason = f"Its status {unknown[0]!r} is not known; {how_to_give_a_meaning(unknown[0])}."
            self._pass_over(request.entry, UNDECIDED, reason)
            return False
        self.selection.requests.append(request)
        return True

    def _pass_over(self, entry: Entry, status: str, reason: str) -> None:
        """Record that a row is not booked in this run, with the status and reason to show."""
        self.selection.passed_over.append(PassedOver(entry, status, reason))

    def _leave_undecided(self, entry: Entry, rows: _LabelRows) -> None:
        """Pass over a row because its label has several, and say how to choose among them."""
        reason = f"Its label has {len(rows.entries)} rows, so {_row_in_words(entry)} is not booked."
        self._pass_over(entry, UNDECIDED, f"{reason} {self._choices(rows)}.")

    def _leave_for_stop(self, entry: Entry, rows: _LabelRows) -> None:
        """Pass over a row because another course of its patient has a status that may be meant for all."""
        other = rows.stopped_besides[0]
        reason = (
            f"The patient has the status {other.stopped!r} on {_row_in_words(other)}. To book this course "
            f"all the same, give {_keep_rows_option(entry)}."
        )
        self._pass_over(entry, UNDECIDED, reason)

    def _what_is_left(self, bookings: Sequence[Entry]) -> str:
        """A sentence, after a space, that names a patient's bookings which stay as they are; or empty."""
        courses = " and ".join(map(self._describe_course, bookings))
        return f" That leaves the booking of {courses}." if courses else ""

    def _choices(self, rows: _LabelRows) -> str:
        """A sentence, without its full stop, that lists the `keep_rows` option for each of a label's rows."""
        choices = [f"{_keep_rows_option(entry)} ({self._describe(entry)})" for entry in rows.entries]
        return (
            "To say which row holds, and give up the other booked or waiting rows of its category (or of "
            f"any category, if there is none), give {' or '.join(choices)}"
        )

    def _describe_course(self, booking: Entry) -> str:
        """A booked row in a few words, such as "cns from 2027-03-01 in gantry-1"."""
        problem = self._problem
        assert booking.room is not None
        category = problem.categories[booking.category].name
        return f"{category} from {booking.start} in {problem.room_names[booking.room]}"

    def _describe(self, entry: Entry) -> str:
        """A row in a few words, such as "cns, waiting"."""
        if entry.table == BOOKED and entry.start:
            return self._describe_course(entry)
        state = "waiting" if entry.table == BOOKED else "a referral"
        return f"{self._problem.categories[entry.category].name}, {entry.stopped or state}"


def _row_in_words(entry: Entry) -> str:
    """Where a row stands, such as "line 3 of the bookings"."""
    return f"line {entry.line} of the {'bookings' if entry.table == BOOKED else 'referrals'}"


def _stopping_status(entry: Entry) -> Status:
    """A stopped row's status that says not to treat, moved to the main status column for another row."""
    status = next(status for status in entry.statuses if status.text == entry.stopped)
    return replace(status, column=STATUS)
