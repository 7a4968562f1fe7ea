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
from .columns import PERCENT, Column, Span
from .durations import SCALES, has_seconds_last, heading_unit, minutes_of_day_fraction, read_duration

_LONGEST = 60
_PARTS = re.compile(r"([-+]?)([\d.,' ]*\d[.,]?)(e[-+]?\d+)? ?(\D*)", re.ASCII)
_FORMS = {
    mark: re.compile(rf"(\d*|[1-9]\d{{0,2}}([{other}' ])\d{{3}}(\2\d{{3}})*)([{mark}]\d*)?")
    for mark, other in (".,", ",.")
}


def _readings(text: str) -> tuple[dict[str, float], str]:
    """The value under each decimal mark that could have written `text`, and what follows the number."""
    plain = unicodedata.normalize("NFKC", text).lower().replace("−", "-").replace("’", "'")
    parts = _PARTS.fullmatch(plain) if len(plain) <= _LONGEST else None
    if parts is None:
        return {}, ""
    sign, digits, exponent, unit = parts.groups("")
    digits = digits.strip()
    return {
        mark: float(sign + re.sub(rf"[^\d{mark}]", "", digits).replace(",", ".") + exponent)
        for mark, form in _FORMS.items()
        if form.fullmatch(digits)
    }, unit


def decimal_mark(cells: Iterable[Cell], separator: str | None) -> str | None:
    """The mark that a table's numbers agree on. It settles those like 1.234, which read either way."""
    texts = {cell for cell in cells if isinstance(cell, str)}
    if separator == "," and not any("," in text for text in texts):
        return "."
    readings = (_readings(text)[0] for text in texts)
    marks = {next(iter(reading)) for reading in readings if len(reading) == 1}
    return marks.pop() if len(marks) == 1 else None


def read_number(cell: Cell, column: Column, mark: str | None, in_percent: bool) -> float | Fault | None:
    """A cell's number, or None if it is blank. `in_percent` says that the heading has a percent sign."""
    if is_blank(cell):
        return None

    def finding() -> str:
        return f"{column.name} is {brief(text_of(cell))}"

    def fault(fix: str) -> Fault:
        return Fault(finding(), fix)

    span = column.span or Span()
    wanted = "give a whole number" if span.whole else "give a number"
    if math.isfinite(span.most):
        wanted += f" from {span.least:g} to {span.most:,.0f}"
    if isinstance(cell, float):
        value, in_percent = float(cell), in_percent and not isinstance(cell, Percentage)
    else:
        text = text_of(cell)
        readings, unit = _readings(text)
        if text.startswith("="):
            return Fault(finding(), RECALCULATE, "formula")
        if not readings or (unit and keyword(unit) not in column.unit_words):
            return fault(wanted)
        if len(set(readings.values())) > 1:
            if mark is None:
                low, high = sorted(readings.values(), key=abs)
                return fault(f"that is either {high:.0f} or {low:.4f}, so write one of those")
            readings = {mark: readings[mark]}
        value, in_percent = next(iter(readings.values())), in_percent or keyword(unit) == PERCENT
    if in_percent:
        value = round(value / 100, 15)
    if not (math.isfinite(value) and span.least <= value <= span.most):
        return fault(wanted)
    if span.whole:  # a formula's result may miss a whole number by a rounding error
        return float(round(value)) if abs(value - round(value)) < 1e-9 else fault(wanted)
    return value


def read_minutes(
    cells: Sequence[Cell], column: Column, mark: str | None, heading: str
) -> list[float | Fault | None]:
    """A column of lengths of time, in minutes. What 20:00 or 0.0139 means is decided once for all of it."""
    span = column.span or Span()
    unit = heading_unit(heading)[1]
    any_number = replace(column, span=Span())
    numbers = {cell: read_number(cell, any_number, mark, False) for cell in set(cells)}
    plain = [number for cell in cells if isinstance(number := numbers[cell], float) and number > 0]
    in_days = unit not in SCALES and bool(plain) and median(plain) < span.least
    seconds_last = has_seconds_last(cells, unit)

    def read(cell: Cell) -> float | Fault | None:
        value = numbers[cell]
        if isinstance(value, Fault):
            written = read_duration(text_of(cell), seconds_last)
            if written is None:
                return value
            value = written
        elif value is None:
            return None
        elif in_days and value < 1:
            value = minutes_of_day_fraction(value)
        elif unit in SCALES and not text_of(cell)[-1].isalpha():
            value = round(value * SCALES[unit], 9)
        if span.least <= value <= span.most:
            return value
        return Fault(
            f"{column.name} is {brief(text_of(cell))}",
            f"give the minutes of one session, from {span.least:g} "
            f"to {span.most:,.0f}, and not seconds, hours or a share of a day",
        )

    values = {cell: read(cell) for cell in numbers}
    return [values[cell] for cell in cells]
