"""A time of day in a cell."""

import re

from pt_gym.common.argument_checks import brief

from .cells import Cell, Fault, is_blank, text_of
from .durations import ZERO_DAY

_TIME = re.compile(rf"(?:{ZERO_DAY})?(\d\d?)(?:[:.h](\d\d)?(?::\d\d(?:[.,]\d+)?)?)? ?(?:([ap])\.?m\.?)?")


def read_time(name: str, cell: Cell) -> int | Fault | None:
    """Minutes after midnight. A workbook holds a time as a share of the day."""
    if is_blank(cell):
        return None
    if isinstance(cell, float) and 0 <= cell < 1:
        return round(1440 * cell)
    text = f"{cell:.2f}" if isinstance(cell, float) else text_of(cell).lower()
    if (
        (match := _TIME.fullmatch(text))
        and int(match[1]) <= (12 if match[3] else 23)
        and int(match[2] or 0) < 60
    ):
        hour = int(match[1]) % 12 + 12 * (match[3] == "p") if match[3] else int(match[1])
        return 60 * hour + int(match[2] or 0)
    return Fault(f"{name} is {brief(text_of(cell))}", "give a time of day, such as 09:30")
