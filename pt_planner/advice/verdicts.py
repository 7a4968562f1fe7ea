"""What today's starts mean for each waiting patient of a clinic, and why."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pt_gym.clinic.dynamics import exceeds
from pt_gym.clinic.model import ClinicModel
from pt_gym.common.argument_checks import counted
from pt_gym.jit.compiling import Floats, Ints

from .last_day import days_in_hand
from .patient_list import Patient

START = "start"
WAIT = "wait"
LOST = "would be lost"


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


def are_started(queue: Sequence[Patient], starts: Ints) -> list[bool]:
    """Whether each patient in the queue starts. A category's starts go to its first who are ready."""
    left = starts.copy()
    flags = []
    for patient in queue:
        is_started = not patient.not_ready and bool(left[patient.category] > 0)
        if is_started:
            left[patient.category] -= 1
        flags.append(is_started)
    return flags


def _blocking_resources(model: ClinicModel, free: Floats, category: int) -> tuple[str, ...]:
    """The names of the resources of which too little is `free` for one more patient of a category."""
    needs = zip(model.problem.resources, model.rules.uses[category], free, strict=True)
    return tuple(name for name, use, left in needs if exceeds(use, 1, left))


def _shortage_in_words(model: ClinicModel, free: Floats, category: int) -> str:
    """What a patient of a category needs of each blocking resource, and what is free. Empty if they fit."""
    amounts = dict(zip(model.problem.resources, np.maximum(free, 0), strict=True))
    uses = model.problem.categories[category].uses
    names = _blocking_resources(model, free, category)
    return "; ".join(f"{name}: needs {uses[name]:.4g}, {amounts[name]:.4g} free" for name in names)


def _why_started(in_hand: int, rule: str, rule_starts_them: bool) -> str:
    """The reason that a patient with so many days in hand starts today."""
    if in_hand > 0:
        return f"chosen by {rule}"
    reason = "overdue" if in_hand < 0 else "last day"
    return reason if rule_starts_them else f"{reason}; {rule} alone would not start them"


def _why_not_started(
    model: ClinicModel, patient: Patient, free: Floats, left: Floats, rule: str, rule_starts_them: bool
) -> str:
    """Why a patient does not start. `free` is the capacity before today's starts, and `left` after."""
    if patient.not_ready:
        return patient.not_ready
    if shortage := _shortage_in_words(model, free, patient.category):
        return f"no room ({shortage})"
    if rule_starts_them:
        is_due = days_in_hand(model, patient) <= 0
        return f"gives way to a patient who {'is more overdue' if is_due else 'cannot wait'}"
    if shortage := _shortage_in_words(model, left, patient.category):
        return f"today's starts take the room ({shortage})"
    return f"fits, but {rule} does not start them"


def _last_day_remark(
    model: ClinicModel, patient: Patient, everyone: Sequence[Patient], free: Floats, starts: Ints
) -> str:
    """Words to add to the reason of a patient who waits; empty if they are ready and not at risk.

    They name the last day of one who is not ready, or warn that no course ends in time to make room.
    """
    in_hand = days_in_hand(model, patient)
    if patient.not_ready:
        return f"; their last day is in {counted(in_hand, 'working day')}"
    uses = model.rules.uses
    finishing = [other for other in everyone if not other.waiting and other.days <= in_hand]
    free_by_then = free + sum(uses[other.category] for other in finishing)
    outlasts_wait = [category.days > in_hand for category in model.problem.categories]
    still_in_treatment = np.where(outlasts_wait, starts, 0)
    if not _blocking_resources(model, free_by_then - still_in_treatment @ uses, patient.category):
        return ""
    cause = "" if _blocking_resources(model, free_by_then, patient.category) else "after today's starts, "
    return f"; AT RISK: {cause}no course ends in time to make room by their last day"


def patient_verdicts(
    model: ClinicModel,
    queue: Sequence[Patient],
    everyone: Sequence[Patient],
    free: Floats,
    starts: Ints,
    rule_starts: Ints,
    rule: str,
) -> tuple[Verdict, ...]:
    """A verdict for each patient in the queue: those who start, then those who would be lost, then the rest.

    `starts` are the advice, and `rule_starts` the answer of the rule alone. `free` is the spare capacity.
    """
    left = free - starts @ model.rules.uses
    verdicts = []
    for patient, is_started, rule_starts_them in zip(
        queue, are_started(queue, starts), are_started(queue, rule_starts), strict=True
    ):
        in_hand = days_in_hand(model, patient)
        if is_started:
            decision = START
            reason = _why_started(in_hand, rule, rule_starts_them)
        elif in_hand > 0:
            decision = WAIT
            reason = _why_not_started(model, patient, free, left, rule, rule_starts_them)
            reason += _last_day_remark(model, patient, everyone, free, starts)
        else:
            decision = LOST
            reason = _why_not_started(model, patient, free, left, rule, rule_starts_them)
        verdict = Verdict(
            label=patient.label,
            line=patient.line,
            category=model.problem.categories[patient.category].name,
            days_waited=patient.days,
            overdue=in_hand < 0,
            decision=decision,
            blocked_by=() if is_started else _blocking_resources(model, left, patient.category),
            reason=reason,
            rule_starts=rule_starts_them,
            cannot_wait=in_hand <= 0,
        )
        verdicts.append(verdict)
    return tuple(sorted(verdicts, key=lambda verdict: (START, LOST, WAIT).index(verdict.decision)))
