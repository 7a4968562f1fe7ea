"""What looks wrong in a table of bookings, though it can be booked around."""

from collections import Counter
from datetime import date

from pt_gym.booking.diary import Diary
from pt_gym.checks import brief
from pt_gym.tables.bookings import ELSEWHERE, Entry, PatientTable

_NAMED = 5


def _told(words: str, odd: list[Entry], booked: PatientTable) -> list[str]:
    labels = ", ".join(each.label for each in odd[:_NAMED]) + ", …" * (len(odd) > _NAMED)
    return [
        f"{words}: {len(odd):,}, as on line {first.line} of {booked.table.path.name} ({labels})."
        for first in odd[:1]
    ]


def odd_bookings(diary: Diary, today: date, booked: PatientTable) -> list[str]:
    """Of those in treatment or still to start."""
    ahead = [entry for entry, _, _ in diary.current(booked.entries)]
    counts, dated = Counter(each.key for each in ahead), [(each, each.start or today) for each in ahead]
    kinds = {
        "Bookings that share a label, which all take their minutes": [
            each for each in ahead if counts[each.key] > 1
        ],
        "Bookings that start on a closed day, counted from the next open one": [
            each for each, start in dated if not diary.calendar.is_working(start)
        ],
        "Bookings in a room that is not among their category's": [
            each for each in ahead if not diary.rules.eligible[each.category, each.room]
        ],
        "Bookings that start before their ready date": [
            each for each, start in dated if each.ready and start < each.ready
        ],
        "Bookings that start in over two years": [
            each for each, start in dated if (start - today).days > 730
        ],
    }
    return [note for words, odd in kinds.items() for note in _told(words, odd, booked)]


def booking_notes(diary: Diary, today: date, booked: PatientTable, referrals: PatientTable) -> list[str]:
    notes = [f"The centre is closed on {today}, so the first possible start is {diary.today}."] * (
        today != diary.today
    )
    notes += [
        f"Columns of the {name} that were not read, and are kept: {', '.join(map(brief, table.unread))}."
        for name, table in (("referrals", referrals), ("bookings", booked))
        if table.unread
    ]
    notes += odd_bookings(diary, today, booked)
    stopped = [each for each in booked.entries if each.stopped not in ("", ELSEWHERE)]
    notes += _told("Rows whose status stops them, which take no minutes", stopped, booked)
    calendar = diary.problem.calendar
    if calendar.closed and not calendar.holidays and today > max(calendar.closed):
        notes.append(
            f"The problem lists no closure after {max(calendar.closed)}. Add any holidays to its calendar."
        )
    if booked.entries and not diary.current(booked.entries):
        notes.append(f"No earlier booking reaches {today}, so the calendar was empty. Check the date.")
    return notes
