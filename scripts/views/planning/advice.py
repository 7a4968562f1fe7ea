"""Advice on whom to admit today, as a document and as JSON."""

from collections.abc import Sequence
from dataclasses import asdict
from functools import singledispatch
from typing import Any

from baselines import Advice
from baselines.clinic.policies.reserve import CAPTION
from pt_gym import ClinicProblem
from pt_gym.common.argument_checks import counted
from pt_gym.problem_files.problem import Problem
from pt_planner import AdmissionAdvice, ClinicAdvice
from pt_planner.facade import Cost

from ...render.document import Block, Bullets, Cell, Document, Estimate, Number, Paragraph, Space, Table
from ..decisions import admissions_in_words


def as_json(problem: Problem, advice: Any) -> dict[str, Any]:
    """Advice as data for JSON, under its problem's name."""
    return {"problem": problem.name, **asdict(advice)}


def summary(problem: Problem, advice: Advice, asked: str | None = None) -> Document:
    """Advice as a document. `asked` names the policy that the user asked about."""
    document = Document(f"Advice for {problem.name}", _details(advice, problem, asked))
    standing = "exact" if advice.exact else "not exact: a better answer may exist"
    document.paragraph(f"Answered by {advice.policy}. This is {standing}.")
    document.paragraphs(advice.notes)
    return document


@singledispatch
def _details(advice: Advice, problem: Any, asked: str | None) -> list[Block]:
    """The body of an advice's document. A type that has no view of its own is shown field by field."""
    fields = {name: value for name, value in vars(advice).items() if name not in Advice.__annotations__}
    return [Paragraph(f"{name}: {value}") for name, value in fields.items()]


@_details.register
def _admission_details(advice: AdmissionAdvice, problem: Problem, asked: str | None) -> list[Block]:
    """A table of the best admissions by rank, and last those of the policy that was asked about."""
    options: list[tuple[Any, Any]] = list(enumerate(advice.actions, 1))
    if advice.asked:
        options.append((asked, advice.asked))
    rows: list[list[Cell]] = [
        [rank, admissions_in_words(problem, option.admissions), Number(option.value), Number(option.gives_up)]
        for rank, option in options
    ]
    header = ["rank", "admit", "value" if advice.exact else "today's reward", "gives up"]
    return [Table(f"{problem.name}: today's best actions", header, rows)]


def _change_in_words(mean: float, interval: Sequence[float], less: str = "fewer") -> str:
    """A change in words, such as "2 ± 1 fewer". `less` is the word for a fall."""
    sign = 1 if mean >= 0 else -1
    size = Estimate(sign * mean, sorted(sign * end for end in interval))
    return f"{size} {'more' if sign > 0 else less}"


def _cost_blocks(advice: ClinicAdvice, cost: Cost) -> list[Block]:
    """A paragraph and bullets on what starting the last-day patients costs, against the rule's own answer."""
    rescued = sum(
        patient.decision == "start" and patient.cannot_wait and not patient.rule_starts
        for patient in advice.patients
    )
    patients = f"patients lost in all: {_change_in_words(cost.patients, cost.patients_interval)}"
    clear_changes = [
        f"{name} {_change_in_words(**change)}"
        for name, change in cost.by_category.items()
        if min(change["interval"]) > 0 or max(change["interval"]) < 0
    ]
    if clear_changes:
        patients += f" ({', '.join(clear_changes)})"
    if cost.reward_is_exact:
        reward = (
            f"{abs(cost.reward):.3f} {'less' if cost.reward > 0 else 'more'} (exact, for all time, with "
            "optimal followed from tomorrow)"
        )
    else:
        reward = _change_in_words(-cost.reward, [-end for end in cost.reward_interval], "less")
    return [
        Paragraph(
            f"This starts {rescued} who cannot wait, whom {advice.policy} alone would lose. Against its own "
            f"answer, which --rule-only gives (simulated over {counted(cost.days, 'working day')} from "
            f"today, with {cost.followed} followed from tomorrow; 95% intervals):"
        ),
        Bullets([patients, f"reward: {reward}"]),
    ]


@_details.register
def _clinic_details(advice: ClinicAdvice, problem: ClinicProblem, asked: str | None) -> list[Block]:
    """A clinic's advice: warnings, a row for each waiting patient, any cost, the use, and the rule."""
    rows: list[list[Cell]] = []
    for patient in advice.patients:
        waited = Number(patient.days_waited, 0, remark="(overdue)" if patient.overdue else "")
        rows.append(
            [patient.decision, patient.label or None, patient.line, patient.category, waited, patient.reason]
        )
    caption = f"{problem.name}: start {sum(advice.starts.values())} of the {len(rows)} who wait"
    header = ["advice", "label", "line", "category", "working days waited", "why"]
    blocks: list[Block] = [Paragraph(f"WARNING: {warning}") for warning in advice.warnings]
    if advice.unread_columns:
        blocks += Paragraph(f"Columns that were not read: {', '.join(advice.unread_columns)}."), Space()
    blocks.append(Table(caption, header, rows))
    if advice.cost:
        blocks += _cost_blocks(advice, advice.cost)
    if any(patient.decision == "would be lost" for patient in advice.patients):
        lost = (
            "A patient who would be lost is past their deadline after today, and needs a decision by staff."
        )
        blocks.append(Paragraph(lost))
    use = ", ".join(f"{name} {used:g} of {problem.resources[name]:g}" for name, used in advice.used.items())
    blocks += [Paragraph(f"With these starts: {use}."), Space()]
    if advice.rule:
        blocks += [Space(), Table.from_records(advice.rule, caption=CAPTION)]
    return blocks
