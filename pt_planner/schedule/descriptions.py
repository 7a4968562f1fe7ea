"""A course, and the difference between two states of one, in words. None of them has the patient's label."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from datetime import date

from pt_gym.booking.fields import format_clock
from pt_gym.common.argument_checks import counted
from pt_planner.booking_tables.session_cells import dates_cell, minutes_cell

from .records import BOOKED, CANCELLED, DELIVERED, MISSED, CourseChange, ScheduledCourse

_MOST_DATES_IN_FULL = 5
_MOST_NAMED = 10

# The fields whose old and new values are simply named.
_PLAIN_FIELDS = {
    "category": "category",
    "fractions": "fractions",
    "fractions_per_day": "fractions a day",
    "days_between": "days between",
    "given_before": "fractions given before its first session here",
    "referred": "referral date",
    "ready": "ready date",
    "due": "due date",
    "fixed_start": "fixed start",
}
# The fields of which only the change is named, since a user's text may name a patient.
_UNQUOTED_FIELDS = {
    "window": "the wished times",
    "follows": "the course that it follows",
    "assumed": "what is assumed",
    "reason": "the reason",
    "notes": "the notes",
}


def day_in_words(day: date) -> str:
    """A date with its weekday, such as Mon 2027-03-01."""
    return f"{day:%a} {day}"


def dates_in_words(days: Iterable[date]) -> str:
    """A few dates, each with its weekday; or many, by month."""
    distinct = sorted(set(days))
    if len(distinct) > _MOST_DATES_IN_FULL:
        return dates_cell(distinct)
    words = [day_in_words(day) for day in distinct]
    return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))


def first_few(titles: Sequence[str]) -> str:
    """The first few of these titles, and how many more there are."""
    others = len(titles) - _MOST_NAMED
    return "; ".join(titles[:_MOST_NAMED]) + (f"; and {others:,} more" if others > 0 else "")


def _days_later(old: date, new: date) -> str:
    """How far one date is from another, such as "2 days later"."""
    return f"{counted(abs((new - old).days), 'day')} {'later' if new > old else 'sooner'}"


def course_in_words(course: ScheduledCourse) -> str:
    """A course's category, fractions, dates and room; or its status if it has no session."""
    words = f"{course.category}, {counted(course.fractions, 'fraction')}"
    treatments = course.treatments
    if course.given_before:
        words += f", of which {course.given_before} given before, and the next"
    if treatments:
        first = day_in_words(treatments[0].date)
        last = day_in_words(treatments[-1].date)
        words += f" on {first}" if first == last else f" from {first} to {last}"
        words += f" in {course.room}"
    if course.status != BOOKED:
        words += f", {course.status}"
    elif course.owed:
        words += f", with {course.owed} owed"
    return words


def _status_phrases(before: ScheduledCourse, after: ScheduledCourse) -> Iterator[str]:
    """The phrase for a course that becomes waiting, booked, cancelled or stopped."""
    if after.status == BOOKED:
        yield f"booked{' again' if before.is_discontinued else ''}: {course_in_words(after)}"
    elif after.is_discontinued:
        lost = len(before.treatments) - len(after.treatments)
        given = after.given_before + len(after.treatments)
        status = after.status if after.status == CANCELLED else f"stopped after {given} of {after.fractions}"
        yield f"{status}, which frees {counted(lost, 'session')}" if lost > 0 else status
    else:
        yield "waits for a start again"


def _date_phrases(before: ScheduledCourse, after: ScheduledCourse, today: date) -> Iterator[str]:
    """Phrases on the sessions that are missed, dropped or added, and on a new start or end."""
    old = Counter(session.date for session in before.treatments)
    new = Counter(session.date for session in after.treatments)
    missed = Counter(each.date for each in after.sessions if each.status == MISSED)
    missed -= Counter(each.date for each in before.sessions if each.status == MISSED)
    verb = "missed" if max(missed, default=today) < today else "misses"
    if whole_days := [day for day in missed if day not in new]:
        yield f"{verb} {dates_in_words(whole_days)}"
    if part_days := [day for day in missed if day in new]:
        yield f"{verb} only part of the sessions on {dates_in_words(part_days)}"
    if before.start and after.start and before.start != after.start:
        yield f"starts on {day_in_words(after.start)}, {_days_later(before.start, after.start)}"
    else:
        if dropped := old - new - missed:
            yield f"no longer on {dates_in_words(dropped)}"
        restored = {each.date for each in before.sessions if each.status == MISSED and each.date in new - old}
        if restored:
            yield f"not missed on {dates_in_words(restored)}"
        if added := [day for day in new - old if day not in old and day not in restored]:
            yield f"also comes on {dates_in_words(added)}"
        if second := [day for day in new - old if day in old and day not in restored]:
            yield f"a further session on {dates_in_words(second)}"
    if before.last_day and after.last_day and before.last_day != after.last_day and not after.owed:
        yield f"ends on {day_in_words(after.last_day)}, {_days_later(before.last_day, after.last_day)}"
    if after.owed != before.owed:
        yield f"is owed {counted(after.owed, 'fraction')}" if after.owed else "is owed nothing now"


def _room_phrases(before: ScheduledCourse, after: ScheduledCourse) -> Iterator[str]:
    """Phrases on a new room of the course's own, and on the dates that are newly in another."""
    if after.room != before.room:
        yield f"in {after.room}, not {before.room}"
    old_rooms = defaultdict(set)
    for session in before.treatments:
        old_rooms[session.date].add(session.room)
    dates = defaultdict(set)
    for session in after.treatments:
        is_usual = session.room == after.room and (after.room != before.room or session.date not in old_rooms)
        if session.room not in old_rooms.get(session.date, ()) and not is_usual:
            dates[session.room].add(session.date)
    for room, days in dates.items():
        yield f"in {room} on {dates_in_words(days)}"


def _session_phrases(before: ScheduledCourse, after: ScheduledCourse, today: date) -> Iterator[str]:
    """Phrases on new minutes and times of day, and on sessions that are marked as delivered."""
    if any(old != new for old, new in zip(before.minutes, after.minutes, strict=False)):
        yield f"minutes {minutes_cell(after.minutes)}, not {minutes_cell(before.minutes)}"
    old_times = {(session.date, session.time) for session in before.treatments}
    timed = [
        each for each in after.treatments if each.time is not None and (each.date, each.time) not in old_times
    ]
    if len({session.date for session in timed}) == 1:
        yield f"at {' and '.join(format_clock(session.time or 0) for session in timed)} on {timed[0].date}"
    elif timed:
        yield f"new times on {dates_in_words({session.date for session in timed})}"
    given = Counter(each.date for each in after.sessions if each.status == DELIVERED)
    given -= Counter(each.date for each in before.sessions if each.status_on(today) == DELIVERED)
    if given:
        yield f"delivered on {dates_in_words(given)}"


def _field_phrases(before: ScheduledCourse, after: ScheduledCourse) -> Iterator[str]:
    """Phrases on a changed prescription, clinical date or other field."""
    for name, words in _PLAIN_FIELDS.items():
        old = getattr(before, name)
        new = getattr(after, name)
        if old != new:
            yield f"{words} {'none' if new is None else new}" + ("" if old is None else f", not {old}")
    for name, words in _UNQUOTED_FIELDS.items():
        is_implied = name in ("reason", "assumed") and before.status != after.status
        is_implied |= name == "assumed" and before.ready != after.ready
        if getattr(before, name) != getattr(after, name) and not is_implied:
            yield f"a change in {words}"


def difference_in_words(before: ScheduledCourse | None, after: ScheduledCourse | None, today: date) -> str:
    """All that differs between two states of a course, as phrases with semicolons between them."""
    if after is None:
        return "taken out of the schedule"
    if before is None:
        return f"new: {course_in_words(after)}"
    if before.status != after.status:
        phrases = list(_status_phrases(before, after))
    else:
        phrases = [
            *_date_phrases(before, after, today),
            *_room_phrases(before, after),
            *_session_phrases(before, after, today),
        ]
    return "; ".join([*phrases, *_field_phrases(before, after)]) or "a change in the record of its sessions"


def course_change(before: ScheduledCourse | None, after: ScheduledCourse | None, today: date) -> CourseChange:
    """The change from one state of a course to another, with its description."""
    return CourseChange(before, after, difference_in_words(before, after, today))
