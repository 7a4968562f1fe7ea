"""Numbers with either decimal mark, grouped thousands, percent signs and units."""

import math
import re
import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import replace
from statistics import median

from pt_gym.common.argument_checks import brief
from pt_gym.common.spelling import keyword

from .cells import RECALCULATE, Cell, Fault, Percentage, is_blank, text_of
from .columns import PERCENT, Column, NumberRange
from .durations import (
    MINUTES_PER_UNIT,
    has_seconds_last,
    heading_unit,
    minutes_of_day_fraction,
    read_duration,
)

_LONGEST_NUMBER = 60  # characters
_PARTS = re.compile(r"([-+]?)([\d.,' ]*\d[.,]?)(e[-+]?\d+)? ?(\D*)", re.ASCII)
_DIGITS_BY_MARK = {
    mark: re.compile(rf"(\d*|[1-9]\d{{0,2}}([{other}' ])\d{{3}}(\2\d{{3}})*)([{mark}]\d*)?")
    for mark, other in (".,", ",.")
}


def _values_by_mark(text: str) -> tuple[dict[str, float], str]:
    """The value under each decimal mark that could have written `text`, and what follows the number."""
    plain = unicodedata.normalize("NFKC", text).lower().replace("−", "-").replace("’", "'")
    parts = _PARTS.fullmatch(plain) if len(plain) <= _LONGEST_NUMBER else None
    if parts is None:
        return {}, ""
    sign, digits, exponent, unit = parts.groups("")
    digits = digits.strip()
    values = {}
    for mark, pattern in _DIGITS_BY_MARK.items():
        if pattern.fullmatch(digits):
            ungrouped = re.sub(rf"[^\d{mark}]", "", digits)
            values[mark] = float(sign + ungrouped.replace(",", ".") + exponent)
    return values, unit


def decimal_mark(cells: Iterable[Cell], separator: str | None) -> str | None:
    """The decimal mark that a table's numbers agree on, or None. It decides what one like 1.234 means."""
    texts = {cell for cell in cells if isinstance(cell, str)}
    if separator == "," and not any("," in text for text in texts):
        return "."
    readings = (_values_by_mark(text)[0] for text in texts)
    marks = {next(iter(reading)) for reading in readings if len(reading) == 1}
    return marks.pop() if len(marks) == 1 else None


def read_number(cell: Cell, column: Column, mark: str | None, in_percent: bool) -> float | Fault | None:
    """A cell's number, why it has none that suits the column, or None if it is blank.

    `mark` is the table's decimal mark, and `in_percent` says that the heading has a percent sign.
    """
    if is_blank(cell):
        return None
    span = column.span or NumberRange()
    if isinstance(cell, float):
        value = float(cell)
        in_percent = in_percent and not isinstance(cell, Percentage)
    else:
        text = text_of(cell)
        if text.startswith("="):
            return replace(_cell_fault(cell, column, RECALCULATE), kind="formula")
        values, unit = _values_by_mark(text)
        if not values or (unit and keyword(unit) not in column.unit_words):
            return _cell_fault(cell, column, _ask_for_number(span))
        if len(set(values.values())) == 1:
            value = next(iter(values.values()))
        elif mark is not None:
            value = values[mark]
        else:
            low, high = sorted(values.values(), key=abs)
            return _cell_fault(cell, column, f"that is either {high:.0f} or {low:.4f}, so write one of those")
        in_percent = in_percent or keyword(unit) == PERCENT
    if in_percent:
        value = round(value / 100, 15)
    if not (math.isfinite(value) and span.least <= value <= span.most):
        return _cell_fault(cell, column, _ask_for_number(span))
    if not span.whole:
        return value
    if abs(value - round(value)) < 1e-9:  # a formula's result may miss a whole number by a rounding error
        return float(round(value))
    return _cell_fault(cell, column, _ask_for_number(span))


def _cell_fault(cell: Cell, column: Column, fix: str) -> Fault:
    """A fault that quotes a cell under its column's name."""
    return Fault(f"{column.name} is {brief(text_of(cell))}", fix)


def _ask_for_number(span: NumberRange) -> str:
    """The fix for a wrong number, such as "give a whole number from 1 to 100"."""
    fix = "give a whole number" if span.whole else "give a number"
    if math.isfinite(span.most):
        fix += f" from {span.least:g} to {span.most:,.0f}"
    return fix


def read_minutes(
    cells: Sequence[Cell], column: Column, mark: str | None, heading: str
) -> list[float | Fault | None]:
    """A column of lengths of time, in minutes. What 20:00 or 0.0139 means is decided once for all of it."""
    span = column.span or NumberRange()
    _, unit = heading_unit(heading)
    unbounded = replace(column, span=NumberRange())
    numbers = {cell: read_number(cell, unbounded, mark, in_percent=False) for cell in set(cells)}
    positive = [number for number in map(numbers.get, cells) if isinstance(number, float) and number > 0]
    in_days = unit not in MINUTES_PER_UNIT and bool(positive) and median(positive) < span.least
    seconds_last = has_seconds_last(cells, unit)

    def cell_minutes(cell: Cell) -> float | Fault | None:
        """One cell's minutes in the column's notation, why it has none, or None if it is blank."""
        value = numbers[cell]
        if value is None:
            return None
        if isinstance(value, Fault):
            duration = read_duration(text_of(cell), seconds_last)
            if duration is None:
                return value
            value = duration
        elif in_days and value < 1:
            value = minutes_of_day_fraction(value)
        elif unit in MINUTES_PER_UNIT and not text_of(cell)[-1].isalpha():
            value = round(value * MINUTES_PER_UNIT[unit], 9)
        if span.least <= value <= span.most:
            return value
        fix = (
            f"give the minutes of one session, from {span.least:g} "
            f"to {span.most:,.0f}, and not seconds, hours or a share of a day"
        )
        return _cell_fault(cell, column, fix)

    minutes = {cell: cell_minutes(cell) for cell in numbers}
    return [minutes[cell] for cell in cells]
