"""Shares and chances, which a planner types and reads as percentages."""

from collections.abc import Callable
from typing import NamedTuple

from pt_gym.common.errors import InputError


def as_percent(share: float | None) -> float | None:
    """A share as a percentage, without the noise of floating point; or None for None."""
    return None if share is None else round(100 * share, 9)


class Percentage(NamedTuple):
    """A key that holds a share, and the percentages that may be typed for it."""

    key: str
    words: str
    is_possible: Callable[[float], bool]
    advice: str  # what to give, as it follows "give a percentage"

    def share(self, typed: float | str) -> float:
        """The share for a typed percentage. Other text, or an impossible percentage, is refused."""
        if isinstance(typed, str) or not self.is_possible(typed):
            raise InputError(f"{self.words} is {typed!r}; give a percentage {self.advice}", self.key)
        return round(typed / 100, 12)

    def share_or_none(self, typed: float | str | None) -> float | None:
        """The share for a typed percentage; or None, which takes the key away, if it is empty or 0."""
        return None if typed is None else self.share(typed) or None


def _is_chance(percent: float) -> bool:
    """Whether a percentage lies from 0 to 100."""
    return 0 <= percent <= 100


def _is_large_share(percent: float) -> bool:
    """Whether a percentage is at most 100, and is not a share such as 0.95 that was typed by mistake."""
    return 1 < percent <= 100


def _is_target(percent: float) -> bool:
    """Whether a percentage can be a target. 0 stands for no target."""
    return percent == 0 or _is_large_share(percent)


TARGET = Percentage("target", "the target", _is_target, "up to 100, such as 95")
PROLONGATION_TARGET = Percentage(
    "prolongation_target", "the target for ending within the limit", _is_target, "up to 100, such as 90"
)
UPTIME = Percentage("uptime", "the uptime", _is_large_share, "above 1 and up to 100, such as 98")
CANCELLATION = Percentage(
    "cancellation", "the chance of a cancellation", _is_chance, "from 0 to 100, such as 5"
)
NO_SHOW = Percentage(
    "no_show", "the chance of a no-show", lambda percent: 0 <= percent < 100, "from 0 to below 100, such as 1"
)
DROPOUT = Percentage("dropout", "the daily chance of a dropout", _is_chance, "from 0 to 100, such as 0.1")
