"""A fit as a problem file, with comments that say where each value comes from."""

from pt_gym.fitting.fitted_file import fitted_text
from pt_gym.problem_files.problem_text import plain_document

from .fit import Fit

_FIXED_COMMENTS = {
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
        comments = _FIXED_COMMENTS | {
            "days": f"mean {check.mean_days:.2f}, from {shortest} to {longest}",
            "arrival_rate": f"{check.referrals:,} in {log.working_days:,} working days",
            "dropout": "not fitted: the log's courses are taken as delivered",
        }
        for key, comment in comments.items():
            table[key].comment(comment)
    return fitted_text(document, fit, log.path, "a working day")
