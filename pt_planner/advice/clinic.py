"""Whom to start today, from a real list of patients, which may break the model's limits."""

from __future__ import annotations

import datetime
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import compress
from typing import Any

import numpy as np

from baselines.clinic.policies.reserve import Reserve
from baselines.clinic.solving.effort import is_in_reach, solves_quickly
from baselines.clinic.solving.solution import ClinicSolution, optimal
from baselines.clinic.solving.state_space import OutsideLimitsError
from baselines.core.policies import Policy
from baselines.core.results import Advice, Progress
from pt_gym.clinic.dynamics import exceeds, over_limits
from pt_gym.clinic.model import ClinicModel
from pt_gym.common.argument_checks import brief, counted
from pt_gym.common.errors import InputError, TooLargeError, option
from pt_gym.core.model import model_for
from pt_gym.jit.compiling import Floats, Ints
from pt_gym.tables.table import is_table_source

from .last_day import Cost, best_with, cost_of, days_in_hand, last_day_first
from .patient_list import Patient, PatientList, read_patient_list

START, WAIT, LOST = "start", "wait", "would be lost"
# Words in the heading of a column that may bear on who can start, and what is taken in its place.
_TELLING = {
    r"minute|\bmins?\b|duration|hours|an(a?)esth|fractions": (
        "each patient counts with their category's course and resources. Check that those who start fit"
    ),
    r"ready|earliest|\bhold\b|available|\bstart|cancel|deceased|died|approv|consent": (
        "check that those who start are ready"
    ),
    r"\bdue\b|deadline|latest|breach|target|priority|urgen": "a deadline is the category's max_wait",
}


@dataclass(frozen=True)
class Verdict:
    """What becomes of one waiting patient.

    Attributes:
        label: The patient's label in the list, if it has one.
        line: Their line in the list, where the header is line 1.
        category: Their category's name.
        days_waited: The working days that they have waited.
        overdue: Whether that is past their category's `max_wait`.
        decision: `"start"`, `"wait"`, or `"would be lost"` for one who passes their deadline tonight.
        blocked_by: The resources without room for them; none if they start, or the policy holds them back.
        reason: Why, in words.
        rule_starts: Whether the policy's own answer starts them.
        cannot_wait: Whether today is their last day, or they are overdue.
    """

    label: str | None
    line: int
    category: str
    days_waited: int
    overdue: bool
    decision: str
    blocked_by: tuple[str, ...]
    reason: str = ""
    rule_starts: bool = False
    cannot_wait: bool = False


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


def _lines(patients: Sequence[Patient]) -> str:
    lines = sorted({patient.line for patient in patients})
    return f"line{'s' * (len(lines) > 1)} {', '.join(map(str, lines[:8]))}{', ...' * (len(lines) > 8)}"


def _nearest_state(model: ClinicModel, patients: Sequence[Patient]) -> tuple[Ints, Ints, list[str]]:
    """The state nearest to the list, the patients in treatment whom it has no place for, and notes."""
    rules, categories = model.rules, model.problem.categories
    state, unplaced = np.zeros(model.state_size, np.int64), np.zeros(model.categories, np.int64)
    for patient in patients:
        k, category = patient.category, categories[patient.category]
        if patient.waiting:
            state[rules.waiting[k] + min(patient.days, category.max_wait)] += 1
        elif category.days > 1:
            state[rules.treating[k] + min(patient.days, category.days - 1) - 1] += 1
        else:
            unplaced[k] += 1
    oddities = {
        "Overdue, and counted as on their last day": [
            p for p in patients if p.waiting and p.days > categories[p.category].max_wait
        ],
        "On extended courses, and counted as having begun a full course yesterday": [
            p for p in patients if not p.waiting and p.days >= categories[p.category].days
        ],
    }
    notes = [f"{what}: {len(who)} ({_lines(who)})." for what, who in oddities.items() if who]
    for category, listed, room in zip(categories, model.listed(state), rules.room, strict=True):
        if listed > room:
            notes.append(
                f"{category.name} has {listed} waiting, over its waiting_room of {room}; all are kept."
            )
    used = (model.census(state) + unplaced) @ rules.uses
    for (name, limit), amount, over in zip(
        model.problem.resources.items(), used, over_limits(rules, used), strict=True
    ):
        if over:
            notes.append(f"{name} is overbooked, {amount:g} of {limit:g}; nobody who needs it can start.")
    return state, unplaced, notes


def _decide(
    model: ClinicModel, state: Ints, policy: Policy | None, progress: Progress
) -> tuple[Policy, Ints, list[str]]:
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


def _blocking(model: ClinicModel, free: Floats, category: int) -> tuple[str, ...]:
    needs = zip(model.problem.resources, model.rules.uses[category], free, strict=True)
    return tuple(name for name, use, left in needs if exceeds(use, 1, left))


def _warnings(model: ClinicModel, listed: PatientList) -> tuple[str, ...]:
    resources = "|".join(rf"\b{re.escape(_words(name))}\b" for name in model.problem.resources)
    telling = [*_TELLING.items(), (resources, next(iter(_TELLING.values())))]
    found = []
    for heading in listed.unread:
        instead = next((text for words, text in telling if re.search(words, _words(heading))), None)
        found += [f"The column {brief(heading)} was NOT read: {instead}."] if instead else []
    if listed.marked:
        found.append(
            f"Hidden or struck-through rows were read like any other ({_lines(listed.marked)}); "
            "delete them if those patients are not to be treated."
        )
    return tuple(found)


def _words(heading: str) -> str:
    return re.sub(r"_|(?<=[a-z])(?=[A-Z])", " ", heading).lower()


def _day(given: datetime.date | str | None) -> datetime.date:
    if isinstance(given, datetime.date):
        return datetime.date(given.year, given.month, given.day)
    try:
        return datetime.date.today() if given is None else datetime.date.fromisoformat(given)
    except (TypeError, ValueError):
        raise InputError(f"date is {brief(given)}; give a day such as 2024-01-31", "date") from None


def _are_started(queue: Sequence[Patient], starts: Ints) -> list[bool]:
    """A category's starts go to the first in the queue who are ready."""
    left, started = starts.copy(), []
    for patient in queue:
        started.append(not patient.not_ready and bool(left[patient.category] > 0))
        left[patient.category] -= started[-1]
    return started


def _solution(model: ClinicModel, state: Ints, policy: Policy, progress: Progress) -> ClinicSolution | None:
    """The exact solution, if it is at hand or quick, and covers this state."""
    try:
        if policy.is_optimal_in(model) or solves_quickly(model):
            solution = optimal(model, progress)
            solution.regrets(state[None], model.no_decisions(1))
            return solution
    except (OutsideLimitsError, TooLargeError):
        pass
    return None


def _why_not(
    model: ClinicModel, patient: Patient, free: Floats, left: Floats, rule: str, chosen: bool
) -> str:
    """`free` is what there is before today's starts, and `left` after. The rule may have `chosen` them."""

    def shortage(amounts: Floats) -> str:
        room = dict(zip(model.problem.resources, np.maximum(amounts, 0), strict=True))
        uses = model.problem.categories[patient.category].uses
        names = _blocking(model, amounts, patient.category)
        return "; ".join(f"{name}: needs {uses[name]:.4g}, {room[name]:.4g} free" for name in names)

    if patient.not_ready:
        return patient.not_ready
    if lacking := shortage(free):
        return f"no room ({lacking})"
    if chosen:
        is_due = days_in_hand(model, patient) <= 0
        return f"gives way to a patient who {'is more overdue' if is_due else 'cannot wait'}"
    if lacking := shortage(left):
        return f"today's starts take the room ({lacking})"
    return f"fits, but {rule} does not start them"


def _outlook(
    model: ClinicModel, patient: Patient, everyone: Sequence[Patient], free: Floats, starts: Ints
) -> str:
    """For one who waits: whether no course ends in time to make room by their last day."""
    in_hand, uses = days_in_hand(model, patient), model.rules.uses
    freed = free + sum(uses[each.category] for each in everyone if not each.waiting and each.days <= in_hand)
    staying = starts * [category.days > in_hand for category in model.problem.categories]
    if not _blocking(model, freed - staying @ uses, patient.category):
        return ""
    cause = "" if _blocking(model, freed, patient.category) else "after today's starts, "
    return f"; AT RISK: {cause}no course ends in time to make room by their last day"


def _verdicts(
    model: ClinicModel,
    queue: Sequence[Patient],
    everyone: Sequence[Patient],
    free: Floats,
    starts: Ints,
    rule_starts: Ints,
    rule: str,
) -> tuple[Verdict, ...]:
    left, verdicts = free - starts @ model.rules.uses, []
    for patient, started, chosen in zip(
        queue, _are_started(queue, starts), _are_started(queue, rule_starts), strict=True
    ):
        in_hand = days_in_hand(model, patient)
        if not started:
            reason = _why_not(model, patient, free, left, rule, chosen)
            reason += (
                _outlook(model, patient, everyone, free, starts)
                if in_hand > 0 and not patient.not_ready
                else ""
            )
            if patient.not_ready and in_hand > 0:
                reason += f"; their last day is in {counted(in_hand, 'working day')}"
        elif in_hand > 0:
            reason = f"chosen by {rule}"
        else:
            reason = ("overdue" if in_hand else "last day") + f"; {rule} alone would not start them" * (
                not chosen
            )
        verdicts.append(
            Verdict(
                patient.label,
                patient.line,
                model.problem.categories[patient.category].name,
                patient.days,
                in_hand < 0,
                START if started else WAIT if in_hand > 0 else LOST,
                () if started else _blocking(model, left, patient.category),
                reason,
                chosen,
                in_hand <= 0,
            )
        )
    return tuple(sorted(verdicts, key=lambda verdict: (START, LOST, WAIT).index(verdict.decision)))


def advise(
    model: ClinicModel,
    today: Any,
    policy: Policy | None,
    progress: Progress,
    rule_only: bool = False,
    date: datetime.date | str | None = None,
) -> ClinicAdvice:
    problem, rules, day = model.problem, model.rules, _day(date)
    if not is_table_source(today):
        raise InputError(f"today is {brief(today)}; for a clinic, give a table of patients", "today")
    listed = read_patient_list(today, problem, day)
    state, unplaced, notes = _nearest_state(model, [p for p in listed.patients if not p.not_ready])
    if unready := [p for p in listed.patients if p.not_ready]:
        notes.append(f"Not ready on {day}, and left out of the choice: {len(unready)} ({_lines(unready)}).")
    policy, decision, remarks = _decide(model, state, policy, progress)
    # Patients whom the state has no place for still take their resources.
    left = np.maximum(rules.limits - unplaced @ rules.uses, 0).tolist()
    tighter = model_for(
        problem.model_copy(update={"resources": dict(zip(problem.resources, left, strict=True))})
    )
    starts = rule_starts = tighter.admitted(state[None], decision)[0]
    in_treatment = model.census(state) + unplaced
    free, cost = rules.limits - in_treatment @ rules.uses, None
    queue = sorted((p for p in listed.patients if p.waiting), key=lambda p: (-p.days, p.line))
    if not rule_only:
        ready = [p for p in queue if not p.not_ready]
        chosen = _are_started(ready, rule_starts)
        due, starts = last_day_first(
            model, free, [*compress(ready, chosen)], [*compress(ready, np.logical_not(chosen))]
        )
        if (starts != rule_starts).any():
            solution = None if unplaced.any() else _solution(model, state, policy, progress)
            if solution and policy.is_optimal_in(model):
                starts = best_with(solution, model, state, due)
            then = policy if policy.is_compiled else Reserve(model, progress)
            cost = cost_of(model, state, starts, rule_starts, then, solution)
    warnings, names = _warnings(model, listed), [category.name for category in problem.categories]
    if listed.has_ready and date is None:
        remarks.append(f"Today is taken as {day}; for another day, give {option('date')}.")
    return ClinicAdvice(
        policy.name,
        policy.is_optimal_in(model) and not (notes or warnings or cost),
        dict(zip(names, starts.tolist(), strict=True)),
        _verdicts(model, queue, listed.patients, free, starts, rule_starts, policy.name),
        dict(zip(problem.resources, ((in_treatment + starts) @ rules.uses).tolist(), strict=True)),
        policy.instructions(),
        (*notes, *remarks, *policy.notes()),
        dict(zip(names, rule_starts.tolist(), strict=True)),
        cost,
        listed.unread,
        warnings,
    )
