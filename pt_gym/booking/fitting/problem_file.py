"""A booking fit as a problem file, with comments that say where each value comes from."""

from pt_gym.fitting.fitted_file import fitted_text
from pt_gym.problem_files.problem_text import plain_document

from .fit import BookingFit

_TIMETABLE_KEYS = ("opens", "snout_change_minutes", "setup_minutes", "hours_between")
_SOURCES_OF_CHANCES = {
    "no_show": "from how late the log's courses ended, so it includes outages",
    "cancellation": "the share of the log's referrals that were cancelled",
}


def fitted_toml(fit: BookingFit) -> str:
    """Write a fit as a problem file, with comments that say where each value comes from.

    Args:
        fit: What `fit_log` gives.

    Returns:
        The text of a file that loads as `fit.problem`.

    Example:
        >>> from pt_gym.booking.fitting import fit_log, fitted_toml
        >>> rows = [{"date": f"2024-01-{day}", "category": "cns", "fractions": 30} for day in (15, 16, 16)]
        >>> print(fitted_toml(fit_log(rows)))
        # Fitted by pt-gym to 3 referrals in <records>, from 2024-01-15 to 2024-01-16...
    """
    document = plain_document(fit.problem)
    document["dispersion"].comment("the variance of the log's referrals per day, over their mean")
    if fit.problem.calendar.demand:
        document["calendar"]["demand"].comment("each weekday's share of the log's referrals")
    for table in (*document["room"], *document["category"]):
        for key in _TIMETABLE_KEYS:
            table.pop(key, None)
    for table, check in zip(document["category"], fit.checks, strict=True):
        cancelled = ", and those who cancel" if "cancellation" in table else ""
        table["arrival_rate"].comment(f"{check.referrals:,} in the log{cancelled}")
        for key, source in _SOURCES_OF_CHANCES.items():
            if key in table:
                table[key].comment(source)
        if "rooms" in table:
            table["rooms"].comment("those in which the log has it")
    return fitted_text(document, fit, fit.log.log.path, "an open day")
