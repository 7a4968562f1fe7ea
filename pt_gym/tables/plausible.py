"""Minutes in a log that no session takes."""

import statistics
from collections import defaultdict
from collections.abc import Sequence

from .spelling import folded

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
    doubts = [
        f"Implausible minutes: {len(slips):,} of {len(minutes):,} sessions last many times as long as is "
        f"usual in their category, such as {minutes[row]:g} on line {lines[row]}. They are taken as slips, "
        "and "
        "count as empty. If they are right, give those patients a category of their own."
        for row in sorted(slips)[:1]
    ]
    return [None if row in slips else value for row, value in enumerate(minutes)], doubts


def minutes_doubts(lines: Sequence[int], minutes: Sequence[float | None]) -> list[str]:
    least, most = _USUAL_MINUTES
    given = [(line, value) for line, value in zip(lines, minutes, strict=True) if value is not None]
    kinds = (
        ([row for row in given if row[1] < least], f"under {least}", "hours", "low"),
        (
            [row for row in given if row[1] > most],
            f"over {most}",
            "seconds, or a whole course's minutes",
            "high",
        ),
    )
    return [
        f"Implausible minutes: {len(odd):,} of {len(given):,} sessions last {bound} minutes, such as "
        f"{odd[0][1]:g} on line {odd[0][0]}. If those are {unit}, the workload is too {effect}. "
        "Give the minutes of one session in every row."
        for odd, bound, unit, effect in kinds
        if odd
    ]
