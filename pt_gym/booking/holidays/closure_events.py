"""The days that the events of an iCalendar file close."""

import codecs
from datetime import date, datetime, time, timedelta
from pathlib import Path
from typing import Any

from pt_gym.common.argument_checks import brief
from pt_gym.common.errors import InputError

from .public_holidays import YEARS_AROUND

_FIELD = "holidays"
_LAST_MINUTE = time(23, 59)
_WITHIN_A_DAY = {"HOURLY", "MINUTELY", "SECONDLY"}
_TIMES_OF_DAY = {"BYHOUR", "BYMINUTE", "BYSECOND"}


def is_icalendar(content: bytes) -> bool:
    """Whether a file's content begins as an iCalendar file does."""
    return content[:100].removeprefix(codecs.BOM_UTF8).lstrip().upper().startswith(b"BEGIN:VCALENDAR")


def _partial_day_error(path: Path, event: Any) -> InputError:
    """The error for an event that takes only part of a day."""
    return InputError(
        f"{path} has the event {brief(str(event.get('SUMMARY', '')))} at {event['DTSTART'].dt}, which takes "
        "part of a day; make it an all-day event if the centre is closed, or else delete it",
        _FIELD,
    )


def _check_repeats(path: Path, event: Any) -> None:
    """Refuse an event that repeats within a day: it closes no whole days.

    It could also have millions of occurrences.
    """
    rules = event.get("RRULE", [])
    for rule in rules if isinstance(rules, list) else [rules]:
        if min(rule.get("INTERVAL", [1])) < 1:  # it would never get to its second occurrence
            raise ValueError("a rule's INTERVAL is below 1")
        has_several_times = any(len(rule.get(part, ())) > 1 for part in _TIMES_OF_DAY)
        if has_several_times or _WITHIN_A_DAY.intersection(rule.get("FREQ", ())):
            raise _partial_day_error(path, event)


def _closed_range(path: Path, event: Any) -> tuple[date, date]:
    """The first and last day that one occurrence of an event closes. DTEND is the first moment after it."""
    start = event["DTSTART"].dt
    end = event["DTEND"].dt
    if not isinstance(start, datetime):
        return start, max(start, end - timedelta(1))
    if end.time() >= _LAST_MINUTE:
        end = datetime.combine(end.date() + timedelta(1), time())
    if start.time() != time() or end.time() != time() or end.date() == start.date():
        raise _partial_day_error(path, event)
    return start.date(), end.date() - timedelta(1)


def event_ranges(path: Path, content: bytes, around: date) -> list[tuple[date, date]]:
    """The first and last day of each occurrence that is not cancelled, in the years around a day."""
    import icalendar
    import recurring_ical_events

    first = date(around.year - YEARS_AROUND, 1, 1)
    after = date(around.year + YEARS_AROUND + 1, 1, 1)
    occurrences = []
    try:
        for calendar in icalendar.Calendar.from_ical(content, multiple=True):
            for event in calendar.walk("VEVENT"):
                if event.errors:
                    raise ValueError(event.errors[0][1])
                _check_repeats(path, event)
            occurrences += recurring_ical_events.of(calendar).between(first, after)
    except InputError:
        raise
    except (ValueError, KeyError, OverflowError) as error:
        raise InputError(
            f"{path} is a calendar that cannot be read ({brief(str(error))}); export it again", _FIELD
        ) from None
    closures = [event for event in occurrences if str(event.get("STATUS", "")).upper() != "CANCELLED"]
    if not closures:
        raise InputError(
            f"{path} has no event from {first.year} to {after.year - 1}; give a whole calendar that holds "
            "the closed days",
            _FIELD,
        )
    return [_closed_range(path, event) for event in closures]
