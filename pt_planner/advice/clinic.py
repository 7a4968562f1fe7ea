"""Whom to start today, from a real list of patients, which may break the model's limits."""

from __future__ import annotations

import datetime
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from baselines.clinic.policies.reserve import Reserve
from baselines.clinic.solving.effort import is_in_reach, solves_quickly
from baselines.clinic.solving.solution import ClinicSolution, optimal
from baselines.clinic.solving.state_space import OutsideLimitsError
from baselines.core.policies import Policy
from baselines.core.results import Advice, Progress
from pt_gym.clinic.dynamics import over_limits
from pt_gym.clinic.model import ClinicModel
from pt_gym.common.argument_checks import brief
from pt_gym.common.errors import InputError, TooLargeError, option
from pt_gym.core.model import model_for
from pt_gym.jit.compiling import Ints
from pt_gym.tables.table import is_table_source

from .last_day import Cost, best_starts_including, cost_against_rule, last_day_first
from .patient_list import Patient, PatientList, read_patient_list
from .verdicts import Verdict, are_started, patient_verdicts

_MAX_LINES_NAMED = 8
_RESOURCES_CAVEAT = (
    "each patient counts with their category's course and resources. Check that those who start fit"
)
# Words in the heading of a column that may bear on who can start, and what to say if it was not read.
_CAVEATS_BY_HEADING = {
    r"minute|\bmins?\b|duration|hours|an(a?)esth|fractions": _RESOURCES_CAVEAT,
    r"ready|earliest|\bhold\b|available|\bstart|cancel|deceased|died|approv|consent": (
        "check that those who start are ready"
    ),
    r"\bdue\b|deadline|latest|breach|target|priority|urgen": "a deadline is the category's max_wait",
}


@dataclass(frozen=True)
class ClinicAdvice(Advice):
    """Whom to start today, as `advise` gives it for a list of patients.

    Attributes:
        policy: The name of the policy that answered.
        exact: Whether the starts are optimal, for the list just as it stands.
        starts: How many to start, by category.
        patients: Each waiting patient: those who start, then those who would be lost, then the rest.
        used: How much of each resource is in use, with today's starts.
        rule: The policy as the rows of a table, if it is one that a person can follow.
        notes: Where the list breaks the problem's limits, and what was done about it; and any target
            that the rule misses.
        rule_starts: The policy's own answer, before those on their last day were put first.
        cost: What `starts` cost against `rule_starts`, in `patients` lost and in `reward`, each with its
            interval. None if they are the same.
        unread_columns: The list's columns that played no part.
        warnings: What to check before acting, since such a column may change who can start.

    Example:
        >>> advice = pt_planner.advise("tiny", [{"category": "urgent", "days waited": 0}])
        >>> advice.patients[0].decision, advice.used
        ('start', {'slots': 1.0})
    """

    policy: str
    exact: bool
    starts: dict[str, int]
    patients: tuple[Verdict, ...]
    used: dict[str, float]
    rule: list[dict[str, str | float | None]]
    notes: tuple[str, ...]
    rule_starts: dict[str, int] = field(default_factory=dict)
    cost: Cost | None = None
    unread_columns: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()


def _line_numbers(patients: Sequence[Patient]) -> str:
    """The patients' lines in the list, in words, such as "lines 2, 5". Only the first few are named."""
    lines = sorted({patient.line for patient in patients})
    numbers = ", ".join(map(str, lines[:_MAX_LINES_NAMED]))
    if len(lines) > _MAX_LINES_NAMED:
        numbers += ", ..."
    return f"lines {numbers}" if len(lines) > 1 else f"line {numbers}"


def _nearest_state(model: ClinicModel, patients: Sequence[Patient]) -> tuple[Ints, Ints]:
    """The clinic state nearest to a list of patients, and per category those in treatment it cannot hold."""
    state = np.zeros(model.state_size, np.int64)
    unplaced = np.zeros(model.categories, np.int64)
    for patient in patients:
        category = model.problem.categories[patient.category]
        if patient.waiting:
            state[model.rules.waiting[patient.category] + min(patient.days, category.max_wait)] += 1
        elif category.days > 1:
            state[model.rules.treating[patient.category] + min(patient.days, category.days - 1) - 1] += 1
        else:
            unplaced[patient.category] += 1
    return state, unplaced


def _notes_on_broken_limits(
    model: ClinicModel, patients: Sequence[Patient], state: Ints, in_treatment: Ints
) -> list[str]:
    """A note for each way in which a list breaks the problem's limits, and how it was then counted."""
    categories = model.problem.categories
    notes = []
    waiting = [patient for patient in patients if patient.waiting]
    overdue = [patient for patient in waiting if patient.days > categories[patient.category].max_wait]
    if overdue:
        notes.append(f"Overdue, and counted as on their last day: {len(overdue)} ({_line_numbers(overdue)}).")
    treated = [patient for patient in patients if not patient.waiting]
    extended = [patient for patient in treated if patient.days >= categories[patient.category].days]
    if extended:
        notes.append(
            "On extended courses, and counted as having begun a full course yesterday: "
            f"{len(extended)} ({_line_numbers(extended)})."
        )
    for category, listed, room in zip(categories, model.list_lengths(state), model.rules.room, strict=True):
        if listed > room:
            notes.append(
                f"{category.name} has {listed} waiting, over its waiting_room of {room}; all are kept."
            )
    used = in_treatment @ model.rules.uses
    is_over = over_limits(model.rules, used)
    for index, (name, limit) in enumerate(model.problem.resources.items()):
        if is_over[index]:
            notes.append(
                f"{name} is overbooked, {used[index]:g} of {limit:g}; nobody who needs it can start."
            )
    return notes


def _decide(
    model: ClinicModel, state: Ints, policy: Policy | None, progress: Progress
) -> tuple[Policy, Ints, list[str]]:
    """The policy that answers, its decision for a state, and notes on that choice of policy.

    That is `policy`, or by default the optimal one. The reserve rule answers where they cannot.
    """
    notes: list[str] = []
    try:
        if policy or (not model.targets.any() and is_in_reach(model)):  # the optimum knows no targets
            policy = policy or optimal(model, progress).policy
            return policy, policy.decide(state[None]), notes
    except OutsideLimitsError:
        notes.append("The exact solution does not cover a list beyond the limits, so reserve answers.")
    except TooLargeError:
        pass
    policy = Reserve(model, progress)
    return policy, policy.decide(state[None]), notes


def _starts_that_fit(model: ClinicModel, state: Ints, decision: Ints, unplaced: Ints) -> Ints:
    """The starts that a decision brings, once patients whom the state cannot hold take their resources."""
    problem = model.problem
    left = np.maximum(model.rules.limits - unplaced @ model.rules.uses, 0).tolist()
    tighter = problem.model_copy(update={"resources": dict(zip(problem.resources, left, strict=True))})
    return model_for(tighter).admitted(state[None], decision)[0]


def _list_warnings(model: ClinicModel, listed: PatientList) -> tuple[str, ...]:
    """Warnings of unread columns that may bear on who can start, and of hidden or struck-through rows."""
    resource_names = "|".join(
        rf"\b{re.escape(_lower_case_words(name))}\b" for name in model.problem.resources
    )
    caveats = [*_CAVEATS_BY_HEADING.items(), (resource_names, _RESOURCES_CAVEAT)]
    warnings = []
    for heading in listed.unread:
        for pattern, caveat in caveats:
            if re.search(pattern, _lower_case_words(heading)):
                warnings.append(f"The column {brief(heading)} was NOT read: {caveat}.")
                break
    if listed.marked:
        warnings.append(
            f"Hidden or struck-through rows were read like any other ({_line_numbers(listed.marked)}); "
            "delete them if those patients are not to be treated."
        )
    return tuple(warnings)


def _lower_case_words(heading: str) -> str:
    """A heading in lower case, with spaces between the words of snake_case and camelCase."""
    return re.sub(r"_|(?<=[a-z])(?=[A-Z])", " ", heading).lower()


def _advice_date(given: datetime.date | str | None) -> datetime.date:
    """The day that the advice is for: the given date or year-month-day, or else the computer's."""
    if isinstance(given, datetime.date):
        return datetime.date(given.year, given.month, given.day)
    try:
        return datetime.date.today() if given is None else datetime.date.fromisoformat(given)
    except (TypeError, ValueError):
        raise InputError(f"date is {brief(given)}; give a day such as 2024-01-31", "date") from None


def _exact_solution(
    model: ClinicModel, state: Ints, policy: Policy, progress: Progress
) -> ClinicSolution | None:
    """The exact solution, if it is at hand or quick to compute, and covers this state; or None."""
    try:
        if policy.is_optimal_in(model) or solves_quickly(model):
            solution = optimal(model, progress)
            solution.regrets(state[None], model.no_decisions(1))
            return solution
    except (OutsideLimitsError, TooLargeError):
        pass
    return None


def _split_ready_patients(queue: Sequence[Patient], starts: Ints) -> tuple[list[Patient], list[Patient]]:
    """The queue's ready patients in two lists: those who get one of `starts`, and the others."""
    chosen = []
    others = []
    for patient, is_started in zip(queue, are_started(queue, starts), strict=True):
        if is_started:
            chosen.append(patient)
        elif not patient.not_ready:
            others.append(patient)
    return chosen, others


def advise_on_patients(
    model: ClinicModel,
    today: Any,
    policy: Policy | None,
    progress: Progress,
    rule_only: bool = False,
    date: datetime.date | str | None = None,
) -> ClinicAdvice:
    """Say whom to start from a clinic's table of patients. The arguments are those of `advise`."""
    problem = model.problem
    day = _advice_date(date)
    if not is_table_source(today):
        raise InputError(f"today is {brief(today)}; for a clinic, give a table of patients", "today")
    listed = read_patient_list(today, problem, day)
    counted = [patient for patient in listed.patients if not patient.not_ready]
    state, unplaced = _nearest_state(model, counted)
    in_treatment = model.census(state) + unplaced
    free = model.rules.limits - in_treatment @ model.rules.uses
    list_notes = _notes_on_broken_limits(model, counted, state, in_treatment)
    if unready := [patient for patient in listed.patients if patient.not_ready]:
        list_notes.append(
            f"Not ready on {day}, and left out of the choice: {len(unready)} ({_line_numbers(unready)})."
        )

    policy, decision, other_notes = _decide(model, state, policy, progress)
    starts = rule_starts = _starts_that_fit(model, state, decision, unplaced)
    waiting = [patient for patient in listed.patients if patient.waiting]
    queue = sorted(waiting, key=lambda patient: (-patient.days, patient.line))
    cost = None
    if not rule_only:
        due, starts = last_day_first(model, free, *_split_ready_patients(queue, rule_starts))
        if (starts != rule_starts).any():
            solution = None if unplaced.any() else _exact_solution(model, state, policy, progress)
            if solution and policy.is_optimal_in(model):
                starts = best_starts_including(solution, model, state, due)
            follow_up = policy if policy.is_compiled else Reserve(model, progress)
            cost = cost_against_rule(model, state, starts, rule_starts, follow_up, solution)

    warnings = _list_warnings(model, listed)
    if listed.has_ready and date is None:
        other_notes.append(f"Today is taken as {day}; for another day, give {option('date')}.")
    names = [category.name for category in problem.categories]
    used = (in_treatment + starts) @ model.rules.uses
    return ClinicAdvice(
        policy=policy.name,
        exact=policy.is_optimal_in(model) and not (list_notes or warnings or cost),
        starts=dict(zip(names, starts.tolist(), strict=True)),
        patients=patient_verdicts(model, queue, listed.patients, free, starts, rule_starts, policy.name),
        used=dict(zip(problem.resources, used.tolist(), strict=True)),
        rule=policy.instructions(),
        notes=(*list_notes, *other_notes, *policy.notes()),
        rule_starts=dict(zip(names, rule_starts.tolist(), strict=True)),
        cost=cost,
        unread_columns=listed.unread,
        warnings=warnings,
    )
