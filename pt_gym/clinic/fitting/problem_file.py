"""A fit as a problem file, with comments that say where each value comes from."""

from pt_gym.fitting.fitted_file import fitted_text
from pt_gym.problem_files.problem_text import plain_document

from .fit import Fit

_MEASURED = {
    "mix": "share of the log's patient-days, taken as the target",
    "fractions_per_day": "the log's fractions over its patient-days",
    "uses": "per treatment day",
}


def fitted_toml(fit: Fit) -> str:
    """Write a fit as a problem file, with comments that say where each value comes from.

    Args:
        fit: What `fit_log` gives.

    Returns:
        The text of a file that loads as `fit.problem`.

    Example:
        >>> from pt_gym.clinic.fitting import fit_log, fitted_toml
        >>> rows = [{"date": f"2024-01-{day}", "category": "cns", "fractions": 30} for day in (15, 16, 16)]
        >>> print(fitted_toml(fit_log(rows)))
        # Fitted by pt-gym to 3 referrals in <records>, from 2024-01-15 to 2024-01-16...
    """
    log = fit.log
    document = plain_document(fit.problem)
    for table, check in zip(document["category"], fit.checks, strict=True):
        shortest, *_, longest = check.days_percentiles
        remarks = _MEASURED | {
            "days": f"mean {check.mean_days:.2f}, from {shortest} to {longest}",
            "arrival_rate": f"{check.referrals:,} in {log.working_days:,} working days",
            "dropout": "not fitted: the log's courses are taken as delivered",
        }
        for key, remark in remarks.items():
            table[key].comment(remark)
    source = f"{len(log.day):,} referrals in {log.path.name}, from {log.first_day} to {log.last_day}"
    return fitted_text(document, f"{source}. A day is a working day", fit)
