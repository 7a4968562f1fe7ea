"""Advice for today."""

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
    return {"problem": problem.name, **asdict(advice)}


def summary(problem: Problem, advice: Advice, asked: str | None = None) -> Document:
    """`asked` names the policy that the user asked about."""
    document = Document(f"Advice for {problem.name}", _details(advice, problem, asked))
    standing = "exact" if advice.exact else "not exact: a better answer may exist"
    document.paragraph(f"Answered by {advice.policy}. This is {standing}.")
    document.paragraphs(advice.notes)
    return document


@singledispatch
def _details(advice: Advice, problem: Any, asked: str | None) -> list[Block]:
    """Advice of a type that has no view of its own is shown field by field."""
    fields = {name: value for name, value in vars(advice).items() if name not in Advice.__annotations__}
    return [Paragraph(f"{name}: {value}") for name, value in fields.items()]


@_details.register
def _best_actions(advice: AdmissionAdvice, problem: Problem, asked: str | None) -> list[Block]:
    options = [*enumerate(advice.actions, 1), *([(asked, advice.asked)] if advice.asked else [])]
    rows: list[list[Cell]] = [
        [rank, admissions_in_words(problem, option.admissions), Number(option.value), Number(option.gives_up)]
        for rank, option in options
    ]
    header = ["rank", "admit", "value" if advice.exact else "today's reward", "gives up"]
    return [Table(f"{problem.name}: today's best actions", header, rows)]


def _change(mean: float, interval: Sequence[float], less: str = "fewer") -> str:
    sign = 1 if mean >= 0 else -1
    size = Estimate(sign * mean, sorted(sign * end for end in interval))
    return f"{size} {'more' if sign > 0 else less}"


def _cost(advice: ClinicAdvice, cost: Cost) -> list[Block]:
    saved = sum(
        each.decision == "start" and each.cannot_wait and not each.rule_starts for each in advice.patients
    )
    clear = ", ".join(
        f"{name} {_change(**change)}"
        for name, change in cost.by_category.items()
        if min(change["interval"]) > 0 or max(change["interval"]) < 0
    )
    patients = f"patients lost in all: {_change(cost.patients, cost.patients_interval)}"
    reward = (
        f"{abs(cost.reward):.3f} {'less' if cost.reward > 0 else 'more'} (exact, for all time, with optimal "
        "followed from tomorrow)"
        if cost.reward_is_exact
        else _change(-cost.reward, [-end for end in cost.reward_interval], "less")
    )
    return [
        Paragraph(
            f"This starts {saved} who cannot wait, whom {advice.policy} alone would lose. Against its own "
            f"answer, which --rule-only gives (simulated over {counted(cost.days, 'working day')} from "
            f"today, with {cost.followed} followed from tomorrow; 95% intervals):"
        ),
        Bullets([patients + f" ({clear})" * bool(clear), f"reward: {reward}"]),
    ]


@_details.register
def _starts(advice: ClinicAdvice, problem: ClinicProblem, asked: str | None) -> list[Block]:
    rows: list[list[Cell]] = []
    for each in advice.patients:
        waited = Number(each.days_waited, 0, remark="(overdue)" if each.overdue else "")
        rows.append([each.decision, each.label or None, each.line, each.category, waited, each.reason])
    caption = f"{problem.name}: start {sum(advice.starts.values())} of the {len(rows)} who wait"
    header = ["advice", "label", "line", "category", "working days waited", "why"]
    blocks: list[Block] = [Paragraph(f"WARNING: {warning}") for warning in advice.warnings]
    if advice.unread_columns:
        blocks += Paragraph(f"Columns that were not read: {', '.join(advice.unread_columns)}."), Space()
    blocks.append(Table(caption, header, rows))
    if advice.cost:
        blocks += _cost(advice, advice.cost)
    if any(each.decision == "would be lost" for each in advice.patients):
        lost = (
            "A patient who would be lost is past their deadline after today, and needs a decision by staff."
        )
        blocks.append(Paragraph(lost))
    use = ", ".join(f"{name} {used:g} of {problem.resources[name]:g}" for name, used in advice.used.items())
    rule: list[Block] = [Space(), Table.from_records(advice.rule, caption=CAPTION)] if advice.rule else []
    return [
        *blocks,
        Paragraph(f"With these starts: {use}."),
        Space(),
        *rule,
    ]
