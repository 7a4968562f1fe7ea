"""What a planner asks about a model, as ratios of what its episodes add up."""

from __future__ import annotations

import math
from typing import NamedTuple

from pt_gym.jit.compiling import Floats

# The keys of figures that mean the same in every model that has them.
FRACTIONS, OFF_MIX, BLOCKED, ON_TIME = "fractions", "off_mix", "blocked", "on_time"


class Ratio(NamedTuple):
    """A planner's figure: the sum of `above` over the episodes, divided by that of `below`."""

    key: str  # for code; it does not change between releases
    figure: str  # for people
    of: str  # a category or a resource; empty for the whole centre
    above: Floats
    below: Floats
    reach: float  # how far from the rest a rare episode may plausibly lie
    most: float = math.inf  # no figure is below 0, or above this
    per_category: bool = False
    target: float | None = None
    digits: int = 1  # the fewest decimals worth showing
    routine: bool = True  # whether it is shown beside every comparison, and not only where cases differ
    whole: bool = False  # whether it is a whole number, as a median of days is
    group: str = ""  # what `of` is, such as "room", if such figures get a table of their own
