"""What a workbook's number stands for, by the format that it is shown in."""

import math
import re
from collections.abc import Callable
from datetime import date, timedelta

from .cells import Cell, Percentage

# Excel's numbered formats, each as a format of the same kind. The rest show plain numbers.
BUILT_IN = {
    **dict.fromkeys((9, 10), "0%"),
    **dict.fromkeys((*range(14, 18), 22, *range(27, 32), 34, 35, 36, *range(50, 59)), "yyyy-mm-dd"),
    **dict.fromkeys((*range(18, 22), 32, 33, 45, 46, 47), "h:mm"),
}
_DECORATION = re.compile(r'"[^"]*"|[\\_*].|\[(?![hms]+\])[^\]]*\]|general|standard|(?<=s)[.,]0+')
_FIRST_DAY = 1000  # a smaller number that is shown as a time is a length of time, and a larger one a moment


def clock(days: float) -> str:
    """A length of time as h:mm:ss, which can be read in only one way."""
    seconds = round(abs(days) * 86_400)
    return f"{'-' * (days < 0)}{seconds // 3600}:{seconds // 60 % 60:02}:{seconds % 60:02}"


def number_reader(shown: str, serial_zero: date) -> Callable[[float], Cell]:
    """From a number in the format `shown` to its cell."""
    code = _DECORATION.sub("", shown[:255].lower()).partition(";")[0]
    if "%" in code:
        return Percentage
    if re.fullmatch("00+", code):  # a label such as 007
        return lambda value: f"{value:0{len(code)}.0f}" if value.is_integer() else value
    if re.search("[0#?]", code) or not re.search("[dmyhs]", code):
        return float
    has_time = re.search(r"[hs\[]", code)
    is_time = has_time and not re.search("[dy]", code)

    def read(value: float) -> Cell:
        if not abs(value) < 2_900_000:  # past the year 9999
            return value
        if has_time and value < (_FIRST_DAY if is_time else 1):
            return clock(value)
        # A sum of times may fall short of midnight by a rounding error.
        return serial_zero + timedelta(math.floor(value + 1e-8)) if value >= 0 else value

    return read
