"""The keys of a problem file that describe its disruptions, and their ranges."""

from functools import partial
from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator, Field

from pt_gym.common.argument_checks import brief
from pt_gym.common.validation import Number

DEFAULT_REPAIR_MINUTES = 120
MAX_REPAIR_MINUTES = 1_000_000

OUTAGE_DEFAULTS = {"uptime": 1.0, "repair_minutes": DEFAULT_REPAIR_MINUTES}  # of a room or the beam
OUTAGE_KEYS = tuple(OUTAGE_DEFAULTS)
CHANCE_KEYS = ("cancellation", "no_show", "dropout")  # of a category
REMEDY_KEYS = ("make_up", "twice_daily_make_up", "bring_forward")


def _without_percent_sign(value: Any) -> Any:
    """Refuse a share that is written as "95%"."""
    if isinstance(value, str) and "%" in value:
        raise ValueError(f"is {brief(value)}; give a number from 0 to 1, such as 0.95 for 95%")
    return value


def _from_0_to_1(least_percentage: float, value: float) -> float:
    """Refuse a value outside 0 to 1. The error converts one from `least_percentage` to 100 to a share."""
    if 0 <= value <= 1:
        return value
    percentage = value if least_percentage < value <= 100 else 95
    raise ValueError(
        f"is {value:g}; give a number from 0 to 1, such as {percentage / 100:g} for {percentage:g}%"
    )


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


_Fraction = Annotated[Number, BeforeValidator(_without_percent_sign)]
Chance = Annotated[_Fraction, AfterValidator(partial(_from_0_to_1, 1))]
Share = Annotated[_Fraction, AfterValidator(partial(_from_0_to_1, 50))]  # which is usually near 1
Uptime = Annotated[Share, AfterValidator(_works_at_times)]
NoShowChance = Annotated[Chance, AfterValidator(_comes_at_times)]
RepairMinutes = Annotated[Number, Field(ge=1, le=MAX_REPAIR_MINUTES)]
