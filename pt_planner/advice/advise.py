"""Advice on whom to admit today, for any model that has it."""

from __future__ import annotations

import datetime

from numpy.typing import ArrayLike

from baselines.adapters.environments import read_environment
from baselines.core.results import Advice, Progress, silent
from baselines.core.toolkit import Advising, toolkit
from baselines.evaluation.scoring import PolicyLike, resolve_policy
from pt_gym.common.errors import InputError, option
from pt_gym.core.model import Model
from pt_gym.problem_files.loading import ProblemLike, load_problem
from pt_gym.tables.table import TableSource

from . import admission, clinic

_BUILT_IN = {
    "admission": Advising(admission.advise_on_census, "census"),
    "clinic": Advising(clinic.advise_on_patients, "patients", ("rule_only", "date")),
}


def advising_of(model: Model) -> Advising | None:
    """A model's function for advice, with the input and options that it takes; None if it gives no advice."""
    return _BUILT_IN.get(model.entry.name) or toolkit(model).advising


def advise(
    problem: ProblemLike,
    today: ArrayLike | TableSource,
    policy: PolicyLike | None = None,
    *,
    rule_only: bool = False,
    date: datetime.date | str | None = None,
    progress: Progress = silent,
) -> Advice:
    """Say whom to admit now. It advises a planner, and decides nothing about anyone's care.

    Args:
        problem: A preset's name, a file, a dict or a problem.
        today: For an admission problem, the census. For a clinic, the table of who is in treatment and who
            waits: a path, an open file or records.
        policy: Whom to ask; by default the optimal policy, or a rule where the problem is too large or has
            targets.
        rule_only: For a clinic, give the policy's own answer. Otherwise a patient on their last day who
            fits starts, ahead of those who can wait.
        date: For a clinic, the day against which the list's ready dates are read; by default the computer's.
        progress: Called with a task, the work done and its total.

    Returns:
        An `AdmissionAdvice` with the best actions, or a `ClinicAdvice` with each waiting patient's fate.

    Raises:
        InputError: `today` cannot be read, or does not fit the problem.

    Example:
        >>> pt_planner.advise("example", [0, 1]).actions[0].admissions
        (2, 0)
        >>> pt_planner.advise("tiny", [{"category": "urgent", "days waited": 0}]).starts
        {'routine': 0, 'urgent': 1}
    """
    stack = read_environment(load_problem(problem))
    model = stack.interface.model
    advising = advising_of(model)
    if advising is None:
        raise InputError(
            f"the {model.entry.name} model gives no advice; give a problem of another model", "problem"
        )
    given = {"rule_only": rule_only or None, "date": date}
    options = {name: value for name, value in given.items() if value is not None}
    if unsupported := options.keys() - advising.options:
        name = min(unsupported)
        raise InputError(
            f"advice for the {model.entry.name} model takes no {option(name)}; leave it out", name
        )
    rule = None if policy is None else resolve_policy(policy, stack, progress)
    return advising.advise(model, today, rule, progress, **options)
