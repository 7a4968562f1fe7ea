"""A time of day in a cell."""

import re

from pt_gym.common.argument_checks import brief

from .cells import Cell, Fault, TimedDate, is_blank, text_of
from .durations import MINUTES_PER_DAY, ZERO_DAY

_TIME = re.compile(rf"(?:{ZERO_DAY})?(\d\d?)(?:[:.h](\d\d)?(?::\d\d(?:[.,]\d+)?)?)? ?(?:([ap])\.?m\.?)?")
_CLOCK_IN_DATE = re.compile(r"(?<![\d:])\d\d?:\d\d(?::\d\d(?:[.,]\d+)?)?(?: ?[AaPp]\.?[Mm]\.?)?")


def read_time(name: str, cell: Cell) -> int | Fault | None:
    """A cell's time of day in minutes after midnight, why it has none, or None if it is blank."""
    if is_blank(cell):
        return None
    if isinstance(cell, float) and 0 <= cell < 1:  # a workbook holds a time as a share of the day
        return round(MINUTES_PER_DAY * cell)
    text = f"{cell:.2f}" if isinstance(cell, float) else text_of(cell).lower()
    if match := _TIME.fullmatch(text):
        hour = int(match[1])
        minute = int(match[2] or 0)
        am_or_pm = match[3]
        last_hour = 12 if am_or_pm else 23
        if hour <= last_hour and minute < 60:
            if am_or_pm:
                hour %= 12
            if am_or_pm == "p":
                hour += 12
            return 60 * hour + minute
    return Fault(f"{name} is {brief(text_of(cell))}", "give a time of day, such as 09:30")


def time_in_date(cell: Cell) -> int | None:
    """The time of day that a date's cell also holds, in minutes after midnight. Midnight counts as none."""
    if isinstance(cell, TimedDate):
        return cell.minute_of_day
    if isinstance(cell, float):  # a serial number
        return round(MINUTES_PER_DAY * (cell % 1)) % MINUTES_PER_DAY or None
    clock = _CLOCK_IN_DATE.search(text_of(cell))
    minute = read_time("time", clock[0]) if clock else None
    return minute if isinstance(minute, int) and minute else None
