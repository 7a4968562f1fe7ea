"""Minutes in a log that no session takes."""

import statistics
from collections import defaultdict
from collections.abc import Sequence

from pt_gym.common.spelling import folded
from pt_gym.remarks import log_remarks

_USUAL_MINUTES = (3, 240)  # of one session
_SLIP_TIMES, _SLIP_SHARE = 4, 0.01  # of its category's median; of the rows


def without_slips(
    lines: Sequence[int], categories: Sequence[str], minutes: Sequence[float | None]
) -> tuple[list[float | None], list[str]]:
    """A few sessions that are far too long count as empty, since one alone can fill a room for weeks."""
    long = [row for row, value in enumerate(minutes) if value and value > _USUAL_MINUTES[1]]
    if not 0 < len(long) <= _SLIP_SHARE * len(minutes):
        return list(minutes), []
    by_category: dict[str, list[float]] = defaultdict(list)
    for name, value in zip(categories, minutes, strict=True):
        by_category[folded(name)] += [value] if value else []
    usual = {name: statistics.median(values) for name, values in by_category.items() if values}
    slips = {row for row in long if (minutes[row] or 0) > _SLIP_TIMES * usual[folded(categories[row])]}
    doubts: list[str] = []
    if slips:
        first = min(slips)
        doubts.append(
            log_remarks.slips_in_minutes(len(slips), len(minutes), minutes[first] or 0, lines[first])
        )
    return [None if row in slips else value for row, value in enumerate(minutes)], doubts


def minutes_doubts(lines: Sequence[int], minutes: Sequence[float | None]) -> list[str]:
    least, most = _USUAL_MINUTES
    given = [(line, value) for line, value in zip(lines, minutes, strict=True) if value is not None]
    too_short = [(line, value) for line, value in given if value < least]
    too_long = [(line, value) for line, value in given if value > most]
    doubts: list[str] = []
    for odd, bound in ((too_short, least), (too_long, most)):
        if odd:
            line, value = odd[0]
            doubts.append(log_remarks.implausible_minutes(len(odd), len(given), bound, value, line))
    return doubts
