"""The daily limits of a fitted clinic: those that the user gives, and the one that may be assumed."""

import math
from collections.abc import Mapping

from pt_gym.clinic.problem import ClinicProblem
from pt_gym.common.argument_checks import brief, suggestion
from pt_gym.common.errors import InputError, option
from pt_gym.common.spelling import keyword
from pt_gym.fitting.fitted_file import Assumption
from pt_gym.remarks import assumption_rules, fit_remarks
from pt_gym.remarks.remark import Remark

SLOTS = "slots"
MINUTES = "minutes"
UNIT_OF_RESOURCE = {SLOTS: SLOTS, MINUTES: MINUTES, "gantry_minutes": MINUTES}
_OVERLOAD = 1.25  # workload over limit, beyond which the limit is probably wrong


def checked_limits(limits: Mapping[str, float], log_unit: str) -> dict[str, float]:
    """The user's limits under their resources' standard names. Refuses any that the log cannot measure."""
    names = {keyword(name): name for name in UNIT_OF_RESOURCE}
    checked: dict[str, float] = {}
    for spelling, limit in limits.items():
        name = names.get(keyword(str(spelling)))
        if name is None:
            fix = suggestion(spelling, UNIT_OF_RESOURCE)
            raise InputError(f"a log tells nothing of the resource {brief(spelling)}; {fix}", "limits")
        unit = UNIT_OF_RESOURCE[name]
        if unit in map(UNIT_OF_RESOURCE.get, checked):
            raise InputError(f"the limit of {unit} is given twice; give it once", "limits")
        if unit not in (log_unit, SLOTS):
            raise InputError(
                f"there is a limit on {name}, but the log gives no minutes; name their column with "
                f"{option('minutes')}, or give {option('limits', {SLOTS: 'N'})}",
                "limits",
            )
        checked[name] = limit
    return checked


def category_workloads(problem: ClinicProblem, resource: str) -> list[float]:
    """How much of a resource each category would take per day if all its referrals were treated."""
    return [
        category.arrival_rate * category.days * category.uses[resource] for category in problem.categories
    ]


def with_assumed_limit(problem: ClinicProblem, resource: str) -> tuple[ClinicProblem, Assumption]:
    """The problem with an illustrative limit on a resource, and the record of that assumption."""
    largest_use = max(category.uses[resource] for category in problem.categories)
    if resource != SLOTS and SLOTS in problem.resources:
        limit = math.ceil(problem.resources[SLOTS] * largest_use)
        rule = assumption_rules.enough_for_slots()
    else:
        workload = round(sum(category_workloads(problem, resource)), 3)
        limit = math.ceil(max(workload, largest_use))
        rule = assumption_rules.mean_workload()
    limited = problem.model_copy(update={"resources": {**problem.resources, resource: limit}})
    return limited, Assumption(f"resources.{resource}", rule, option("limits", {resource: "N"}))


def limit_warnings(problem: ClinicProblem) -> list[Remark]:
    """A note on each limit that is far under the workload, or too low for a single patient."""
    warnings = []
    for resource, limit in problem.resources.items():
        workload = sum(category_workloads(problem, resource))
        excludes_a_category = any(category.uses[resource] > limit for category in problem.categories)
        if workload > _OVERLOAD * limit or excludes_a_category:
            warnings.append(fit_remarks.limit_too_low(resource, workload, limit))
    return warnings
