"""A clinic that works on one more day of the week."""

from pt_gym.common.argument_checks import brief
from pt_gym.common.errors import InputError, setting
from pt_gym.core.structural_changes import (
    Fields,
    Reshaping,
    is_factor,
    opened_in_words,
    pooled_in_words,
    read_number,
    weekday_to_open,
)

from .problem import USUAL_YEAR


def _open(fields: Fields, key: str, word: str, value: float | str) -> str:
    """A clinic has no calendar, so its week is read from its year, and starts on Monday."""
    year = fields.get("working_days_per_year", USUAL_YEAR)
    before = min(max(round(year / 51), 1), 7)
    day, share = weekday_to_open(key, word, list(range(before))), read_number(key, value)
    if not is_factor(value) or not 0 <= share <= 1:
        raise InputError(
            f"{setting(key)} is set to {brief(value)}; give a share of a usual day, from 0x to 1x, "
            "such as 0.5x",
            key,
        )
    if share < 1:
        fields["resources"] = {
            name: each * (1 + share / before) for name, each in fields["resources"].items()
        }
        return pooled_in_words(day, share, before)
    fields["working_days_per_year"] = longer = min(round(year * (before + 1) / before), 366)
    for category in fields["category"]:
        category["arrival_rate"] *= year / longer
        category["waiting_cost"] *= year / longer
        category["max_wait"] = round(category["max_wait"] * longer / year)
    return opened_in_words(day, before, "each deadline, to the nearest day") + (
        f" Its figures in working days count {before + 1} to the week."
    )


RESHAPING = Reshaping({"open.*": _open}, lambda problem: problem.working_days_per_year)
