"""The keys of a problem file that describe its disruptions, and their ranges."""

from typing import Annotated

from pydantic import AfterValidator, Field

from pt_gym.common.validation import Number

DEFAULT_REPAIR_MINUTES = 120
MAX_REPAIR_MINUTES = 1_000_000

OUTAGE_DEFAULTS = {"uptime": 1.0, "repair_minutes": DEFAULT_REPAIR_MINUTES}  # of a room or the beam
OUTAGE_KEYS = tuple(OUTAGE_DEFAULTS)
CHANCE_KEYS = ("cancellation", "no_show", "dropout")  # of a category


def _from_0_to_1(value: float) -> float:
    """Refuse a share or a chance outside 0 to 1. The error converts what looks like a percentage."""
    if 1 < value <= 100:
        raise ValueError(f"is {value:g}; give a number from 0 to 1, such as {value / 100:g} for {value:g}%")
    if not 0 <= value <= 1:
        raise ValueError(f"is {value:g}; give a number from 0 to 1")
    return value


def _works_at_times(uptime: float) -> float:
    """Refuse an uptime of 0."""
    if uptime == 0:
        raise ValueError("is 0, so nobody would ever be treated there; give more than 0, and at most 1")
    return uptime


def _comes_at_times(no_show: float) -> float:
    """Refuse a no-show that is certain."""
    if no_show == 1:
        raise ValueError("is 1, so no course would ever end; give at least 0, and less than 1")
    return no_show


Chance = Annotated[Number, AfterValidator(_from_0_to_1)]
Uptime = Annotated[Chance, AfterValidator(_works_at_times)]
NoShowChance = Annotated[Chance, AfterValidator(_comes_at_times)]
RepairMinutes = Annotated[Number, Field(ge=1, le=MAX_REPAIR_MINUTES)]
