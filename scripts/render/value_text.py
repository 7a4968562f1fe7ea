"""Numbers and names as text."""

import math
import re
from collections.abc import Sequence

MISSING = "-"
_CONTROL = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")
MOST_DIGITS = 9
_SCIENTIFIC_FROM = 1e12
_LOPSIDED_RATIO = 1.2  # of an interval's longer side to its shorter one
_STEPS_PER_MARGIN = 5  # the interval's longer side spans at least this many of the last decimal shown


def escape_controls(text: object) -> str:
    """Text whose control characters are spelt out, so that a name cannot steer a terminal."""
    return _CONTROL.sub(lambda match: repr(match.group())[1:-1], str(text))


def number(value: float | None, digits: int = 2, unit: str = "") -> str:
    """A number as text, with `digits` decimals and its unit; a dash if it is None or not finite."""
    if value is None or not math.isfinite(value):
        return MISSING
    if abs(value) >= _SCIENTIFIC_FROM:
        return f"{value:.3e}{unit}"
    return f"{value:z,.{digits}f}{unit}"


def plus_minus(mean: float | None, interval: Sequence[float] | None, digits: int = 2, unit: str = "") -> str:
    """A mean with its interval, in as many digits as that needs. A lopsided one shows both ends."""
    if mean is None or interval is None or not math.isfinite(mean) or interval[0] == interval[1]:
        return number(mean, digits, unit)
    below = mean - interval[0]
    above = interval[1] - mean
    if not math.isfinite(below + above):
        return f"{number(mean, digits)} ± ?{unit}"
    longer_side = max(below, above)
    digits = max(digits, math.ceil(-math.log10(longer_side / _STEPS_PER_MARGIN)))
    if longer_side < _LOPSIDED_RATIO * min(below, above):
        return f"{number(mean, digits)} ± {number((below + above) / 2, digits, unit)}"
    return f"{number(mean, digits)} [{number(interval[0], digits)}, {number(interval[1], digits)}]{unit}"


def with_interval_ends(centre: float | None, interval: Sequence[float] | None, digits: int = 2) -> str:
    """A figure with both ends of its interval, and with enough digits to tell those apart."""
    if not interval:
        return number(centre, digits)
    if not all(map(math.isfinite, interval)):
        return plus_minus(centre, interval, digits)
    while digits < MOST_DIGITS and number(interval[0], digits) == number(interval[1], digits):
        digits += 1
    return f"{number(centre, digits)} [{number(interval[0], digits)}, {number(interval[1], digits)}]"
