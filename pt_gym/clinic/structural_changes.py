"""The what-if change that opens a clinic on one more day of the week."""

from pt_gym.common.argument_checks import brief
from pt_gym.common.errors import InputError, setting
from pt_gym.core.structural_changes import (
    Fields,
    Reshaping,
    full_day_remark,
    is_factor,
    read_number,
    short_day_remark,
    weekday_to_open,
)

from .problem import USUAL_YEAR

_WORKING_WEEKS = 51  # in a year


def _open_extra_weekday(fields: Fields, key: str, weekday: str, value: float | str) -> str:
    """Change a problem's `fields` so that the clinic also opens on a weekday, and describe the change.

    `value` is that day's share of a usual day. A part day is spread over the other days' limits, and a whole
    day lengthens the year. A clinic has no calendar, so its week is read from its year, and starts on Monday.
    """
    year = fields.get("working_days_per_year", USUAL_YEAR)
    days_per_week = min(max(round(year / _WORKING_WEEKS), 1), 7)
    day = weekday_to_open(key, weekday, list(range(days_per_week)))
    share = read_number(key, value)
    if not is_factor(value) or not 0 <= share <= 1:
        raise InputError(
            f"{setting(key)} is set to {brief(value)}; give a share of a usual day, from 0x to 1x, "
            "such as 0.5x",
            key,
        )
    if share < 1:
        fields["resources"] = {
            name: limit * (1 + share / days_per_week) for name, limit in fields["resources"].items()
        }
        return short_day_remark(day, share, days_per_week)
    fields["working_days_per_year"] = longer_year = min(
        round(year * (days_per_week + 1) / days_per_week), 366
    )
    for category in fields["category"]:
        category["arrival_rate"] *= year / longer_year
        category["waiting_cost"] *= year / longer_year
        category["max_wait"] = round(category["max_wait"] * longer_year / year)
    return full_day_remark(day, days_per_week, "each deadline, to the nearest day") + (
        f" Its figures in working days count {days_per_week + 1} to the week."
    )


RESHAPING = Reshaping({"open.*": _open_extra_weekday}, lambda problem: problem.working_days_per_year)
