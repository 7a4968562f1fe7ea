"""The figures that a planner reads, such as the share on time, as ratios of totals over episodes."""

from __future__ import annotations

import math
from typing import NamedTuple

from pt_gym.jit.compiling import Floats

# The keys of figures that mean the same in every model that has them.
FRACTIONS = "fractions"
OFF_MIX = "off_mix"
BLOCKED = "blocked"
ON_TIME = "on_time"
OVER_PROLONGED_SHARE = "over_prolonged"  # its target is the most that is wanted, and not the least
OVER_PROLONGED_COURSES = "over_prolonged_courses"
CANCELLED_COURSES = "cancelled"


class Ratio(NamedTuple):
    """A planner's figure: the sum of `above` over the episodes, divided by that of `below`."""

    key: str  # for code; it does not change between releases
    figure: str  # for people
    of: str  # a category or a resource; empty for the whole centre
    above: Floats  # the numerator, per episode
    below: Floats  # the denominator, per episode
    reach: float  # how far from the rest a rare episode may plausibly lie
    most: float = math.inf  # no figure is below 0, or above this
    per_category: bool = False
    target: float | None = None
    digits: int = 1  # the fewest decimals worth showing
    routine: bool = True  # whether it is shown beside every comparison, and not only where cases differ
    whole: bool = False  # whether it is a whole number, as a median of days is
    group: str = ""  # what `of` is, such as "room", if such figures get a table of their own
