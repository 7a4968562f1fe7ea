"""Whom to start today, from a real list of patients, which may break the model's limits."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from pt_gym.checks import brief
from pt_gym.clinic.dynamics import exceeds, over_limits
from pt_gym.clinic.model import ClinicModel
from pt_gym.compiling import Floats, Ints
from pt_gym.errors import InputError, TooLargeError
from pt_gym.model import model_for
from pt_gym.tables.patients import Patient, read_patients
from pt_gym.tables.table import is_table_source

from ..policies import Policy
from ..results import Advice, Progress
from .reserve import Reserve
from .solving.effort import is_in_reach
from .solving.solution import optimal
from .solving.space import OutsideLimitsError

START, WAIT, LOST = "start", "wait", "would be lost"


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
    """

    label: str | None
    line: int
    category: str
    days_waited: int
    overdue: bool
    decision: str
    blocked_by: tuple[str, ...]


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
        notes: Where the list breaks the problem's limits, and what was done about it.

    Example:
        >>> advice = baselines.advise("tiny", [{"category": "urgent", "days waited": 0}])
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
        "Overdue, and first in their categories": [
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
        if policy or is_in_reach(model):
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


def advise(model: ClinicModel, today: Any, policy: Policy | None, progress: Progress) -> ClinicAdvice:
    problem, rules = model.problem, model.rules
    if not is_table_source(today):
        raise InputError(f"today is {brief(today)}; for a clinic, give a table of patients", "today")
    patients = read_patients(today, problem)
    state, unplaced, notes = _nearest_state(model, patients)
    policy, decision, remarks = _decide(model, state, policy, progress)
    # Patients whom the state has no place for still take their resources.
    left = np.maximum(rules.limits - unplaced @ rules.uses, 0).tolist()
    tighter = model_for(
        problem.model_copy(update={"resources": dict(zip(problem.resources, left, strict=True))})
    )
    starts = tighter.admitted(state[None], decision)[0]
    used = (model.census(state) + unplaced + starts) @ rules.uses
    blocking = [_blocking(model, rules.limits - used, k) for k in range(model.categories)]

    verdicts, to_start = [], starts.copy()
    for patient in sorted((p for p in patients if p.waiting), key=lambda p: (-p.days, p.line)):
        k, category = patient.category, problem.categories[patient.category]
        to_start[k] -= 1
        fate = START if to_start[k] >= 0 else LOST if patient.days >= category.max_wait else WAIT
        overdue, blocked = patient.days > category.max_wait, () if fate == START else blocking[k]
        verdicts.append(
            Verdict(patient.label, patient.line, category.name, patient.days, overdue, fate, blocked)
        )
    return ClinicAdvice(
        policy.name,
        policy.is_optimal_in(model) and not notes,
        {category.name: count for category, count in zip(problem.categories, starts.tolist(), strict=True)},
        tuple(sorted(verdicts, key=lambda verdict: (START, LOST, WAIT).index(verdict.decision))),
        dict(zip(problem.resources, used.tolist(), strict=True)),
        policy.instructions(),
        (*notes, *remarks),
    )
